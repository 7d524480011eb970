"""Database transactions that abort when a lock is refused."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qnlib.applications import arguments
from qnlib.applications.hardware import Hardware
from qnlib.model.model import Model, takes_model
from qnlib.solvers.network import Measures
from qnlib.support import wording
from qnlib.support.array_types import Floats
from qnlib.support.crossings import crossings
from qnlib.support.errors import ModelError
from qnlib.support.fixed_points import NotConvergedError

MOST_ITEMS, MOST_LOCKED = 10**15, 100_000
# The logarithms of the numbers of attempts between which solutions are sought: from 1 to about 10^12.
LOG_ATTEMPTS = np.array([0, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 15, 28])
APPROXIMATE = "These results are approximate: every attempt is taken to meet the mean number of active transactions."


@dataclass(frozen=True, eq=False)
class Concurrency:
    throughput: float
    """Of commits."""
    response_time: float
    """From the first attempt to the commit."""
    abort_probability: float
    attempts: float
    active: float
    """The mean number of transactions that hold their locks."""
    active_met: float
    """The mean number of them that an attempt meets."""
    utilization: "pd.Series[float]"
    warnings: tuple[str, ...]
    exact: bool = False


@takes_model
def concurrency_control(
    model: Model,
    *,
    items: int,
    writes: int,
    reads: int = 0,
    restart_delay: float = 0.0,
    abort_demands: Mapping[str, float] | None = None,
) -> Concurrency:
    """One closed class of transactions, which take all their locks at the start and abort if one is refused.

    The model's demands are those of an attempt that commits. Each attempt locks `writes` of the `items`, and `reads`
    others for reading, all drawn afresh at random. One that aborts uses `abort_demands` and waits `restart_delay`.
    This is Algorithm 15.1 of Lazowska et al., with two changes. An attempt meets the transactions that are active with
    its own user removed, so a lone user never aborts. And the fixed point is bracketed, in about 30 runs of exact MVA.
    """
    hardware = Hardware(model, "concurrency_control")
    items = arguments.whole("number of items", items, 1, MOST_ITEMS)
    writes = arguments.whole("number of items written", writes, 0, min(items, MOST_LOCKED))
    reads = arguments.whole("number of other items read", reads, 0, min(items - writes, MOST_LOCKED))
    delay = arguments.non_negative("restart delay", restart_delay)
    wasted = hardware.demands_of("an abort", {} if abort_demands is None else abort_demands)
    if not delay and not wasted.any():
        raise ModelError("An abort takes no time, so it would repeat without end. Give a restart delay or its demands.")

    @functools.cache
    def solved(log_attempts: float) -> tuple[Measures, Floats]:
        """With one user removed and with all: the measures for each commit, and the number active."""
        aborts = math.expm1(log_attempts)
        demands, users = hardware.demands + aborts * wasted, np.array([[-1.0], [0.0]]) + hardware.population
        found = hardware.solved(demands[None], np.array([hardware.think_time + aborts * delay]), users)
        queues = found.throughput * np.nan_to_num(found.residence_time[:, 0])
        # A queue divides between the two kinds of attempt as their demands do.
        return found, queues @ (hardware.demands / np.where(demands > 0, demands, 1))

    def surplus(log_attempts: float) -> float:
        return granted(items, reads, writes, solved(log_attempts)[1][0]) - math.exp(-log_attempts)

    roots = [root.at for root in crossings(surplus, LOG_ATTEMPTS, "the abort probability") if root.direction > 0]
    if not roots:
        raise NotConvergedError("No abort probability fits: a commit would need over 10^12 attempts. Wait longer.")
    # Where there are several, the first is the one that a system reaches from idle, as Algorithm 15.1 does.
    (found, active), aborts = solved(roots[0]), math.expm1(roots[0])
    warnings = [APPROXIMATE] + [
        f"These results may not last. After a burst, the system can stay with {wording.percentage(-math.expm1(-root))} "
        f"of attempts aborting, and a throughput of {wording.rate(solved(root)[0].throughput[1, 0], model.time_unit)}."
        for root in roots[1:]
    ]
    return Concurrency(
        throughput=float(found.throughput[1, 0]),
        response_time=float(found.response_time[1, 0]) + aborts * delay,
        abort_probability=aborts / (1 + aborts),
        attempts=1 + aborts,
        active=float(active[1]),
        active_met=float(active[0]),
        utilization=hardware.by_center(found.utilization[1, 0]),
        warnings=tuple(warnings),
    )


def granted(items: int, reads: int, writes: int, active: float) -> float:
    """The chance of getting every lock while `active` others hold theirs; interpolated between whole numbers."""
    whole, part = divmod(active, 1)
    low, high = (_granted(items, reads, writes, int(whole) + more) for more in (0, 1))
    return float(low + part * (high - low))


def _granted(items: int, reads: int, writes: int, active: int) -> float:
    """Writes must avoid every locked item, and reads the written ones. Read locks overlap, and count by their mean."""
    unwritten = items - active * writes
    if not active or not writes:
        return 1.0
    if unwritten < reads + writes:
        return 0.0
    free = unwritten * (1 - reads / unwritten) ** active
    taken = np.arange(writes + reads)
    allowed = np.where(taken < writes, free, unwritten)
    return float(np.prod(np.maximum(allowed - taken, 0) / (items - taken)))
