"""Preemptive priority by shadow centers (Lazowska et al., Algorithm 11.1).

Each priority level gets a center of its own, slowed by the share of time that the levels above it take. That suits
high-priority bursts that are short and frequent. Costs about ten solutions of the inner model.
"""

from dataclasses import replace

import numpy as np

from qnlib.solvers.analytic.scheduling.rules import PREEMPTIVE, SHARING, Work
from qnlib.solvers.analytic.subsystems.batch import NOTHING, Batch, Outcome, Solver
from qnlib.support.array_types import Floats, Integers
from qnlib.support.fixed_points import settled

LEAST_IDLE = 1e-13


def with_shadows(inner: Solver, batch: Batch) -> Outcome:
    network, plan, demands = batch.network, batch.scheduling, batch.work.demands
    visiting = np.asarray(demands.any(axis=0))
    ranked = (plan.kinds == PREEMPTIVE) & [len(set(plan.priorities[own])) > 1 for own in visiting.T]
    if not ranked.any():
        return inner(batch)
    places = [
        (k, level)
        for k in range(len(ranked))
        for level in (np.unique(plan.priorities[visiting[:, k]]) if ranked[k] else [np.nan])
    ]
    centers, levels = np.array([k for k, _ in places]), np.array([level for _, level in places])
    served, above = np.isnan(levels) | (plan.priorities[:, None] == levels), plan.priorities[:, None] > levels
    shadowed = Batch(
        replace(
            network,
            capacities=network.capacities[centers],
            rates={i: network.rates[k] for i, k in enumerate(centers) if k in network.rates},
            load_dependent=frozenset(i for i, k in enumerate(centers) if k in network.load_dependent),
        ),
        plan._replace(kinds=np.where(ranked, SHARING, plan.kinds)).at(centers),
        batch.loads,
        Work(*(part[..., centers] * served for part in batch.work)),
    )
    taking = demands[..., centers] * above / network.top_speeds[centers]

    def solved(rows: Integers, taken: Floats) -> tuple[Outcome, Floats]:
        idle = np.clip(1 - taken, LEAST_IDLE, 1)[:, None]
        return inner(shadowed.rows(rows).scaled(1 / idle)), idle

    def step(rows: Integers, taken: Floats) -> Floats:
        return np.asarray(np.einsum("pc,pck->pk", solved(rows, taken)[0].throughput, taking[rows]).clip(0, 1))

    taken = settled(step, np.zeros((len(demands), len(centers))), "priority scheduling", 1e-11)
    found, idle = solved(np.arange(len(demands)), taken)
    merge = np.eye(len(ranked))[centers]
    return found._replace(
        queues=found.queues @ merge,
        utilization=(found.utilization * idle) @ merge,
        overloaded=np.where(found.overloaded == NOTHING, NOTHING, centers[found.overloaded]),
    )
