"""The content of a report, section by section. A study appears only if the model has the inputs that it needs."""

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from qnlib.calibration import on_axis, validation
from qnlib.model.changes.overhead import restated
from qnlib.model.changes.wording import change_sentence
from qnlib.model.model import Model, without_alternatives
from qnlib.presentation import report_tables, sentences, study_tables, tables
from qnlib.presentation.charts import plan as plan_charts
from qnlib.presentation.charts import results
from qnlib.presentation.charts.load import load_chart
from qnlib.presentation.load_levels import level_blocks
from qnlib.presentation.reporting.live_curves import curve_blocks
from qnlib.presentation.reporting.summary import Evidence, load_axis, summary
from qnlib.solvers.methods import CHECKED, method_used
from qnlib.solvers.stochastic.budget import Budget
from qnlib.studies.allowance import Allowance
from qnlib.studies.axes import Axis
from qnlib.studies.bottlenecks import bottlenecks
from qnlib.studies.comparison import Comparison, awaits_simulation, baseline_case, compare
from qnlib.studies.confirmation import check_goals, remembering_verdicts
from qnlib.studies.curves import MEASURES, curve
from qnlib.studies.goal_seek import most_load
from qnlib.studies.goals import FAILED, applies
from qnlib.studies.growth import forecast
from qnlib.studies.naming import quoted
from qnlib.studies.plans import cheapest_plan
from qnlib.studies.sensitivity import sensitivity
from qnlib.studies.upgrade_sets import with_upgrades
from qnlib.support import wording
from qnlib.support.errors import ClusterError, ModelError
from qnlib.support.executors import part_of

MOST_SCENARIOS_PLANNED = 4
SENSITIVITY_CHANGE = 0.1  # each input is lowered and raised by this fraction
COMPARISON_PROGRESS = 0.3  # the part of the progress bar that comparing the scenarios takes
COMPARISON_TIME = 0.4  # its share of the time for simulation, if there are goals for other studies to confirm
CHECK_CLAUSES = {
    "confirmed": ", which confirms the approximation",
    "corrected": ", which corrects the approximation",
    "undecided": ", with too little simulation to decide whether the approximation holds",
}

Blocks = list[object]
"""What a section shows, in order: paragraphs (str), bullet lists (lists of str), tables, figures, the Summary."""


class Section(NamedTuple):
    """A heading of the report, and the blocks under it."""

    title: str
    blocks: Blocks
    level: int = 2  # of the HTML heading


class _Study(NamedTuple):
    """One study that a report may contain."""

    title: str
    applies: bool  # whether the model has the inputs that it needs
    run: Callable[[Budget], Blocks]
    has_section: bool = True
    simulates: bool = False  # whether it may, and so has a share of the time


class _Settings(NamedTuple):
    """How every study of a report is solved."""

    method: str
    confirm: bool

    def options(self, budget: Budget) -> dict[str, Any]:
        """The keyword arguments of a study that confirms its answer."""
        return self._asdict() | {"seed": budget.seed, "seconds": budget.seconds, "progress": budget.progress}


def sections(model: Model, method: str, budget: Budget, *, confirm: bool) -> list[Section]:
    """Run the comparison and the studies, which share the budget's time, and return the report's sections in order."""
    settings = _Settings("auto", True) if method == CHECKED else _Settings(method, confirm)
    allowance = Allowance(budget)
    with remembering_verdicts():
        with allowance.part(COMPARISON_TIME if model.goals else 1) as part:
            progress = part_of(budget.progress, 0, COMPARISON_PROGRESS)
            comparison = compare(model, **settings.options(replace(part, progress=progress)))
        evidence = Evidence(model, comparison)
        studies = [study for study in _studies(evidence, settings) if study.applies]
        rest = replace(budget, progress=part_of(budget.progress, COMPARISON_PROGRESS, 1))
        study_sections = list(_run(studies, evidence, allowance, rest))
    return [
        Section("Findings", [summary(evidence)]),
        *_scenario_sections(model, comparison),
        *study_sections,
        Section("Inputs", _inputs(model)),
        Section("Method", _method(comparison, settings)),
    ]


