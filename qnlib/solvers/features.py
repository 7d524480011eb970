"""Everything in a model that a solver must either take into account or refuse.

A feature is declared once, as a function that finds where it takes effect at some loads. It is found from the
interpretation, so a feature that changes nothing, such as a memory domain that cannot fill, does not count.
`capabilities.py` says what each solver does about each.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from qnlib.solvers import disciplines
from qnlib.solvers.interpretation.interpreted import Interpretation, SteadyLoads
from qnlib.solvers.interpretation.parts import Station
from qnlib.support import limits
from qnlib.support.array_types import Flags
from qnlib.support.errors import shown

Finder = Callable[[SteadyLoads], list[str]]


class Feature(NamedTuple):
    title: str  # as the manual's table names it
    phrase: str  # for a message; {} stands for the name of a class, center, domain or aggregate
    keys: tuple[str, ...]  # the keys of the model file that can bring it about
    where: Finder  # the names of the parts of the model at which it takes effect

    def at(self, name: str) -> str:
        return self.phrase.format(shown(name))


FEATURES: list[Feature] = []
Features = dict[Feature, list[str]]


def feature(title: str, phrase: str, *keys: str) -> Callable[[Finder], Feature]:
    """Declares a feature. Every solver refuses it until `capabilities.py` says otherwise."""

    def declared(where: Finder) -> Feature:
        FEATURES.append(Feature(title, phrase, keys, where))
        return FEATURES[-1]

    return declared


def features_at(steady: SteadyLoads) -> Features:
    """The features that take effect at any of these loads, each with the names of the parts that have it."""
    return {feature: names for feature in FEATURES if (names := feature.where(steady))}


def features_at_any_load(interpretation: Interpretation) -> Features:
    """The features that some load would bring out, whatever the model's own load is."""
    # Enough to fill every domain, and unlike, so that overhead cannot leave two service times equal by chance.
    heavy = 10 * limits.LARGEST_NUMBER * np.arange(1.0, 1 + len(interpretation.workloads))
    return features_at(interpretation.without_levels(np.array([heavy, 2 * heavy])))


# Loads


@feature("Open classes", "the open class {}", "classes.arrival_rate")
def open_classes(steady: SteadyLoads) -> list[str]:
    return _class_names(steady, steady.interpretation.is_open & steady.loads.any(axis=0))


@feature("Closed classes", "the closed class {}", "classes.population", "classes.think_time")
def closed_classes(steady: SteadyLoads) -> list[str]:
    return _class_names(steady, ~steady.interpretation.is_open & steady.loads.any(axis=0))


@feature("Fractional populations", "the fractional population of {}", "classes.population")
def fractional_populations(steady: SteadyLoads) -> list[str]:
    return _class_names(steady, ~steady.interpretation.is_open & (steady.loads % 1).any(axis=0))


@feature("Load levels", "the load levels of {}", "load_levels")
def load_levels(steady: SteadyLoads) -> list[str]:
    return [workload.name for workload in steady.interpretation.workloads if steady.interpretation.load_levels]


@feature("Overhead", "the overhead at {}", "overhead")
def overhead(steady: SteadyLoads) -> list[str]:
    return [steady.interpretation.center_names[k] for _, k in steady.interpretation.overhead_cells]


@feature("Routing", "the routing of {}", "routing")
def routing(steady: SteadyLoads) -> list[str]:
    return steady.interpretation.routed_classes


# Centers


@feature("Several servers", "the servers of {}", "centers.servers", "centers.interference")
def several_servers(steady: SteadyLoads) -> list[str]:
    return _centers_where(steady, lambda station: station.servers > 1)


@feature("Load-dependent centers", "the load-dependent center {}", "centers.rate_multipliers")
def load_dependent_centers(steady: SteadyLoads) -> list[str]:
    return _centers_where(steady, lambda station: station.multipliers is not None)


@feature("First come first served, with unequal times", "the unequal service times at {}", "centers.discipline")
def unequal_times(steady: SteadyLoads) -> list[str]:
    """Service in order of arrival is separable only if every visit has one mean (Lazowska et al., section 7.2)."""
    return _centers_where(steady, lambda station: station.discipline == "fcfs", disciplines.has_unequal_times)


@feature(
    "First come first served, with an scv other than 1",
    "the non-exponential service times at {}",
    "demands.scv",
    "demands.branch_probability",
)
def non_exponential_times(steady: SteadyLoads) -> list[str]:
    return _centers_where(steady, lambda station: station.discipline == "fcfs", disciplines.has_non_exponential_times)


@feature("Preemptive priority", "preemptive priority at {}", "centers.discipline", "classes.priority")
def preemptive_priority(steady: SteadyLoads) -> list[str]:
    return _centers_where(steady, lambda station: station.discipline == "priority", disciplines.priority_center_matters)


