"""Preemptive priority by shadow centers (Lazowska et al., Algorithm 11.1).

Each priority level gets a center of its own, slowed by the fraction of time that the levels above it take. That
is accurate when high-priority bursts are short and frequent, and understates the wait when they are long. The
fractions follow from the throughputs, so the two are iterated, at a cost of about ten solutions of the inner model.
"""

from dataclasses import replace

import numpy as np

from qnlib.solvers.analytic.scheduling.rules import PREEMPTIVE, SHARING, Work
from qnlib.solvers.analytic.subsystems.batch import NOT_OVERLOADED, Batch, Outcome, Solver
from qnlib.support.array_types import Floats, Integers
from qnlib.support.fixed_points import find_fixed_point

LEAST_IDLE = 1e-13  # a floor under the time that is left to a level, so that a starved one has finite demands
TOLERANCE = 1e-11


def with_shadows(inner: Solver, batch: Batch) -> Outcome:
    """Solves `batch` by `inner`, with a processor-sharing center for each priority level of each preemptive center."""
    network, scheduling, demands = batch.network, batch.scheduling, batch.work.demands
    visiting = np.asarray(demands.any(axis=0))
    is_split = (scheduling.disciplines == PREEMPTIVE) & [
        len(set(scheduling.priorities[classes])) > 1 for classes in visiting.T
    ]
    if not is_split.any():
        return inner(batch)
    # The centers of the new network, each as its original and its priority level; NaN for one that is not split.
    shadows = [
        (k, level)
        for k in range(len(is_split))
        for level in (np.unique(scheduling.priorities[visiting[:, k]]) if is_split[k] else [np.nan])
    ]
    originals, levels = np.array([k for k, _ in shadows]), np.array([level for _, level in shadows])
    served = np.isnan(levels) | (scheduling.priorities[:, None] == levels)
    preempts = scheduling.priorities[:, None] > levels
    shadowed = Batch(
        replace(
            network,
            capacities=network.capacities[originals],
            rates={i: network.rates[k] for i, k in enumerate(originals) if k in network.rates},
            load_dependent=frozenset(i for i, k in enumerate(originals) if k in network.load_dependent),
        ),
        scheduling._replace(disciplines=np.where(is_split, SHARING, scheduling.disciplines)).at(originals),
        batch.loads,
        Work(*(part[..., originals] * served for part in batch.work)),
    )
    preempting_demands = demands[..., originals] * preempts / network.top_speeds[originals]

    def solve(rows: Integers, preempted: Floats) -> tuple[Outcome, Floats]:
        available = np.clip(1 - preempted, LEAST_IDLE, 1)[:, None]
        return inner(shadowed.rows(rows).scaled(1 / available)), available

    def step(rows: Integers, preempted: Floats) -> Floats:
        throughput = solve(rows, preempted)[0].throughput
        return np.asarray(np.einsum("pc,pck->pk", throughput, preempting_demands[rows]).clip(0, 1))

    preempted = find_fixed_point(step, np.zeros((len(demands), len(originals))), "priority scheduling", TOLERANCE)
    outcome, available = solve(np.arange(len(demands)), preempted)
    to_originals = np.eye(len(is_split))[originals]
    return outcome._replace(
        queues=outcome.queues @ to_originals,
        utilization=(outcome.utilization * available) @ to_originals,
        overloaded=np.where(outcome.overloaded == NOT_OVERLOADED, NOT_OVERLOADED, originals[outcome.overloaded]),
    )
