"""A model from a load test alone: throughput and response time at several loads, and no utilizations.

Such a curve shows the highest throughput, the total demand and how sharp the knee is, and little more. So a few small
networks are fitted by least squares on relative errors, each solved by MVA, and the simplest that fits about as well
as any is taken (Schwarz's criterion). Each network costs some dozens of single-class curves.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qnlib.calibration import levels
from qnlib.calibration.intervals import Intervals, ratio
from qnlib.calibration.result import Estimate, center_row, demands_of, unused_name
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.studies.curves import curve
from qnlib.studies.progress import tracked
from qnlib.support import wording
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError
from qnlib.support.executors import Progress

SOURCE = "load test"
# The names of the fitted centers. A load test does not show which device its bottleneck is.
BOTTLENECK, OTHER_QUEUE, DELAY = "Unknown device", "Other queue", "Other delay"
SERVER_COUNTS, OTHER_QUEUE_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 32, 64), (1, 2, 4)  # that are tried
LEAST_LOAD_RANGE = 1.2  # the heaviest load over the lightest
# The relative noise that any load test is assumed to have. A closer fit is no reason for a more elaborate network.
NOISE = 0.003
NEGLIGIBLE_DELAY = 1e-3  # as a share of the shortest response time
NEAR_SATURATION = 0.8  # the bottleneck's utilization
FALLING_THROUGHPUT = 0.9  # the throughput at the heaviest load, as a share of the highest
# By Little's law, throughput × response time cannot exceed the users. Past this factor, a unit must be wrong.
IMPOSSIBLE_FACTOR = 5
# A fit takes hundreds of curves, and exact MVA steps through every population.
MOST_EXACT_USERS = 20_000


class Shape(NamedTuple):
    """A network to try: a bottleneck, a delay center and some further queues, which are all alike."""

    servers: int  # of the bottleneck
    other_queues: int


class ShapeFit(NamedTuple):
    criterion: float  # Schwarz's; lower is better
    cost: float  # half the sum of squared errors
    parameters: Floats


@dataclass(frozen=True)
class LoadTest:
    """The measured curve of one class, with a value for each load.

    A network's `parameters` are: the bottleneck's utilization at the highest throughput; the delay, as a share of the
    shortest response time; and each other queue's demand, as a share of the bottleneck's demand per server.
    """

    class_row: Document
    bottleneck: str
    loads: Floats
    throughputs: Floats
    response_times: Floats

    @property
    def closed(self) -> bool:
        return "population" in self.class_row

    def network(self, shape: Shape, parameters: Floats) -> tuple[list[Document], list[Estimate]]:
        """The centers and demands of a network."""
        per_server = parameters[0] / self.throughputs.max()
        centers, demands = [center_row(self.bottleneck, shape.servers)], [per_server * shape.servers]
        for number in range(1, shape.other_queues + 1):
            name = f"{OTHER_QUEUE} {number}" if shape.other_queues > 1 else OTHER_QUEUE
            centers.append(center_row(unused_name(name, [self.bottleneck])))
            demands.append(per_server * parameters[2])
        if parameters[1] > NEGLIGIBLE_DELAY:
            centers.append({"name": unused_name(DELAY, [self.bottleneck]), "type": "delay"})
            demands.append(parameters[1] * self.response_times.min())
        pairs = zip(centers, demands, strict=True)
        return centers, [Estimate(self.class_row["name"], center["name"], demand, SOURCE) for center, demand in pairs]

    def errors(self, parameters: Floats, shape: Shape) -> Floats:
        """The logarithms of model / measured, for the response times and a closed class's throughputs."""
        centers, estimates = self.network(shape, parameters)
        model = Model.from_dict({"classes": [self.class_row], "centers": centers, "demands": demands_of(estimates)})
        method = "auto" if self.loads.max() <= MOST_EXACT_USERS else "linearizer"
        points = curve(model, at=self.loads, method=method).points
        ratios = [points["response_time"] / self.response_times]
        ratios += [points["throughput"] / self.throughputs] if self.closed else []
        return np.asarray(np.log(np.concatenate(ratios)), float)

    def shapes(self, servers: int | None) -> list[Shape]:
        """The networks worth trying. More servers need at least four loads, and further queues five."""
        # A request's service cannot outlast the shortest response, so there are at most about X_max × R_min servers.
        most_servers = 1.5 * self.throughputs.max() * self.response_times.min()
        plausible = [m for m in SERVER_COUNTS if m == 1 or (len(self.loads) > 3 and m < most_servers)]
        counts = [servers] if servers else plausible
        with_queues = [Shape(counts[0], queues) for queues in OTHER_QUEUE_COUNTS if len(self.loads) > 4]
        return [*(Shape(m, 0) for m in counts), *with_queues]

    def fit(self, shape: Shape, *, servers_stated: bool) -> ShapeFit:
        """The best parameters for one shape."""
        from scipy.optimize import least_squares

        # The search starts below saturation, with demands that add up to about the shortest response time.
        highest, shortest = self.throughputs.max(), self.response_times.min()
        total_weight = shape.servers + shape.other_queues / 2
        utilization = min(0.95, 0.9 * highest * shortest / total_weight)
        delay = max(1 - utilization * total_weight / highest / shortest, 0.01)
        count = 3 if shape.other_queues else 2
        # Noise can put a closed class's measured throughput a little above the true limit. An open one must stay below.
        bounds = [1e-3 * utilization, 0, 1e-3][:count], [1.05 if self.closed else 0.9999, 2, 1][:count]
        start = [utilization, delay, 0.5][:count]
        result = least_squares(self.errors, start, bounds=bounds, args=(shape,), diff_step=[1e-5] * count, max_nfev=40)
        variance = max(float(np.mean(result.fun**2)), NOISE**2)
        free_parameters = count + (shape.other_queues > 1) + (shape.servers > 1 and not servers_stated)
        criterion = len(self.loads) * math.log(variance) + free_parameters * math.log(len(self.loads))
        return ShapeFit(criterion, result.cost, result.x)


