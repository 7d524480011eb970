"""Goal-oriented scheduling (Lazowska et al., section 11.4.2): a class that falls behind its goal gets top priority.

The textbook turns a class that misses its goal into a transaction class that arrives at that rate. `auto` keeps it
closed, and mixes the solutions with and without top priority in the proportion that just meets the goal, which is this
project's own heuristic. Each guarantee doubles the cost.
"""

from dataclasses import replace

import numpy as np

from qnlib.solvers.analytic.scheduling.rules import NONPREEMPTIVE
from qnlib.solvers.analytic.subsystems.batch import NOT_OVERLOADED, Batch, Outcome, Solver, joined, mixture, ratio
from qnlib.support.array_types import Flags


def with_guarantee(c: int, goal: float, top: float, textbook: bool, inner: Solver, batch: Batch) -> Outcome:
    """Solves `batch` by `inner`, with class `c` at the priority `top` whenever it needs that for the throughput `goal`.

    Where even top priority does not reach the goal, the class has it all the time.
    """
    usual = inner(batch)
    behind = np.flatnonzero((usual.throughput[:, c] < goal) & (batch.loads[:, c] > 0))
    if not len(behind):
        return usual
    is_guaranteed = np.arange(batch.loads.shape[1]) == c
    priorities = np.where(is_guaranteed, top, batch.scheduling.priorities)
    promoted = replace(batch.rows(behind), scheduling=batch.scheduling._replace(priorities=priorities))
    at_top = inner(promoted)
    shortfall = goal - usual.throughput[behind, c]
    gain = (at_top.throughput - usual.throughput[behind])[:, c]
    time_at_top = np.where(gain > shortfall, ratio(shortfall, gain), 1)
    if textbook and (reached := np.flatnonzero(time_at_top < 1)).size:
        as_open, valid = _as_transactions(c, goal, inner, promoted.rows(reached))
        for array, replacement in zip(at_top, as_open.rows(valid), strict=True):
            array[reached[valid]] = replacement
        time_at_top[reached[valid]] = 1
    weights = np.ones(len(batch.loads))
    weights[behind] -= time_at_top
    points = np.append(np.arange(len(weights)), behind)
    return joined([usual, at_top]).mixed(mixture(points, np.append(weights, time_at_top)))


def _as_transactions(c: int, goal: float, inner: Solver, batch: Batch) -> tuple[Outcome, Flags]:
    """Returns the outcome with class `c` open at the rate `goal`, and the points at which that stands for the class.

    The customers that the open class does not account for are added to its queues at the priority centers.
    """
    network, is_guaranteed = batch.network, np.arange(batch.loads.shape[1]) == c
    opened = replace(network, is_open=network.is_open | is_guaranteed, think_times=network.think_times * ~is_guaranteed)
    outcome = inner(replace(batch, network=opened, loads=np.where(is_guaranteed, goal, batch.loads)))
    not_thinking = batch.loads[:, c] - goal * network.think_times[c]
    unaccounted = not_thinking - outcome.queues[:, c].sum(axis=1) - outcome.waiting[:, c]
    priority_queues = outcome.queues[:, c] * (batch.scheduling.disciplines >= NONPREEMPTIVE)
    outcome.queues[:, c] += priority_queues * ratio(unaccounted, priority_queues.sum(axis=1))[:, None]
    return outcome, (unaccounted >= 0) & priority_queues.any(axis=1) & (outcome.overloaded == NOT_OVERLOADED)
