"""Aggregates as flow-equivalent centers (Lazowska et al., Algorithm 8.1 and section 8.5).

The aggregate and its complement are each solved alone, for every population that they can hold. Their throughputs are
the rates of a Markov chain of the population inside, and every mean is averaged over that chain. This is exact for a
separable network. Otherwise it assumes that each side reaches equilibrium between moves from one to the other. The
cost is two solutions for each population, and one of the chain.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from qnlib.solvers.analytic.scheduling.rules import SHARING, Work
from qnlib.solvers.analytic.separable.cost import lattice_size
from qnlib.solvers.analytic.subsystems.batch import (
    NOT_OVERLOADED,
    Batch,
    Outcome,
    Solver,
    joined,
    mixture,
    ratio,
    whole_populations,
)
from qnlib.solvers.analytic.subsystems.outcome_cache import OutcomeCache
from qnlib.support.array_types import Flags, Floats, Integers
from qnlib.support.errors import SIMULATE, ModelError, UnsupportedError, shown

MOST_STATES = 5_000
MOST_IMPLIED_UTILIZATION = 1.05  # measured rates may exceed what the demands allow by this factor, as measurement error
# The range of populations at which an aggregate with measured rates is solved, to divide its queue among its centers.
LEAST_POPULATION, LARGEST_POPULATION = 1e-9, 1e4


def with_aggregate(name: str, centers: Flags, crossings: Floats, low: Solver, inner: Solver, batch: Batch) -> Outcome:
    """Solves `batch` with some of its centers as an aggregate.

    Args:
        name: The aggregate's name, for messages.
        centers: Those in the aggregate.
        crossings: By class, how many times a request enters it.
        low: Solves the aggregate alone.
        inner: Solves its complement alone.
        batch: The networks.
    """
    closed = ~batch.network.is_open
    if (batch.loads[:, closed] % 1).any():
        points, loads, weights = whole_populations(batch)
        at_corners = with_aggregate(name, centers, crossings, low, inner, batch.rows(points, loads))
        return at_corners.mixed(mixture(points, weights))
    aggregate, complement = only_at(batch, centers).as_batch_classes(closed), only_at(batch, ~centers)
    visiting = closed & aggregate.work.demands.any(axis=(0, 2))
    crossing = visiting & (complement.work.demands.any(axis=(0, 2)) | (batch.network.think_times > 0))
    if (states := lattice_size(batch.loads[:, crossing].max(axis=0))) > MOST_STATES:
        raise UnsupportedError(
            f"Aggregate {shown(name)} can hold {states:,.0f} populations; the limit is {MOST_STATES:,}.",
            f"Remove it, so that its centers are solved with the others. Or: {SIMULATE}",
        )
    inside_table, outside_table = OutcomeCache(low, closed, whole=False), OutcomeCache(inner, closed, whole=False)

    def by_state(table: OutcomeCache, side: Batch, point: int, state_loads: Floats) -> Outcome:
        return table.mixed(table.weights(side.rows(np.array([point])), state_loads[None], closed))

    outcomes = {}
    for point in np.argsort(-batch.loads[:, crossing].sum(axis=1), kind="stable"):  # the largest fills the tables
        loads, shape = batch.loads[point], batch.loads[point, crossing].astype(int) + 1
        loads_inside = np.tile(loads * (visiting | ~closed), (shape.prod(), 1))
        loads_inside[:, crossing] = np.indices(shape).reshape(len(shape), len(loads_inside)).T
        inside = by_state(inside_table, aggregate, point, loads_inside)
        outside = by_state(outside_table, complement, point, np.where(closed, loads - loads_inside, loads))
        entering, leaving = ((side.throughput * crossings)[:, crossing] for side in (outside, inside))
        probabilities = _state_probabilities(shape, entering, leaving)
        inside, outside = inside.mixed(probabilities), outside.mixed(probabilities)
        outcomes[point] = outside._replace(
            throughput=np.where(visiting, inside.throughput, outside.throughput),
            queues=inside.queues + outside.queues,
            utilization=inside.utilization + outside.utilization,
            overloaded=np.maximum(inside.overloaded, outside.overloaded),
        )
    return joined([outcomes[point] for point in sorted(outcomes)])


def _state_probabilities(shape: Integers, entering: Floats, leaving: Floats) -> sparse.csr_array:
    """Returns the probability of each population inside, as one row, from the rates by population and class."""
    from qnlib.solvers.stochastic.markov.balance import stationary_distribution

    states = np.arange(len(entering))
    sources, targets, rates = [states[:0]], [states[:0]], [np.zeros(0)]
    for c, stride in enumerate(len(states) // shape.cumprod()):
        can_grow = states[states // stride % shape[c] < shape[c] - 1]
        sources += [can_grow, can_grow + stride]
        targets += [can_grow + stride, can_grow]
        rates += [entering[can_grow, c], leaving[can_grow + stride, c]]
    cells = (np.concatenate(sources), np.concatenate(targets))
    matrix = sparse.csr_array((np.concatenate(rates), cells), shape=(len(states), len(states)))
    return sparse.csr_array(stationary_distribution(matrix, 0, None)[None])


def with_measured_rates(
    name: str, centers: Flags, throughputs: Floats, low: Solver, inner: Solver, batch: Batch
) -> Outcome:
    """Solves `batch` by `inner`, with one load-dependent center in place of the aggregate's `centers`.

    `throughputs` are the aggregate's with 1, 2, … customers inside. With several classes only their ratios count, and
    each class's time alone is the sum of its demands. The aggregate's queue is then divided among its centers in the
    proportions that `low` finds at the mean population.
    """
    network, stand_in = batch.network, int(centers.argmax())
    total_demands = (batch.work.demands * centers).sum(axis=2)
    one_class = total_demands.any(axis=0).sum() == 1
    times_alone = (total_demands > 0) / throughputs[0] if one_class else total_demands
    speeds = np.append(throughputs, throughputs[-1]) / throughputs[0]
    is_stand_in, work = np.arange(len(centers)) == stand_in, only_at(batch, ~centers).work
    work.demands[..., stand_in] = times_alone
    work.visits[..., stand_in] = times_alone > 0
    work.second_moments[..., stand_in] = 2 * times_alone**2
    high_level = replace(
        network,
        capacities=np.where(is_stand_in, speeds[-1], network.capacities),
        rates=network.rates | {stand_in: speeds},
        load_dependent=network.load_dependent | {stand_in},
    )
    scheduling = batch.scheduling._replace(
        disciplines=np.where(is_stand_in, SHARING, batch.scheduling.disciplines),
        servers=np.where(is_stand_in, 1, batch.scheduling.servers),
    )
    outcome = inner(Batch(high_level, scheduling, batch.loads, work))

    number_inside = outcome.queues[..., stand_in]
    populations = np.where(total_demands > 0, number_inside.clip(LEAST_POPULATION, LARGEST_POPULATION), 0)
    inside = low(replace(only_at(batch, centers).as_batch_classes(np.ones_like(network.is_open)), loads=populations))
    queues = number_inside[..., None] * ratio(inside.queues, inside.queues.sum(axis=2, keepdims=True))
    utilization = inside.utilization * ratio(outcome.throughput, inside.throughput)[..., None]
    if (
        utilization[outcome.overloaded == NOT_OVERLOADED].sum(axis=1)[:, ~network.is_delay] > MOST_IMPLIED_UTILIZATION
    ).any():
        raise ModelError(
            f"The rates of aggregate {shown(name)} are more than its centers can do with their demands.",
            "Lower the rates or the demands.",
        )
    utilization /= np.where(network.is_delay, 1, utilization.sum(axis=1, keepdims=True).clip(1))
    return outcome._replace(
        queues=np.where(centers, queues, outcome.queues),
        utilization=np.where(centers, np.where(network.is_delay, queues, utilization), outcome.utilization),
    )


def only_at(batch: Batch, centers: Flags) -> Batch:
    """Returns `batch` without any work at the other centers."""
    return replace(batch, work=Work._make(array * centers for array in batch.work))
