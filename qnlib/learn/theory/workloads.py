"""One exponential server under an open, a closed and a partly open workload.

The results are exact, at a cost at most linear in the number of users.
Source: Tay, Analytical Performance Modeling, sections 6.3 and 6.4.
"""

from typing import NamedTuple

from qnlib.learn.theory import birth_death, queues
from qnlib.support import checks
from qnlib.support.errors import ModelError, shown


class ClosedAndOpen(NamedTuple):
    closed: queues.Queue
    open_response_time: float  # with Poisson arrivals at the closed system's throughput


class Sessions(NamedTuple):
    server: queues.Queue
    requests_per_session: float
    duration: float  # from a session's first request to its last response
    number_in_progress: float


def closed_and_open(users: int, think_time: float, service_time: float) -> ClosedAndOpen:
    """Solve a closed workload, and an open one that has the same throughput."""
    closed = queues.repairman(users, think_time, service_time)
    # Taken from the empty state, because 1 − utilization would lose its digits near saturation.
    idle_probability = float(birth_death.probabilities(range(int(users), 0, -1), think_time / service_time)[0])
    return ClosedAndOpen(closed, service_time / idle_probability if idle_probability else float("inf"))


def partly_open(session_rate: float, repeat_probability: float, think_time: float, service_time: float) -> Sessions:
    """Solve a workload of sessions that start as a Poisson stream.

    After each response, the user thinks and makes another request with `repeat_probability`, or else leaves.
    """
    checks.within("think time", think_time, 0)
    if not 0 <= repeat_probability < 1:
        raise ModelError(
            f"The probability of another request is {shown(repeat_probability)}.", "It must be 0 or more, and below 1."
        )
    requests = 1 / (1 - repeat_probability)
    server = queues.mmm(session_rate * requests, service_time)
    duration = requests * server.response_time + (requests - 1) * think_time
    return Sessions(server, requests, duration, session_rate * duration)
