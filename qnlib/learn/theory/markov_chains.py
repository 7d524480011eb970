"""A continuous-time Markov chain from a table of rates (Tay, 3rd edition, sections 4.1 to 4.3 and 8.3).

The matrices are dense, so time grows with the cube of the number of states.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from qnlib.support import checks
from qnlib.support.array_types import Floats, Integers
from qnlib.support.errors import ModelError, shown, unknown

Transition = tuple[str, str, float]
MOST_STATES = 200
# The matrix exponential loses a digit for each tenfold of this: the fastest rate times the time.
MOST_EVENTS = 1e9


@dataclass(frozen=True, eq=False)
class Chain:
    states: tuple[str, ...]
    rates: Floats  # from row to column, with 0 on the diagonal

    @classmethod
    def from_table(cls, rows: Iterable[Transition]) -> "Chain":
        """States are in the order in which they are first named. The rates of repeated rows add up."""
        numbers: dict[str, int] = {}
        rates = np.zeros((MOST_STATES, MOST_STATES))
        for row, (source, target, rate) in enumerate(rows, 1):
            if not all(isinstance(state, str) and state.strip() for state in (source, target)):
                raise ModelError(f"Row {row} needs the names of two states: from and to.")
            if source == target:
                raise ModelError(f"Row {row} leads from {shown(source)} to itself, which changes nothing. Remove it.")
            i, j = (numbers.setdefault(state, len(numbers)) for state in (source, target))
            if len(numbers) > MOST_STATES:
                raise ModelError(f"The table has more than {MOST_STATES} states, which is the limit.")
            checks.within(f"rate from {shown(source)} to {shown(target)}", rate, 0)
            rates[i, j] += rate
        if not rates.any():
            raise ModelError("The table has no rate above 0. Add a row: from, to and rate.")
        return cls(tuple(numbers), rates[: len(numbers), : len(numbers)])

    @property
    def generator(self) -> Floats:
        return np.asarray(self.rates - np.diag(self.rates.sum(axis=1)))

    def steady_state(self) -> Floats:
        """The long-run share of time in each state. States that are left for good have 0."""
        first, *others = _closed_sets(self.rates)
        if others:
            raise ModelError(
                f"The chain is reducible: {shown(self.states[first[0]])} and {shown(self.states[others[0][0]])} cannot "
                "reach each other, so it has no single steady state. Add a rate that joins them."
            )
        found = np.zeros(len(self.states))
        found[first] = _balanced(self.rates[np.ix_(first, first)])
        return found

    def transient(self, start: str, times: Floats) -> Floats:
        """Times × states: the probability of each, by the matrix exponential."""
        checks.within("first time", times.min(), 0)
        if (events := times.max() * self.rates.sum(axis=1).max()) > MOST_EVENTS:
            raise ModelError(
                f"The fastest state could be left {events:.2g} times in this time; past {MOST_EVENTS:g}, rounding "
                "spoils the transient. Bring the rates closer together."
            )
        row, generator = self._number(start), self.generator
        return np.array([linalg.expm(generator * time)[row] for time in times]).clip(0, 1)

    def relaxation_time(self) -> float:
        """In this time, the slowest trace of the start fades by a factor of e."""
        decays = np.sort(-np.linalg.eigvals(self.generator).real)[len(_closed_sets(self.rates)) :]
        if decays[0] * MOST_EVENTS < decays[-1]:
            raise ModelError(
                f"The chain settles over {MOST_EVENTS:g} times more slowly than it moves, and rounding hides when. "
                "Bring the rates closer together."
            )
        return float(1 / decays[0])

    def mean_time_to(self, start: str, targets: Collection[str]) -> float:
        """Until one of `targets` is first reached. It is infinite if that may never happen."""
        first, ends = self._number(start), [self._number(state) for state in targets]
        if first in ends:
            return 0.0
        # If each end returns to the start after a time of 1, the shares of time give the answer without subtracting.
        rates = self.rates.copy()
        rates[ends] = np.eye(len(rates))[first]
        (cycle, *_) = [states for states in _closed_sets(rates) if first in states] or [np.array([], int)]
        if not (at_end := np.isin(cycle, ends)).any():
            return math.inf
        shares = _balanced(rates[np.ix_(cycle, cycle)])
        return float(shares[~at_end].sum()) / rest if (rest := float(shares[at_end].sum())) else math.inf

    def _number(self, state: str) -> int:
        if state not in self.states:
            raise unknown("state", state, self.states)
        return self.states.index(state)


def _closed_sets(rates: Floats) -> list[Integers]:
    """The sets of states that reach each other, and nothing else."""
    count, labels = csgraph.connected_components((rates > 0).astype(float), connection="strong")
    sets = [np.flatnonzero(labels == label) for label in range(count)]
    return sorted((own for own in sets if not np.delete(rates[own], own, axis=1).any()), key=min)


def _balanced(rates: Floats) -> Floats:
    """By the elimination of Grassmann, Taksar and Heyman.

    It never subtracts, so the chance of a rare failure keeps all its digits. The sparse solver of global balance
    promises only a small absolute error.
    """
    rates, shares = rates.copy(), np.ones(len(rates))
    for k in range(len(rates) - 1, 0, -1):
        rates[:k, :k] += np.outer(rates[:k, k], rates[k, :k] / rates[k, :k].sum())
    for k in range(1, len(rates)):
        shares[k] = shares[:k] @ rates[:k, k] / rates[k, :k].sum()
        shares[: k + 1] /= shares[: k + 1].sum()
    return shares


def ring(jobs: int, rates: Sequence[float]) -> list[Transition]:
    """Jobs that go round single servers of these rates. A state such as "2,0,1" counts the jobs at each."""
    checks.within("number of centers", len(rates), 2, MOST_STATES)
    checks.within("number of jobs", jobs, 1, MOST_STATES, whole=True)
    for rate in rates:
        checks.positive("service rate", rate)
    if (count := math.comb(jobs + len(rates) - 1, jobs)) > MOST_STATES:
        raise ModelError(f"The network has {count:,} states; the limit is {MOST_STATES}. Use fewer jobs.")
    rows = []
    for state in _placements(jobs, len(rates)):
        for k in np.flatnonzero(state).tolist():
            after = [n - (j == k) + (j == (k + 1) % len(rates)) for j, n in enumerate(state)]
            rows.append((",".join(map(str, state)), ",".join(map(str, after)), rates[k]))
    return rows


def _placements(jobs: int, centers: int) -> Iterator[tuple[int, ...]]:
    for here in range(jobs, -1, -1) if centers > 1 else [jobs]:
        for rest in _placements(jobs - here, centers - 1) if centers > 1 else [()]:
            yield (here, *rest)


def replicas(count: int, failure_rate: float, repair_rate: float, crews: int) -> list[Transition]:
    """Replicas that fail independently, with `crews` repairs at a time. The states run from "`count` up" to "0 up"."""
    checks.within("number of replicas", count, 1, MOST_STATES - 1, whole=True)
    checks.within("number of repair crews", crews, 1, whole=True)
    checks.positive("failure rate", failure_rate)
    checks.positive("repair rate", repair_rate)
    return [
        row
        for up in range(count, 0, -1)
        for row in (
            (f"{up} up", f"{up - 1} up", up * failure_rate),
            (f"{up - 1} up", f"{up} up", min(count - up + 1, crews) * repair_rate),
        )
    ]
