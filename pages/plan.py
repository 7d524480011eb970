"""How much can it take, until when, and what should I buy?"""

from functools import partial

import streamlit as st

from qnlib.dashboard.panels import plan_panels, show, view
from qnlib.dashboard.panels.cheapest_plan_panel import cheapest_plan_panel

model = view.current_model()
left, right = st.columns([37, 63], gap="medium")
with left:
    system = plan_panels.goal_panel(model)
if system is not None:
    with right:
        show.tabs(
            "plan_tab",
            {
                "Goal seek": partial(plan_panels.goal_seek_panel, model, system),
                "Growth": partial(plan_panels.growth_panel, model),
                "Sensitivity": partial(plan_panels.sensitivity_panel, system),
                "Uncertainty": partial(plan_panels.uncertainty_panel, system),
                "Cheapest plan": partial(cheapest_plan_panel, model, system),
            },
        )
