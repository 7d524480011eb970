"""What is named as the bottleneck raises the limit when it is relieved."""

import numpy as np
import pytest

import qnlib
from qnlib import Model
from qnlib.presentation.sentences import limit_sentence
from qnlib.studies.bottlenecks import bottleneck
from qnlib.studies.goals import results_of
from qnlib.support.errors import SaturationError
from tests.builders import document, model, one_class, terminal, transaction


def levels(name, **weights_and_loads):
    return [
        {"name": level, "weight": weight, "loads": [{"class": name, "load": load}]}
        for level, (weight, load) in weights_and_loads.items()
    ]


def pool(capacity, *classes):
    return [{"name": "pool", "capacity": capacity, "classes": list(classes)}]


def web(capacity, mean_rate, remote=0.2):
    """The peak has three times the mean rate. The CPU can serve 100 requests per second."""
    return one_class(
        transaction("api", mean_rate),
        {"CPU": 0.04, "remote": remote},
        {"CPU": {"servers": 4}, "remote": {"type": "delay"}},
        memory=pool(capacity, "api"),
        load_levels=levels("api", quiet=(20, 6), noon=(4, 30)),
    )


def test_a_roomy_pool_is_not_blamed_for_the_cpu_at_the_peak():
    system = web(1000, 32)
    limits = qnlib.bottlenecks(system)
    assert (limits.subsystem, limits.ranked, limits.level) == (None, (("CPU", pytest.approx(100 / 3)),), "noon")
    assert limit_sentence(system, limits) == (
        '"CPU" saturates first; arrivals must stay below 33.33/s. '
        'That is the average: the limit is reached at the load level "noon", with 100/s.'
    )
    busiest = bottleneck(qnlib.solve(system))
    assert (busiest.centers, busiest.used, busiest.level) == (["CPU"], pytest.approx(0.96), "noon")


@pytest.mark.parametrize("method", ["auto", "mva", "simulation"])
def test_the_error_names_the_center_and_the_level(method):
    with pytest.raises(SaturationError, match=r'level "noon", center "CPU" is saturated.*mean arrival rate.* 33\.[23]'):
        qnlib.solve(web(1000, 40), method)


@pytest.mark.parametrize(
    ("capacity", "remote", "name", "limit"), [(1000, 0.2, "CPU", 100), (4, 0.2, "pool", 4 / 0.24), (4, 0, "CPU", 100)]
)
def test_a_saturated_model_names_what_filled_first(capacity, remote, name, limit):
    system = web(capacity, 50, remote)  # far past both the pool and the CPU
    row = qnlib.compare(system, confirm=False).scenarios.iloc[0]
    assert (row["bottleneck"], row["capacity_used"]) == (name, pytest.approx(150 / limit, rel=1e-3))
    assert f'"{name}" is saturated' in row["problem"]
    assert results_of(system, "auto").overloaded[0].resource.name == name


def test_a_large_pool_can_be_what_limits_a_closed_class():
    demands, centers = {"CPU": 0.001, "remote": 10}, {"remote": {"type": "delay"}}
    system = one_class(terminal("users", 50, 5), demands, centers, memory=pool(1000, "users"))
    assert qnlib.bottlenecks(system).subsystem == ("pool", pytest.approx(1000 / 10.001, rel=1e-3))


def test_a_pool_is_not_blamed_for_a_center_that_higher_priorities_fill():
    classes = [transaction("api", 0.1), terminal("staff", 1, 1) | {"priority": 1}]
    centers = {"CPU": {"discipline": "priority"}}
    system = model(classes, {"api": {"CPU": 1}, "staff": {"CPU": 1}}, centers, memory=pool(500, "api"))
    assert qnlib.bottlenecks(system).subsystem == ("CPU", pytest.approx(0.5, rel=0.01))  # staff uses half of it


def test_the_peak_of_another_class_decides_the_ranking():
    # On average the disk leaves api 5/s and the CPU 4/s, but at night the disk leaves it 1/s.
    system = model(
        [transaction("api", 0.5), transaction("backup", 5)],
        {"api": {"CPU": 0.25, "disk": 0.1}, "backup": {"disk": 0.1}},
        load_levels=levels("backup", day=(1, 1), night=(1, 9)),
    )
    limits = qnlib.bottlenecks(system)
    assert (limits.ranked, limits.level) == ((("disk", pytest.approx(1)), ("CPU", pytest.approx(4))), "night")


def random_system(seed):
    """Class "a", open or closed, in a pool that may be tight or roomy, with or without levels and a second class."""
    random = np.random.default_rng(seed)
    centers = {name: {"servers": int(random.choice([1, 2, 8]))} for name in ("CPU", "disk")}
    demands = {"a": {name: center["servers"] * random.uniform(0.02, 0.2) for name, center in centers.items()}}
    demands["a"]["remote"] = random.choice([0, 0.1, 2])
    classes = [transaction("a", 0.01) if seed % 2 else terminal("a", 3, 1)]
    if seed % 3 == 0:
        classes.append(transaction("b", 1))
        demands["b"] = {"disk": centers["disk"]["servers"] * random.uniform(0.1, 0.5)}
    rest = {"memory": pool(int(random.choice([1, 4, 16, 100, 1000])), "a")}
    if random.random() < 0.7:
        rest["load_levels"] = levels("a", low=(3, 2), high=(1, 6))
    return Model.from_dict(document(classes, demands, centers | {"remote": {"type": "delay"}}, **rest))


def most_throughput(system):
    """Of class "a": by Little's law and a birth-death product over the full pool, at the peak of an open class."""
    (capacity,), weights = [int(domain.capacity) for domain in system.memory], np.ones(1, np.longdouble)
    other_work = system.demands.get("b", {})
    for center in system.centers:
        demand, n = system.demands["a"][center.name] * 10, np.arange(1, capacity + 1)
        speeds = n if center.type == "delay" else np.minimum(n, center.servers - other_work.get(center.name, 0))
        weights = np.convolve(weights, np.cumprod([1, *(demand / speeds)], dtype=np.longdouble))[: capacity + 1]
    return float(10 * weights[-2] / weights[-1])


@pytest.mark.parametrize("seed", range(24))
def test_relieving_what_is_named_raises_the_limit(seed):
    system = random_system(seed)
    limits = qnlib.bottlenecks(system)
    name = (limits.subsystem or limits.ranked[0])[0]
    more_places = {"op": "add_places", "domain": "pool", "count": int(system.memory[0].capacity)}
    relief = more_places if name == "pool" else {"op": "speed_up", "center": name, "factor": 2}
    assert most_throughput(qnlib.modify(system, [relief])) > 1.005 * most_throughput(system)
    assert limits.level == ("high" if system.load_levels else None)
    if name != "pool" and len(system.classes) == 1:  # and then the pool is not what holds it back
        assert most_throughput(qnlib.modify(system, [more_places])) < 1.02 * most_throughput(system)
    if system.classes[0].is_open and len(system.classes) == 1:
        with pytest.raises(SaturationError, match=f'"{name}" is saturated'):
            qnlib.solve(qnlib.modify(system, [{"op": "set", "class": "a", "field": "arrival_rate", "value": 1000}]))
