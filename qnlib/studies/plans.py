"""The cheapest set of upgrades that meets the goals, and the best response time at each cost.

Sets are tried from the cheapest up, so the first that meets the goals is the cheapest; nothing is assumed about an
upgrade helping. A set is not solved if its optimistic bounds show that it can neither be that first one nor beat the
best response time so far.
"""

import itertools
import math
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from qnlib.model.conflicts import check_subsystems
from qnlib.model.fields import Document
from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.modify import modify
from qnlib.solvers.interpretation.interpreted import Interpretation, loads_of, network_of
from qnlib.solvers.solution import finite
from qnlib.studies import goals
from qnlib.studies.bottlenecks import class_index, proven_bounds
from qnlib.studies.progress import checked_count, tracked
from qnlib.studies.upgrade_sets import Counts, UpgradeSets
from qnlib.support import limits, wording
from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import Progress, mapped, part_of

# Sets are judged this many at a time, against what was known before them, whichever executor runs them.
WAVE = 8


@dataclass(frozen=True, eq=False)
class Plan:
    cost: float | None
    """None if no set was found that meets the goals."""
    upgrades: dict[str, int]
    """How many of each to buy."""
    exhaustive: bool
    """Whether every set was solved or ruled out."""
    cheapest: bool
    """Whether every cheaper set was solved or ruled out. It can hold without `exhaustive`."""
    exact: bool
    sentence: str
    class_name: str
    warnings: tuple[str, ...]
    changes: list[Document] = field(repr=False)
    """What makes the plan a scenario."""
    frontier: pd.DataFrame = field(repr=False)
    """plan, cost, response_time, goals_met, and `chosen`: each set that beats all cheaper ones, and the chosen one."""


class _Trial(NamedTuple):
    counts: Counts
    cost: float
    response_time: float
    shortfall: float  # the sum over missed goals
    exact: bool


