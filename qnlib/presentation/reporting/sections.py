"""The content of a report, section by section. A study appears only if the model has the inputs that it needs."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import pandas as pd

from qnlib.calibration import on_axis, validation
from qnlib.model.changes.overhead import restated
from qnlib.model.changes.wording import change_sentence
from qnlib.model.model import Model, without_alternatives
from qnlib.presentation import report_tables, sentences, study_tables, tables
from qnlib.presentation.charts import plan as plan_charts
from qnlib.presentation.charts import results
from qnlib.presentation.charts.load import load_chart
from qnlib.presentation.charts.what_if import scenario_chart
from qnlib.presentation.load_levels import level_blocks
from qnlib.solvers.methods import method_used
from qnlib.solvers.solve import solve
from qnlib.studies.axes import Axis
from qnlib.studies.bottlenecks import bottlenecks
from qnlib.studies.comparison import Comparison, compare, overlaid_curves
from qnlib.studies.confirmation import check_goals
from qnlib.studies.curves import MEASURES, curve
from qnlib.studies.goal_seek import most_load
from qnlib.studies.goals import FAILED, applies
from qnlib.studies.growth import forecast
from qnlib.studies.plans import cheapest_plan
from qnlib.studies.sensitivity import sensitivity
from qnlib.studies.upgrade_sets import with_upgrades
from qnlib.support import wording
from qnlib.support.errors import ClusterError, ModelError
from qnlib.support.executors import Progress, part_of

MOST_CLASSES_DRAWN = 4
MOST_SCENARIOS_PLANNED = 4
SENSITIVITY_CHANGE = 0.1  # each input is lowered and raised by this fraction
COMPARISON_PROGRESS = 0.1  # the part of the progress bar that comparing the scenarios takes

Blocks = list[object]
"""What a section shows, in order: paragraphs (str), bullet lists (lists of str), tables and figures."""


class Section(NamedTuple):
    """A heading of the report, and the blocks under it."""

    title: str
    blocks: Blocks
    level: int = 2  # of the HTML heading


class _Study(NamedTuple):
    """One study that a report may contain."""

    title: str
    applies: bool  # whether the model has the inputs that it needs
    run: Callable[[Progress], Blocks]
    in_findings: bool = False  # whether its first block is repeated under Findings
    has_section: bool = True


def sections(model: Model, method: str, progress: Progress) -> Iterator[Section]:
    """Run the comparison and the studies, and yield the report's sections in order."""
    comparison = compare(model, method, progress=part_of(progress, 0, COMPARISON_PROGRESS))
    baseline, *scenarios = comparison.findings
    failed = comparison.goals[comparison.goals["status"].isin(FAILED)]
    missed_goals = failed.groupby("scenario")["goal"].agg("; ".join)
    studies = _studies(model, comparison, [name for name in scenarios if name in missed_goals], method)
    conclusions, study_sections = _run(studies, part_of(progress, COMPARISON_PROGRESS, 1))

    findings: Blocks = [[*comparison.findings[baseline], *conclusions]]
    if scenarios:
        summaries = [
            f"{name}. {comparison.findings[name][0]}"
            + (f" Goal missed: {missed_goals[name]}." if name in missed_goals else "")
            for name in scenarios
        ]
        findings += ["The scenarios:", summaries]
    yield Section("Findings", findings)
    yield from _scenario_sections(model, comparison)
    yield from study_sections
    yield Section("Inputs", _inputs(model))
    yield Section("Method", _method(comparison))


def _studies(model: Model, comparison: Comparison, failing_scenarios: list[str], method: str) -> list[_Study]:
    has_goals = bool(model.goals)
    has_growth = any(customer_class.growth for customer_class in model.classes)
    has_percentile_goals = any(goal.percentile for goal in model.goals)
    return [
        _Study(
            "Upgrades",
            has_goals and bool(model.upgrades),
            partial(_plans, model, failing_scenarios, method),
            in_findings=True,
        ),
        _Study("Headroom", has_goals, partial(_headroom, model, method), in_findings=True, has_section=False),
        _Study(
            "Growth",
            has_goals and has_growth,
            partial(_growth, model, list(comparison.findings), method),
            in_findings=True,
        ),
        _Study("Load levels", bool(model.load_levels), partial(level_blocks, model, method), in_findings=True),
        _Study("Against load", True, partial(_curves, model, comparison, method)),
        _Study("Goals by simulation", has_percentile_goals, partial(_simulated_goals, model)),
        _Study("What matters most", True, partial(_sensitivity, model, method)),
        _Study("Against measurements", bool(model.measured), partial(_validation, model), in_findings=True),
        _Study("The baseline in detail", True, lambda _: _detail(model, method)),
    ]


