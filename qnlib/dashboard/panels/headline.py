"""The Model page's headline figures, and what each rests on."""

import contextlib
import math

import pandas as pd

from qnlib.dashboard.panels import checks
from qnlib.dashboard.panels.view import View
from qnlib.model.wording import MEASURE_NAMES
from qnlib.presentation import sentences
from qnlib.presentation import spot_checks as words
from qnlib.presentation.live.view import CAPACITY_USED, MEMORY_WAIT, NEAREST, Figure
from qnlib.solvers.methods import method_used
from qnlib.studies.bottlenecks import bottleneck
from qnlib.studies.curves import MEASURES
from qnlib.studies.spot_checks import percentile_measure
from qnlib.support import wording
from qnlib.support.errors import ModelError

# Under an approximate figure, by the status of its check.
REMARKS = {
    "confirmed": "confirmed by simulation",
    "undecided": "approximate, undecided",
    "unchecked": "approximate, unchecked",
}
AWAITED = [Figure(MEASURE_NAMES[measure], None, "…") for measure in MEASURES]


def figures(
    chosen: View, answer: checks.Answer, points: pd.DataFrame, percent: float | None = None, *, compare: bool = False
) -> list[Figure]:
    """The results at the slider's load, with their errors against exact MVA if `compare`."""
    if (solution := answer.solution) is None:
        unsolved = [Figure(MEASURE_NAMES[measure], measure, wording.MISSING) for measure in MEASURES]
        return [*unsolved, Figure(NEAREST, CAPACITY_USED, wording.MISSING)]
    unit, class_results = solution.model.time_unit, solution.classes.iloc[chosen.axis.c]
    simulated = {row["measure"]: row for _, row in points[points["load"] == chosen.load].iterrows()}

    def figure(measure: str, text: str) -> Figure:
        remark = _remark(chosen, answer, measure, simulated.get(measure), compare=compare)
        return Figure(MEASURE_NAMES[measure], measure, text, remark)

    throughput = figure("throughput", wording.rate(class_results["throughput"], unit))
    time = figure("response_time", wording.duration(class_results["response_time"], unit))
    if solution.simulation and (customers := solution.model.classes[chosen.axis.c]).is_open:
        throughput = throughput._replace(text=wording.rate(customers.load, unit), remark="the arrival rate")
    if percent:
        point = simulated.get(percentile_measure(percent))
        time = Figure(
            f"{time.label}, {percentile_measure(percent)}",
            None,
            wording.duration(math.nan if point is None else point["value"], unit),
            "not simulated yet" if point is None else words.margin_in_words(point),
        )
    found = [throughput, time]
    if any(chosen.class_name in domain.classes for domain in solution.model.memory):
        label = "Mean memory wait" if percent else "Of which memory wait"
        found.append(Figure(label, MEMORY_WAIT, wording.duration(class_results.get("memory_wait", 0), unit)))
    if busiest := bottleneck(solution):
        label = f"{NEAREST}: {wording.listed(busiest.centers)}" + (f", at {busiest.level}" if busiest.level else "")
        return [*found, Figure(label, CAPACITY_USED, wording.percentage(busiest.used))]
    return [*found, Figure(NEAREST, CAPACITY_USED, wording.MISSING)]


def _remark(
    chosen: View, answer: checks.Answer, measure: str, point: "pd.Series[float] | None", *, compare: bool
) -> str | None:
    """What a headline figure rests on. `point` is the simulated one at its load, if there is any."""
    solution = answer.solution
    assert solution is not None
    value = solution.classes[measure].iloc[chosen.axis.c]
    if compare:
        with contextlib.suppress(ModelError):
            exact = chosen.solution("mva").classes[measure].iloc[chosen.axis.c]
            if error := sentences.error_against_exact(value, exact):
                return error
    if solution.exact:
        return None
    if solution.simulation:
        return "simulated" if point is None else words.margin_in_words(point)
    if chosen.method != "auto" and answer.status in words.DECIDED and point is not None and point["value"]:
        return f"{100 * (value / point['value'] - 1):+.1f}% from simulation"
    if chosen.method == "auto" and answer.status in REMARKS:
        return REMARKS[answer.status]
    return method_used(solution.method, exact=False)
