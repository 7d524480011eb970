"""Global balance for a Markov chain whose states are tuples of counts."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse

from qnlib.solvers.stochastic.markov.balance import stationary_distribution
from qnlib.solvers.stochastic.markov.solve import WIDEST_RATIO_OF_TIMES
from qnlib.support.array_types import Floats, Integers
from qnlib.support.errors import UnsupportedError

State = tuple[int, ...]
Transitions = Iterable[tuple[float, State]]  # the rate of each, and the state that it leads to
MAX_STATES = 150_000


def check_state_count(count: int, remedy: str) -> None:
    if count > MAX_STATES:
        raise UnsupportedError(f"Global balance would need {count:,} states; the limit is {MAX_STATES:,}.", remedy)


def steady_state(start: State, transitions: Callable[[State], Transitions]) -> tuple[Integers, Floats]:
    """The states that can be reached from `start`, one to a row, and the steady-state probability of each."""
    states, indices, depths, entries = [start], {start: 0}, [0], []
    # A breadth-first search: `states` grows while it is being read.
    for source, state in enumerate(states):
        for rate, next_state in transitions(state):
            if next_state not in indices:
                indices[next_state] = len(states)
                states.append(next_state)
                depths.append(depths[source] + 1)
            entries.append((rate, source, indices[next_state]))
    rates, sources, targets = map(np.array, zip(*entries, strict=True))
    if rates.max() > WIDEST_RATIO_OF_TIMES * rates.min():
        raise UnsupportedError(
            f"The transition rates run from {rates.min():.3g} to {rates.max():.3g}. Past a ratio of "
            f"{WIDEST_RATIO_OF_TIMES:g}, rounding errors spoil global balance.",
            "Leave the shortest times out.",
        )
    matrix = sparse.csr_array((rates, (sources, targets)), shape=(len(states), len(states)))
    widest_level = int(np.bincount(depths).max())
    return np.array(states), stationary_distribution(matrix, widest_level, None)
