"""Goal seek, growth, sensitivity, uncertainty and plans, against brute force and closed forms."""

import itertools
import math

import numpy as np
import pytest

import qnlib
from qnlib import Model, ModelError
from qnlib.formats.samples import samples
from tests.builders import model, one_class, random_document, terminal, transaction


def goal(measure, subject, limit):
    return {"measure": measure, "center" if measure == "utilization" else "class": subject, "limit": limit}


def with_goals(seed):
    """A random model with goals near its results, on any class, so that they can pull in opposite ways."""
    random = np.random.default_rng(seed)
    document = random_document(seed, most_population=5)
    for part in document["classes"]:
        if "population" in part:
            part["population"] += 1
    solution = qnlib.solve(Model.from_dict(document))
    candidates = [
        goal(measure, name, value * random.uniform(0.6, 1.5 if measure == "response_time" else 1.1))
        for measure in ("response_time", "throughput")
        for name, value in solution.classes[measure].items()
    ] + [goal("utilization", name, random.uniform(0.4, 1)) for name in solution.centers.index]
    return document | {"goals": random.choice(candidates, random.integers(1, 4), replace=False).tolist()}


def outcome(system, changes):
    """Whether the goals are met, and the first class's response time, from `solve` alone."""
    try:
        found = qnlib.solve(qnlib.modify(system, changes), "mva").to_dict()
    except ModelError as error:
        if "saturated" not in str(error):
            raise
        return False, math.inf
    values = [found["centers" if own.center else "classes"][own.subject][own.measure] for own in system.goals]
    met = all(
        v >= g.limit if g.measure == "throughput" else v <= g.limit for v, g in zip(values, system.goals, strict=True)
    )
    return met, found["classes"]["c0"]["response_time"]


def meets(system, change):
    return outcome(system, [change])[0]


@pytest.mark.parametrize("seed", range(30))
def test_most_load_matches_brute_force(seed):
    system = Model.from_dict(with_goals(seed))
    part, found = system.classes[0], qnlib.most_load(system, "c0")
    setting = {"op": "set", "class": "c0", "field": part.load_field}
    values = np.linspace(0, 1.01 * (found.value or part.load) + 5 * part.load, 80)[1:] if part.is_open else range(1, 80)
    best = max((value for value in values if meets(system, setting | {"value": value})), default=None)
    if found.value is None:
        assert best is None
        return
    assert meets(system, setting | {"value": found.value * (1 - 1e-8 * part.is_open)})
    if found.limited:
        assert (best or 0) <= found.value
        assert not meets(system, setting | {"value": found.value * (1 + 1e-6) if part.is_open else found.value + 1})


@pytest.mark.parametrize("seed", range(30))
def test_least_speed_up_and_fewest_servers_match_brute_force(seed):
    system = Model.from_dict(with_goals(seed))
    faster, found = {"op": "speed_up", "center": "k0"}, qnlib.least_speed_up(system, "k0")
    best = next((factor for factor in np.geomspace(1, 100, 90) if meets(system, faster | {"factor": factor})), None)
    if found.value is None:
        assert best is None
    else:
        assert found.value <= (best or math.inf)
        assert meets(system, faster | {"factor": found.value * (1 + 1e-8)})
        assert found.value == 1 or not meets(system, faster | {"factor": found.value * (1 - 1e-6)})
    if system.centers[0].type == "queueing":
        servers = {"op": "set", "center": "k0", "field": "servers"}
        best = next((count for count in range(1, 50) if meets(system, servers | {"value": count})), None)
        assert qnlib.fewest_servers(system, "k0").value == best


def test_a_narrow_window_between_two_classes_is_found():
    # Table 7.1: a faster CPU helps batch and hurts interactive, so only factors near 3 meet both of these.
    baseline = samples()[3]
    times = qnlib.solve(qnlib.modify(baseline, [{"op": "speed_up", "center": "CPU", "factor": 3}])).classes[
        "response_time"
    ]

    def seek(margin):
        goals = [goal("response_time", name, time * margin) for name, time in times.items()]
        return qnlib.least_speed_up(Model.from_dict(baseline.to_dict() | {"goals": goals}), "CPU")

    assert seek(1.0001).value == pytest.approx(3, rel=2e-4)
    assert (seek(0.99).value, "They conflict" in seek(0.99).sentence) == (None, True)


