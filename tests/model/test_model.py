import copy
import math
import random

import numpy as np
import pytest

import qnlib
from qnlib import Model, ModelError
from qnlib.model.modify import in_scenario
from qnlib.model.system import services
from tests.builders import DATA, batch, document, one_class, terminal, transaction, visits

GOOD = document(
    [terminal("clerks", 5, 10), transaction("api", 0.1)],
    {"clerks": {"CPU": 1, "Disk": visits(4, 0.1)}, "api": {"CPU": 0.5}},
)
ABSENT = object()


def altered(content, path, value):
    node = content = copy.deepcopy(content)
    for step in path[:-1]:
        node = node[step]
    if value is ABSENT:
        del node[path[-1]]
    else:
        node[path[-1]] = value
    return content


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("classes", 0, "population"), -1, 'Class "clerks": population is -1. It must be 0 or more.'),
        (("classes", 0, "population"), True, "population is true. It must be a number"),
        (("classes", 0, "population"), "5", "without quotes"),
        (("classes", 0, "population"), 1e10, "The limit is 1,000,000,000"),
        (("classes", 0, "think_time"), ABSENT, 'Class "clerks": A terminal class needs its think time.'),
        (("classes", 0, "type"), "batch", "A batch class has no think time, but 10 is given."),
        (("classes", 0, "type"), "termnal", 'type is "termnal". Did you mean "terminal"?'),
        (("classes", 0, "thinktime"), 1, 'Class "clerks": There is no key "thinktime". Did you mean "think_time"?'),
        (("classes", 1, "arrival_rate"), math.inf, 'Class "api": arrival rate is Infinity. It must be a finite number'),
        (("classes", 1, "name"), "clerks", 'The class name "clerks" is used 2 times.'),
        (("classes", 1, "name"), " ", 'Class 2: name is " ". It must not be blank.'),
        (("classes", 1, "name"), ABSENT, 'Class 2: "name" is missing.'),
        (("classes",), [], "Classes: The list has 0. Give at least 1."),
        (("centers", 0, "servers"), 0, 'Center "CPU": servers is 0. It must be a whole number, 1 or more.'),
        (("centers", 0, "servers"), 1.5, "servers is 1.5"),
        (("centers", 0, "type"), "load_dependent", 'Center "CPU": A load-dependent center needs its rate multipliers'),
        (("centers", 0, "rate_multipliers"), [1, 0], 'Center "CPU": rate multiplier 2 is 0. It must be more than 0.'),
        (("centres",), [], 'There is no key "centres". Did you mean "centers"?'),
        (("demands", "clerks", "CPU"), math.nan, 'The demand of class "clerks" at center "CPU" is NaN.'),
        (("demands", "clerks", "CPU"), None, 'at center "CPU" is null. It must be a number'),
        (("demands", "clerks", "Disk", "visits"), -4, 'at center "Disk": visits is -4.'),
        (("demands", "clerks", "Disk", "service_time"), ABSENT, 'at center "Disk": The service time is missing.'),
        (("demands", "clerks", "Disk", "vists"), 1, 'Did you mean "visits"?'),
        (("demands", "clerks", "Dsk"), 1, 'class "clerks": There is no center "Dsk". Did you mean "Disk"?'),
        (("demands", "API"), {}, 'There is no class "API". Did you mean "api"?'),
        (("demands", "api", "CPU"), 0, 'Class "api" has no demand.'),
        (("time_unit",), "fortnight", 'Time unit is "fortnight". Choose from'),
        (("format",), 2, "format 2, but this qnlib reads format 1. Upgrade"),
        (("routing",), {"api": {"enter": {"CPU": 1}, "next": {"CPU": {"CPU": 1}}}}, 'reach "CPU" never complete'),
        (("routing",), {"api": {"enter": {"CPU": 0.7, "Disk": 0.7}}}, "from the start add up to 1.4"),
        (("routing",), {"api": {"enter": {"CPU": 1}, "next": {"CPU": {"Disk": 2}}}}, 'from "CPU" to "Disk" is 2.'),
        (("routing",), {"api": {"enter": {"Disk": 1}}}, "the routing never leads there"),
        (("routing",), {"api": {"enter": {}}}, "enter nowhere"),
        (("routing",), {"clerks": {"enter": {"CPU": 1}, "next": {"CPU": {"Disk": 1}}}}, "4 visits are stated"),
        (("memory",), [{"name": "m", "capacity": 1, "classes": ["x"]}], 'Memory domain "m": There is no class "x"'),
    ],
)
def test_a_fault_is_named_with_its_value_and_remedy(path, value, message):
    with pytest.raises(ModelError) as error:
        Model.from_dict(altered(GOOD, path, value))
    assert message in str(error.value)
    assert "\n" not in str(error.value)


def test_visits_follow_from_routing():
    # A central server that completes after one in eleven CPU bursts (Lazowska et al., Figure 8.4).
    routing = {"enter": {"cpu": 1}, "next": {"cpu": {"d1": 4 / 11, "d2": 6 / 11}, "d1": {"cpu": 1}, "d2": {"cpu": 1}}}
    system = one_class(
        batch("b", 1), {"cpu": 13, "d1": {"service_time": 20}, "d2": visits(6, 50)}, routing={"b": routing}
    )
    assert [service.visits for service in services(system, "b").values()] == pytest.approx([11, 4, 6])
    solution = qnlib.solve(system)
    assert solution.system["response_time"] == pytest.approx(143 + 80 + 300)
    assert "a bare number is the time of one visit" in solution.warnings[0]


def test_numpy_numbers_are_numbers():
    assert one_class(batch("b", np.int64(2)), {"cpu": np.float32(0.5)}) == one_class(batch("b", 2), {"cpu": 0.5})


def paths(node, path=()):
    for step, child in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield (*path, step)
        yield from paths(child, (*path, step))


@pytest.mark.parametrize("name", ["every_part", "study"])
def test_damage_anywhere_gives_a_model_or_a_model_error(name):
    content = qnlib.load(DATA / f"format_1/{name}.json").to_dict()
    junk = [ABSENT, None, True, -1, 0, 1e-30, 1e30, 10**400, "", "CPU", "\ud800", [], [[]], {}, {"x": 1}, {1: 2}]
    chooser, refused = random.Random(1), 0
    for path in paths(content):
        for value in chooser.sample(junk, 8):
            try:
                in_scenario(Model.from_dict(altered(content, path, value)), "Everything")
            except ModelError as error:
                refused += bool(str(error).encode())
    assert refused > 800
