"""Disk paths, against the textbook's formulas worked by hand, and against simulation."""

import pytest

import qnlib
from qnlib import ModelError
from tests.builders import batch, disk, model, one_class, transaction
from tests.solvers.analytic.test_scheduling import TOLERANCE

SEEK, LATENCY, TRANSFER, ROTATION, RATE = 0.02, 0.008, 0.01, 0.016, 10


def disks(*ios, customer_class=None, **rest):
    """Every disk gets RATE requests a second, so each transfers for a tenth of the time."""
    centers = {f"d{d}": {"io": io} for d, io in enumerate(ios)}
    demands = dict.fromkeys(centers, disk(1, SEEK, LATENCY, TRANSFER))
    return one_class(customer_class or transaction("api", RATE), demands, centers, **rest)


def sensing(*paths, **rest):
    return {"paths": [path.split() for path in paths], "rotation": ROTATION} | rest


def service_time(system, method="mva", **options):
    return qnlib.solve(system, method, **options).centers["utilization"]["d0"] / RATE


def with_retries(failing):
    return SEEK + LATENCY + TRANSFER + ROTATION * failing / (1 - failing)


def test_a_held_channel():
    assert service_time(disks(*[{"paths": [["ch"]]}] * 3)) == pytest.approx(SEEK + 0.018 * (1 - 0.18) / (1 - 0.54))


def test_controllers_and_strings():
    system = disks(
        sensing("ch A s1"), sensing("ch A s1"), sensing("ch A s2"), sensing("ch B s3"), sensing("other C s4")
    )
    assert service_time(system) == pytest.approx(with_retries(0.3 / 0.9))
    expected = {"ch": 0.4, "other": 0.1, "A": 0.3, "B": 0.1, "C": 0.1, "s1": 0.2, "s2": 0.1, "s3": 0.1, "s4": 0.1}
    for method in ("auto", "mva"):
        assert qnlib.solve(system, method).paths["utilization"].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(("reconnect", "failing"), [("static", 0.15 / 0.9), ("dynamic", (0.15 / 0.9) ** 2)])
def test_two_paths(reconnect, failing):
    system = disks(*[sensing("one", "two", reconnect=reconnect)] * 4)
    assert service_time(system) == pytest.approx(with_retries(failing))
    assert qnlib.solve(system, "mva").to_dict()["paths"] == {
        name: {"utilization": pytest.approx(0.2)} for name in ("one", "two")
    }


def test_traffic_avoids_the_busier_path():
    used = qnlib.solve(disks(sensing("one", "two"), sensing("one"), sensing("one")), "mva").paths["utilization"]
    assert used["two"] == pytest.approx(0.1 / (1 + 1 - 0.2 / 0.9))


def test_shared_and_cached_disks():
    shared = disks(sensing("ch", foreign=0.25), sensing("ch"), path_elements=[{"name": "ch", "foreign": 0.2}])
    time, solution = with_retries(0.3 / 0.9), qnlib.solve(shared, "mva")
    assert service_time(shared) == pytest.approx(time)
    assert solution.class_centers["residence_time"]["api", "d0"] == pytest.approx(time / (0.75 - RATE * time))
    assert solution.paths["utilization"]["ch"] == pytest.approx(0.4)
    cached = disks(sensing("ch", hit_ratio=0.8, read_ratio=0.75), sensing("ch"))
    assert service_time(cached) == pytest.approx(with_retries(0.1 / 0.9) - 0.6 * (SEEK + LATENCY))


def test_a_lone_customer_meets_no_contention():
    assert qnlib.solve(disks(*[sensing("ch")] * 3, customer_class=batch("api", 1))).classes["response_time"][
        "api"
    ] == pytest.approx(0.114)


