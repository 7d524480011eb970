"""The cheapest set of upgrades that meets the goals, and the best response time at each cost.

Sets are tried from the cheapest up, so the first that meets the goals is the cheapest; nothing is assumed about an
upgrade helping. A set is not solved if its optimistic bounds show that it can neither be that first one nor beat the
best response time so far.
"""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from qnlib import limits, wording
from qnlib.arrays import loads_of, network_of
from qnlib.errors import ModelError, shown
from qnlib.executors import Progress
from qnlib.model.changes import Change, Upgrade
from qnlib.model.fields import Document
from qnlib.model.model import Model, takes_model, without_alternatives
from qnlib.model.modify import modify
from qnlib.separable import bounds
from qnlib.studies import goals
from qnlib.studies.bottlenecks import class_index
from qnlib.studies.progress import checked_count

Counts = tuple[int, ...]  # how many of each upgrade
MOST_PURCHASES = 200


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
    progress: Progress = None,
) -> Plan:
    """Search the model's `upgrades`. The frontier follows a class: by default, the first with a response-time goal."""
    goals.require_goals(model)
    timed = [
        goal.subject
        for goal in model.goals
        if goal.measure == "response_time" and goals.position_of(model, goal) is not None
    ]
    name = model.classes[class_index(model, class_name or next(iter(timed), None))].name
    shop = _Shop(model, name, method)
    total, checked = math.prod(map(len, shop.shelves)), checked_count("sets", most_sets, 10_000_000)
    frontier: list[_Trial] = []
    chosen, best, solved = None, math.inf, 0
    for seen, counts in enumerate(itertools.islice(shop.by_cost(), checked)):
        if progress:
            progress(seen / min(total, checked))
        if (system := shop.system(counts)) is None:
            continue
        may_meet, least_time = _optimistic(system, name)
        if not (least_time < best or (may_meet and chosen is None)):
            continue
        trial, solved = shop.tried(counts, system), solved + 1
        if trial.response_time < best * (1 - goals.ROUNDING):
            frontier = [*(earlier for earlier in frontier if earlier.cost < trial.cost), trial]
            best = trial.response_time
        if chosen is None and not trial.shortfall:
            chosen = trial
    exhaustive = total <= checked and not shop.skipped
    cheapest = chosen is not None and not shop.skipped
    if chosen is None and total > checked:
        chosen = shop.greedy(progress)
    trials = sorted({*frontier, *([chosen] if chosen else [])}, key=lambda trial: (trial.cost, trial.counts))
    rows = [(shop.words(t.counts), t.cost, t.response_time, not t.shortfall, t == chosen) for t in trials]

    if chosen is None:
        sentence = (
            "No set of these upgrades meets the goals." if exhaustive else "No set that was tried meets the goals."
        )
    elif not any(chosen.counts):
        sentence = "The goals are met already: nothing needs buying."
    else:
        lead = "The cheapest plan" if cheapest else "A plan that meets the goals, though perhaps not the cheapest,"
        sentence = f"{lead} costs {wording.figure(chosen.cost, 6)}: {shop.words(chosen.counts)}."
    if exhaustive:
        ruled_out = (
            f"bounds ruled out {total - solved:,} and the rest were solved" if solved < total else "all were solved"
        )
        sentence += f" The search was exhaustive: of {total:,} sets, {ruled_out}."
    else:
        covered, count = min(total, checked) - shop.skipped, wording.figure(min(total, 1e300))
        sentence += f" The search was not exhaustive: it covered the cheapest {covered:,} of {count} sets."
    exact = all(trial.exact for trial in trials)
    return Plan(
        cost=chosen.cost if chosen else None,
        upgrades={upgrade.name: n for upgrade, n in zip(shop.upgrades, chosen.counts, strict=True) if n}
        if chosen
        else {},
        exhaustive=exhaustive,
        cheapest=cheapest,
        exact=exact,
        sentence=sentence + ("" if exact else " Its figures are approximate."),
        class_name=name,
        warnings=tuple(shop.warnings),
        changes=[c.model_dump(mode="json", exclude_unset=True) for c in shop.changes(chosen.counts)] if chosen else [],
        frontier=pd.DataFrame(rows, columns=["plan", "cost", "response_time", "goals_met", "chosen"]),
    )


