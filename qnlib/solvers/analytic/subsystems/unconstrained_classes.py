"""Results for the classes that are in no memory domain, beside which the number of active customers rises and falls.

The textbook solves them at the other classes' mean numbers active, which misses the queues that build up when many are
active. `auto` averages them over the states of the chain, which is exact for a product-form network as the limit grows.
That fails only for an open class of low priority, which can be overloaded in some states and keep up in the long run.
"""

from dataclasses import replace

import numpy as np

from qnlib.solvers.analytic.scheduling.rules import AUTO, DELAY, NONPREEMPTIVE, Work, rules_of
from qnlib.solvers.analytic.subsystems.batch import NOT_OVERLOADED, Batch, Outcome, ratio
from qnlib.support.array_types import Flags


def solve_open_priorities(batch: Batch, classes: Flags, outcome: Outcome) -> Outcome:
    """Returns `outcome` with the open ones of `classes` solved again at priority centers, from the others' means."""
    chosen, by_priority = classes & batch.network.is_open, batch.scheduling.disciplines >= NONPREEMPTIVE
    if not (chosen.any() and by_priority.any()):
        return outcome
    at_priority = np.isin(outcome.overloaded, np.flatnonzero(by_priority))
    overloaded_elsewhere = np.where(at_priority, NOT_OVERLOADED, outcome.overloaded)
    outcome = outcome._replace(queues=outcome.queues.copy(), overloaded=overloaded_elsewhere)
    from qnlib.solvers.analytic.scheduling.arrivals import NetworkState
    from qnlib.solvers.analytic.scheduling.equations import STEPS_PER_EQUATION, solve_open_classes

    scheduling = batch.scheduling._replace(disciplines=np.where(by_priority, batch.scheduling.disciplines, DELAY))
    rules = rules_of(replace(batch.network, is_open=chosen), scheduling, AUTO, textbook=False)
    matrix, all_work = np.empty((len(chosen) + 1, len(chosen) + 1)), _effective_work(batch, outcome)
    for point, loads in enumerate(batch.loads):
        customers = np.where(batch.network.is_open, np.inf, loads)
        state = NetworkState(customers, outcome.throughput[point].copy(), outcome.queues[point].copy())
        times = ratio(state.queues, state.throughput[:, None])
        solve = solve_open_classes.sized(STEPS_PER_EQUATION * times.size)
        overloaded = solve(rules, Work(*(array[point].copy() for array in all_work)), state, times, matrix)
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
