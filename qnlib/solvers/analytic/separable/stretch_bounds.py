"""Tight bounds on the stretches of a separable network: the last steps of MVA, carried out on intervals.

The idea is that of performance bound hierarchies (Eager and Sevcik, ACM TOCS 1(2), 1983): start from crude bounds a
few customers short of the population, and let each step of MVA narrow them. Here one interval for each center covers
*all* populations that are d customers short, so the cost is points × classes × centers × STEPS, whatever the
populations. Nothing assumes that a result is monotone in a population, which is false with several classes. The only
assumption is that no center slows down as its queue grows.

Take one center, with speeds a(j) that end at a, and stretches s(j) = (j + 1) / a(j + 1), the least of which is β. Let
β + w(M) be its mean stretch at the population M, and call w its *wait*. It does the work U = Σ X D over the classes.

1. The step. Let b(j) = a × (s(j) − β) − j + β a(j). With m servers, b is 1 if all are busy and otherwise 0. Taking
   means, Little's law and the arrival theorem give a × w(M) = E[b] + Σ X D w(M less that customer). For an open class
   the last factor is w(M) itself.
2. The queue's distribution. By the product form, a(j + 1) P(j + 1) / P(j) is a mean of the work Σ X D that the rest of
   the network would send, at populations up to M, if this center took no time. No closed class can then exceed its
   population over its least time elsewhere, and together they cannot overfill another center. That limits the work to
   some V. So the queue is smaller, in likelihood ratio, than an open one with the work V, which therefore bounds the
   mean of any rising function of j. This bounds w and E[b] from above.
3. Lines. Write 1 − b(j) = g(j) × (a − a(j)). Then E[b] = 1 − κ × (a − U), where κ is a weighted mean of g. It is at
   least the least g, and 2 bounds it from above. At a single server both are 1.
4. So the step is a constant plus a term D × (w + κ) / (r + D × (β + w)) for each closed customer, where r is its time
   elsewhere. Since 0 ≤ κ ≤ β, the term rises with w and falls with r. The upper bound takes the highest w, the lowest
   r, and leaves out the d customers with the least terms. The lower bound does the opposite.
"""

from typing import NamedTuple

import numpy as np

from qnlib.solvers.network import Network, stretch_table
from qnlib.support.array_types import Floats

# These only trade the width of the bounds against time. Any numbers give valid ones.
STEPS, NEWTON_STEPS = 16, 4
# A large network takes fewer steps, so that closed classes × centers × steps stays within the first of these.
MOST_WORK, FEWEST_STEPS = 8000, 3


class _Line(NamedTuple):
    """A bound on E[b] of the form constant + slope × the closed classes' work. Each is points × centers."""

    constant: Floats
    slope: Floats


class _Queues(NamedTuple):
    """The closed classes at the queueing centers. Arrays broadcast to points × classes × centers."""

    demands: Floats
    least_cycle_times: Floats  # think time and all service, without any waiting
    least_stretches: Floats  # β
    spare: Floats  # the capacity that the open classes leave
    fewest: Floats  # the least and the greatest population of each class
    most: Floats


