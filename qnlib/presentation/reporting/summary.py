"""The opening of a report: short answers to the questions that a manager asks, and the warnings that go with them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from qnlib.calibration import on_axis
from qnlib.calibration.validation import Validation
from qnlib.model.model import Model
from qnlib.presentation import sentences
from qnlib.presentation.reporting import trust
from qnlib.presentation.reporting.actions import Action, recommended
from qnlib.studies.axes import Axis, load_in_words
from qnlib.studies.bottlenecks import Bottlenecks
from qnlib.studies.cases import Case
from qnlib.studies.comparison import Comparison, all_cases, baseline_case
from qnlib.studies.findings import goal_findings
from qnlib.studies.goal_seek import to_four_digits
from qnlib.studies.goals import FAILED
from qnlib.studies.naming import quoted
from qnlib.studies.plans import Plan
from qnlib.studies.seek_answers import Seek
from qnlib.support.errors import capitalized
from qnlib.support.wording import figure, listed, rate

FULL = 0.99  # a resource with more of its capacity in use has nothing to spare
NO_GOALS = (
    "The model has no goals, so this is only where the system saturates{}. Waiting grows steeply near that point, so "
    "it takes a goal for the response time to say what is safe."
)


@dataclass
class Evidence:
    """What the studies of a report have found. A study that did not run, or that failed, leaves its part empty."""

    model: Model
    comparison: Comparison
    limits: Bottlenecks | None = None  # of the class of `load_axis`, if it is the only one that grows
    headroom: Seek | None = None  # along `load_axis`
    plans: dict[str | None, Plan] = field(default_factory=dict)  # by scenario; None is the baseline
    validation: Validation | None = None
    growth: str = ""  # when a goal first fails
    peak: str = ""  # the busiest load level
    omissions: list[str] = field(default_factory=list)  # why each study that failed is left out

    @property
    def baseline(self) -> Case:
        return baseline_case(self.comparison)

    @property
    def ceiling(self) -> tuple[str, float] | None:
        """What `limits` has first, with the throughput that it allows."""
        return (self.limits.subsystem or next(iter(self.limits.ranked), None)) if self.limits else None


class Answer(NamedTuple):
    """A question, its answer in a few words, and the sentences that explain it."""

    question: str
    short: str
    explanation: str


class Summary(NamedTuple):
    answers: list[Answer]
    warnings: list[str]


def summary(evidence: Evidence) -> Summary:
    """Answer the questions from what the studies have found."""
    model, comparison = evidence.model, evidence.comparison
    axis, limit = load_axis(model), _limit(evidence)
    action = recommended(model, comparison, evidence.plans, limit)
    load, position = _safe_load(evidence, axis) if model.goals else _saturating_load(evidence, axis)
    answers = [
        load,
        _answer("What limits it?", limit or "Nothing", _limit_sentences(evidence)),
        _answer("What should be done?", action.short, action.reasons),
        _answer("What does that cost?", action.cost, [action.breakdown]),
        _how_sure(evidence, action, axis, position),
    ]
    return Summary(answers, list(dict.fromkeys(_warnings(evidence))))


def load_axis(model: Model) -> Axis:
    """The load that a report speaks of: that of the one class that can grow, or else a factor on all of them."""
    growing = [row for row in model.classes if not row.fixed_load] or model.classes[:1]
    return Axis.of(model, growing[0].name, "class" if len(growing) == 1 else "all")


def _answer(question: str, short: str, explanation: list[str]) -> Answer:
    return Answer(question, short, " ".join(filter(None, explanation)))


def _safe_load(evidence: Evidence, axis: Axis) -> tuple[Answer, float | None]:
    """The most load that meets the goals, and its position on the axis."""
    seek, goals = evidence.headroom, evidence.baseline.goals
    assert goals is not None
    basis = trust.of_check(seek.check) if seek else trust.Basis.UNDECIDED
    if seek and seek.value is not None:
        load = trust.load_words(axis, seek.value if axis.counts_customers else to_four_digits(seek.value, math.floor))
        short = f"{basis.probably}{'up to' if seek.limited else 'at least'} {load}"
    else:
        short = "not known" if basis == trust.Basis.UNDECIDED else f"{basis.probably}no load meets the goals"
    explanation = [
        seek.sentence if seek else "",
        _present_results(evidence, axis),
        *goal_findings(goals, axis.model.time_unit),
        "" if goals["status"].isin(FAILED).any() else evidence.growth,
    ]
    return _answer("How much load is safe?", capitalized(short), explanation), seek.value if seek else None


def _saturating_load(evidence: Evidence, axis: Axis) -> tuple[Answer, float | None]:
    """For a model without goals: the load that saturates it, and its position on the axis if it has one."""
    limits, ceiling, busiest = evidence.limits, evidence.ceiling, evidence.baseline.bottleneck
    short, position = "No limit was found", None
    if axis.kind == "all" and busiest:
        position = 1 / busiest.used
        short = "No capacity to spare" if busiest.used >= FULL else f"Below {figure(position, 3)} × the present work"
    elif ceiling and not axis.counts_customers:
        position = ceiling[1]
        short = f"Below {load_in_words(axis, position)}"
    elif limits and limits.n_star and not (limits.subsystem or axis.model.load_levels):
        position = limits.n_star
        short = f"Below about {load_in_words(axis, round(position, 0 if position > sentences.ROUNDED_KNEE else 1))}"
    elif ceiling:
        short = f"A throughput below {rate(ceiling[1], axis.model.time_unit, 3)}"
    basis = NO_GOALS.format(", if all its work grows alike" if axis.kind == "all" else "")
    return _answer("How much load is safe?", short, [basis, _present_results(evidence, axis)]), position


def _present_results(evidence: Evidence, axis: Axis) -> str:
    """The model's own load, and how the system does there."""
    load = f" of {load_in_words(axis, axis.current)}" if axis.kind == "class" else ""
    results = evidence.comparison.findings[evidence.baseline.name][0]
    return f"At the model's present load{load}, {results[0].lower()}{results[1:]}"


