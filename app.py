"""Start the dashboard with `qnlib app`, or with `streamlit run app.py` in a checkout.

The pages are declared in the shell, not here: beside a pages/ folder, Streamlit would skip this script when a link to
one page reaches a server that has just started.
"""

import streamlit as st

from qnlib.dashboard import assets, warm_up
from qnlib.dashboard.launch import SHELL

warm_up.start()
app = st.App(SHELL, routes=assets.routes())
