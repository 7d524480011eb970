"""Counts the states of a chain before it is built.

Each station's states are counted by formula for every population that it could hold, and the stations are combined by
convolution. Some of the states counted may never be reached.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from qnlib.solvers.stochastic.markov import stations as local
from qnlib.solvers.stochastic.markov.chain import automata, levels_of
from qnlib.solvers.stochastic.process import Process
from qnlib.support.array_types import Floats

HUGE = 1e100


class Count(NamedTuple):
    states: float
    whole: bool  # False if there are at least this many


def count_states(process: Process, populations: tuple[int, ...], limit: int) -> Count:
    stations = automata(process)
    # Placing customers, without their order or phases, is quick to count and already too much for most large models.
    placements = lattice = 1
    for c, population in enumerate(populations):
        places, d = sum(c in station.phases for station in stations), process.domain_of[c]
        placements *= math.comb(
            (population if d < 0 else min(population, process.domains[d].capacity)) + places - 1, places - 1
        )
        lattice *= population + 1
    if lattice > limit or (placements > limit and not process.domains):
        return Count(float(min(max(placements, lattice), 10**100)), False)

    grid = np.indices([population + 1 for population in populations])
    members = [np.equal(process.domain_of, d) for d in range(len(process.domains))]
    active = [grid[own].sum(axis=0) for own in members]
    fits = np.all([n <= domain.capacity for n, domain in zip(active, process.domains, strict=True)], axis=0)
    *centers, think = (_station_counts(station, grid) for station in stations)
    if not process.domains:
        *rest, largest = sorted([*centers, think], key=np.count_nonzero)
        return Count(float((functools.reduce(_convolved, rest) * np.flip(largest)).sum()), True)
    inside, total = functools.reduce(lambda first, second: _convolved(first, second * fits) * fits, centers) * fits, 0.0
    for full in itertools.product([False, True], repeat=len(members)):
        counts = inside
        for is_full, n, domain in zip(full, active, process.domains, strict=True):
            counts = counts * ((n == domain.capacity) == is_full)
        for own, domain in itertools.compress(zip(members, process.domains, strict=True), full):
            counts = _convolved(counts, _lines(grid, levels_of(process, domain.by_priority)) * _only(grid, own))
        total += float((counts * np.flip(think)).sum())
    return Count(total, True)


def _only(grid: np.ndarray, classes: np.ndarray) -> np.ndarray:
    return np.asarray(~grid[~classes].any(axis=0))


def _exp(logarithm: Floats | float) -> Floats:
    return np.asarray(np.exp(np.minimum(logarithm, math.log(HUGE)))).round()


def _lines(grid: np.ndarray, levels: list[int]) -> Floats:
    """The orders in which a population can stand, each level behind the one before."""
    orders = sum(gammaln(grid[np.equal(levels, level)].sum(axis=0) + 1.0) for level in set(levels))
    return _exp(orders - gammaln(grid + 1.0).sum(axis=0))


def _station_counts(station: local.Automaton, grid: np.ndarray) -> Floats:
    visitors = np.array([c in station.phases for c in range(len(grid))])
    phases = [len(station.phases[c].rates) if visits else 1 for c, visits in enumerate(visitors)]
    unordered = _exp(sum(gammaln(n + p) - gammaln(n + 1.0) - gammaln(p) for n, p in zip(grid, phases, strict=True)))
    if isinstance(station, local.Sharing):
        return np.where(_only(grid, visitors), unordered, 0)
    lines = _lines(grid, list(station.levels))

    def queue(serving: Floats, classes: np.ndarray) -> Floats:
        allowed, total, servers = _only(grid, classes), grid.sum(axis=0), station.station.servers
        full = _convolved(serving * allowed * (total == servers), lines * allowed)
        return np.where(allowed & (total < servers), serving, full)

    if isinstance(station, local.InTurn):
        return queue(unordered, visitors)
    ordered = np.minimum(lines * _exp(np.tensordot(np.log(phases), grid, 1)), HUGE)
    each = (queue(ordered, visitors & np.equal(station.levels, level)) for level in set(station.levels))
    return functools.reduce(_convolved, each)


def _convolved(first: Floats, second: Floats) -> Floats:
    few, many = sorted([first, second], key=np.count_nonzero)
    result = np.zeros(many.shape)
    for place in np.argwhere(few):
        head = tuple(slice(size - n) for n, size in zip(place, many.shape, strict=True))
        result[tuple(slice(n, None) for n in place)] += few[tuple(place)] * many[head]
    return np.minimum(result, HUGE)
