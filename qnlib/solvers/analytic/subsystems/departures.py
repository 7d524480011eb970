"""How the variability of departures from a full memory domain changes the queue that waits for it.

The textbook's chain takes the times between departures to be exponential. By the formula of Pollaczek and Khinchin, the
waiting line is longer by (1 + scv) / 2 if they are not. With room for one customer, that scv is the scv of a request's
whole work. With room for more, the same factor holds in heavy traffic (Lee and Longton). This serves the domains that
swap or page; `spread` refines it for the others.
"""

import numpy as np

from qnlib.solvers.analytic.scheduling.rules import DELAY, FCFS, SHARING
from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, ratio
from qnlib.support.array_types import Flags, Floats

LEAST_ORDER_FACTOR, LARGEST_ORDER_FACTOR = 0.02, 50  # limits on what the order of admission does to the line


def waiting_line_factor(
    jobs: Batch, when_full: Outcome, classes: Flags, covariances: Floats, inside_to_wait: Floats
) -> Floats:
    """Returns, by point, the length of the waiting line over its length with exponential times and FCFS admission.

    Args:
        jobs: The low-level model.
        when_full: Its outcome with the domain full.
        classes: Those whose departures the chain counts.
        covariances: The `work_covariances` of the domain.
        inside_to_wait: By point and class, the time inside over the wait, up to a common factor.
    """
    favours_some = ~np.isin(jobs.scheduling.disciplines, (DELAY, SHARING, FCFS))
    throughput = when_full.throughput * classes
    work = throughput[..., None] * jobs.work.demands
    queues = _shared_by_work(when_full.queues * classes[:, None], work, favours_some)
    scv = _departure_scv(queues, throughput, covariances)
    return (1 + scv) / 2 * _admission_order_factor(queues.sum(axis=2), throughput, inside_to_wait)


def _shared_by_work(queues: Floats, work: Floats, centers: Flags) -> Floats:
    """Returns `queues` with the total at each of `centers` divided among the classes in proportion to their work.

    Priorities decide who waits at a center, but not for how long its work holds up the domain.
    """
    shared = queues.sum(axis=1, keepdims=True) * ratio(work, work.sum(axis=1, keepdims=True))
    return np.where(centers & work.any(axis=1, keepdims=True), shared, queues)


def _departure_scv(queues: Floats, throughput: Floats, covariances: Floats) -> Floats:
    """Returns the long-run scv of the time between departures from a full domain.

    A request holds the others up by its work at each center, weighted by the fraction of its class that is there. The
    result is the scv of a mixture of the classes' times.
    """
    fractions = ratio(queues, queues.sum(axis=2, keepdims=True))
    time_inside = ratio(queues.sum(axis=2), throughput)
    class_scv = np.einsum("pck,ckl,pcl->pc", fractions, covariances, fractions)
    mix = ratio(throughput, throughput.sum(axis=1, keepdims=True))
    mean, second_moment = (mix * time_inside).sum(axis=1), (mix * time_inside**2 * (1 + class_scv)).sum(axis=1)
    return np.where(mean > 0, ratio(second_moment, mean**2) - 1, 1).clip(0)


def _admission_order_factor(active: Floats, throughput: Floats, inside_to_wait: Floats) -> Floats:
    """Returns the number waiting over the number that would wait if customers were admitted in order of arrival.

    Priorities conserve the work that waits, but not the number of customers.
    """
    waits = ratio(active, throughput * inside_to_wait)
    by_count, by_work = (ratio((weights * waits).sum(axis=1), weights.sum(axis=1)) for weights in (throughput, active))
    return np.where(by_work > 0, ratio(by_count, by_work), 1).clip(LEAST_ORDER_FACTOR, LARGEST_ORDER_FACTOR)