def _studies(evidence: Evidence, settings: _Settings) -> list[_Study]:
    """Those that are given the evidence add their results to it."""
    model, comparison = evidence.model, evidence.comparison
    names, has_goals = list(comparison.findings), bool(model.goals)
    failed = set(comparison.goals["scenario"][comparison.goals["status"].isin(FAILED)])
    has_growth = any(customer_class.growth for customer_class in model.classes)
    has_open_percentiles = any(goal.percentile for goal in model.goals) and not settings.confirm
    decision = partial(_Study, simulates=True)
    return [
        decision(
            "Upgrades",
            has_goals and bool(model.upgrades),
            partial(_plans, evidence, [name for name in names[1:] if name in failed], settings),
        ),
        _Study("The limit", True, partial(_limits, evidence), has_section=False),
        decision("The safe load", has_goals, partial(_headroom, evidence, settings), has_section=False),
        decision("Growth", has_goals and has_growth, partial(_growth, evidence, names, settings)),
        decision("Load levels", bool(model.load_levels), partial(_levels, evidence, settings)),
        _Study("Against load", True, partial(curve_blocks, model, comparison, settings.method)),
        _Study("Goals by simulation", has_open_percentiles, partial(_simulated_goals, model, settings), simulates=True),
        _Study("What matters most", True, partial(_sensitivity, model, settings.method)),
        _Study("Against measurements", bool(model.measured), partial(_validation, evidence)),
        _Study("The baseline in detail", True, lambda _: _detail(comparison)),
    ]


def _run(studies: list[_Study], evidence: Evidence, allowance: Allowance, budget: Budget) -> Iterator[Section]:
    """Run the studies, and give their sections. A study that fails gives the reason."""
    for number, study in enumerate(studies):
        progress = part_of(budget.progress, number / len(studies), (number + 1) / len(studies))
        share = 1 / sum(later.simulates for later in studies[number:]) if study.simulates else 0
        try:
            with allowance.part(share) if share else nullcontext(budget) as part:
                blocks = study.run(replace(part, progress=progress))
        except ClusterError:  # not a finding about the model
            raise
        except ModelError as error:
            blocks = [f"This study is left out. {error}"]
            evidence.omissions.append(f"The study {quoted(study.title)} is left out. {error}")
        if study.has_section:
            yield Section(study.title, blocks)


def _scenario_sections(model: Model, comparison: Comparison) -> Iterator[Section]:
    """The tables that compare the scenarios, then each scenario's changes, findings and changed inputs."""
    if model.scenarios or model.goals:
        shown: Blocks = []
        if model.scenarios:
            shown += [study_tables.comparison_table(model, comparison), study_tables.comparison_note(comparison)]
        if model.goals:
            shown += [study_tables.goal_comparison_table(model, comparison), study_tables.percentile_notes(model)]
        yield Section("Scenarios" if model.scenarios else "Goals", shown)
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


def _validation(evidence: Evidence, budget: Budget) -> Blocks:
    """The model beside its measurements. Only a model of one class gets charts, since a curve assumes one mix."""
    model = evidence.model
    validated = evidence.validation = validation.compared(without_alternatives(model), budget.progress)
    blocks: Blocks = [validated.verdict, report_tables.validation_table(validated), report_tables.VALIDATION_NOTE]
    axis = Axis.of(model, model.classes[0].name)
    if len(model.classes) == 1 and any(on_axis.points_on(axis, measure) for measure in MEASURES):
        load_curve = curve(model, at=axis.points(on_axis.reaching_end(axis)))
        blocks += [load_chart(load_curve, axis, measure, load=axis.current, value=math.nan) for measure in MEASURES]
    return [*blocks, list(validated.warnings)]


def _simulated_goals(model: Model, settings: _Settings, budget: Budget) -> Blocks:
    return [study_tables.goal_status_table(model, check_goals(model, **settings.options(budget)))]


def _levels(evidence: Evidence, settings: _Settings, budget: Budget) -> Blocks:
    blocks = level_blocks(evidence.model, baseline_case(evidence.comparison).solution, **settings.options(budget))
    evidence.peak = str(blocks[0])
    return blocks


def _limits(evidence: Evidence, _: Budget) -> Blocks:
    if (axis := load_axis(evidence.model)).kind == "class":
        evidence.limits = bottlenecks(axis.model, axis.model.classes[axis.c].name)
    return []


def _headroom(evidence: Evidence, settings: _Settings, budget: Budget) -> Blocks:
    axis = load_axis(evidence.model)
    class_name = axis.model.classes[axis.c].name if axis.kind == "class" else None
    evidence.headroom = most_load(axis.model, class_name, **settings.options(budget))
    return []


