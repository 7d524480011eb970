"""The birth-death chain of the number of ready customers, for classes that share a limit on the number active.

A customer is *ready* from the end of its think time until it completes, and is then either *active* or *waiting*. The
centers, solved with the active customers as batch jobs (the low-level model), give the chain's departure rates. With
one class this is Lazowska et al., Algorithm 9.1.

With several, the chain counts them together, which is this project's own heuristic. The ready customers are divided
among the classes in fixed proportions, and each is active for the fraction time inside / (time inside + wait). The
caller iterates to find the proportions and the waits. Batch jobs are always ready, so the chain does not count them.
The cost is a solution of the low-level model for each *level*, which is a state whose rates are not interpolated.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qnlib.solvers.analytic.subsystems import birth_death
from qnlib.solvers.analytic.subsystems.batch import Batch, ratio
from qnlib.solvers.analytic.subsystems.departures import waiting_line_factor
from qnlib.solvers.analytic.subsystems.outcome_cache import OutcomeCache
from qnlib.support.array_types import Flags, Floats, Integers

# These trade accuracy against time.
LEVELS_PAST_FULL = 10  # every state is a level up to this many past the capacity, if the table allows so many
LEVEL_GROWTH = 1.08  # beyond that, each level is this factor above the one before
LONGEST_MIXED_LINE = 150  # the states of a waiting line of several classes, before the chain's geometric tail

TAIL_FACTOR = 1e6  # the tail is solved as if the line were this many times longer than in the last state
MOST_ADMISSION_STEPS = 60
LEAST_IDLE = 1e-9  # a floor under 1 − the utilization of a swap device


class Estimate(NamedTuple):
    """The current values of the unknowns that couple the classes. Each is points × classes."""

    active: Floats  # the mean number active
    proportions: Floats  # of the classes among the active customers, up to a common factor
    inside_to_wait: Floats  # the time inside over the wait for admission, up to a common factor
    swap_demand: Floats  # the time that a request needs at a dedicated swap device


class ChainSolution(NamedTuple):
    """The means of one chain. The first axis is points, and a class that is not in the chain has 0."""

    weights: sparse.csr_array  # the fraction of time for which each of the table's outcomes holds
    throughput: Floats  # by class
    active: Floats  # by class
    waiting: Floats  # by class
    at_swap_device: Floats  # the closed customers at a dedicated one
    probabilities: Floats  # by state: its probability
    excess: Floats  # the mean number of ready customers beyond the last state
    ready: Floats  # by state: the number of ready customers, batch jobs included
    closed_arrivals: Floats  # by state: the rate at which closed customers become ready
    overloaded: Flags  # whether open customers arrive faster than the full domain completes them


def solve_chain(
    table: OutcomeCache,
    batch: Batch,
    jobs: Batch,
    members: Flags,
    capacity: Floats,
    estimate: Estimate,
    covariances: Floats | None,
) -> ChainSolution:
    """Solves the chain of the classes `members`, of which at most `capacity` customers are active at each point.

    `jobs` is `batch` as the low-level model, and `table` holds its outcomes. `covariances` are the domain's own;
    without them the times between departures are exponential, as in the textbook.
    """
    is_open, think_times, places = batch.network.is_open, batch.network.think_times, capacity[:, None]
    several_classes = members.sum() > 1
    counted = members & (is_open | (think_times > 0) | estimate.swap_demand.any(axis=0))
    populations = np.where(counted & ~is_open, batch.loads, 0)
    always_ready = np.where(members & ~counted, batch.loads, 0)
    arrival_rates = np.where(members & is_open, batch.loads, 0)
    most_ready = np.where(arrival_rates > 0, np.inf, populations)
    free_places = places - always_ready.sum(axis=1, keepdims=True)

    last_state, full_state = int(populations.sum(axis=1).max()), int(np.ceil(capacity.max()))
    if arrival_rates.any():
        last_state += full_state + (LONGEST_MIXED_LINE if several_classes else 1)
    states = np.arange(last_state + 1.0)
    levels = _levels(last_state, full_state, table.every_level, several_classes=several_classes)
    interpolation = _interpolation(levels, states)

    # The low-level model at each level. In the tail, a long line of open customers has crowded out the others.
    is_tail = (levels == last_state) & arrival_rates.any(axis=1, keepdims=True) & several_classes
    totals = np.where(is_tail, TAIL_FACTOR * last_state, levels)
    level_ready = always_ready[:, None] + _ready_by_class(totals, free_places, estimate, most_ready)
    level_active = _active_by_class(level_ready, places, estimate.inside_to_wait)
    loads = np.where(members, level_active, np.where(table.varied, estimate.active, batch.loads)[:, None])
    level_weights = table.weights(jobs, loads, members)
    level_throughput = (level_weights @ table.outcomes.throughput).reshape(loads.shape) * members

    # The chain.
    ready = _ready_by_class(states, free_places, estimate, most_ready)
    not_ready = populations[:, None] - ready * ~is_open
    closed_arrivals, at_swap_device = _closed_arrivals(not_ready, think_times, arrival_rates, estimate.swap_demand)
    present = ready.sum(axis=2) + always_ready.sum(axis=1, keepdims=True)
    variability = np.ones_like(closed_arrivals)
    if covariances is not None:
        full_level = int(np.searchsorted(levels, full_state).clip(0, len(levels) - 1))
        when_full = table.mixed(level_weights[full_level :: len(levels)])
        factor = waiting_line_factor(jobs, when_full, counted, covariances, estimate.inside_to_wait)
        variability += (factor[:, None] - 1) * (present - places).clip(0, 1) * (states > 1)
    births = closed_arrivals + arrival_rates.sum(axis=1, keepdims=True)
    deaths = (level_throughput * counted).sum(axis=2) @ interpolation.T
    probabilities, excess, overloaded = birth_death.distribution(births, deaths, variability)

    # Its means.
    by_level = probabilities @ interpolation
    mean_active = np.einsum("pl,plc->pc", by_level, level_active)
    mean_ready = always_ready + np.einsum("pn,pnc->pc", probabilities, ready)
    tail_mix = estimate.proportions / estimate.inside_to_wait * (arrival_rates > 0)
    mean_ready += excess[:, None] * ratio(tail_mix, tail_mix.sum(axis=1, keepdims=True))
    mixing = sparse.csr_array(
        (by_level.ravel(), np.arange(by_level.size), np.arange(0, by_level.size + 1, len(levels)))
    )
    # The total is summed by state, because ready − active loses the digits of a wait far below the time inside.
    total_waiting = (probabilities * np.maximum(present - places, 0)).sum(axis=1) + excess
    waiting = np.maximum(mean_ready - mean_active, 0)
    return ChainSolution(
        weights=mixing @ level_weights,
        throughput=np.einsum("pl,plc->pc", by_level, level_throughput),
        active=mean_active,
        waiting=waiting * ratio(total_waiting, waiting.sum(axis=1))[:, None],
        at_swap_device=(probabilities * at_swap_device).sum(axis=1),
        probabilities=probabilities,
        excess=excess,
        ready=present,
        closed_arrivals=closed_arrivals,
        overloaded=overloaded,
    )


def _levels(last_state: int, full_state: int, most_consecutive: int, *, several_classes: bool) -> Floats:
    """Returns the states at which to solve the low-level model. With one class it stops changing once it is full."""
    end = last_state if several_classes else min(last_state, full_state)
    consecutive = min(end, full_state + LEVELS_PAST_FULL, most_consecutive)
    spaced = consecutive * LEVEL_GROWTH ** np.arange(np.log(max(end, 1) / max(consecutive, 1)) / np.log(LEVEL_GROWTH))
    landmarks = [min(full_state, end), max(end - 1, 0), end, last_state]
    return np.unique([*range(consecutive + 1), *spaced.round(), *landmarks]).astype(float)


def _interpolation(levels: Floats, states: Floats) -> sparse.csr_array:
    """Returns the weights of linear interpolation, as states × levels."""
    position = np.interp(states, levels, np.arange(len(levels)))
    below: Integers = position.astype(np.int64)
    rows, columns = np.tile(np.arange(len(states)), 2), np.append(below, np.minimum(below + 1, len(levels) - 1))
    weights = np.append(1 - position % 1, position % 1)
    return sparse.csr_array((weights, (rows, columns)), shape=(len(states), len(levels)))


def _ready_by_class(totals: Floats, free_places: Floats, estimate: Estimate, most_ready: Floats) -> Floats:
    """Divides each total number of ready customers among the classes, as points × totals × classes.

    Those who fit in the free places are in the estimated proportions. The rest lean to the classes that wait longer.
    """
    fitting = np.minimum(totals, free_places.clip(0))
    if (most_ready > 0).sum(axis=1).max() < 2:
        return _apportion(np.broadcast_to(totals, fitting.shape), estimate.proportions, most_ready[:, None])
    inside = _apportion(fitting, estimate.proportions, most_ready[:, None])
    waiting_proportions = estimate.proportions / estimate.inside_to_wait
    return inside + _apportion(totals - fitting, waiting_proportions, most_ready[:, None] - inside)


def _apportion(totals: Floats, proportions: Floats, limits: Floats) -> Floats:
    """Divides each total in these proportions, with what exceeds a class's limit going to the other classes."""
    weights = np.broadcast_to(proportions[:, None] * (limits > 0), (*totals.shape, limits.shape[2])).copy()
    counts = np.zeros_like(weights)
    for _ in range(int(limits.any(axis=(0, 1)).sum())):
        remainder = np.maximum(totals - counts.sum(axis=2), 0)[..., None]
        counts = np.minimum(counts + remainder * ratio(weights, weights.sum(axis=2, keepdims=True)), limits)
        weights[counts == limits] = 0
    return counts


