"""Scenarios are named after their changes, until a name is typed."""

import pytest

from qnlib.dashboard.editing.scenarios import as_baseline
from qnlib.dashboard.editing.workspace import Workspace
from qnlib.model.model import Model
from tests.builders import one_class, terminal

FASTER = {"op": "speed_up", "center": "Disk 1", "factor": 2}
BUSIER = {"op": "scale_load", "factor": 1.2}
THINKING = {"op": "set", "class": "users", "field": "think_time", "value": 5}


def workspace(*scenarios):
    work = Workspace(one_class(terminal("users", 10, 15), {"CPU": 0.6, "Disk 1": 2.1}))
    work.edit_scenarios(lambda rows: rows.extend({"name": "", "changes": changes} for changes in scenarios))
    return work


def names(work):
    return [scenario.name for scenario in work.state.model.scenarios]


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ([FASTER], "Disk 1 twice as fast"),
        ([FASTER | {"factor": 1.5, "classes": ["users"]}], "Disk 1 at 1.5× speed for users"),
        ([FASTER, BUSIER], "Disk 1 twice as fast + 20% more load"),
        ([FASTER | {"enabled": False}, THINKING], "users: think time 5 s"),
        ([FASTER, BUSIER, BUSIER, BUSIER], "Disk 1 twice as fast + 20% more load + 2 more changes"),
        ([{"op": "add_servers", "center": "CPU", "count": 2}], "2 more servers at CPU"),
        ([], "No change"),
    ],
)
def test_the_title_of_some_changes(changes, name):
    assert names(workspace(changes)) == [name]


def test_a_name_follows_changes_renames_and_the_unit_until_one_is_typed():
    work = workspace([FASTER], [THINKING])
    work.edit_scenarios(lambda rows: rows[0]["changes"][0].update(factor=3))
    work.edit(lambda draft: draft["centers"][1].update(name="SSD"))
    work.set_unit("ms", convert=True)
    assert names(work) == ["SSD three times as fast", "users: think time 5,000 ms"]

    work.edit_scenarios(lambda rows: rows[0].update(name="Plan A"))
    work.edit_scenarios(lambda rows: rows[0]["changes"][0].update(factor=4))
    assert names(work)[0] == "Plan A"
    work.edit_scenarios(lambda rows: rows[0].update(name=" "))
    assert names(work)[0] == "SSD four times as fast"
    work.undo()
    assert names(work)[0] == "Plan A"


def test_names_stay_unique_and_still_follow_in_a_saved_model():
    work = workspace([FASTER], [FASTER], [FASTER | {"factor": 3}])
    work.edit_scenarios(lambda rows: rows[2]["changes"][0].update(factor=2))
    assert names(work) == ["Disk 1 twice as fast", "Disk 1 twice as fast (2)", "Disk 1 twice as fast (3)"]
    reopened = Workspace(Model.from_dict(work.state.model.to_dict()))
    reopened.edit_scenarios(lambda rows: rows[1]["changes"].append(BUSIER))
    assert names(reopened)[1] == "Disk 1 twice as fast + 20% more load"


def test_a_name_drops_the_changes_that_become_the_baseline():
    model = workspace([FASTER], [FASTER, BUSIER]).state.model
    assert [row.name for row in as_baseline(model, "Disk 1 twice as fast").scenarios] == ["20% more load"]


def test_the_longest_names_give_a_valid_title():
    work = workspace([FASTER, FASTER], [FASTER, FASTER])
    work.edit(lambda draft: draft["centers"][1].update(name="D" * 200))
    assert [row["name"] for row in Model.from_dict(work.state.model.to_dict()).to_dict()["scenarios"]] == names(work)
