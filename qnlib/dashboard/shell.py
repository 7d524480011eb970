"""The script that Streamlit runs for every page: it collects pending edits, draws the toolbar and runs the page."""

import streamlit as st

from qnlib.dashboard.launch import SHELL
from qnlib.dashboard.panels import browser, question_panel, session
from qnlib.dashboard.panels.toolbar import toolbar
from qnlib.support.installation import ROOT

# A file, because the browser would fetch a ":material/…:" icon from Google.
st.set_page_config(page_title="qnlib", page_icon=SHELL.with_name("icon.svg"), layout="wide")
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
with session.running(page.url_path):
    if question_panel.hides_page():
        browser.shell()
    else:
        session.mirror_to_address()
        browser.shell()
        toolbar_place = st.container(key="toolbar")
        toolbar_last = session.current().on_model_page and session.current().charts_first
        if toolbar_last:
            page.run()
        with toolbar_place:
            toolbar()
            question_panel.answer()
        if not toolbar_last:
            page.run()
