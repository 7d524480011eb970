"""How a step sends a job to a station, and how the service time of that visit is drawn."""

import math

import numpy as np

from qnlib.solvers.stochastic.simulation import streams
from qnlib.solvers.stochastic.simulation.state import FOLLOW_ROUTE, Record
from qnlib.support.compiled import helper

EXPONENTIAL, CONSTANT = 1.0, math.inf  # as numbers of exponential stages


@helper
def plan_visit(job: Record, k: int, then: int) -> None:
    """Have the job's next VISIT step take it to station `k`, and the end of that visit lead to the step `then`."""
    job.station, job.step_after_visit = k, then


@helper
def plan_special_visit(job: Record, k: int, then: int, mean: float, stages: float) -> None:
    """As `plan_visit`, with a service time of this mean and number of stages in place of the class's usual one."""
    job.station, job.step_after_visit = k, then
    job.special_mean, job.special_stages = mean, stages


@helper
def plan_to_resume(job: Record, k: int, work_left: float) -> None:
    """Have the job finish an interrupted visit to station `k`, and then go on along its route."""
    job.station, job.step_after_visit = k, FOLLOW_ROUTE
    job.special_mean, job.special_stages = work_left, CONSTANT


@helper
def draw_service_time(random: np.random.Generator, job: Record, class_station: Record) -> float:
    """Return the work of the visit that the job is beginning."""
    # A special visit draws a branch too, though it has no use for one. Skipping that would change every seed's results.
    if class_station.first_probability == 1 or streams.uniform(random, job) < class_station.first_probability:
        stages, mean = class_station.first_stages, class_station.first_mean
    else:
        stages, mean = class_station.second_stages, class_station.second_mean
    if job.special_stages:
        stages, mean = job.special_stages, job.special_mean
        job.special_stages = 0
    work: float = mean
    if stages == EXPONENTIAL:
        work *= streams.exponential(random, job)
    elif stages < CONSTANT:
        work *= random.standard_gamma(stages) / stages
    return work
