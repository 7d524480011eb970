"""Stacks the transformations that a model needs around a core MVA routine, and solves it.

From the inside out: the core routine, variable service times, priorities, aggregates, disk contention, paging, memory
domains, and guaranteed throughputs. Load levels are solved as rows of one batch, and averaged at the end.
"""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from qnlib.solvers import features
from qnlib.solvers.analytic.product_form import most_accurate_quick_routine
from qnlib.solvers.analytic.scheduling import rules
from qnlib.solvers.analytic.separable.cost import lattice_size
from qnlib.solvers.analytic.subsystems import hierarchy, layer_inputs, simulated
from qnlib.solvers.analytic.subsystems.batch import Outcome, Solver, joined, mixture, unique_rows
from qnlib.solvers.analytic.subsystems.capacity_correction import within_capacity
from qnlib.solvers.analytic.subsystems.core import Core
from qnlib.solvers.analytic.subsystems.decomposition import by_decomposition
from qnlib.solvers.analytic.subsystems.disks import with_disks
from qnlib.solvers.analytic.subsystems.effort import ROUNDS, Effort
from qnlib.solvers.analytic.subsystems.guarantees import with_guarantee
from qnlib.solvers.analytic.subsystems.memory import with_memory
from qnlib.solvers.analytic.subsystems.paging import with_paging
from qnlib.solvers.analytic.subsystems.pool_levels import LevelSolvers
from qnlib.solvers.analytic.subsystems.pools import Pools
from qnlib.solvers.analytic.subsystems.shadows import with_shadows
from qnlib.solvers.analytic.subsystems.unlimited_reference import consistent_with_unlimited
from qnlib.solvers.capabilities import PRODUCT_FORM, SUBSYSTEMS, TEXTBOOK, centers_whose_discipline_matters
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.interpretation.parts import CenterGroup
from qnlib.support import limits
from qnlib.support.array_types import Floats, Integers
from qnlib.support.errors import UnsupportedError, shown

# An open class without arrivals still has a response time. It is solved at a rate that brings this much work.
RARE = 1e-8
MOST_WAITING_CUSTOMERS = 2_000_000
# Up to how many active customers every number is solved; past that, some are interpolated. One pass of MVA yields them
# all, unless each has demands of its own or needs the equations of a discipline.
SOLVED_IN_ONE_PASS, SOLVED_ONE_BY_ONE = 1000, 50
# The most active customers that are counted for an aggregate's size, where a domain has more places than that.
MOST_COUNTED_PLACES = 800


