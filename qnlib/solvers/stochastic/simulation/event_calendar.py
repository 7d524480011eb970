"""The calendar of future events: a fixed set of timers, each with at most one event pending.

A tournament tree finds the earliest. Its leaves are the timers, whose number is a power of two. Node n has the children
2n and 2n + 1, and holds whichever timer below it is due first. Setting a timer costs the logarithm of their number.
"""

import numpy as np

from qnlib.solvers.stochastic.simulation.state import State
from qnlib.support.array_types import Floats, Integers
from qnlib.support.compiled import helper

ROOT = 1


def tournament_of(due: Floats) -> Integers:
    """Build the tree for timers that are due at these times."""
    tournament = np.tile(np.arange(len(due)), 2)
    for node in reversed(range(ROOT, len(due))):
        tournament[node] = min(tournament[2 * node], tournament[2 * node + 1], key=due.__getitem__)
    return tournament


@helper
def set_timer(state: State, timer: int, time: float) -> None:
    """Make the timer's event happen at `time`, in place of the one pending. A time of infinity cancels it."""
    due, tournament = state.due, state.tournament
    due[timer] = time
    node, winner = timer + len(due), timer
    while node > ROOT:
        rival = tournament[node ^ 1]
        winner = rival if due[rival] < time else winner
        time = min(time, due[rival])
        node >>= 1
        tournament[node] = winner
