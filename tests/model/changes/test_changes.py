import pytest

import qnlib
from qnlib import ModelError
from qnlib.model.system import services
from tests.builders import batch, model, one_class, random_routing, terminal, transaction, visits
from tests.oracles import textbook_mva

SYSTEM = model(
    [terminal("users", 50, 15), transaction("api", 0.1)],
    {
        "users": {"cpu": 2, "slow": visits(10, 0.05), "fast": visits(100, 0.03)},
        "api": {"cpu": 1, "slow": 0.4, "fast": 2},
    },
    {"spare": {}},
)


def demands_after(change, system=SYSTEM):
    return qnlib.modify(system, [change]).to_dict()["demands"]


def test_speed_up_can_be_narrowed_and_leaves_the_original_alone():
    before = SYSTEM.to_dict()
    after = demands_after({"op": "speed_up", "center": "fast", "factor": 2, "classes": ["users"]})
    assert (after["users"]["fast"], after["api"]["fast"]) == (visits(100, 0.015), 2)
    assert SYSTEM.to_dict() == before


def test_scale_load_keeps_a_whole_population_whole():
    assert [part.load for part in qnlib.modify(SYSTEM, [{"op": "scale_load", "factor": 1.1}]).classes] == [55, 0.11]


@pytest.mark.parametrize(
    ("center", "field", "value", "expected"),
    [
        ("fast", "demand", 4, visits(100, 0.04)),
        ("fast", "visits", 50, visits(50, 0.03)),
        ("fast", "service_time", 0.01, visits(100, 0.01)),
        ("cpu", "visits", 3, visits(3, 2)),
        ("cpu", "scv", 4, {"service_time": 2, "scv": 4}),
        ("spare", "demand", 4, 4),
    ],
)
def test_set_a_demand(center, field, value, expected):
    change = {"op": "set", "class": "users", "center": center, "field": field, "value": value}
    assert demands_after(change)["users"][center] == expected


def test_set_a_center():
    settings = [("servers", 4), ("rate_multipliers", [1, 1.5]), ("type", "delay")]
    changes = [{"op": "set", "center": "cpu", "field": field, "value": value} for field, value in settings]
    assert [qnlib.modify(SYSTEM, changes[:n]).to_dict()["centers"][0] for n in (1, 2, 3)] == [
        {"name": "cpu", "servers": 4},
        {"name": "cpu", "type": "load_dependent", "rate_multipliers": [1, 1.5]},
        {"name": "cpu", "type": "delay"},
    ]


def test_moved_visits_take_the_service_time_of_the_target_where_it_has_one():
    after = demands_after({"op": "move", "from": "fast", "to": "slow", "fraction": 0.25})
    assert (after["users"]["slow"], after["users"]["fast"]) == (visits(35, 0.05), visits(75, 0.03))
    assert (after["api"]["slow"], after["api"]["fast"]) == (0.9, 1.5)
    after = demands_after({"op": "move", "from": "fast", "to": "spare", "fraction": 1})
    assert (after["users"]["spare"], after["api"]["spare"], after["api"]["fast"]) == (visits(100, 0.03), 2, 0)


def test_balance_keeps_total_visits_and_averages_bare_demands():
    after = demands_after({"op": "balance", "centers": ["slow", "fast"]})
    assert [after["users"][disk]["visits"] for disk in ("slow", "fast")] == pytest.approx([41.25, 68.75])
    assert after["api"] == {"cpu": 1, "slow": 1.2, "fast": 1.2}
    after = demands_after({"op": "balance", "centers": ["fast", "spare"]})
    assert after["users"]["spare"] == pytest.approx(visits(50, 0.03))