def _growth(evidence: Evidence, scenario_names: list[str], settings: _Settings, budget: Budget) -> Blocks:
    model = evidence.model
    growth_forecast = forecast(model, **settings.options(budget))
    charts = [
        plan_charts.growth_chart(model, growth_forecast, scenario_names, goal)
        for goal in growth_forecast.failures["goal"][:1]
    ]
    outcome = study_tables.forecast_outcome(growth_forecast, scenario_names[0])
    sentence, evidence.growth = f"With growth, in the baseline: {outcome}", f"With growth, {outcome}"
    return [sentence, study_tables.forecast_table(growth_forecast), *charts, list(growth_forecast.warnings)]


def _plans(evidence: Evidence, failing_scenarios: list[str], settings: _Settings, budget: Budget) -> Blocks:
    """The cheapest plan for the baseline and for each scenario that misses a goal. The first block lists them."""
    model, names, answers = evidence.model, [None, *failing_scenarios[:MOST_SCENARIOS_PLANNED]], []
    blocks: Blocks = [[sentences.ON_TOP]] if failing_scenarios else []
    allowance = Allowance(budget)
    for number, name in enumerate(names):
        system = with_upgrades(model, name)
        try:
            with allowance.part(1 / (len(names) - number)) as part:
                step = part_of(budget.progress, number / len(names), (number + 1) / len(names))
                plan = cheapest_plan(system, **settings.options(replace(part, progress=step)))
        except ClusterError:
            raise
        except ModelError as error:
            answers.append(sentences.for_system(model, name, f"There is no plan. {error}"))
            evidence.omissions.append(answers[-1])
            continue
        evidence.plans[name] = plan
        answers.append(sentences.for_system(model, name, plan.sentence))
        if not plan.frontier.empty:
            caption = sentences.for_system(model, name, study_tables.frontier_caption(system, plan))
            blocks += [caption, plan_charts.frontier_chart(system, plan), study_tables.frontier_table(system, plan)]
        if plan.changes and not plan.exact:
            blocks += ["The goals with that plan:", study_tables.goal_status_table(system, plan.goals)]
        blocks.append(list(plan.warnings))
    if unplanned := failing_scenarios[MOST_SCENARIOS_PLANNED:]:
        answers.append(
            f"This report has no plan for {wording.listed(unplanned)}. The Plan page finds one for any scenario."
        )
    return [answers, *blocks]


def _sensitivity(model: Model, method: str, budget: Budget) -> Blocks:
    name = next(
        (goal.subject for goal in model.goals if goal.class_name and applies(model, goal)), model.classes[0].name
    )
    table = sensitivity(model, name, "response_time", SENSITIVITY_CHANGE, method, progress=budget.progress)
    prefix = f"For {name}: " if len(model.classes) > 1 else ""
    sentence = prefix + study_tables.sensitivity_sentence(table, "response_time", SENSITIVITY_CHANGE)
    sentence += "" if table["exact"].all() else " These effects are approximate."
    return [sentence, plan_charts.tornado_chart(table, "response_time", SENSITIVITY_CHANGE)]


def _detail(comparison: Comparison) -> Blocks:
    baseline = baseline_case(comparison)
    if (solution := baseline.solution) is None:
        return [comparison.findings[baseline.name]]
    frames = [tables.class_table(solution), *tables.subsystem_tables(solution).values(), tables.center_table(solution)]
    findings = comparison.findings[baseline.name]
    return [findings, results.utilization_chart(solution), *frames, tables.UTILIZATION_NOTE]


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


def _method(comparison: Comparison, settings: _Settings) -> Blocks:
    scenarios_by_basis: dict[str, list[str]] = {}
    for row in comparison.scenarios.dropna(subset="method").to_dict("records"):
        basis = method_used(row["method"], row["exact"]) + CHECK_CLAUSES.get(row["check"], "")
        scenarios_by_basis.setdefault(basis, []).append(row["scenario"])
    blocks: Blocks = [
        "The system is modelled as a queueing network and solved by mean value analysis (MVA), as in "
        "Lazowska et al., Quantitative System Performance. Every figure but a percentile is a long-run mean. Exact "
        "means exact for the model: the results are only as good as its inputs, and leave out effects that no change "
        "describes.",
        [f"Solved by {basis}: {', '.join(names)}." for basis, names in scenarios_by_basis.items()],
    ]
    if comparison.scenarios["method"].eq("simulation").any():
        blocks.append(
            "Where MVA is only approximate, the scenarios, goals, plans, headroom and growth are checked by "
            "simulation, and each says if that left it undecided. The curves, what matters most and the comparison "
            "with measurements are not checked. ± gives a 95% confidence interval."
        )
    elif awaits_simulation(comparison) and not settings.confirm:
        blocks.append("This report was made without confirmation: simulation has not checked its approximations.")
    return blocks
