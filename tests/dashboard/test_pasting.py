import functools

import pytest

import qnlib
from qnlib.dashboard.editing.edits import TableEdits
from qnlib.dashboard.editing.pasting import Paste
from qnlib.dashboard.editing.sheets import center_sheet, class_sheet, routing_sheet
from qnlib.dashboard.editing.workspace import Workspace
from qnlib.formats.samples import BLANK
from tests.builders import model, terminal

centers = functools.partial(center_sheet, by_visits=False)
TWO_CLASSES = model(
    [terminal("web", 5, 1), terminal("api (v2)", 2, 1)], {"web": {"CPU": 1, "Disk": 2}, "api (v2)": {"CPU": 3}}
)


def pasted(system, make, *block, **screen):
    work = Workspace(system)
    edits = TableEdits(make(work.state.draft))
    work.paste("table", lambda draft: edits.paste(draft, Paste(*block, **screen)))
    return work.state.model.to_dict(), " ".join(work.state.remarks["table"])


@pytest.mark.parametrize(
    "block",
    [
        "Web\t0.5\t2\nNet\t0.25\t\tDelay\n",
        "Center\tDemand (s)\tServers\tType\r\nWeb\t0.5\t2\tQUEUING\r\nNet\t0.25\t\tdelay\r\n",
        "TYPE\tservers\tResource\tusers [ms]\n\t2\tWeb\t500\nDelay\t\tNet\t0.25 s",
        'Device\tService demand\tServers\ttype\n"Web"\t0,5\t2\nNet\t250 ms\t\t delay ',
        "\tdemand (in ms)\tServers\ttype\nWeb\t500\t2\nNet\t250\t\tdelay",
    ],
)
def test_a_block_means_the_same_with_any_headings_and_letter_case(block):
    content, remarks = pasted(BLANK, centers, block)
    assert content["demands"] == {"users": {"Web": 0.5, "Net": 0.25}}
    assert [(row.get("servers"), row.get("type", "queueing")) for row in content["centers"]] == [
        (2, "queueing"),
        (None, "delay"),
    ]
    assert not remarks


def test_classes_take_the_headings_of_a_model_table():
    content, _ = pasted(BLANK, class_sheet, "Name\tType\tUsers\tThink time (min)\nusers\tTerminal\t4\t2")
    assert content["classes"] == [{"name": "users", "type": "terminal", "population": 4, "think_time": 120}]
    content, _ = pasted(BLANK, class_sheet, "Class\tType\tArrival rate (req/min)\nweb\tTRANSACTION\t30")
    assert content["classes"] == [{"name": "web", "type": "transaction", "arrival_rate": 0.5}]


def test_with_headings_rows_go_by_name_and_other_classes_keep_their_demands():
    content, remarks = pasted(TWO_CLASSES, centers, "Center\tapi (v2)\ndisk\t7\nTape\t8\nCPU\t9", 1, 2)
    assert content["demands"] == {"web": {"CPU": 1, "disk": 2}, "api (v2)": {"CPU": 9, "disk": 7, "Tape": 8}}
    assert not remarks


def test_a_column_with_a_heading_starts_at_the_selected_row():
    content, _ = pasted(TWO_CLASSES, centers, "web\n5", 1, 0)
    assert content["demands"]["web"] == {"CPU": 1, "Disk": 5}


def test_a_name_that_could_be_a_heading_stays_a_name():
    content, _ = pasted(TWO_CLASSES, class_sheet, "users\nreports")
    assert [row["name"] for row in content["classes"]] == ["users", "reports"]
    content, _ = pasted(TWO_CLASSES, centers, "Station\t4\nDelay\t5")
    assert content["demands"]["web"] == {"Station": 4, "Delay": 5}


def test_routing_is_pasted_as_a_matrix_with_its_names():
    block = "\tDisk\tCPU\nDisk\t\t100%\nCPU\t0.5\t\n(start)\t\t1\nTape\t1\t"
    content, remarks = pasted(TWO_CLASSES, lambda draft: routing_sheet(draft, draft["classes"][0]["id"]), block)
    assert content["routing"]["web"] == {"enter": {"CPU": 1}, "next": {"CPU": {"Disk": 0.5}, "Disk": {"CPU": 1}}}
    assert 'starts with "Tape"' in remarks


@pytest.mark.parametrize(
    ("block", "remark"),
    [
        ("Center\tDemand\tUtilization\nCPU\t2\t0.5", 'Not pasted: "Utilization". This table\'s headings are Center,'),
        ("CPU\t2\t1\tdely", '"dely" was not pasted under Type. The choices are queueing, delay, load-dependent.'),
        ("CPU\t2\t1\tqueueing\tspare", "wider than the table"),
        ("Center\tDemand (cycles)\nCPU\t2", 'The unit in "Demand (cycles)" is not known'),
    ],
)
def test_what_is_left_out_is_said(block, remark):
    content, remarks = pasted(BLANK, centers, block)
    assert content["demands"] == {"users": {"CPU": 2}}
    assert remark in remarks


@pytest.mark.parametrize(
    ("block", "screen", "remark"),
    [
        ("CPU\t2", {"headings": {0: "Center", 1: "Servers"}}, "columns moved"),
        ("x" * 200_000, {}, "not a block of cells"),
        ("x\t" * 50_000, {}, "passes the limit"),
    ],
    ids=["moved columns", "a long cell", "many cells"],
)
def test_a_block_that_cannot_be_placed_changes_nothing(block, screen, remark):
    content, remarks = pasted(BLANK, centers, block, **screen)
    assert content == BLANK.to_dict()
    assert remark in remarks


def test_deleting_a_row_names_what_uses_it():
    def faster(name, center):
        return {"name": name, "changes": [{"op": "speed_up", "center": center, "factor": 2}]}

    plans = {
        "scenarios": [faster("A", "Disk"), faster("B", "CPU"), faster("C", "Disk")],
        "upgrades": [faster("SSD", "Disk") | {"cost": 1}],
        "goals": [
            {"measure": "utilization", "center": "Disk", "limit": 0.5},
            {"measure": "response_time", "class": "web", "limit": 9},
        ],
    }
    work = Workspace(qnlib.Model.from_dict(TWO_CLASSES.to_dict() | plans))

    def after_deleting(section, position):
        work.edit(lambda draft: draft[section].pop(position))
        remarks = work.state.remarks
        work.undo()
        return remarks

    users = 'the scenarios "A", "C"; the upgrade "SSD"; a goal'
    assert after_deleting("centers", 1) == {
        "centers": [f'The deleted center "Disk" is used by {users}. Undo brings it back.']
    }
    assert after_deleting("classes", 0) == {
        "classes": ['The deleted class "web" is used by a goal. Undo brings it back.']
    }
    assert after_deleting("classes", 1) == {}


def test_a_model_keeps_its_origin_through_edits_and_undo():
    work = Workspace(TWO_CLASSES)
    origin = work.state.origin
    work.edit(lambda draft: draft.update(name="Mine"))
    work.open(BLANK)
    assert work.state.origin != origin
    work.undo()
    assert work.state.origin == origin
