"""The innermost solver: the separable routines where they apply, and otherwise the equations of each discipline."""

from dataclasses import dataclass, replace

import numpy as np

from qnlib.solvers.analytic.product_form import most_accurate_quick_routine
from qnlib.solvers.analytic.scheduling import rules
from qnlib.solvers.analytic.scheduling.rules import Work
from qnlib.solvers.analytic.separable.measures import measures
from qnlib.solvers.analytic.subsystems.batch import NOT_OVERLOADED, Batch, Outcome, mixture, ratio, whole_populations
from qnlib.solvers.network import SATURATION
from qnlib.support.array_types import Flags, Floats, Integers

# Open work beyond a center's capacity is cut to this fraction of it, so that an iteration can pass through there.
MOST_UTILIZATION = 1 - 1e-9
# From this many different networks in a batch on, the compiled recursion of `scheduling` is used even if they are
# separable. It is exact too at constant speeds, and has no fixed cost for each set of demands.
MANY_NETWORKS = 150
NEGLIGIBLE_WAIT = 1e-9  # over the demand; it keeps rounding errors out of a ratio of two waits


@dataclass(frozen=True)
class Core:
    """A solver for networks of centers alone, without memory domains, disk paths or aggregates."""

    method: str  # mva, linearizer or schweitzer
    technique: int  # for variable service times: an index into `rules.TECHNIQUES`
    textbook: bool  # whether to use the equations of Lazowska et al. where they have one, rather than those of `auto`
    # The routine whose product-form solution anchors that of the equations: "auto" for the most accurate quick one.
    anchor: str | None = None
    starts: dict[bytes, Floats] | None = (
        None  # for `iteration`, where a layer outside asks for the same loads in rounds
    )

    def __call__(self, batch: Batch) -> Outcome:
        """Solves `batch`. A point that open classes saturate is marked as overloaded, and still gets finite means."""
        network = batch.network
        offered = np.einsum("pc,pck->pk", batch.loads * network.is_open, batch.work.demands) / network.capacities
        overloaded = np.where(offered.max(axis=1) >= SATURATION, offered.argmax(axis=1), NOT_OVERLOADED)
        if (overloaded != NOT_OVERLOADED).any():
            cut = np.where(offered >= SATURATION, MOST_UTILIZATION / np.maximum(offered, 1), 1)
            batch = batch.scaled(np.where(network.is_open[:, None], cut[:, None], 1))
        unseparable = unseparable_centers(batch)
        many_networks = (
            self.method == "mva" and not network.rates and batch.groups(network.is_open).max() >= MANY_NETWORKS
        )
        if unseparable.any() or many_networks:
            kinds = np.where(unseparable | network.is_delay, batch.scheduling.disciplines, rules.SHARING)
            scheduled = replace(batch, scheduling=batch.scheduling._replace(disciplines=kinds))
            outcome = self._solve_with_disciplines(scheduled)
        else:
            outcome = _solve_separable(batch, self.method)
        return outcome._replace(overloaded=np.where(overloaded == NOT_OVERLOADED, outcome.overloaded, overloaded))

    def _solve_with_disciplines(self, batch: Batch) -> Outcome:
        network = batch.network
        closed_loads = batch.loads[:, ~network.is_open]
        if self.method == "mva" and (closed_loads % 1).any():
            points, loads, weights = whole_populations(batch)
            return self._solve_with_disciplines(batch.rows(points, loads)).mixed(mixture(points, weights))
        times, overloaded = self._residence_times(batch)
        # Without their disciplines the equations are exact for open classes, and by recursion at constant speeds.
        if self.anchor and closed_loads.any() and (network.rates or self.method != "mva"):
            times = self._anchored(batch, times, self.anchor)
        throughput = np.where(network.is_open, batch.loads, ratio(batch.loads, network.think_times + times.sum(axis=2)))
        return _outcome(throughput, times, _utilization(batch, throughput))._replace(overloaded=overloaded)

    def _residence_times(self, batch: Batch) -> tuple[Floats, Integers]:
        from qnlib.solvers.analytic.scheduling import iteration, recursion

        center_rules = rules.rules_of(batch.network, batch.scheduling, self.technique, self.textbook)
        work, loads = Work(*map(np.ascontiguousarray, batch.work)), np.ascontiguousarray(batch.loads)
        if self.method == "mva":
            return recursion.residence_times(center_rules, work, loads, batch.groups(batch.network.is_open))
        return iteration.residence_times(center_rules, work, loads, self.method == "linearizer", self.starts)

    def _anchored(self, batch: Batch, times: Floats, routine: str) -> Floats:
        """Returns `times` without the error that the equations make even under processor sharing.

        Each wait is multiplied by the product-form wait over the equations' estimate of it. So a discipline that has no
        effect gives the product-form solution, and one with a small effect gives nearly that.
        """
        network, scheduling = batch.network, batch.scheduling
        sharing = scheduling._replace(
            disciplines=np.minimum(scheduling.disciplines, rules.SHARING), burst_sources=scheduling.burst_sources[:0]
        )
        estimate = self._residence_times(replace(batch, scheduling=sharing))[0]
        product_form = _solve_separable(batch, routine)
        exact = ratio(product_form.queues, product_form.throughput[..., None])
        least = batch.work.demands * rules.least_stretches(network)
        factors = ratio(exact - least + NEGLIGIBLE_WAIT * least, estimate - least + NEGLIGIBLE_WAIT * least)
        return np.where(exact > 0, least + (times - least) * factors, times)


