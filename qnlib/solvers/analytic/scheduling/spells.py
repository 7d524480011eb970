"""Corrections for arrivals that are not Poisson, which the textbook's equations take them to be.

A long spell at a center, such as a rare long service or a busy period of a higher priority, delays a class less than
those equations say. A customer who comes straight back has already sat it out, and a closed class runs out of customers
to send into it. Afterwards, those who piled up reach the next center together. The forms come from these limits. The
constants were fitted to simulations of random models, other than those by which docs/accuracy.md measures them.
"""

import math
from typing import NamedTuple

from qnlib.solvers.analytic.scheduling.rules import BIASED, NONPREEMPTIVE, Rules, Work
from qnlib.solvers.analytic.scheduling.variability import branches
from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper

TINY = 1e-300


class Seen(NamedTuple):
    """The network as an arrival finds it."""

    customers: Floats  # by class; infinite if open
    throughput: Floats
    queues: Floats  # classes × centers


class Arrival(NamedTuple):
    """A class at a center, with the latest estimates for that class."""

    c: int
    k: int
    population: float
    throughput: float
    elsewhere: float  # a request's time at the other centers


@helper
def time_away(rules: Rules, work: Work, arrival: Arrival) -> float:
    """The mean time between two visits of one customer."""
    c, k = arrival.c, arrival.k
    return math.inf if rules.is_open[c] else float((rules.think_times[c] + arrival.elsewhere) / work.visits[c, k])


@helper
def felt(rules: Rules, work: Work, arrival: Arrival, memory: float, spell: float, used: float) -> float:
    """The share of a spell's delay that a class feels. It is 1 for Poisson arrivals that visit once.

    A visit meets the spell afresh only if its customer has been away for longer than `memory`.
    """
    c, k = arrival.c, arrival.k
    first, entering = rules.scheduling.firsts[c, k], 1 - rules.scheduling.repeats[c, k]
    between = arrival.elsewhere / (work.visits[c, k] * entering)
    later = (entering - first) * between / (between + memory + TINY)
    if rules.is_open[c]:
        return float(first + later * without_pile(between, memory, used))
    away = rules.think_times[c] + between
    fresh = later + first * away / (away + memory + TINY)
    return float(fresh * without_pile(time_away(rules, work, arrival) / entering, spell, used))


@helper
def without_pile(away: float, spell: float, used: float) -> float:
    """Mean value analysis lets arrivals find the customers who pile up in a spell, though few are left to arrive."""
    return (1 + 1e-9 - used) / (1 + 1e-9 - used * away / (away + spell + TINY))


@helper
def lead(rules: Rules, work: Work, c: int, j: int) -> float:
    """How far class `c` goes before class `j` at some center, from 0 to 1.

    The arrival theorem has a customer meet the others as they would settle without it. One that goes first comes and
    goes whatever they do, and so meets them as they are with it.
    """
    plan, found = rules.scheduling, 0.0
    for k in range(0 if rules.textbook or rules.is_open[j] else len(plan.kinds)):
        if work.demands[c, k] > 0 and work.demands[j, k] > 0:
            if plan.kinds[k] >= NONPREEMPTIVE and plan.priorities[c] > plan.priorities[j]:
                found = 1.0
            elif plan.kinds[k] == BIASED:
                found = max(found, 1 - plan.shares[j] / plan.shares[c])
    return found


@helper
def found_in_bursts(rules: Rules, work: Work, arrival: Arrival, seen: Seen, full: float) -> float:
    """How many more customers an arrival finds, or fewer, because a single server upstream has variable times."""
    plan, c, k, found = rules.scheduling, arrival.c, arrival.k, 0.0
    for row, i in enumerate(plan.sources):
        if i == k or work.demands[c, i] == 0:
            continue
        used, passing, excess, weight, long, stalled = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for j in range(len(rules.is_open)):
            if work.demands[j, i] > 0:
                scv, chance, _, longer = branches(rules, work, j, i)
                brought = seen.throughput[j] * work.demands[j, i] / rules.top_speeds[i]
                added = brought * work.demands[j, i] / work.visits[j, i] / rules.top_speeds[i] * (scv - 1) / 2
                used, excess, weight = used + brought, excess + added, weight + abs(added)
                passing += seen.throughput[j] * work.visits[j, i] * plan.onward[j, row, k]
                stalled += seen.throughput[j] * work.visits[j, i] * (1 - chance) * longer / rules.top_speeds[i]
                long += abs(added) * longer / rules.top_speeds[i]
        if weight == 0:
            continue
        pile = passing * excess / min(used, 1.0) ** 0.8 * plan.firsts[c, i] ** 1.5
        if not rules.is_open[c]:
            away = (rules.think_times[c] + arrival.elsewhere / 2) / work.visits[c, i]
            pile *= (away / (away + 0.4 * long / weight)) ** 3
            # Its mean queue here counts the time in which the whole class is held up there, when none can arrive.
            stalled = (
                min(stalled, 0.9)
                * (long / (long + 2 * time_away(rules, work, Arrival(c, i, 0.0, 0.0, arrival.elsewhere)) * weight)) ** 3
            )
            found += seen.queues[c, k] * stalled / (1 - stalled)
        share = min(work.visits[c, i] * plan.onward[c, row, k] / work.visits[c, k], 1.0)
        found += share * pile * (0.5 if excess > 0 else 1.25) * full**0.3
    return max(found, -full / 2)  # even arrivals like clockwork only halve the wait