def stretch_bounds(
    network: Network, demands: Floats, open_work: Floats, fewest: Floats, most: Floats
) -> tuple[Floats, Floats]:
    """Returns the lower and upper bounds on the stretch that an arrival meets, each as points × centers.

    They hold if it finds any whole populations from `fewest` to `most`, which are points × closed classes. `demands` is
    points × closed classes × centers. `open_work` is points × centers, and must saturate none.
    """
    least = network.least_stretches
    lower, upper = np.tile(least, (2, len(most), 1))
    queueing = np.flatnonzero(~network.is_delay & (demands.any(axis=(0, 1)) | open_work.any(axis=0)))
    if not len(queueing):
        return lower, upper
    queues = _Queues(
        demands=demands[..., queueing],
        least_cycle_times=(network.think_times[~network.is_open] + demands @ least)[..., None],
        least_stretches=least[queueing],
        spare=(network.capacities - open_work)[:, None, queueing],
        fewest=fewest[..., None],
        most=most[..., None],
    )
    open_work = open_work[:, None, queueing]
    most_work = open_work + _most_closed_work(queues)
    capacities = network.capacities[queueing]
    # A single server has these values. Those of other centers replace them.
    least_slope, most_slope = np.broadcast_to(1 / capacities, (2, *most_work.shape)).copy()
    most_busy = np.minimum(most_work / capacities, 1)
    most_wait = _ratio(most_busy, capacities - most_work)
    for i, k in enumerate(queueing.tolist()):
        if k in network.rates:
            values = _open_queue(network.rates[k], most_work[:, 0, i])
            least_slope[:, 0, i], most_slope[:, 0, i], most_busy[:, 0, i], most_wait[:, 0, i] = values
    below = _Line(1 - most_slope * queues.spare, most_slope)
    above = _Line(1 - least_slope * queues.spare, np.maximum(least_slope, 0))
    lines_above = [above, _Line(most_busy, np.zeros_like(most_busy))] if network.rates else [above]

    high = most_wait = np.minimum(most_wait, _highest_wait(queues, above))
    steps = min(max(MOST_WORK // max(queues.demands[0].size, 1), FEWEST_STEPS), STEPS)
    low = _lowest_wait(queues, high, steps)
    for short in reversed(range(steps)):
        gap = queues.demands * (high - low)
        # By class and center: the cycle time with this center's wait at one end, and all others at the other end.
        quickest = _cycle_times(queues, low) + gap
        slowest = np.maximum(_cycle_times(queues, high) - gap, queues.least_cycle_times)
        most_shares, least_shares = queues.demands / quickest, queues.demands / slowest
        highs = [_step_above(queues, line, most_shares * (high + line.slope), short) for line in lines_above]
        high = np.min([*highs, most_wait], axis=0)
        low = np.minimum(_step_below(queues, below, least_shares * (low + below.slope), short), high)
    lower[:, queueing] += low[:, 0]
    upper[:, queueing] += high[:, 0]
    return lower, upper


def _step_above(queues: _Queues, line: _Line, terms: Floats, short: int) -> Floats:
    least_term = terms.min(axis=1, keepdims=True, where=queues.most > 0, initial=1)
    total = np.maximum(_weighted(queues.most, terms) - short * least_term, 0)
    return np.asarray((line.constant + total) / queues.spare)


def _step_below(queues: _Queues, line: _Line, terms: Floats, short: int) -> Floats:
    greatest_term = terms.max(axis=1, keepdims=True, where=queues.most > 0, initial=0)
    # The second is better where a class has fewer customers than are left out.
    total = np.maximum(
        _weighted(queues.fewest, terms) - short * greatest_term, _weighted(np.maximum(queues.fewest - short, 0), terms)
    )
    return np.asarray(np.maximum(line.constant + total, 0) / queues.spare)


def _highest_wait(queues: _Queues, line: _Line) -> Floats:
    """Returns a wait that the step cannot exceed if nobody waits elsewhere. By induction it holds at all populations.

    The step is concave in the wait, so Newton's method approaches its fixed point from above and never passes it.
    """
    demands, cycle_times = queues.demands, queues.least_cycle_times
    wait = (line.constant + _total(queues.most * (demands > 0))) / queues.spare  # no term exceeds 1
    for _ in range(NEWTON_STEPS):
        slowed = cycle_times + demands * wait
        work = queues.most * demands / slowed
        excess = queues.spare * wait - line.constant - _total(work) * (wait + line.slope)
        derivative = queues.spare - _total(work * (cycle_times - demands * line.slope) / slowed)
        wait = wait - excess / np.where(derivative > 0, derivative, np.inf)
    return np.maximum(wait, 0)


def _lowest_wait(queues: _Queues, high: Floats, short: int) -> Floats:
    """Returns a lower bound on the wait, `short` customers short. Whoever cannot be elsewhere must be at the center.

    By Little's law, keeping a customer elsewhere for the time r takes the share D / r of the center's capacity.
    """
    elsewhere = _cycle_times(queues, high) - queues.demands * (queues.least_stretches + high)
    elsewhere = np.maximum(elsewhere, 1e-9 * _cycle_times(queues, high))  # it may be 0, or lost to rounding
    away = _knapsack(queues.most, queues.most * queues.demands / elsewhere, queues.spare)
    present = _total(queues.fewest) - short - away
    return np.clip((1 + present) / queues.spare - queues.least_stretches, 0, high)


def _most_closed_work(queues: _Queues) -> Floats:
    """Returns the most work that the closed classes could send each center if it took no time: V less the open work."""
    demands, cycle_times = queues.demands, queues.least_cycle_times
    # A class that spends all its time at the center could send any amount, for which a huge one stands.
    elsewhere = cycle_times - demands * queues.least_stretches
    throughputs = queues.most / np.maximum(elsewhere, 1e-15 * cycle_times)
    if demands.shape[2] == 1:
        return _total(throughputs * demands)
    # Any other center gives a valid limit. The fullest is likely to give the best.
    order = np.argsort(-_total(queues.most * demands / cycle_times) / queues.spare, axis=2)
    other = np.where(np.arange(demands.shape[2]) == order[..., :1], order[..., 1:2], order[..., :1])
    other_demands, other_spare = (np.take_along_axis(values, other, axis=2) for values in (demands, queues.spare))
    return _knapsack(throughputs * demands, throughputs * other_demands, other_spare)


def _open_queue(rates: Floats, work: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Returns the bounds on κ, and the upper bounds on E[b] and w, at a center that gets at most each `work`.

    A function that does not rise with j is replaced by its running maximum, which does.
    """
    rates = rates[: np.argmax(rates == rates[-1]) + 1]
    capacity, stretches = rates[-1], stretch_table(rates)
    least, idle = stretches.min(), capacity - np.append(0, rates[:-1])
    slopes = least - stretches * (capacity - rates) / idle  # g
    busy = np.maximum.accumulate(np.append(1 - slopes * idle, 1))
    waits = np.maximum.accumulate(stretches) - least

    logs = np.arange(len(rates)) * np.log(np.maximum(work, 1e-300))[:, None] - np.append(0, np.log(rates[:-1]).cumsum())
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))  # of the queues that are too short for the last speed
    most_slope = weights @ (idle * np.maximum.accumulate(slopes)) / (weights @ idle)
    # Longer queues have geometric weights, and each further customer adds 1 / capacity to the stretch.
    stable = work < capacity
    spare = np.where(stable, capacity - work, 1)
    tail = weights[:, -1] * work / spare
    total = weights.sum(axis=1) + tail
    most_busy = np.where(stable, (weights @ busy[:-1] + tail * busy[-1]) / total, busy[-1])
    most_wait = np.where(stable, (weights @ waits + tail * (waits[-1] + 1 / spare)) / total, np.inf)
    return np.full_like(work, slopes.min()), np.maximum(most_slope, 0), most_busy, most_wait


def _knapsack(values: Floats, costs: Floats, budget: Floats) -> Floats:
    """Returns the greatest total of the classes' values, taking any fraction of each, whose costs fit the budget."""
    values = np.broadcast_to(values, costs.shape)
    order = np.argsort(_ratio(costs, values), axis=1)
    values, costs = np.take_along_axis(values, order, axis=1), np.take_along_axis(costs, order, axis=1)
    spent = np.zeros_like(costs)
    spent[:, 1:] = costs[:, :-1].cumsum(axis=1)
    return _total(values * np.clip(_ratio(budget - spent, costs), 0, 1))


def _cycle_times(queues: _Queues, waits: Floats) -> Floats:
    return np.asarray(queues.least_cycle_times + np.einsum("pck,pk->pc", queues.demands, waits[:, 0])[..., None])


def _weighted(populations: Floats, terms: Floats) -> Floats:
    return np.asarray(np.einsum("pc,pck->pk", populations[..., 0], terms)[:, None])


def _total(by_class: Floats) -> Floats:
    return np.asarray(by_class.sum(axis=1, keepdims=True))


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Returns the quotient, or infinity where the denominator is not positive."""
    return np.asarray(np.divide(numerator, denominator, out=np.full(denominator.shape, np.inf), where=denominator > 0))
