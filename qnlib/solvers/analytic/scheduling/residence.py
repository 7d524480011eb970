"""The time of one visit under each discipline, as a linear function of the queues that an arrival finds.

An arrival waits for the work that it finds ahead of it: whole services of those in line, and what is left of those
under way (Lazowska et al., sections 11.5 and 11.6). Under priorities, that wait grows by the work of higher classes
that arrive meanwhile. For one open center these are the formulas of Pollaczek and Khinchin and of Cobham, and for
biased sharing those of Fayolle, Mitrani and Iasnogorodski. `spells` corrects them elsewhere. Costs classes².
"""

import math
from typing import NamedTuple

from qnlib.solvers.analytic.scheduling import variability
from qnlib.solvers.analytic.scheduling.rules import (
    AMVA_DECOMP,
    AUTO,
    BIASED,
    BURSTY,
    FCFS,
    NONPREEMPTIVE,
    PREEMPTIVE,
    Rules,
    Work,
)
from qnlib.solvers.analytic.scheduling.servers import occupancy
from qnlib.solvers.analytic.scheduling.spells import Arrival, Seen, felt, found_in_bursts, time_away, without_pile
from qnlib.support.array_types import Floats
from qnlib.support.compiled import helper

LEAST_IDLE = 1e-13


class Load(NamedTuple):
    """The work that can delay an arrival, in shares of the center's speed with a long queue."""

    speed: float
    used: float
    higher: float  # of a higher priority than the arrival
    level: float  # of its own priority
    customers: float  # as many like customers as would bring work that varies as much


@helper
def visit_time(rules: Rules, work: Work, arrival: Arrival, seen: Seen, slopes: Floats) -> float:
    """Returns the constant term, and writes the time that each customer found adds, by class, into `slopes`."""
    plan, c, k = rules.scheduling, arrival.c, arrival.k
    kind, rates = plan.kinds[k], rules.rates[rules.rates_from[k] : rules.rates_from[k + 1]]
    load = _load(rules, work, c, k, seen)
    lost, busy, full = occupancy(rates, plan.servers[k], load.used * load.speed, load.customers)
    mean = work.demands[c, k] / work.visits[c, k] / load.speed
    by_technique = rules.technique != AUTO and len(rates) == 1 and kind <= FCFS

    wait, overtaken = 0.0, 0.0
    for j in range(len(slopes)):
        slopes[j], rank = 0.0, _rank(rules, j, c, k)
        if work.demands[j, k] == 0 or (kind == PREEMPTIVE and rank < 0):
            continue
        theirs = work.demands[j, k] / work.visits[j, k] / load.speed
        part = seen.throughput[j] * work.demands[j, k] / load.speed / load.used if load.used > 0 else 0.0
        each, under_way = mean, mean
        if kind == BIASED:
            each, arriving = _biased(rules, work, arrival, seen, load, j)
            under_way, overtaken = each, overtaken + arriving * part * full
        elif kind >= FCFS and by_technique:
            each, under_way = (
                theirs,
                variability.residual(rules, work, j, k, time_away(rules, work, arrival)) / load.speed,
            )
        elif kind >= FCFS:
            each, under_way = _in_turn(rules, work, arrival, seen, load, j)
        slopes[j] = each if rank >= 0 else 0.0
        wait += part * (full * under_way - busy * slopes[j])

    if kind == PREEMPTIVE and load.higher > 0:
        # With several servers, it is preempted only as often as its own work would fill the last one.
        step = min(max(load.level, 1e-6), load.used)
        below = occupancy(rates, plan.servers[k], (load.used - step) * load.speed, load.customers)[2]
        wait += mean * min(load.higher, 1.0) * (max(full - below, 0.0) / step if len(rates) > 1 else 1.0)
    if rules.technique == AUTO:
        wait += mean * found_in_bursts(rules, work, arrival, seen, full)
    elif by_technique and not rules.is_open[c]:
        if kind == FCFS and rules.technique >= AMVA_DECOMP and variability.branches(rules, work, c, k)[1] < 1:
            return _decomposed(rules, work, arrival, seen, load.speed, slopes)
        if rules.technique == BURSTY:
            wait += variability.burst_delay(
                rules, work, c, k, arrival.throughput, arrival.population, seen.queues[c, k]
            )
    left = max(1 - overtaken, LEAST_IDLE)
    free = max(1 - load.higher, LEAST_IDLE) * left
    for j in range(len(slopes)):
        slopes[j] /= free
    return float(mean * (1 + lost + busy - full) / left + wait / free)


@helper
def _rank(rules: Rules, j: int, c: int, k: int) -> float:
    """Above 0 if class `j` goes before class `c` at center `k`."""
    plan = rules.scheduling
    return float(plan.priorities[j] - plan.priorities[c]) if plan.kinds[k] >= NONPREEMPTIVE else 0.0


