"""Estimates how long a stack of layers takes with each core routine.

The estimate comes from counts of operations and never from a clock, so that every machine chooses the same routine.
"""

from dataclasses import dataclass

import numpy as np

from qnlib.solvers.analytic.scheduling import rules
from qnlib.solvers.analytic.separable.cost import lattice_size
from qnlib.solvers.analytic.subsystems.batch import Batch, unique_rows
from qnlib.solvers.analytic.subsystems.domain import Domain
from qnlib.support.array_types import Flags

# Seconds for one unit of work on an ordinary core. Only their order of magnitude matters.
EQUATION_TERM, SEPARABLE_CELL, SEPARABLE_PASS = 2e-7, 3e-9, 4e-4
# The usual number of steps of approximate MVA, and of rounds of a layer that iterates.
STEPS, ROUNDS = 25, 8


@dataclass(frozen=True)
class Effort:
    batch: Batch
    textbook: bool
    scheduled: Flags  # the centers whose discipline has an equation of its own
    solved_in_full: int  # up to how many active customers every number is solved
    has_disks: bool
    demands_vary: bool  # from one row of the batch to the next
    guarantees: int

    def seconds(self, domains: list[Domain]) -> dict[str, float]:
        """By routine, from the most accurate to the quickest."""
        loads, closed = self.batch.loads, ~self.batch.network.is_open
        most, limited, active_counts = np.ceil(loads.max(axis=0)), np.zeros_like(closed), 0.0
        for domain in domains:
            limited |= domain.members
            most[domain.members] = np.minimum(np.where(closed, most, 1000), domain.capacity)[domain.members]
            active_counts += min(most[domain.members].sum(), self.solved_in_full + 50)
        active_mixes = max(min(active_counts * 3 ** max(limited.sum() - 1, 0), lattice_size(most[limited])), 1)

        swapping = any(domain.swap_time and not domain.dedicated for domain in domains)
        shadows = self.textbook and (self.scheduled & (self.batch.scheduling.disciplines == rules.PREEMPTIVE)).any()
        iterating_layers = sum([swapping, self.has_disks, shadows, self.textbook and limited.sum() > 1])
        repeats = ROUNDS**iterating_layers * 2**self.guarantees

        networks = active_mixes * (len(loads) if swapping else len(unique_rows(loads[:, ~limited])[0]))
        if self.has_disks or self.demands_vary or shadows:
            passes = networks
        else:  # one pass over the populations serves all the networks with the same arrival rates
            passes = len(loads) if swapping else len(unique_rows(loads[:, ~closed & ~limited])[0])

        classes, centers = self.batch.work.demands.shape[1:]
        rates = self.batch.network.rates
        if self.scheduled.any() or (self.has_disks and not self.textbook):
            terms = centers * (1 + len(self.batch.scheduling.burst_sources) / 3) + 8 * len(rates)
            per_population, start_up = EQUATION_TERM * classes * (classes + 2) * terms, 0.0
            per_step = 4 * per_population
        else:
            per_population = per_step = SEPARABLE_CELL * classes * (centers + 5 * sum(map(len, rates.values())))
            start_up = SEPARABLE_PASS * passes
        approximate = networks * STEPS * max(per_step, SEPARABLE_CELL * classes**2 * centers) + 4 * start_up
        corners = 2.0 ** min(int((loads[:, closed] % 1 > 0).sum(axis=1).max()), 400)
        populations = passes * lattice_size(most[closed | limited]) + networks * corners
        return {
            "mva": repeats * (populations * per_population + start_up),
            "linearizer": repeats * approximate * (2 * classes + 3) / 2,
            "schweitzer": repeats * approximate / 2,
        }