class Stack:
    """A model at several loads, ready to solve.

    `method` is the one that was asked for, and `routine` the core routine that it comes to. `keep` is the number of a
    memory domain to solve even if it cannot fill. With `only_overloads`, the outcome's means may be rough.
    """

    def __init__(
        self,
        interpretation: Interpretation,
        loads: Floats,
        method: str,
        technique: str,
        keep: int | None = None,
        *,
        only_overloads: bool = False,
    ) -> None:
        self.interpretation, self.textbook = interpretation, method != "auto"
        self.only_overloads = only_overloads
        self.technique = rules.TECHNIQUES.index(technique)
        rare = RARE / interpretation.network.demands.sum(axis=1)
        mean_loads = np.where(interpretation.is_open & (loads == 0), rare, loads)
        self.steady = interpretation.at(mean_loads)
        self.features = features.features_at(self.steady)

        scheduling, weights = layer_inputs.scheduling_of(interpretation, self.textbook), self.steady.weights
        self.at_mean_loads = layer_inputs.batch_of(interpretation.without_levels(mean_loads), scheduling)
        self.batch = layer_inputs.batch_of(self.steady, scheduling)
        self.level_weights = mixture(np.arange(len(loads)).repeat(len(weights)), np.tile(weights, len(loads)))
        self.domains = layer_inputs.domains_of(self.steady, keep)
        self.disks = layer_inputs.disks_of(interpretation, interpretation.network.demands)
        self.paging = interpretation.paging
        guarantees = enumerate(workload.guaranteed_throughput for workload in interpretation.workloads)
        self.guarantees = [(c, throughput) for c, throughput in guarantees if throughput]
        # By center: whether its discipline needs an equation of its own, in place of the product-form one.
        self.scheduled = np.zeros(len(scheduling.disciplines), bool)
        self.scheduled[centers_whose_discipline_matters(interpretation, self.features)] = True
        self.scheduled &= scheduling.disciplines != rules.SHARING

        # Where every center is product-form, an aggregate with solved rates changes nothing, and is left out.
        visited = [group for group in interpretation.aggregates if group.visitors.any()]
        solved = [group for group in visited if group.rates_are_solved and self.scheduled.any()]
        self.oversized = [group.name for group in solved if self._has_too_many_populations(group)]
        self.aggregates = [
            group
            for group in visited
            if not group.rates_are_solved or (self.scheduled.any() and group.name not in self.oversized)
        ]
        self.solved_in_full = (
            SOLVED_ONE_BY_ONE if self.disks or self.paging or self.scheduled.any() else SOLVED_IN_ONE_PASS
        )
        self._check_domains()
        self.effort = Effort(
            self.batch,
            self.textbook,
            self.scheduled,
            self.solved_in_full,
            has_disks=self.disks is not None,
            demands_vary=bool(self.paging or interpretation.overhead_cells),
            guarantees=len(self.guarantees),
        )
        self.uses_pools = self._domains_are_pools()
        self.seconds = self.effort.seconds([] if self.uses_pools else list(self.domains.values()))
        self.routine = self._chosen_routine(method)

        capabilities = (TEXTBOOK if self.textbook else SUBSYSTEMS).with_technique(technique).with_routine(self.routine)
        applied = self.features | {features.solved_aggregates: [g.name for g in solved if g.name not in self.oversized]}
        self.approximations = capabilities.approximations(self.steady, applied)

    def outcome(self) -> Outcome:
        """The means at each row of `batch`. `level_weights` averages them over the levels."""
        groups = list(self.rows_by_service_times())
        outcomes = [self._whole_solver(factors)(self.batch.rows(rows)) for rows, factors in groups]
        in_order = joined(outcomes).rows(np.argsort(np.concatenate([rows for rows, _ in groups])))
        return within_capacity(self.batch, self.domains.values(), in_order)

    def rows_by_service_times(self) -> Iterator[tuple[Integers, Floats]]:
        """The rows of the batch that can share their layers, with their factors on the stated service times.

        Disk contention and simulated rates are built from service times, which overhead can change from row to row.
        """
        built_from = np.zeros_like(self.scheduled)
        built_from[[disk.center for disk in self.interpretation.disks]] = True
        for group in self.aggregates:
            built_from |= group.centers & group.simulated
        factors = self.steady.time_factors
        first_rows, kinds = unique_rows(factors[..., built_from].reshape(len(factors), -1))
        for kind, row in enumerate(first_rows):
            yield np.flatnonzero(kinds == kind), factors[row]

    def center_solver(self, routine: str, solved_once: bool = False) -> Solver:
        """The core routine, with the layers for variable service times and priorities."""
        decomposing = self.technique == rules.DECOMPOSITION
        anchor = None
        if self.scheduled.any() and self.technique == rules.AUTO and not (self.textbook or self.disks):
            # The core of a domain or an aggregate is solved too often for a slower routine than its own.
            anchor = routine if (self.domains and not solved_once) or self.aggregates else "auto"
        technique = rules.AUTO if decomposing else self.technique
        solver: Solver = Core(routine, technique, self.textbook, anchor, {} if self.disks else None)
        if decomposing:
            solver = partial(by_decomposition, solver)
        return partial(with_shadows, solver) if self.textbook else solver

    def active_solver(self, routine: str, time_factors: Floats) -> Solver:
        """Every layer inside the memory domains: it solves the system for a given number of active customers."""
        solver = self._solver_without_memory(routine, time_factors)
        return partial(with_paging, self.paging, solver) if self.paging else solver

    def _solver_without_memory(self, routine: str, time_factors: Floats, solved_once: bool = False) -> Solver:
        solver = self.center_solver(routine, solved_once)
        for group in self.aggregates:
            solver = self._with_aggregate(group, routine, time_factors, solver)
        if disks := layer_inputs.disks_of(
            self.interpretation, self.interpretation.stated_network.demands * time_factors
        ):
            solver = partial(with_disks, disks, self.textbook, solver)
        return solver

    def _with_aggregate(self, group: CenterGroup, routine: str, time_factors: Floats, outside: Solver) -> Solver:
        inside, rates = self.center_solver(routine), np.array(group.measured_rates or ())
        if group.simulated:
            hybrid = simulated.Hybrid(self.interpretation, group, time_factors, self.center_solver("mva"))
            if group.visitors.sum() == 1:
                rates = hybrid.throughputs(self.batch)
            else:
                inside = hybrid
        if len(rates):
            sharing_out = self.center_solver("schweitzer")
            return partial(hierarchy.with_measured_rates, group.name, group.centers, rates, sharing_out, outside)
        entries = np.ones(len(group.visitors))  # as the textbook has it
        if not self.textbook:
            entries = layer_inputs.entries_per_request(self.interpretation, group.centers)
        return partial(hierarchy.with_aggregate, group.name, group.centers, entries, inside, outside)

    def pools(self, time_factors: Floats) -> Pools:
        """The solver for the model with its memory domains, if it `uses_pools`."""
        solver_by = cache(lambda routine: self._solver_without_memory(routine, time_factors))
        routines = ("schweitzer",) if self._needs_schweitzer else tuple(self.seconds)
        seconds = limits.QUICK_SECONDS / (ROUNDS * len(self.domains) * len(self.batch.loads))
        product_form = not (self.scheduled.any() or self.disks or self.aggregates)
        return Pools(
            list(self.domains.values()),
            unlimited=self._solver_without_memory(self.routine, time_factors, solved_once=True),
            rough=solver_by("schweitzer"),
            by_level=LevelSolvers(solver_by, routines, self.effort, seconds),
            product_form=product_form,
            exact=product_form and self.routine == "mva",
            refines_times=bool(self.guarantees) or not self.only_overloads,
        )

    def _domains_are_pools(self) -> bool:
        """Whether `auto` can merge each domain's classes, and the domains add no work by swapping or paging."""
        if self.textbook or self.paging or any(domain.swap_time for domain in self.domains.values()):
            return False
        shared = any(domain.members.sum() > 1 for domain in self.domains.values())
        return bool(self.domains) and not (shared and (self.disks or self.aggregates))

    @property
    def _needs_schweitzer(self) -> bool:
        """Eager, Sorin and Vernon made their techniques for Schweitzer's method."""
        return bool(self.technique > rules.STANDARD and self.scheduled.any())

    def _whole_solver(self, time_factors: Floats) -> Solver:
        solver, domains = self.active_solver(self.routine, time_factors), list(self.domains.values())
        if self.uses_pools:
            solver = self.pools(time_factors)
        elif domains:
            solver = partial(with_memory, domains, self.textbook, self.solved_in_full, solver)
            shared = any(domain.members.sum() > 1 for domain in domains)
            if not self.textbook and (self.scheduled.any() or self.disks or shared):
                adds_work = bool(self.paging) or any(domain.swap_time for domain in domains)
                unlimited = self._solver_without_memory(self._routine_without_domains(), time_factors)
                solver = partial(consistent_with_unlimited, domains, adds_work, unlimited, solver)
        top_priority = self.batch.scheduling.priorities.max() + 1
        for c, throughput in self.guarantees:
            solver = partial(with_guarantee, c, throughput, top_priority, self.textbook, solver)
        return solver

    def _check_domains(self) -> None:
        network = self.batch.network
        customers = self.batch.loads * ~network.is_open
        batch_jobs = customers * (network.think_times == 0)
        for (_, name), domain in self.domains.items():
            # Algorithm 9.3 leaves a class the room that the others do not use on average, and batch jobs use it all.
            crowded = batch_jobs[:, domain.members].sum(axis=1).max() >= domain.capacity
            shared_with_open = (domain.members & network.is_open).any() and not (domain.by_priority or domain.dedicated)
            if self.textbook and crowded and shared_with_open:
                raise UnsupportedError(
                    f"Batch jobs can fill {shown(name)}, and the textbook's algorithm then leaves its open class "
                    "no room.",
                    "Use the method auto or simulation.",
                )
            if (most := customers[:, domain.members].sum(axis=1).max()) > MOST_WAITING_CUSTOMERS:
                raise UnsupportedError(
                    f"{most:,.0f} customers can wait for {shown(name)}; the limit is {MOST_WAITING_CUSTOMERS:,}.",
                    "Model so many users as a transaction class.",
                )

    def _has_too_many_populations(self, group: CenterGroup) -> bool:
        """Each solution inside the other layers needs a chain of all the populations that the aggregate can hold."""
        closed, most = ~self.batch.network.is_open, self.batch.loads.max(axis=0)
        for domain in self.domains.values():
            active = np.minimum(np.where(closed, most, np.inf), min(domain.capacity, MOST_COUNTED_PLACES))
            most, closed = np.where(domain.members, active, most), closed | domain.members
        solutions = ROUNDS if self.disks or self.domains else 1
        return lattice_size(most[closed & group.visitors]) > hierarchy.MOST_STATES / solutions

    def _chosen_routine(self, method: str) -> str:
        routine = method
        if method == "auto" and self._needs_schweitzer:
            routine = "schweitzer"
        elif self.uses_pools and PRODUCT_FORM.supports(
            {feature: names for feature, names in self.features.items() if feature != features.memory_domains}
        ):
            return most_accurate_quick_routine(self.steady.runs())[0]  # as for the same model without its pools
        elif method == "auto":
            allowed = max(limits.QUICK_SECONDS, 2 * min(self.seconds.values()))
            routine = next(name for name, seconds in self.seconds.items() if seconds <= allowed)
        if self.seconds[routine] > limits.SOLVER_SECONDS:
            raise UnsupportedError(
                f"With this model's subsystems the method {routine} would need about {self.seconds[routine]:.2g} "
                f"seconds; the limit is {limits.SOLVER_SECONDS:g}.",
                "Use auto." if self.textbook else "Use fewer points, classes or centers.",
            )
        return routine

    def _routine_without_domains(self) -> str:
        """Without its domains a model can have far larger populations. It may take as long as the model with them."""
        allowed = max(self.seconds[self.routine], limits.QUICK_SECONDS / 20)
        return next((name for name, seconds in self.effort.seconds([]).items() if seconds <= allowed), "schweitzer")