def _run(studies: list[_Study], progress: Progress) -> tuple[list[object], list[Section]]:
    """The sentences that the studies add to Findings, and their sections. A study that fails gives the reason."""
    conclusions: list[object] = []
    study_sections = []
    for number, study in enumerate(studies):
        if not study.applies:
            continue
        try:
            blocks = study.run(part_of(progress, number / len(studies), (number + 1) / len(studies)))
        except ClusterError:  # not a finding about the model
            raise
        except ModelError as error:
            blocks = [f"This study is left out. {error}"]
        else:
            if study.in_findings:
                conclusions += blocks[0] if isinstance(blocks[0], list) else blocks[:1]
        if study.has_section:
            study_sections.append(Section(study.title, blocks))
    return conclusions, study_sections


def _scenario_sections(model: Model, comparison: Comparison) -> Iterator[Section]:
    """The tables that compare the scenarios, then each scenario's changes, findings and changed inputs."""
    if model.scenarios or model.goals:
        frames = [
            study_tables.comparison_table(model, comparison),
            study_tables.goal_comparison_table(model, comparison),
        ]
        yield Section("Scenarios" if model.scenarios else "Goals", [frame for frame in frames if not frame.empty])
    for scenario in model.scenarios:
        changes = [f"{change_sentence(change, model.time_unit)}." for change in scenario.changes if change.enabled]
        blocks: Blocks = [" ".join(changes) or "No changes.", comparison.findings[scenario.name]]
        changed_inputs = study_tables.input_table(comparison, scenario.name)
        if not changed_inputs.empty:
            blocks.append(changed_inputs)
        yield Section(scenario.name, blocks, level=3)


def _inputs(model: Model) -> Blocks:
    return [
        study_tables.class_inputs(model),
        study_tables.center_inputs(restated(model)),
        *([study_tables.routing_inputs(model)] if model.routing else []),
        *study_tables.subsystem_inputs(model),
        *_upgrade_inputs(model),
    ]


def _validation(model: Model, progress: Progress) -> Blocks:
    """The model beside its measurements. Only a model of one class gets charts, since a curve assumes one mix."""
    validated = validation.compared(without_alternatives(model), progress)
    blocks: Blocks = [validated.verdict, report_tables.validation_table(validated), report_tables.VALIDATION_NOTE]
    axis = Axis.of(model, model.classes[0].name)
    if len(model.classes) == 1 and any(on_axis.points_on(axis, measure) for measure in MEASURES):
        load_curve = curve(model, at=axis.points(on_axis.reaching_end(axis)))
        blocks += [load_chart(load_curve, axis, measure, load=axis.current, value=math.nan) for measure in MEASURES]
    return [*blocks, list(validated.warnings)]


def _curves(model: Model, comparison: Comparison, method: str, progress: Progress) -> Blocks:
    scenario_names = list(comparison.findings)
    blocks: Blocks = [
        "A dot marks each scenario's current load. The bands are the baseline's asymptotic and balanced bounds."
    ]
    for customer_class in model.classes[:MOST_CLASSES_DRAWN]:
        curves = overlaid_curves(comparison, customer_class.name, method, progress=progress)
        blocks += [sentences.limit_sentence(model, bottlenecks(model, customer_class.name))]
        blocks += [scenario_chart(curves, scenario_names, scenario_names[0], measure) for measure in reversed(MEASURES)]
        approximate = [load_curve for load_curve in curves.values() if not load_curve.exact]
        blocks.append(list(dict.fromkeys(note for load_curve in approximate for note in load_curve.warnings)))
    if len(model.classes) > MOST_CLASSES_DRAWN:
        blocks.append(f"Only the first {MOST_CLASSES_DRAWN} classes are drawn.")
    return blocks


def _simulated_goals(model: Model, progress: Progress) -> Blocks:
    return [study_tables.goal_status_table(model, check_goals(model, "simulation", progress=progress))]


