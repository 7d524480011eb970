"""The Plan page's panels. Each answers one question."""

from collections.abc import Callable
from typing import TypeVar

import streamlit as st

from qnlib.dashboard.editing.plan_sheets import goal_sheet, growth_sheet
from qnlib.dashboard.panels import bound, choices, jobs, scenario_panel, session, show, view
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.model.modify import modify
from qnlib.model.wording import MEASURE_NAMES
from qnlib.presentation import sentences, study_tables, tables
from qnlib.presentation.charts import plan as charts
from qnlib.presentation.charts.goal_lines import goals_on_average
from qnlib.presentation.charts.what_if import sweep_chart
from qnlib.studies.axes import Axis
from qnlib.studies.comparison import variants
from qnlib.studies.confirmation import check_goals
from qnlib.studies.goal_seek import fewest_servers, least_speed_up, most_load
from qnlib.studies.goals import applies, left_out
from qnlib.studies.growth import Forecast, forecast
from qnlib.studies.naming import quoted
from qnlib.studies.parameters import parameters, with_amount
from qnlib.studies.seek_answers import Seek
from qnlib.studies.sensitivity import sensitivity
from qnlib.studies.simulated_search import NOT_SIMULATED
from qnlib.studies.sweeps import sweep
from qnlib.studies.uncertainty import uncertainty
from qnlib.support.installation import ROOT

T = TypeVar("T")

QUESTIONS = {"load": "The most load", "speed": "The least speed-up", "servers": "The fewest servers"}
SEEKS: dict[str, Callable[..., Seek]] = {"load": most_load, "speed": least_speed_up, "servers": fewest_servers}
TABLE_ROOM = 434  # pixels, for the goals and for the growth rates
NO_GOALS = "Add a goal in the table to use this. Click its empty row, choose the goal, and type its limit."


def goal_panel(model: Model) -> Model | None:
    """Draw the goals and their status. Return the baseline or scenario to plan for, or None if its changes fail."""
    st.markdown("**Goals**")
    bound.table("goals", goal_sheet(session.current().work.state.draft), TABLE_ROOM)
    unused_rows("goals")
    system = view.system_choice(model, "Plan for")
    if system and model.goals:
        goal_status(system, "status")
    return system


def goal_status(system: Model, key: str) -> None:
    checked = _confirmed(key, lambda table: not table["established"].all(), check_goals, system)
    if checked is not None:
        show.table(study_tables.goal_status_table(system, checked), key)
        notes = ["A value with ± is simulated."] if checked["margin"].gt(0).any() else []
        if (checked["established"] & ~checked["exact"] & checked["margin"].isna() & checked["value"].notna()).any():
            notes.append("These values are interpolated, or rest on measured rates.")
        show.notes([*notes, *_spread_notes(system)])


def _confirmed(name: str, in_doubt: Callable[[T], bool], study: Callable[..., T], *arguments: object) -> T | None:
    """A study's answer without simulation. If that is in doubt, a simulated one replaces it once it is ready."""
    approximate = jobs.result(name, study, *arguments, seconds=0)
    if approximate is None or not in_doubt(approximate):
        return approximate
    if not jobs.quiet_jobs_allowed():
        is_wanted = st.toggle("Confirm by simulation", **choices.kept(f"confirm {name}", False))
        confirmed = jobs.result(f"confirm {name}", study, *arguments) if is_wanted else None
        return approximate if confirmed is None else confirmed
    latest = jobs.quiet(name, study, *arguments)
    with st.container():  # always drawn, so that what follows keeps its place
        if latest.running:
            jobs.quiet_progress(name, "Checking by simulation…")
        elif latest.error:
            show.error(latest.error)
    return approximate if latest.value is None else latest.value


def _spread_notes(model: Model) -> list[str]:
    """What the percentiles of each class with a goal for one assume."""
    names = dict.fromkeys(goal.subject for goal in model.goals if goal.percentile and applies(model, goal))
    prefix = "{}: " if len(model.classes) > 1 else ""
    return [prefix.format(quoted(name)) + sentences.spread_sentence(model, name) for name in names]


