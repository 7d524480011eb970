"""The cheapest plan where simulation decides it, against brute force with closed forms."""

import itertools
import math

import pytest
from scipy.optimize import brentq

import qnlib
from qnlib.presentation import study_tables
from qnlib.presentation.charts.plan import frontier_chart
from tests.builders import domain, one_class, terminal, transaction
from tests.oracles import erlang_c_response_time
from tests.solvers.test_checking import levels
from tests.studies.test_confirmation import approximating, time_goal

AMPLE = 3000  # seconds, so that no answer depends on the clock
IN_TURN = {"CPU": {"discipline": "fcfs"}}
SERVER = {"name": "Server", "cost": 5, "repeat": 3, "changes": [{"op": "add_servers", "center": "CPU", "count": 1}]}
FASTER = {"name": "Faster", "cost": 7, "repeat": 2, "changes": [{"op": "speed_up", "center": "CPU", "factor": 1.5}]}
THREAD = {"name": "Thread", "cost": 2, "repeat": 4, "changes": [{"op": "add_places", "domain": "pool", "count": 1}]}


def erlang_percentile(rate, time, servers, percent=95):
    """Of M/M/m's response time: an exponential service, after an exponential wait with Erlang's probability."""
    service, draining = 1 / time, servers / time - rate
    waiting = (erlang_c_response_time(rate, time, servers) - time) * draining

    def longer_than(t):
        both = (draining * math.exp(-service * t) - service * math.exp(-draining * t)) / (draining - service)
        return (1 - waiting) * math.exp(-service * t) + waiting * both

    return brentq(lambda t: longer_than(t) - (1 - percent / 100), 0, 1e4)


def brute_force(measure, rate):
    """By cost, which differs for each set of servers and speed-ups: the measure of that M/M/m queue."""
    return {
        5 * servers + 7 * speed_ups: measure(rate, 1.5**-speed_ups, 1 + servers)
        if rate * 1.5**-speed_ups < 1 + servers
        else math.inf
        for servers, speed_ups in itertools.product(range(4), range(3))
    }


def queue(*goals, **rest):
    return one_class(transaction("api", 0.7), {"CPU": 1}, IN_TURN, goals=list(goals), upgrades=[SERVER, FASTER], **rest)


def assert_matches(plan, truth, limit):
    assert plan.cost == min((cost for cost, value in truth.items() if value <= limit), default=None)
    for row in plan.frontier.itertuples():
        assert row.goals_met == (row.established and row.status == "met")
        assert not row.established or row.goals_met == (truth[row.cost] <= limit)


@pytest.mark.parametrize("limit", [3.55, 1])
def test_a_percentile_as_the_only_goal(limit):
    plan = qnlib.cheapest_plan(queue(time_goal(limit, percentile=95)), seconds=AMPLE)
    truth = brute_force(erlang_percentile, 0.7)
    assert_matches(plan, truth, limit)
    assert plan.status == ("missed" if plan.cost is None else "met")
    for row in plan.goals.itertuples():
        assert row.value == pytest.approx(truth[plan.cost], abs=1.5 * row.margin)


def test_a_percentile_is_planned_for_at_the_peak():
    system = queue(time_goal(4.2, percentile=95), load_levels=levels("api", Night=(3, 0.5), Noon=(1, 1.3)))
    plan = qnlib.cheapest_plan(system, seconds=AMPLE)
    assert_matches(plan, brute_force(erlang_percentile, 1.3), 4.2)
    assert plan.cost > min(cost for cost, value in brute_force(erlang_percentile, 0.7).items() if value <= 4.2)
    assert plan.goals["level"][0] == "Noon"


@pytest.mark.parametrize(("factor", "proposed"), [(0.5, 5), (1.6, 14)])
def test_simulation_searches_on_from_a_wrong_approximation(monkeypatch, factor, proposed):
    approximating(monkeypatch, factor)
    system = queue(time_goal(1.08))
    unconfirmed = qnlib.cheapest_plan(system, confirm=False)
    assert unconfirmed.cost == proposed
    assert not any("✓" in label for label in study_tables.frontier_table(system, unconfirmed)["Goals"])
    plan = qnlib.cheapest_plan(system, seconds=AMPLE)
    truth = brute_force(erlang_c_response_time, 0.7)
    assert_matches(plan, truth, 1.08)
    assert (plan.cost, plan.cheapest, "simulation confirms" in plan.sentence) == (10, True, True)
    for row in plan.frontier.dropna(subset="margin").itertuples():
        assert row.response_time == pytest.approx(truth[row.cost], abs=1.5 * row.margin)


