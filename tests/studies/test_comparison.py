import json
import math

import pytest

import qnlib
from qnlib import ModelError
from qnlib.dashboard.editing.scenarios import new_changes
from qnlib.formats.samples import samples
from qnlib.solvers.capabilities import is_separable
from qnlib.studies.comparison import missing_goals
from qnlib.studies.overlays import Overlay
from qnlib.studies.parameters import parameters
from qnlib.support.errors import UnsupportedError
from tests.builders import DATA, SAMPLES, batch, model, one_class, transaction
from tests.oracles import erlang_c_response_time


def response_times(number):
    found = qnlib.compare(samples()[number - 1])
    return found, found.classes["response_time"].tolist()


def test_section_1_3_2():
    assert response_times(9)[1] == pytest.approx([32.1, 20.6, 26.6, 21.0], abs=0.1)


def test_section_5_3_1_the_8130_wins_at_light_load_and_loses_at_heavy():
    found, (old, slower_cpu, faster_cpu) = response_times(10)
    assert faster_cpu < old < slower_cpu
    assert found.findings["IBM 8130"][0].startswith('Worse for "users"')
    light = [course.curve.points["response_time"][0] for course in Overlay(samples()[9], "users").courses().values()]
    assert light == pytest.approx([8.6, 7.0, 5.0])


def test_section_5_3_3_the_disks_matter_and_the_cpu_does_not():
    baseline, cpu, balanced, added, everything = response_times(3)[1]
    assert everything < added < balanced < 0.75 * baseline < 0.99 * baseline < cpu < baseline


def test_section_7_3_1_a_faster_cpu_hurts_the_interactive_class():
    found, _ = response_times(4)
    assert found.classes.query("worse")[["scenario", "class"]].to_numpy().tolist() == [["Faster CPU", "interactive"]]
    assert found.classes["response_time_change"][2:].tolist() == pytest.approx(
        [10.11 / 4 - 1, 2.16 / 10.79 - 1], abs=0.005
    )
    assert 'The bottleneck moves from "CPU" to "Disk"' in found.findings["Faster CPU"][2]
    assert found.inputs.iloc[:, 1:].to_numpy().tolist() == [
        ["Demand of interactive at CPU", "0.1 s", "0.02 s"],
        ["Demand of batch at CPU", "1 s", "0.2 s"],
    ]


def test_saturated_and_broken_scenarios_block_nothing():
    scenarios = [
        {"name": "Baseline", "changes": [{"op": "scale_load", "factor": 3}]},
        {"name": "stale", "changes": [{"op": "speed_up", "center": "tape", "factor": 2}]},
        {"name": "fine", "cost": 5, "changes": [{"op": "speed_up", "center": "cpu", "factor": 2}]},
    ]
    goals = [{"measure": "response_time", "class": name, "limit": 1} for name in ("api", "gone")]
    found = qnlib.compare(one_class(transaction("api", 0.5), {"cpu": 1}, scenarios=scenarios, goals=goals)).to_dict()
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    assert [row["status"] for row in found["scenarios"]] == ["solved", "saturated", "does not apply", "solved"]
    assert [row["status"] for row in found["goals"][::2]] == ["missed", "saturated", "met"]
    assert {row["status"] for row in found["goals"][1::2]} == {"not applicable"}
    assert (found["scenarios"][1]["bottleneck"], found["scenarios"][1]["capacity_used"]) == ("cpu", 1.5)


def three_classes(**rest):
    """With a thousand times its load, this model has 2,001³ population vectors: too many for exact MVA."""
    demands = {name: {"cpu": cpu, "disk": 2} for name, cpu in zip("abc", (1, 0.9, 0.8), strict=True)}
    return model([batch(name, 2) for name in "abc"], demands, **rest)


HUGE = {"name": "huge", "changes": [{"op": "scale_load", "factor": 1000}]}
STALE = {"name": "stale", "changes": [{"op": "speed_up", "center": "tape", "factor": 2}]}
TIME_GOAL = {"measure": "response_time", "class": "a", "limit": 100}


def test_a_scenario_that_a_solver_refuses_differs_from_one_that_does_not_apply():
    comparison = qnlib.compare(three_classes(scenarios=[HUGE, STALE]), "mva")
    assert comparison.scenarios["status"].tolist() == ["solved", "not solved", "does not apply"]
    (refused,), (stale,) = comparison.findings["huge"], comparison.findings["stale"]
    assert refused.startswith("This scenario could not be solved.")
    assert "does not apply" not in refused
    assert stale.startswith("This scenario does not apply.")
    assert 'no center "tape"' in stale
    assert "could not be solved" not in stale
    assert qnlib.compare(three_classes(scenarios=[HUGE]), confirm=False).scenarios["status"].tolist() == [
        "solved",
        "solved",
    ]