def fit_load_test(
    by_load: Intervals, class_row: Document, servers: Mapping[str, int], notes: list[str], progress: Progress
) -> tuple[list[Document], list[Estimate]]:
    """The centers and demands for the one class of a load test. `servers` may name the bottleneck and its servers."""
    bottleneck, stated_servers = next(iter(servers.items()), (BOTTLENECK, None))
    test = _load_test(by_load, class_row, bottleneck)
    if len(servers) > 1:
        raise ModelError("A load test alone shows only one bottleneck.", "Give the servers of that center only.")
    shapes = tracked(test.shapes(stated_servers), progress)
    fits = {shape: test.fit(shape, servers_stated=bool(stated_servers)) for shape in shapes}
    best = min(fits, key=lambda shape: (round(fits[shape].criterion, 6), fits[shape].cost))
    notes += _warnings(test, utilization=fits[best].parameters[0])
    centers, estimates = test.network(best, fits[best].parameters)
    return centers, [estimate._replace(demand=float(f"{estimate.demand:.5g}")) for estimate in estimates]


def _load_test(by_load: Intervals, class_row: Document, bottleneck: str) -> LoadTest:
    """The usable points of the curve. Raises ModelError if they are too few, or break Little's law by far."""
    name, closed = class_row["name"], "population" in class_row
    loads = levels.loads(by_load)[name]
    throughputs, times = by_load.get("throughput", name), by_load.get("response time", name)
    if np.isnan(times).all() and closed:
        times = ratio(loads, throughputs) - class_row.get("think_time", 0)
    usable = (times > 0) & (throughputs > 0) & (loads > 0)
    loads, throughputs, times = loads[usable], throughputs[usable], times[usable]
    if len(loads) < 2 or loads.max() < LEAST_LOAD_RANGE * loads.min():
        raise ModelError(
            "Without a utilization, demands can only be found from response times at several loads.",
            'Add a column such as "CPU utilization", or measure at more loads, up to saturation.',
        )
    if closed and (excess := float(np.median(times * throughputs / loads))) > IMPOSSIBLE_FACTOR:
        raise ModelError(
            f"A response time such as {times[0]:g} could mean {times[0]:g} s or {times[0]:g} ms. In seconds, the "
            f"response times are {wording.figure(excess, 2)} times what users / throughput allows.",
            'End the heading with the unit, such as "(ms)", and check the unit of the throughput.',
        )
    return LoadTest(class_row, bottleneck, loads, throughputs, times)


def _warnings(test: LoadTest, utilization: float) -> Iterator[str]:
    highest = test.throughputs.max()
    yield (
        "A load test alone does not show which device is the bottleneck, and other networks give much the same curve. "
        "Measure utilizations too before you try changes to the hardware."
    )
    if utilization < NEAR_SATURATION:
        yield (
            "The test never came near saturation, so the maximum throughput is a guess: anything above the measured "
            f"{wording.rate(highest, 's')} is possible. Test with more load."
        )
    if test.throughputs[test.loads.argmax()] < FALLING_THROUGHPUT * highest:
        yield "Throughput falls under the heaviest load. The model cannot follow that, and is too optimistic there."