class _Shop:
    """The upgrades that apply, on shelves: one choice, perhaps nothing, is taken from each shelf."""

    def __init__(self, model: Model, class_name: str, method: str) -> None:
        self.baseline, self.class_name, self.method = without_alternatives(model), class_name, method
        self.upgrades: list[Upgrade] = []
        self.warnings: list[str] = []
        self.skipped = 0
        network_of(self.baseline)
        for upgrade in model.upgrades:
            if upgrade.repeat > MOST_PURCHASES:
                raise ModelError(
                    f"Upgrade {shown(upgrade.name)} repeats {upgrade.repeat:,} times; the limit is {MOST_PURCHASES}. "
                    "Make each purchase larger."
                )
            try:
                network_of(modify(self.baseline, upgrade.changes))
                self.upgrades.append(upgrade)
            except ModelError as error:
                self.warnings.append(f"Upgrade {shown(upgrade.name)} is left out. {error}")
        shelves: dict[object, list[tuple[float, int, int]]] = {}
        for u, upgrade in enumerate(self.upgrades):
            shelf = shelves.setdefault(upgrade.group or u, [(0.0, 0, u)])
            shelf += [(n * upgrade.cost, n, u) for n in range(1, upgrade.repeat + 1)]
        self.shelves = [sorted(shelf) for shelf in shelves.values()]

    def by_cost(self) -> Iterator[Counts]:
        """Every set once, the cheapest first: a set leads only to those that differ at or after its last choice."""
        heap = [(0.0, 0, (0,) * len(self.shelves), 0)]
        while heap:
            _, steps, picks, first = heapq.heappop(heap)
            yield self._counts(picks)
            for s in range(first, len(picks)):
                if picks[s] + 1 < len(self.shelves[s]):
                    after = (*picks[:s], picks[s] + 1, *picks[s + 1 :])
                    heapq.heappush(heap, (self.cost(self._counts(after)), steps + 1, after, s))

    def greedy(self, progress: Progress) -> _Trial | None:
        """Keeps taking the choice that closes most of the shortfall for its cost."""
        picks = (0,) * len(self.shelves)
        current = self.tried(self._counts(picks), self.baseline)
        while current.shortfall:
            options = []
            for s, shelf in enumerate(self.shelves):
                for pick in range(picks[s] + 1, len(shelf)):
                    if progress:
                        progress(1.0)
                    after = (*picks[:s], pick, *picks[s + 1 :])
                    if system := self.system(counts := self._counts(after), count_failure=False):
                        trial = self.tried(counts, system)
                        if (gain := current.shortfall - trial.shortfall) > 0:
                            options.append(((trial.cost - current.cost) / gain, after, trial))
            if not options:
                return None
            _, picks, current = min(options)
        return current

    def system(self, counts: Counts, *, count_failure: bool = True) -> Model | None:
        try:
            return modify(self.baseline, self.changes(counts))
        except ModelError as error:
            if not self.skipped:
                self.warnings.append(f"Sets whose changes clash are left out, such as {self.words(counts)}. {error}")
            self.skipped += count_failure
            return None

    def tried(self, counts: Counts, system: Model) -> _Trial:
        found = goals.results_of(system, self.method)
        times = dict(
            zip(
                [part.name for part in system.classes],
                goals.measure_of(found.measures, "response_time")[0],
                strict=True,
            )
        )
        shortfall = float(np.nansum(np.maximum(goals.shortfalls(system, found.measures), 0)))
        if math.isinf(shortfall):  # less overload is nearer, and any of it is further than the worst miss
            network = network_of(system)
            shortfall = 1e12 * float(
                np.maximum(network.open_work(loads_of(system)) / network.capacities - 0.9, 0).sum()
            )
        return _Trial(counts, self.cost(counts), float(times.get(self.class_name, math.nan)), shortfall, found.exact)

    def cost(self, counts: Counts) -> float:
        return math.fsum(n * upgrade.cost for upgrade, n in zip(self.upgrades, counts, strict=True))

    def changes(self, counts: Counts) -> list[Change]:
        return [change for upgrade, n in zip(self.upgrades, counts, strict=True) for change in upgrade.changes * n]

    def words(self, counts: Counts) -> str:
        bought = zip(self.upgrades, counts, strict=True)
        return " + ".join(u.name if n == 1 else f"{n} × {u.name}" for u, n in bought if n) or "Nothing"

    def _counts(self, picks: Sequence[int]) -> Counts:
        taken = {u: n for shelf, pick in zip(self.shelves, picks, strict=True) for _, n, u in [shelf[pick]]}
        return tuple(taken.get(u, 0) for u in range(len(self.upgrades)))


def _optimistic(model: Model, class_name: str) -> tuple[bool, float]:
    """Whether the bounds leave room to meet every goal, and the least response time that they allow a class."""
    network, loads = network_of(model), loads_of(model)
    if network.saturated(loads).any():
        return False, math.inf
    wanted = {class_name, *(goal.class_name for goal in model.goals)}
    best = {}
    for c, part in enumerate(model.classes):
        if part.name in wanted:
            bands = bounds.bounds(network, loads[None], c)
            best["response_time", part.name] = np.fmax(*(band.response_time[0, 0] for band in bands))
            best["throughput", part.name] = (
                part.load if part.is_open else np.fmin(*(band.throughput[0, 1] for band in bands))
            )
    for center, share in zip(model.centers, network.open_work(loads) / network.top_speeds, strict=True):
        best["utilization", center.name] = share
    ratios = [best.get((goal.measure, goal.subject), math.nan) / goal.limit for goal in model.goals]
    hopeless = any(
        ratio < 1 - 2 * goals.ROUNDING if goal.measure == "throughput" else ratio > 1 + 2 * goals.ROUNDING
        for goal, ratio in zip(model.goals, ratios, strict=True)
    )
    return not hopeless, float(best.get(("response_time", class_name), math.nan))