def test_the_center_that_prevents_a_goal_is_named():
    system = one_class(terminal("users", 50, 10), {"cpu": 1, "disk": 0.5}, goals=[goal("response_time", "users", 2)])
    for found in (qnlib.least_speed_up(system, "cpu"), qnlib.fewest_servers(system, "cpu")):
        assert (found.value, found.center, found.changes) == (None, "disk", [])
    system = one_class(terminal("users", 5, 10), {"cpu": 1}, goals=[goal("throughput", "users", 0.6)])
    assert "does not send that many" in qnlib.least_speed_up(system, "cpu").sentence


def test_conflicting_goals_for_load_name_a_center():
    goals = [goal("response_time", "u", 1), goal("throughput", "u", 2)]
    assert (
        qnlib.most_load(one_class(terminal("u", 10, 5), {"cpu": 0.3, "disk": 0.4}, goals=goals), "u").center == "disk"
    )


def test_a_goal_is_not_met_by_having_no_customers():
    upgrades = [{"name": "Close", "cost": 1, "changes": [{"op": "scale_load", "factor": 0}]}]
    system = one_class(terminal("u", 10, 5), {"cpu": 2}, goals=[goal("response_time", "u", 1)], upgrades=upgrades)
    plan = qnlib.cheapest_plan(system)
    assert plan.cost is None
    with pytest.raises(ModelError, match="no goal"):
        qnlib.least_speed_up(qnlib.modify(system, upgrades[0]["changes"]), "cpu")


def test_the_most_load_of_one_queue_and_of_all_classes():
    system = one_class(transaction("api", 0.5), {"cpu": 1}, goals=[goal("response_time", "api", 4)])
    assert [qnlib.most_load(system, "api").value, qnlib.most_load(system).value] == pytest.approx([0.75, 1.5], rel=1e-6)
    assert "0.75 arrivals/s" in qnlib.most_load(system, "api").sentence
    with pytest.raises(ModelError, match="no goal"):
        qnlib.most_load(samples()[0])


def test_growth_finds_the_first_period_of_each_failure():
    # Utilization 0.5 × 1.1^t passes 0.7 at t = 3.5; the response time 1 / (1 − U) passes 100 s only by saturating.
    goals = [goal("utilization", "cpu", 0.7), goal("response_time", "api", 100)]
    scenarios = [{"name": "twice", "changes": [{"op": "speed_up", "center": "cpu", "factor": 2}]}]
    scenarios.append({"name": "stale", "changes": [{"op": "remove_class", "class": "x"}]})
    system = one_class(transaction("api", 0.5) | {"growth": 0.1}, {"cpu": 1}, goals=goals, scenarios=scenarios)
    found = qnlib.forecast(system, 12)
    assert found.failures["period"].fillna(-1).tolist() == [4, 8, 11, -1]
    assert '"stale" is left out' in found.warnings[0]


def test_sensitivity_ranks_by_closed_forms():
    table = qnlib.sensitivity(one_class(transaction("api", 0.5), {"disk": 0.2, "cpu": 1}))
    assert table["input"].tolist() == ["Demand at cpu", "Arrival rate of api", "Demand at disk"]
    assert [table["low"][0], table["high"][0]] == pytest.approx([0.9 / 0.55 + 0.2 / 0.9, 1.1 / 0.45 + 0.2 / 0.9])
    assert qnlib.sensitivity(one_class(transaction("api", 0.95), {"cpu": 1}))["swing"].tolist() == [math.inf] * 2


