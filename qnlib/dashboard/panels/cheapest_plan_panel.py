"""The Plan page's panel for the cheapest set of upgrades."""

import streamlit as st

from qnlib.dashboard.editing.plan_sheets import upgrade_sheet
from qnlib.dashboard.panels import bound, jobs, session, show, view
from qnlib.dashboard.panels.plan_panels import has_goals, scenario_button, unused_rows
from qnlib.model.model import Model
from qnlib.presentation import sentences, study_tables, tables
from qnlib.presentation.charts import plan as charts
from qnlib.studies.plans import cheapest_plan
from qnlib.studies.upgrade_sets import with_upgrades

ROOM_FOR_UPGRADES = 752  # pixels


def cheapest_plan_panel(model: Model, system: Model) -> None:
    """The upgrades on offer, and the cheapest set of them that meets the goals."""
    bound.table("upgrades", upgrade_sheet(session.current().work.state.draft), ROOM_FOR_UPGRADES)
    unused_rows("upgrades")
    if not has_goals(system):
        return
    planned = view.planned_scenario(model)
    if not model.upgrades:
        st.info("List what could be bought, to find the cheapest set that meets the goals.")
    elif (plan := jobs.result("plan", cheapest_plan, with_upgrades(model, planned))) is not None:
        show.lead(sentences.for_system(model, planned, plan.sentence))
        show.notes([*plan.warnings, *([sentences.ON_TOP] if planned else [])])
        if plan.changes:
            scenario_button(model, "Cheapest plan", plan.changes, plan.cost)
            if not plan.exact:
                show.table(study_tables.goal_status_table(system, plan.goals), "planned")
        show.notes(study_tables.percentile_notes(system))
        if plan.frontier.empty:
            return
        st.caption(show.plain(study_tables.frontier_caption(system, plan)))
        show.chart(charts.frontier_chart(system, plan), "frontier", "The best response time at each cost")
        show.table(study_tables.frontier_table(system, plan), "frontier")
        show.download("CSV", lambda: tables.with_units(plan.frontier, system, "response_time"), "frontier")
