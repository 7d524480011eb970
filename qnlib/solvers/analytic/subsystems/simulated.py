"""Hybrid modelling (Lazowska et al., section 8.5.2): an aggregate's rates, from simulating its centers alone.

The centers are simulated with the service times that they have at the model's own load. At other service times (from
overhead at another load, or from a study of uncertain inputs), each simulated mean is multiplied by the factor by which
MVA says that it changes, so that a curve costs no more simulation than one point.
"""

import functools
import pickle
from dataclasses import dataclass

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import NOT_OVERLOADED, Batch, Outcome, Solver, ratio
from qnlib.solvers.analytic.subsystems.hierarchy import only_at
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.interpretation.parts import CenterGroup
from qnlib.solvers.stochastic.isolation import in_isolation
from qnlib.solvers.stochastic.means import Means, utilizations
from qnlib.solvers.stochastic.process import Process, process_of
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import SIMULATE, UnsupportedError, shown

SEED, PRECISION, SECONDS = 1, 0.01, 10.0
MOST_RUNS = 100
POPULATIONS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
# Throughput has levelled off once the next of those populations adds less than this share.
LEVELLED_OFF = 0.004


@dataclass(frozen=True)
class Hybrid:
    """A solver for one aggregate alone, at whole populations."""

    interpretation: Interpretation
    group: CenterGroup
    time_factors: Floats  # classes × centers: on the stated service times, in the batches that it is given
    estimate: Solver  # by MVA

    def __call__(self, batch: Batch) -> Outcome:
        if len(batch.loads) > MOST_RUNS:
            raise UnsupportedError(
                f"Aggregate {shown(self.group.name)} would be simulated for {len(batch.loads):,} mixes of its classes; "
                f"the limit is {MOST_RUNS}.",
                f"Use fewer customers, or solve the aggregate instead. Or: {SIMULATE}",
            )
        is_open, visitors, shape = batch.network.is_open, self.group.visitors, batch.work.demands.shape
        throughput, queues, utilization = batch.loads * is_open, np.zeros(shape), np.zeros(shape)
        cells = np.ix_(visitors, self.group.centers)
        for point, loads in enumerate(batch.loads):
            if loads[visitors].any():
                means = self._simulated(loads[visitors], is_open[visitors])
                throughput[point, visitors] = np.where(is_open[visitors], loads[visitors], means.throughput)
                queues[point][cells] = means.queues[:, :-1]
                utilization[point][cells] = utilizations(self._process.stations, means)
        paths, overloaded = np.zeros((*throughput.shape, 0)), np.full(len(queues), NOT_OVERLOADED)
        outcome = Outcome(throughput, queues, utilization, np.zeros_like(throughput), paths, overloaded)
        return self._at_own_times(outcome, batch) if self._has_other_times else outcome

    def throughputs(self, batch: Batch) -> Floats:
        """Of the aggregate's only class, with 1, 2, … customers inside. `batch` is any batch of the model.

        Growing populations are simulated until the throughput levels off, and those between them are interpolated.
        """
        rates: list[float] = []
        for population in POPULATIONS:
            rates.append(float(self._simulated(np.array([population], float), np.zeros(1, bool)).throughput[0]))
            if len(rates) > 1 and rates[-1] < rates[-2] * (1 + LEVELLED_OFF):
                break
        # With other service times, the throughput may level off later.
        counts = np.arange(1.0, POPULATIONS[-1 if self._has_other_times else len(rates) - 1] + 1)
        throughputs = np.interp(counts, POPULATIONS[: len(rates)], rates)
        if not self._has_other_times:
            return np.asarray(throughputs)
        visitor, first_row = self.group.visitors, np.zeros(len(counts), int)
        own_times = batch.rows(first_row, counts[:, None] * visitor)
        own_times = own_times.scaled(
            ratio(self.interpretation.stated_network.demands * self.time_factors, batch.work.demands[0])
        )
        changed, simulated = self._estimates(
            only_at(own_times, self.group.centers).as_batch_classes(np.ones_like(visitor))
        )
        return np.asarray(throughputs * ratio(changed.throughput, simulated.throughput)[:, visitor.argmax()])

    @functools.cached_property
    def _simulated_factors(self) -> Floats:
        return np.asarray(self.interpretation.overhead_factors(self.interpretation.loads[None])[0])

    @property
    def _has_other_times(self) -> bool:
        return bool(
            (self.time_factors != self._simulated_factors)[np.ix_(self.group.visitors, self.group.centers)].any()
        )

    @functools.cached_property
    def _process(self) -> Process:
        interpretation, group = self.interpretation, self.group
        devices = [faults.center for faults in interpretation.paging]
        devices += [domain.swap_center for domain in interpretation.domains if domain.swap_time]
        if inside := [interpretation.center_names[k] for k in devices if group.centers[k]]:
            raise UnsupportedError(
                f"Aggregate {shown(group.name)} is simulated alone, so {shown(inside[0])} cannot page or swap "
                "inside it.",
                f"Leave that center out. Or: {SIMULATE}",
            )
        whole = process_of(interpretation, interpretation.loads, self._simulated_factors)
        return in_isolation(whole, group.visitors, group.centers)

    def _simulated(self, loads: Floats, is_open: Flags) -> Means:
        classes = zip(self._process.classes, is_open.tolist(), loads.tolist(), strict=True)
        loaded = tuple(workload._replace(is_open=arrives, load=load) for workload, arrives, load in classes)
        return _remembered_run(pickle.dumps(self._process._replace(classes=loaded)))

    def _estimates(self, batch: Batch) -> tuple[Outcome, Outcome]:
        """MVA's means with the batch's own service times, and with those that were simulated."""
        factors = np.where(self.time_factors > 0, ratio(self._simulated_factors, self.time_factors), 1)
        return self.estimate(batch), self.estimate(batch.scaled(factors))

    def _at_own_times(self, outcome: Outcome, batch: Batch) -> Outcome:
        changed, simulated = self._estimates(batch)
        queues = outcome.queues * ratio(changed.queues, simulated.queues)
        populations = np.where(batch.network.is_open, 1, ratio(outcome.queues.sum(axis=2), queues.sum(axis=2)))
        return outcome._replace(
            throughput=outcome.throughput * ratio(changed.throughput, simulated.throughput),
            queues=queues * populations[..., None],
            utilization=outcome.utilization * ratio(changed.utilization, simulated.utilization),
            overloaded=changed.overloaded,
        )


@functools.lru_cache(4 * MOST_RUNS)
def _remembered_run(pickled_process: bytes) -> Means:
    """The process comes pickled, since its arrays cannot be the key of a cache."""
    from qnlib.solvers.stochastic.simulation.solve import simulated_means

    return simulated_means(pickle.loads(pickled_process), SEED, PRECISION, SECONDS)
