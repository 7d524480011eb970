"""The intermediate values of mean value analysis, which the solvers do not keep.

The population of one closed class varies, while the others keep theirs, rounded up to whole customers. Only demands and
center speeds are used; subsystems are left out. The exact steps come from the exact solver, at its cost. The
approximate ones follow the textbook's iteration (Lazowska et al., Algorithms 6.3 and 7.3), at a cost of classes ×
centers each. The approximate solver reaches the same fixed point by Newton's method.
"""

from typing import NamedTuple

import numpy as np

from qnlib.model.model import Model
from qnlib.solvers.analytic.separable.cost import cost
from qnlib.solvers.analytic.separable.measures import measures
from qnlib.solvers.analytic.separable.newton import varying_stretches
from qnlib.solvers.analytic.separable.reduction import reduced
from qnlib.solvers.interpretation.interpreted import Interpretation, loads_of, network_of
from qnlib.solvers.network import Network
from qnlib.solvers.saturation import check_center_capacity
from qnlib.support import limits
from qnlib.support.array_types import Floats


class Steps(NamedTuple):
    """A row for each step. Row 0 is the starting point, and has no throughput or residence times."""

    throughput: Floats  # of the chosen class
    residence_times: Floats  # steps × centers, of the chosen class
    class_queues: Floats  # steps × centers, of the chosen class
    queues: Floats  # steps × centers, of all closed classes together

    @property
    def response_time(self) -> Floats:
        return np.asarray(self.residence_times.sum(axis=1))


def network_and_loads(model: Model) -> tuple[Network, Floats]:
    """The model as arrays, with its populations rounded up. Raises SaturationError if open classes overload it."""
    network, loads = network_of(model), loads_of(model)
    check_center_capacity(Interpretation(model))
    return network, np.where(network.is_open, loads, np.ceil(loads))


def exact(model: Model, c: int, population: int) -> Steps | None:
    """Exact MVA with 0, 1, … `population` customers of class `c`, or None if that is too costly for a slider."""
    network, model_loads = network_and_loads(model)
    loads = np.tile(model_loads, (population + 1, 1))
    loads[:, c] = np.arange(population + 1)
    estimate = cost(network, loads, "mva")
    if estimate.seconds > limits.QUICK_SECONDS or estimate.memory > limits.SOLVER_BYTES:
        return None
    solved = measures(network, loads, "mva")
    queues = np.nan_to_num(solved.throughput[..., None] * solved.residence_time)
    closed_queues = queues[:, ~network.is_open].sum(axis=1)
    return Steps(solved.throughput[:, c], solved.residence_time[:, c], queues[:, c], closed_queues)


def schweitzer(model: Model, c: int, population: int, iterations: int) -> Steps:
    """Schweitzer's iteration, starting with each class spread evenly over the centers that it visits."""
    network, loads = network_and_loads(model)
    loads[c] = population
    populated = ~network.is_open & (loads > 0)
    row = int(populated[:c].sum())  # of class c among the populated closed classes
    populations, demands = loads[populated, None], network.demands[populated]
    reduction = reduced(network, network.open_work(loads), populated, loads[populated].astype(np.int64))
    # The most customers that an arrival can find at each center.
    max_found = np.maximum(loads[populated] @ (reduction.closed.demands > 0) - np.ones_like(populations), 0)
    visited = demands > 0
    queues = populations * visited / visited.sum(axis=1, keepdims=True)
    steps = [(np.nan, np.full(demands.shape[1], np.nan), queues[row], queues.sum(axis=0))]
    for _ in range(iterations):
        queues_on_arrival = (queues.sum(axis=0) - queues / populations)[:, reduction.centers]
        residence = demands * reduction.stretch_factors
        residence[:, reduction.centers] *= varying_stretches(reduction.closed, queues_on_arrival, max_found)[0]
        throughput = loads[populated] / (network.think_times[populated] + residence.sum(axis=1))
        queues = throughput[:, None] * residence
        steps.append((throughput[row], residence[row], queues[row].copy(), queues.sum(axis=0)))
    return Steps(*map(np.array, zip(*steps, strict=True)))