def _headroom(model: Model, method: str, progress: Progress) -> Blocks:
    class_name = model.classes[0].name if len(model.classes) == 1 else None
    return [sentences.for_system(model, None, most_load(model, class_name, method, progress=progress).sentence)]


def _growth(model: Model, scenario_names: list[str], method: str, progress: Progress) -> Blocks:
    growth_forecast = forecast(model, method=method, progress=progress)
    charts = [
        plan_charts.growth_chart(model, growth_forecast, scenario_names, goal)
        for goal in growth_forecast.failures["goal"][:1]
    ]
    sentence = f"With growth, in the baseline: {study_tables.forecast_outcome(growth_forecast, scenario_names[0])}"
    return [sentence, study_tables.forecast_table(growth_forecast), *charts, list(growth_forecast.warnings)]


def _plans(model: Model, failing_scenarios: list[str], method: str, progress: Progress) -> Blocks:
    """The cheapest plan for the baseline and for each scenario that misses a goal. The first block lists them."""
    names, answers = [None, *failing_scenarios[:MOST_SCENARIOS_PLANNED]], []
    blocks: Blocks = [[sentences.ON_TOP]] if failing_scenarios else []
    for number, name in enumerate(names):
        system, step = with_upgrades(model, name), part_of(progress, number / len(names), (number + 1) / len(names))
        try:
            plan = cheapest_plan(system, method=method, progress=step)
        except ClusterError:
            raise
        except ModelError as error:
            answers.append(sentences.for_system(model, name, f"There is no plan. {error}"))
            continue
        answers.append(sentences.for_system(model, name, plan.sentence))
        if not plan.frontier.empty:
            caption = sentences.for_system(model, name, f"The best response time of {plan.class_name} at each cost.")
            blocks += [caption, plan_charts.frontier_chart(system, plan), study_tables.frontier_table(system, plan)]
        blocks.append(list(plan.warnings))
    if unplanned := failing_scenarios[MOST_SCENARIOS_PLANNED:]:
        answers.append(
            f"This report has no plan for {wording.listed(unplanned)}. The Plan page finds one for any scenario."
        )
    return [answers, *blocks]


def _sensitivity(model: Model, method: str, progress: Progress) -> Blocks:
    name = next(
        (goal.subject for goal in model.goals if goal.class_name and applies(model, goal)), model.classes[0].name
    )
    table = sensitivity(model, name, "response_time", SENSITIVITY_CHANGE, method, progress=progress)
    prefix = f"For {name}: " if len(model.classes) > 1 else ""
    sentence = prefix + study_tables.sensitivity_sentence(table, "response_time", SENSITIVITY_CHANGE)
    return [sentence, plan_charts.tornado_chart(table, "response_time", SENSITIVITY_CHANGE)]


def _detail(model: Model, method: str) -> Blocks:
    solution = solve(model, method)
    frames = [tables.class_table(solution), *tables.subsystem_tables(solution).values(), tables.center_table(solution)]
    return [results.utilization_chart(solution), *frames, tables.UTILIZATION_NOTE, list(solution.warnings)]


def _upgrade_inputs(model: Model) -> list[pd.DataFrame]:
    rows = [
        (
            upgrade.name,
            "; ".join(change_sentence(change, model.time_unit) for change in upgrade.changes),
            upgrade.cost,
            upgrade.repeat,
            upgrade.group or "",
        )
        for upgrade in model.upgrades
    ]
    return [pd.DataFrame(rows, columns=["Upgrade", "What it does", "Cost", "Up to", "Group"])] if rows else []


def _method(comparison: Comparison) -> Blocks:
    scenarios_by_method: dict[str, list[str]] = {}
    for row in comparison.scenarios.dropna(subset="method").to_dict("records"):
        scenarios_by_method.setdefault(method_used(row["method"], row["exact"]), []).append(row["scenario"])
    return [
        "The system is modelled as a queueing network and solved by mean value analysis (MVA), as in "
        "Lazowska et al., Quantitative System Performance. Every figure is a long-run mean. Exact means exact for the "
        "model: the results are only as good as its inputs, and leave out effects that no change describes.",
        [f"Solved by {method}: {', '.join(names)}." for method, names in scenarios_by_method.items()],
    ]