def _awaits_simulation(answer: Seek | Forecast) -> bool:
    return answer.check == NOT_SIMULATED


def goal_seek_panel(model: Model, system: Model) -> None:
    """The most load, least speed-up or fewest servers that meets the goals. `system` is from `goal_panel`."""
    if not has_goals(system):
        return
    with st.container(horizontal=True):
        question = choices.select("Find", "seek_question", QUESTIONS)
        if question == "load":
            classes = {customer_class.name: customer_class.name for customer_class in system.classes}
            if len(classes) > 1:
                classes[""] = "All classes together"
            subject = choices.select("Of", "seek_class", classes, "")
        else:
            centers = {
                center.name: center.name
                for center in system.centers
                if question == "speed" or center.type == "queueing"
            }
            if not centers:
                st.info("No center is a queueing center, so none has servers.")
                return
            subject = choices.select("At", "seek_center", centers, view.likely_bottleneck(system))
    if (answer := _confirmed("seek", _awaits_simulation, SEEKS[question], system, subject or None)) is None:
        return
    show.lead(sentences.for_system(model, view.planned_scenario(model), answer.sentence))
    if answer.changes:
        scenario_button(model, "", answer.changes)
    st.caption("At that answer:" if answer.changes else "At the closest that it comes to the goals:")
    show.table(study_tables.goal_status_table(system, answer.goals), "answer")
    show.notes(_spread_notes(system))
    if answer.value is not None:
        _seek_chart(system, answer.changes[0], answer.value)


def _seek_chart(system: Model, change: Document, value: float) -> None:
    """Chart the first goal for a mean against the input that was sought, on both sides of the answer."""
    changed = modify(system, [change])
    for_means = (goal for goal in goals_on_average(system) if applies(changed, goal) and not goal.percentile)
    if (goal := next(for_means, None)) is None:
        return
    parameter = next(
        candidate for candidate in parameters(system).values() if with_amount(candidate.template, value) == change
    )
    varied = (parameter.template, parameter.around(value))
    if (table := jobs.result("seek_chart", sweep, system, varied)) is not None:
        figure = sweep_chart(
            system, table, goal.measure, goal.subject, parameter, {"Now": parameter.current, "Answer": value}
        )
        show.chart(figure, "seek_chart", "The first goal's measure around the answer")
        show.notes([] if table["exact"].all() else ["The curve is interpolated or approximate, and is not simulated."])


def growth_panel(model: Model) -> None:
    """The growth rates, and when each goal first fails in the baseline and in each scenario."""
    left, right = st.columns([3, 2])
    with left:
        bound.table("growth", growth_sheet(session.current().work.state.draft), TABLE_ROOM)
    periods = right.number_input("Periods ahead", 1, 240, **choices.kept("periods", 24))
    bound.findings("classes")
    if not has_goals(model):
        return
    if not any(customer_class.growth for customer_class in model.classes):
        st.info("Type how fast each class grows, to see when each goal first fails.")
    elif (outlook := _confirmed("growth", _awaits_simulation, forecast, model, periods)) is not None:
        order = [name for name, _, _ in variants(model)]
        scenario = view.planned_scenario(model) or order[0]
        show.lead(f"{scenario}: {study_tables.forecast_outcome(outlook, scenario)}")
        show.table(study_tables.forecast_table(outlook), "growth")
        goals = list(outlook.periods["goal"].unique())
        goal = goals[0]
        if len(goals) > 1:
            goal = choices.select("Goal to draw", "growth_goal", {name: name for name in goals})
        show.chart(
            charts.growth_chart(model, outlook, order, goal), "growth_chart", "The goal's measure in each period"
        )
        notes = list(outlook.warnings)
        if not outlook.periods["established"].all():
            notes.append("A dashed line is approximate. Only the periods around a first failure are simulated.")
        elif not outlook.periods["exact"].all():
            notes.append("Some periods are interpolated between whole populations, or rest on measured rates.")
        show.notes([*notes, *_spread_notes(model)])
        with st.expander("Each period"):
            show.table(study_tables.period_table(model, outlook, scenario, goal), "periods")
        show.download("CSV", lambda: tables.with_units(outlook.periods, model), "growth")


