"""Disciplines, variability and multiprocessors, against closed forms and global balance."""

import numpy as np
import pytest

import qnlib
from qnlib import ModelError
from qnlib.solvers.analytic.scheduling.rules import TECHNIQUES
from qnlib.support.errors import UnsupportedError
from tests.builders import batch, model, one_class, terminal, transaction, visits

TOLERANCE = 0.15  # the error in a response time beyond which a solution should warn
RATES, MEANS, SCVS = np.array([0.2, 0.3, 0.1]), np.array([0.5, 1, 3]), np.array([4, 0, 1])


def times(system, *method, **options):
    return qnlib.solve(system, *method, **options).classes["response_time"].tolist()


def open_center(discipline, scvs=SCVS, means=MEANS, **center):
    classes = [
        transaction(n, rate) | {"priority": -c, "share": 3**c}
        for c, (n, rate) in enumerate(zip("abc", RATES, strict=True))
    ]
    demands = {n: {"cpu": {"service_time": mean, "scv": scv}} for n, mean, scv in zip("abc", means, scvs, strict=True)}
    return model(classes, demands, {"cpu": {"discipline": discipline, **center}})


def test_one_open_center_is_exact_under_every_discipline():
    residuals, through = RATES * MEANS**2 * (1 + SCVS) / 2, np.cumsum(RATES * MEANS)
    above = through - RATES * MEANS
    expected = {
        "fcfs": MEANS + residuals.sum() / (1 - through[-1]),
        "nonpreemptive_priority": MEANS + residuals.sum() / (1 - above) / (1 - through),
        "priority": MEANS / (1 - above) + residuals.cumsum() / (1 - above) / (1 - through),
    }
    for discipline, values in expected.items():
        assert times(open_center(discipline)) == pytest.approx(values, rel=1e-12)
        assert qnlib.solve(open_center(discipline)).exact
    assert not qnlib.solve(open_center("priority"), "mva").exact


def test_two_open_classes_under_biased_sharing():
    """The closed form of Fayolle, Mitrani and Iasnogorodski."""
    classes = [transaction("a", 0.6) | {"share": 4}, transaction("b", 0.2)]
    system = model(classes, {"a": {"cpu": 0.5}, "b": {"cpu": 2}}, {"cpu": {"discipline": "biased_ps"}})
    scale = 2 * 4 * (1 - 0.3) + 0.5 * 1 * (1 - 0.4)
    assert times(system) == pytest.approx(
        [0.5 / 0.3 * (1 - 2 * 0.4 * 3 / scale), 2 / 0.3 * (1 + 0.5 * 0.3 * 3 / scale)]
    )


def test_priorities_on_several_servers_follow_erlang():
    def present(load):
        return load / (1 - (load / 2) ** 2)  # M/M/2

    through, ones = np.cumsum(RATES) * 2.5, np.ones(3)
    preempted = np.diff(present(through), prepend=0) / RATES
    assert times(open_center("priority", ones, 2.5 * ones, servers=2)) == pytest.approx(preempted, rel=1e-9)
    waiting = through[-1] ** 2 / (2 + through[-1])
    cobham = 2.5 + waiting * 2.5 / 2 / (1 - through / 2) / (1 - (through - RATES * 2.5) / 2)
    assert times(open_center("nonpreemptive_priority", ones, 2.5 * ones, servers=2)) == pytest.approx(cobham, rel=1e-9)


def test_a_request_that_comes_straight_back_follows_takacs():
    system = one_class(transaction("api", 0.2), {"cpu": visits(4, 1) | {"scv": 9}}, {"cpu": {"discipline": "fcfs"}})
    assert times(system) == pytest.approx([(0.2 * 10 + 2 * (1 - 0.2)) / (2 * (0.25 - 0.2))], rel=1e-7)


