"""The intermediate values of mean value analysis, which the solvers do not keep.

One closed class grows while the others keep their loads, rounded up to whole customers. Only demands and speeds count:
subsystems are left out. Exact steps come from the exact solver, at its cost. The iteration is the textbook's
(Lazowska et al., Algorithms 6.3 and 7.3), at classes × centers for each round; the solver reaches the same fixed point
by Newton's method.
"""

from typing import NamedTuple

import numpy as np

from qnlib.model.model import Model
from qnlib.solvers.analytic.separable.cost import cost
from qnlib.solvers.analytic.separable.fixed_point import varying_stretches
from qnlib.solvers.analytic.separable.measures import measures
from qnlib.solvers.analytic.separable.reduction import reduced
from qnlib.solvers.arrays import loads_of, network_of
from qnlib.solvers.capacity import check_capacity
from qnlib.solvers.network import Network
from qnlib.support import limits
from qnlib.support.array_types import Floats


class Steps(NamedTuple):
    """Row 0 is where a method starts, and has no throughput or residence times."""

    throughput: Floats  # steps: of the class
    residence_times: Floats  # steps × centers: of the class
    own_queues: Floats  # steps × centers
    queues: Floats  # steps × centers: of all closed classes

    @property
    def response_time(self) -> Floats:
        return np.asarray(self.residence_times.sum(axis=1))


def network_and_loads(model: Model) -> tuple[Network, Floats]:
    network, loads = network_of(model), loads_of(model)
    check_capacity(model, network, loads)
    return network, np.where(network.is_open, loads, np.ceil(loads))


def exact(model: Model, c: int, population: int) -> Steps | None:
    """With 0, 1, … customers of class `c`. None if that would be slow."""
    network, own = network_and_loads(model)
    loads = np.tile(own, (population + 1, 1))
    loads[:, c] = np.arange(population + 1)
    estimate = cost(network, loads, "mva")
    if estimate.seconds > limits.QUICK_SECONDS or estimate.memory > limits.SOLVER_BYTES:
        return None
    found = measures(network, loads, "mva")
    queues = np.nan_to_num(found.throughput[..., None] * found.residence_time)
    return Steps(found.throughput[:, c], found.residence_time[:, c], queues[:, c], queues[:, ~network.is_open].sum(1))


def iteration(model: Model, c: int, population: int, rounds: int) -> Steps:
    """Schweitzer's method, from each class spread evenly over the centers that it visits."""
    network, loads = network_and_loads(model)
    loads[c] = population
    present = ~network.is_open & (loads > 0)
    row, customers, demands = int(present[:c].sum()), loads[present, None], network.demands[present]
    reduction = reduced(network, network.open_work(loads), present, loads[present].astype(np.int64))
    others = np.maximum(loads[present] @ (reduction.closed.demands > 0) - np.ones_like(customers), 0)
    queues = customers * (demands > 0) / (demands > 0).sum(axis=1, keepdims=True)
    steps = [(np.nan, np.full(demands.shape[1], np.nan), queues[row], queues.sum(axis=0))]
    for _ in range(rounds):
        found = (queues.sum(axis=0) - queues / customers)[:, reduction.centers]
        residence = demands * reduction.base
        residence[:, reduction.centers] *= varying_stretches(reduction.closed, found, others)[0]
        throughput = loads[present] / (network.think_times[present] + residence.sum(axis=1))
        queues = throughput[:, None] * residence
        steps.append((throughput[row], residence[row], queues[row].copy(), queues.sum(axis=0)))
    return Steps(*map(np.array, zip(*steps, strict=True)))
