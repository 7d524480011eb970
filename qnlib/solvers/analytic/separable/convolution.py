"""The exact solution of closed classes at centers whose speed varies with the queue.

The recursion of Lazowska et al., chapter 20, finds the chance of an empty queue by subtraction and soon loses every
digit. This module reaches the same stretches by convolution (Heidelberger and Lavenberg, section III-B), which only
adds and multiplies positive numbers.

A center with speeds a(1), a(2), … multiplies the generating function of the normalizing constants G by
F(x) = Σ x^j / (a(1)…a(j)), where x = Σ demand × z over the classes. Its stretch is F'(x) times the constants of the
other centers, over G. Since the last of m speeds holds for ever, Horner's rule applies F in m passes over the lattice.
Time is about lattice × classes × Σm × (2 + log2 of the number of such centers); memory is a few lattices.
"""

from collections.abc import Iterator

import numpy as np

from qnlib.solvers.analytic.separable import extended_range, lattice
from qnlib.solvers.analytic.separable.extended_range import added, scaled
from qnlib.solvers.network import ClosedNetwork, stretch_table
from qnlib.support.array_types import Floats, Integers
from qnlib.support.compiled import kernel
from qnlib.support.fair_use import checkpoint

CONSTANT_SPEED = np.ones(1)


def stretches(network: ClosedNetwork, largest: Integers, wanted: Integers) -> tuple[Floats, Floats]:
    """Returns each center's stretch for a customer who finds each population, and the probability that it is busy.

    Both arrays are positions × centers, for the positions `wanted` in the lattice up to `largest`. The probability is
    computed only for the centers in `network.watched`.
    """
    stretch = np.ones((len(wanted), network.demands.shape[1]))
    busy_probability = np.zeros_like(stretch)
    full_network = None
    constants = _constant_speed_constants(network, largest)
    for k, without_center in _leaving_out_each(constants, network, list(network.rates), largest):
        demands, rates = network.demands[:, k], network.rates[k]
        if full_network is None:
            full_network = _with_center(without_center, demands, rates, largest)
        weighted = _with_center(without_center, demands, rates, largest, stretch_table(rates), slope=1 / rates[-1])
        stretch[:, k] = extended_range.ratio(weighted[wanted], full_network[wanted])
        if k in network.watched:
            is_busy = np.sign(np.arange(len(rates), dtype=float))
            weighted = _with_center(without_center, demands, rates, largest, is_busy)
            busy_probability[:, k] = extended_range.ratio(weighted[wanted], full_network[wanted])
    assert full_network is not None, "a network of constant speeds belongs to exact_mva"
    for k in set(range(stretch.shape[1])) - set(network.rates):
        # At a constant speed F' = F², so the numerator is the network with a second copy of the center.
        with_second_copy = _with_center(full_network, network.demands[:, k], CONSTANT_SPEED, largest)
        stretch[:, k] = extended_range.ratio(with_second_copy[wanted], full_network[wanted])
    return stretch, busy_probability


def log_constants(network: ClosedNetwork, largest: Integers) -> Floats:
    """Returns the logarithm of the normalizing constant of every population in the lattice."""
    constants = _constant_speed_constants(network, largest)
    return extended_range.logarithm(_with_centers(constants, network, list(network.rates), largest))


def _constant_speed_constants(network: ClosedNetwork, largest: Integers) -> Floats:
    """Returns the normalizing constants of the delays and the centers of constant speed alone."""
    constants = np.empty((int(np.prod(largest + 1)), 2))
    _fill_with_delays.sized(8 * len(constants))(
        constants, network.delays, largest, lattice.strides(largest), np.zeros_like(largest)
    )
    for k in range(network.demands.shape[1]):
        if k not in network.rates:
            _combine(constants, constants, 1.0, constants, network.demands[:, k], largest)
    return constants


def _leaving_out_each(
    constants: Floats, network: ClosedNetwork, centers: list[int], largest: Integers
) -> Iterator[tuple[int, Floats]]:
    """Yields each of `centers` with the constants of the network without it, in n log n convolutions, not n²."""
    if len(centers) == 1:
        yield centers[0], constants
        return
    first, second = centers[: len(centers) // 2], centers[len(centers) // 2 :]
    for left_out, included in ((first, second), (second, first)):
        yield from _leaving_out_each(_with_centers(constants, network, included, largest), network, left_out, largest)


def _with_centers(constants: Floats, network: ClosedNetwork, centers: list[int], largest: Integers) -> Floats:
    for k in centers:
        constants = _with_center(constants, network.demands[:, k], network.rates[k], largest)
    return constants


def _with_center(
    constants: Floats,
    demands: Floats,
    rates: Floats,
    largest: Integers,
    weights: Floats | None = None,
    slope: float = 0,
) -> Floats:
    """Returns the constants with one more center. A state with j customers there counts `weights[j]` times.

    Past its last entry the weight grows by `slope` for each customer.
    """
    weights = np.ones(len(rates)) if weights is None else weights
    result, scratch = np.empty_like(constants), np.empty_like(constants)
    tail = demands / rates[-1]
    if slope:
        _combine(result, constants, 1.0, result, tail, largest)
        _combine(scratch, result, 1.0, scratch, tail, largest)
        _combine(result, result, weights[-1], scratch, tail * slope, largest)
    else:
        _combine(result, constants, weights[-1], result, tail, largest)
    for j in reversed(range(len(rates) - 1)):
        _combine(scratch, constants, weights[j], result, demands / rates[j], largest)
        result, scratch = scratch, result
    return result


def _combine(out: Floats, base: Floats, weight: float, source: Floats, factors: Floats, largest: Integers) -> None:
    """Sets out(n) = weight × base(n) + Σ factors[c] × source(n less one customer of class c), for rising n.

    The arrays may be the same. With `out` as its own `source`, this sums a geometric series.
    """
    checkpoint()
    _combine_loop.sized(8 * len(out) * len(largest))(
        out, base, weight, source, np.array(factors), largest, np.zeros_like(largest)
    )


@kernel
def _combine_loop(
    out: Floats, base: Floats, weight: float, source: Floats, factors: Floats, largest: Integers, population: Integers
) -> None:
    for position in range(len(out)):
        total = scaled(base[position, 0], base[position, 1], weight)
        stride, carry = 1, True
        for c in range(len(largest)):
            if population[c]:
                total = added(total, scaled(source[position - stride, 0], source[position - stride, 1], factors[c]))
            stride *= largest[c] + 1
            if carry:
                carry = population[c] == largest[c]
                population[c] = 0 if carry else population[c] + 1
        out[position, 0], out[position, 1] = total


@kernel
def _fill_with_delays(out: Floats, delays: Floats, largest: Integers, strides: Integers, population: Integers) -> None:
    """Fills `out` with the constants of the delays alone: Π delay^n / n! over the classes."""
    out[0, 0], out[0, 1] = 1.0, 0.0
    for position in range(1, len(out)):
        c = 0
        while population[c] == largest[c]:
            population[c] = 0
            c += 1
        population[c] += 1
        before = position - strides[c]
        out[position, 0], out[position, 1] = scaled(out[before, 0], out[before, 1], delays[c] / population[c])
