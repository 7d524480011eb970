"""What a report says, the findings first. A study appears only if the model has what it needs."""

import math
from collections.abc import Callable, Iterator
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
from qnlib.solvers.methods import method_used
from qnlib.solvers.solve import solve
from qnlib.studies.axes import Axis
from qnlib.studies.bottlenecks import bottlenecks
from qnlib.studies.comparison import Comparison, compare, overlaid_curves
from qnlib.studies.curves import MEASURES, curve
from qnlib.studies.goal_seek import most_load
from qnlib.studies.goals import FAILED, applies, check_goals
from qnlib.studies.growth import forecast
from qnlib.studies.plans import cheapest_plan
from qnlib.studies.sensitivity import sensitivity
from qnlib.studies.upgrade_sets import with_upgrades
from qnlib.support import wording
from qnlib.support.errors import ClusterError, ModelError
from qnlib.support.executors import Progress, part_of

MOST_CLASSES_DRAWN = 4
MOST_SCENARIOS_PLANNED = 4
SENSITIVITY_CHANGE = 0.1
HEADLINES = ("Against measurements", "Headroom", "Growth", "Upgrades")
PARTS = 9  # the comparison, and each study


class Section(NamedTuple):
    title: str
    blocks: list[object]  # answers, lists of them, tables and figures
    level: int = 2


def sections(model: Model, method: str, progress: Progress) -> Iterator[Section]:
    comparison = compare(model, method, progress=_part(progress, 0))
    order = list(comparison.findings)
    missed = comparison.goals[comparison.goals["status"].isin(FAILED)].groupby("scenario")["goal"].agg("; ".join)
    missing = [name for name in order[1:] if name in missed]
    studies: list[tuple[str, object, Callable[[Progress], list[object]]]] = [
        ("Upgrades", model.goals and model.upgrades, lambda step: _plans(model, missing, method, step)),
        ("Headroom", model.goals, lambda step: _headroom(model, method, step)),
        (
            "Growth",
            model.goals and any(part.growth for part in model.classes),
            lambda step: _growth(model, order, method, step),
        ),
        ("Against load", True, lambda step: _curves(model, comparison, method, step)),
        ("Goals by simulation", any(goal.percentile for goal in model.goals), lambda step: _simulated(model, step)),
        ("What matters most", True, lambda step: _sensitivity(model, method, step)),
        ("Against measurements", model.measured, lambda step: _validation(model, step)),
        ("The baseline in detail", True, lambda _: _detail(model, method)),
    ]
    done: dict[str, list[object]] = {}
    headlines: list[object] = []
    for number, (title, wanted, study) in enumerate(studies, start=1):
        try:
            done[title] = study(_part(progress, number)) if wanted else []
            for lead in done[title][:1] if title in HEADLINES else []:
                headlines += lead if isinstance(lead, list) else [lead]
        except ClusterError:
            raise
        except ModelError as error:
            done[title] = [f"This study is left out. {error}"]

    alternatives = [
        f"{name}. {comparison.findings[name][0]}" + (f" Goal missed: {missed[name]}." if name in missed else "")
        for name in order[1:]
    ]
    yield Section(
        "Findings",
        [[*comparison.findings[order[0]], *headlines], *(["The scenarios:", alternatives] if alternatives else [])],
    )
    if model.scenarios or model.goals:
        frames = [
            study_tables.comparison_table(model, comparison),
            study_tables.goal_comparison_table(model, comparison),
        ]
        yield Section("Scenarios" if model.scenarios else "Goals", [frame for frame in frames if not frame.empty])
    for scenario in model.scenarios:
        steps = [change_sentence(change, model.time_unit) for change in scenario.changes if change.enabled]
        changed = study_tables.input_table(comparison, scenario.name)
        blocks = [
            "; then ".join(s[0].lower() + s[1:] if i else s for i, s in enumerate(steps)) + "."
            if steps
            else "No changes."
        ]
        yield Section(
            scenario.name, [*blocks, comparison.findings[scenario.name], *([] if changed.empty else [changed])], 3
        )
    yield from (Section(title, blocks) for title, blocks in done.items() if blocks and title != "Headroom")
    yield Section(
        "Inputs",
        [
            study_tables.class_inputs(model),
            study_tables.center_inputs(restated(model)),
            *([study_tables.routing_inputs(model)] if model.routing else []),
            *study_tables.subsystem_inputs(model),
            *_upgrade_inputs(model),
        ],
    )
    yield Section("Method", _method(comparison))


def _part(progress: Progress, number: int) -> Progress:
    return part_of(progress, number / PARTS, (number + 1) / PARTS)


def _validation(model: Model, progress: Progress) -> list[object]:
    """A curve holds for one mix only, so a model with several classes gets no chart."""
    found = validation.compared(without_alternatives(model), progress)
    blocks: list[object] = [found.verdict, report_tables.validation_table(found), report_tables.VALIDATION_NOTE]
    axis = Axis.of(model, model.classes[0].name)
    if len(model.classes) == 1 and any(on_axis.points_on(axis, measure) for measure in MEASURES):
        line = curve(model, at=axis.points(on_axis.reaching_end(axis)))
        blocks += [load_chart(line, axis, measure, load=axis.current, value=math.nan) for measure in MEASURES]
    return [*blocks, list(found.warnings)]


