"""What each solver does about each feature of a model: it solves it exactly, approximates it, or refuses it.

A feature that a solver does not list is refused by name. A solution is exact only if nothing in it was approximated.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from qnlib.model.model import Model
from qnlib.solvers import features
from qnlib.solvers.features import DISCIPLINE_FEATURES, Feature, Features, features_at_any_load
from qnlib.solvers.interpretation.interpreted import Interpretation, SteadyLoads
from qnlib.solvers.results import INHERENT, Note
from qnlib.support.errors import UnsupportedError, shown


class Treatment(NamedTuple):
    """How a solver deals with one feature."""

    approximation: str | None = None  # what the results then rest on, with {} for a name; None if they are exact
    exact_if: Callable[[SteadyLoads], bool] | None = None  # a special case in which the approximation is exact
    inherent: bool = False  # whether the approximation is part of what the feature means


EXACT = Treatment()


class Capabilities(NamedTuple):
    """One solver's column of the table."""

    name: str
    treatments: Mapping[Feature, Treatment]
    alternative: str  # the remedy that a refusal offers

    def supports(self, present: Features) -> bool:
        return present.keys() <= self.treatments.keys()

    def approximations(self, steady: SteadyLoads, present: Features) -> tuple[str, ...]:
        """What a solution with the features `present` at these loads rests on. It is exact if there is nothing.

        Raises UnsupportedError, naming them, if the solver does not support some of the features.
        """
        if refused := [feature.at(names[0]) for feature, names in present.items() if feature not in self.treatments]:
            raise UnsupportedError(f"{self.name} cannot solve a model with {' or '.join(refused)}.", self.alternative)
        phrases: list[str] = []
        for feature, names in present.items():
            approximation, exact_if, inherent = self.treatments[feature]
            if approximation and not (exact_if and exact_if(steady)):
                named = [approximation.format(shown(name)) for name in names]
                phrases += [Note(phrase).about(INHERENT) for phrase in named] if inherent else named
        return tuple(dict.fromkeys(phrases))

    def treating(self, treatments: Mapping[Feature, Treatment]) -> "Capabilities":
        """A variant of the solver that treats some features in another way."""
        return self._replace(treatments={**self.treatments, **treatments})

    def with_routine(self, routine: str) -> "Capabilities":
        """An MVA solver with "mva", "linearizer" or "schweitzer" as its innermost routine."""
        if routine == "mva":
            return self
        # Approximate MVA takes a fractional population as it is, with no interpolation.
        approximate = Treatment({"linearizer": "Linearizer", "schweitzer": "Schweitzer's method"}[routine])
        return self.treating({features.closed_classes: approximate, features.fractional_populations: approximate})

    def with_technique(self, technique: str) -> "Capabilities":
        """An MVA solver with one of Eager, Sorin and Vernon's techniques at its first-come-first-served centers."""
        if technique == "auto":
            return self
        named = Treatment(f'the technique "{technique}" for service in order of arrival', is_one_open_queue)
        return self.treating({features.unequal_times: named, features.non_exponential_times: named})


def centers_whose_discipline_matters(interpretation: Interpretation, present: Features) -> list[int]:
    names = {name for feature in DISCIPLINE_FEATURES for name in present.get(feature, ())}
    return [k for k, name in enumerate(interpretation.center_names) if name in names]


def is_one_open_queue(steady: SteadyLoads) -> bool:
    """Whether the model is an M/G/1 queue: Poisson arrivals at one server, which no request visits twice."""
    interpretation, network = steady.interpretation, steady.interpretation.stated_network
    present = np.asarray(((steady.demands > 0) & (steady.loads > 0)[..., None]).any(axis=0))
    queues = np.flatnonzero(present.any(axis=0) & ~network.is_delay)
    if len(queues) != 1 or interpretation.paging or interpretation.later_visits is None or queues[0] in network.rates:
        return False
    k, visitors = queues[0], np.flatnonzero(present[:, queues[0]])
    visits_once = np.allclose([interpretation.later_visits[c][k, k] for c in visitors], 1, rtol=1e-12)
    return bool(visits_once and network.is_open[visitors].all())


def _is_one_exponential_open_queue(steady: SteadyLoads) -> bool:
    interpretation = steady.interpretation
    used = (steady.demands > 0) & (steady.loads > 0)[..., None] & ~interpretation.stated_network.is_delay
    return is_one_open_queue(steady) and np.allclose(interpretation.visits.scv[used.any(axis=0)], 1)


def _has_product_form_centers(steady: SteadyLoads) -> bool:
    """Then a flow-equivalent center changes no result (Norton's theorem)."""
    return not any(feature.where(steady) for feature in DISCIPLINE_FEATURES)


