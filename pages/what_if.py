"""What would this change do?"""

from functools import partial

import streamlit as st

from qnlib.dashboard.panels import show, view
from qnlib.dashboard.panels.compare_panel import compare_panel
from qnlib.dashboard.panels.scenario_panel import scenario_panel
from qnlib.dashboard.panels.sweep_panel import sweep_panel

model = view.current_model()
left, right = st.columns([32, 68], gap="medium")
with left:
    scenario_panel(model)
with right:
    show.tabs("what_if_tab", {"Compare": partial(compare_panel, model), "Sweep": partial(sweep_panel, model)})