def _curves(model: Model, comparison: Comparison, method: str, progress: Progress) -> list[object]:
    order = list(comparison.findings)
    blocks: list[object] = [
        "A dot marks each scenario's own load. The bands are the baseline's asymptotic and balanced bounds."
    ]
    for part in model.classes[:MOST_CLASSES_DRAWN]:
        curves = overlaid_curves(comparison, part.name, method, progress=progress)
        blocks += [sentences.limit_sentence(model, bottlenecks(model, part.name))]
        blocks += [scenario_chart(curves, order, order[0], measure) for measure in reversed(MEASURES)]
        blocks += [list(dict.fromkeys(note for own in curves.values() for note in own.warnings if not own.exact))]
    if len(model.classes) > MOST_CLASSES_DRAWN:
        blocks.append(f"Only the first {MOST_CLASSES_DRAWN} classes are drawn.")
    return blocks


def _simulated(model: Model, progress: Progress) -> list[object]:
    return [study_tables.goal_status_table(model, check_goals(model, "simulation", progress=progress))]


def _headroom(model: Model, method: str, progress: Progress) -> list[object]:
    only = model.classes[0].name if len(model.classes) == 1 else None
    return [sentences.for_system(model, None, most_load(model, only, method, progress=progress).sentence)]


def _growth(model: Model, order: list[str], method: str, progress: Progress) -> list[object]:
    found = forecast(model, method=method, progress=progress)
    charts = [plan_charts.growth_chart(model, found, order, goal) for goal in found.failures["goal"][:1]]
    sentence = f"With growth, in the {study_tables.forecast_sentence(found, order[0]).replace('B', 'b', 1)}"
    return [sentence, study_tables.forecast_table(found), *charts, list(found.warnings)]


def _plans(model: Model, missing: list[str], method: str, progress: Progress) -> list[object]:
    """For the baseline, and for the scenarios that miss a goal."""
    names, answers = [None, *missing[:MOST_SCENARIOS_PLANNED]], []
    blocks: list[object] = [[sentences.ON_TOP]] if missing else []
    for number, name in enumerate(names):
        system, step = with_upgrades(model, name), part_of(progress, number / len(names), (number + 1) / len(names))
        try:
            plan = cheapest_plan(system, method=method, progress=step)
        except ClusterError:
            raise
        except ModelError as error:
            answers.append(sentences.for_system(model, name, f"No plan was sought. {error}"))
            continue
        answers.append(sentences.for_system(model, name, plan.sentence))
        if not plan.frontier.empty:
            whose = sentences.for_system(model, name, f"The best response time of {plan.class_name} at each cost.")
            blocks += [whose, plan_charts.frontier_chart(system, plan), study_tables.frontier_table(system, plan)]
        blocks.append(list(plan.warnings))
    if rest := missing[MOST_SCENARIOS_PLANNED:]:
        answers.append(f"No plan was sought for {wording.listed(rest)}. The Plan page finds one for any scenario.")
    return [answers, *blocks]


def _sensitivity(model: Model, method: str, progress: Progress) -> list[object]:
    name = next(
        (goal.subject for goal in model.goals if goal.class_name and applies(model, goal)), model.classes[0].name
    )
    table = sensitivity(model, name, "response_time", SENSITIVITY_CHANGE, method, progress=progress)
    whose = f"For {name}: " if len(model.classes) > 1 else ""
    sentence = whose + study_tables.sensitivity_sentence(table, "response_time", SENSITIVITY_CHANGE)
    return [sentence, plan_charts.tornado_chart(table, "response_time", SENSITIVITY_CHANGE)]


def _detail(model: Model, method: str) -> list[object]:
    solution = solve(model, method)
    frames = [tables.class_table(solution), *tables.subsystem_tables(solution).values(), tables.center_table(solution)]
    return [results.utilization_chart(solution), *frames, tables.UTILIZATION_NOTE, list(solution.warnings)]


def _upgrade_inputs(model: Model) -> list[pd.DataFrame]:
    rows = [
        (
            u.name,
            "; ".join(change_sentence(change, model.time_unit) for change in u.changes),
            u.cost,
            u.repeat,
            u.group or "",
        )
        for u in model.upgrades
    ]
    return [pd.DataFrame(rows, columns=["Upgrade", "What it does", "Cost", "Up to", "Group"])] if rows else []


def _method(comparison: Comparison) -> list[object]:
    used: dict[str, list[str]] = {}
    for row in comparison.scenarios.dropna(subset="method").to_dict("records"):
        used.setdefault(method_used(row["method"], row["exact"]), []).append(row["scenario"])
    return [
        "The system is modelled as a queueing network and solved by mean value analysis (MVA), as in "
        "Lazowska et al., Quantitative System Performance. Every figure is a long-run mean. Exact means exact for the "
        "model: the results are only as good as its inputs, and leave out effects that no change describes.",
        [f"Solved by {method}: {', '.join(names)}." for method, names in used.items()],
    ]