def _active_by_class(ready: Floats, places: Floats, inside_to_wait: Floats) -> Floats:
    """Returns how many of the `ready` customers are active, as points × levels × classes.

    A class has ready × r / (r + w) active, where r is its `inside_to_wait`, and w is the least common factor on the
    waits at which they all fit.
    """
    wait, inside_to_wait, places = np.zeros((*ready.shape[:2], 1)), inside_to_wait[:, None], places[..., None]
    for _ in range(MOST_ADMISSION_STEPS):
        active = ready * inside_to_wait / (inside_to_wait + wait)
        total = active.sum(axis=2, keepdims=True)
        if not (too_many := total > places * (1 + 1e-13)).any():
            break
        # Newton's method on 1 / total, which is nearly linear in the wait.
        slope = (active / (inside_to_wait + wait)).sum(axis=2, keepdims=True)
        wait += too_many * ratio(total * (total / places - 1), slope)
    return np.where(total > places * (1 - 1e-12), places * ratio(active, total), active)


def _closed_arrivals(
    not_ready: Floats, think_times: Floats, arrival_rates: Floats, swap_demand: Floats
) -> tuple[Floats, Floats]:
    """Returns, by point and state, the rate at which closed customers become ready, and the number at a swap device.

    With a dedicated swap device, those who are not ready are thinking or at that device, which makes a machine
    repairman model. Open classes slow the device by their utilization of it.
    """
    not_ready = np.where(not_ready > 1e-9, not_ready, 0)
    idle = np.maximum(1 - (arrival_rates * swap_demand).sum(axis=1), LEAST_IDLE)
    demand = (swap_demand * not_ready[:, 0].astype(bool)).max(axis=1) / idle
    without_queueing = ratio(not_ready, (think_times + demand[:, None])[:, None]).sum(axis=2)
    if not demand.any():
        return without_queueing, np.zeros_like(without_queueing)
    customers, demand = not_ready.sum(axis=2), np.where(demand > 0, demand, 1)
    mean_think_time = np.maximum(ratio(customers[:, 0], without_queueing[:, 0]) - demand, 1e-12 * demand)
    throughput = birth_death.repairman_throughput(customers, mean_think_time, demand)
    queueing_factor = ratio(throughput * (mean_think_time + demand)[:, None], customers)
    return without_queueing * queueing_factor, np.maximum(customers - throughput * mean_think_time[:, None], 0)