def test_the_textbooks_equation_for_biased_sharing():
    classes, demands = [batch("a", 1) | {"share": 2}, batch("b", 1)], {"a": {"cpu": 1}, "b": {"cpu": 3}}
    for method in ("auto", "mva", "markov"):  # section 11.4.1: they progress at 2/3 and 1/3
        assert times(model(classes, demands, {"cpu": {"discipline": "biased_ps"}}), method) == pytest.approx(
            [1.5, 9], rel=0.1 if method == "auto" else 1e-9
        )


def pair(discipline, *, second="ps", high=(8, 0.5), low=(4, 0.5), **center):
    classes = [terminal("a", 4, 9) | {"priority": 1, "share": 4}, terminal("b", 3, 6)]
    demands = {
        n: {"cpu": visits(*service), "disk": visits(service[0] - 1, 0.4)} for n, service in (("a", high), ("b", low))
    }
    return model(classes, demands, {"cpu": {"discipline": discipline, **center}, "disk": {"discipline": second}})


@pytest.mark.parametrize(
    "system",
    [
        pair("priority"),
        pair("priority", second="priority"),
        pair("priority", servers=2, interference=0.3),
        pair("nonpreemptive_priority", low=(3, 1.5)),
        pair("biased_ps"),
        pair("fcfs", low=(3, 2)),
    ],
)
def test_closed_classes_are_near_global_balance(system):
    assert times(system) == pytest.approx(times(system, "markov"), rel=TOLERANCE)


def test_auto_beats_the_shadow_cpu_where_high_priority_bursts_are_long():
    classes = [terminal("a", 2, 20) | {"priority": 1}, terminal("b", 3, 5)]
    system = model(classes, {"a": {"cpu": 8}, "b": {"cpu": 0.2}}, {"cpu": {"discipline": "priority"}})
    exact, auto, shadow = (times(system, method)[1] for method in ("markov", "auto", "mva"))
    assert shadow < 0.2 * exact
    assert auto == pytest.approx(exact, rel=0.2)


@pytest.mark.parametrize("method", ["auto", "mva"])
def test_tied_classes_share_what_a_higher_one_leaves(method):
    classes = [transaction("top", 0.5) | {"priority": 1}, batch("a", 1), batch("b", 3)]
    system = model(classes, {name: {"cpu": 1} for name in ("top", "a", "b")}, {"cpu": {"discipline": "priority"}})
    assert qnlib.solve(system, method).classes["throughput"].tolist() == pytest.approx([0.5, 0.125, 0.375])


@pytest.mark.parametrize("method", ["auto", "mva", "linearizer", "schweitzer"])
def test_a_starved_class_is_named(method):
    demands, center = {"high": {"cpu": 1}, "low": {"cpu": 1}}, {"cpu": {"discipline": "priority"}}
    goals = [{"measure": "response_time", "class": "low", "limit": 1e6}]
    system = model([batch("high", 2) | {"priority": 1}, batch("low", 3)], demands, center, goals=goals)
    solution = qnlib.solve(system, method)
    assert any('"low" is starved' in warning for warning in solution.warnings)
    low = solution.to_dict()["classes"]["low"]
    assert (low["throughput"], low["response_time"], low["number_in_system"]) == (0, None, pytest.approx(3))
    assert qnlib.check_goals(system, method, confirm=False)["status"].tolist() == ["saturated"]

    system = model([terminal("high", 1, 1) | {"priority": 1}, transaction("low", 0.6)], demands, center)
    with pytest.raises(ModelError, match=r'"low" is starved at center "cpu".* below about 0\.(4999|5 )'):
        qnlib.solve(system, method)


def test_interference_is_a_load_dependent_center():
    """Section 11.2: two processors that do 1.7 times the work of one."""
    part, demands = terminal("users", 6, 2), {"cpu": 1, "disk": 0.3}
    stated = one_class(part, demands, {"cpu": {"servers": 2, "interference": 2 / 1.7 - 1, "discipline": "fcfs"}})
    rates = one_class(part, demands, {"cpu": {"type": "load_dependent", "rate_multipliers": [1, 1.7]}})
    assert times(stated) == pytest.approx(times(rates)) == times(stated, "markov")
    solution = qnlib.solve(stated, "simulation", precision=0.02)
    assert solution.classes["response_time"].tolist() == pytest.approx(times(rates), rel=0.03)
    assert solution.centers["utilization"]["cpu"] == pytest.approx(
        qnlib.solve(stated).centers["utilization"]["cpu"], rel=0.03
    )


