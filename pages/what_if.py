"""What would this change do?"""

import streamlit as st

from qnlib.ui import view
from qnlib.ui.compare_panel import compare_panel
from qnlib.ui.scenario_panel import scenario_panel
from qnlib.ui.sweep_panel import sweep_panel

model = view.current_model()
left, right = st.columns([32, 68], gap="medium")
with left:
    scenario_panel(model)
with right:
    compare, sweep = st.tabs(["Compare", "Sweep"], key="what_if_tab", on_change="rerun")
    for tab, panel in ((compare, compare_panel), (sweep, sweep_panel)):
        if tab.open:
            with tab:
                panel(model)
