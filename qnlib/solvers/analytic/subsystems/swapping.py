"""The chance that a request must swap in: each free place holds one idle customer (Lazowska et al., section 9.4.1)."""

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import Batch, ratio
from qnlib.solvers.analytic.subsystems.pool import Domain, Pool
from qnlib.support.array_types import Floats


def swap_chance(batch: Batch, domain: Domain, pools: list[Pool], textbook: bool) -> Floats:
    """The book takes it at the mean number ready. `auto` averages it over the arrivals."""
    closed = domain.members & ~batch.network.is_open
    customers = batch.loads[:, closed].sum(axis=1)
    ready = np.sum([pool.active + pool.waiting for pool in pools], axis=0)
    idle, free = customers - ready[:, closed].sum(axis=1), domain.capacity - ready.sum(axis=1)
    found = np.where(customers <= domain.capacity, 0, 1 - ratio(free.clip(0), idle.clip(0)).clip(0, 1))
    if textbook:
        return found
    (pool,) = pools
    own = ratio(ready[:, closed].sum(axis=1), ready.sum(axis=1))[:, None]
    resident = ratio((domain.capacity - pool.present).clip(0), (customers[:, None] - own * pool.present).clip(0))
    arrivals = pool.chances * pool.closed_births
    return np.where(
        arrivals.any(axis=1), 1 - ratio((arrivals * resident.clip(0, 1)).sum(axis=1), arrivals.sum(axis=1)), found
    )
