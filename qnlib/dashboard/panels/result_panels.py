"""The Results page's panels."""

import streamlit as st

from qnlib.dashboard.panels import cached, checks, choices, show, view
from qnlib.dashboard.panels.level_panel import level_panel
from qnlib.dashboard.panels.view import View
from qnlib.presentation import sentences, tables
from qnlib.presentation.charts import results
from qnlib.presentation.charts.diagram import diagram
from qnlib.solvers.capabilities import is_separable
from qnlib.solvers.methods import method_used
from qnlib.solvers.solution import Solution
from qnlib.studies.bottlenecks import bottleneck, busiest_centers
from qnlib.support import wording
from qnlib.support.errors import ModelError, capitalized


@st.fragment
def results_panel() -> None:
    """Draw the whole Results page, at the load and by the method that the user has chosen."""
    model = view.current_model()
    if not view.fits_on_a_page(model, "Solve it with the command qnlib solve."):
        return
    try:
        with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
            chosen = view.load_slider(*view.axis_and_method(model))
    except ModelError as error:
        show.error(error)
        return
    view.trial_notice(chosen)

    with st.container():
        with st.spinner("Solving…"):
            answer = checks.answer(chosen)
        if answer.error:
            show.error(answer.error)
        if solution := answer.solution:
            method = f"Method: {method_used(solution.method, solution.exact)}."
            show.notes([f"{method} {answer.sentence}", *answer.warnings])
    if model.load_levels:
        level_panel(chosen, solution)
    if solution is None:
        time_against_load(chosen, None)
        return

    left, right = st.columns(2, gap="large")
    with left:
        utilization(solution)
    with right:
        time_at_this_load(solution, chosen.class_name)
    left, right = st.columns(2, gap="large")
    with left:
        queue_lengths(solution)
    with right:
        time_against_load(chosen, solution)
    network(solution, chosen.class_name)
    result_tables(solution)


def utilization(solution: Solution) -> None:
    """Name the bottleneck, and chart the centers' utilizations."""
    busiest = bottleneck(solution)
    if busiest is None:
        show.lead("No queueing center has any work at this load.")
        return
    on_average = " The bars show the average." if busiest.level else ""
    show.lead(capitalized(f"{busiest.clause()}.{on_average}"))
    show.chart(results.utilization_chart(solution), "utilization", "Utilization of each center")
    if len(paths := solution.paths["utilization"]):
        busiest_element = f'"{paths.idxmax()}", at {wording.percentage(paths.max())}'
        st.caption(show.plain(f"The busiest part of the disk paths is {busiest_element}."))
    if any(center.type == "load_dependent" for center in solution.model.centers):
        st.caption("A load-dependent center's utilization is the fraction of time that it is not empty.")


def time_at_this_load(solution: Solution, class_name: str) -> None:
    """Chart a class's residence time at each center."""
    show.lead(sentences.time_sentence(solution, class_name))
    show.chart(results.residence_chart(solution, class_name), "residence", "Residence time at each center")


def time_against_load(chosen: View, solution: Solution | None) -> None:
    """Chart the residence times against load. `solution` is None if the current load cannot be solved."""
    try:
        curve = chosen.curve()
    except ModelError as error:
        show.error(error)
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**Where the time goes as load grows**", width="stretch")
        show.download("CSV", lambda: tables.residence_table(curve, chosen.axis), "residence_times")
    current = 0 if solution is None else float(solution.classes["response_time"].iloc[chosen.axis.c])
    figure = results.residence_against_load_chart(curve, chosen.axis, chosen.load, current)
    show.chart(figure, "residence_against_load", "Residence time at each center against load")
    show.notes(sentences.notes_beside(curve.warnings, solution.warnings if solution else ()))


def queue_lengths(solution: Solution) -> None:
    """Chart the distribution of the queue at a center or, in a model that is not separable, at a memory domain."""
    model, busiest = solution.model, busiest_centers(solution)
    names = [place.name for place in (model.centers if is_separable(model) else model.memory)]
    if not names:
        return
    heading = st.container(horizontal=True, vertical_alignment="center")
    heading.markdown("**How long the queue is**", width="stretch")
    center = choices.select(
        "Center", "center", {name: name for name in names}, busiest and busiest.centers[0], label_visibility="collapsed"
    )
    try:
        probabilities = cached.queue_distribution(model, center)
    except ModelError as error:
        st.info(show.plain(str(error)))
        return
    with heading:
        show.download("CSV", lambda: tables.distribution_table(probabilities), "queue_length_distribution")
    figure = results.distribution_chart(probabilities, names.index(center))
    show.chart(figure, "distribution", "Distribution of the number of customers at the center")
    if model.memory:
        st.caption(show.plain(f"The customers that are active in {center} or wait for it, by the automatic method."))
    elif solution.method != "mva" and not solution.exact:
        st.caption("The distribution is from the exact solution, whichever method is chosen.")


def network(solution: Solution, class_name: str) -> None:
    """Draw the diagram of a class's path."""
    show.lead(f"The path of {class_name}")
    try:
        st.graphviz_chart(diagram(solution, class_name), alt="Diagram of the network")
    except ModelError as error:
        st.info(show.plain(str(error)))
        return
    if class_name not in solution.model.routing:
        st.caption(
            "This class has no routing, so its path follows from its visit counts. In a separable model, the mean "
            "results do not depend on the path."
        )


def result_tables(solution: Solution) -> None:
    """Show every table of results, each with a download button."""
    frames = {
        "Classes": tables.class_table(solution),
        **tables.subsystem_tables(solution),
        "Centers": tables.center_table(solution),
        "Classes at centers": tables.class_center_table(solution),
    }
    for title, frame in frames.items():
        name = title.lower().replace(" ", "_")
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"**{title}**", width="stretch")
            show.download("CSV", frame.copy, name)
        show.grid(frame, name)
    st.caption(tables.UTILIZATION_NOTE + " Queue length includes those in service. Response time excludes think time.")