def sensitivity_panel(system: Model) -> None:
    """The inputs ranked by their effect on one class's throughput or response time."""
    with st.container(horizontal=True):
        name, measure = _class_and_measure(system)
        change = _percentage_input("Move each input by ± (%)", "sensitivity", 10, least=1)
    if (table := jobs.result("sensitivity", sensitivity, system, name, measure, change)) is not None:
        show.lead(study_tables.sensitivity_sentence(table, measure, change))
        show.chart(charts.tornado_chart(table, measure, change), "tornado", "The effect of each input, ranked")
        show.notes(
            [] if table["exact"].all() else ["Some bars are interpolated between whole populations, or approximate."]
        )
        show.download("CSV", lambda: tables.with_units(table, system, measure), "sensitivity")


def uncertainty_panel(system: Model) -> None:
    """The likely range of a class's curve, and the chance of meeting the goals, when the inputs are uncertain."""
    with st.container(horizontal=True):
        name, measure = _class_and_measure(system)
        errors = {
            key: _percentage_input(f"{key.replace('_', ' ').capitalize()} ± (%)", f"error of {key}", default)
            for key, default in (("demands", 10), ("loads", 10), ("think_times", 0))
        }
        seed = st.number_input("Seed", 0, **choices.kept("seed", 1))
    if (study := jobs.result("uncertainty", uncertainty, system, name, **errors, seed=seed)) is not None:
        show.lead(study_tables.uncertainty_sentence(study) + left_out(system))
        show.chart(charts.uncertainty_chart(Axis.of(system, name), study, measure), "band", "The band of likely curves")
        if len(study.goals) > 1:
            show.table(study_tables.chance_table(study), "chances")
        approximate = "" if study.established else " Each is solved approximately."
        st.caption(f"From 200 draws, each input being drawn independently and uniformly in its range.{approximate}")
        show.download(
            "CSV", lambda: tables.along(tables.with_units(study.band, system), Axis.of(system, name)), "uncertainty"
        )


def has_goals(model: Model) -> bool:
    """Whether the model has goals. If not, show how to add one."""
    if not model.goals:
        st.info(NO_GOALS)
    return bool(model.goals)


def unused_rows(section: str) -> None:
    """Warn of the rows in a table that are left out of the model."""
    place = st.empty()
    if notes := [note.message for note in session.current().work.state.notes if note.section == section]:
        place.warning(show.plain("\n".join(notes)))


def _class_and_measure(system: Model) -> tuple[str, str]:
    names = {customer_class.name: customer_class.name for customer_class in system.classes}
    name = choices.select("Class", "class", names) if len(names) > 1 else system.classes[0].name
    return name, choices.select("Result", "measure", MEASURE_NAMES)


def _percentage_input(label: str, name: str, default: int, least: int = 0) -> float:
    """Draw an input for a percentage, and return it as a fraction."""
    percent: int = st.number_input(label, least, 90, step=5, **choices.kept(name, default))
    return percent / 100


def scenario_button(model: Model, name: str, changes: list[Document], cost: float | None = None) -> None:
    """Draw a button that adds an answer as a scenario, after the changes of the scenario that it was found for."""
    planned: Document = next(
        (row for row in model.to_dict().get("scenarios", []) if row["name"] == view.planned_scenario(model)), {}
    )
    costs = [amount for amount in (cost, planned.get("cost")) if amount is not None]
    total_cost = sum(costs) if costs else None
    if st.button("Make it a scenario", type="primary", disabled=bool(session.current().work.state.problems)):
        scenario_panel.add_scenario(name, [*planned.get("changes", []), *changes], total_cost)
        st.switch_page(ROOT / "pages" / "what_if.py")
