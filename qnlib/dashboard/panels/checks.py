"""The pages' background simulations: checks of approximations, and percentiles."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

from qnlib.dashboard.panels import choices, jobs
from qnlib.dashboard.panels.jobs import Latest
from qnlib.dashboard.panels.view import View
from qnlib.model.model import Model, without_alternatives
from qnlib.presentation import spot_checks as words
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.saturation import fills_a_center
from qnlib.solvers.solution import Solution
from qnlib.studies import spot_checks
from qnlib.studies.axes import Axis
from qnlib.studies.curves import Curve
from qnlib.support.errors import ModelError, SaturationError, UnsupportedError

CHECKING = "Checking by simulation…"


class Answer(NamedTuple):
    """The results at the slider's load, as far as they have been checked."""

    solution: Solution | None  # the one to show: the simulation's if that overrules the chosen method's
    proposed: Solution | None  # the chosen method's
    error: ModelError | None  # why there is no solution
    check: Latest[Solution]  # by the method "checked"
    sentence: str  # what the check found; empty if there is none
    warnings: list[str]  # those of the solution that the check has not answered

    @property
    def status(self) -> str | None:
        """That of the check, once it has ended."""
        if self.check.value and self.check.value.check:
            return self.check.value.check.status
        return "unchecked" if self.check.error else None


def answer(chosen: View, *, exact_is_known: bool = False) -> Answer:
    """Solve the model at the slider's load, and check the result in the background if it is approximate.

    Simulation replaces only the automatic method's figures. Whoever chooses another method wants to see its own.
    """
    model, proposed, error = without_alternatives(chosen.axis.model_at(chosen.load)), None, None
    is_automatic = chosen.method == "auto"
    try:
        proposed = chosen.solution()
    except ModelError as raised:
        error = raised
    in_doubt = proposed._needs_check if proposed else is_automatic and _simulation_may_answer(model, error)
    check = _job("check", in_doubt and not exact_is_known, False, spot_checks.checked_answer, model)

    solution, sentence, warnings = proposed, "", list(proposed.warnings if proposed else ())
    if check.running:
        sentence = CHECKING
    elif check.error and proposed:
        sentence = f"Unchecked. {check.error.cause}"
    elif check.value and is_automatic:
        sentence = words.answer_sentence(check.value)
        if spot_checks.overrules(check.value):
            solution, error, warnings = check.value, None, list(check.value.warnings)
        elif words.is_decided(check.value):
            warnings = words.unanswered(warnings)
    return Answer(solution, proposed, error, check, sentence, warnings)


def points(chosen: View, present: Answer, *, check_curve: bool, percentiles: bool) -> Latest[pd.DataFrame]:
    """Simulated points: at the slider's load first, and then along the curve, to check it or for percentiles."""
    axis, checked = chosen.axis, present.check.value
    lacks_percentiles = percentiles and not (present.check.running or present.error or (checked and checked.simulation))
    here = _job("percentiles", lacks_percentiles, True, spot_checks.simulated_answer, axis.model_at(chosen.load))
    is_waiting = present.check.running or here.running
    if not is_waiting:  # once begun, the points along the curve do not wait for the slider's load again
        choices.remember("curve simulated", (axis, chosen.end))
    is_wanted = percentiles or (check_curve and present.status != "unchecked")
    has_begun = choices.remembered("curve simulated", None) == (axis, chosen.end)
    along = _job("points", is_wanted and has_begun, percentiles, spot_checks.simulated_points, axis, chosen.end)
    table = spot_checks.joined(
        spot_checks.points_at(here.value or checked, chosen.class_name, chosen.load), along.value
    )
    error = along.error or (None if isinstance(here.error, SaturationError) else here.error)
    return Latest(table, is_waiting or along.running, error)


def scenario_points(curves: list[Curve], *, wanted: bool) -> list[Latest[pd.DataFrame]]:
    """Simulated points along each curve, for its percentiles."""
    found = []
    for position, curve in enumerate(curves):
        call = spot_checks.simulated_points, Axis.of(curve.model, curve.class_name), curve.points["load"].max()
        found.append(_job(f"scenario_points_{position}", wanted, True, *call, with_current=True))
    return found


def percentile_choice(model: Model, class_name: str) -> float | None:
    """Draw the choice between the mean response time (None) and its percentiles."""
    percents = spot_checks.offered_percentiles(model, class_name)
    labels = {0.0: "Mean"} | {percent: spot_checks.percentile_measure(percent) for percent in percents}
    choice = st.segmented_control(
        "Response time as",
        list(labels),
        format_func=labels.__getitem__,
        required=True,
        label_visibility="collapsed",
        **choices.as_default(choices.kept("percentile", 0.0, labels.__contains__, tuple(labels))),
    )
    return choice or None


def _job(
    name: str, wanted: bool, asked_for: bool, study: Callable[..., Any], *arguments: Any, **options: Any
) -> Latest[Any]:
    """A quiet job if it is `wanted`. Where those are off, one that the user `asked_for` runs as any study does."""
    if wanted and asked_for and not jobs.quiet_jobs_allowed():
        value = jobs.result(name, study, *arguments, **options)
        return Latest(value, running=value is None)
    if wanted:
        return jobs.quiet(name, study, *arguments, **options)
    jobs.cancel(name)
    return Latest()


def _simulation_may_answer(model: Model, error: ModelError | None) -> bool:
    """Whether MVA's failure may be its own, and not the model's."""
    if isinstance(error, SaturationError):
        return not fills_a_center(Interpretation(model))
    return isinstance(error, UnsupportedError)
