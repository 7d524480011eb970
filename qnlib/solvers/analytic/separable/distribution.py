"""The exact distribution of the number of customers at one center.

From the product form (Lazowska et al., chapter 20): the probability of n closed customers there is proportional to the
center's weight for n, times the normalizing constant of the other centers for the remaining customers. Given n, the
probability of t customers in all is proportional to C(t, n) w^(t − n) / (a(1)…a(t)), where w is the work that open
classes bring in a unit of time and a are the speeds. The cost is one convolution over the lattice.
"""

import dataclasses

import numpy as np
from scipy.special import gammaln, xlogy

from qnlib.solvers.analytic.separable import convolution, effective_speeds, lattice
from qnlib.solvers.analytic.separable.cost import Cost, convolution_cost, lattice_size
from qnlib.solvers.analytic.separable.reduction import reduced
from qnlib.solvers.network import Network
from qnlib.support import limits
from qnlib.support.array_types import Floats, Integers
from qnlib.support.errors import UnsupportedError

NEGLIGIBLE = 1e-16  # a probability that is left out of the tail
MOST_TERMS = 3e8  # pairs of a closed count and a total count


def cost(network: Network, loads: Floats) -> Cost:
    """Returns the cost of `probabilities` at these loads."""
    populations = loads[~network.is_open & (loads > 0)]
    size, classes = lattice_size(populations), len(populations)
    speeds = sum(min(len(rates), populations.sum() + 2) for rates in network.rates.values())
    corners = 2.0 ** min(int((populations % 1 > 0).sum()), 100)
    return convolution_cost(size, classes, len(network.capacities) + speeds + 10 * corners, 6)


def probabilities(network: Network, loads: Floats, k: int) -> Floats:
    """Returns the probability of 0, 1, … customers at center `k`. An infinite tail is cut where it is negligible."""
    open_work = network.open_work(loads)
    closed_classes = ~network.is_open & (loads > 0)
    largest = np.ceil(loads[closed_classes]).astype(np.int64)
    visitors = int(largest @ (network.demands[closed_classes, k] > 0))
    rates = None if network.is_delay[k] else network.rates.get(k, network.capacities[k : k + 1])
    closed_rates, log_idle = rates, -open_work[k]
    if rates is not None and open_work[k]:
        closed_rates, log_idle = effective_speeds.for_closed_classes(rates, open_work[k], visitors + 1)
    log_speeds = _log_speed_products(closed_rates, visitors + 1)
    closed = _closed_distribution(network, loads, k, log_speeds) if visitors else np.ones(1)
    return _with_open_customers(closed, log_idle + log_speeds, rates, open_work[k]) if open_work[k] else closed


def _log_speed_products(rates: Floats | None, count: int) -> Floats:
    """Returns log(a(1)…a(j)) for j below `count`. A delay center has a(j) = j."""
    j = np.arange(count)
    if rates is None:
        return gammaln(j + 1.0)
    head = np.concatenate([[0], np.cumsum(np.log(rates))])
    return np.asarray(head[np.minimum(j, len(rates))] + np.maximum(j - len(rates), 0) * np.log(rates[-1]))


def _closed_distribution(network: Network, loads: Floats, k: int, log_speeds: Floats) -> Floats:
    """Returns the distribution of the number of closed customers at center `k`."""
    closed_classes = ~network.is_open & (loads > 0)
    corners = lattice.corners(loads[None, closed_classes])
    largest = corners.populations.max(axis=0)
    without_center = dataclasses.replace(network, demands=network.demands * (np.arange(len(network.capacities)) != k))
    others = reduced(without_center, network.open_work(loads), closed_classes, largest).closed
    log_other_constants = convolution.log_constants(others, largest).reshape(tuple(largest + 1), order="F")
    demands = network.demands[closed_classes, k]
    by_corner = [
        _at_whole_population(log_other_constants, population, demands, log_speeds) for population in corners.populations
    ]
    return np.asarray(corners.interpolated(np.array(by_corner))[0])


def _at_whole_population(
    log_other_constants: Floats, population: Integers, demands: Floats, log_speeds: Floats
) -> Floats:
    class_counts = np.ix_(*(np.arange(n + 1 if demand else 1) for n, demand in zip(population, demands, strict=True)))
    total = np.asarray(sum(class_counts))
    log_weight = gammaln(total + 1.0) - log_speeds[total]
    log_weight += log_other_constants[tuple(n - count for n, count in zip(population, class_counts, strict=True))]
    for count, demand in zip(class_counts, demands, strict=True):
        log_weight += xlogy(count, demand) - gammaln(count + 1.0)
    weights = np.bincount(total.ravel(), np.exp(log_weight - log_weight.max()).ravel(), minlength=len(log_speeds))
    return np.asarray(weights / weights.sum())


def _with_open_customers(closed: Floats, log_scales: Floats, rates: Floats | None, open_work: float) -> Floats:
    """Returns the distribution of all customers, from that of the `closed` ones.

    `log_scales[n]` normalizes the distribution of the total given n closed customers.
    """
    counts = np.flatnonzero(closed > NEGLIGIBLE)
    length = counts[-1] + 64
    while length <= limits.DISTRIBUTION_LENGTH and length * len(counts) <= MOST_TERMS:
        log_factorials, log_speeds = _log_speed_products(None, length), _log_speed_products(rates, length)
        log_total, log_open = log_factorials - log_speeds, np.arange(length) * np.log(open_work) - log_factorials
        distribution = np.zeros(length)
        for n in counts:
            log_conditional = log_total[n:] + log_open[: length - n] - log_factorials[n] + log_scales[n]
            distribution[n:] += closed[n] * np.exp(log_conditional)
        if distribution.sum() > 1 - 1e-6 and distribution[-1] < NEGLIGIBLE:
            return distribution[: np.flatnonzero(distribution > NEGLIGIBLE)[-1] + 1]
        length *= 2
    raise UnsupportedError(
        "The queue is too long to list its distribution.", "Lower the load, or use the mean queue length."
    )
