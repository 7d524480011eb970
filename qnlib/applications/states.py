"""Global balance for a chain whose states are tuples of counts."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse

from qnlib.solvers.stochastic.markov.balance import stationary
from qnlib.solvers.stochastic.markov.solve import WIDEST_TIMES
from qnlib.support.array_types import Floats, Integers
from qnlib.support.errors import ModelError

State = tuple[int, ...]
Moves = Iterable[tuple[float, State]]
MOST_STATES = 150_000


def check_size(states: int, mend: str) -> None:
    if states > MOST_STATES:
        raise ModelError(f"Global balance would need {states:,} states; the limit is {MOST_STATES:,}. {mend}")


def long_run(start: State, moves: Callable[[State], Moves]) -> tuple[Integers, Floats]:
    """The states that `start` leads to, as rows, and the probability of each. `moves` gives rates and next states."""
    states, numbers, depths, entries = [start], {start: 0}, [0], []
    for source, state in enumerate(states):
        for rate, after in moves(state):
            if (target := numbers.setdefault(after, len(states))) == len(states):
                states.append(after)
                depths.append(depths[source] + 1)
            entries.append((rate, source, target))
    rates, sources, targets = map(np.array, zip(*entries, strict=True))
    if rates.max() > WIDEST_TIMES * rates.min():
        raise ModelError(
            f"Its rates run from {rates.min():.3g} to {rates.max():.3g}. Past a ratio of {WIDEST_TIMES:g}, rounding "
            "spoils global balance. Leave the shortest times out."
        )
    matrix = sparse.csr_array((rates, (sources, targets)), shape=(len(states), len(states)))
    return np.array(states), stationary(matrix, int(np.bincount(depths).max()), None)