@helper
def _load(rules: Rules, work: Work, c: int, k: int, seen: Seen) -> Load:
    speed, used, higher, level, spread = rules.rates[rules.rates_from[k + 1] - 1], 0.0, 0.0, 0.0, 0.0
    for j in range(len(rules.is_open)):
        brought, rank = seen.throughput[j] * work.demands[j, k] / speed, _rank(rules, j, c, k)
        if brought > 0 and (rules.scheduling.kinds[k] != PREEMPTIVE or rank >= 0):
            used, spread = used + brought, spread + brought**2 / seen.customers[j]
            higher, level = higher + (brought if rank > 0 else 0.0), level + (brought if rank == 0 else 0.0)
    return Load(speed, used, higher, level, used**2 / spread if spread > 0 else math.inf)


@helper
def _biased(rules: Rules, work: Work, arrival: Arrival, seen: Seen, load: Load, j: int) -> tuple[float, float]:
    """The delay by each customer of class `j` that is found, and the share of its later work that delays too."""
    c, k, shares = arrival.c, arrival.k, rules.scheduling.shares
    mean, theirs = work.demands[c, k] / work.visits[c, k], work.demands[j, k] / work.visits[j, k]
    weight = shares[j] / shares[c]
    if rules.textbook:  # section 11.4.1
        return mean * weight / load.speed, 0.0
    each = mean * theirs * weight / (mean * weight + theirs) / load.speed
    if rules.is_open[c] and rules.is_open[j]:
        return each, each * load.speed / theirs
    # As many come during the stay as are found, times the ratio of the two stays.
    longer = weight ** (0.95 * min(load.used, 1.0) ** 2.7)
    if weight > 1:  # no share can make the stay longer than preemption does
        peers, free = 1.0, 1.0
        for i in range(len(shares)):
            heavier = shares[i] > shares[c]
            peers += 0.0 if heavier else seen.queues[i, k]
            free -= seen.throughput[i] * work.demands[i, k] / load.speed if heavier else 0.0
        used = seen.throughput[j] * work.demands[j, k] / load.speed
        most = peers * used / max(free * seen.queues[j, k], LEAST_IDLE)
        longer = min(longer, max(most, 1.0))
    return each * (1 + mean / theirs * longer), 0.0


@helper
def _in_turn(rules: Rules, work: Work, arrival: Arrival, seen: Seen, load: Load, j: int) -> tuple[float, float]:
    """The delay by a customer of class `j` who is in line, and by one who is in service."""
    c, k, speed = arrival.c, arrival.k, load.speed
    preemptive, rank = rules.scheduling.kinds[k] == PREEMPTIVE, _rank(rules, j, c, k)
    mean, theirs = work.demands[c, k] / work.visits[c, k] / speed, work.demands[j, k] / work.visits[j, k] / speed
    free = max(1 - load.higher, LEAST_IDLE)
    level = min(load.level / free, 1.0)

    scv, _, _, long = variability.branches(rules, work, j, k)
    beyond, long = theirs * (scv - 1) / 2, long / speed
    if scv > 1:
        # A long service holds up only one of several servers.
        beyond *= min(load.used, 1.0) ** (1.15 * math.log(rules.scheduling.servers[k]) * (scv - 1) / (scv + 1))
        beyond *= felt(rules, work, arrival, long, 0.6 * long, level)
    else:
        beyond *= felt(rules, work, arrival, 0.65 * long, 0.15 * long, level)
    if preemptive:  # a service that has been interrupted is under way too
        beyond /= max(1 - _load(rules, work, j, k, seen).higher, LEAST_IDLE)

    each, share = theirs, 1.0
    if rank > 0:
        share = 1 - min(seen.queues[j, k] / seen.customers[j], 1.0) if seen.customers[j] > 0 else 1.0
        share = share ** (1.2 if preemptive else 1.5)
        spell = theirs * share / free**2
        share *= felt(
            rules, work, arrival, (0.35 if preemptive else 0.1) * spell, (0.25 if preemptive else 0.8) * spell, level
        )
    elif rank < 0 and not rules.is_open[c]:
        share = without_pile(
            time_away(rules, work, arrival), 0.65 * theirs, min(0.9 * (load.higher + load.level), 0.95)
        )
    elif rank == 0 and theirs > mean:
        own = min(seen.throughput[c] * work.demands[c, k] / speed / free, 1.0)
        each = mean + (theirs - mean) * felt(rules, work, arrival, 0.3 * (theirs - mean), 0.4 * (theirs - mean), own)
    return share * each, share * (each + beyond)


@helper
def _decomposed(rules: Rules, work: Work, arrival: Arrival, seen: Seen, speed: float, slopes: Floats) -> float:
    """AMVA-Decomp is not linear in the queues, so it leaves no slopes."""
    c, k, away, for_others = arrival.c, arrival.k, time_away(rules, work, arrival), 0.0
    for j in range(len(slopes)):
        if j != c and work.demands[j, k] > 0:
            used = seen.throughput[j] * work.demands[j, k] / speed
            for_others += slopes[j] * speed * max(seen.queues[j, k] - used, 0.0)
            for_others += used * variability.residual(rules, work, j, k, away)
        slopes[j] = 0.0
    return variability.decomposed(rules, work, c, k, seen.customers[c], away * speed, for_others) / speed
