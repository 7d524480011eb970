"""The results at each load level, and the servers that each needs, as sentences and tables."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from qnlib.model.model import Model
from qnlib.model.wording import load_factor
from qnlib.presentation.charts.load_levels import day_chart
from qnlib.presentation.tables import headed
from qnlib.solvers.solution import Solution
from qnlib.solvers.solve import solve
from qnlib.studies.bottlenecks import busiest_centers
from qnlib.studies.curves import MEASURES
from qnlib.studies.load_levels import Level, ServersNeeded, centers_to_size, level_results, peak_of, servers_by_level
from qnlib.studies.naming import quoted, quoted_list
from qnlib.support.errors import ClusterError, ModelError
from qnlib.support.wording import duration, listed, percentage, unit_label

AVERAGE, SATURATED = "(average)", "saturated"
SERVERS_TITLE = "The servers that each level needs to meet the goals"
BASES = {
    "confirmed": "simulation confirms these numbers",
    "corrected": "these numbers were found by simulation",
    "undecided": "these numbers are approximate: simulation could not decide",
    "unchecked": "these numbers are approximate",
}


def peak_sentence(levels: list[Level], average: Solution | None, class_name: str) -> str:
    """The level that is nearest to its limit, beside the average."""
    peak = peak_of(levels)
    if peak.solution is None or average is None:
        saturated = [level.name for level in levels if level.solution is None] or [peak.name]
        what = peak.bottleneck.in_words if peak.bottleneck else "the system"
        return f"At {quoted_list(saturated)}, more arrives than {what} can serve, so there is no average."
    clauses = [f"{peak.bottleneck.in_words} is {percentage(peak.bottleneck.used)} busy"] if peak.bottleneck else []
    at_peak, on_average = (solution.classes["response_time"][class_name] for solution in (peak.solution, average))
    if math.isfinite(at_peak):
        unit = peak.model.time_unit
        of_class = f" of {quoted(class_name)}" if len(peak.model.classes) > 1 else ""
        clauses.append(
            f"a request{of_class} takes {duration(at_peak, unit)}, against {duration(on_average, unit)} on average"
        )
    return f"The busiest level is {quoted(peak.name)}: {', and '.join(clauses) or 'nobody waits'}."


def level_table(
    model: Model, levels: list[Level], average: Solution | None, class_name: str | None = None
) -> pd.DataFrame:
    """The results of one class, or of each, at each level and then on average. A saturated level has only its loads."""

    def rows(name: str, share: float, system: Model, solution: Solution | None) -> Iterator[list[object]]:
        for customer_class in system.classes:
            values = [solution.classes[measure][customer_class.name] if solution else math.nan for measure in MEASURES]
            load = customer_class.load * load_factor(customer_class, model.time_unit)
            yield [name, percentage(share), customer_class.name, load, *values]

    table = []
    for level in levels:
        busiest = level.bottleneck
        name, used = (listed(busiest.centers), percentage(busiest.used)) if busiest else ("", "")
        used = used if level.solution else f"{used} ({SATURATED})" if used else SATURATED
        table += [[*row, name, used] for row in rows(level.name, level.share, level.model, level.solution)]
    if average:
        centers = busiest_centers(average)
        name, used = (listed(centers.centers), percentage(centers.used)) if centers else ("", "")
        table += [[*row, name, used] for row in rows(AVERAGE, 1, model, average)]
    columns = ["level", "share", "class", "load", *MEASURES, "busiest", "utilization"]
    frame = pd.DataFrame(table, columns=columns)
    if class_name is not None:
        frame = frame[frame["class"] == class_name].reset_index(drop=True)
    if open_classes := [row.name for row in model.classes if row.is_open and class_name in (None, row.name)]:
        closed = "" if frame["class"].isin(open_classes).all() else "customers or "
        frame = frame.rename(columns={"load": f"Load ({closed}{unit_label('rate', model.time_unit)})"})
    return headed(frame if len(model.classes) > 1 else frame.drop(columns="class"), model)


def servers_table(model: Model, centers: tuple[str, ...], needs: list[ServersNeeded]) -> pd.DataFrame:
    """The servers that each level needs at each center, and in the last row those that the center has."""
    present = {center.name: center.servers for center in model.centers}
    sized = dict.fromkeys([*centers, *(center for need in needs for center in need.servers)])
    rows = [(need.level, need.servers) for need in needs] + [("(now)", present)]
    table = [[name, *(servers.get(center, math.nan) for center in sized)] for name, servers in rows]
    return pd.DataFrame(table, columns=["Level", *(f"Servers at {center}" for center in sized)])


def servers_notes(needs: list[ServersNeeded]) -> list[str]:
    """Why a level has no numbers of servers, and how far the numbers can be trusted."""
    notes = [f"{quoted(need.level)}: {need.obstacle}" for need in needs if need.obstacle]
    for basis, words in BASES.items():
        if levels := [need.level for need in needs if need.basis == basis and need.servers]:
            notes.append(f"For {quoted_list(levels)}, {words}.")
    return notes


def level_blocks(model: Model, average: Solution | None, method: str, **options: Any) -> list[object]:
    """The report's section on load levels: a sentence, the chart of the day, and the tables of results and servers.

    `average` is the model's solution, or None if it is saturated. `options` are those of `servers_by_level`.
    """
    levels = level_results(model, average, partial(solve, method=method))
    name = next((goal.class_name for goal in model.goals if goal.class_name in model.demands), None)
    name = name or model.classes[0].name
    blocks = [peak_sentence(levels, average, name), day_chart(model, levels, average, name)]
    blocks.append(level_table(model, levels, average))
    if centers := centers_to_size(model, levels):
        try:
            needs = servers_by_level(model, centers, method, **options)
        except ClusterError:  # not a finding about the model
            raise
        except ModelError as error:
            return [*blocks, error.cause]
        blocks += [f"{SERVERS_TITLE}:", servers_table(model, centers, needs), servers_notes(needs)]
    return blocks
