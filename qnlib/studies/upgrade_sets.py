"""The sets of upgrades that can be bought together."""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qnlib.model.changes.base import Change
from qnlib.model.changes.kinds import Upgrade
from qnlib.model.model import Model
from qnlib.model.modify import in_scenario
from qnlib.support.errors import ModelError, shown

Counts = tuple[int, ...]  # a set of upgrades: how many of each are bought
MOST_PURCHASES = 200


class _Option(NamedTuple):
    """One way to buy from a group: some number, perhaps 0, of one of its upgrades."""

    cost: float
    purchases: int
    upgrade: int


class UpgradeSets:
    """Enumerates and describes the sets of upgrades.

    Upgrades that exclude each other form a group, and any other upgrade is a group by itself. A set takes one option
    from each group. The options of a group are sorted by cost, and the first is to buy nothing.
    """

    def __init__(self, upgrades: Sequence[Upgrade]) -> None:
        self.upgrades = upgrades
        groups: dict[object, list[_Option]] = {}
        for index, upgrade in enumerate(upgrades):
            if upgrade.repeat > MOST_PURCHASES:
                raise ModelError(
                    f"Upgrade {shown(upgrade.name)} repeats {upgrade.repeat:,} times; the limit is {MOST_PURCHASES}.",
                    "Make each purchase larger.",
                )
            options = groups.setdefault(upgrade.group or index, [_Option(0.0, 0, index)])
            options += [_Option(n * upgrade.cost, n, index) for n in range(1, upgrade.repeat + 1)]
        self._groups = [sorted(options) for options in groups.values()]
        self.total = math.prod(map(len, self._groups))  # the number of sets

    def by_cost(self) -> Iterator[Counts]:
        """Every set once, the cheapest first.

        It is a best-first search in which a step takes the next option of one group. Steps never go back to a group
        before the one last stepped in, so each set is reached in only one way.
        """
        heap = [(0.0, 0, (0,) * len(self._groups), 0)]
        while heap:
            _, steps, picks, last_group = heapq.heappop(heap)
            yield self._counts(picks)
            for g in range(last_group, len(picks)):
                if picks[g] + 1 < len(self._groups[g]):
                    stepped = (*picks[:g], picks[g] + 1, *picks[g + 1 :])
                    heapq.heappush(heap, (self.cost(self._counts(stepped)), steps + 1, stepped, g))

    def costlier(self, counts: Counts) -> list[Counts]:
        """The sets that differ from this one by a later, and so no cheaper, option in one group."""
        picks = [_position_taken(options, counts) for options in self._groups]
        return [
            self._counts([*picks[:g], pick, *picks[g + 1 :]])
            for g, options in enumerate(self._groups)
            for pick in range(picks[g] + 1, len(options))
        ]

    def bought(self, counts: Counts) -> list[tuple[Upgrade, int]]:
        """The upgrades in a set, each with the number bought."""
        return [(upgrade, n) for upgrade, n in zip(self.upgrades, counts, strict=True) if n]

    def cost(self, counts: Counts) -> float:
        return math.fsum(n * upgrade.cost for upgrade, n in self.bought(counts))

    def changes(self, counts: Counts) -> list[Change]:
        return [change for upgrade, n in self.bought(counts) for change in upgrade.changes * n]

    def describe(self, counts: Counts) -> str:
        """A set in words, such as "2 × Core + Faster disk"."""
        names = [upgrade.name if n == 1 else f"{n} × {upgrade.name}" for upgrade, n in self.bought(counts)]
        return " + ".join(names) or "Nothing"

    def _counts(self, picks: Sequence[int]) -> Counts:
        """The set that takes the option at position `picks[g]` from each group g."""
        taken = (options[pick] for options, pick in zip(self._groups, picks, strict=True))
        purchases = {option.upgrade: option.purchases for option in taken}
        return tuple(purchases.get(index, 0) for index in range(len(self.upgrades)))


def _position_taken(options: Sequence[_Option], counts: Counts) -> int:
    for position, option in enumerate(options):
        if option.purchases and counts[option.upgrade] == option.purchases:
            return position
    return 0


def with_upgrades(model: Model, name: str | None) -> Model:
    """The system of a scenario, or of the baseline if `name` is None, with the upgrades that can still be bought."""
    made = [change for scenario in model.scenarios if scenario.name == name for change in scenario.changes]
    return in_scenario(model, name).model_copy(update={"upgrades": _remaining_upgrades(model.upgrades, made)})


def _remaining_upgrades(upgrades: Sequence[Upgrade], made: Sequence[Change]) -> tuple[Upgrade, ...]:
    """What is left to buy after some changes. An upgrade among them counts as bought, and excludes its group."""
    made = [change for change in made if change.enabled]
    times_bought = [
        min(made.count(change) // upgrade.changes.count(change) for change in upgrade.changes) for upgrade in upgrades
    ]
    used_groups = {upgrade.group for upgrade, n in zip(upgrades, times_bought, strict=True) if n} - {None}
    return tuple(
        upgrade.model_copy(update={"repeat": upgrade.repeat - n}) if n else upgrade
        for upgrade, n in zip(upgrades, times_bought, strict=True)
        if n < upgrade.repeat and (n or upgrade.group not in used_groups)
    )
