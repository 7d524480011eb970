"""A model from a load test alone: throughput and response time at several loads, and no utilizations.

The curve shows the bottleneck's ceiling, the total demand and how sharply the one gives way to the other, and little
more. So a few small networks are fitted by least squares on relative errors, each solved by MVA, and the simplest that
fits about as well as any is taken (Schwarz's criterion). Each costs some dozens of single-class curves.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qnlib.calibration import levels
from qnlib.calibration.intervals import Intervals, ratio
from qnlib.calibration.result import Estimate, center_row, demands_of
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.studies.curves import curve
from qnlib.studies.progress import tracked
from qnlib.support import wording
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError
from qnlib.support.executors import Progress

SOURCE = "load test"
BOTTLENECK, DELAY = "Bottleneck", "Other delay"
SERVERS = (1, 2, 3, 4, 6, 8, 12, 16, 32, 64)
OTHER_QUEUES = (1, 2, 4)
# No load test is steadier than this, so a closer fit is no reason for a more elaborate network.
NOISE = 0.003
NEAR_SATURATION = 0.8
FALLING = 0.9
# By Little's law, throughput × response time cannot pass the users. Past this factor, a unit must be wrong.
IMPOSSIBLE = 5
# A fit takes hundreds of curves, and an exact one passes every population.
MOST_EXACT_USERS = 20_000


class Shape(NamedTuple):
    servers: int
    others: int  # further queues, all alike


def fitted(
    found: Intervals, part: Document, servers: Mapping[str, int], notes: list[str], progress: Progress
) -> tuple[list[Document], list[Estimate]]:
    """The centers and demands of the one class, `part`."""
    from scipy.optimize import least_squares

    name, closed = part["name"], "population" in part
    loads, throughputs, times = (
        levels.loads(found)[name],
        found.get("throughput", name),
        found.get("response time", name),
    )
    if np.isnan(times).all() and closed:
        times = ratio(loads, throughputs) - part.get("think_time", 0)
    usable = (times > 0) & (throughputs > 0) & (loads > 0)
    loads, throughputs, times = loads[usable], throughputs[usable], times[usable]
    if len(loads) < 2 or loads.max() < 1.2 * loads.min():
        raise ModelError(
            "Without a utilization, demands can only be found from response times at several loads. "
            'Add a column such as "CPU utilization", or measure at more loads, up to saturation.'
        )
    if closed and (excess := float(np.median(times * throughputs / loads))) > IMPOSSIBLE:
        raise ModelError(
            f"A response time such as {times[0]:g} could mean {times[0]:g} s or {times[0]:g} ms. In seconds, the "
            f"response times are {wording.figure(excess, 2)} times what users / throughput allows. End the heading "
            'with the unit, such as "(ms)", and check the unit of the throughput.'
        )
    if len(servers) > 1:
        raise ModelError("A load test alone shows only one bottleneck. Give the servers of that center only.")
    center, stated = next(iter(servers.items()), (BOTTLENECK, None))
    highest, quickest = throughputs.max(), times.min()

    def network(shape: Shape, numbers: Floats) -> tuple[list[Document], list[Estimate]]:
        """`numbers` are the utilization at the highest throughput, the delay, and the other queues' share."""
        each = numbers[0] / highest
        rows, demands = [center_row(center, shape.servers)], [each * shape.servers]
        for number in range(1, shape.others + 1):
            rows.append(center_row("Other queue" + (f" {number}" if shape.others > 1 else "")))
            demands.append(each * numbers[2])
        if numbers[1] > 1e-3:
            rows.append({"name": DELAY, "type": "delay"})
            demands.append(numbers[1] * quickest)
        return rows, [Estimate(name, row["name"], own, SOURCE) for row, own in zip(rows, demands, strict=True)]

    def errors(numbers: Floats, shape: Shape) -> Floats:
        rows, estimates = network(shape, numbers)
        model = Model.from_dict({"classes": [part], "centers": rows, "demands": demands_of(estimates)})
        points = curve(model, at=loads, method="auto" if loads.max() <= MOST_EXACT_USERS else "linearizer").points
        misses = [points["response_time"] / times, *([points["throughput"] / throughputs] if closed else [])]
        return np.asarray(np.log(np.concatenate(misses)), float)

    # A server cannot be busy with one request for longer than the quickest response.
    counts = [stated] if stated else [m for m in SERVERS if m == 1 or (len(loads) > 3 and m < 1.5 * highest * quickest)]
    shapes = [Shape(m, 0) for m in counts] + [Shape(counts[0], k) for k in OTHER_QUEUES if len(loads) > 4]
    results = {}
    for shape in tracked(shapes, progress):
        busy = min(0.95, 0.9 * highest * quickest / (shape.servers + shape.others / 2))
        delay = max(1 - busy * (shape.servers + shape.others / 2) / highest / quickest, 0.01)
        size = 3 if shape.others else 2
        bounds = [1e-3 * busy, 0, 1e-3][:size], [1.05 if closed else 0.9999, 2, 1][:size]
        own = least_squares(
            errors, [busy, delay, 0.5][:size], bounds=bounds, args=(shape,), diff_step=[1e-5] * size, max_nfev=40
        )
        scatter = max(float(np.mean(own.fun**2)), NOISE**2)
        choices = size + (shape.others > 1) + (shape.servers > 1 and not stated)
        results[shape] = (len(loads) * math.log(scatter) + choices * math.log(len(loads)), own.cost, own.x)
    best = min(results, key=lambda shape: (round(results[shape][0], 6), results[shape][1]))
    notes.append(
        "A load test alone does not show which device is the bottleneck, and other networks give much the same curve. "
        "Measure utilizations too before you try changes to the hardware."
    )
    if results[best][2][0] < NEAR_SATURATION:
        notes.append(
            f"The test never came near saturation, so the ceiling is a guess: anything above the measured "
            f"{wording.rate(highest, 's')} is possible. Test with more load."
        )
    if throughputs[loads.argmax()] < FALLING * highest:
        notes.append(
            "Throughput falls under the heaviest load. The model cannot follow that, and is too hopeful there."
        )
    rows, estimates = network(best, results[best][2])
    return rows, [own._replace(demand=float(f"{own.demand:.5g}")) for own in estimates]