def _solve_separable(batch: Batch, routine: str) -> Outcome:
    demands, groups = batch.work.demands, batch.groups(np.zeros_like(batch.network.is_open))
    throughput, times, utilization = np.empty_like(batch.loads), np.empty_like(demands), np.empty_like(demands)
    all_rows, runs = np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1]), []
    for rows in all_rows:
        # A class that is absent from a subsystem must not have a cycle of no time.
        is_absent = batch.network.think_times + demands[rows[0]].sum(axis=1) == 0
        think_times = batch.network.think_times + is_absent
        runs.append((replace(batch.network, demands=demands[rows[0]], think_times=think_times), batch.loads[rows]))
    routine = most_accurate_quick_routine(runs)[0] if routine == "auto" else routine
    for rows, run in zip(all_rows, runs, strict=True):
        throughput[rows], times[rows], utilization[rows] = measures(*run, routine)[:3]
    return _outcome(throughput, np.nan_to_num(times), utilization)


def unseparable_centers(batch: Batch) -> Flags:
    """Returns the centers that break the conditions for separability (Lazowska et al., section 7.2) at some point.

    They serve classes with different priorities or shares, or serve customers one after another with times that are not
    exponential or not the same for every class. A class without load does not count.
    """
    scheduling, (demands, visits, squares) = batch.scheduling, batch.work
    if (scheduling.disciplines <= rules.SHARING).all():
        return np.zeros(len(scheduling.disciplines), bool)
    present = (demands > 0) & (batch.loads > 0)[..., None]

    def differs_by_class(values: Floats) -> Flags:
        most, least = (
            values.max(axis=1, where=present, initial=-np.inf),
            values.min(axis=1, where=present, initial=np.inf),
        )
        return np.asarray((most - least > 1e-12 * np.minimum(abs(most), abs(least))).any(axis=0))

    ones = np.ones_like(demands)
    not_exponential = (present & (abs(ratio(squares * visits, demands**2) - 2) > 1e-9)).any(axis=(0, 1))
    unlike_priorities = (scheduling.disciplines >= rules.NONPREEMPTIVE) & differs_by_class(
        ones * scheduling.priorities[:, None]
    )
    unlike_shares = (scheduling.disciplines == rules.BIASED) & differs_by_class(ones * scheduling.shares[:, None])
    unlike_services = (scheduling.disciplines >= rules.FCFS) & (
        not_exponential | differs_by_class(ratio(demands, visits))
    )
    return np.asarray(unlike_priorities | unlike_shares | unlike_services)


def _utilization(batch: Batch, throughput: Floats) -> Floats:
    """Returns each class's utilizations. At a load-dependent center they add up to the estimated busy probability."""
    from qnlib.solvers.analytic.scheduling.servers import busy_probabilities

    network, work = batch.network, throughput[..., None] * batch.work.demands
    utilization = work / np.where(network.is_delay, 1, network.capacities)
    for k in network.load_dependent:
        total = work[..., k].sum(axis=1)
        # The number of identical customers whose work would vary as much as that of these classes.
        sum_of_squares = ratio(work[..., k] ** 2, batch.loads * ~network.is_open).sum(axis=1)
        customers = np.where(sum_of_squares > 0, ratio(total**2, sum_of_squares), np.inf)
        busy = np.empty_like(total)
        rates = network.rates[k]
        busy_probabilities.sized(100 * len(total) * len(rates))(rates, total, customers, busy)
        utilization[..., k] = work[..., k] * ratio(busy, total)[:, None]
    return utilization


def _outcome(throughput: Floats, times: Floats, utilization: Floats) -> Outcome:
    queues, paths = throughput[..., None] * times, np.zeros((*throughput.shape, 0))
    return Outcome(
        throughput, queues, utilization, np.zeros_like(throughput), paths, np.full(len(queues), NOT_OVERLOADED)
    )
