"""One flow-equivalent center for the classes that share a limit, and the chain of the number that are ready for it.

With one class this is Lazowska et al., Algorithm 9.1. With several, the chain counts them together. Those who are ready
are taken to be in fixed proportions, and each is active for its time inside over that time plus its wait.
Batch jobs are always ready, so the chain leaves them out.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qnlib.solvers.analytic.scheduling.rules import DELAY, FCFS, SHARING
from qnlib.solvers.analytic.subsystems import ready
from qnlib.solvers.analytic.subsystems.batch import Batch, ratio
from qnlib.solvers.analytic.subsystems.table import Table
from qnlib.support.array_types import Flags, Floats, Integers

# Past the levels that are all solved, those that are grow by this factor, and the rest are interpolated.
LEVEL_GROWTH = 1.08
# How far the chain follows a waiting line of several classes, before its geometric tail.
LONG_LINE = 150


class Domain(NamedTuple):
    members: Flags
    capacity: float  # infinite for a class that pages outside any domain
    by_priority: bool = False
    swap_center: int = -1
    swap_time: float = 0.0
    dedicated: bool = False
    spreads: Floats | None = None  # as `pool.variation` takes them


class Guess(NamedTuple):
    """Points × classes."""

    active: Floats
    proportions: Floats  # of the active customers
    patience: Floats  # the time inside over the wait, but for a common factor
    swapping: Floats  # the time that a request needs at a dedicated swap device


class Pool(NamedTuple):
    """By point, and where there is an axis for them, by class; 0 for classes outside the pool."""

    weights: sparse.csr_array  # of the table's outcomes
    throughput: Floats
    active: Floats
    waiting: Floats
    at_swap: Floats  # closed customers at a dedicated swap device
    chances: Floats  # points × states
    excess: Floats  # the mean number past the last state
    present: Floats  # points × states: the customers who are ready, batch jobs included
    closed_births: Floats  # points × states
    endless: Flags


def solved_pool(
    table: Table, batch: Batch, jobs: Batch, members: Flags, capacity: Floats, guess: Guess, spreads: Floats | None
) -> Pool:
    """`jobs` is `batch` as the low-level model has it. Without `spreads`, the chain is the book's."""
    is_open, think, room = batch.network.is_open, batch.network.think_times, capacity[:, None]
    moving = members & (is_open | (think > 0) | guess.swapping.any(axis=0))
    closed = np.where(moving & ~is_open, batch.loads, 0)
    always, arriving = np.where(members & ~moving, batch.loads, 0), np.where(members & is_open, batch.loads, 0)
    most = np.where(arriving > 0, np.inf, closed)
    last, filled = int(closed.sum(axis=1).max()), int(np.ceil(capacity.max()))
    if arriving.any():
        last += filled + (1 if members.sum() == 1 else LONG_LINE)
    states, knots = np.arange(last + 1.0), _knots(last, filled, table.every_level, several=members.sum() > 1)

    # In the last state an endless line of open customers has crowded out the others.
    totals = np.where((knots == last) & arriving.any(axis=1, keepdims=True) & (members.sum() > 1), 1e6 * last, knots)
    active = _admitted(
        always[:, None] + _ready(totals, room - always.sum(axis=1, keepdims=True), guess, most), room, guess.patience
    )
    loads = np.where(members, active, np.where(table.varied, guess.active, batch.loads)[:, None])
    at_knots, between = table.weights(jobs, loads, members), _interpolation(knots, states)
    flows = (at_knots @ table.outcomes.throughput).reshape(loads.shape) * members

    counts = _ready(states, room - always.sum(axis=1, keepdims=True), guess, most)
    births, at_swap = _closed_births(closed[:, None] - counts * ~is_open, think, arriving, guess.swapping)
    present, spread = counts.sum(axis=2) + always.sum(axis=1, keepdims=True), np.ones_like(births)
    if spreads is not None:
        full = int(np.searchsorted(knots, filled).clip(0, len(knots) - 1))
        inside = table.mixed(at_knots[full :: len(knots)])
        ranked = ~np.isin(batch.scheduling.kinds, (DELAY, SHARING, FCFS))
        rates = inside.throughput * moving
        queues = _as_if_shared(inside.queues * moving[:, None], rates[..., None] * jobs.work.demands, ranked)
        line = (1 + variation(queues, rates, spreads)) / 2 * _line_length(queues.sum(axis=2), rates, guess.patience)
        spread += (line[:, None] - 1) * (present - room).clip(0, 1) * (states > 1)
    deaths = (flows * moving).sum(axis=2) @ between.T
    chances, excess, endless = ready.distribution(births + arriving.sum(axis=1, keepdims=True), deaths, spread)

    by_knot = chances @ between
    mean_active = np.einsum("pl,plc->pc", by_knot, active)
    mean_ready = always + np.einsum("pn,pnc->pc", chances, counts)
    line = guess.proportions / guess.patience * (arriving > 0)
    mean_ready += excess[:, None] * ratio(line, line.sum(axis=1, keepdims=True))
    mixing = sparse.csr_array((by_knot.ravel(), np.arange(by_knot.size), np.arange(0, by_knot.size + 1, len(knots))))
    # Summed by state, so that a wait far below the time inside keeps its digits.
    in_line = (chances * np.maximum(present - room, 0)).sum(axis=1) + excess
    waiting = np.maximum(mean_ready - mean_active, 0)
    return Pool(
        weights=mixing @ at_knots,
        throughput=np.einsum("pl,plc->pc", by_knot, flows),
        active=mean_active,
        waiting=waiting * ratio(in_line, waiting.sum(axis=1))[:, None],
        at_swap=(chances * at_swap).sum(axis=1),
        chances=chances,
        excess=excess,
        present=present,
        closed_births=births,
        endless=endless,
    )