@pytest.mark.parametrize(
    "system",
    [
        disks(*[{"paths": [["ch"]]}] * 3),
        disks(*[sensing("ch")] * 4),
        disks(*[sensing("one s", "two s", reconnect="dynamic")] * 2, *[sensing("one t", "two t")] * 2),
        disks(sensing("ch", foreign=0.2, hit_ratio=0.5), sensing("ch"), path_elements=[{"name": "ch", "foreign": 0.2}]),
    ],
)
def test_auto_is_near_simulation(system):
    solution, simulated = qnlib.solve(system), qnlib.solve(system, "simulation", precision=0.015)
    for table, column, error in (
        ("classes", "response_time", TOLERANCE),
        ("centers", "utilization", TOLERANCE),
        ("paths", "utilization", 0.04),
    ):
        assert getattr(solution, table)[column].tolist() == pytest.approx(
            getattr(simulated, table)[column].tolist(), rel=error
        )


@pytest.mark.parametrize("method", ["auto", "mva", "linearizer"])
def test_a_crowd_fills_the_channel_and_no_more(method):
    solution = qnlib.solve(disks(*[{"paths": [["ch"]]}] * 10, customer_class=batch("api", 300)), method)
    assert 0.8 < solution.paths["utilization"]["ch"] < 1
    with pytest.raises(ModelError, match='waits for "ch"'):
        qnlib.solve(disks(*[{"paths": [["ch"]]}] * 10), method)


def test_seek_is_what_the_rest_leaves_of_the_measured_time():
    system = disks(*[sensing("ch")] * 3)
    inferred = qnlib.infer_seek(system, {"d0": with_retries(0.2 / 0.9) + 0.005}, "mva")
    assert [inferred.demands["api"][name].seek for name in ("d0", "d1")] == pytest.approx([SEEK + 0.005, SEEK])
    closed = qnlib.solve(
        qnlib.infer_seek(disks(*[sensing("ch")] * 3, customer_class=batch("api", 6)), {"d0": 0.05, "d2": 0.03})
    )
    assert (closed.centers["utilization"] / closed.classes["throughput"]["api"])[
        ["d0", "d2"]
    ].tolist() == pytest.approx([0.05, 0.03])
    with pytest.raises(ModelError, match="no seek time gives the measured"):
        qnlib.infer_seek(system, {"d0": 0.019})


def test_changes_to_paths_and_disks():
    system = disks(sensing("ch A"), sensing("ch A"))
    added = {"op": "add_path_element", "name": "B", "like": "A"}
    assert qnlib.modify(system, [added]) == disks(*[sensing("ch A", "ch B")] * 2)
    assert qnlib.modify(system, [added | {"centers": ["d1"], "instead": True}]) == disks(
        sensing("ch A"), sensing("ch B")
    )
    rerouted = qnlib.modify(system, [{"op": "set_paths", "centers": ["d0"], "paths": [["x"]], "reconnect": "dynamic"}])
    assert rerouted == disks(sensing("x", reconnect="dynamic"), sensing("ch A"))
    faster = qnlib.modify(system, [{"op": "speed_up", "center": "d0", "factor": 2}])
    assert (faster.centers[0].io.rotation, faster.demands["api"]["d0"].transfer) == (ROTATION / 2, TRANSFER / 2)
    with pytest.raises(ModelError, match='no path element "C"'):
        qnlib.modify(system, [added | {"like": "C"}])


def test_a_long_transfer_holds_up_one_request_of_another_disk_not_all_that_come_meanwhile():
    demands = {"a": {"Fast": disk(1, 0.005, 0.004, 0.001)}, "b": {"Slow": disk(1, 0.005, 0.004, 0.5)}}
    centers = {name: {"io": {"paths": [["channel"]], "rotation": 0.008}} for name in ("Fast", "Slow")}
    system = model([transaction("a", 13), transaction("b", 0.26)], demands, centers)
    solution, simulated = qnlib.solve(system), qnlib.solve(system, "simulation", precision=0.03)
    assert solution.classes["response_time"].tolist() == pytest.approx(
        simulated.classes["response_time"].tolist(), rel=TOLERANCE
    )
    assert any('the paths of "Fast"' in warning for warning in solution.warnings)
