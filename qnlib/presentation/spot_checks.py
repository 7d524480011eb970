"""Says what simulation made of an approximate answer or curve, and which warnings that has answered."""

import math
from collections.abc import Iterable

import pandas as pd

from qnlib.model.model import Model
from qnlib.presentation.sentences import check_sentence, spread_sentence
from qnlib.solvers.results import APPROXIMATE, LARGE_ERRORS, Note
from qnlib.solvers.solution import Check, Solution
from qnlib.studies.axes import Axis, load_in_words
from qnlib.studies.curves import Curve
from qnlib.studies.naming import quoted, quoted_list
from qnlib.studies.spot_checks import NEAR_SATURATION, CurveErrors, overrules
from qnlib.support.wording import figure, percentage

DECIDED = ("confirmed", "corrected")


def margin_in_words(point: "pd.Series[float]") -> str:
    """A simulated point's 95% interval, such as "simulated, ±1.2%"."""
    if not point["settled"]:
        return "simulated, but not settled"
    return f"simulated, ±{figure(100 * (point['high'] / point['value'] - 1), 2) if point['value'] else 0}%"


def answer_sentence(checked: Solution) -> str:
    """The verdict of the method "checked", with that on any load level that fares worse than the average."""
    check = checked.check
    assert check is not None
    wrong_levels = {name: level.check for name, level in checked.levels.items() if level.check and overrules(level)}
    if check.status == "undecided" and overrules(checked) and check.error and not wrong_levels:
        return f"Corrected by a rough simulation: {_worst_error(check)}. {check.reason}"
    if check.status == "corrected" and check.reason:
        return f"These figures are simulated. {check.reason}"
    if check.status == "corrected" or not check.error:
        return check_sentence(check)
    if wrong_levels:
        name = max(wrong_levels, key=lambda name: max(map(abs, wrong_levels[name].error.values()), default=0))
        average = (
            "The average is confirmed by simulation, but" if check.status == "confirmed" else "Simulation finds that"
        )
        return f"{average} at the load level {quoted(name)} {_worst_error(wrong_levels[name])}."
    if check.status == "confirmed" and (open_levels := _undecided_levels(checked)):
        return f"The average is confirmed by simulation, but it is undecided at {quoted_list(open_levels)}."
    return check_sentence(check)


def is_decided(checked: Solution) -> bool:
    """Whether the check leaves no doubt about the figures that are shown, at any load level."""
    confirmed = checked.check is not None and checked.check.status in DECIDED and not _undecided_levels(checked)
    return confirmed or overrules(checked)


def curve_sentence(axis: Axis, errors: CurveErrors) -> str:
    """Where a curve's response times are wrong, by how much and which way; or else how far they are confirmed."""
    confirmed, wrong, undecided = errors
    sentences = []
    if known := {load: error for load, error in wrong.items() if not math.isnan(error)}:
        ways = []
        for way, worst in (("low", -min(known.values())), ("high", max(known.values()))):
            if loads := [load for load, error in known.items() if (error > 0) == (way == "high")]:
                size = f"{'up to ' if len(loads) > 1 else ''}{percentage(worst)}"
                ways.append((loads[0], f"{size} too {way} {_span(axis, loads, [*confirmed, *wrong])}"))
        sentences.append(f"The curve's response time is {', and '.join(way for _, way in sorted(ways))}.")
    if missing := [load for load in wrong if load not in known]:
        sentences.append(f"The curve has no value {_span(axis, missing)}, but the simulation settles there.")
    if wrong:
        sentences.append("Go by the simulated points.")
    elif confirmed:
        within = percentage(max(map(abs, confirmed.values())))
        sentences.append(f"Simulation confirms the curve to within {within} {_span(axis, list(confirmed))}.")
    if undecided:
        sentences.append(f"It is undecided {_span(axis, undecided)}, where the simulation needs more time.")
    return " ".join(sentences)


def percentile_note(model: Model, class_name: str) -> str:
    """What the percentiles on a load chart assume."""
    levels = " They are of all load levels together, so the peak's are higher." if model.load_levels else ""
    return spread_sentence(model, class_name) + levels


def curve_warnings(curve: Curve, axis: Axis, errors: CurveErrors | None) -> list[str]:
    """A curve's warnings, without those that its simulated points have answered."""
    if errors is None or errors.undecided or not (errors.confirmed or errors.wrong):
        return list(curve.warnings)
    # The points stop short of saturation, so they cannot clear a curve that goes on to it.
    is_covered = errors.wrong or NEAR_SATURATION * (axis.saturation or math.inf) >= curve.points["load"].max()
    return unanswered(curve.warnings) if is_covered else unanswered(curve.warnings, (APPROXIMATE,))


def unanswered(warnings: Iterable[str], topics: tuple[str, ...] = (APPROXIMATE, LARGE_ERRORS)) -> list[str]:
    """The warnings, without those that the results are approximate or can be off, which a check has answered."""
    return [warning for warning in warnings if not (isinstance(warning, Note) and warning.topic[0] in topics)]


def _undecided_levels(checked: Solution) -> list[str]:
    return [name for name, level in checked.levels.items() if level.check and level.check.status == "undecided"]


def _worst_error(check: Check) -> str:
    if not check.error:
        return "the approximation has no response time"
    name, error = max(check.error.items(), key=lambda item: abs(item[1]))
    way = "high" if error > 0 else "low"
    return f"the approximate response time of {quoted(name)} is {percentage(abs(error))} too {way}"


def _span(axis: Axis, loads: list[float], all_loads: Iterable[float] = ()) -> str:
    """Loads in rising order, as a phrase. It is open-ended if they reach the last of `all_loads`."""
    if len(loads) == 1:
        return f"at {load_in_words(axis, loads[0])}"
    if loads[-1] == max(all_loads, default=None):
        return f"from {load_in_words(axis, loads[0])} on"
    first = load_in_words(axis, loads[0]) if axis.kind == "mix" else figure(loads[0] * axis.factor)
    return f"from {first} to {load_in_words(axis, loads[-1])}"