def _limit(evidence: Evidence) -> str | None:
    """The name of what breaks a goal first, or else of what saturates first."""
    if evidence.headroom and evidence.headroom.center:
        return evidence.headroom.center
    busiest, ceiling = evidence.baseline.bottleneck, evidence.ceiling
    if busiest and (ceiling is None or ceiling[0] in busiest.centers):
        return listed(busiest.centers)
    return ceiling[0] if ceiling else None


def _limit_sentences(evidence: Evidence) -> list[str]:
    busiest, seek, limits = evidence.baseline.bottleneck, evidence.headroom, evidence.limits
    culprit = seek.center if seek else None
    is_busiest = busiest and culprit in [resource.label for resource in busiest.resources]
    is_past_knee = seek and seek.value and limits and limits.n_star and seek.value > round(limits.n_star)
    return [
        f"The goals fail first because of {quoted(culprit)}." if culprit and not is_busiest else "",
        sentences.limit_sentence(evidence.model, limits) if limits and (evidence.ceiling or not culprit) else "",
        "More load then mostly adds waiting, of which the goals allow some." if is_past_knee else "",
        evidence.peak or (f"At the present load, {busiest.clause()}." if busiest else ""),
    ]


def _how_sure(evidence: Evidence, action: Action, axis: Axis, safe: float | None) -> Answer:
    bases = {"the results at the present load": trust.of_case(evidence.baseline)}
    if evidence.headroom:
        bases["the safe load"] = trust.of_check(evidence.headroom.check)
    if action.basis is not None:
        bases["the recommendation"] = action.basis
    positions = {"the present load": axis.current, "the safe load" if evidence.headroom else "saturation": safe}
    beyond = {
        name: on_axis.is_beyond_measurements(axis, position)
        for name, position in positions.items()
        if position and trust.statuses(evidence.validation)
    }
    reality = trust.against_reality(evidence.validation, any(beyond.values()))
    explanation = [
        *trust.measurement_sentences(evidence.model, evidence.validation),
        *trust.range_sentences(axis, beyond),
        *trust.basis_sentences(bases),
    ]
    return _answer("How sure are we?", capitalized(f"{reality}; {max(bases.values()).words}"), explanation)


def _warnings(evidence: Evidence) -> Iterator[str]:
    """Those of the fit, of the solver in each case, and of the studies that the answers rest on."""
    yield from (f"From the fit: {warning}" for warning in (evidence.model.fit.warnings if evidence.model.fit else ()))
    cases = all_cases(evidence.comparison)
    names_by_warning: dict[str, list[str]] = {}
    for case in cases:
        if case.solution:
            why_unchecked = case.check.reason if case.check and not case.is_simulated else ""
            warnings = [*case.solution.warnings, *filter(None, [why_unchecked])]
        else:  # why it has no results, which the first answer says for the baseline
            warnings = [] if case is evidence.baseline else evidence.comparison.findings[case.name][:1]
        for warning in dict.fromkeys(warnings):
            names_by_warning.setdefault(warning, []).append(case.name)
    for warning, names in names_by_warning.items():
        yield warning if len(names) == len(cases) else f"In {', '.join(map(quoted, names))}: {warning}"
    if plan := evidence.plans.get(None):
        yield from plan.warnings
    yield from evidence.omissions
