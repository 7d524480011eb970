"""The high-level model of Lazowska et al., Algorithm 9.1: a birth-death chain of the number of ready customers."""

import numpy as np
from scipy.special import gammaln

from qnlib.support.array_types import Flags, Floats

# The tail of an overloaded chain is solved at this utilization, so that an iteration can pass through such a point.
MOST_UTILIZATION = 1 - 1e-9


def distribution(
    births: Floats, deaths: Floats, variability: Floats, steps: Floats | float = 1
) -> tuple[Floats, Floats, Flags]:
    """Returns each state's probability, the mean number beyond the last state, and whether the chain is overloaded.

    The arguments are points × states. Births in the last state lead on to a geometric tail, whose probability is
    counted in that state. `variability` is (1 + scv) / 2 of the time between departures, by the state that is entered.
    Where it is not 1, the rates are adjusted as for a generalized exponential distribution. That keeps the flows in
    balance, and gives the mean of Pollaczek and Khinchin when there is room for one customer. A state that
    lies several `steps` beyond the one before stands for all the numbers between them.
    """
    deaths = np.maximum(deaths, 1e-300)
    deaths[:, 0] = 1
    overloaded = births[:, -1] >= MOST_UTILIZATION * deaths[:, -1]
    deaths[:, -1] = np.maximum(deaths[:, -1], births[:, -1] / MOST_UTILIZATION)
    # By the state that is left. Where births exceed deaths, a factor far below 1 would make a rate negative.
    least_factor = 1 - deaths / np.maximum(2 * births, deaths)
    factor = np.maximum(np.column_stack([variability[:, 1:], variability[:, -1]]), least_factor)
    up, down = births * factor, deaths - births * (1 - factor)
    with np.errstate(divide="ignore"):
        log_ratios = np.log(up[:, :-1]) - np.log(down[:, 1:])
    log_weights = np.column_stack([np.zeros(len(log_ratios)), (log_ratios * steps).cumsum(axis=1) + np.log(steps)])
    tail_ratio = up[:, -1] / down[:, -1]
    log_weights[:, -1] -= np.log1p(-tail_ratio)
    probabilities = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    return probabilities, probabilities[:, -1] * tail_ratio / (1 - tail_ratio), overloaded


def repairman_throughput(customers: Floats, think_time: Floats, demand: Floats) -> Floats:
    """Returns the throughput of one server and a finite source (the machine repairman model).

    `customers` is points × states, and may be fractional. The other arguments are by point.
    """
    counts = np.arange(int(customers.max()) + 2)
    log_terms = counts * np.log(think_time / demand)[:, None] - gammaln(counts + 1)
    log_constants = np.logaddexp.accumulate(log_terms, axis=1)
    throughputs = np.exp(-np.diff(log_constants, axis=1, prepend=-np.inf)) / demand[:, None]
    below, above = (np.take_along_axis(throughputs, customers.astype(np.int64) + step, axis=1) for step in (0, 1))
    return np.asarray(below + customers % 1 * (above - below))
