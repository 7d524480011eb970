"""Requests that start background tasks and do not wait for them, such as delayed writes or log entries."""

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
from qnlib.support import wording
from qnlib.support.array_types import Floats
from qnlib.support.crossings import crossings
from qnlib.support.errors import ModelError, SaturationError, shown

TASK_CLASS = "background"
# The grid on which the task rate is bracketed, as the tasks' utilization of their bottleneck.
# It runs very close to 1, because the answer does when there are many users.
UTILIZATION_GRID = np.array([0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.99, 1 - 1e-4, 1 - 1e-9])
APPROXIMATE = "These results are approximate: background tasks are assumed to arrive as a Poisson stream."


@takes_model
def background_work(model: Model, demands: Mapping[str, float], *, tasks_per_request: float = 1.0) -> Solution:
    """Solve a closed model in which each completed request starts background tasks that nobody waits for.

    The tasks become an open class. They slow the requests down, which lowers the rate at which tasks are started, so
    their arrival rate is a fixed point. It is found by bracketing, in about 20 runs of exact MVA. The result is
    approximate: real tasks arrive more slowly while queues are long, and an open class does not.
    Source: Heidelberger and Lavenberg, Computer Performance Evaluation Methodology, 1984, section III-D.

    Args:
        model: A separable model with one terminal or batch class of 1 to 10,000 customers.
        demands: The demand of one task, by center name, in the model's time unit. Centers left out have none.
        tasks_per_request: The mean number of tasks that each completed request starts.

    Returns:
        The solution of `model` with the tasks added as an open class named "background". Its `model` is that
        two-class model, and its `exact` is False.

    Raises:
        SaturationError: The requests start tasks faster than a center can finish them.
        ModelError: The model is not of the kind described, or an argument is invalid.
    """
    hardware = Hardware(model, "background_work")
    task_demands = hardware.demand_vector("a task", demands)
    tasks_per_request = arguments.non_negative("number of tasks", tasks_per_request)
    if not task_demands.any():
        raise ModelError("A background task has no demand.", "Give it a demand at one center at least.")
    if model.classes[0].name == TASK_CLASS:
        raise ModelError(
            f"The class is named {shown(TASK_CLASS)}, a name that is reserved for the tasks.", "Rename it."
        )

    task_rate = _task_rate(hardware, task_demands, tasks_per_request)
    document = model.to_dict()
    document["classes"].append({"name": TASK_CLASS, "type": "transaction", "arrival_rate": task_rate})
    document["demands"][TASK_CLASS] = {center: float(demand) for center, demand in demands.items()}
    # Disciplines made no difference with one class. With two, tasks and requests must share each center equally.
    for center in document["centers"]:
        center.pop("discipline", None)
    solution = solve(Model.from_dict(document), "mva")
    return replace(solution, exact=False, warnings=(APPROXIMATE, *solution.warnings))


def _task_rate(hardware: Hardware, task_demands: Floats, tasks_per_request: float) -> float:
    """The arrival rate of tasks at which the requests, slowed by those tasks, start tasks at that same rate."""
    mixed_network = replace(
        hardware.network,
        demands=np.array([hardware.demands, task_demands]),
        is_open=np.array([False, True]),
        think_times=np.array([hardware.think_time, 0]),
    )

    @functools.cache
    def start_rate(arrival_rate: float) -> float:
        loads = np.array([[hardware.population, arrival_rate]])
        return tasks_per_request * float(measures(mixed_network, loads, "mva").throughput[0, 0])

    rate_without_tasks = start_rate(0.0)
    utilization_per_task = task_demands / mixed_network.capacities
    if not rate_without_tasks or not utilization_per_task.any():
        return rate_without_tasks
    rate_grid = UTILIZATION_GRID / utilization_per_task.max()
    roots = crossings(lambda rate: start_rate(rate) - rate, rate_grid, "the rate of background tasks")
    if not roots:
        model = hardware.model
        raise SaturationError(
            f"Center {shown(model.centers[utilization_per_task.argmax()].name)} is saturated: requests start "
            f"background tasks at {wording.rate(start_rate(rate_grid[-1]), model.time_unit)}, and it can finish "
            f"{wording.rate(1 / utilization_per_task.max(), model.time_unit)}.",
            "Speed it up, or start fewer tasks.",
        )
    return roots[0].at
