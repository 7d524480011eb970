"""The Plan page's panels. Each answers one question."""

import streamlit as st

from qnlib.dashboard.editing.plan_sheets import goal_sheet, growth_sheet, upgrade_sheet
from qnlib.dashboard.panels import bound, choices, jobs, scenario_panel, session, show, view
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.model.modify import modify
from qnlib.model.wording import MEASURE_NAMES
from qnlib.presentation import sentences, study_tables
from qnlib.presentation.charts import plan as charts
from qnlib.presentation.charts.what_if import sweep_chart
from qnlib.studies import goal_seek
from qnlib.studies.axes import Axis
from qnlib.studies.comparison import variants
from qnlib.studies.goals import check_goals, left_out, searchable
from qnlib.studies.growth import forecast
from qnlib.studies.parameters import parameters, with_amount
from qnlib.studies.plans import cheapest_plan
from qnlib.studies.sensitivity import sensitivity
from qnlib.studies.sweeps import sweep
from qnlib.studies.uncertainty import uncertainty
from qnlib.studies.upgrade_sets import with_upgrades
from qnlib.support.executors import Progress
from qnlib.support.installation import ROOT

QUESTIONS = {"load": "The most load", "speed": "The least speed-up", "servers": "The fewest servers"}
NO_GOALS = "Add a goal in the table to use this. Click its empty row, choose the goal, and type its limit."


def goal_panel(model: Model) -> Model | None:
    """Returns the system to plan for."""
    st.markdown("**Goals**")
    bound.table("goals", goal_sheet(session.current().work.state.draft))
    _unused_rows("goals")
    system = view.system_choice(model, "Plan for")
    if system and model.goals:
        _goal_status(system, "status")
    return system


def _goal_status(system: Model, key: str) -> None:
    if (checked := jobs.result(key, check_goals, system)) is not None:
        show.table(study_tables.goal_status_table(system, checked), key)
        how = (
            "A value with ± is simulated."
            if checked["margin"].notna().any()
            else "These values are interpolated or approximate."
        )
        show.notes([] if checked["exact"].all() else [how])


def seek_panel(model: Model, system: Model) -> None:
    if not _has_goals(system):
        return
    with st.container(horizontal=True):
        question = choices.select("Find", "question", QUESTIONS)
        if question == "load":
            whose = {part.name: part.name for part in system.classes} | (
                {"": "All classes together"} if len(system.classes) > 1 else {}
            )
            subject = choices.select("Of", "seek_class", whose, "")
        else:
            centers = {c.name: c.name for c in system.centers if question == "speed" or c.type == "queueing"}
            if not centers:
                st.info("No center is a queueing center, so none has servers.")
                return
            subject = choices.select("At", "seek_center", centers, view.likely_bottleneck(system))
    if (found := jobs.result("seek", _seek, system, question, subject)) is None:
        return
    show.lead(sentences.for_system(model, view.planned_scenario(model), found.sentence))
    if found.changes:
        _scenario_button(model, QUESTIONS[question] + (f" ({subject})" if subject else ""), found.changes)
    st.caption("At that answer:" if found.changes else "At the nearest miss:")
    if found.changes:
        _goal_status(modify(system, found.changes), "answer")
    else:
        show.table(study_tables.goal_status_table(system, found.goals), "miss")
    if found.value is not None:
        _seek_chart(system, found.changes[0], found.value)


def _seek_chart(system: Model, change: Document, value: float) -> None:
    """The first goal's measure on both sides of the answer."""
    parameter = next(own for own in parameters(system).values() if with_amount(own.template, value) == change)
    varied = (parameter.template, parameter.around(value))
    goal = searchable(modify(system, [change]))[0]
    if (table := jobs.result("seek_chart", sweep, system, varied)) is not None:
        figure = sweep_chart(
            system, table, goal.measure, goal.subject, parameter.label, {"Now": parameter.current, "Answer": value}
        )
        show.chart(figure, "seek_chart", "The first goal's measure around the answer")


def growth_panel(model: Model) -> None:
    left, right = st.columns([3, 2])
    with left:
        bound.table("growth", growth_sheet(session.current().work.state.draft))
    periods = right.number_input("Periods ahead", 1, 240, **choices.kept("periods", 24))
    bound.findings("classes")
    if not _has_goals(model):
        return
    if not any(part.growth for part in model.classes):
        st.info("Type how fast each class grows, to see when each goal first fails.")
    elif (found := jobs.result("growth", forecast, model, periods)) is not None:
        order = [name for name, _, _ in variants(model)]
        show.lead(study_tables.forecast_sentence(found, view.planned_scenario(model) or order[0]))
        show.table(study_tables.forecast_table(found), "growth")
        goals = list(found.periods["goal"].unique())
        goal = (
            choices.select("Goal to draw", "growth_goal", {goal: goal for goal in goals})
            if len(goals) > 1
            else goals[0]
        )
        show.chart(charts.growth_chart(model, found, order, goal), "growth_chart", "The goal's measure in each period")
        show.notes(
            [
                *found.warnings,
                *(
                    []
                    if found.periods["exact"].all()
                    else ["Some periods are interpolated between whole populations, or approximate."]
                ),
            ]
        )
        show.download("CSV", found.periods.copy, "growth")


