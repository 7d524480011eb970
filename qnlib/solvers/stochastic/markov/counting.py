"""Counts the states of a Markov chain before it is built, so that one that is too large can be refused at once.

Each station's states are counted by formula for every population that it could hold, and the stations are combined by
convolution. Some of the states counted may never be reached.

A table of counts has an axis for each class, and is indexed by the number of customers of each class. `grid[c]` is a
table of the same shape that holds the number of class `c`.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from qnlib.solvers.stochastic.markov.stations import (
    Nonpreemptive,
    Sharing,
    StationRules,
    priority_levels_of,
    station_rules,
)
from qnlib.solvers.stochastic.process import Process
from qnlib.support.array_types import Flags, Floats, Integers

LARGEST_COUNT = 1e100  # counts are capped here, so that the product of two cannot overflow


class Count(NamedTuple):
    """The size of a chain."""

    states: float
    complete: bool  # False if counting stopped early, and there are at least this many


def count_states(process: Process, populations: tuple[int, ...], limit: int) -> Count:
    """Count the states of the process with these populations. Stop early if a quick count already exceeds `limit`."""
    stations = station_rules(process)
    table_size = math.prod(population + 1 for population in populations)
    placements = _placements(process, stations, populations)
    if table_size > limit or (placements > limit and not process.domains):
        return Count(float(min(max(placements, table_size), LARGEST_COUNT)), False)

    grid = np.indices([population + 1 for population in populations])
    *centers, thinking = (_station_counts(rules, grid) for rules in stations)
    if process.domains:
        return Count(_count_with_domains(process, grid, centers, thinking), True)
    *others, densest = sorted([*centers, thinking], key=np.count_nonzero)
    return Count(_at_full_population(functools.reduce(_convolved, others), densest), True)


def _placements(process: Process, stations: list[StationRules], populations: tuple[int, ...]) -> int:
    """Count the ways to spread each class over the stations that it visits, ignoring order in queues and phases."""
    placements = 1
    for c, (population, d) in enumerate(zip(populations, process.domain_of, strict=True)):
        customers = population if d < 0 else min(population, int(process.domains[d].capacity))
        visited = sum(c in rules.phases for rules in stations)
        placements *= math.comb(customers + visited - 1, visited - 1)
    return placements


def _count_with_domains(process: Process, grid: Integers, centers: list[Floats], thinking: Floats) -> float:
    """Count the states where memory domains limit the customers at the centers. Only a full domain can have a line."""
    members = [np.equal(process.domain_of, d) for d in range(len(process.domains))]
    free_places = [
        int(domain.capacity) - grid[classes].sum(axis=0)
        for domain, classes in zip(process.domains, members, strict=True)
    ]
    fits = np.all([free >= 0 for free in free_places], axis=0)
    at_centers = functools.reduce(lambda first, second: _convolved(first, second * fits) * fits, centers) * fits
    total = 0.0
    for are_full in itertools.product([False, True], repeat=len(members)):
        counts = at_centers
        for is_full, free in zip(are_full, free_places, strict=True):
            counts = counts * ((free == 0) == is_full)
        for classes, domain in itertools.compress(zip(members, process.domains, strict=True), are_full):
            lines = _line_orders(grid, priority_levels_of(process, domain.by_priority)) * _has_only(grid, classes)
            counts = _convolved(counts, lines)
        total += _at_full_population(counts, thinking)
    return total


def _station_counts(rules: StationRules, grid: Integers) -> Floats:
    """Return the table of one station's states."""
    visitors = np.array([c in rules.phases for c in range(len(grid))])
    phase_counts = [len(rules.phases[c].rates) if visits else 1 for c, visits in enumerate(visitors)]
    # n jobs of one class, in no order, can be spread over p phases in (n + p - 1 choose n) ways.
    log_ways = (gammaln(n + p) - gammaln(n + 1.0) - gammaln(p) for n, p in zip(grid, phase_counts, strict=True))
    unordered = _count_from_log(sum(log_ways))
    if isinstance(rules, Sharing):
        return np.where(_has_only(grid, visitors), unordered, 0)
    lines = _line_orders(grid, rules.priority_levels)

    def with_line(in_service: Floats, classes: Flags) -> Floats:
        """Count the states of these classes, given those of the jobs that have servers. The rest wait in a line."""
        allowed, present, servers = _has_only(grid, classes), grid.sum(axis=0), rules.station.servers
        all_busy = _convolved(in_service * allowed * (present == servers), lines * allowed)
        return np.where(allowed & (present < servers), in_service, all_busy)

    if isinstance(rules, Nonpreemptive):
        return with_line(unordered, visitors)
    # Under preemption each priority level has a front of its own, in which order matters and every job has a phase.
    phase_choices = _count_from_log(np.tensordot(np.log(phase_counts), grid.astype(float), 1))
    fronts = np.minimum(lines * phase_choices, LARGEST_COUNT)
    levels = rules.priority_levels
    each_level = (with_line(fronts, visitors & np.equal(levels, level)) for level in set(levels))
    return functools.reduce(_convolved, each_level)


def _line_orders(grid: Integers, priority_levels: Sequence[int]) -> Floats:
    """Count the orders in which each population can stand in line: a multinomial coefficient for each level."""
    level_sizes = (grid[np.equal(priority_levels, level)].sum(axis=0) for level in set(priority_levels))
    return _count_from_log(sum(gammaln(size + 1.0) for size in level_sizes) - gammaln(grid + 1.0).sum(axis=0))


def _has_only(grid: Integers, classes: Flags) -> Flags:
    """Return True for each population that has no customers outside these classes."""
    return np.asarray(~grid[~classes].any(axis=0))


def _count_from_log(logarithm: Floats | float) -> Floats:
    return np.asarray(np.exp(np.minimum(logarithm, math.log(LARGEST_COUNT)))).round()


def _convolved(first: Floats, second: Floats) -> Floats:
    """Return the table of two parts of the network taken together, summed over every split of each population."""
    sparser, denser = sorted([first, second], key=np.count_nonzero)
    result = np.zeros(denser.shape)
    for population in np.argwhere(sparser):
        remainders = tuple(slice(size - n) for n, size in zip(population, denser.shape, strict=True))
        totals = tuple(slice(n, None) for n in population)
        result[totals] += sparser[tuple(population)] * denser[remainders]
    return np.minimum(result, LARGEST_COUNT)


def _at_full_population(first: Floats, second: Floats) -> float:
    """Return the last entry of the two tables' convolution, in which every customer is present."""
    return float((first * np.flip(second)).sum())
