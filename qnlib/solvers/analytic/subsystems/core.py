"""The innermost solver: the separable routines wherever they apply, and else the equations of each discipline."""

from dataclasses import dataclass, replace

import numpy as np

from qnlib.solvers.analytic.scheduling import rules
from qnlib.solvers.analytic.scheduling.rules import Work
from qnlib.solvers.analytic.separable.measures import measures
from qnlib.solvers.analytic.subsystems.batch import NOTHING, Batch, Outcome, mixture, ratio, whole_populations
from qnlib.solvers.network import SATURATION
from qnlib.support.array_types import Flags, Floats

# Open work past a center's capacity is cut to this share of it, so that an iteration can pass through such a point.
NEARLY_FULL = 1 - 1e-9
MANY_NETWORKS = 150


@dataclass(frozen=True)
class Core:
    method: str  # mva, linearizer or schweitzer
    technique: int
    textbook: bool

    def __call__(self, batch: Batch) -> Outcome:
        network = batch.network
        offered = np.einsum("pc,pck->pk", batch.loads * network.is_open, batch.work.demands) / network.capacities
        overloaded = np.where(offered.max(axis=1) >= SATURATION, offered.argmax(axis=1), NOTHING)
        if (overloaded != NOTHING).any():
            cut = np.where(offered >= SATURATION, NEARLY_FULL / np.maximum(offered, 1), 1)
            batch = batch.scaled(np.where(network.is_open[:, None], cut[:, None], 1))
        special = unseparable_centers(batch)
        # The compiled recursion is exact too at constant speeds, and has no start-up cost for each set of demands.
        many = self.method == "mva" and not network.rates and batch.groups(network.is_open).max() >= MANY_NETWORKS
        if special.any() or many:
            kinds = np.where(special | network.is_delay, batch.scheduling.kinds, rules.SHARING)
            found = self._scheduled(replace(batch, scheduling=batch.scheduling._replace(kinds=kinds)))
        else:
            found = self._separable(batch)
        return found._replace(overloaded=np.where(overloaded == NOTHING, found.overloaded, overloaded))

    def _separable(self, batch: Batch) -> Outcome:
        demands, groups = batch.work.demands, batch.groups(np.zeros_like(batch.network.is_open))
        throughput, times, utilization = np.empty_like(batch.loads), np.empty_like(demands), np.empty_like(demands)
        for rows in np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1]):
            # A class that is absent from a subsystem must not have a cycle of no time.
            think_times = batch.network.think_times + (batch.network.think_times + demands[rows[0]].sum(axis=1) == 0)
            network = replace(batch.network, demands=demands[rows[0]], think_times=think_times)
            throughput[rows], times[rows], utilization[rows] = measures(network, batch.loads[rows], self.method)[:3]
        return _outcome(throughput, np.nan_to_num(times), utilization)

    def _scheduled(self, batch: Batch) -> Outcome:
        from qnlib.solvers.analytic.scheduling import iteration, recursion

        network = batch.network
        if self.method == "mva" and (batch.loads[:, ~network.is_open] % 1).any():
            points, loads, weights = whole_populations(batch)
            return self._scheduled(batch.rows(points, loads)).mixed(mixture(points, weights))
        own = rules.rules_of(network, batch.scheduling, self.technique, self.textbook)
        work, loads = Work(*map(np.ascontiguousarray, batch.work)), np.ascontiguousarray(batch.loads)
        if self.method == "mva":
            times, overloaded = recursion.residence_times(own, work, loads, batch.groups(network.is_open))
        else:
            times, overloaded = iteration.residence_times(own, work, loads, self.method == "linearizer")
        throughput = np.where(network.is_open, loads, ratio(loads, network.think_times + times.sum(axis=2)))
        return _outcome(throughput, times, _utilization(batch, throughput))._replace(overloaded=overloaded)


def unseparable_centers(batch: Batch) -> Flags:
    """Where the discipline matters (Lazowska et al., section 7.2), for the classes that have any load."""
    plan, (demands, visits, squares) = batch.scheduling, batch.work
    present = (demands > 0) & (batch.loads > 0)[..., None]

    def differ(values: Floats) -> Flags:
        most, least = (
            values.max(axis=1, where=present, initial=-np.inf),
            values.min(axis=1, where=present, initial=np.inf),
        )
        return np.asarray((most - least > 1e-12 * np.minimum(abs(most), abs(least))).any(axis=0))

    by_class = np.ones_like(demands)
    varied = (present & (abs(ratio(squares * visits, demands**2) - 2) > 1e-9)).any(axis=(0, 1))
    ranked = (plan.kinds >= rules.NONPREEMPTIVE) & differ(by_class * plan.priorities[:, None])
    biased = (plan.kinds == rules.BIASED) & differ(by_class * plan.shares[:, None])
    return np.asarray(ranked | biased | ((plan.kinds >= rules.FCFS) & (varied | differ(ratio(demands, visits)))))


def _utilization(batch: Batch, throughput: Floats) -> Floats:
    from qnlib.solvers.analytic.scheduling.servers import busy_chances

    network, work = batch.network, throughput[..., None] * batch.work.demands
    utilization = work / np.where(network.is_delay, 1, network.capacities)
    for k in network.load_dependent:
        total = work[..., k].sum(axis=1)
        spread = ratio(work[..., k] ** 2, batch.loads * ~network.is_open).sum(axis=1)
        customers = np.where(spread > 0, ratio(total**2, spread), np.inf)
        busy = np.empty_like(total)
        busy_chances.sized(100 * len(total) * len(network.rates[k]))(network.rates[k], total, customers, busy)
        utilization[..., k] = work[..., k] * ratio(busy, total)[:, None]
    return utilization


def _outcome(throughput: Floats, times: Floats, utilization: Floats) -> Outcome:
    queues, paths = throughput[..., None] * times, np.zeros((*throughput.shape, 0))
    return Outcome(throughput, queues, utilization, np.zeros_like(throughput), paths, np.full(len(queues), NOTHING))