def test_split_adds_a_like_center():
    system = one_class(batch("jobs", 2), {"cpu": 8}, {"cpu": {"servers": 4}})
    after = qnlib.modify(system, [{"op": "split", "center": "cpu", "name": "twin", "fraction": 0.25}]).to_dict()
    assert after["centers"][1] == {"name": "twin", "servers": 4}
    assert after["demands"]["jobs"] == {"cpu": 6, "twin": 2}


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize(
    "change",
    [
        {"op": "move", "from": "a", "to": "b", "fraction": 0.3},
        {"op": "move", "from": "a", "to": "spare", "fraction": 1},
        {"op": "split", "center": "b", "name": "new", "fraction": 0.5},
        {"op": "balance", "centers": ["a", "c", "spare"]},
        {"op": "set", "class": "jobs", "center": "a", "field": "demand", "value": 7},
    ],
)
def test_a_routed_class_changes_as_its_visit_counts_would(seed, change):
    times = {"a": 0.1, "b": 0.25, "c": 0.4}
    routed = one_class(batch("jobs", 3), times, {"spare": {}}, routing={"jobs": random_routing(seed, list(times))})
    counted = {center: visits(*service) for center, service in services(routed, "jobs").items()}
    first, second = (
        {center: service.demand for center, service in services(qnlib.modify(system, [change]), "jobs").items()}
        for system in (routed, one_class(batch("jobs", 3), counted, {"spare": {}}))
    )
    assert first == pytest.approx(second)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"op": "speedup"}, 'Change 1: There is no op "speedup". Did you mean "speed_up"'),
        ({"center": "cpu"}, '"op" is missing'),
        ({"op": "speed_up", "center": "CPU", "factor": 2}, 'no center "CPU". Did you mean "cpu"'),
        ({"op": "speed_up", "center": "cpu", "factor": 0}, "factor is 0. It must be more than 0"),
        ({"op": "speed_up", "center": "cpu", "factor": 2, "clases": []}, 'Did you mean "classes"'),
        ({"op": "scale_load", "factor": 2, "classes": ["user"]}, 'no class "user"'),
        ({"op": "move", "from": "cpu", "to": "cpu", "fraction": 0.5}, "named twice"),
        ({"op": "move", "from": "cpu", "to": "slow", "fraction": 50}, "between 0 and 1"),
        ({"op": "split", "center": "cpu", "name": "slow", "fraction": 0.5}, "already a center"),
        ({"op": "set", "center": "cpu", "field": "servers", "value": 0}, 'Center "cpu": servers is 0'),
        ({"op": "set", "center": "cpu", "field": "demand", "value": 1}, 'Name both a "class" and a "center"'),
        ({"op": "set", "class": "api", "field": "population", "value": 1}, "has no population"),
        ({"op": "set", "domain": "main", "field": "capacity", "value": 1}, 'no memory domain "main"'),
        ({"op": "set", "field": "servers", "value": 1}, "Say what to set"),
    ],
)
def test_a_bad_change_is_named(change, message):
    with pytest.raises(ModelError, match=message):
        qnlib.modify(SYSTEM, [change])


def demands_of(system, name):
    return {center: service.demand for center, service in services(system, name).items() if service.demand}


def test_a_change_that_is_switched_off_is_skipped():
    assert qnlib.modify(SYSTEM, [{"op": "remove_center", "center": "gone", "enabled": False}]) == SYSTEM


def test_a_cut_demand_more_servers_and_a_cache():
    changes = [
        {"op": "scale_demand", "center": "slow", "factor": 0},
        {"op": "add_servers", "center": "cpu", "count": 2},
        {"op": "cache", "center": "fast", "hit_ratio": 0.8, "hit_time": 0.001},
    ]
    after = qnlib.modify(SYSTEM, changes)
    assert demands_of(after, "users") == pytest.approx({"cpu": 2, "fast": 0.6, "fast cache": 0.08})
    assert demands_of(after, "api") == pytest.approx({"cpu": 1, "fast": 0.4, "fast cache": 0.0008})
    assert (after.centers[0].servers, after.centers[2].type) == (3, "delay")


@pytest.mark.parametrize("seed", range(10))
def test_adding_and_removing_centers_leaves_a_routed_class_its_other_visits(seed):
    times = {"a": 0.1, "b": 0.25, "c": 0.4}
    system = one_class(batch("jobs", 3), times, routing={"jobs": random_routing(seed, list(times))})
    before = demands_of(system, "jobs")
    changes = [
        {"op": "add_center", "name": "d", "demands": {"jobs": 7}},
        {"op": "remove_center", "center": "b"},
        {"op": "cache", "center": "a", "hit_ratio": 0.25, "hit_time": 0.2},
    ]
    expected = {"a": 0.75 * before["a"], "a cache": 0.5 * before["a"], "c": before["c"], "d": 7}
    assert demands_of(qnlib.modify(system, changes), "jobs") == pytest.approx(expected)


def test_route_keeps_the_proportions_of_the_rest_of_its_row():
    routing = {"enter": {"a": 1}, "next": {"a": {"b": 0.2, "c": 0.4}}}
    system = one_class(batch("jobs", 1), {"a": 1, "b": 1, "c": 1}, routing={"jobs": routing})
    for probability, expected in ((0.6, {"a": 1, "b": 0.6, "c": 0.2}), (0, {"a": 1, "c": 0.5})):
        change = {"op": "route", "class": "jobs", "from": "a", "to": "b", "probability": probability}
        assert demands_of(qnlib.modify(system, [change]), "jobs") == pytest.approx(expected)


