"""Database transactions that abort when a lock is refused."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from qnlib.applications import arguments
from qnlib.applications.hardware import Hardware
from qnlib.model.model import Model, takes_model
from qnlib.support import wording
from qnlib.support.array_types import Floats
from qnlib.support.crossings import crossings
from qnlib.support.errors import ModelError
from qnlib.support.fixed_points import NotConvergedError

MAX_ITEMS = 10**15
MAX_ITEMS_LOCKED = 100_000
# The grid on which the attempts per commit are bracketed, as natural logarithms: from 1 to about 10^12 attempts.
LOG_ATTEMPTS_GRID = np.array([0, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 15, 28])
APPROXIMATE = "These results are approximate: every attempt is assumed to find the mean number of active transactions."


@dataclass(frozen=True, eq=False)
class Concurrency:
    """The result of `concurrency_control`. Times are in the model's time unit.

    Attributes:
        throughput: Commits per time unit.
        response_time: The mean time from a transaction's first attempt to its commit, restart delays included.
        abort_probability: The probability that an attempt aborts.
        attempts: The mean number of attempts per commit.
        active: The mean number of transactions that hold their locks, averaged over time.
        active_met: The mean number of other transactions that hold their locks when an attempt begins.
        utilization: The utilization of each center, aborted attempts included, indexed by center name.
        warnings: The approximation that was made, and any other steady state that the system could fall into.
        exact: Always False.
    """

    throughput: float
    response_time: float
    abort_probability: float
    attempts: float
    active: float
    active_met: float
    utilization: "pd.Series[float]"
    warnings: tuple[str, ...]
    exact: bool = False


class _Estimate(NamedTuple):
    """The performance of the hardware at an assumed number of attempts per commit."""

    throughput: float
    time_at_centers: float  # per commit, without the restart delays
    utilization: Floats
    active: float
    active_met: float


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
    """Solve a model of transactions that ask for all their locks at the start, and abort if one is refused.

    Every attempt, including a retry, picks its items at random, and all items are equally likely. This is Algorithm
    15.1 of Lazowska et al., with two changes. The number of active transactions that an attempt finds is computed with
    its own user removed, so a lone user never aborts. And the fixed point is found by bracketing, in about 30 runs of
    exact MVA, rather than by repeated substitution.

    Args:
        model: A separable model with one terminal or batch class of 1 to 10,000 customers. Its demands are those of an
            attempt that commits.
        items: The number of items in the database that can be locked.
        writes: The number of items that each attempt locks for writing.
        reads: The number of other items that each attempt locks for reading.
        restart_delay: The time from an abort to the next attempt, in the model's time unit.
        abort_demands: The demand of an attempt that aborts, by center name. By default it has none.

    Returns:
        The throughput and response time of commits, the abort probability and the utilizations. If there are several
        steady states, this is the one that an idle system reaches, and the warnings describe the others.

    Raises:
        ModelError: The model is not of the kind described, an argument is invalid, an abort would take no time at all,
            or almost every attempt would abort.
    """
    hardware = Hardware(model, "concurrency_control")
    items = arguments.integer("number of items", items, 1, MAX_ITEMS)
    writes = arguments.integer("number of items written", writes, 0, min(items, MAX_ITEMS_LOCKED))
    reads = arguments.integer("number of other items read", reads, 0, min(items - writes, MAX_ITEMS_LOCKED))
    restart_delay = arguments.non_negative("restart delay", restart_delay)
    demands_per_abort = hardware.demand_vector("an abort", {} if abort_demands is None else abort_demands)
    if not restart_delay and not demands_per_abort.any():
        raise ModelError(
            "An abort takes no time, so it would repeat without end.", "Give restart_delay or abort_demands."
        )

    @functools.cache
    def estimate(log_attempts: float) -> _Estimate:
        return _estimate(hardware, math.expm1(log_attempts), demands_per_abort, restart_delay)

    def mismatch(log_attempts: float) -> float:
        """The commit probability that follows from this many attempts per commit, less the one that was assumed."""
        return grant_probability(items, reads, writes, estimate(log_attempts).active_met) - math.exp(-log_attempts)

    roots = crossings(mismatch, LOG_ATTEMPTS_GRID, "the abort probability")
    stable_roots = [root.at for root in roots if root.direction > 0]
    if not stable_roots:
        raise NotConvergedError(
            "No abort probability fits: a commit would need over 10^12 attempts.", "Use a longer restart delay."
        )
    # The first is the steady state that a system reaches from idle, and the one that Algorithm 15.1 converges to.
    log_attempts, *other_roots = stable_roots
    result, aborts_per_commit = estimate(log_attempts), math.expm1(log_attempts)
    warnings = [APPROXIMATE] + [
        "The system has another steady state. After a burst of load, it can stay with "
        f"{wording.percentage(-math.expm1(-root))} of attempts aborting, and a throughput of "
        f"{wording.rate(estimate(root).throughput, model.time_unit)}."
        for root in other_roots
    ]
    return Concurrency(
        throughput=result.throughput,
        response_time=result.time_at_centers + aborts_per_commit * restart_delay,
        abort_probability=aborts_per_commit / (1 + aborts_per_commit),
        attempts=1 + aborts_per_commit,
        active=result.active,
        active_met=result.active_met,
        utilization=hardware.utilization_series(result.utilization),
        warnings=tuple(warnings),
    )


def _estimate(
    hardware: Hardware, aborts_per_commit: float, demands_per_abort: Floats, restart_delay: float
) -> _Estimate:
    """Solve the hardware with the aborts' demands added to each commit's, and their delays to its think time."""
    demands = hardware.demands + aborts_per_commit * demands_per_abort
    think_time = hardware.think_time + aborts_per_commit * restart_delay
    # By the arrival theorem, an attempt finds the network as it would be with one user fewer.
    populations = np.array([[hardware.population - 1.0], [hardware.population]])
    solved = hardware.solve(demands[None], np.array([think_time]), populations)
    queue_lengths = solved.throughput * np.nan_to_num(solved.residence_time[:, 0])
    # A center's queue is split between committing and aborting attempts in proportion to their demands.
    committing_share = hardware.demands / np.where(demands > 0, demands, 1)
    active_met, active = (queue_lengths @ committing_share).tolist()
    return _Estimate(
        float(solved.throughput[1, 0]), float(solved.response_time[1, 0]), solved.utilization[1, 0], active, active_met
    )


def grant_probability(items: int, reads: int, writes: int, active: float) -> float:
    """The probability that an attempt gets all its locks while `active` other transactions hold theirs.

    A fractional `active` is interpolated linearly between the two nearest integers.
    """
    floor, fraction = divmod(active, 1)
    at_floor = _grant_probability(items, reads, writes, int(floor))
    at_ceiling = _grant_probability(items, reads, writes, int(floor) + 1)
    return float(at_floor + fraction * (at_ceiling - at_floor))


def _grant_probability(items: int, reads: int, writes: int, active: int) -> float:
    """A write needs an item with no lock at all, and a read needs one with no write lock."""
    if not active or not writes:
        return 1.0
    not_written = items - active * writes
    if not_written < reads + writes:
        return 0.0
    # Read locks may overlap, so the number of unlocked items is random. Its mean is used.
    unlocked = not_written * (1 - reads / not_written) ** active
    already_picked = np.arange(writes + reads)
    eligible = np.where(already_picked < writes, unlocked, not_written)
    return float(np.prod(np.maximum(eligible - already_picked, 0) / (items - already_picked)))
