"""The Model page's expanders for scheduling and the subsystems. Each starts open only if the model uses it."""

from collections.abc import Callable, Collection
from functools import partial

import streamlit as st

from qnlib.dashboard.editing import disk_sheets, level_sheets
from qnlib.dashboard.editing import subsystem_sheets as sheets
from qnlib.dashboard.editing.draft import Draft, row_names
from qnlib.dashboard.editing.workspace import Workspace
from qnlib.dashboard.panels import bound, cached, choices, session, show
from qnlib.dashboard.panels.editors import open_at_first, table_in_expander
from qnlib.model.model import without_alternatives
from qnlib.presentation import tables
from qnlib.presentation.charts.rates import rate_chart
from qnlib.studies.seek_times import infer_seek
from qnlib.support.errors import ModelError, abridged


def folders() -> None:
    draft = session.current().work.state.draft
    scheduled = any(row.get("discipline", "ps") != "ps" or "interference" in row for row in draft["centers"])
    scheduled |= any(
        isinstance(entry, dict) and "scv" in entry for row in draft["demands"].values() for entry in row.values()
    )
    has_memory = draft.get("memory") or draft.get("paging")
    _expander("scheduling", "Scheduling and variability", scheduled, _scheduling)
    _expander("memory", "Memory, pools and paging", has_memory, _memory, "memory", "paging")
    _expander("disk", "Disk paths", disk_sheets.disks_of(draft), _disks, "path_elements")
    _expander("flow-equivalent", "Flow-equivalent centers", draft.get("aggregates"), _aggregates, "aggregates")
    _expander("load", "Load levels and fixed loads", draft.get("load_levels"), _levels, "load_levels")


def _expander(name: str, title: str, in_use: object, draw: Callable[[Draft], None], *sections: str) -> None:
    """One expander, followed by the problems of its sections of the model, which show even while it is closed."""
    expander = st.expander(title, on_change="rerun", **open_at_first(name, bool(in_use)))
    if expander.open:
        with expander:
            draw(session.current().work.state.draft)
    with st.container():
        bound.findings(*sections)


def _scheduling(draft: Draft) -> None:
    st.caption(
        "The order in which each center serves its queue, and how much the time of a visit varies: an scv of 1 is "
        "exponential, and 0 is constant. At delay centers and under processor sharing, the scv matters only to "
        "percentiles and to the wait for a pool."
    )
    table_in_expander("disciplines", sheets.center_scheduling_sheet(draft))
    table_in_expander("priorities", sheets.class_scheduling_sheet(draft))


def _memory(draft: Draft) -> None:
    st.caption(
        "A memory domain limits how many requests are active at once; the others wait. "
        "It is also a thread pool, a connection pool or an admission limit."
    )
    table_in_expander("memory", sheets.memory_sheet(draft))
    st.caption(
        "Paging: the more customers of a class are active, the fewer frames each has, and the more often it faults."
    )
    table_in_expander("paging", sheets.paging_sheet(draft))
    model = session.current().work.state.model
    if model.memory or model.paging:
        limited = {name for domain in model.memory for name in domain.classes}
        limited |= {paging.class_name for paging in model.paging}
        _rate_chart(None, "Customers active", {domain.name: domain.capacity for domain in model.memory}, limited)


def _disks(draft: Draft) -> None:
    st.caption("Disks that name the same channel, controller or string compete for it, and their service takes longer.")
    table_in_expander("paths", disk_sheets.path_sheet(draft))
    classes = row_names(draft, "classes")
    if not (disk_sheets.disks_of(draft) and classes):
        return
    with st.container():
        class_id = choices.select("Times of class", "disk_class", classes) if len(classes) > 1 else next(iter(classes))
    table_in_expander("disk_times", disk_sheets.disk_time_sheet(draft, class_id))
    st.button(
        "Infer the seek times",
        on_click=session.action(_infer_seek_times),
        disabled=not disk_sheets.measured_times(draft),
        help="For each disk with a measured time: the seek is that time minus latency, transfer and contention.",
    )
    with st.container():
        failed_at, message = choices.remembered("seek_error", (None, ""))
        if failed_at is session.current().work.state:
            show.error(message)
    if (elements := disk_sheets.element_sheet(draft)).rows:
        table_in_expander("path_elements", elements)


def _infer_seek_times(work: Workspace) -> None:
    try:
        if work.state.problems:
            raise ModelError("Seek times are inferred from a complete model.", "Finish the tables first.")
        inferred = infer_seek(work.state.model, disk_sheets.measured_times(work.state.draft))
        work.edit(lambda draft: disk_sheets.take_seeks(draft, inferred), redraw=True)
    except ModelError as error:
        choices.remember("seek_error", (work.state, str(error)))


def _aggregates(draft: Draft) -> None:
    st.caption(
        "The centers of an aggregate are solved by themselves, and then act as one center with the rates drawn below. "
        "In a separable model that changes no result. The Results page still shows each center inside."
    )
    table_in_expander("aggregates", sheets.aggregate_sheet(draft))
    if names := [aggregate.name for aggregate in session.current().work.state.model.aggregates]:
        name = choices.select("Aggregate", "aggregate", {name: name for name in names}) if len(names) > 1 else names[0]
        _rate_chart(name, f"Customers inside {name}", {})


def _levels(draft: Draft) -> None:
    st.caption(
        "For a load that varies: a row for each period. The Results page shows each one beside the average. "
        "Typing here sets a class's load to the mean of its levels. Changing that load scales its levels."
    )
    table_in_expander("load_levels", level_sheets.level_sheet(draft))
    with st.container():
        _load_in_force()
    if len(draft["classes"]) > 1 or any(row.get("fixed_load") for row in draft["classes"]):
        table_in_expander("fixed_loads", level_sheets.fixed_load_sheet(draft))


def _load_in_force() -> None:
    """Say that the last edit of the levels changed a class's load, or that the levels are not solved as typed."""
    work = session.current().work
    if old_loads := level_sheets.overwritten_loads(work.previous_draft, work.state.draft):
        st.info(show.plain(level_sheets.overwritten_sentence(work.state.draft, old_loads)), icon=":material/sync_alt:")
        _edit_button("Keep the old load, and scale the levels", partial(level_sheets.set_loads, loads=old_loads))
    elif not work.state.problems and (scaled := level_sheets.scaled_level_sentences(work.state.model)):
        st.info(show.plain("\n".join(abridged(scaled))), icon=":material/sync_alt:")
        _edit_button("Use the levels as they are typed", level_sheets.use_levels_as_typed)


def _edit_button(label: str, change: Callable[[Draft], None]) -> None:
    st.button(label, on_click=session.action(lambda work: work.edit(change, redraw=True)))


def _rate_chart(aggregate: str | None, title: str, limits: dict[str, float], only: Collection[str] = ()) -> None:
    """Chart throughput against the customers in an aggregate or the whole system, for all or `only` some classes."""
    model, key = without_alternatives(session.current().work.state.model), "rates" if aggregate else "active"
    try:
        with st.spinner("Solving…"):
            rates = cached.rate_curve(model, aggregate)
    except ModelError as error:
        show.notes([f"There is no rate curve. {error}"])
        return
    rates = rates[[name for name in rates if name in only or not only]]
    show.chart(rate_chart(model, rates, title, limits), f"chart_{key}", "Throughput against the customers inside")
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption("Each class by itself." if len(model.classes) > 1 else "", width="stretch")
        show.download("CSV", lambda: tables.rate_table(model, rates), key)
