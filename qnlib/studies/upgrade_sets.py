"""The sets of upgrades that can be bought together."""

import heapq
import math
from collections.abc import Iterator, Sequence

from qnlib.model.changes.kinds import Change, Upgrade
from qnlib.model.model import Model
from qnlib.model.modify import in_scenario
from qnlib.support.errors import ModelError, shown

Counts = tuple[int, ...]  # how many of each upgrade
MOST_PURCHASES = 200


class Shop:
    """Upgrades on shelves: one choice, perhaps nothing, is taken from each shelf."""

    def __init__(self, upgrades: Sequence[Upgrade]) -> None:
        self.upgrades = upgrades
        shelves: dict[object, list[tuple[float, int, int]]] = {}
        for u, upgrade in enumerate(upgrades):
            if upgrade.repeat > MOST_PURCHASES:
                raise ModelError(
                    f"Upgrade {shown(upgrade.name)} repeats {upgrade.repeat:,} times; the limit is {MOST_PURCHASES}. "
                    "Make each purchase larger."
                )
            shelf = shelves.setdefault(upgrade.group or u, [(0.0, 0, u)])
            shelf += [(n * upgrade.cost, n, u) for n in range(1, upgrade.repeat + 1)]
        self._shelves = [sorted(shelf) for shelf in shelves.values()]
        self.total = math.prod(map(len, self._shelves))

    def by_cost(self) -> Iterator[Counts]:
        """Every set once, the cheapest first: a set leads only to those that differ at or after its last choice."""
        heap = [(0.0, 0, (0,) * len(self._shelves), 0)]
        while heap:
            _, steps, picks, first = heapq.heappop(heap)
            yield self._counts(picks)
            for s in range(first, len(picks)):
                if picks[s] + 1 < len(self._shelves[s]):
                    after = (*picks[:s], picks[s] + 1, *picks[s + 1 :])
                    heapq.heappush(heap, (self.cost(self._counts(after)), steps + 1, after, s))

    def dearer(self, counts: Counts) -> list[Counts]:
        """The sets that take a later choice from one shelf."""
        picks = [next((i for i, (_, n, u) in enumerate(shelf) if n and counts[u] == n), 0) for shelf in self._shelves]
        return [
            self._counts([*picks[:s], pick, *picks[s + 1 :]])
            for s, shelf in enumerate(self._shelves)
            for pick in range(picks[s] + 1, len(shelf))
        ]

    def bought(self, counts: Counts) -> list[tuple[Upgrade, int]]:
        return [(upgrade, n) for upgrade, n in zip(self.upgrades, counts, strict=True) if n]

    def cost(self, counts: Counts) -> float:
        return math.fsum(n * upgrade.cost for upgrade, n in self.bought(counts))

    def changes(self, counts: Counts) -> list[Change]:
        return [change for upgrade, n in self.bought(counts) for change in upgrade.changes * n]

    def words(self, counts: Counts) -> str:
        return " + ".join(u.name if n == 1 else f"{n} × {u.name}" for u, n in self.bought(counts)) or "Nothing"

    def _counts(self, picks: Sequence[int]) -> Counts:
        taken = {u: n for _, n, u in (shelf[pick] for shelf, pick in zip(self._shelves, picks, strict=True))}
        return tuple(taken.get(u, 0) for u in range(len(self.upgrades)))


def with_upgrades(model: Model, name: str | None) -> Model:
    """A scenario's system, with the upgrades that it has not already made."""
    made = [change for scenario in model.scenarios if scenario.name == name for change in scenario.changes]
    return in_scenario(model, name).model_copy(update={"upgrades": still_for_sale(model.upgrades, made)})


def still_for_sale(upgrades: Sequence[Upgrade], made: Sequence[Change]) -> tuple[Upgrade, ...]:
    """What is left to buy after some changes: an upgrade among them is used up, and rules out the rest of its group."""
    made = [change for change in made if change.enabled]
    times = [
        min(made.count(change) // upgrade.changes.count(change) for change in upgrade.changes) for upgrade in upgrades
    ]
    chosen = {upgrade.group for upgrade, n in zip(upgrades, times, strict=True) if n} - {None}
    return tuple(
        upgrade.model_copy(update={"repeat": upgrade.repeat - n}) if n else upgrade
        for upgrade, n in zip(upgrades, times, strict=True)
        if n < upgrade.repeat and (n or upgrade.group not in chosen)
    )