def sensitivity_panel(system: Model) -> None:
    with st.container(horizontal=True):
        name, measure = _class_and_measure(system)
        change = _share("Move each input by ± (%)", "sensitivity", 10, least=1)
    if (table := jobs.result("sensitivity", sensitivity, system, name, measure, change)) is not None:
        show.lead(study_tables.sensitivity_sentence(table, measure, change))
        show.chart(charts.tornado_chart(table, measure, change), "tornado", "The effect of each input, ranked")
        show.notes(
            [] if table["exact"].all() else ["Some bars are interpolated between whole populations, or approximate."]
        )
        show.download("CSV", table.copy, "sensitivity")


def uncertainty_panel(system: Model) -> None:
    with st.container(horizontal=True):
        name, measure = _class_and_measure(system)
        errors = {
            key: _share(f"{key.replace('_', ' ').capitalize()} ± (%)", f"error of {key}", start)
            for key, start in (("demands", 10), ("loads", 10), ("think_times", 0))
        }
        seed = st.number_input("Seed", 0, **choices.kept("seed", 1))
    if (found := jobs.result("uncertainty", uncertainty, system, name, **errors, seed=seed)) is not None:
        show.lead(study_tables.uncertainty_sentence(found) + left_out(system))
        show.chart(charts.uncertainty_chart(Axis.of(system, name), found, measure), "band", "The band of likely curves")
        if len(found.goals) > 1:
            show.table(study_tables.chance_table(found), "chances")
        approximate = "" if found.method == "mva" else " Each is solved approximately."
        st.caption(f"From 200 draws, with each input drawn on its own and evenly within its range.{approximate}")
        show.download("CSV", found.band.copy, "uncertainty")


def cheapest_panel(model: Model, system: Model) -> None:
    bound.table("upgrades", upgrade_sheet(session.current().work.state.draft))
    _unused_rows("upgrades")
    if not _has_goals(system):
        return
    if not model.upgrades:
        st.info("List what could be bought, to find the cheapest set that meets the goals.")
    elif (
        plan := jobs.result("plan", cheapest_plan, with_upgrades(model, planned := view.planned_scenario(model)))
    ) is not None:
        show.lead(sentences.for_system(model, planned, plan.sentence))
        show.notes([*plan.warnings, *([sentences.ON_TOP] if planned else [])])
        if plan.changes:
            _scenario_button(model, "Cheapest plan", plan.changes, plan.cost)
            if any(goal.percentile for goal in system.goals):
                _goal_status(modify(system, plan.changes), "planned")
        if plan.frontier.empty:
            return
        st.caption(show.plain(f"The best response time of {plan.class_name} at each cost"))
        show.chart(charts.frontier_chart(system, plan), "frontier", "The best response time at each cost")
        show.table(study_tables.frontier_table(system, plan), "frontier")
        show.download("CSV", plan.frontier.copy, "frontier")


def _seek(system: Model, question: str, subject: str, *, progress: Progress) -> goal_seek.Seek:
    if question == "load":
        return goal_seek.most_load(system, subject or None, progress=progress)
    seek = goal_seek.least_speed_up if question == "speed" else goal_seek.fewest_servers
    return seek(system, subject, progress=progress)


def _has_goals(model: Model) -> bool:
    if not model.goals:
        st.info(NO_GOALS)
    return bool(model.goals)


def _unused_rows(section: str) -> None:
    place = st.empty()
    if notes := [note.message for note in session.current().work.state.notes if note.section == section]:
        place.warning(show.plain("\n".join(notes)))


def _class_and_measure(system: Model) -> tuple[str, str]:
    names = {part.name: part.name for part in system.classes}
    name = choices.select("Class", "class", names) if len(names) > 1 else system.classes[0].name
    return name, choices.select("Result", "measure", MEASURE_NAMES)


def _share(label: str, name: str, start: int, least: int = 0) -> float:
    percent: int = st.number_input(label, least, 90, step=5, **choices.kept(name, start))
    return percent / 100


def _scenario_button(model: Model, name: str, changes: list[Document], cost: float | None = None) -> None:
    """The answer was found for the scenario being planned for, so that one's changes come first."""
    planned: Document = next(
        (row for row in model.to_dict().get("scenarios", []) if row["name"] == view.planned_scenario(model)), {}
    )
    cost = sum(costs) if (costs := [c for c in (cost, planned.get("cost")) if c is not None]) else None
    if st.button("Make it a scenario", type="primary", disabled=bool(session.current().work.state.problems)):
        scenario_panel.add_scenario(name, [*planned.get("changes", []), *changes], cost)
        st.switch_page(ROOT / "pages" / "what_if.py")
