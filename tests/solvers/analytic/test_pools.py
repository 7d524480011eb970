"""Thread pools under `auto`: those that do nothing, those that begin to matter, and the spread of the time inside."""

import numpy as np
import pytest
from scipy.stats import poisson

import qnlib
from qnlib import Model
from tests.builders import batch, document, domain, model, one_class, terminal, transaction, visits
from tests.solvers.analytic.test_scheduling import times

REMOTE = {"Remote": {"type": "delay"}}


def random_service(seed):
    """Unlike classes, open and closed, on 1 to 64 cores at up to 90% load. Every third CPU is scheduled."""
    random = np.random.default_rng(seed)
    cores, load = int(random.choice([1, 2, 8, 16, 64])), random.uniform(0.3, 0.9)
    discipline = "ps" if seed % 3 else ["fcfs", "priority", "nonpreemptive_priority", "biased_ps"][seed // 3 % 4]
    classes, demands = [], {}
    for c, share in enumerate(random.dirichlet(np.full(random.integers(2, 4), 2))):
        name, time = "abc"[c], 0.03 * 10 ** random.uniform(-1, 1)
        rate = share * load * cores / time
        remote = random.uniform(1, 40) / rate
        demands[name] = {
            "CPU": visits(1, time) | {"scv": float(random.choice([0.5, 1, 4]))},
            "Database": visits(1, share * random.uniform(0, 2) / rate),
            "Remote": visits(1, remote) | {"scv": float(random.choice([0, 1, 4]))},
        }
        users = int(random.choice([150, 400]))
        closed = terminal(name, users, users / rate - remote - time)
        classes.append((closed if random.random() < 0.4 else transaction(name, rate)) | {"priority": c, "share": 1 + c})
    centers = {"CPU": {"servers": cores, "discipline": discipline}, "Database": {"servers": 4}} | REMOTE
    groups = [[list(demands)], [[name] for name in demands], [list(demands)[1:]]][random.integers(3)]
    return document(classes, demands, centers), groups


def with_pools(content, groups, capacities):
    pools = [domain(places, *group, name=group[0]) for group, places in zip(groups, capacities, strict=True)]
    return qnlib.solve(Model.from_dict(content | {"memory": pools}))


@pytest.mark.parametrize("seed", range(12))
def test_a_pool_changes_nothing_until_it_fills_and_then_does_so_gradually(seed):
    content, groups = random_service(seed)
    free = qnlib.solve(Model.from_dict(content)).classes
    roomy = with_pools(content, groups, [100_000] * len(groups)).classes
    assert roomy[free.columns].to_numpy() == pytest.approx(free.to_numpy(), rel=1e-9)
    present = np.array([free["number_in_system"][group].sum() for group in groups])
    for margin in (400, 200, 100, 50):
        classes = with_pools(content, groups, np.ceil(present + margin).tolist()).classes
        # No effect is much larger than the chance of waiting, and the wait is no smaller than that times a departure.
        waiting = (classes["memory_wait"] * classes["throughput"]).sum()
        assert classes["response_time"].tolist() == pytest.approx(free["response_time"].tolist(), rel=1e-6 + waiting)


@pytest.mark.parametrize("seed", range(4))
def test_a_pool_that_shrinks_by_one_place_at_a_time_makes_no_jump(seed):
    content, _ = random_service(seed)
    groups, free = [list(content["demands"])], qnlib.solve(Model.from_dict(content)).classes
    tight = int(free["number_in_system"].sum() * 1.15) + 3
    solutions = [with_pools(content, groups, [places]).classes for places in range(tight + 10, tight, -1)]
    waits = np.array([classes["memory_wait"] for classes in solutions])
    assert (np.diff(waits, axis=0) > 0).all()
    assert abs(np.diff(np.log(waits), 2, axis=0)).max() < 0.05
    responses = np.array([classes["response_time"] for classes in solutions])
    assert abs(np.diff(np.log(responses), 2, axis=0)).max() < 0.05


@pytest.mark.parametrize("second", [transaction("b", 20), terminal("b", 200, 9)])
def test_response_time_never_falls_from_a_pool_that_is_left_out_to_one_that_is_tight(second):
    demands = {"a": {"CPU": 0.1, "Remote": 0.1}, "b": {"CPU": 0.1, "Remote": 0.3}}
    content = document([transaction("a", 30), second], demands, {"CPU": {"servers": 8}} | REMOTE)
    responses = [with_pools(content, ["ab"], [places]).classes["response_time"] for places in range(80, 16, -1)]
    steps = np.diff(np.log(responses), axis=0)
    assert steps.min() > -1e-6
    assert steps[:10].max() < 1e-6


@pytest.mark.parametrize(
    ("rates", "demands", "cores", "capacity", "expected"),
    [((9, 100), (0.1, 0.5), 1, 200, 1.0), ((152, 300), (0.1, 0.3), 16, 100_000, 0.19752)],
    ids=["M/M/1", "Erlang C"],
)
def test_a_roomy_pool_shared_with_remote_calls_leaves_the_queue_at_the_cpu(rates, demands, cores, capacity, expected):
    system = model(
        [transaction(name, rate) for name, rate in zip("xy", rates, strict=True)],
        {"x": {"CPU": demands[0]}, "y": {"Remote": demands[1]}},
        {"CPU": {"servers": cores}} | REMOTE,
        memory=[domain(capacity, "x", "y")],
    )
    assert times(system) == pytest.approx([expected, demands[1]], rel=1e-4)


@pytest.mark.parametrize(
    ("center", "places", "rate", "scv", "expected"),
    [
        ({"servers": 8}, 8, 72, 20, 0.91111),  # the Markov chain of M/H2/8
        ({"type": "delay"}, 50, 475, 4, 0.15701),  # that of M/H2/50
    ],
)
def test_the_wait_grows_with_the_spread_of_the_time_inside(center, places, rate, scv, expected):
    demands = {"Work": visits(1, 0.1) | {"scv": scv}}
    system = one_class(transaction("a", rate), demands, {"Work": center}, memory=[domain(places, "a")])
    assert times(system) == pytest.approx([expected], rel=0.05)
    assert not any("no effect" in warning for warning in qnlib.solve(system).warnings)


@pytest.mark.parametrize(("places", "load"), [(2, 0.8), (10, 0.9), (50, 0.95)])
def test_constant_remote_calls_wait_as_in_crommelins_formula(places, load):
    """The mean wait of M/D/m is the sum over i of E[(Poisson(i × offered) − i × m)+] / (i × offered)."""
    offered, i = places * load, np.arange(1, 5000)
    beyond = i * offered * poisson.sf(i * places - 1, i * offered) - i * places * poisson.sf(i * places, i * offered)
    demands = {"Remote": visits(1, 1) | {"scv": 0}}
    solution = qnlib.solve(one_class(transaction("a", offered), demands, REMOTE, memory=[domain(places, "a")]))
    assert solution.classes["memory_wait"]["a"] == pytest.approx((beyond / i / offered).sum(), rel=0.05)


def test_one_place_for_unlike_classes_follows_pollaczek_and_khinchin_and_cobham():
    classes, demands = [transaction("a", 2) | {"priority": 1}, transaction("b", 0.1)], {"a": 0.1, "b": 5}
    residual = 2 * 0.1**2 + 0.1 * 5**2
    for order, waits in {"fifo": [residual / 0.3] * 2, "priority": [residual / 0.8, residual / 0.8 / 0.3]}.items():
        pool = domain(1, "a", "b") | ({"order": order} if order == "priority" else {})
        system = model(classes, {name: {"CPU": time} for name, time in demands.items()}, memory=[pool])
        assert times(system) == pytest.approx(np.add(waits, [0.1, 5]), rel=1e-3)


@pytest.mark.parametrize("second", [terminal("b", 6, 12), terminal("b", 2000, 2000), batch("b", 4)])
@pytest.mark.parametrize("rate", [0.3, 0.95])
def test_open_and_closed_classes_with_equal_times_at_one_server_do_not_notice_a_pool(second, rate):
    """Served in order or by sharing, equal exponential times give the same product-form solution."""
    classes, demands = [transaction("a", rate), second], {"a": {"CPU": 1}, "b": {"CPU": 1}}
    pooled = model(classes, demands, memory=[domain(2, "a", "b")])
    assert times(pooled) == pytest.approx(times(model(classes, demands)), rel=0.03)


def test_two_pools_can_be_saturated_at_once():
    """Each pool's one thread can serve a request a second, and two arrive."""
    classes, pools = [transaction("a", 2), transaction("b", 2)], [domain(1, name, name=name) for name in "ab"]
    with pytest.raises(qnlib.ModelError, match="saturat"):
        qnlib.solve(model(classes, {name: {"Remote": 1} for name in "ab"}, REMOTE, memory=pools))
