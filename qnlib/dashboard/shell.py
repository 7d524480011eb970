"""Runs before every page: gathers edits, draws the toolbar, and hands over."""

import streamlit as st

from qnlib.dashboard.launch import SHELL
from qnlib.dashboard.panels import session
from qnlib.dashboard.panels.toolbar import toolbar
from qnlib.support.installation import ROOT

st.set_page_config(page_title="qnlib", page_icon=":material/monitoring:", layout="wide")
page = st.navigation(
    [
        st.Page(ROOT / "pages" / "model.py", title="Model", icon=":material/table_edit:", default=True),
        st.Page(ROOT / "pages" / "results.py", title="Results", icon=":material/bar_chart:"),
        st.Page(ROOT / "pages" / "what_if.py", title="What if", icon=":material/alt_route:"),
        st.Page(ROOT / "pages" / "plan.py", title="Plan", icon=":material/flag:"),
        st.Page(ROOT / "pages" / "measure.py", title="Measure", icon=":material/straighten:"),
        st.Page(ROOT / "pages" / "verify.py", title="Verify", icon=":material/fact_check:"),
        st.Page(ROOT / "pages" / "learn.py", title="Learn", icon=":material/school:"),
    ],
    position="top",
)
st.container(key="shell").html(SHELL.with_suffix(".html"), unsafe_allow_javascript=True)
with session.running(page.title):
    session.mirror_to_address()
    place, afterwards = st.container(key="toolbar"), page.title == "Model" and session.current().answers_first
    if afterwards:
        page.run()
    with place:
        toolbar()
    if not afterwards:
        page.run()