def test_a_forecast_says_why_it_leaves_a_scenario_out():
    refused, stale = qnlib.forecast(three_classes(scenarios=[HUGE, STALE], goals=[TIME_GOAL]), 1, "mva").warnings
    assert refused.startswith('"huge" is left out, since it could not be solved.')
    assert stale.startswith('"stale" is left out, since it does not apply.')


def test_a_plan_tells_an_upgrade_that_does_not_apply_from_one_that_cannot_be_solved():
    (warning,) = qnlib.cheapest_plan(three_classes(upgrades=[STALE | {"cost": 1}], goals=[TIME_GOAL])).warnings
    assert warning.startswith('Upgrade "stale" is left out, since it does not apply.')
    # Class a gets a third of the disk, 1/6 jobs a second, so the search goes on to the upgrade.
    unmet = {"measure": "throughput", "class": "a", "limit": 0.3}
    with pytest.raises(UnsupportedError, match='The model with "huge" could not be solved'):
        qnlib.cheapest_plan(three_classes(upgrades=[HUGE | {"cost": 1}], goals=[unmet]), method="mva")


def test_a_goal_that_no_scenario_can_check_names_what_is_missing():
    comparison = qnlib.compare(three_classes(goals=[{"measure": "utilization", "center": "dsik", "limit": 0.5}]))
    with pytest.raises(ModelError, match='has a center called "dsik"') as raised:
        missing_goals(comparison)
    assert raised.value.remedy == "Check the spelling, or remove the goal."


@pytest.mark.parametrize(
    ("template", "amount", "cause", "remedy"),
    [
        ({"op": "speed_up", "center": "cpus"}, 2, 'There is no center "cpus"', 'Did you mean "cpu"?'),
        ({"op": "speed_up", "center": "cpu"}, 0, "Factor is 0", "It must be more than 0."),
        ({"op": "set", "center": "cpu", "field": "servers"}, 0, "servers is 0", "1 or more"),
    ],
)
def test_an_error_in_a_sweep_names_the_amount_and_keeps_its_remedy(template, amount, cause, remedy):
    with pytest.raises(ModelError) as raised:
        qnlib.sweep(three_classes(), (template, [amount]))
    assert raised.value.cause.startswith(f"The sweep cannot include {amount}: ")
    assert cause in raised.value.cause
    assert remedy in raised.value.remedy
    assert "Change 1" not in str(raised.value)


def test_a_sweep_of_two_inputs_gives_erlang_c():
    system = one_class(
        transaction("api", 1), {"cpu": 1}, goals=[{"measure": "utilization", "center": "cpu", "limit": 0.5}]
    )
    servers = ({"op": "set", "center": "cpu", "field": "servers"}, [1, 2, 4])
    table = qnlib.sweep(system, ({"op": "scale_load"}, [0.5, 1.5, 3]), servers).query("measure == 'response_time'")
    assert len(table) == 9
    for row in table.itertuples():
        expected = erlang_c_response_time(row.x, 1, row.y) if row.x < row.y else math.nan
        assert row.value == pytest.approx(expected, nan_ok=True)
        assert (row.saturated, row.goals_met) == (row.x >= row.y, row.x <= row.y / 2)
    with pytest.raises(ModelError, match="no amount to vary"):
        qnlib.sweep(system, ({"op": "balance"}, [1]))


def test_a_swept_demand_does_not_erase_a_swept_speed():
    demand = ({"op": "set", "class": "api", "center": "cpu", "field": "demand"}, [0.6])
    table = qnlib.sweep(
        one_class(transaction("api", 1), {"cpu": 1}), ({"op": "speed_up", "center": "cpu"}, [1, 2]), demand
    )
    assert table.query("measure == 'utilization'")["value"].tolist() == [0.6, 0.3]


@pytest.mark.parametrize("path", [*SAMPLES, DATA / "format_1/study.json"], ids=lambda path: path.stem)
def test_every_offered_change_applies_and_every_parameter_starts_at_the_model(path):
    system = qnlib.load(path)
    for change in new_changes(system).values():
        assert qnlib.modify(system, [change]).classes
    expected = qnlib.solve(system).classes["response_time"].tolist()
    # One of each kind is enough where solving is slow.
    offered = parameters(system).values()
    kinds = {(own.template["op"], own.template.get("field")): own for own in offered}.values()
    for parameter in offered if is_separable(system) else kinds:
        table = qnlib.sweep(system, (parameter.template, [parameter.current, parameter.low, parameter.high]))
        assert table.query("measure == 'response_time'")["value"][: len(expected)].tolist() == pytest.approx(expected)
