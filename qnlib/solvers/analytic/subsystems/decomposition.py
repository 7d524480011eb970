"""Variable service times by decomposition (Zahorjan et al., as in Eager, Sorin and Vernon, section 2.3).

The network is solved with each hyperexponential time held at its short and at its long branch, and the residence times
are averaged by the branches' chances. H such times cost 2^H solutions of the inner model.
"""

import itertools
from dataclasses import replace

import numpy as np

from qnlib.solvers.analytic.scheduling.rules import FCFS, Work
from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, Solver, ratio
from qnlib.support.distributions import hyperexponential
from qnlib.support.errors import SIMULATE, ModelError

MOST_DECOMPOSED = 10


def by_decomposition(inner: Solver, batch: Batch) -> Outcome:
    demands, visits, squares = batch.work
    scv = ratio(squares * visits, demands**2) - 1
    single = (batch.scheduling.kinds == FCFS) & (batch.scheduling.servers == 1)
    cells = np.argwhere((scv > 1 + 1e-9).any(axis=0) & single)
    if not len(cells):
        return inner(batch)
    if len(cells) > MOST_DECOMPOSED or batch.loads[:, batch.network.is_open].any():
        raise ModelError(
            f'The technique "decomposition" takes closed classes with at most {MOST_DECOMPOSED} variable service '
            f'times. Choose "amva_decomp" or "auto". Or: {SIMULATE}'
        )
    c, k = cells.T
    fit = np.vectorize(hyperexponential, [float] * 3)
    chance, short_factor, long_factor = fit(np.maximum(scv[:, c, k], 1), batch.scheduling.branches[c, k])
    times = np.zeros_like(demands)
    for long in map(np.array, itertools.product([False, True], repeat=len(cells))):
        work = Work(demands.copy(), visits, squares.copy())
        work.demands[:, c, k] *= np.where(long, long_factor, short_factor)
        work.squares[:, c, k] = 2 * ratio(work.demands**2, visits)[:, c, k]
        found = inner(replace(batch, work=work))
        weights = np.where(long, 1 - chance, chance).prod(axis=1)
        times += weights[:, None, None] * ratio(found.queues, found.throughput[..., None])
    throughput = ratio(batch.loads, batch.network.think_times + times.sum(axis=2))
    speeds = np.where(batch.network.is_delay, 1, batch.network.top_speeds)
    flow = throughput[..., None]
    return found._replace(throughput=throughput, queues=flow * times, utilization=flow * demands / speeds)
