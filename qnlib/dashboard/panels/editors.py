"""The Model page's tables and settings."""

from typing import Any

import streamlit as st

from qnlib.dashboard.editing.draft import row_names
from qnlib.dashboard.editing.sheets import Sheet, center_sheet, class_sheet, routing_sheet
from qnlib.dashboard.editing.workspace import Workspace
from qnlib.dashboard.editing.wrapping import width_of
from qnlib.dashboard.panels import bound, choices, session, view
from qnlib.model import units

DEMAND_FORMS = {False: "Totals", True: "Visits × service time"}
MOST_ROUTING_COLUMNS = 100
# Controls stay on the left: a table's own toolbar floats above its right end.
HEADING_WIDTH = 160
# The shares of the page for the tables and the charts, and the pixels that this leaves the tables.
USUAL_SHARES, USUAL_ROOM = (45, 55), 533
WIDE_SHARES, WIDE_ROOM = (53, 47), 630
EXPANDER_PADDING = 32


def page_shares() -> tuple[int, int]:
    """How to divide the page. The tables get more of it if they need it."""
    draft = session.current().work.state.draft
    sheets = (class_sheet(draft), center_sheet(draft, by_visits=bool(choices.remembered("by_visits", False))))
    choices.remember("wide tables", is_wide := any(width_of(sheet) > USUAL_ROOM for sheet in sheets))
    return WIDE_SHARES if is_wide else USUAL_SHARES


def table_in_expander(name: str, sheet: Sheet) -> None:
    room = WIDE_ROOM if choices.remembered("wide tables", False) else USUAL_ROOM
    bound.table(name, sheet, room - EXPANDER_PADDING)


def class_table() -> None:
    work = session.current().work
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**Classes**", width=HEADING_WIDTH)
        _time_unit(work)
    _unit_notice(work)
    bound.table("classes", class_sheet(work.state.draft), WIDE_ROOM)
    bound.findings("classes")
    with st.container():
        st.caption(
            "**Terminal:** a fixed number of users, who think between requests. **Batch:** a fixed number of jobs, "
            "which restart at once. **Transaction:** requests that arrive from outside."
        )
        if work.state.model.load_levels:
            st.caption("These loads are means over the load levels below. Changing one scales its levels.")


def center_table() -> None:
    draft = session.current().work.state.draft
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**Centers and demands**", width=HEADING_WIDTH)
        by_visits = st.segmented_control(
            "Demands as",
            list(DEMAND_FORMS),
            format_func=DEMAND_FORMS.__getitem__,
            required=True,
            label_visibility="collapsed",
            **choices.as_default(choices.kept("by_visits", False)),
        )
    if view.fits_on_a_page(session.current().work.state.model, "Edit the demands in the model file."):
        bound.table("centers", center_sheet(draft, by_visits=bool(by_visits)), WIDE_ROOM)
    bound.findings("centers", "demands", "overhead", "scenarios", "upgrades", "name", "description")
    st.caption(
        "Double-click a cell to edit it, or paste a block. To delete a row, tick its left edge and press Delete."
    )


def routing_table() -> None:
    work = session.current().work
    draft, routed = work.state.draft, list(work.state.draft.get("routing", {}))
    classes = row_names(draft, "classes")
    expander = st.expander("Routing", on_change="rerun", **open_at_first("routing", bool(routed)))
    if expander.open and classes:
        with expander:
            st.caption(
                "The probability of going from each row to each column; 1 minus a row's sum is that of completing. "
                "The visits follow from it, and service times per visit stay. Leave it empty to type visits or totals."
            )
            class_id = next(iter(classes))
            if len(classes) > 1:
                class_id = choices.select("Class", "routing_class", classes, routed[0] if routed else None)
            if len(draft["centers"]) > MOST_ROUTING_COLUMNS:
                st.write(f"With more than {MOST_ROUTING_COLUMNS} centers, edit the routing in the model file.")
            else:
                table_in_expander("routing", routing_sheet(draft, class_id))
    with st.container():
        bound.findings("routing")


def overhead_notice() -> None:
    """Say that the model has overhead, which has no table. It comes from a file, or a scenario made the baseline."""
    work = session.current().work
    with st.container():
        if work.state.draft.get("overhead"):
            remove = session.action(lambda work: work.edit(lambda draft: draft.pop("overhead")))
            st.caption("Some demands grow with load; the table shows them at the load given under the charts.")
            st.button("Make the demands constant", on_click=remove, type="tertiary", icon=":material/close:")


def about() -> None:
    with st.expander("Name and description"):
        st.text_input("Name", **bound.text_field("name"))
        st.text_area("Description", **bound.text_field("description"))


def open_at_first(name: str, is_open: bool) -> dict[str, Any]:
    """The arguments for an expander that starts open if the model uses its feature, and is then left to the user."""
    choices.remember(name, is_open := choices.remembered(name, is_open))
    return {"expanded": is_open, "key": f"{name}-folder-{session.current().work.loads}"}


def _time_unit(work: Workspace) -> None:
    def convert(unit: str) -> None:
        session.collect_edits()
        before = work.state
        work.set_unit(unit, convert=True)
        choices.remember("converted", (before, work.state))

    choices.selectbox(
        "Time unit",
        list(units.SECONDS),
        format_func=lambda unit: f"Times in {units.WORDS[unit]}s",
        label_visibility="collapsed",
        width=210,
        **choices.tied("time_unit", work.state.draft.get("time_unit", "s"), convert),
    )


def _unit_notice(work: Workspace) -> None:
    """Just after a change of unit, offer to keep the old numbers instead of converting them."""
    before, after = choices.remembered("converted", (None, None))
    unit = work.state.draft.get("time_unit", "s")

    def relabel(work: Workspace) -> None:
        if work.state is after:
            work.undo()
            work.set_unit(unit, convert=False)

    # The place is kept even when empty: a table that moves down the page's list of elements is drawn afresh.
    place = st.empty()
    if before is not None and work.state is after:
        with place.container(horizontal=True, vertical_alignment="center"):
            st.caption(f"Times were converted to {units.WORDS[unit]}s: the system is the same.")
            st.button("Keep the old numbers instead", on_click=session.action(relabel), type="tertiary")
