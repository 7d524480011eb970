"""The probability that a request must be swapped in (Lazowska et al., section 9.4.1).

Each free place in a domain holds the image of one idle customer, so a request finds its image still in memory with the
probability (free places) / (idle customers).
"""

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import Batch, ratio
from qnlib.solvers.analytic.subsystems.domain import Domain
from qnlib.solvers.analytic.subsystems.domain_chain import ChainSolution
from qnlib.support.array_types import Floats


def swap_probability(batch: Batch, domain: Domain, chains: list[ChainSolution], textbook: bool) -> Floats:
    """Returns, by point, the probability that a closed customer's request swaps, from the chains of its domain.

    The textbook takes it at the mean number of ready customers. `auto` averages it over the states that arrivals find.
    """
    closed = domain.members & ~batch.network.is_open
    customers = batch.loads[:, closed].sum(axis=1)
    ready = np.sum([chain.active + chain.waiting for chain in chains], axis=0)
    idle, free_places = customers - ready[:, closed].sum(axis=1), domain.capacity - ready.sum(axis=1)
    at_means = np.where(customers <= domain.capacity, 0, 1 - ratio(free_places.clip(0), idle.clip(0)).clip(0, 1))
    if textbook:
        return at_means
    (chain,) = chains
    closed_fraction = ratio(ready[:, closed].sum(axis=1), ready.sum(axis=1))[:, None]
    idle_by_state = (customers[:, None] - closed_fraction * chain.ready).clip(0)
    resident = ratio((domain.capacity - chain.ready).clip(0), idle_by_state).clip(0, 1)
    arrivals = chain.probabilities * chain.closed_arrivals
    return np.where(arrivals.any(axis=1), 1 - ratio((arrivals * resident).sum(axis=1), arrivals.sum(axis=1)), at_means)
