"""Demands of a system that is not yet built, from its design (Lazowska et al., chapter 14).

A class calls modules, modules call modules, and each module runs instructions and does I/Os. Summing these up the
tree of calls, and dividing by the devices' speeds, gives the demands. The cost is classes × rows of the design.
"""

import graphlib
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qnlib.calibration.result import Estimate, Fit, center_row, demand_table, demands_of, rounded
from qnlib.formats.sheet import some
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown

SOURCE = "design"
SCENARIOS = {"Best case": "low", "Worst case": "high"}  # each with the field of Estimate that holds its demand


class Device(NamedTuple):
    is_disk: bool
    operation_time: float  # the seconds of one I/O, or of one instruction
    servers: int


class Design(NamedTuple):
    """Each array holds three values: the best, the expected and the worst case."""

    classes: list[Document]  # as the model file has them
    devices: dict[str, Device]
    work: dict[str, dict[str, Floats]]  # the instructions or I/Os of one run, by module and device
    calls: dict[str, dict[str, Floats]]  # the calls in one run, by caller and module


def fit_design(design: Design, notes: list[str]) -> Fit:
    """A model with the expected demands, and with a scenario each for the best case and the worst."""
    call_order = _callers_first(design)
    estimates: list[Estimate] = []
    called: set[str] = set()
    for name in (row["name"] for row in design.classes):
        runs = _runs_per_request(design, name, call_order)
        called |= runs.keys()
        class_estimates = list(_estimates(design, name, runs))
        if not any(estimate.demand for estimate in class_estimates):
            raise ModelError(
                f"The class {shown(name)} does no work.", "Let it call a module, or name a module after it."
            )
        estimates += class_estimates
    if unused := [module for module in design.work if module not in called]:
        notes.append(f"Modules that no class calls: {some(map(shown, unused))}.")
    summary = "Demands estimated from a design."
    document: Document = {
        "name": "Proposed system",
        "description": summary,
        "time_unit": "s",
        "classes": design.classes,
        "centers": [center_row(name, device.servers) for name, device in design.devices.items()],
        "demands": demands_of(estimates),
    }
    changes = {scenario: list(_changes(estimates, field)) for scenario, field in SCENARIOS.items()}
    if any(changes.values()):
        document["scenarios"] = [{"name": scenario, "changes": changes[scenario]} for scenario in SCENARIOS]
    return Fit(Model.from_dict(document), summary, tuple(dict.fromkeys(notes)), demand_table(estimates))


def _callers_first(design: Design) -> list[str]:
    """The classes and modules in an order in which each comes before all that it calls."""
    try:
        return list(graphlib.TopologicalSorter(design.calls).static_order())[::-1]
    except graphlib.CycleError as error:
        circle = " calls ".join(map(shown, error.args[1][::-1]))
        raise ModelError(f"The calls go in a circle: {circle}.", "Give a loop as a number of calls instead.") from None


def _runs_per_request(design: Design, class_name: str, call_order: list[str]) -> dict[str, Floats]:
    """How often each module runs for one request of a class."""
    runs: dict[str, Floats] = defaultdict(lambda: np.zeros(3), {class_name: np.ones(3)})
    for caller in call_order:
        if caller in runs:
            for module, calls in design.calls.get(caller, {}).items():
                runs[module] = runs[module] + runs[caller] * calls
    return runs


def _estimates(design: Design, class_name: str, runs: dict[str, Floats]) -> Iterator[Estimate]:
    for name, device in design.devices.items():
        operations = (runs[module] * design.work[module].get(name, 0) for module in runs if module in design.work)
        best, expected, worst = sum(operations, np.zeros(3))
        if worst:
            visits, time = expected if device.is_disk and expected else math.nan, device.operation_time
            yield Estimate(class_name, name, expected * time, SOURCE, best * time, worst * time, visits)


def _changes(estimates: Sequence[Estimate], case: str) -> Iterator[Document]:
    """The changes that move each demand to its "low" or "high" end: at a disk, by changing the visits."""
    for estimate in estimates:
        if (demand := getattr(estimate, case)) != estimate.demand:
            change = {"op": "set", "class": estimate.class_name, "center": estimate.center}
            if estimate.visits > 0:
                yield change | {"field": "visits", "value": rounded(estimate.visits * demand / estimate.demand)}
            else:
                yield change | {"field": "demand", "value": rounded(demand)}