@pytest.mark.parametrize("method", ["auto", "mva", "simulation"])
def test_a_guarantee_is_met_at_the_expense_of_higher_priorities(method):
    def system(goal):
        classes = [batch("users", 4) | {"priority": 1}, batch("jobs", 3) | {"guaranteed_throughput": goal}]
        return model(
            classes, {"users": {"cpu": 1}, "jobs": {"cpu": 2, "disk": 0.1}}, {"cpu": {"discipline": "priority"}}
        )

    solution = qnlib.solve(system(0.1), method, precision=0.02).classes
    assert solution["throughput"].tolist() == pytest.approx([0.8, 0.1], rel=0.02)  # the CPU is never idle
    assert solution["response_time"]["jobs"] == pytest.approx(30, rel=0.02)
    if method != "simulation":
        assert any("misses its guaranteed" in warning for warning in qnlib.solve(system(0.6), method).warnings)


@pytest.mark.parametrize("technique", TECHNIQUES[1:])
def test_a_technique_counts_each_visit_as_the_paper_does_its_one(technique):
    def system(count):
        demands = {"a": visits(count, 50) | {"scv": 10}, "b": visits(count, 100)}
        routing = {"jobs": {"enter": {"a": 1}, "next": {"a": {"b": 1}, "b": {"a": 1 - 1 / count}}}}
        return one_class(batch("jobs", 5), demands, {"a": {"discipline": "fcfs"}}, routing=routing)

    once, often = (times(system(count), "schweitzer", variability=technique)[0] for count in (1, 8))
    assert often == pytest.approx(8 * once)


@pytest.mark.parametrize("technique", ["auto", "decomposition", "amva_decomp", "amva_decomp_bursty"])
@pytest.mark.parametrize("classes", [[batch("x", 4)], [batch("x", 2), batch("y", 2)]])
def test_several_variable_centers_and_classes_are_near_global_balance(technique, classes):
    row = {"a": {"service_time": 1, "scv": 12}, "b": {"service_time": 0.8, "scv": 6}, "c": 1.5}
    system = model(classes, {part["name"]: row for part in classes}, {k: {"discipline": "fcfs"} for k in "ab"})
    assert times(system, variability=technique) == pytest.approx(times(system, "markov"), rel=0.2)


def test_decomposition_refuses_open_classes_and_offers_simulation():
    with pytest.raises(UnsupportedError, match=r"decomposition.*closed classes") as refusal:
        qnlib.solve(open_center("fcfs"), variability="decomposition")
    assert "simulation" in refusal.value.remedy


def test_a_job_of_top_priority_does_not_meet_a_queue_that_it_keeps_from_forming():
    demands = {"a": {"CPU": 1, "Disk": 0.2}, "b": {"CPU": 1, "Disk": 1}}
    system = model([batch("a", 1) | {"priority": 1}, batch("b", 10)], demands, {"CPU": {"discipline": "priority"}})
    assert times(system) == pytest.approx(
        qnlib.solve(system, "markov").classes["response_time"].tolist(), rel=TOLERANCE
    )


@pytest.mark.parametrize("share", [10, 1000])
def test_a_large_share_costs_the_others_no_more_than_preemption(share):
    demands = {"a": {"CPU": 0.3, "Disk": 0.2}, "b": {"CPU": 3, "Disk": 1}}
    classes = [terminal("a", 10, 5) | {"share": share}, batch("b", 3)]
    system = model(classes, demands, {"CPU": {"discipline": "biased_ps"}})
    assert times(system) == pytest.approx(
        qnlib.solve(system, "markov").classes["response_time"].tolist(), rel=TOLERANCE
    )
