"""One independent simulation run. It can be sent to another process, and run on from there."""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qnlib.solvers.stochastic.process import Process
from qnlib.solvers.stochastic.simulation import engine
from qnlib.solvers.stochastic.simulation.initial_state import MOST_JOBS, give_streams, initial_state, with_more_jobs
from qnlib.solvers.stochastic.simulation.state import NONE, State
from qnlib.support.array_types import Floats


class Totals(NamedTuple):
    """Sums since time 0. With a leading axis, they are those of several replications."""

    completions: Floats  # by class
    areas: Floats  # classes × (centers, then the wait for memory): customers × time
    work: Floats  # classes × centers: service time received
    busy: Floats  # by center: busy servers × time
    paths: Floats  # by path element: the time for which it was held
    histogram: Floats  # classes × bins: completions by response time


@dataclass
class Replication:
    """A run, and how far it has got."""

    state: State
    placed_at: list[int]  # by class: the center where all its customers began, or NONE
    time: float = 0.0
    overflowed: bool = False  # more jobs were present at once than there is room for, so the run stopped early

    @property
    def events(self) -> int:
        return int(self.state.header["events"][0])

    def totals(self) -> Totals:
        """Return what has been measured from time 0 to `time`, leaving out the station for think time."""
        state, think_station = self.state, len(self.state.stations) - 1
        lengths, centers = state.queue_lengths, state.stations[:think_station]
        areas = lengths["area"] + lengths["present"] * (self.time - lengths["updated"])
        busy_servers = np.minimum(centers["present"], centers["servers"])
        return Totals(
            completions=state.classes["completions"],
            areas=np.delete(areas, think_station, axis=1),
            work=state.class_stations["work_done"][:, :think_station],
            busy=centers["busy_time"] + busy_servers * (self.time - centers["updated"]),
            paths=state.path_elements["busy_time"],
            histogram=state.histogram,
        )

    def extreme_response_times(self) -> tuple[Floats, Floats]:
        """Return each class's shortest response time so far, and each class's longest."""
        return self.state.classes["shortest_response"], self.state.classes["longest_response"]


def start_replication(
    process: Process, seed: np.random.SeedSequence, crowded: int | None, total_demands: Floats, common: bool = False
) -> Replication:
    """Return a replication at time 0, with no open customers.

    If `crowded` is None, the closed customers start by thinking or by beginning a request. Otherwise those of each
    class all start at one center: of those that the class visits, the one at that index modulo their number.
    With `common`, the run uses common random numbers: see `streams`.
    """
    placed_at = [NONE] * len(process.classes)
    if crowded is not None:
        for c in range(len(process.classes)):
            visited = sorted(k for visitor, k in process.times if visitor == c)
            placed_at[c] = visited[crowded % len(visited)]
    state = initial_state(process, np.random.Generator(np.random.SFC64(seed)), placed_at, total_demands)
    if common:
        give_streams(state, seed)
    return Replication(state, placed_at)


def run_until(task: tuple[Replication, float]) -> Replication:
    """Return a copy of the replication, run on to the given time. The original is kept, so a task can be retried."""
    run, until = copy.deepcopy(task[0]), task[1]
    while not engine.advance(run.state, until):
        job_count = len(run.state.jobs)
        if job_count >= MOST_JOBS:
            run.overflowed = True
            break
        run.state = with_more_jobs(run.state, min(job_count, MOST_JOBS - job_count))
    run.time = until
    return run
