"""Findings must not depend on what the parts of a model are called."""

import functools
import json
import re

import pytest

import qnlib
from qnlib import Model
from qnlib.model.system import path_elements
from qnlib.presentation import sentences
from tests.builders import SAMPLES, batch, one_class, terminal

# Words that qnlib's own sentences and labels use.
AWKWARD = [
    "Paging",
    "Waiting for main",
    "main",
    "the frames of users",
    "users",
    "background",
    "Baseline",
    "Bottleneck",
    "Nothing",
]
SUBSYSTEM_SAMPLES = [
    path
    for path in SAMPLES
    if re.search(r'"(memory|paging|aggregates|io|discipline|load_levels)"', path.read_text(encoding="utf-8"))
]
PLACEHOLDER = re.compile(r"<([a-z ]+) (\d+)>")


def placeholders(model):
    """For each name in the baseline or a scenario, a neutral one that gives its kind and number: "<center 2>"."""
    systems = [model, *(qnlib.modify(model, scenario.changes) for scenario in model.scenarios)]
    names_by_kind = {
        "class": [row.name for system in systems for row in system.classes],
        "center": [row.name for system in systems for row in system.centers],
        "domain": [row.name for system in systems for row in system.memory],
        "aggregate": [row.name for system in systems for row in system.aggregates],
        "path element": [name for system in systems for name in path_elements(system)],
    }
    return {
        name: f"<{kind} {number}>"
        for kind, names in names_by_kind.items()
        for number, name in enumerate(dict.fromkeys(names))
    }


def findings(model):
    """Everything that is said about the model, as JSON."""
    solution, content = qnlib.solve(model), {"comparison": qnlib.compare(model, confirm=False).findings}
    for number, name in enumerate(row.name for row in model.classes):
        limits = qnlib.bottlenecks(model, name)
        content[f"class {number}"] = {
            "headline": sentences.limit_sentence(model, limits),
            "time": sentences.time_sentence(solution, name),
            "limits": limits.to_dict(),
        }
    return json.dumps(content, indent=1)


@functools.cache
def with_placeholders(path):
    """A sample's content and its findings, both as JSON, with a placeholder for every name."""
    sample = qnlib.load(path)
    names = placeholders(sample)
    text = json.dumps(sample.to_dict(), ensure_ascii=False)
    for name, placeholder in names.items():  # a class may be called "batch", which is also a type
        text = re.sub(f'(?<!"type": )"{re.escape(name)}"', f'"{placeholder}"', text)
    return text, findings(Model.from_dict(json.loads(text)))


# With a shift of 0, the first domain, aggregate and path element are all named like the first center and class.
# With 1 or 2 they are named like other centers, and with 2 the domain "main" is beside the center "Waiting for main".
@pytest.mark.parametrize("shift", [0, 1, 2])
@pytest.mark.parametrize("path", SUBSYSTEM_SAMPLES, ids=lambda path: path.stem)
def test_awkward_names_change_nothing_but_the_names(path, shift):
    def awkward(match):
        kind, number = match[1], int(match[2])
        return AWKWARD[(number + {"center": 0, "class": 2 * shift}.get(kind, shift)) % len(AWKWARD)]

    content, expected = (PLACEHOLDER.sub(awkward, text) for text in with_placeholders(path))
    assert findings(Model.from_dict(json.loads(content))) == expected


def test_the_samples_cover_every_kind_of_part():
    kinds = {kind for path in SUBSYSTEM_SAMPLES for kind, _ in PLACEHOLDER.findall(with_placeholders(path)[0])}
    assert kinds == {"class", "center", "domain", "aggregate", "path element"}


def test_the_bottleneck_can_move_from_a_domain_to_a_center_of_the_same_name():
    # One job at a time uses the busier center for two thirds of the time, while the other nine wait.
    memory = [{"name": "pool", "capacity": 1, "classes": ["jobs"]}]
    larger = {"name": "larger", "changes": [{"op": "set", "domain": "pool", "field": "capacity", "value": 10}]}
    model = one_class(batch("jobs", 10), {"pool": 2, "disk": 1}, memory=memory, scenarios=[larger])
    assert (
        qnlib.compare(model, confirm=False)
        .findings["larger"][1]
        .startswith('The bottleneck moves from memory domain "pool" to "pool"')
    )


def test_a_name_is_not_read_as_part_of_the_sentence():
    model = one_class(terminal("users", 5, 10), {"Nothing": 1})
    assert sentences.limit_sentence(model, qnlib.bottlenecks(model)).startswith('"Nothing" saturates first')
    model = one_class(terminal("users", 5, 10), {"Bottleneck": 1})
    assert (
        qnlib.compare(model, confirm=False).findings["Baseline"][1].startswith('"Bottleneck" is nearest to its limit')
    )
