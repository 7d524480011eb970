"""How much can it take, until when, and what should I buy?"""

import streamlit as st

from qnlib.ui import plan_panels, view

model = view.current_model()
left, right = st.columns([34, 66], gap="medium")
with left:
    system = plan_panels.goal_panel(model)
if system is not None:
    panels = {
        "Goal seek": lambda: plan_panels.seek_panel(model, system),
        "Growth": lambda: plan_panels.growth_panel(model),
        "Sensitivity": lambda: plan_panels.sensitivity_panel(system),
        "Uncertainty": lambda: plan_panels.uncertainty_panel(system),
        "Cheapest plan": lambda: plan_panels.cheapest_panel(model, system),
    }
    for tab, panel in zip(right.tabs(list(panels), key="plan_tab", on_change="rerun"), panels.values(), strict=True):
        if tab.open:
            with tab:
                panel()
