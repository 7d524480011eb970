"""A model as arrays, with its routing, caches, overhead and load levels applied.

`Interpretation(model)` holds what does not depend on the load. Its `at(loads)` gives the steady loads that a solver
must solve, one for each load level, each with the service times that overhead gives it. Each part is worked out when it
is first used, so a large separable model pays only for its demands.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qnlib.model.conflicts import check_subsystems
from qnlib.model.levels import stated_levels
from qnlib.model.model import Model, without_alternatives
from qnlib.model.parts import Center, Demand
from qnlib.model.routing import routing_arrays
from qnlib.model.system import demands_of, level_names, path_elements, routing_of, services
from qnlib.solvers.interpretation.load_levels import scaled_levels
from qnlib.solvers.interpretation.parts import (
    NO_CENTER,
    CenterGroup,
    DiskPaths,
    MemoryLimit,
    PageFaults,
    Routes,
    Station,
    Visits,
    Workload,
)
from qnlib.solvers.network import Network
from qnlib.support import limits
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import UnsupportedError

# Past this many centers the routing matrix is not inverted, and each visit is taken as unrelated to the others.
MOST_FOLLOWED_CENTERS = 500


@dataclass(frozen=True, eq=False)
class Interpretation:
    """What a model means. Solvers read these attributes, and never `model` itself."""

    model: Model
    time_factors: Floats | None = None  # classes × centers: a study's own factors on the model's service times
    think_time_factors: Floats | None = None  # by class: likewise on its think times

    def check_subsystems(self) -> None:
        """Raises InvalidModelError if the subsystems contradict each other."""
        check_subsystems(self.model)

    def at(self, loads: Floats) -> "SteadyLoads":
        """The steady loads whose averages over the load levels are the rows of `loads` (points × classes)."""
        if self.load_levels is None:
            return self.without_levels(loads)
        weights, levels = self.load_levels
        return SteadyLoads(
            self, scaled_levels(weights, levels, self.is_open, loads).reshape(-1, len(self.loads)), weights
        )

    def without_levels(self, loads: Floats) -> "SteadyLoads":
        """The rows of `loads` themselves, each taken as steady."""
        return SteadyLoads(self, loads, np.ones(1))

    @cached_property
    def workloads(self) -> tuple[Workload, ...]:
        think_times = np.array([c.think_time or 0.0 for c in self.model.classes])
        if self.think_time_factors is not None:
            think_times *= self.think_time_factors
        return tuple(
            Workload(c.name, c.is_open, c.load, float(think_time), c.priority, c.share, c.guaranteed_throughput or 0.0)
            for c, think_time in zip(self.model.classes, think_times, strict=True)
        )

    @cached_property
    def loads(self) -> Floats:
        """The model's own arrival rate or population for each class."""
        return loads_of(self.model)

    @cached_property
    def is_open(self) -> Flags:
        return np.array([workload.is_open for workload in self.workloads])

    @property
    def time_unit(self) -> str:
        return self.model.time_unit

    @cached_property
    def center_names(self) -> list[str]:
        return [center.name for center in self.model.centers]

    @cached_property
    def stations(self) -> tuple[Station, ...]:
        return tuple(map(_station, self.model.centers))

    @cached_property
    def uses_priorities(self) -> bool:
        """Whether any center serves, or any memory domain admits, in order of priority."""
        at_centers = any(station.serves_by_priority for station in self.stations)
        return at_centers or any(domain.by_priority for domain in self.domains)

    @cached_property
    def network(self) -> Network:
        """Demands and speeds at the model's own load. Subsystems only add work, so no method passes its capacity."""
        return self.without_levels(self.loads[None]).runs()[0][0]

    @cached_property
    def stated_network(self) -> Network:
        """The network before overhead and `time_factors`."""
        centers = self.model.centers
        if (count := sum(center.servers for center in centers)) > limits.ALL_SERVERS:
            raise UnsupportedError(
                f"The centers have {count:,} servers in all; the limit is {limits.ALL_SERVERS:,}.",
                "Change those where nobody waits into delay centers.",
            )
        speeds = [center.speeds for center in centers]
        rates = {k: np.array(speed, float) for k, speed in enumerate(speeds) if len(speed) > 1}
        capacities = [math.inf if center.type == "delay" else speeds[k][-1] for k, center in enumerate(centers)]
        return Network(
            demands=self._demands_after_caches(),
            is_open=self.is_open,
            think_times=np.array([workload.think_time for workload in self.workloads]),
            capacities=np.array(capacities, float),
            rates=rates,
            load_dependent=frozenset(k for k in rates if centers[k].type == "load_dependent"),
        )

    @cached_property
    def visits(self) -> Visits:
        visits = Visits._make(np.zeros((len(Visits._fields), len(self.workloads), len(self.center_names))))
        visits.scv[:] = 1
        for c, workload in enumerate(self.workloads):
            entries = self.model.demands[workload.name]
            for center, service in services(self.model, workload.name).items():
                cell = c, self._center_index[center]
                visits.counts[cell], visits.times[cell] = service
                if isinstance(entry := entries.get(center), Demand):
                    visits.scv[cell], visits.branch_probabilities[cell] = entry.scv, entry.branch_probability or 0
                    visits.seek[cell], visits.latency[cell] = entry.seek or 0, entry.latency or 0
                    visits.transfer[cell] = entry.transfer or 0
        return visits

    @cached_property
    def routes(self) -> list[Routes]:
        """By class: the routing that the model states, or else the one that its visit counts imply."""
        matrices = (routing_arrays(routing_of(self.model, c.name), self.center_names) for c in self.workloads)
        return [
            Routes(enter, following * (counts > 0)[:, None])
            for (enter, following), counts in zip(matrices, self.visits.counts, strict=True)
        ]

    @cached_property
    def later_visits(self) -> list[Floats] | None:
        """By class, centers × centers: the expected visits to each center, from a visit to each on and including it.

        None if there are too many centers to work that out.
        """
        if (count := len(self.center_names)) > MOST_FOLLOWED_CENTERS:
            return None
        return [np.asarray(np.linalg.inv(np.eye(count) - routes.following), float) for routes in self.routes]

    @cached_property
    def routed_classes(self) -> list[str]:
        """The classes whose routing the model states."""
        return list(self.model.routing)

    @cached_property
    def load_levels(self) -> tuple[Floats, Floats] | None:
        """Each level's share of the time, and the loads as written (levels × classes). None for a steady load."""
        return stated_levels(self.model) if self.model.load_levels else None

    @cached_property
    def level_names(self) -> list[str]:
        return level_names(self.model)

    @cached_property
    def level_models(self) -> dict[str, Model]:
        """By the name of each load level: the model at that level's steady load, with its goals."""
        if self.load_levels is None:
            return {}
        system, models = without_alternatives(self.model), {}
        for name, loads in zip(level_names(system), self.at(self.loads[None]).loads.tolist(), strict=True):
            pairs = zip(system.classes, loads, strict=True)
            classes = tuple(each.model_copy(update={each.load_field: load}) for each, load in pairs)
            models[name] = system.model_copy(update={"classes": classes, "load_levels": (), "measured": ()})
        return models

    @cached_property
    def overhead_cells(self) -> list[tuple[int, int]]:
        """The class and center of each demand that grows with its class's load."""
        return [(self._class_index[row.class_name], self._center_index[row.center]) for row in self.model.overhead]

    def overhead_factors(self, loads: Floats) -> Floats:
        """Points × classes × centers: what overhead multiplies each service time by, at each row of `loads`."""
        factors = np.ones((len(loads), len(self.workloads), len(self.center_names)))
        for (c, k), overhead in zip(self.overhead_cells, self.model.overhead, strict=True):
            factors[:, c, k] = [overhead.factor(load) for load in loads[:, c].tolist()]
        return factors

    @cached_property
    def domains(self) -> list[MemoryLimit]:
        domains = []
        for domain in self.model.memory:
            members = np.array([workload.name in domain.classes for workload in self.workloads])
            swap = domain.swap if domain.swap and domain.swap.time else None
            swapping = (self._center_index[swap.center], swap.time, swap.dedicated) if swap else (NO_CENTER, 0.0, False)
            domains.append(MemoryLimit(domain.name, members, domain.capacity, domain.order == "priority", *swapping))
        return domains

    @cached_property
    def paging(self) -> list[PageFaults]:
        """Faults that take no time are left out."""
        return [
            PageFaults(
                self._class_index[paging.class_name],
                self._center_index[paging.cpu],
                self._center_index[paging.center],
                paging.frames,
                paging.fault_time,
                np.array(sorted(paging.lifetime)),
            )
            for paging in self.model.paging
            if paging.fault_time
        ]

    @cached_property
    def path_elements(self) -> list[str]:
        """The channels, controllers and strings on the disks' paths."""
        return path_elements(self.model) if any(center.io for center in self.model.centers) else []

    @cached_property
    def foreign_path_use(self) -> Floats:
        """By path element: the share of time that other systems keep it busy."""
        shares = {element.name: element.foreign for element in self.model.path_elements}
        return np.array([shares.get(name, 0.0) for name in self.path_elements])

    @cached_property
    def disks(self) -> list[DiskPaths]:
        position = {name: e for e, name in enumerate(self.path_elements)}
        disks = []
        for k, center in enumerate(self.model.centers):
            if io := center.io:
                paths = dict.fromkeys(tuple(dict.fromkeys(position[name] for name in path)) for path in io.paths)
                disks.append(
                    DiskPaths(
                        center=k,
                        paths=tuple(paths) or ((),),
                        rotation=io.rotation or 0.0,
                        dynamic=io.reconnect == "dynamic",
                        miss_ratio=io.miss_ratio,
                        foreign=io.foreign,
                        stated_as_sharing=center.discipline == "ps",
                    )
                )
        return disks

    @cached_property
    def aggregates(self) -> list[CenterGroup]:
        groups = []
        for aggregate in self.model.aggregates:
            centers = np.array([name in aggregate.centers for name in self.center_names])
            visitors = np.asarray(self.stated_network.demands[:, centers].any(axis=1))
            groups.append(CenterGroup(aggregate.name, centers, visitors, aggregate.throughputs, aggregate.simulate))
        return groups

    @cached_property
    def _class_index(self) -> dict[str, int]:
        return {workload.name: c for c, workload in enumerate(self.workloads)}

    @cached_property
    def _center_index(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.center_names)}

    def _demands_after_caches(self) -> Floats:
        """A read that hits a disk's cache neither seeks nor waits for its sector (Lazowska et al., section 10.6.2)."""
        demands = np.zeros((len(self.workloads), len(self.center_names)))
        for row, workload in zip(demands, self.workloads, strict=True):
            totals = demands_of(self.model, workload.name)
            in_table_order = list(totals) == self.center_names
            columns = slice(None) if in_table_order else [self._center_index[center] for center in totals]
            row[columns] = np.fromiter(totals.values(), float)
        for disk in (disk for disk in self.disks if disk.miss_ratio < 1):
            visits, k = self.visits, disk.center
            in_parts = (visits.seek + visits.latency + visits.transfer)[:, k] > 0
            hit_share = (1 - disk.miss_ratio) * visits.transfer[in_parts, k] / visits.times[in_parts, k]
            demands[in_parts, k] *= disk.miss_ratio + hit_share
        return demands