@takes_model
def cheapest_plan(
    model: Model,
    class_name: str | None = None,
    method: str = "auto",
    *,
    most_sets: int = limits.PLANS,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Plan:
    """Search the model's `upgrades`. The frontier follows a class: by default, the first with a response-time goal."""
    timed = [goal.subject for goal in goals.searchable(model) if goal.measure == "response_time"]
    name = model.classes[class_index(model, class_name or next(iter(timed), None))].name
    baseline, warnings, usable = without_alternatives(model), [], []
    check_subsystems(baseline)  # a baseline that cannot be solved is an error, unlike an upgrade
    for upgrade in model.upgrades:
        try:
            check_subsystems(modify(baseline, upgrade.changes))
            usable.append(upgrade)
        except ModelError as error:
            warnings.append(f"Upgrade {shown(upgrade.name)} is left out. {error}")
    judge = _Judge(baseline, UpgradeSets(usable), name, method)
    shop, covered = judge.shop, min(judge.shop.total, checked_count("sets", most_sets, 10_000_000))

    frontier: list[_Trial] = []
    chosen, best, solved, clashes, sets = None, math.inf, 0, [], shop.by_cost()
    for start in tracked(range(0, covered, WAVE), progress):
        wave = list(itertools.islice(sets, min(WAVE, covered - start)))
        outcomes = mapped(partial(judge.unless_hopeless, best, chosen is None), wave, executor)
        clashes += [outcome for outcome in outcomes if isinstance(outcome, str)]
        for trial in (outcome for outcome in outcomes if isinstance(outcome, _Trial)):
            solved += 1
            if trial.response_time < best * (1 - goals.ROUNDING):
                frontier, best = (
                    [*(earlier for earlier in frontier if earlier.cost < trial.cost), trial],
                    trial.response_time,
                )
            if chosen is None and not trial.shortfall:
                chosen = trial
    exhaustive, cheapest = covered == shop.total and not clashes, chosen is not None and not clashes
    last = chosen or _greedy(judge, executor, progress)
    chosen = None if last.shortfall else last
    trials = sorted({*frontier, *([chosen] if chosen else [])}, key=lambda trial: (trial.cost, trial.counts))

    if exhaustive:
        how = (
            f"bounds ruled out {covered - solved:,}, and {solved:,} needed solving"
            if solved < covered
            else "all were solved"
        )
        search = f"The search was exhaustive: of {covered:,} sets, {how}."
    else:
        total = wording.figure(min(shop.total, 1e300))
        search = f"The search was not exhaustive: it covered the cheapest {covered - len(clashes):,} of {total} sets."
    exact = all(trial.exact for trial in (last, *trials))
    search += "" if exact else " Its figures are approximate."
    return Plan(
        cost=chosen.cost if chosen else None,
        upgrades={upgrade.name: n for upgrade, n in shop.bought(chosen.counts)} if chosen else {},
        exhaustive=exhaustive,
        cheapest=cheapest,
        exact=exact,
        sentence=f"{judge.answer(last, cheapest or exhaustive)} {search}{goals.left_out(model)}",
        class_name=name,
        warnings=(*warnings, *clashes[:1]),
        changes=[c.model_dump(mode="json", exclude_unset=True) for c in shop.changes(chosen.counts)] if chosen else [],
        frontier=pd.DataFrame(
            [(shop.describe(t.counts), t.cost, t.response_time, not t.shortfall, t == chosen) for t in trials],
            columns=["plan", "cost", "response_time", "goals_met", "chosen"],
        ),
    )


class _Judge(NamedTuple):
    baseline: Model
    shop: UpgradeSets
    class_name: str
    method: str

    def unless_hopeless(self, best: float | None, seeking: bool, counts: Counts) -> _Trial | str | None:
        """None if bounds show that the set cannot beat `best`, nor be the plan; a message if its changes clash."""
        try:
            system = modify(self.baseline, self.shop.changes(counts))
        except ModelError as error:
            return f"Sets whose changes clash are left out, such as {self.shop.describe(counts)}. {error}"
        may_meet, least_time = _optimistic(system, self.class_name)
        return self.tried(counts, system) if best is None or least_time < best or (may_meet and seeking) else None

    def tried(self, counts: Counts, system: Model) -> _Trial:
        found = goals.results_of(system, self.method)
        times = dict(
            zip(
                [part.name for part in system.classes],
                finite(found.measures.response_time[0]),
                strict=True,
            )
        )
        shortfall = float(np.nansum(np.maximum(goals.shortfalls(system, found.measures), 0)))
        if math.isinf(shortfall):  # less overload is nearer, and any of it is further than the worst miss
            shortfall = 1e12 * (float(np.maximum(network_of(system).offered(loads_of(system)) - 0.9, 0).sum()) or 0.1)
        # Doing away with a class's customers is no way to meet its goal.
        shortfall += sum(not goals.applies(system, goal) for goal in goals.searchable(self.baseline) if goal.class_name)
        return _Trial(
            counts, self.shop.cost(counts), float(times.get(self.class_name, math.nan)), shortfall, found.exact
        )

    def answer(self, trial: _Trial, sure: bool) -> str:
        words = self.shop.describe(trial.counts)
        if trial.shortfall:
            system = modify(self.baseline, self.shop.changes(trial.counts))
            found = goals.results_of(system, self.method)
            g = int(np.nan_to_num(goals.shortfalls(system, found.measures)[0], nan=-1).argmax())
            even = f"Even with {words}" if any(trial.counts) else "As it is"
            which = "of these upgrades" if sure else "that was tried"
            return f"No set {which} meets the goals. {even}, {goals.cause(system, found, g)[1]}."
        if not any(trial.counts):
            return "The goals are met already: nothing needs buying."
        lead = "The cheapest plan" if sure else "A plan that meets the goals, though perhaps not the cheapest,"
        return f"{lead} costs {wording.figure(trial.cost, 6)}: {words}."


def _greedy(judge: _Judge, executor: Executor | None, progress: Progress) -> _Trial:
    """Keeps taking the choice that closes most of the shortfall for its cost, until the goals are met or none helps."""
    current = judge.tried(next(judge.shop.by_cost()), judge.baseline)
    while current.shortfall:
        outcomes = mapped(
            partial(judge.unless_hopeless, None, True),
            judge.shop.costlier(current.counts),
            executor,
            part_of(progress, 1, 1),
        )
        better = [own for own in outcomes if isinstance(own, _Trial) and own.shortfall < current.shortfall]
        if not better:
            break
        current = min(((own.cost - current.cost) / (current.shortfall - own.shortfall), own) for own in better)[1]
    return current


def _optimistic(model: Model, class_name: str) -> tuple[bool, float]:
    """Whether the bounds leave room to meet every goal, and the least response time that they allow a class."""
    interpretation = Interpretation(model)
    network, loads = interpretation.network, interpretation.loads
    if network.saturated(loads).any():
        return False, math.inf
    wanted = {class_name, *(goal.class_name for goal in model.goals)}
    best = {}
    for c, part in enumerate(model.classes):
        if part.name in wanted:
            bands = proven_bounds(interpretation, loads[None], c)
            best["response_time", part.name] = np.fmax(*(band.response_time[0, 0] for band in bands))
            best["throughput", part.name] = (
                part.load if part.is_open else np.fmin(*(band.throughput[0, 1] for band in bands))
            )
    for center, share in zip(model.centers, network.open_work(loads) / network.top_speeds, strict=True):
        best["utilization", center.name] = share
    ratios = [
        math.nan if goal.percentile else best.get((goal.measure, goal.subject), math.nan) / goal.limit
        for goal in model.goals
    ]
    hopeless = any(
        ratio < 1 - 2 * goals.ROUNDING if goal.measure == "throughput" else ratio > 1 + 2 * goals.ROUNDING
        for goal, ratio in zip(model.goals, ratios, strict=True)
    )
    return not hopeless, float(best.get(("response_time", class_name), math.nan))
