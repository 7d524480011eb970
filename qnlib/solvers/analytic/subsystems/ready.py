"""The high-level model of Lazowska et al., Algorithm 9.1: a birth-death chain of the number of ready customers."""

import numpy as np
from scipy.special import gammaln

from qnlib.support.array_types import Flags, Floats

NEARLY_FULL = 1 - 1e-9


def distribution(births: Floats, deaths: Floats, spread: Floats) -> tuple[Floats, Floats, Flags]:
    """From rates by point and state: each state's chance, the mean excess over the last, and whether it is endless.

    Births in the last state lead on to a geometric tail, which it stands for. `spread` is (1 + scv) / 2 of the time
    between departures on the way into each state. Where it is not 1, the rates are those of the generalized exponential
    distribution. They keep the flows in balance, and give the mean of Pollaczek and Khinchin when one customer fits.
    """
    deaths = np.maximum(deaths, 1e-300)
    deaths[:, 0] = 1
    endless = births[:, -1] >= NEARLY_FULL * deaths[:, -1]
    deaths[:, -1] = np.maximum(deaths[:, -1], births[:, -1] / NEARLY_FULL)
    # By the state that is left. Under overload, a spread below 1 would make a rate negative.
    onward = np.maximum(np.column_stack([spread[:, 1:], spread[:, -1]]), 1 - deaths / np.maximum(2 * births, deaths))
    up, down = births * onward, deaths - births * (1 - onward)
    with np.errstate(divide="ignore"):
        steps = np.log(up[:, :-1]) - np.log(down[:, 1:])
    weights = np.column_stack([np.zeros(len(steps)), steps.cumsum(axis=1)])
    tail = up[:, -1] / down[:, -1]
    weights[:, -1] -= np.log1p(-tail)
    chances = np.exp(weights - weights.max(axis=1, keepdims=True))
    chances /= chances.sum(axis=1, keepdims=True)
    return chances, chances[:, -1] * tail / (1 - tail), endless


def swapped_in(outside: Floats, think_time: Floats, demand: Floats) -> Floats:
    """The throughput of a swap device and `outside` customers who think: the machine repairman model, by point."""
    counts = np.arange(int(outside.max()) + 2)
    sums = np.logaddexp.accumulate(counts * np.log(think_time / demand)[:, None] - gammaln(counts + 1), axis=1)
    flows = np.exp(-np.diff(sums, axis=1, prepend=-np.inf)) / demand[:, None]
    below, above = (np.take_along_axis(flows, outside.astype(np.int64) + step, axis=1) for step in (0, 1))
    return np.asarray(below + outside % 1 * (above - below))
