"""Memory domains, swapping, paging and load levels, against closed forms, published tables and global balance."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import qnlib
from qnlib import ModelError
from tests.builders import ROOT, batch, domain, model, one_class, terminal, transaction, visits
from tests.oracles import stationary, textbook_mva
from tests.solvers.analytic.test_scheduling import TOLERANCE, times

DEMANDS = {"CPU": 3, "Disk 1": 4, "Disk 2": 2}
PAGING = {"class": "jobs", "cpu": "CPU", "center": "Pager", "frames": 300, "fault_time": 0.0125}
PAGING["lifetime"] = [[30, 0.002], [60, 0.009], [300, 0.05]]


def rate(active, *more):
    """The throughput of `active` batch jobs at the centers of DEMANDS, and at others with the demands `more`."""
    return textbook_mva([*DEMANDS.values(), *more], 0, active)


def birth_death_probabilities(births, deaths):
    weights = np.cumprod([1, *np.divide(births, deaths)])
    return weights / weights.sum()


@pytest.mark.parametrize("method", ["auto", "mva"])
def test_a_pool_of_connections_to_a_delay_follows_erlang(method):
    system = one_class(transaction("api", 4), {"remote": 1}, {"remote": {"type": "delay"}}, memory=[domain(5, "api")])
    busy = 4**5 / math.factorial(5) * 5
    waiting = busy / (busy + sum(4**n / math.factorial(n) for n in range(5)))
    solution = qnlib.solve(system, method)
    assert solution.classes["memory_wait"]["api"] == pytest.approx(waiting)
    assert solution.to_dict()["domains"] == {
        "main": pytest.approx({"capacity": 5, "active": 4, "waiting": 4 * waiting, "occupancy": 0.8})
    }
    assert qnlib.queue_distribution(system, "main")[5:].sum() == pytest.approx(waiting)


def test_one_place_makes_an_mg1_queue_of_the_whole_request():
    system = one_class(transaction("api", 0.08), DEMANDS, memory=[domain(1, "api")])
    assert times(system) == pytest.approx([9 + 0.08 * (81 + 9 + 16 + 4) / 2 / (1 - 0.72)])
    assert times(system, "mva") == pytest.approx([9 / (1 - 0.72)])


@pytest.mark.parametrize("method", ["auto", "mva", "schweitzer"])
def test_an_open_load_beyond_a_domain_is_named_with_the_rate_that_fits(method):
    system = one_class(transaction("api", 0.2), DEMANDS, memory=[domain(1, "api", name="pool")])
    with pytest.raises(ModelError, match=r'domain "pool" is saturated.*below about 0\.111'):
        qnlib.solve(system, method)
    points = qnlib.curve(system, at=[0, 0.1, 0.112], method=method).points["response_time"]
    assert (points[0], points.isna().tolist()) == (pytest.approx(9), [False, False, True])
    assert qnlib.bottlenecks(system).subsystem == ("pool", pytest.approx(1 / 9, rel=1e-3))


def test_a_domain_that_cannot_fill_changes_nothing():
    system = one_class(terminal("users", 5, 20), DEMANDS, memory=[domain(5, "users")])
    solution = qnlib.solve(system)
    assert (solution.exact, solution.classes["memory_wait"]["users"]) == (True, 0)
    assert solution.classes["throughput"]["users"] == pytest.approx(textbook_mva([3, 4, 2], 20, 5))


def test_the_distribution_of_table_9_6():
    system = one_class(
        terminal("users", 15, 60),
        {"CPU": visits(61, 3 / 61), "Disk 1": visits(40, 0.1), "Disk 2": visits(20, 0.1)},
        memory=[domain(3, "users")],
    )
    assert qnlib.queue_distribution(system, "main")[:7].tolist() == pytest.approx(
        [0.038, 0.086, 0.122, 0.137, 0.142, 0.135, 0.117], abs=0.002
    )


@pytest.mark.parametrize(
    "memory",
    [
        [domain(2, "a")],
        [domain(2, "a"), domain(1, "b", name="other")],
        [domain(3, "a", "b")],
        [domain(2, "a", "b", order="priority")],
    ],
)
@pytest.mark.parametrize("second", [terminal("b", 3, 12), batch("b", 2)])
def test_several_classes_are_near_global_balance(memory, second):
    demands = {
        "a": {"cpu": visits(5, 0.2), "disk": visits(4, 0.2)},
        "b": {"cpu": visits(5, 0.2), "disk": visits(4, 0.5)},
    }
    system = model([terminal("a", 5, 12) | {"priority": 1}, second], demands, memory=memory)
    exact = times(system, "markov")
    assert times(system) == pytest.approx(exact, rel=TOLERANCE)
    assert qnlib.solve(system).domains["occupancy"].tolist() == pytest.approx(
        qnlib.solve(system, "markov").domains["occupancy"].tolist(), abs=0.04
    )


@pytest.mark.parametrize("shared", [False, True])
def test_algorithms_9_2_and_9_3_on_two_like_classes(shared):
    """At one center, n of a class beside m of the other complete n / (n + m) in a unit of time."""

    def solved(other):
        room = 3 - other if shared else 2
        active = np.minimum(np.arange(1, 7), room)
        low, high = np.floor(active), math.floor(other)
        corners = [
            (low + i, high + j, abs(1 - i - active % 1) * abs(1 - j - other % 1)) for i in (0, 1) for j in (0, 1)
        ]
        share = sum(weight * n / np.maximum(n + m, 1) for n, m, weight in corners)
        states = birth_death_probabilities((6 - np.arange(6)) / 15, share)
        return states[1:] @ active, states[1:] @ share

    throughput = solved(brentq(lambda other: solved(other)[0] - other, 0.1, 1.9))[1]
    memory = [domain(3, "a", "b")] if shared else [domain(2, "a"), domain(2, "b", name="other")]
    system = model([terminal(name, 6, 15) for name in "ab"], {name: {"cpu": 1} for name in "ab"}, memory=memory)
    assert qnlib.solve(system, "mva").classes["throughput"].tolist() == pytest.approx([throughput] * 2, rel=1e-6)


def swapping(dedicated):
    swap = {"center": "Drum", "time": 2, "dedicated": dedicated}
    return one_class(terminal("users", 8, 60), DEMANDS, {"Drum": {}}, memory=[domain(3, "users", swap=swap)])


@pytest.mark.parametrize("dedicated", [False, True])
def test_algorithms_9_4_and_9_5_where_only_some_requests_swap(dedicated):
    def solved(chance):
        deaths = [rate(min(n, 3), *([] if dedicated else [2 * chance])) for n in range(1, 9)]
        births = [textbook_mva([2 * chance], 60, n) if dedicated else n / 60 for n in range(8, 0, -1)]
        states = birth_death_probabilities(births, deaths)
        return states @ np.arange(9), states[1:] @ deaths

    chance = brentq(lambda p: (8 - 3) / (8 - solved(p)[0]) - p, 0.1, 1)
    solution = qnlib.solve(swapping(dedicated), "mva")
    assert solution.classes["throughput"]["users"] == pytest.approx(solved(chance)[1], rel=1e-6)
    assert solution.centers["utilization"]["Drum"] == pytest.approx(solved(chance)[1] * 2 * chance, rel=1e-6)


def paging(customer_class, **rest):
    return one_class(customer_class, DEMANDS, {"Pager": {}}, paging=[PAGING], **rest)


def paged_rate(active):
    return rate(active, 3 / np.interp(300 / active, *np.transpose(PAGING["lifetime"])) * 0.0125)


def test_the_thrashing_curve_rises_and_falls():
    expected = [paged_rate(n) for n in range(1, 11)]
    curve = qnlib.curve(paging(batch("jobs", 5)), at=range(1, 11))
    assert (curve.points["throughput"].tolist(), curve.exact) == (pytest.approx(expected), True)
    assert qnlib.rate_curve(paging(terminal("jobs", 5, 9)), up_to=10)["jobs"].tolist() == pytest.approx(expected)
    assert expected[-1] < max(expected) / 2
    assert any("fewer than 30 frames" in warning for warning in qnlib.solve(paging(batch("jobs", 11))).warnings)


def test_users_who_think_hold_no_frames():
    deaths = [paged_rate(n) for n in range(1, 9)]
    throughput = birth_death_probabilities(np.arange(8, 0, -1) / 40, deaths)[1:] @ deaths
    assert qnlib.solve(paging(terminal("jobs", 8, 40))).classes["throughput"]["jobs"] == pytest.approx(throughput)


def test_a_faster_cpu_meets_as_many_faults():
    before, after = (
        qnlib.solve(qnlib.modify(paging(batch("jobs", 5)), [{"op": "speed_up", "center": "CPU", "factor": factor}]))
        for factor in (1, 2)
    )
    demands = [
        solution.centers["utilization"]["Pager"] / solution.classes["throughput"]["jobs"]
        for solution in (before, after)
    ]
    assert demands == pytest.approx([3 / 0.009 * 0.0125] * 2)


@pytest.mark.parametrize("dedicated", [False, True])
def test_swapping_is_near_simulation(dedicated):
    system = swapping(dedicated)
    solution, simulated = qnlib.solve(system), qnlib.solve(system, "simulation", precision=0.015)
    assert times(system) == pytest.approx(simulated.classes["response_time"].tolist(), rel=TOLERANCE)
    assert solution.centers["utilization"].tolist() == pytest.approx(
        simulated.centers["utilization"].tolist(), rel=0.06
    )


def test_paging_in_a_domain_is_near_its_markov_chain():
    """Six users and room for three, where a fault comes after 0.6, 0.195 or 0.06 s as one, two or three are active."""

    def moves(cpu, first, second, pager, waiting):
        active = cpu + first + second + pager
        yield (6 - active - waiting) / 30, (cpu + (active < 3), first, second, pager, waiting + (active == 3))
        yield (cpu > 0) / 3, (cpu - 1, first + 1, second, pager, waiting)
        yield (cpu > 0) / [1, 0.6, 0.195, 0.06][active], (cpu - 1, first, second, pager + 1, waiting)
        yield (pager > 0) / 0.1, (cpu + 1, first, second, pager - 1, waiting)
        yield (first > 0) / 4, (cpu, first - 1, second + 1, pager, waiting)
        yield (second > 0) / 2, (cpu + (waiting > 0), first, second - 1, pager, max(waiting - 1, 0))

    states, probabilities = stationary((0, 0, 0, 0, 0), moves)
    busy = probabilities @ (states[:, :4] > 0)
    response_time = 6 / (busy[0] / 3) - 30
    lifetime = {"fault_time": 0.1, "lifetime": [[100, 0.06], [300, 0.6]]}
    system = one_class(
        terminal("jobs", 6, 30), DEMANDS, {"Pager": {}}, memory=[domain(3, "jobs")], paging=[PAGING | lifetime]
    )
    simulated = qnlib.solve(system, "simulation", precision=0.015)
    assert simulated.centers["utilization"].tolist() == pytest.approx(busy, rel=0.03)
    assert simulated.classes["response_time"].tolist() == pytest.approx([response_time], rel=0.03)
    assert times(system) == pytest.approx([response_time], rel=TOLERANCE)
    # The paging device is left out: where lifetimes fall tenfold, flow equivalence overstates its use by a tenth.
    assert qnlib.solve(system).centers["utilization"].tolist()[:3] == pytest.approx(busy[:3], rel=0.06)


def benchmark():
    """Lazowska et al., Tables 9.1 and 9.2."""
    table = [
        [12.906, 4.133, 8.580, 7.549, 0.424, 4.896, 6.437, 3.651, 0, 3.057, 4.980],
        [1.315, 0.325, 0, 0.081, 0.001, 0.053, 0, 0, 0.082, 0.087, 0.141],
        [0.632, 0.004, 0, 0.305, 0.181, 0.198, 0, 0, 0.888, 0.049, 0.080],
    ]
    periods = {1268: (2, 1, 2), 466: (2, 0, 3), 374: (3, 0, 0)}
    return model(
        [batch(name, mean) for name, mean in zip("abc", (2.18, 0.6, 1.87), strict=True)],
        {name: {f"k{k}": time for k, time in enumerate(row)} for name, row in zip("abc", table, strict=True)},
        load_levels=[
            {"weight": weight, "loads": [{"class": name, "load": n} for name, n in zip("abc", levels, strict=True)]}
            for weight, levels in periods.items()
        ],
    )


def test_the_load_levels_of_table_9_3():
    solution = qnlib.solve(benchmark())
    assert (60 * solution.classes["throughput"]).tolist() == pytest.approx([1.58, 8.86, 27.6], rel=0.004)
    assert (solution.centers["utilization"]["k0"], solution.exact) == (pytest.approx(0.825, abs=0.001), True)
    steady = qnlib.modify(benchmark(), [{"op": "spread_load", "factor": 0}])
    assert 60 * qnlib.solve(steady).classes["throughput"]["b"] == pytest.approx(8.81, abs=0.01)


@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_response_time_is_weighted_by_completions_and_levels_follow_the_load(method):
    levels = [{"weight": weight, "loads": [{"class": "api", "load": load}]} for weight, load in ((3, 1), (1, 3))]
    system = one_class(transaction("api", 0.3), {"cpu": 1}, load_levels=levels)
    expected = (0.75 * 0.2 / 0.8 + 0.25 * 0.6 / 0.4) / 0.3
    assert times(system, method, precision=0.02) == pytest.approx([expected], rel=1e-9 if method == "auto" else 0.03)
    if method == "auto":
        with pytest.raises(ModelError, match=r'load level "Level 2", center "cpu".*below about 0\.(4999|5 )'):
            qnlib.solve(qnlib.modify(system, [{"op": "scale_load", "factor": 2}]))


def one_center(classes, times, discipline, capacity, *members, scv=1):
    demands = {
        customer_class["name"]: {"CPU": visits(1, time) | {"scv": scv}}
        for customer_class, time in zip(classes, times, strict=True)
    }
    return model(classes, demands, {"CPU": {"discipline": discipline}}, memory=[domain(capacity, *members)])


@pytest.mark.parametrize(("scv", "capacity"), [(6, 2), (6, 5), (6, 1000), (0, 1000)])
def test_a_limit_in_front_of_one_queue_leaves_it_to_pollaczek_and_khinchin(scv, capacity):
    system = one_center([transaction("a", 0.7)], [1], "fcfs", capacity, "a", scv=scv)
    assert times(system) == pytest.approx([1 + 0.7 * (1 + scv) / 2 / 0.3])
    assert qnlib.solve(system).domains["active"]["main"] <= capacity


@pytest.mark.parametrize(("capacity", "tolerance"), [(8, TOLERANCE), (200, 1e-6)])
def test_a_roomy_domain_leaves_priorities_to_cobham(capacity, tolerance):
    classes = [transaction("a", 0.4) | {"priority": 1}, transaction("b", 0.2)]
    system = one_center(classes, [1, 1], "priority", capacity, "a", "b")
    assert times(system) == pytest.approx([1 / 0.6, 1 / 0.6 / 0.4], rel=tolerance)


def test_a_class_in_a_domain_still_waits_out_long_bursts_of_a_higher_one():
    classes = [transaction("a", 0.06) | {"priority": 1}, transaction("b", 1)]
    cobham = 0.1 / 0.4 + (0.06 * 10**2 + 0.1**2) / 0.4 / 0.3
    assert times(one_center(classes, [10, 0.1], "priority", 5, "b")) == pytest.approx([25, cobham])


def test_more_load_on_a_shared_pool_never_takes_less_time():
    points = qnlib.curve(qnlib.load(ROOT / "sample_models/15_thread_pools.json"), "lookups").points
    assert points["response_time"].dropna().is_monotonic_increasing


def test_a_full_pool_is_the_bottleneck_while_the_centers_idle():
    solution = qnlib.compare(qnlib.load(ROOT / "sample_models/15_thread_pools.json"), confirm=False)
    assert solution.scenarios["bottleneck"][0] == "Threads"


def test_the_textbook_refuses_a_domain_that_batch_jobs_keep_full():
    system = one_center([transaction("a", 0.01), batch("b", 2)], [1, 1], "ps", 2, "a", "b")
    with pytest.raises(ModelError, match=r'Batch jobs can fill "main".*simulation'):
        qnlib.solve(system, "mva")