def test_a_cheaper_set_that_is_too_near_the_limit_is_named_and_not_shown_as_met(monkeypatch):
    approximating(monkeypatch, 0.9)
    system = queue(time_goal(erlang_c_response_time(0.7, 1, 2)))
    system = system.model_copy(update={"upgrades": system.upgrades[:1]})
    plan = qnlib.cheapest_plan(system, seconds=AMPLE)
    assert (plan.cost, plan.cheapest) == (10, False)
    assert 'One cheaper set is undecided: "Server", at a cost of 5.' in plan.sentence
    assert study_tables.frontier_table(system, plan)["Goals"][1:3].tolist() == ["? undecided", "✓ met"]
    costs = {trace.name: trace.x for trace in frontier_chart(system, plan).data}
    assert (costs["Not confirmed"], costs["The plan"]) == ((5,), (10,))


def test_an_upgrade_that_changes_a_percentile_but_not_the_mean_is_found():
    """An exponential call of 1 s has a 99th percentile of 4.6 s; twice as fast, 2.3 s; and if constant, 1 s."""
    steady = {"op": "set", "class": "api", "center": "Remote", "field": "scv", "value": 0}
    upgrades = [
        {"name": "Steady", "cost": 3, "changes": [steady]},
        {"name": "Faster", "cost": 2, "repeat": 3, "changes": [{"op": "speed_up", "center": "Remote", "factor": 2}]},
    ]
    goals = [time_goal(1.5, percentile=99)]
    system = one_class(
        transaction("api", 1), {"Remote": 1}, {"Remote": {"type": "delay"}}, goals=goals, upgrades=upgrades
    )
    assert qnlib.cheapest_plan(system, seconds=AMPLE).upgrades == {"Steady": 1}


@pytest.mark.parametrize(("rate", "load_levels"), [(2.4, []), (0.75, levels("api", Night=(3, 0.2), Noon=(1, 2.4)))])
def test_a_plan_buys_threads_when_the_pool_is_the_limit(rate, load_levels):
    """Threads around a remote call are M/M/m. At 2.4/s, 2 are too few, 3 give 2.08 s, and 4 give 1.18 s."""
    idle = {"name": "Idle", "cost": 1, "changes": [{"op": "speed_up", "center": "Spare", "factor": 2}]}
    system = one_class(
        transaction("api", rate),
        {"Remote": 1},
        {"Remote": {"type": "delay"}, "Spare": {}},
        memory=[{"name": "pool", "capacity": 2, "classes": ["api"]}],
        goals=[time_goal(1.5)],
        upgrades=[THREAD, idle],
        load_levels=load_levels,
    )
    plan = qnlib.cheapest_plan(system, seconds=AMPLE)
    assert (plan.upgrades, plan.status, plan.cheapest) == ({"Thread": 2}, "met", True)


def test_the_greedy_search_meets_a_percentile_too():
    plan = qnlib.cheapest_plan(queue(time_goal(2.5, percentile=95)), most_sets=2, seconds=AMPLE)
    assert (plan.status, plan.cheapest) == ("met", False)
    assert brute_force(erlang_percentile, 0.7)[plan.cost] <= 2.5


def test_a_plan_that_cannot_be_simulated_is_undecided():
    measured = [{"name": "Disks", "centers": ["Disk"], "throughputs": [2, 3]}]
    rest = {"aggregates": measured, "memory": [domain(2, "api")], "goals": [time_goal(2)], "upgrades": [FASTER]}
    plan = qnlib.cheapest_plan(one_class(terminal("api", 4, 3), {"CPU": 1, "Disk": 0.5}, **rest))
    assert (plan.status, plan.upgrades, plan.frontier["goals_met"].any()) == ("undecided", {"Faster": 1}, False)
    assert "could not be checked by simulation" in plan.sentence