def _as_if_shared(queues: Floats, work: Floats, centers: Flags) -> Floats:
    """Priorities decide who waits at a center, but not how long its work holds up the domain."""
    shared = queues.sum(axis=1, keepdims=True) * ratio(work, work.sum(axis=1, keepdims=True))
    return np.where(centers & work.any(axis=1, keepdims=True), shared, queues)


def variation(queues: Floats, throughput: Floats, spreads: Floats) -> Floats:
    """The scv of the time between departures from a full subsystem, over the long run.

    A request holds the others up by its work at each center, weighted by the share of the customers that are there.
    `spreads` is, by class, the covariance of the work at each pair of centers, over the product of their means.
    """
    at, inside = ratio(queues, queues.sum(axis=2, keepdims=True)), ratio(queues.sum(axis=2), throughput)
    within = np.einsum("pck,ckl,pcl->pc", at, spreads, at)
    # The throughputs inside already suffer from long services, the more so the more customers there are to hold up.
    alone = 1 / np.maximum(queues.sum(axis=(1, 2)), 1)[:, None]
    within = np.minimum(within, 1 + (within - 1) * alone**3)
    mix = ratio(throughput, throughput.sum(axis=1, keepdims=True))
    mean = (mix * inside).sum(axis=1)
    return np.where(mean > 0, ratio((mix * inside**2 * (1 + within)).sum(axis=1), mean**2) - 1, 1).clip(0)


def _line_length(active: Floats, throughput: Floats, patience: Floats) -> Floats:
    """The waiting line as a share of its length in order of arrival. Priorities keep the work in it, not the count."""
    waits = ratio(active, throughput * patience)
    by_count, by_work = (ratio((own * waits).sum(axis=1), own.sum(axis=1)) for own in (throughput, active))
    return np.where(by_work > 0, ratio(by_count, by_work), 1).clip(0.02, 50)


