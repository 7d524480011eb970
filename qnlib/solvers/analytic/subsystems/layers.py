"""Stacks the transformations that a model needs around a core routine, and solves it."""

from dataclasses import replace
from functools import partial

import numpy as np

from qnlib.model.levels import levels_at
from qnlib.model.model import Model
from qnlib.model.subsystems import Aggregate
from qnlib.solvers.analytic.scheduling import rules
from qnlib.solvers.analytic.separable.cost import lattice_size
from qnlib.solvers.analytic.subsystems import hierarchy, simulated
from qnlib.solvers.analytic.subsystems.anchor import anchored
from qnlib.solvers.analytic.subsystems.batch import Outcome, Solver, distinct, mixture
from qnlib.solvers.analytic.subsystems.core import Core, unseparable_centers
from qnlib.solvers.analytic.subsystems.decomposition import by_decomposition
from qnlib.solvers.analytic.subsystems.describe import Description
from qnlib.solvers.analytic.subsystems.disks import with_disks
from qnlib.solvers.analytic.subsystems.guarantees import with_guarantee
from qnlib.solvers.analytic.subsystems.memory import with_memory
from qnlib.solvers.analytic.subsystems.overflow import within_capacity
from qnlib.solvers.analytic.subsystems.paging import with_paging
from qnlib.solvers.analytic.subsystems.pool import Domain
from qnlib.solvers.analytic.subsystems.shadows import with_shadows
from qnlib.solvers.arrays import networks_at
from qnlib.solvers.network import Network
from qnlib.support import limits
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import ModelError, shown

# An open class without arrivals still has a response time: that of a rare one.
RARE = 1e-8
# Seconds for one unit of work on an ordinary core, and the usual rounds of an iteration. Only their size matters.
EQUATION, SEPARABLE_CELL, SEPARABLE_PASS, STEPS, ROUNDS = 2e-7, 3e-9, 4e-4, 25, 8
CHAIN_STATES = 2_000_000


