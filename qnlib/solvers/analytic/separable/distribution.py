"""The exact distribution of the number of customers at one center.

From the product form (Lazowska et al., chapter 20): the chance of n closed customers there is the center's own weight
for n times the normalizing constant of the other centers for the rest. Given n, the chance of t in all is proportional
to C(t, n) w^(t − n) / (a(1)…a(t)), for open work w and speeds a. Costs one convolution over the lattice.
"""

import dataclasses

import numpy as np
from scipy.special import gammaln, xlogy

from qnlib.solvers.analytic.separable import convolution, lattice, open_share
from qnlib.solvers.analytic.separable.cost import Cost, convolution_cost, lattice_size
from qnlib.solvers.analytic.separable.reduction import reduced
from qnlib.solvers.network import Network
from qnlib.support import limits
from qnlib.support.array_types import Floats, Integers
from qnlib.support.errors import ModelError

NEGLIGIBLE = 1e-16
MOST_TERMS = 3e8


def cost(network: Network, loads: Floats) -> Cost:
    populations = loads[~network.is_open & (loads > 0)]
    size, classes = lattice_size(populations), len(populations)
    speeds = sum(min(len(rates), populations.sum() + 2) for rates in network.rates.values())
    corners = 2.0 ** min(int((populations % 1 > 0).sum()), 100)
    return convolution_cost(size, classes, len(network.capacities) + speeds + 10 * corners, 6)


def probabilities(network: Network, loads: Floats, k: int) -> Floats:
    """The chance of 0, 1, … customers at center `k`. An endless tail is cut where it no longer counts."""
    work = network.open_work(loads)
    present = ~network.is_open & (loads > 0)
    largest = np.ceil(loads[present]).astype(np.int64)
    most = int(largest @ (network.demands[present, k] > 0))
    rates = None if network.is_delay[k] else network.rates.get(k, network.capacities[k : k + 1])
    left, log_idle = rates, -work[k]
    if rates is not None and work[k]:
        left, log_idle = open_share.remainder(rates, work[k], most + 1)
    log_speeds = _log_speed_products(left, most + 1)
    closed = _closed_part(network, loads, k, log_speeds) if most else np.ones(1)
    return _with_open_customers(closed, log_idle + log_speeds, rates, work[k]) if work[k] else closed


def _log_speed_products(rates: Floats | None, count: int) -> Floats:
    """log(a(1)…a(j)) for j below `count`. A delay center has a(j) = j."""
    j = np.arange(count)
    if rates is None:
        return gammaln(j + 1.0)
    head = np.concatenate([[0], np.cumsum(np.log(rates))])
    return np.asarray(head[np.minimum(j, len(rates))] + np.maximum(j - len(rates), 0) * np.log(rates[-1]))


def _closed_part(network: Network, loads: Floats, k: int, log_speeds: Floats) -> Floats:
    present = ~network.is_open & (loads > 0)
    corners = lattice.corners(loads[None, present])
    largest = corners.populations.max(axis=0)
    elsewhere = dataclasses.replace(network, demands=network.demands * (np.arange(len(network.capacities)) != k))
    others = reduced(elsewhere, network.open_work(loads), present, largest).closed
    log_others = convolution.log_constants(others, largest).reshape(tuple(largest + 1), order="F")
    demands = network.demands[present, k]
    each = [_at_whole_population(log_others, population, demands, log_speeds) for population in corners.populations]
    return np.asarray(corners.interpolated(np.array(each))[0])


def _at_whole_population(log_others: Floats, population: Integers, demands: Floats, log_speeds: Floats) -> Floats:
    here = np.ix_(*(np.arange(n + 1 if demand else 1) for n, demand in zip(population, demands, strict=True)))
    total = np.asarray(sum(here))
    log_weight = gammaln(total + 1.0) - log_speeds[total]
    log_weight += log_others[tuple(n - part for n, part in zip(population, here, strict=True))]
    for part, demand in zip(here, demands, strict=True):
        log_weight += xlogy(part, demand) - gammaln(part + 1.0)
    weights = np.bincount(total.ravel(), np.exp(log_weight - log_weight.max()).ravel(), minlength=len(log_speeds))
    return np.asarray(weights / weights.sum())


def _with_open_customers(closed: Floats, log_scales: Floats, rates: Floats | None, work: float) -> Floats:
    counts = np.flatnonzero(closed > NEGLIGIBLE)
    length = counts[-1] + 64
    while length <= limits.DISTRIBUTION_LENGTH and length * len(counts) <= MOST_TERMS:
        log_factorials, log_speeds = _log_speed_products(None, length), _log_speed_products(rates, length)
        log_own, log_open = log_factorials - log_speeds, np.arange(length) * np.log(work) - log_factorials
        found = np.zeros(length)
        for n in counts:
            found[n:] += closed[n] * np.exp(log_own[n:] + log_open[: length - n] - log_factorials[n] + log_scales[n])
        if found.sum() > 1 - 1e-6 and found[-1] < NEGLIGIBLE:
            return found[: np.flatnonzero(found > NEGLIGIBLE)[-1] + 1]
        length *= 2
    raise ModelError("The queue is too long to list its distribution. Lower the load, or use the mean queue length.")
