"""Tries a set of upgrades by bounds and by MVA."""

import math
from typing import NamedTuple

import numpy as np

from qnlib.model.conflicts import check_subsystems
from qnlib.model.model import Model
from qnlib.model.modify import modify
from qnlib.model.parts import Goal
from qnlib.solvers.interpretation.interpreted import Interpretation, loads_of, network_of
from qnlib.solvers.results import Results
from qnlib.solvers.saturation import fills_a_center
from qnlib.solvers.solution import finite
from qnlib.studies import goals
from qnlib.studies.bottlenecks import proven_bounds
from qnlib.studies.goals import MET, MISSED, UNDECIDED
from qnlib.studies.naming import quoted
from qnlib.studies.upgrade_sets import Counts, UpgradeSets
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError

# A saturated set ranks behind every stable one, and among saturated sets by how far the work offered to the centers
# exceeds this share of their capacity.
SATURATION_PENALTY, SAFE_UTILIZATION = 1e12, 0.9
LEAST_OVERLOAD = 0.1  # that of a center that is just saturated; used where only a subsystem is


class Trial(NamedTuple):
    """A set of upgrades that has been solved by MVA."""

    counts: Counts
    cost: float
    response_time: float
    values: tuple[float, ...]  # by goal, and the mean in place of a percentile. NaN if there is none
    to_simulate: tuple[bool, ...]  # by goal: whether it takes a simulation to settle it
    penalty: float  # above 0 if the system is saturated, or a class that has a goal is starved or gone
    status: str  # MET, MISSED, or UNDECIDED if that takes a simulation
    exact: bool
    needs_check: bool


class Conflict(NamedTuple):
    """A set of upgrades whose changes cannot be made together."""

    warning: str


class Evaluator(NamedTuple):
    """Solves the baseline with sets of upgrades. It is sent to the executor's workers."""

    baseline: Model
    sets: UpgradeSets
    class_name: str
    method: str
    confirm: bool

    def system(self, counts: Counts) -> Model:
        return modify(self.baseline, self.sets.changes(counts))

    def try_set(self, time_to_beat: float | None, plan_needed: bool, counts: Counts) -> Trial | Conflict | None:
        """Solve one set, or return None if its bounds show that it is of no use.

        A set is of use if it may beat `time_to_beat`, or if a plan is still needed and it may meet the goals. If
        `time_to_beat` is None, every set is solved.
        """
        try:
            system = self.system(counts)
            check_subsystems(system)
        except ModelError as error:
            example = quoted(self.sets.describe(counts))
            return Conflict(f"Sets whose changes conflict are left out, such as {example}. {error}")
        may_meet_goals, least_time = _best_case(system, self.class_name)
        if time_to_beat is None or least_time < time_to_beat or (may_meet_goals and plan_needed):
            return self._trial(counts, system, may_meet_goals)
        return None

    def cause(self, counts: Counts, factors: Floats) -> goals.Cause:
        """Why a set misses the goals, if each goal's true value is its factor times MVA's."""
        system = _with_goals_for_means(self.system(counts), factors)
        results = self.results(counts, system)
        return goals.cause(system, results, goals.most_missed(goals.shortfalls(system, results)[0]))

    def results(self, counts: Counts, system: Model) -> Results:
        try:
            return goals.results_of(system, self.method)
        except ModelError as error:
            if not any(counts):
                raise
            raise error.at(f"The model with {quoted(self.sets.describe(counts))} could not be solved") from None

    def _trial(self, counts: Counts, system: Model, may_meet_goals: bool) -> Trial:
        """Solve `system`, which is the baseline with the set `counts`."""
        results, for_means = self.results(counts, system), _with_goals_for_means(system, np.ones(len(system.goals)))
        names = [customer_class.name for customer_class in system.classes]
        response_times = dict(zip(names, finite(results.measures.response_time[0]), strict=True))
        shortfalls = goals.shortfalls(for_means, results)[0]
        is_full = bool(results.overloaded[0]) and fills_a_center(Interpretation(system))
        in_doubt = self.confirm and results.needs_check and not is_full
        is_percentile = np.array([goal.percentile is not None for goal in system.goals])
        to_simulate = ~np.isnan(shortfalls) & (in_doubt | (is_percentile & np.isfinite(shortfalls)))

        # Removing a class or its customers does not count as meeting its goal.
        penalty: float = sum(
            goals.applies(self.baseline, goal) and not goals.applies(system, goal)
            for goal in system.goals
            if goal.class_name
        )
        is_missed = penalty or not may_meet_goals or (shortfalls[~to_simulate] > 0).any()
        if np.isinf(shortfalls).any():
            overload = np.maximum(network_of(system).offered(loads_of(system)) - SAFE_UTILIZATION, 0).sum()
            penalty += SATURATION_PENALTY * (float(overload) or LEAST_OVERLOAD)
        return Trial(
            counts=counts,
            cost=self.sets.cost(counts),
            response_time=float(response_times.get(self.class_name, math.nan)),
            values=tuple(finite(goals.goal_values(for_means, results)[0]).tolist()),
            to_simulate=tuple(to_simulate.tolist()),
            penalty=penalty,
            status=MISSED if is_missed else UNDECIDED if to_simulate.any() else MET,
            exact=results.exact,
            needs_check=results.needs_check and not is_full,
        )


def _with_goals_for_means(system: Model, factors: Floats) -> Model:
    """The system with a mean in place of each percentile, and each goal's limit divided by its factor."""
    pairs = zip(system.goals, factors.tolist(), strict=True)
    restated = (goal.model_copy(update={"percentile": None, "limit": goal.limit / factor}) for goal, factor in pairs)
    return system.model_copy(update={"goals": tuple(restated)})


def _best_case(model: Model, class_name: str) -> tuple[bool, float]:
    """Whether the optimistic bounds allow every goal to be met, and their lower bound on a class's response time.

    The bounds are on the average over the load levels, and so hold at the worst level too.
    """
    interpretation = Interpretation(model)
    network, loads = interpretation.network, interpretation.loads
    if network.saturated(loads).any():
        return False, math.inf
    classes_needed = {class_name, *(goal.class_name for goal in model.goals)}
    best_values = {}  # by measure and subject
    for c, customer_class in enumerate(model.classes):
        if customer_class.name in classes_needed:
            bands = proven_bounds(interpretation, loads[None], c)
            best_values["response_time", customer_class.name] = np.fmax(*(band.response_time[0, 0] for band in bands))
            best_values["throughput", customer_class.name] = (
                customer_class.load if customer_class.is_open else np.fmin(*(band.throughput[0, 1] for band in bands))
            )
    for center, least_utilization in zip(model.centers, network.open_work(loads) / network.top_speeds, strict=True):
        best_values["utilization", center.name] = least_utilization

    def is_ruled_out(goal: Goal) -> bool:
        ratio = best_values.get((goal.measure, goal.subject), math.nan) / goal.limit
        return bool(ratio < 1 - 2 * goals.ROUNDING if goal.measure == "throughput" else ratio > 1 + 2 * goals.ROUNDING)

    may_meet_goals = not any(is_ruled_out(goal) for goal in model.goals if not goal.percentile)
    return may_meet_goals, float(best_values.get(("response_time", class_name), math.nan))
