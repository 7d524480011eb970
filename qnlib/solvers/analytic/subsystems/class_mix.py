"""How the classes of a shared pool divide its ready customers, in each state of its chain.

In a product-form network the classes are independent until their total is given. Given a total, the likeliest division
is the one that results if every class's time is stretched by one factor, s (the saddle point of the convolution). A
class then cycles at the rate population / (think time + s × time), or at its arrival rate if it is open. With a waiting
line, the time includes a wait that is just long enough to account for the line.
"""

import math

import numpy as np

from qnlib.support.array_types import Flags, Floats
from qnlib.support.compiled import kernel

LEAST_STRETCH = 1e-12  # stands for 0 in the first state, where it would give a batch class an infinite rate
LEAST_THINKING = 1e-7  # the customers left thinking in the last state, where none would need an infinite stretch
NEWTON_STEPS, LONGEST_STEP, TOLERANCE = 60, 2.0, 1e-11  # in the logarithm of the stretch
LINE_ROUNDS = 3  # of finding the wait, which starts from that of the state before


def class_rates(
    ready: Floats, places: float, loads: Floats, is_open: Flags, think_times: Floats, times: Floats, waits: Floats
) -> Floats:
    """Returns the rate at which each class cycles, as states × classes.

    Args:
        ready: By state, the number of ready customers. The first state has only the batch jobs.
        places: The capacity of the pool.
        loads: By class, a positive arrival rate or population.
        is_open: By class.
        think_times: By class.
        times: The time inside, as states × classes.
        waits: By class, the wait for a place, up to a common factor.
    """
    rates = np.tile(loads, (len(ready), 1))
    if not is_open.all():
        most = math.inf if is_open.any() else loads.sum() - LEAST_THINKING
        fill = _fill_rates.sized(60 * rates.size)
        fill(float(places), most, ready, loads, is_open, think_times, times, waits, rates, np.empty(len(loads)))
    return rates


@kernel
def _fill_rates(
    places: float,
    most_ready: float,
    ready: Floats,
    loads: Floats,
    is_open: Flags,
    think_times: Floats,
    times: Floats,
    waits: Floats,
    rates: Floats,
    stays: Floats,
) -> None:
    stretch = 1.0
    for n in range(len(ready)):
        rates[n] = rates[max(n - 1, 0)]
        for _ in range(LINE_ROUNDS if ready[n] > places else 1):
            inside = waiting = 0.0
            for c in range(len(loads)):
                inside += rates[n, c] * times[n, c]
                waiting += rates[n, c] * waits[c]
            wait = max(ready[n] / places - 1, 0.0) * inside / waiting
            for c in range(len(loads)):
                stays[c] = times[n, c] + wait * waits[c]
            for _ in range(NEWTON_STEPS):
                total = slope = 0.0
                for c in range(len(loads)):
                    stay = stays[c] * (stretch if n else LEAST_STRETCH)
                    rates[n, c] = loads[c] if is_open[c] else loads[c] / (think_times[c] + stay)
                    total += rates[n, c] * stay
                    slope += rates[n, c] * stay * (1.0 if is_open[c] else think_times[c] / (think_times[c] + stay))
                missing = min(ready[n], most_ready) - total
                if n == 0 or abs(missing) <= TOLERANCE * slope + 1e-15 * total:
                    break
                stretch *= math.exp(min(max(missing / slope, -LONGEST_STEP), LONGEST_STEP))
