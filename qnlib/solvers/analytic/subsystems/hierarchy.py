"""Flow-equivalent centers (Lazowska et al., Algorithm 8.1 and section 8.5).

The aggregate and its complement are each solved alone, for every population that they can hold. Their throughputs are
the rates of a Markov chain of the population inside, and every mean is averaged over that chain. This is exact for a
separable network. Otherwise it assumes that each side settles between moves. Costs two solutions for each population.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from qnlib.solvers.analytic.scheduling.rules import SHARING, Work
from qnlib.solvers.analytic.separable.cost import lattice_size
from qnlib.solvers.analytic.subsystems.batch import (
    NOTHING,
    Batch,
    Outcome,
    Solver,
    joined,
    mixture,
    ratio,
    whole_populations,
)
from qnlib.solvers.analytic.subsystems.table import Table
from qnlib.support.array_types import Flags, Floats, Integers
from qnlib.support.errors import SIMULATE, ModelError, shown

MOST_STATES = 5_000


def with_aggregate(name: str, centers: Flags, crossings: Floats, low: Solver, inner: Solver, batch: Batch) -> Outcome:
    """`low` solves the `centers`, and `inner` the rest. A request of each class enters them `crossings` times."""
    closed = ~batch.network.is_open
    if (batch.loads[:, closed] % 1).any():
        points, loads, weights = whole_populations(batch)
        whole = with_aggregate(name, centers, crossings, low, inner, batch.rows(points, loads))
        return whole.mixed(mixture(points, weights))
    inside, outside = only_at(batch, centers).as_jobs(closed), only_at(batch, ~centers)
    visiting = closed & inside.work.demands.any(axis=(0, 2))
    moving = visiting & (outside.work.demands.any(axis=(0, 2)) | (batch.network.think_times > 0))
    if (states := lattice_size(batch.loads[:, moving].max(axis=0))) > MOST_STATES:
        raise ModelError(
            f"Aggregate {shown(name)} can hold {states:,.0f} populations; the limit is {MOST_STATES:,}. "
            f"Remove it, so that its centers are solved with the others. Or: {SIMULATE}"
        )
    tables, found = (Table(low, closed, whole=False), Table(inner, closed, whole=False)), {}
    for point in np.argsort(-batch.loads[:, moving].sum(axis=1), kind="stable"):  # the largest fills the tables
        loads, shape = batch.loads[point], batch.loads[point, moving].astype(int) + 1
        held = np.tile(loads * (visiting | ~closed), (shape.prod(), 1))
        held[:, moving] = np.indices(shape).reshape(len(shape), len(held)).T
        sides = zip(tables, (inside, outside), (held, np.where(closed, loads - held, loads)), strict=True)
        within, without = (
            table.mixed(table.weights(side.rows(np.array([point])), own[None], closed)) for table, side, own in sides
        )
        chances = _chances(shape, *((own.throughput * crossings)[:, moving] for own in (without, within)))
        within, without = within.mixed(chances), without.mixed(chances)
        found[point] = without._replace(
            throughput=np.where(visiting, within.throughput, without.throughput),
            queues=within.queues + without.queues,
            utilization=within.utilization + without.utilization,
            overloaded=np.maximum(within.overloaded, without.overloaded),
        )
    return joined([found[point] for point in sorted(found)])


def _chances(shape: Integers, entering: Floats, leaving: Floats) -> sparse.csr_array:
    """Of each population inside, as one row, from the rates by population and class."""
    from qnlib.solvers.stochastic.markov.balance import stationary

    states = np.arange(len(entering))
    sources, targets, rates = [states[:0]], [states[:0]], [np.zeros(0)]
    for c, stride in enumerate(len(states) // shape.cumprod()):
        below = states[states // stride % shape[c] < shape[c] - 1]
        sources, targets = [*sources, below, below + stride], [*targets, below + stride, below]
        rates += [entering[below, c], leaving[below + stride, c]]
    cells = (np.concatenate(sources), np.concatenate(targets))
    matrix = sparse.csr_array((np.concatenate(rates), cells), shape=(len(states), len(states)))
    return sparse.csr_array(stationary(matrix, 0, None)[None])


def with_measured_rates(
    name: str, centers: Flags, throughputs: Floats, low: Solver, inner: Solver, batch: Batch
) -> Outcome:
    """One load-dependent center stands for `centers`. With several classes, only the ratios of `throughputs` count.

    Its queue is shared out among them as `low` has it at the mean population.
    """
    network, slot, demands = batch.network, int(centers.argmax()), batch.work.demands * centers
    totals = demands.sum(axis=2)
    times = (totals > 0) / throughputs[0] if totals.any(axis=0).sum() == 1 else totals
    speeds = np.append(throughputs, throughputs[-1]) / throughputs[0]
    chosen, work = np.arange(len(centers)) == slot, only_at(batch, ~centers).work
    work.demands[..., slot], work.visits[..., slot], work.squares[..., slot] = times, times > 0, 2 * times**2
    high = replace(
        network,
        capacities=np.where(chosen, speeds[-1], network.capacities),
        rates=network.rates | {slot: speeds},
        load_dependent=network.load_dependent | {slot},
    )
    plan = batch.scheduling._replace(
        kinds=np.where(chosen, SHARING, batch.scheduling.kinds), servers=np.where(chosen, 1, batch.scheduling.servers)
    )
    found = inner(Batch(high, plan, batch.loads, work))

    held, everyone = found.queues[..., slot], np.ones_like(network.is_open)
    inside = low(
        replace(only_at(batch, centers).as_jobs(everyone), loads=np.where(totals > 0, held.clip(1e-9, 1e4), 0))
    )
    queues = held[..., None] * ratio(inside.queues, inside.queues.sum(axis=2, keepdims=True))
    scale = ratio(found.throughput, inside.throughput)[..., None]
    used = inside.utilization * scale
    if (used[found.overloaded == NOTHING].sum(axis=1)[:, ~network.is_delay] > 1.05).any():
        raise ModelError(
            f"The rates of aggregate {shown(name)} are more than its centers can do with their demands. "
            "Lower the rates or the demands."
        )
    used /= np.where(network.is_delay, 1, used.sum(axis=1, keepdims=True).clip(1))
    return found._replace(
        queues=np.where(centers, queues, found.queues),
        utilization=np.where(centers, np.where(network.is_delay, queues, used), found.utilization),
    )


def only_at(batch: Batch, centers: Flags) -> Batch:
    return replace(batch, work=Work._make(part * centers for part in batch.work))
