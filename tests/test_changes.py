import pytest

import qnlib
from qnlib import ModelError
from qnlib.model.model import services
from tests.builders import batch, model, one_class, random_routing, terminal, transaction, visits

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
