"""What follows from the markers on a key's declaration."""

import copy
from typing import Annotated

import pytest

import qnlib
from qnlib.model.document import in_unit
from qnlib.model.fields import Part
from qnlib.model.inputs import INPUTS
from qnlib.model.keys import ByCenter, CenterName, Rate, Reference, Rows, Time, Unit, annotations, row_nouns
from qnlib.model.parts import Center, CustomerClass, Demand
from qnlib.model.subsystems import InputOutput
from qnlib.model.system import forget
from qnlib.model.walk import REMOVED, references, rewritten
from tests.builders import DATA, batch, one_class


class Call(Part):
    center: CenterName
    timeout: Time | None = None


class Client(Part):
    note: str = ""
    fallback: CenterName | None = None
    calls: Annotated[tuple[Call, ...], Rows("call")] = ()
    limits: ByCenter[Rate] | None = None


CLIENT = {
    "note": "a",
    "fallback": "a",
    "calls": [{"center": "a", "timeout": 2}, {"center": "b"}],
    "limits": {"a": 5, "b": 7},
}


def test_markers_are_found_in_lists_mappings_and_optional_keys():
    assert rewritten(Client, CLIENT, Unit, lambda unit, value, _: f"{value} {unit.dimension}") == CLIENT | {
        "calls": [{"center": "a", "timeout": "2 time"}, {"center": "b"}],
        "limits": {"a": "5 rate", "b": "7 rate"},
    }
    assert references(Client.model_validate(CLIENT)) == [("center", "a"), ("center", "b")]
    assert row_nouns(Client) == {"calls": "call"}


def test_removing_a_name_takes_along_only_what_requires_it():
    after = rewritten(Client, CLIENT, Reference, lambda _, name, __: REMOVED if name == "a" else name)
    assert after == {"note": "a", "calls": [{"center": "b"}], "limits": {"b": 7}}


def test_unfinished_content_is_left_as_it_is():
    unfinished = {"calls": "soon", "limits": [1], "fallback": None, "id": "a"}
    assert rewritten(Client, unfinished, Reference, lambda *_: "changed") == unfinished


def test_a_deleted_class_leaves_the_subsystems_but_not_the_scenarios():
    content = qnlib.load(DATA / "format_1/every_part.json").to_dict()
    scenarios = copy.deepcopy(content["scenarios"])
    assert content["memory"][0]["classes"] == ["clerks"]
    forget(content, "class", ["clerks"])
    assert "clerks" not in str({key: value for key, value in content.items() if key not in ("classes", "scenarios")})
    assert "clerks" in str(scenarios)
    assert content["scenarios"] == scenarios


@pytest.mark.parametrize("part", [CustomerClass, Center, Demand, InputOutput])
def test_every_scalar_key_is_marked_as_an_input(part):
    assert set(annotations(part)) - {key.key for key in INPUTS[part]} <= {"name", "io", "paths"}


def test_a_name_that_is_also_a_key_is_not_taken_for_one():
    names = ("demands", "time", "op", "center")
    content = one_class(batch("demands", 1), dict.fromkeys(names, 2)).to_dict()
    assert in_unit(content, "ms")["demands"] == {"demands": dict.fromkeys(names, 2000)}
