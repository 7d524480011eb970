"""Variable service times by decomposition (Zahorjan et al., as in Eager, Sorin and Vernon, section 2.3).

The network is solved with each hyperexponential time held at its short and at its long branch, and the residence times
are averaged by the branches' probabilities. That assumes that the network reaches equilibrium while a branch lasts. It
takes closed classes only. H such times cost 2^H solutions of the inner model.
"""

import itertools
from dataclasses import replace

import numpy as np

from qnlib.solvers.analytic.scheduling.rules import FCFS, Work
from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, Solver, ratio
from qnlib.support.distributions import hyperexponential
from qnlib.support.errors import SIMULATE, UnsupportedError

MOST_DECOMPOSED = 10  # pairs of a class and a center


def by_decomposition(inner: Solver, batch: Batch) -> Outcome:
    """Solves `batch` by `inner` at every combination of branches of the variable times at single FCFS servers."""
    demands, visits, squares = batch.work
    scv = ratio(squares * visits, demands**2) - 1
    single_fcfs = (batch.scheduling.disciplines == FCFS) & (batch.scheduling.servers == 1)
    variable = np.argwhere((scv > 1 + 1e-9).any(axis=0) & single_fcfs)
    if not len(variable):
        return inner(batch)
    if len(variable) > MOST_DECOMPOSED or batch.loads[:, batch.network.is_open].any():
        raise UnsupportedError(
            f'The technique "decomposition" takes closed classes with at most {MOST_DECOMPOSED} variable service '
            "times.",
            f'Choose "amva_decomp" or "auto". Or: {SIMULATE}',
        )
    c, k = variable.T
    fit = np.vectorize(hyperexponential, [float] * 3)
    short_probability, short_factor, long_factor = fit(
        np.maximum(scv[:, c, k], 1), batch.scheduling.short_probabilities[c, k]
    )
    times = np.zeros_like(demands)
    for is_long in map(np.array, itertools.product([False, True], repeat=len(variable))):
        work = Work(demands.copy(), visits, squares.copy())
        work.demands[:, c, k] *= np.where(is_long, long_factor, short_factor)
        work.second_moments[:, c, k] = 2 * ratio(work.demands**2, visits)[:, c, k]
        outcome = inner(replace(batch, work=work))
        weights = np.where(is_long, 1 - short_probability, short_probability).prod(axis=1)
        times += weights[:, None, None] * ratio(outcome.queues, outcome.throughput[..., None])
    throughput = ratio(batch.loads, batch.network.think_times + times.sum(axis=2))
    speeds = np.where(batch.network.is_delay, 1, batch.network.top_speeds)
    queues, utilization = throughput[..., None] * times, throughput[..., None] * demands / speeds
    return outcome._replace(throughput=throughput, queues=queues, utilization=utilization)