def _only_batch_jobs_page(steady: SteadyLoads) -> bool:
    """Then the number that share the frames is constant, and page faults are ordinary visits."""
    workloads = [steady.interpretation.workloads[faults.c] for faults in steady.interpretation.paging]
    return not any(workload.is_open or workload.think_time for workload in workloads)


INTERPOLATION = "interpolation between whole populations"
IGNORED_RATES = Treatment("the demands of the centers inside {}, in place of its measured rates")
_IN_ORDER = Treatment("an MVA equation for service in order of arrival", is_one_open_queue)
_ACTIVE_CUSTOMERS = "a flow-equivalent center for the active customers"
_CONTENTION = Treatment("estimates of path contention")

_IN_EVERY_SOLVER = {
    features.closed_classes: EXACT,
    features.fractional_populations: Treatment(INTERPOLATION, inherent=True),
    features.overhead: EXACT,
    features.routing: EXACT,
    features.several_servers: EXACT,
    features.load_dependent_centers: EXACT,
    features.solved_aggregates: EXACT,
}

PRODUCT_FORM = Capabilities(
    "Product-form MVA", _IN_EVERY_SOLVER | {features.open_classes: EXACT}, "Use the method auto or simulation."
)

SUBSYSTEMS = Capabilities(
    "Mean value analysis",
    {
        **PRODUCT_FORM.treatments,
        features.load_levels: EXACT,
        features.unequal_times: _IN_ORDER,
        features.non_exponential_times: _IN_ORDER,
        features.preemptive_priority: Treatment("an MVA equation for preemptive priority", is_one_open_queue),
        features.nonpreemptive_priority: Treatment("an MVA equation for non-preemptive priority", is_one_open_queue),
        features.biased_sharing: Treatment("an MVA equation for biased sharing", _is_one_exponential_open_queue),
        features.guaranteed_throughput: Treatment("a share of the time at top priority for {}"),
        features.memory_domains: Treatment(_ACTIVE_CUSTOMERS),
        features.swapping: Treatment("an estimate of how often requests are swapped in"),
        features.paging: Treatment(_ACTIVE_CUSTOMERS, _only_batch_jobs_page),
        features.disk_paths: _CONTENTION,
        features.disk_caches: _CONTENTION,
        features.foreign_use: _CONTENTION,
        features.solved_aggregates: Treatment("solved rates for {}", _has_product_form_centers),
        features.measured_aggregates: Treatment("measured rates for {}", inherent=True),
        features.simulated_aggregates: Treatment("simulated rates for {}"),
    },
    "Use simulation.",
)

# The methods mva, linearizer and schweitzer on a model that is not product-form: Lazowska et al., chapters 8 to 11.
TEXTBOOK = SUBSYSTEMS.treating(
    {
        features.preemptive_priority: Treatment("shadow centers for preemptive priority"),
        features.biased_sharing: Treatment("an MVA equation for biased sharing"),
        features.guaranteed_throughput: Treatment("treating {} as an open class where it falls behind"),
    }
)

GLOBAL_BALANCE = Capabilities(
    "Global balance",
    {
        **_IN_EVERY_SOLVER,
        **dict.fromkeys(DISCIPLINE_FEATURES, EXACT),
        features.load_levels: EXACT,
        features.memory_domains: EXACT,
        features.measured_aggregates: IGNORED_RATES,
        features.simulated_aggregates: EXACT,
    },
    "Use simulation.",
)

# Exact means that the feature is simulated as it is. The results are estimates all the same, and never called exact.
SIMULATION = Capabilities(
    "The simulator",
    {
        **GLOBAL_BALANCE.treatments,
        features.open_classes: EXACT,
        features.guaranteed_throughput: EXACT,
        features.swapping: EXACT,
        features.paging: EXACT,
        features.disk_paths: EXACT,
        features.disk_caches: EXACT,
        features.foreign_use: EXACT,
    },
    "Use the method auto.",
)


def is_product_form(interpretation: Interpretation) -> bool:
    """True if the model is product-form (separable) at every load, so that MVA solves it exactly."""
    return PRODUCT_FORM.supports(features_at_any_load(interpretation))


def is_separable(model: Model) -> bool:
    """`is_product_form`, for a caller that has only the model."""
    return is_product_form(Interpretation(model))


def has_variable_times(model: Model) -> bool:
    """Whether a single first-come-first-served server has an scv above 1, as the `variability` techniques need."""
    interpretation = Interpretation(model)
    sharing_disks = [disk.center for disk in interpretation.disks if disk.stated_as_sharing]
    return any(
        (interpretation.visits.scv[:, k] > 1).any()
        for k, station in enumerate(interpretation.stations)
        if station.discipline == "fcfs" and station.servers == 1 and not station.multipliers and k not in sharing_disks
    )
