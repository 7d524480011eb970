"""What is the system, and how does it behave under load?"""

import streamlit as st

from qnlib.ui import editors, subsystem_editors
from qnlib.ui.load_panel import load_panel

tables, charts = st.columns([45, 55], gap="medium")
with tables:
    editors.class_table()
    editors.center_table()
# The charts come before the folders, which may draw slow charts of their own.
with charts:
    load_panel()
with tables:
    editors.overhead_notice()
    editors.routing_table()
    subsystem_editors.folders()
    editors.about()
