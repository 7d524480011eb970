"""A table that is too wide continues below, and is still edited as one."""

from qnlib.dashboard.editing.edits import TableEdits
from qnlib.dashboard.editing.pasting import Paste
from qnlib.dashboard.editing.sheets import center_sheet
from qnlib.dashboard.editing.workspace import Workspace
from qnlib.dashboard.editing.wrapping import breaks, width_of, wrapped
from tests.builders import batch, model

ROOM = 630


def workspace(count):
    names = [f"Long class name {number}" for number in range(count)]
    demands = {name: {"CPU": 1, "Disk": 2} for name in names}
    return Workspace(model([batch(name, 1) for name in names], demands, {"Disk": {"servers": 8}}))


def parts(work):
    sheet = center_sheet(work.state.draft, by_visits=False)
    return wrapped(sheet, breaks(sheet, ROOM))


def test_each_part_fits_and_repeats_the_names():
    first, second = parts(workspace(3))
    assert max(width_of(first), width_of(second)) <= ROOM
    assert [column.label for column in second.columns] == ["Center", "Servers", "Type"]
    assert [row["name"] for row in second.cells()] == ["CPU", "Disk"]


def test_a_narrow_table_and_a_very_wide_one_stay_whole():
    assert len(parts(workspace(1))) == len(parts(workspace(30))) == 1


def test_a_further_part_edits_the_rows_as_they_are_now():
    work = workspace(3)
    first, second = map(TableEdits, parts(work))
    work.edit(lambda draft: first.apply(draft, {"deleted_rows": [0]}))
    work.edit(lambda draft: second.apply(draft, {"edited_rows": {0: {"servers": "2"}, 1: {"servers": "3"}}}))
    assert [(center.name, center.servers) for center in work.state.model.centers] == [("Disk", 3)]


def test_a_pasted_block_runs_on_into_the_further_parts():
    work = workspace(3)
    first = TableEdits(parts(work)[0])
    work.edit(lambda draft: first.paste(draft, Paste("Disk\t1\t1\t1\t\nTape\t5\t6\t7\t4", row=1)))
    assert [(center.name, center.servers) for center in work.state.model.centers[1:]] == [("Disk", 1), ("Tape", 4)]
