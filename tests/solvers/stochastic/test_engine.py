"""The simulator's data structures, run as plain Python against sorting, and the handling of a replication."""

import pickle

import numpy as np
import pytest

from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.stochastic.process import steady_processes
from qnlib.solvers.stochastic.simulation import event_calendar, job_lists
from qnlib.solvers.stochastic.simulation.initial_state import FIRST_UNUSED_JOBS
from qnlib.solvers.stochastic.simulation.replication import run_until, start_replication
from qnlib.solvers.stochastic.simulation.state import JOB, NONE
from tests.builders import one_class, terminal, transaction


def blank_jobs(count):
    jobs = np.zeros(count, JOB).view(np.recarray)
    jobs.child = NONE
    return jobs


def replication(model, crowded=None):
    interpretation = Interpretation(model)
    ((_, process, _),) = steady_processes(interpretation.at(interpretation.loads[None]))
    return start_replication(process, np.random.SeedSequence(1), crowded, process.demands.sum(axis=1))


def test_a_heap_gives_up_its_jobs_in_order_of_their_tags():
    jobs, root, popped = blank_jobs(50), NONE, []
    jobs.tag = np.random.default_rng(0).random(50)
    for j in range(50):
        root = job_lists.heap_push(jobs, root, j)
    while root != NONE:
        popped.append(root)
        root = job_lists.heap_pop(jobs, root)
    assert popped == np.argsort(jobs.tag).tolist()


def test_a_queue_serves_by_priority_level_and_then_in_order():
    jobs, queues = blank_jobs(6), np.full((1, 2, 2), NONE)
    job_lists.enqueue_in_front(jobs, queues, 0, 1, 0)
    for j, level in ((1, 1), (2, 0), (3, 1)):
        job_lists.enqueue(jobs, queues, 0, level, j)
    job_lists.remove_from_queue(jobs, queues, 0, 1, 3, ahead=1)
    job_lists.enqueue(jobs, queues, 0, 1, 4)
    job_lists.enqueue_in_front(jobs, queues, 0, 1, 5)
    assert [job_lists.dequeue(jobs, queues, 0) for _ in range(6)] == [2, 5, 0, 1, 4, NONE]


def test_the_calendar_always_knows_its_earliest_timer():
    random = np.random.default_rng(0)
    due = random.random(16)
    state = replication(one_class(transaction("api", 1), {"cpu": 0.5})).state
    state = state._replace(due=due, tournament=event_calendar.tournament_of(due))
    for _ in range(200):
        assert state.tournament[event_calendar.ROOT] == due.argmin()
        event_calendar.set_timer(state, random.integers(16), np.inf if random.random() < 0.2 else random.random())


def test_a_run_that_is_paused_and_pickled_goes_on_as_if_it_had_not_been():
    first = replication(one_class(transaction("api", 10), {"cpu": 0.05, "wait": 100}, {"wait": {"type": "delay"}}))
    paused = pickle.loads(pickle.dumps(run_until((first, 20.0))))
    resumed, unbroken = run_until((paused, 300.0)), run_until((first, 300.0))
    assert len(paused.state.jobs) == FIRST_UNUSED_JOBS < len(resumed.state.jobs)
    assert (first.events, resumed.events) == (0, unbroken.events)
    assert all(map(np.array_equal, resumed.totals(), unbroken.totals()))


@pytest.mark.parametrize(("crowded", "present"), [(None, [0, 0]), (0, [5, 0]), (3, [0, 5])])
def test_closed_customers_start_by_thinking_or_all_at_one_center(crowded, present):
    run = run_until((replication(one_class(terminal("users", 5, 10), {"cpu": 1, "disk": 1}), crowded), 1e-9))
    assert run.totals().areas[0, :2] / 1e-9 == pytest.approx(present)