@dataclass(frozen=True, eq=False)
class SteadyLoads:
    """The loads at which a solver must solve a model: a row for each level of the first point, then of the second, …"""

    interpretation: Interpretation
    loads: Floats  # rows × classes
    weights: Floats  # by level: its share of the time

    @cached_property
    def time_factors(self) -> Floats:
        """Rows × classes × centers: the factor on each service time as the model states it."""
        factors = self.interpretation.overhead_factors(self.loads)
        return factors if self.interpretation.time_factors is None else factors * self.interpretation.time_factors

    @property
    def demands(self) -> Floats:
        """Rows × classes × centers."""
        return self.interpretation.stated_network.demands * self.time_factors

    def can_fill(self, domain: MemoryLimit) -> bool:
        """Whether, in any row, the domain's classes can have more requests at once than it has room for."""
        arriving = self.interpretation.is_open & self.loads.any(axis=0)
        most_requests = np.where(arriving, np.inf, np.ceil(self.loads))[:, domain.members].sum(axis=1)
        return bool(most_requests.max() > domain.capacity)

    def runs(self) -> list[tuple[Network, Floats]]:
        """The rows in order, in runs that share a network. With overhead, each row has a network of its own."""
        network, factors = self.interpretation.stated_network, self.interpretation.time_factors
        if self.interpretation.overhead_cells:
            rows = zip(self.demands, self.loads, strict=True)
            return [(replace(network, demands=demands), loads[None]) for demands, loads in rows]
        return [(network if factors is None else replace(network, demands=network.demands * factors), self.loads)]


def loads_of(model: Model) -> Floats:
    """The arrival rate or population of each class."""
    return np.array([customer_class.load for customer_class in model.classes])


def network_of(model: Model) -> Network:
    """The model's demands and speeds at its own load."""
    return Interpretation(model).network


def _station(center: Center) -> Station:
    """A disk with paths finishes each request that it starts, so "ps", the default, means "fcfs" there."""
    if center.type == "delay":
        return Station("delay")
    discipline = "fcfs" if center.io and center.discipline == "ps" else center.discipline
    return Station(discipline, center.servers, center.rate_multipliers or None, center.interference)
