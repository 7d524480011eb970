"""A continuous-time Markov chain from a table of rates (Tay, 3rd edition, sections 4.1 to 4.3 and 8.3).

The matrices are dense, so the running time grows with the cube of the number of states.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from qnlib.support import checks
from qnlib.support.array_types import Floats, Integers
from qnlib.support.errors import ModelError, UnsupportedError, shown, unknown

Transition = tuple[str, str, float]  # from, to and rate
MAX_STATES = 200
# The limit on the fastest rate times the time span. The matrix exponential loses a digit for each factor of ten in it.
MAX_STIFFNESS = 1e9


@dataclass(frozen=True, eq=False)
class Chain:
    states: tuple[str, ...]
    rates: Floats  # from row to column, with 0 on the diagonal

    @classmethod
    def from_table(cls, rows: Iterable[Transition]) -> "Chain":
        """Build a chain whose states are in the order in which they are first named. Repeated rows add their rates."""
        indices: dict[str, int] = {}
        rates = np.zeros((MAX_STATES, MAX_STATES))
        for row, (source, target, rate) in enumerate(rows, 1):
            if not all(isinstance(state, str) and state.strip() for state in (source, target)):
                raise ModelError(f"Row {row} needs the names of two states.", "Fill in both From and To.")
            if source == target:
                raise ModelError(f"Row {row} leads from {shown(source)} to itself, which has no effect.", "Remove it.")
            i, j = (indices.setdefault(state, len(indices)) for state in (source, target))
            if len(indices) > MAX_STATES:
                raise UnsupportedError(f"The table has more than {MAX_STATES} states.", "Use fewer.")
            checks.within(f"rate from {shown(source)} to {shown(target)}", rate, 0)
            rates[i, j] += rate
        if not rates.any():
            raise ModelError("The table has no rate above 0.", "Add a row with two states and a rate.")
        return cls(tuple(indices), rates[: len(indices), : len(indices)])

    @property
    def generator(self) -> Floats:
        return np.asarray(self.rates - np.diag(self.rates.sum(axis=1)))

    def steady_state(self) -> Floats:
        """The long-run fraction of time in each state. It is 0 for transient states."""
        recurrent, *others = _closed_sets(self.rates)
        if others:
            raise ModelError(
                f"The chain is reducible: {shown(self.states[recurrent[0]])} and {shown(self.states[others[0][0]])} "
                "cannot reach each other, so it has no single steady state.",
                "Add a rate that joins them.",
            )
        probabilities = np.zeros(len(self.states))
        probabilities[recurrent] = _gth_solve(self.rates[np.ix_(recurrent, recurrent)])
        return probabilities

    def transient(self, start: str, times: Floats) -> Floats:
        """The state probabilities after starting in `start`, as times × states, by the matrix exponential."""
        checks.within("first time", times.min(), 0)
        if (stiffness := times.max() * self.rates.sum(axis=1).max()) > MAX_STIFFNESS:
            raise UnsupportedError(
                f"The chain could change state {stiffness:.2g} times in this time span. Past {MAX_STIFFNESS:g}, "
                "rounding errors spoil the probabilities.",
                "Bring the rates closer together.",
            )
        row, generator = self._index(start), self.generator
        return np.array([linalg.expm(generator * time)[row] for time in times]).clip(0, 1)

    def relaxation_time(self) -> float:
        """The time in which the slowest transient term decays by a factor of e."""
        # Each closed set contributes an eigenvalue of 0, which does not decay.
        decay_rates = np.sort(-np.linalg.eigvals(self.generator).real)[len(_closed_sets(self.rates)) :]
        if decay_rates[0] * MAX_STIFFNESS < decay_rates[-1]:
            raise UnsupportedError(
                f"The chain's slowest and fastest time scales differ by a factor of over {MAX_STIFFNESS:g}, so "
                "rounding errors hide how long it takes to settle.",
                "Bring the rates closer together.",
            )
        return float(1 / decay_rates[0])

    def mean_time_to(self, start: str, targets: Collection[str]) -> float:
        """The mean time from `start` until one of `targets` is first reached; infinite if that may never happen."""
        start_index, target_indices = self._index(start), [self._index(state) for state in targets]
        if start_index in target_indices:
            return 0.0
        # Let each target return to the start after a mean time of 1. The answer is then the ratio of the time spent
        # outside the targets to the time spent in them, which needs no subtraction.
        rates = self.rates.copy()
        rates[target_indices] = np.eye(len(rates))[start_index]
        cycle = next((states for states in _closed_sets(rates) if start_index in states), np.array([], int))
        is_target = np.isin(cycle, target_indices)
        if not is_target.any():
            return math.inf
        probabilities = _gth_solve(rates[np.ix_(cycle, cycle)])
        in_targets = float(probabilities[is_target].sum())
        return float(probabilities[~is_target].sum()) / in_targets if in_targets else math.inf

    def _index(self, state: str) -> int:
        if state not in self.states:
            raise unknown("state", state, self.states)
        return self.states.index(state)


def _closed_sets(rates: Floats) -> list[Integers]:
    """The closed communicating classes: sets of states that can all reach each other, and can reach no other state."""
    count, labels = csgraph.connected_components((rates > 0).astype(float), connection="strong")
    components = [np.flatnonzero(labels == label) for label in range(count)]
    return sorted((states for states in components if not np.delete(rates[states], states, axis=1).any()), key=min)


def _gth_solve(rates: Floats) -> Floats:
    """The steady state of an irreducible chain, by the elimination of Grassmann, Taksar and Heyman.

    It never subtracts, so the probability of a rare failure keeps all its digits. The sparse solver of global balance
    promises only a small absolute error.
    """
    rates, probabilities = rates.copy(), np.ones(len(rates))
    for k in range(len(rates) - 1, 0, -1):
        rates[:k, :k] += np.outer(rates[:k, k], rates[k, :k] / rates[k, :k].sum())
    for k in range(1, len(rates)):
        probabilities[k] = probabilities[:k] @ rates[:k, k] / rates[k, :k].sum()
        probabilities[: k + 1] /= probabilities[: k + 1].sum()
    return probabilities


def ring(jobs: int, service_rates: Sequence[float]) -> list[Transition]:
    """The transitions of jobs that cycle through single servers. A state such as "2,0,1" counts the jobs at each."""
    centers = len(service_rates)
    checks.within("number of centers", centers, 2, MAX_STATES)
    checks.within("number of jobs", jobs, 1, MAX_STATES, whole=True)
    for rate in service_rates:
        checks.positive("service rate", rate)
    if (count := math.comb(jobs + centers - 1, jobs)) > MAX_STATES:
        raise UnsupportedError(f"The network has {count:,} states; the limit is {MAX_STATES}.", "Use fewer jobs.")
    transitions = []
    for state in _placements(jobs, centers):
        for k in np.flatnonzero(state).tolist():
            next_state = list(state)
            next_state[k] -= 1
            next_state[(k + 1) % centers] += 1
            transitions.append((",".join(map(str, state)), ",".join(map(str, next_state)), service_rates[k]))
    return transitions


def _placements(jobs: int, centers: int) -> Iterator[tuple[int, ...]]:
    """Every way to divide the jobs among the centers, beginning with all at the first."""
    if centers == 1:
        yield (jobs,)
        return
    for at_first in range(jobs, -1, -1):
        for at_others in _placements(jobs - at_first, centers - 1):
            yield (at_first, *at_others)


def replicas(count: int, failure_rate: float, repair_rate: float, crews: int) -> list[Transition]:
    """The transitions of replicas that fail independently, and are repaired up to `crews` at a time.

    The states run from "`count` up" down to "0 up".
    """
    checks.within("number of replicas", count, 1, MAX_STATES - 1, whole=True)
    checks.within("number of repair crews", crews, 1, whole=True)
    checks.positive("failure rate", failure_rate)
    checks.positive("repair rate", repair_rate)
    transitions = []
    for up in range(count, 0, -1):
        transitions.append((f"{up} up", f"{up - 1} up", up * failure_rate))
        transitions.append((f"{up - 1} up", f"{up} up", min(count - up + 1, crews) * repair_rate))
    return transitions