def _knots(last: int, filled: int, every_level: int, *, several: bool) -> Floats:
    """With one class, nothing changes inside once the limit is reached."""
    end = last if several else min(last, filled)
    dense = min(end, filled + 10, every_level)
    spaced = dense * LEVEL_GROWTH ** np.arange(np.log(max(end, 1) / max(dense, 1)) / np.log(LEVEL_GROWTH))
    return np.unique([*range(dense + 1), *spaced.round(), min(filled, end), max(end - 1, 0), end, last]).astype(float)


def _interpolation(knots: Floats, states: Floats) -> sparse.csr_array:
    """States × knots."""
    place = np.interp(states, knots, np.arange(len(knots)))
    below: Integers = place.astype(np.int64)
    rows, columns = np.tile(np.arange(len(states)), 2), np.append(below, np.minimum(below + 1, len(knots) - 1))
    return sparse.csr_array((np.append(1 - place % 1, place % 1), (rows, columns)), shape=(len(states), len(knots)))


def _ready(totals: Floats, free: Floats, guess: Guess, most: Floats) -> Floats:
    """Points × totals × classes. Those in the `free` places are in one proportion, and those who wait in another."""
    placed = np.minimum(totals, free.clip(0))
    first = _in_proportion(placed, guess.proportions, most[:, None])
    if (most > 0).sum(axis=1).max() < 2:
        return _in_proportion(totals + 0 * placed, guess.proportions, most[:, None])
    return first + _in_proportion(totals - placed, guess.proportions / guess.patience, most[:, None] - first)


def _in_proportion(totals: Floats, proportions: Floats, most: Floats) -> Floats:
    """Points × totals × classes: each total shared out, with what a class cannot take going to the others."""
    free = np.broadcast_to(proportions[:, None] * (most > 0), (*totals.shape, most.shape[2])).copy()
    found = np.zeros_like(free)
    for _ in range(int(most.any(axis=(0, 1)).sum())):
        rest = np.maximum(totals - found.sum(axis=2), 0)[..., None]
        found = np.minimum(found + rest * ratio(free, free.sum(axis=2, keepdims=True)), most)
        free[found == most] = 0
    return found


def _admitted(counts: Floats, room: Floats, patience: Floats) -> Floats:
    """Of those who are ready, the numbers active: at the wait that leaves as many as there is room for."""
    wait, patience = np.zeros((*counts.shape[:2], 1)), patience[:, None]
    for _ in range(60):
        active = counts * patience / (patience + wait)
        total = active.sum(axis=2, keepdims=True)
        if not (over := total > room[..., None] * (1 + 1e-13)).any():
            break
        # Newton's method on 1 / total, which is nearly straight.
        wait += over * ratio(
            total * (total / room[..., None] - 1), (active / (patience + wait)).sum(axis=2, keepdims=True)
        )
    return np.where(total > room[..., None] * (1 - 1e-12), room[..., None] * ratio(active, total), active)


def _closed_births(outside: Floats, think: Floats, arriving: Floats, swapping: Floats) -> tuple[Floats, Floats]:
    """By state: the rate at which closed customers become ready, and how many are at a dedicated swap device."""
    outside = np.where(outside > 1e-9, outside, 0)
    room = np.maximum(1 - (arriving * swapping).sum(axis=1), 1e-9)
    demand = (swapping * outside[:, 0].astype(bool)).max(axis=1) / room
    births = ratio(outside, (think + demand[:, None])[:, None]).sum(axis=2)
    if not demand.any():
        return births, np.zeros_like(births)
    count, demand = outside.sum(axis=2), np.where(demand > 0, demand, 1)
    mean_think = np.maximum(ratio(count[:, 0], births[:, 0]) - demand, 1e-12 * demand)
    flows = ready.swapped_in(count, mean_think, demand)
    scale = ratio(flows * (mean_think + demand)[:, None], count)
    return births * scale, np.maximum(count - flows * mean_think[:, None], 0)
