"""One exponential server under an open, a closed and a partly open workload.

Exact, and at most linear in the users. Tay, Analytical Performance Modeling, sections 6.3 and 6.4.
"""

from typing import NamedTuple

from qnlib.learn.theory import birth_death, queues
from qnlib.support import checks
from qnlib.support.errors import ModelError, shown


class Matched(NamedTuple):
    closed: queues.Queue
    open_response_time: float  # with Poisson arrivals at the closed system's throughput


class Sessions(NamedTuple):
    server: queues.Queue
    requests: float  # in a session
    length: float  # from its first request to its last response
    present: float  # sessions under way


def matched(users: int, think_time: float, service_time: float) -> Matched:
    closed = queues.repairman(users, think_time, service_time)
    # The idle share comes from its own state: 1 − utilization would lose its digits near saturation.
    idle = float(birth_death.probabilities(range(int(users), 0, -1), think_time / service_time)[0])
    return Matched(closed, service_time / idle if idle else float("inf"))


def partly_open(session_rate: float, another: float, think_time: float, service_time: float) -> Sessions:
    """Sessions start in a Poisson stream. After each response, a user thinks and asks again with chance `another`."""
    checks.within("think time", think_time, 0)
    if not 0 <= another < 1:
        raise ModelError(f"The chance of another request is {shown(another)}. It must be 0 or more, and below 1.")
    requests = 1 / (1 - another)
    server = queues.unlimited(session_rate * requests, service_time)
    length = requests * server.response_time + (requests - 1) * think_time
    return Sessions(server, requests, length, session_rate * length)
