"""The least that Streamlit can do for an edit: the Model page's tables, and two charts that need no solving.

The charts are stretched a little each time, since an unchanged one would not be drawn again.
"""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st

st.set_page_config(layout="wide")
if "tables" not in st.session_state:
    content = json.loads(Path(os.environ["TABLES"]).read_text(encoding="utf-8"))
    st.session_state.tables = {name: pd.DataFrame(rows, dtype="string") for name, rows in content.items()}
st.session_state.runs = st.session_state.get("runs", 0) + 1

left, right = st.columns([45, 55])
for name, table in st.session_state.tables.items():
    left.container(key=name).data_editor(table, key=f"table-{name}", num_rows="dynamic", hide_index=True)
loads = np.arange(200.0)
for name in ("throughput", "response_time"):
    lines = [go.Scatter(x=loads, y=np.sqrt(loads) * (line + st.session_state.runs)) for line in range(5)]
    right.plotly_chart(go.Figure(lines, {"height": 245}), key=name)
