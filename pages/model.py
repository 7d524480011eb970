"""What is the system, and how does it behave under load?"""

import streamlit as st

from qnlib.dashboard.panels import editors, session, subsystem_editors
from qnlib.dashboard.panels.load_panel import load_panel

tables, charts = st.columns(editors.page_shares(), gap="medium")
charts_first = session.current().charts_first
if charts_first:  # after an edit, so that the curves move at once
    with charts.container(key="curves"):
        load_panel()
with tables:
    editors.class_table()
    editors.center_table()
    editors.overhead_notice()
    editors.routing_table()
    subsystem_editors.folders()
    editors.about()
if not charts_first:
    with charts.container(key="curves"):
        load_panel()