@feature("Non-preemptive priority", "non-preemptive priority at {}", "centers.discipline", "classes.priority")
def nonpreemptive_priority(steady: SteadyLoads) -> list[str]:
    return _centers_where(
        steady, lambda station: station.discipline == "nonpreemptive_priority", disciplines.priority_center_matters
    )


@feature("Biased processor sharing", "biased sharing at {}", "centers.discipline", "classes.share")
def biased_sharing(steady: SteadyLoads) -> list[str]:
    return _centers_where(steady, lambda station: station.discipline == "biased_ps", disciplines.has_unequal_shares)


# The features under which a center's discipline changes the means, so that the center is not product-form.
DISCIPLINE_FEATURES = (
    unequal_times,
    non_exponential_times,
    preemptive_priority,
    nonpreemptive_priority,
    biased_sharing,
)


@feature("Guaranteed throughput", "the guaranteed throughput of {}", "classes.guaranteed_throughput")
def guaranteed_throughput(steady: SteadyLoads) -> list[str]:
    """It acts by raising the priority of a class, so it needs a place where that class outranks another."""
    interpretation = steady.interpretation
    guaranteed = [workload.name for workload in interpretation.workloads if workload.guaranteed_throughput]
    if guaranteed and (
        any(domain.by_priority and steady.can_fill(domain) for domain in interpretation.domains)
        or _centers_where(steady, lambda station: station.serves_by_priority, disciplines.is_shared)
    ):
        return guaranteed
    return []


# Memory


@feature("Memory domains", "the memory domain {}", "memory.capacity", "memory.classes", "memory.order")
def memory_domains(steady: SteadyLoads) -> list[str]:
    return [domain.name for domain in steady.interpretation.domains if steady.can_fill(domain)]


@feature("Swapping", "the swapping of {}", "memory.swap")
def swapping(steady: SteadyLoads) -> list[str]:
    return [domain.name for domain in steady.interpretation.domains if domain.swap_time and steady.can_fill(domain)]


@feature("Paging", "the paging of {}", "paging")
def paging(steady: SteadyLoads) -> list[str]:
    return [steady.interpretation.workloads[faults.c].name for faults in steady.interpretation.paging]


# Disks


@feature("Disk paths", "the paths of {}", "centers.io.paths", "centers.io.rotation", "centers.io.reconnect")
def disk_paths(steady: SteadyLoads) -> list[str]:
    return [steady.interpretation.center_names[disk.center] for disk in steady.interpretation.disks]


@feature("Disk caches", "the cache of {}", "centers.io.hit_ratio", "centers.io.read_ratio")
def disk_caches(steady: SteadyLoads) -> list[str]:
    interpretation = steady.interpretation
    return [interpretation.center_names[disk.center] for disk in interpretation.disks if disk.miss_ratio < 1]


@feature("Disks and paths shared with other systems", "other systems' use of {}", "centers.io.foreign", "path_elements")
def foreign_use(steady: SteadyLoads) -> list[str]:
    interpretation = steady.interpretation
    disks = [interpretation.center_names[disk.center] for disk in interpretation.disks if disk.foreign]
    return disks + _chosen(interpretation.path_elements, interpretation.foreign_path_use > 0)


# Aggregates


@feature("Aggregates with solved rates", "the aggregate {}", "aggregates.centers")
def solved_aggregates(steady: SteadyLoads) -> list[str]:
    return [group.name for group in steady.interpretation.aggregates if group.rates_are_solved and group.visitors.any()]


@feature("Aggregates with measured rates", "the measured rates of {}", "aggregates.throughputs")
def measured_aggregates(steady: SteadyLoads) -> list[str]:
    return [group.name for group in steady.interpretation.aggregates if group.measured_rates and group.visitors.any()]


@feature("Aggregates with simulated rates", "the simulated rates of {}", "aggregates.simulate")
def simulated_aggregates(steady: SteadyLoads) -> list[str]:
    return [group.name for group in steady.interpretation.aggregates if group.simulated and group.visitors.any()]


def _chosen(names: Iterable[str], flags: Flags) -> list[str]:
    return [name for name, chosen in zip(names, flags.tolist(), strict=True) if chosen]


def _class_names(steady: SteadyLoads, classes: Flags) -> list[str]:
    return _chosen((workload.name for workload in steady.interpretation.workloads), classes)


def _centers_where(
    steady: SteadyLoads, kind: Callable[[Station], bool], matters: Callable[[SteadyLoads, int], bool] | None = None
) -> list[str]:
    """The names of the centers of one kind, and of those only the ones for which `matters` holds."""
    interpretation = steady.interpretation
    return [
        interpretation.center_names[k]
        for k, station in enumerate(interpretation.stations)
        if kind(station) and (matters is None or matters(steady, k))
    ]
