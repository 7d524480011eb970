"""Results for the classes that are in no memory domain, beside which the number of active customers rises and falls.

The textbook solves them at the other classes' mean numbers active, which misses the queues that build up when many are
active. Averaging them over the states of the chain overstates those queues, since it gives them time to reach
equilibrium in every state. The compromises here are this project's own heuristics, with no published source.
"""

from dataclasses import replace

import numpy as np

from qnlib.solvers.analytic.scheduling.rules import AUTO, DELAY, NONPREEMPTIVE, Work, rules_of
from qnlib.solvers.analytic.subsystems.batch import NOT_OVERLOADED, Batch, Outcome, ratio
from qnlib.solvers.analytic.subsystems.domain_chain import ChainSolution
from qnlib.support.array_types import Flags

# The two answers count equally when a class completes this many times the extra queue during one stay in a domain.
# It is empirical: no script fits it, and tests/benchmarks/subsystem_accuracy.py measures its effect.
COMPLETIONS_TO_BUILD_QUEUE = 4


def blend_with_means(batch: Batch, averaged: Outcome, at_means: Outcome, chains: list[ChainSolution]) -> Outcome:
    """Returns a mixture of the outcome `averaged` over the chains and the outcome `at_means`.

    A class follows the chains' states only in so far as its queues have time to grow during one stay in a domain.
    """
    stays = [ratio((chain.active + chain.waiting).sum(axis=1), chain.throughput.sum(axis=1)) for chain in chains]
    completions = at_means.throughput * np.max(stays, axis=0)[:, None]
    extra_queue = (averaged.queues - at_means.queues).sum(axis=2).clip(0)
    weight = 1 / (1 + COMPLETIONS_TO_BUILD_QUEUE * ratio(extra_queue, completions))
    means = (
        first + second
        for first, second in zip(
            averaged.scaled_throughput(weight)[:-1], at_means.scaled_throughput(1 - weight)[:-1], strict=True
        )
    )
    # Whether a priority center is overloaded is left to `solve_open_priorities`.
    by_priority = batch.scheduling.disciplines >= NONPREEMPTIVE
    return Outcome._make([*means, np.where(by_priority[at_means.overloaded], NOT_OVERLOADED, at_means.overloaded)])


def solve_open_priorities(batch: Batch, classes: Flags, outcome: Outcome) -> Outcome:
    """Solves the open ones of `classes` again at the priority centers, from the others' means. Updates `outcome`.

    A class of low priority can be overloaded in some states of a chain and still keep up in the long run.
    """
    chosen, by_priority = classes & batch.network.is_open, batch.scheduling.disciplines >= NONPREEMPTIVE
    if not (chosen.any() and by_priority.any()):
        return outcome
    from qnlib.solvers.analytic.scheduling.arrivals import NetworkState
    from qnlib.solvers.analytic.scheduling.equations import solve_open_classes

    scheduling = batch.scheduling._replace(disciplines=np.where(by_priority, batch.scheduling.disciplines, DELAY))
    rules = rules_of(replace(batch.network, is_open=chosen), scheduling, AUTO, textbook=False)
    matrix, all_work = np.empty((len(chosen) + 1, len(chosen) + 1)), _effective_work(batch, outcome)
    for point, loads in enumerate(batch.loads):
        customers = np.where(batch.network.is_open, np.inf, loads)
        state = NetworkState(customers, outcome.throughput[point].copy(), outcome.queues[point].copy())
        times = ratio(state.queues, state.throughput[:, None])
        overloaded = solve_open_classes(rules, Work(*(array[point].copy() for array in all_work)), state, times, matrix)
        outcome.queues[point] = np.where(chosen[:, None] & by_priority, state.queues, outcome.queues[point])
        outcome.overloaded[point] = max(outcome.overloaded[point], overloaded)
    return outcome


def _effective_work(batch: Batch, outcome: Outcome) -> Work:
    """Returns the work that the utilizations imply, which includes path contention, paging and swapping."""
    network, (demands, visits, squares) = batch.network, batch.work
    obeys_utilization_law = ~network.is_delay & ~np.isin(np.arange(demands.shape[2]), list(network.load_dependent))
    work_done = outcome.utilization * np.where(obeys_utilization_law, network.capacities, 0)
    effective = np.maximum(ratio(work_done, outcome.throughput[..., None]), demands)
    squares = np.where(demands > 0, squares * ratio(effective, demands) ** 2, 2 * effective**2)
    return Work(effective, np.where(demands > 0, visits, 1), squares)
