"""Every declared kind of change is put through the same checks, so a new kind is tested by being declared."""

import copy
import json
from typing import Literal

import pytest

import qnlib
from qnlib import Model
from qnlib.model.changes import form
from qnlib.model.changes.base import Change, MenuContext
from qnlib.model.changes.kinds import KINDS, menu
from qnlib.model.changes.wording import change_sentence, changes_title
from qnlib.model.document import in_unit, renamed
from qnlib.model.keys import annotations
from qnlib.studies.differences import differences, inputs
from tests.builders import document, terminal, transaction, visits

# It has every part, so that the menu offers every kind. Names of classes and centers, and no others, end in "#".
CONTENT = document(
    [transaction("api#", 0.5), terminal("users#", 10, 5)],
    {
        "api#": {"cpu#": 0.02, "disk#": {"seek": 0.01, "latency": 0.008, "transfer": 0.002}},
        "users#": {"cpu#": visits(4, 0.05), "disk#": visits(3, 0.02), "log#": 0.04},
    },
    {"disk#": {"io": {"paths": [["channel", "string"]], "rotation": 0.016}}},
    routing={"api#": {"enter": {"cpu#": 1}, "next": {"cpu#": {"disk#": 0.75}, "disk#": {"cpu#": 1}}}},
    memory=[{"name": "pool", "capacity": 4, "classes": ["users#"], "swap": {"center": "log#", "time": 0.1}}],
    paging=[
        {"class": "users#", "cpu": "cpu#", "center": "log#", "frames": 90, "fault_time": 0.01, "lifetime": [[30, 0.2]]}
    ],
    load_levels=[{"weight": 1, "loads": [{"class": "api#", "load": load}]} for load in (0.25, 0.75)],
)
SYSTEM = Model.from_dict(CONTENT)
MENU = menu(MenuContext(SYSTEM, ["cpu#", "disk#", "log#"]))
each_entry = pytest.mark.parametrize("label", MENU)


def with_scenario(change):
    return CONTENT | {"scenarios": [{"name": "Try", "changes": [change]}]}


def parsed(change):
    return Model.from_dict(with_scenario(change)).scenarios[0].changes[0]


def controls_of(controls):
    for control in controls:
        yield from controls_of(control.controls) if isinstance(control, form.Row) else [control]


def edited(change):
    """The change with other numbers and choices, since some entries start from the value that the system has."""
    change = copy.deepcopy(change)
    for control in controls_of(parsed(change).form(SYSTEM)):
        if isinstance(control, form.NumberBox) and isinstance(control.key, str):
            old = change.get(control.key, control.default)
            change[control.key] = old + 1 if old >= 1 else old / 2 + 0.1
        elif isinstance(control, form.Select) and not control.store and "#" not in str(change.get(control.key)):
            change[control.key] = list(control.options)[-1]
    return change


def test_the_menu_offers_every_kind_in_a_definite_order():
    assert {change["op"] for change in MENU.values()} == set(KINDS)
    context = MenuContext(SYSTEM, ["cpu#", "disk#", "log#"])
    entries = [entry for kind in KINDS.values() for entry in kind.menu(context)]
    assert len({entry.position for entry in entries}) == len(entries) == len(MENU)


def test_every_declared_kind_is_in_the_table():
    def descendants(kind):
        return [kind, *(descendant for child in kind.__subclasses__() for descendant in descendants(child))]

    declared = {kind for kind in descendants(Change) if kind.declared_op() and kind.__module__.startswith("qnlib.")}
    assert declared == set(KINDS.values())


def test_a_kind_without_its_effect_wording_form_or_menu_cannot_be_declared():
    with pytest.raises(TypeError, match="Unfinished must define apply, form, menu, sentence"):

        class Unfinished(Change):
            op: Literal["unfinished"]


@pytest.mark.parametrize("op", KINDS)
def test_the_amount_is_one_of_the_keys(op):
    kind = KINDS[op]
    assert kind.amount_key in (None, *annotations(kind))
    if kind.upgrade_option:
        assert {name for name, field in kind.model_fields.items() if field.is_required()} == {
            "op",
            kind.upgrade_option.target_key,
            kind.amount_key,
        }


@each_entry
def test_it_has_an_effect_unless_it_is_switched_off(label):
    change = edited(MENU[label])
    assert differences(SYSTEM, qnlib.modify(SYSTEM, [change]))
    assert qnlib.modify(SYSTEM, [change | {"enabled": False}]) == SYSTEM


@each_entry
def test_its_sentence_names_its_target_and_follows_its_amount(label):
    change = MENU[label]
    sentence = change_sentence(parsed(change), "s")
    assert sentence[0].isupper()
    assert all(change[key] in sentence for key in ("class", "center", "from", "to") if key in change)
    if KINDS[change["op"]].amount_key:
        assert change_sentence(parsed(edited(change)), "s") != sentence


@each_entry
def test_its_title_is_short_names_its_target_and_follows_its_amount(label):
    change = MENU[label]
    title = changes_title([parsed(change)], "s")
    assert len(title) <= 48
    assert all(change[key] in title for key in ("class", "center", "from", "to") if key in change)
    if KINDS[change["op"]].amount_key:
        assert changes_title([parsed(edited(change))], "s") != title


@each_entry
def test_its_form_edits_all_its_required_keys_and_no_unknown_one(label):
    kind, controls = KINDS[MENU[label]["op"]], list(controls_of(parsed(MENU[label]).form(SYSTEM)))
    paths = [control.key for control in controls if hasattr(control, "key")]
    keys = {path if isinstance(path, str) else path[0] for path in paths}
    required = {field.alias or name for name, field in kind.model_fields.items() if field.is_required()} - {"op"}
    assert required <= keys <= set(annotations(kind))
    assert len(set(paths)) == len(paths)


@each_entry
def test_it_follows_a_rename(label):
    change = edited(MENU[label]) | ({"name": "new"} if "name" in MENU[label] else {})
    classes, centers = (
        {row.name: row.name.replace("#", "!") for row in rows} for rows in (SYSTEM.classes, SYSTEM.centers)
    )
    after = renamed(with_scenario(change), classes, centers)["scenarios"][0]["changes"][0]
    assert after == json.loads(json.dumps(change).replace("#", "!"))


@each_entry
def test_it_means_the_same_in_another_unit(label):
    content = with_scenario(edited(MENU[label]))
    in_seconds, in_milliseconds = Model.from_dict(content), Model.from_dict(in_unit(content, "ms"))
    changed = [qnlib.modify(model, model.scenarios[0].changes) for model in (in_seconds, in_milliseconds)]
    converted_back = Model.from_dict(in_unit(changed[1].to_dict(), "s"))
    assert inputs(converted_back).keys() == inputs(changed[0]).keys()
    assert differences(changed[0], converted_back) == []
