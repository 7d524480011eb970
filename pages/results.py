"""Where does the time go?"""

import streamlit as st

from qnlib import ModelError, Solution, wording
from qnlib.ui import result_panels, show, view

model = view.current_model()
try:
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        seen = view.load_slider(*view.axis_and_method(model))
except ModelError as error:
    show.error(error)
    st.stop()
view.trial_notice(seen)

solution: Solution | None = None
try:
    with st.spinner("Solving…"):
        solution = seen.solution()
except ModelError as error:
    show.error(error)

if solution is None:
    result_panels.time_against_load(seen, None)
    st.stop()

show.notes([f"Method: {wording.method_used(solution.method, solution.exact)}.", *solution.warnings])
left, right = st.columns(2, gap="large")
with left:
    result_panels.utilization(solution)
with right:
    result_panels.time_at_this_load(solution, seen.class_name)
left, right = st.columns(2, gap="large")
with left:
    result_panels.queue_lengths(solution)
with right:
    result_panels.time_against_load(seen, solution)
result_panels.network(solution, seen.class_name)
result_panels.result_tables(solution)