def test_uncertainty_is_seeded_and_matches_the_uniform_distribution():
    # The demand is uniform on [0.5, 1.5]: utilization is under 0.6 for a quarter of it, and 1 or more for a quarter.
    system = one_class(transaction("api", 0.8), {"cpu": 1}, goals=[goal("utilization", "cpu", 0.6)])
    found = qnlib.uncertainty(system, demands=0.5, draws=600)
    assert abs(found.chance - 0.25) < found.margin < 0.04
    assert found.saturated == pytest.approx(0.25, abs=0.04)
    band = found.band.query("measure == 'response_time'").set_index("load")[["low", "median", "high"]]
    assert band.loc[0].tolist() == pytest.approx([0.55, 1, 1.45], abs=0.04)
    assert math.isnan(band.loc[0.8, "high"])
    again = [qnlib.uncertainty(system, draws=5, seed=seed).band for seed in (3, 3, 4)]
    assert (again[0].equals(again[1]), again[0].equals(again[2])) == (True, False)


def with_upgrades(seed):
    random, document = np.random.default_rng(seed), with_goals(seed)
    upgrades = []
    for u in range(4):
        center = random.choice(document["centers"])
        kinds = [
            {"op": "speed_up", "factor": random.uniform(1.1, 2)},
            {"op": "cache", "hit_ratio": 0.3, "hit_time": 0.1},
        ]
        kinds += [] if "type" in center else [{"op": "add_servers", "count": 1}]
        upgrade = {"name": f"u{u}", "cost": int(random.integers(1, 9)), "repeat": int(random.integers(1, 3))}
        upgrade["changes"] = [random.choice(kinds) | {"center": center["name"]}]
        upgrades.append(upgrade | ({"group": "one"} if random.random() < 0.4 else {}))
    return Model.from_dict(document | {"upgrades": upgrades})


@pytest.mark.parametrize("seed", range(40))
def test_the_cheapest_plan_and_its_frontier_match_brute_force(seed):
    system, tried = with_upgrades(seed), []
    for counts in itertools.product(*(range(upgrade.repeat + 1) for upgrade in system.upgrades)):
        bought = [(upgrade, n) for upgrade, n in zip(system.upgrades, counts, strict=True) if n]
        if sum(upgrade.group is not None for upgrade, _ in bought) <= 1:
            changes = [change for upgrade, n in bought for change in upgrade.changes * n]
            tried.append((sum(upgrade.cost * n for upgrade, n in bought), *outcome(system, changes)))
    plan = qnlib.cheapest_plan(system, "c0")
    assert (plan.cost, plan.exhaustive) == (min((cost for cost, met, _ in tried if met), default=None), True)
    assert plan.cost is None or outcome(system, plan.changes)[0]
    for budget in {cost for cost, _, _ in tried}:
        best = min(time for cost, _, time in tried if cost <= budget)
        assert plan.frontier["response_time"][plan.frontier["cost"] <= budget].min() == pytest.approx(best)


def many_upgrades(count):
    centers = {f"k{k}": 1 for k in range(count)}
    upgrades = [{"name": k, "cost": 1, "changes": [{"op": "speed_up", "center": k, "factor": 2}]} for k in centers]
    return model(
        [transaction("api", 1.2)], {"api": centers}, goals=[goal("response_time", "api", 99)], upgrades=upgrades
    )


def test_bounds_rule_out_sets_and_a_cut_short_search_says_so():
    assert "of 16 sets, bounds ruled out 15" in qnlib.cheapest_plan(many_upgrades(4)).sentence
    plan = qnlib.cheapest_plan(many_upgrades(12), most_sets=50)
    assert (plan.cost, plan.exhaustive, plan.cheapest, "not exhaustive" in plan.sentence) == (12, False, False, True)


def test_progress_can_stop_a_study():
    def stop(share):
        if share > 0.2:
            raise KeyboardInterrupt

    for study in (
        qnlib.cheapest_plan,
        qnlib.forecast,
        qnlib.uncertainty,
        qnlib.sensitivity,
        qnlib.compare,
        qnlib.report,
    ):
        with pytest.raises(KeyboardInterrupt):
            study(samples()[10], progress=stop)