class Stack:
    """A model at several loads, ready to solve. `method` is the caller's, and `core` the routine that it comes to."""

    def __init__(
        self, model: Model, network: Network, loads: Floats, method: str, technique: str, keep: str | None = None
    ) -> None:
        self.model, self.textbook = model, method != "auto"
        self.technique, self.described = (
            rules.TECHNIQUES.index(technique),
            Description(model, network, method != "auto"),
        )
        rare = RARE / network.demands.sum(axis=1)
        self.stated = self.described.batch(networks_at(model, network, loads))
        self.stated = replace(self.stated, loads=np.where(network.is_open & (loads == 0), rare, loads))
        weights, levels = levels_at(model, self.stated.loads)
        points = np.arange(len(loads)).repeat(len(weights))
        self.batch, self.mixing = (
            self.stated.rows(points, levels.reshape(len(points), -1)),
            mixture(points, np.tile(weights, len(loads))),
        )
        self.domains, self.disks = dict(self.described.domains(self.batch.loads, keep)), self.described.disks()
        self.pagers = self.described.pagers()
        if self.textbook:
            self._check_textbook_domains()
        self.guarantees = [
            (c, part.guaranteed_throughput) for c, part in enumerate(model.classes) if part.guaranteed_throughput
        ]
        self.special = self._special_centers()
        self.aggregates = [
            own
            for own in model.aggregates
            if simulated.visitors(model, own) and (own.throughputs or own.simulate or self.special.any())
        ]
        self.opened = [
            own for own in self.aggregates if not (own.throughputs or own.simulate) and self._is_too_large(own)
        ]
        self.aggregates = [own for own in self.aggregates if own not in self.opened]
        # One pass yields every level, unless each has demands of its own.
        self.every_level = 50 if self.disks or self.pagers or self.special.any() else 1000
        self.seconds = self._seconds(list(self.domains.values()))
        self.core = self._chosen(method)

    def center_solver(self, core: str) -> Solver:
        technique = rules.AUTO if self.technique == rules.DECOMPOSITION else self.technique
        solver: Solver = Core(core, technique, self.textbook)
        if self.technique == rules.DECOMPOSITION:
            solver = partial(by_decomposition, solver)
        return partial(with_shadows, solver) if self.textbook else solver

    def active_solver(self, core: str) -> Solver:
        """From the inside out, as far as the memory domains."""
        solver = self._without_memory(core)
        return partial(with_paging, self.pagers, solver) if self.pagers else solver

    def _without_memory(self, core: str) -> Solver:
        solver = low = self.center_solver(core)
        for own in self.aggregates:
            centers, visitors = self.described.members(own), simulated.visitors(self.model, own)
            if own.throughputs or (own.simulate and len(visitors) == 1):
                rates = own.throughputs or simulated.simulated_throughputs(self.model, own, visitors[0])
                rough = self.center_solver("schweitzer")
                solver = partial(hierarchy.with_measured_rates, own.name, centers, np.array(rates), rough, solver)
            else:
                inside = partial(simulated.by_simulation, self.model, own) if own.simulate else low
                solver = partial(
                    hierarchy.with_aggregate, own.name, centers, self.described.crossings(centers), inside, solver
                )
        if self.disks:
            solver = partial(with_disks, self.disks, self.textbook, solver)
        return solver

    def outcome(self) -> Outcome:
        solver = self.active_solver(self.core)
        if self.domains:
            fluid = self.active_solver(self.core if self.textbook else "schweitzer")
            solver = partial(with_memory, list(self.domains.values()), self.textbook, self.every_level, solver, fluid)
            if not self.textbook and (self.special.any() or self.disks):
                adds_work = bool(self.pagers) or any(domain.swap_time for domain in self.domains.values())
                free = self._without_memory(self._unlimited_core())
                solver = partial(anchored, list(self.domains.values()), adds_work, free, solver)
        for c, goal in self.guarantees:
            solver = partial(with_guarantee, c, goal, self.batch.scheduling.priorities.max() + 1, self.textbook, solver)
        return within_capacity(self.batch, self.domains.values(), solver(self.batch)).mixed(self.mixing)

    def _check_textbook_domains(self) -> None:
        """Algorithm 9.3 leaves a class the room that the others do not use on average, and batch jobs use it all."""
        network = self.batch.network
        jobs = self.batch.loads * (~network.is_open & (network.think_times == 0))
        for name, domain in self.domains.items():
            crowded = jobs[:, domain.members].sum(axis=1).max() >= domain.capacity
            if crowded and (domain.members & network.is_open).any() and not (domain.by_priority or domain.dedicated):
                raise ModelError(
                    f"Batch jobs can fill {shown(name)}, and the textbook's algorithm then leaves its open class no "
                    "room. Use the method auto or simulation."
                )

    def _is_too_large(self, aggregate: Aggregate) -> bool:
        """Each solution inside the other layers needs a chain of all the populations that the aggregate can hold."""
        closed, most = ~self.batch.network.is_open, self.batch.loads.max(axis=0)
        for domain in self.domains.values():
            most = np.where(domain.members, np.minimum(np.where(closed, most, np.inf), min(domain.capacity, 800)), most)
            closed = closed | domain.members
        visiting = np.isin([part.name for part in self.model.classes], simulated.visitors(self.model, aggregate))
        return lattice_size(most[closed & visiting]) > hierarchy.MOST_STATES / (
            ROUNDS if self.disks or self.domains else 1
        )

    def _special_centers(self) -> Flags:
        """Where the discipline matters, once faults, swaps, contention and guarantees have had their say."""
        batch, in_turn = self.batch, self.batch.scheduling.kinds >= rules.FCFS
        for pager in self.pagers:
            batch = batch.with_visits(pager.c, pager.center, np.ones(1), pager.fault_time)
        for domain in self.domains.values():
            if domain.swap_time:
                batch = batch.with_visits(domain.members, domain.swap_center, np.ones(1), domain.swap_time)
        special, several = unseparable_centers(batch), (batch.work.demands.any(axis=0).sum(axis=0) > 1)
        changed = [pager.cpu for pager in self.pagers] + ([] if self.disks is None else self.disks.centers.tolist())
        special[changed] |= (in_turn & several)[changed]
        return np.asarray(special | (bool(self.guarantees) & several & (batch.scheduling.kinds >= rules.NONPREEMPTIVE)))

    def _chosen(self, method: str) -> str:
        limited = [
            np.sum(self.batch.loads[:, own.members & ~self.batch.network.is_open], axis=1).max()
            for own in self.domains.values()
        ]
        for name, customers in zip(self.domains, limited, strict=True):
            if customers > CHAIN_STATES:
                raise ModelError(
                    f"{customers:,.0f} customers can wait for {shown(name)}; the limit is {CHAIN_STATES:,}. "
                    "Model so many users as a transaction class."
                )
        seconds = self.seconds
        if method == "auto":
            papers = self.technique > rules.STANDARD and self.special.any()  # the techniques were made for Schweitzer's
            quick = [
                name for name, cost in seconds.items() if cost <= max(limits.QUICK_SECONDS, 2 * min(seconds.values()))
            ]
            method = "schweitzer" if papers else quick[0]
        if seconds[method] > limits.SOLVER_SECONDS:
            mend = "Use auto" if self.textbook else "Use fewer points, classes or centers"
            raise ModelError(
                f"With this model's subsystems the method {method} would need about {seconds[method]:.2g} seconds; "
                f"the limit is {limits.SOLVER_SECONDS:g}. {mend}."
            )
        return method

    def _unlimited_core(self) -> str:
        """For the model without its domains, whose populations can be far larger. It may take a part of the time."""
        seconds = self._seconds([])
        allowed = max(self.seconds[self.core], limits.QUICK_SECONDS / 20)
        return next((name for name, cost in seconds.items() if cost <= allowed), "schweitzer")

    def _seconds(self, domains: list[Domain]) -> dict[str, float]:
        """Estimated from counts alone, from the most accurate routine to the quickest."""
        batch, levels = self.batch, 0.0
        most, closed = np.ceil(batch.loads.max(axis=0)), ~batch.network.is_open
        limited = np.zeros_like(closed)
        for domain in domains:
            limited |= domain.members
            most[domain.members] = np.minimum(np.where(closed, most, 1000), domain.capacity)[domain.members]
            levels += min(most[domain.members].sum(), self.every_level + 50)
        levels = max(min(levels * 3 ** max(limited.sum() - 1, 0), lattice_size(most[limited])), 1)
        swapping = any(domain.swap_time and not domain.dedicated for domain in domains)
        shadows = self.textbook and (self.special & (batch.scheduling.kinds == rules.PREEMPTIVE)).any()
        iterated = [swapping, self.disks is not None, shadows, self.textbook and limited.sum() > 1]
        repeats = ROUNDS ** sum(iterated) * 2 ** len(self.guarantees)
        rows = levels * (len(batch.loads) if swapping else len(distinct(batch.loads[:, ~limited])[0]))
        apart = self.disks or self.pagers or shadows or self.model.overhead
        passes = (
            rows if apart else len(batch.loads) if swapping else len(distinct(batch.loads[:, ~closed & ~limited])[0])
        )
        classes, centers = batch.work.demands.shape[1:]
        if self.special.any() or (self.disks and not self.textbook):
            point, start = (
                EQUATION
                * classes
                * (classes + 2)
                * (centers * (1 + len(batch.scheduling.sources) / 3) + 8 * len(batch.network.rates)),
                0.0,
            )
        else:
            point = SEPARABLE_CELL * classes * (centers + 5 * sum(map(len, batch.network.rates.values())))
            start = SEPARABLE_PASS * passes
        approximate = (
            rows * STEPS * max(point * (4 if start == 0 else 1), SEPARABLE_CELL * classes**2 * centers) + 4 * start
        )
        corners = 2.0 ** min(int((batch.loads[:, closed] % 1 > 0).sum(axis=1).max()), 400)
        return {
            "mva": repeats * ((passes * lattice_size(most[closed | limited]) + rows * corners) * point + start),
            "linearizer": repeats * approximate * (2 * classes + 3) / 2,
            "schweitzer": repeats * approximate / 2,
        }
