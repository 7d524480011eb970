"""Subsystems together: the laws that must hold whatever the approximation, and their place in every study."""

import json

import pytest

import qnlib
from qnlib import ModelError
from qnlib.model.document import in_unit
from qnlib.support.errors import SaturationError, UnsupportedError
from tests.builders import DATA, SAMPLES, batch, domain, one_class, random_with_everything, terminal

SWAPPING = qnlib.load(SAMPLES[13])


@pytest.mark.parametrize("seed", range(50))
def test_any_combination_obeys_the_operational_laws(seed):
    system = random_with_everything(seed, most_population=6)
    try:
        found = qnlib.solve(system, "auto" if seed % 5 or len(system.memory) > 1 else "schweitzer")
    except qnlib.ModelError as error:
        refused_by_the_textbook = type(error) is UnsupportedError and not seed % 5 and system.memory
        if not (isinstance(error, SaturationError) or refused_by_the_textbook):
            raise
        assert any(part.is_open for part in system.classes)
        return
    json.dumps(found.to_dict(), allow_nan=False)
    assert not (found.class_centers < 0).any(axis=None)
    busy = found.centers["utilization"][[center.type != "delay" for center in system.centers]]
    assert max([0, *busy, *found.paths["utilization"], *found.domains["occupancy"]]) <= 1
    for part, (throughput, time, present) in zip(system.classes, found.classes.to_numpy()[:, :3], strict=True):
        assert (throughput if part.is_open else throughput * (part.think_time or 0) + present) == pytest.approx(
            part.load, rel=0.005
        )
        assert not throughput or throughput * time == pytest.approx(present)

    in_milliseconds = qnlib.solve(
        qnlib.Model.from_dict(in_unit(system.to_dict(), "ms")),
        "auto" if seed % 5 or len(system.memory) > 1 else "schweitzer",
    )
    assert in_milliseconds.classes["number_in_system"].tolist() == pytest.approx(
        found.classes["number_in_system"].tolist(), rel=1e-4
    )


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ({"memory": [domain(1.5, "jobs")]}, "fractional capacity 1.5"),
        ({"memory": [domain(1, "jobs", swap={"center": "disk", "time": 1, "dedicated": True})]}, "no other work"),
        ({"centers": {"disk": {"servers": 2, "io": {"paths": [["ch"]]}}}}, "has paths, so it is a disk"),
        ({"aggregates": [{"name": name, "centers": ["disk"]} for name in "ab"]}, "more than one aggregate"),
        (
            {
                "paging": [
                    {"class": "jobs", "cpu": "cpu", "center": "disk", "frames": 9, "fault_time": 1, "lifetime": []}
                ]
            },
            "needs a lifetime",
        ),
    ],
)
def test_a_conflict_opens_and_is_named_when_solved(rest, message):
    system = one_class(batch("jobs", 3), {"cpu": 1, "disk": 1}, **rest)
    for method in ("auto", "simulation", "markov"):
        with pytest.raises(ModelError, match=message):
            qnlib.solve(system, method)


def test_the_released_file_with_every_part_is_solved():
    system = qnlib.load(DATA / "format_1/every_part.json")
    simulated = qnlib.solve(system, "simulation", precision=0.03).classes["response_time"]
    assert qnlib.solve(system).classes["response_time"].tolist() == pytest.approx(simulated.tolist(), rel=0.15)


def test_a_curve_is_its_points_within_what_is_proven():
    curve = qnlib.curve(SWAPPING, at=[1, 3, 15, 60])
    for point in curve.to_dict()["points"]:
        alone = qnlib.solve(
            qnlib.modify(SWAPPING, [{"op": "set", "class": "users", "field": "population", "value": point["load"]}])
        )
        assert point["response_time"] == pytest.approx(alone.classes["response_time"]["users"], rel=1e-6)
        assert point["asymptotic"]["throughput"] == [None, pytest.approx(min(point["load"] / 69, 1 / 4))]
        assert point["balanced"]["throughput"] == [None, None]
    assert curve.residence_times.sum(axis=1).tolist() == pytest.approx(curve.points["response_time"].tolist())


def test_goals_count_the_wait_for_memory():
    goals = [{"measure": "response_time", "class": "users", "limit": 25}]
    system = one_class(
        terminal("users", 15, 60), {"CPU": 3, "Disk 1": 4, "Disk 2": 2}, memory=[domain(3, "users")], goals=goals
    )
    assert qnlib.check_goals(system, "mva", confirm=False)[["value", "status"]].iloc[0].tolist() == [
        pytest.approx(25.7, abs=0.05),
        "missed",
    ]
    most = qnlib.most_load(system, "users", "mva", confirm=False)
    assert (most.value, most.center) == (14, "main")
    assert 1 < qnlib.least_speed_up(system, "Disk 1", "mva", confirm=False).value < 1.2
    upgrade = {
        "name": "Memory",
        "cost": 5,
        "changes": [{"op": "set", "domain": "main", "field": "capacity", "value": 6}],
    }
    assert (
        "Memory"
        in qnlib.cheapest_plan(
            qnlib.Model.from_dict(system.to_dict() | {"upgrades": [upgrade]}), method="mva", confirm=False
        ).sentence
    )


def test_verify_sets_each_technique_beside_global_balance():
    found = qnlib.verify(qnlib.load(SAMPLES[12]), precision=0.05)
    times = found.table.query("measure == 'response_time'").set_index("method")["value"]
    printed = {
        "markov": 659.4,
        "standard": 923.7,
        "amva_decomp": 553.1,
        "amva_decomp_bursty": 672.3,
        "decomposition": 676.1,
    }
    assert times[list(printed)].to_dict() == pytest.approx(printed, rel=0.001)
    assert times["auto"] == pytest.approx(659.4, rel=0.1)


def test_removing_a_class_or_center_leaves_its_subsystems_whole():
    system = qnlib.load(DATA / "format_1/every_part.json")
    left = qnlib.modify(system, [{"op": "remove_center", "center": "Disk"}, {"op": "remove_class", "class": "отчёты"}])
    assert (left.memory[0].swap, left.paging) == (None, ())
    assert not qnlib.modify(system, [{"op": "remove_class", "class": "clerks"}]).memory
