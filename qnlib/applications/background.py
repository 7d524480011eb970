"""Requests that leave work behind them: a write-behind, a log entry, a message."""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from qnlib.applications import arguments
from qnlib.applications.hardware import Hardware
from qnlib.model.model import Model, takes_model
from qnlib.solvers.analytic.separable.measures import measures
from qnlib.solvers.solution import Solution
from qnlib.solvers.solve import solve
from qnlib.support.crossings import crossings
from qnlib.support.errors import ModelError, SaturationError, shown

NAME = "background"
# Shares of the rate that would fill a center. The last are close to 1, because many users come close to it.
LOADS = np.array([0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.99, 1 - 1e-4, 1 - 1e-9])
APPROXIMATE = "These results are approximate: background tasks are taken to arrive at random, whatever the queues are."


@takes_model
def background_work(model: Model, demands: Mapping[str, float], *, tasks_per_request: float = 1.0) -> Solution:
    """One closed class, each of whose completions starts tasks that have these `demands` and are never waited for.

    The tasks become an open class "background" of the solution's model, at the rate that the slowed requests sustain.
    That rate is bracketed, in about 20 runs of exact MVA. The true arrivals ease off when queues are long, and these
    do not. Heidelberger and Lavenberg, Computer Performance Evaluation Methodology, 1984, section III-D.
    """
    hardware = Hardware(model, "background_work")
    work, spawned = hardware.demands_of("a task", demands), arguments.non_negative("number of tasks", tasks_per_request)
    if not work.any():
        raise ModelError("A background task has no demand. Give it some time at one center at least.")
    if model.classes[0].name == NAME:
        raise ModelError(f"The class is named {shown(NAME)}, which the tasks need. Rename it.")
    mixed = replace(
        hardware.network,
        demands=np.array([hardware.demands, work]),
        is_open=np.array([False, True]),
        think_times=np.array([hardware.think_time, 0]),
    )

    @functools.cache
    def started(rate: float) -> float:
        return spawned * float(measures(mixed, np.array([[hardware.population, rate]]), "mva").throughput[0, 0])

    rate, loads = started(0.0), work / mixed.capacities
    if rate and loads.any():
        roots = crossings(lambda own: started(own) - own, LOADS / loads.max(), "the rate of background tasks")
        if not roots:
            raise SaturationError(
                f"Center {shown(model.centers[loads.argmax()].name)} is saturated: requests start "
                f"{started(LOADS[-1] / loads.max()):.4g} background tasks per {model.time_unit}, and it can finish "
                f"{1 / loads.max():.4g}. Speed it up, or start fewer."
            )
        rate = roots[0].at
    document = model.to_dict()
    document["classes"].append({"name": NAME, "type": "transaction", "arrival_rate": rate})
    document["demands"][NAME] = {center: float(time) for center, time in demands.items()}
    # With one class every discipline was the same. The tasks share each center equally with the requests.
    for center in document["centers"]:
        center.pop("discipline", None)
    found = solve(Model.from_dict(document), "mva")
    return replace(found, exact=False, warnings=(APPROXIMATE, *found.warnings))