def test_adding_and_removing_a_class():
    added = {"op": "add_class", **batch("night", 2), "demands": {"cpu": 5}}
    after = qnlib.modify(SYSTEM, [added, {"op": "remove_class", "class": "users"}]).to_dict()
    assert (after["classes"][1], list(after["demands"])) == (batch("night", 2), ["api", "night"])


def test_overhead_follows_the_load_along_a_curve():
    # Algorithm 13.1: the line through 2 s at 10 users and 3 s at 30.
    change = {"op": "overhead", "class": "users", "center": "cpu", "measured": [[10, 2], [30, 3]]}
    system = qnlib.modify(one_class(terminal("users", 20, 60), {"cpu": 9, "disk": 1}), [change])
    points = qnlib.curve(system, at=[5, 20, 50]).points
    expected = [textbook_mva([1.5 + 0.05 * n, 1], 60, n) for n in (5, 20, 50)]
    assert points["throughput"].tolist() == pytest.approx(expected)
    assert points["asymptotic_throughput_upper"][2] == pytest.approx(1 / 4)
    later = qnlib.modify(system, [{"op": "scale_load", "factor": 2}, {"op": "speed_up", "center": "cpu", "factor": 2}])
    assert qnlib.solve(later).system["throughput"] == pytest.approx(textbook_mva([3.5 / 2, 1], 60, 40))


def test_changes_act_on_the_demand_that_overhead_really_gives():
    overhead = {"op": "overhead", "class": "u", "center": "a", "measured": [[10, 0.4], [20, 0.8]]}
    system = qnlib.modify(one_class(terminal("u", 10, 5), {"a": 1, "b": 0.1}), [overhead])
    doubled, moved = {"op": "scale_load", "factor": 2}, {"op": "move", "from": "a", "to": "b", "fraction": 0.75}
    for changes, demands in (
        ([doubled, {"op": "set", "class": "u", "center": "a", "field": "demand", "value": 0.4}], [0.4, 0.1]),
        ([doubled, {"op": "balance", "centers": ["a", "b"]}], [0.45, 0.45]),
        ([doubled, moved], [0.2, 0.7]),
        ([moved, doubled], [0.2, 0.7]),
    ):
        assert qnlib.solve(qnlib.modify(system, changes)).system["throughput"] == pytest.approx(
            textbook_mva(demands, 5, 20)
        )


def test_overhead_brings_saturation_forward():
    # The demand is 0.1 + 0.1 × rate, so the center is full at the root of 0.1 r² + 0.1 r = 1: 2.70156.
    change = {"op": "overhead", "class": "api", "center": "cpu", "measured": [[1, 0.2], [2, 0.3]]}
    with pytest.raises(ModelError, match=r"below 2\.7015 per s"):
        qnlib.solve(qnlib.modify(one_class(transaction("api", 5), {"cpu": 1}), [change]))


def test_servers_can_be_taken_away_but_not_the_last():
    four = one_class(transaction("api", 1), {"cpu": 0.5}, {"cpu": {"servers": 4}})
    one = qnlib.modify(four, [{"op": "add_servers", "center": "cpu", "count": -3}])
    assert qnlib.solve(one).classes["response_time"]["api"] == pytest.approx(0.5 / (1 - 0.5))  # M/M/1
    with pytest.raises(ModelError, match=r"no server left: it has 4\. Take away at most 3"):
        qnlib.modify(four, [{"op": "add_servers", "center": "cpu", "count": -4}])


def test_a_plan_buys_threads_one_step_at_a_time():
    # The pool is an M/M/c queue offered 4.5 erlangs. Erlang C gives R = 1.281 with 6 places, and 1.030 with 8.
    system = one_class(
        transaction("api", 4.5),
        {"remote": 1},
        {"remote": {"type": "delay"}},
        memory=[{"name": "pool", "capacity": 2, "classes": ["api"]}],
        goals=[{"measure": "response_time", "class": "api", "limit": 1.15}],
        upgrades=[
            {"name": "Threads", "cost": 5, "repeat": 6, "changes": [{"op": "add_places", "domain": "pool", "count": 2}]}
        ],
    )
    assert qnlib.modify(system, qnlib.cheapest_plan(system).changes).memory[0].capacity == 8
    with pytest.raises(ModelError, match="no place left: it has 2"):
        qnlib.modify(system, [{"op": "add_places", "domain": "pool", "count": -2}])
