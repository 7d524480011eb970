"""The Results page's section on load levels."""

import streamlit as st

from qnlib.dashboard.panels import cached, jobs, show
from qnlib.dashboard.panels.view import View
from qnlib.model.model import Model, without_alternatives
from qnlib.presentation import load_levels
from qnlib.presentation.charts.load_levels import day_chart
from qnlib.solvers.solution import Solution
from qnlib.studies.load_levels import centers_to_size, level_results, servers_by_level
from qnlib.support.errors import ModelError


def level_panel(chosen: View, average: Solution | None) -> None:
    """Show each load level beside the average, which is None if the model as a whole has no solution."""
    model = without_alternatives(chosen.axis.model_at(chosen.load))
    try:
        levels = level_results(model, average, lambda steady: cached.solve(steady, chosen.method))
    except ModelError:  # the page has shown it already, as the error of the whole model
        return
    if average is None and all(level.solution for level in levels):
        return
    if average is None:  # otherwise the page has given the method and the warnings
        show.notes(warning for level in levels if level.solution for warning in level.solution.warnings)
    show.lead(load_levels.peak_sentence(levels, average, chosen.class_name))
    left, right = st.columns(2, gap="large")
    with left:
        show.chart(day_chart(model, levels, average, chosen.class_name), "day", "The results at each load level")
    with right:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown("**Results by level**", width="stretch")
            show.download("CSV", lambda: load_levels.level_table(model, levels, average), "load_levels")
        show.table(load_levels.level_table(model, levels, average, chosen.class_name), "load_levels")
        if centers := centers_to_size(model, levels):
            _servers(model, centers)
    if average:
        st.divider()
        st.caption("The rest of this page is the average over all levels.")


def _servers(model: Model, centers: tuple[str, ...]) -> None:
    st.markdown(f"**{load_levels.SERVERS_TITLE}**")
    if not any(goal.over == "peak" for goal in model.goals):
        st.caption("To see them, add a goal on the Plan page, such as a response time or a utilization at the peak.")
    elif needs := jobs.result("servers_by_level", servers_by_level, model, centers):
        show.table(load_levels.servers_table(model, centers, needs), "servers_by_level")
        show.notes(load_levels.servers_notes(needs))
