"""Goal-oriented scheduling (Lazowska et al., section 11.4.2): a class that falls behind its goal gets top priority.

The book turns a class that misses its goal into a transaction class that arrives at that rate. `auto` keeps it closed,
and gives it top priority for just the share of the time that meets the goal. Each guarantee doubles the cost.
"""

from dataclasses import replace

import numpy as np

from qnlib.solvers.analytic.scheduling.rules import NONPREEMPTIVE
from qnlib.solvers.analytic.subsystems.batch import NOTHING, Batch, Outcome, Solver, joined, mixture, ratio
from qnlib.support.array_types import Flags


def with_guarantee(c: int, goal: float, top: float, textbook: bool, inner: Solver, batch: Batch) -> Outcome:
    """Where even top priority does not reach the goal, the class has it all the time."""
    plain = inner(batch)
    behind = np.flatnonzero((plain.throughput[:, c] < goal) & (batch.loads[:, c] > 0))
    if not len(behind):
        return plain
    chosen = np.arange(batch.loads.shape[1]) == c
    priorities = np.where(chosen, top, batch.scheduling.priorities)
    raised = replace(batch.rows(behind), scheduling=batch.scheduling._replace(priorities=priorities))
    favoured = inner(raised)
    shortfall, gain = goal - plain.throughput[behind, c], (favoured.throughput - plain.throughput[behind])[:, c]
    share = np.where(gain > shortfall, ratio(shortfall, gain), 1)
    if textbook and (reached := np.flatnonzero(share < 1)).size:
        arriving, usable = _as_transactions(c, goal, inner, raised.rows(reached))
        for whole, part in zip(favoured, arriving.rows(usable), strict=True):
            whole[reached[usable]] = part
        share[reached[usable]] = 1
    weights = np.ones(len(batch.loads))
    weights[behind] -= share
    return joined([plain, favoured]).mixed(
        mixture(np.append(np.arange(len(weights)), behind), np.append(weights, share))
    )


def _as_transactions(c: int, goal: float, inner: Solver, batch: Batch) -> tuple[Outcome, Flags]:
    """The customers that neither think nor are being served wait their turn at the centers that serve by priority."""
    network, chosen = batch.network, np.arange(batch.loads.shape[1]) == c
    opened = replace(network, is_open=network.is_open | chosen, think_times=network.think_times * ~chosen)
    found = inner(replace(batch, network=opened, loads=np.where(chosen, goal, batch.loads)))
    spare = batch.loads[:, c] - goal * network.think_times[c] - found.queues[:, c].sum(axis=1) - found.waiting[:, c]
    ranked = found.queues[:, c] * (batch.scheduling.kinds >= NONPREEMPTIVE)
    found.queues[:, c] += ranked * ratio(spare, ranked.sum(axis=1))[:, None]
    return found, (spare >= 0) & ranked.any(axis=1) & (found.overloaded == NOTHING)
