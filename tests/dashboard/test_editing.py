import functools

import pytest

import qnlib
from qnlib.dashboard.editing import address, disk_sheets, level_sheets, subsystem_sheets
from qnlib.dashboard.editing.edits import TableEdits
from qnlib.dashboard.editing.plan_sheets import goal_sheet, growth_sheet, upgrade_sheet
from qnlib.dashboard.editing.scenarios import as_baseline
from qnlib.dashboard.editing.sheets import center_sheet, class_sheet, routing_sheet
from qnlib.dashboard.editing.workspace import Workspace
from qnlib.formats import cells, files, links
from qnlib.model.modify import in_scenario
from tests.builders import DATA, SAMPLES, batch, one_class, visits

EVERY_PART = DATA / "format_1/every_part.json"
STUDY = DATA / "format_1/study.json"


class Screen:
    """One table as it was drawn, reporting its edits as Streamlit does."""

    def __init__(self, work, make, **options):
        self.work, self.edits = work, TableEdits(make(work.state.draft, **options))
        self.keys = {column.label: column.key for column in self.edits.sheet.columns}

    def report(self, edited=None, added=(), deleted=()):
        def keyed(row):
            return {self.keys[label]: cell for label, cell in row.items()}

        report = {
            "edited_rows": {position: keyed(row) for position, row in (edited or {}).items()},
            "added_rows": [keyed(row) for row in added],
            "deleted_rows": list(deleted),
        }
        self.work.edit(lambda draft: self.edits.apply(draft, report))
        return self.work.state


def restored_state(parameters, original):
    return address.restored(parameters)[0].state._replace(origin=original.origin)


@pytest.fixture
def work():
    return Workspace(qnlib.load(SAMPLES[0]))


@pytest.mark.parametrize(
    ("typed", "kind", "expected"),
    [
        (" 1.5 ", "count", 1.5),
        ("1,5", "count", 1.5),
        ("0,125", "count", 0.125),
        ("1e-6", "time", 1e-6),
        ("1,234.5", "count", 1234.5),
        ("1.234,5", "count", 1234.5),
        ("1,000,000", "count", 1e6),
        ("1\N{NARROW NO-BREAK SPACE}000", "count", 1000),
        ("12 ms", "time", 0.012),
        ("5µs", "time", 5e-6),
        ("30/min", "rate", 0.5),
        ("45%", "share", 0.45),
        ("", "count", None),
        *((text, "count", text) for text in ("1,234", "1,2,3", "12 ms", "45%", "nan", "1e999", "1 2", "5k", "1_0")),
    ],
)
def test_numbers_as_people_type_them(typed, kind, expected):
    assert cells.number(typed, kind) == expected


@pytest.mark.parametrize("typed", ["1, 1.7, 2.2", "1,1.7,2.2", "1; 1,7; 2,2", "1 1.7 2.2", "[1, 1.7, 2.2]"])
def test_lists_as_people_type_them(typed):
    assert cells.numbers(typed) == [1, 1.7, 2.2]


@pytest.mark.parametrize("path", [*SAMPLES, EVERY_PART, STUDY], ids=lambda path: path.stem)
def test_an_edit_changes_nothing_else(path):
    model = qnlib.load(path)
    work = Workspace(model)
    for by_visits in (False, True):
        Screen(work, center_sheet, by_visits=by_visits).report()
    assert not work.can_undo
    work.edit(lambda draft: draft.update(name="other"))
    assert work.state.model.to_dict() == model.to_dict() | {"name": "other"}


def test_a_rename_is_followed_everywhere():
    work = Workspace(qnlib.load(EVERY_PART))
    swap = {0: {"Center": "Array"}, 3: {"Center": "CPU"}}
    Screen(work, center_sheet, by_visits=False).report(swap)
    after = Screen(work, class_sheet).report({0: {"Class": "tellers"}}).model.to_dict()
    assert after["demands"]["tellers"]["Array"] == 30
    assert after["routing"]["api"] == {"enter": {"Array": 1}, "next": {"Array": {"CPU": 0.5}, "CPU": {"Array": 1}}}
    assert (after["memory"][0]["classes"], after["paging"][0]["cpu"]) == (["tellers"], "Array")
    assert in_scenario(work.state.model, "Everything").demands["tellers"]["Array"] == 15


def test_a_duplicate_or_blank_name_loses_no_demand(work):
    before, screen = work.state.model, Screen(work, center_sheet, by_visits=False)
    assert "used 2 times" in screen.report({1: {"Center": "CPU"}}).problems[0].message
    assert "row 2 has no name" in screen.report({1: {"Center": None}}).problems[0].message
    state = screen.report()
    assert (state.model, state.problems) == (before, [])


def test_deleting_an_added_class_leaves_the_next_its_own_demands(work):
    classes, first, second = (
        Screen(work, class_sheet),
        {"Class": "a", "Population": "1"},
        {"Class": "b", "Population": "2"},
    )
    classes.report(added=[first, second])
    Screen(work, center_sheet, by_visits=False).report({0: {"a (s)": "1", "b (s)": "2"}})
    demands = classes.report(added=[second]).model.to_dict()["demands"]
    assert (list(demands), demands["b"]) == (["users", "b"], {"CPU": 2})


def test_visits_and_totals_are_two_views_of_one_demand(work):
    Screen(work, center_sheet, by_visits=False).report({1: {"Demand (s)": "1.4"}})
    screen = Screen(work, center_sheet, by_visits=True)
    assert list(screen.edits.drawn[1].values())[:3] == ["Disk 1", "70", "0.02"]
    assert "service time is missing" in screen.report(added=[{"Center": "Tape", "Visits": "3"}]).problems[0].message
    state = screen.report(added=[{"Center": "Tape", "Visits": "3", "Service time (s)": "2"}])
    assert state.model.to_dict()["demands"]["users"]["Tape"] == visits(3, 2)


def test_an_ambiguous_number_is_named_with_both_readings(work):
    state = Screen(work, class_sheet).report({0: {"Population": "1,500"}})
    assert 'is "1,500". It could mean 1500 or 1.500' in state.problems[0].message


def test_changing_a_type_keeps_the_cells_that_it_does_not_use(work):
    screen = Screen(work, class_sheet)
    state = screen.report({0: {"Type": "transaction", "Arrivals (/s)": "0.3"}})
    assert (state.model.classes[0].load, len(state.notes)) == (0.3, 2)
    assert screen.report({0: {"Arrivals (/s)": "0.3"}}).model.classes[0].think_time == 15


def test_routing_overrides_typed_visits_until_it_is_cleared(work):
    before, screen = work.state.model, Screen(work, routing_sheet, class_id=work.state.draft["classes"][0]["id"])
    chain = {0: {"to CPU": "1"}, 1: {"to Disk 1": "1"}, 2: {"to Disk 2": "50%"}}
    drawn = center_sheet(screen.report(chain).draft, by_visits=False).cells()
    screen_key = list(drawn[0])[1]
    assert ([row[screen_key] for row in drawn], work.state.problems) == (["0.005", "0.03", "0.0135"], [])
    assert screen.report().model == before


def test_undo_and_redo_step_through_edits_and_openings(work):
    states = [work.state, Screen(work, class_sheet).report({0: {"Population": "x"}})]
    work.open(qnlib.load(SAMPLES[1]))
    work.undo()
    assert work.state == states[1]
    work.undo()
    assert (work.state, work.can_undo) == (states[0], False)
    work.redo()
    assert work.state == states[1]


def test_a_new_unit_converts_every_time_and_rate():
    work = Workspace(qnlib.load(EVERY_PART))
    work.set_unit("s", convert=True)
    after = work.state.model.to_dict()
    assert (after["classes"][0]["think_time"], after["classes"][2]["arrival_rate"]) == (6, 3)
    assert after["demands"]["clerks"]["Disk"] == {"visits": 7, "seek": 0.004, "latency": 0.008, "transfer": 0.001}
    assert after["paging"][0]["lifetime"] == [[30, 0.002], [60, 0.009]]
    assert [change.get("value") for change in after["scenarios"][0]["changes"][2:4]] == [3, 6]
    work.set_unit("ms", convert=True)
    assert work.state.model == qnlib.load(EVERY_PART)


def test_the_address_holds_unfinished_work(work):
    state = Screen(work, class_sheet).report({0: {"Think time (s)": "soon"}}, added=[{"Population": "3"}])
    parameters = address.parameters(state, {})
    assert restored_state(parameters, state) == state
    for junk in ("abc", links.packed([1]), links.packed(state.draft | {"classes": [{"id": "x", "type": "odd"}]})):
        restored, message = address.restored(parameters | {"d": junk})
        assert (restored.state.model, "damaged" in message) == (state.model, True)


def test_work_too_large_for_an_address_survives_a_reload():
    state = Workspace(one_class(batch("jobs", 1), {f"k{k}": k**0.5 for k in range(6000)})).state
    assert restored_state(address.parameters(state, {}), state) == state
    assert "no longer holds it" in address.restored({"s": "forgotten"})[1]


def test_scenarios_follow_renames_and_say_what_they_miss():
    work = Workspace(qnlib.load(STUDY))
    before = qnlib.compare(work.state.model).classes["response_time"].tolist()
    screen = Screen(work, center_sheet, by_visits=False)
    screen.report({0: {"Center": "Disk"}, 1: {"Center": "CPU"}}, added=[{"Center": "Tape"}])
    assert qnlib.compare(work.state.model).classes["response_time"].tolist() == pytest.approx(before)
    assert (work.state.model.goals[2].center, work.state.model.upgrades[0].changes[0].center) == ("CPU", "Disk")

    faster = {"name": "New", "changes": [{"op": "speed_up", "center": "Tape", "factor": 2}]}
    work.edit_scenarios(lambda rows: rows.append(faster))
    screen.report(added=[{"Center": "Archive"}])
    found = qnlib.compare(screen.report().model).scenarios
    assert found["status"].tolist() == ["solved", "solved", "does not apply"]
    assert 'no center "Archive"' in found["problem"][2]


def test_a_study_means_the_same_in_another_unit():
    work = Workspace(qnlib.load(STUDY))
    first = qnlib.compare(work.state.model)
    work.set_unit("ms", convert=True)
    second = qnlib.compare(work.state.model)
    assert second.classes["response_time"].tolist() == pytest.approx((1000 * first.classes["response_time"]).tolist())
    ratios = [(found.goals["value"] / found.goals["limit"]).tolist() for found in (first, second)]
    assert ratios[0] == pytest.approx(ratios[1], nan_ok=True)


def test_an_unfinished_goal_is_kept_and_blocks_nothing(work):
    screen = Screen(work, goal_sheet)
    state = screen.report(added=[{"Limit": "70%"}])
    assert (state.problems, state.model.goals, "Choose its goal" in state.notes[0].message) == ([], (), True)
    assert restored_state(address.parameters(state, {}), state) == state
    state = screen.report(added=[{"Limit": "70%", "Goal": "Utilization of CPU at most"}])
    assert state.model.to_dict()["goals"] == [{"measure": "utilization", "center": "CPU", "limit": 0.7}]
    state = screen.report(added=[{"Limit": "70", "Goal": "Utilization of CPU at most"}])
    assert "For 70%, write 0.7" in state.notes[0].message


def test_growth_and_upgrades_are_typed_in_tables(work):
    assert Screen(work, growth_sheet).report({0: {"Growth per period (%)": "2,5%"}}).model.classes[0].growth == 0.025
    row = {"Upgrade": "RAM", "What it does": "Cache at Disk 1 (hit ratio)", "Amount": "40%", "Cost": "900"}
    assert Screen(work, upgrade_sheet).report(added=[row]).model.to_dict()["upgrades"] == [
        {"name": "RAM", "cost": 900, "changes": [{"op": "cache", "center": "Disk 1", "hit_ratio": 0.4}]}
    ]


def test_a_scenario_becomes_the_baseline():
    work = Workspace(qnlib.load(SAMPLES[10]))
    before = work.state.model
    work.replace_baseline(as_baseline(before, "Solid-state disk"))
    work.edit(lambda draft: draft.update(name="later"))
    after = work.state.model
    assert after.demands["clerks"]["Disk"].service_time == 0.001
    # The disk is bought: the other scenario no longer repeats it, and neither disk is on offer.
    assert [(own.cost, own.changes) for own in after.scenarios] == [(1600, before.scenarios[1].changes[:1])]
    assert [upgrade.name for upgrade in after.upgrades] == ["App core", "Database core", "Buffer memory"]
    assert after.goals == before.goals


def typed(work, sheet_of, edited=None, added=()):
    """Cells by column label, as a table reports them."""
    sheet = sheet_of(work.state.draft)
    keys = {column.label: column.key for column in sheet.columns}
    report = {
        "edited_rows": {row: {keys[label]: cell for label, cell in own.items()} for row, own in (edited or {}).items()},
        "added_rows": [{keys[label]: cell for label, cell in own.items()} for own in added],
    }
    work.edit(lambda draft: TableEdits(sheet).apply(draft, report))
    return work.state


def test_each_subsystem_can_be_typed_and_follows_renames_and_deletions():
    work = Workspace(qnlib.load(SAMPLES[0]))
    typed(work, subsystem_sheets.center_scheduling_sheet, {0: {"Discipline": "first come, first served", "Scv": "4"}})
    pool = {"Domain": "pool", "Capacity": "3", "Classes": ["users"], "Swaps to": "Disk 1"}
    assert '"time" is missing' in typed(work, subsystem_sheets.memory_sheet, added=[pool]).problems[0].message
    typed(work, subsystem_sheets.memory_sheet, {0: {"Swap time (s)": "300 ms"}})
    paging = {"Class": "users", "Runs on": "CPU", "Pages to": "Disk 2", "Frames": "300", "Fault time (s)": "0,0125"}
    typed(work, subsystem_sheets.paging_sheet, added=[paging | {"Lifetime (frames: s)": "30: 2 ms, 60: 0,009"}])
    typed(work, subsystem_sheets.aggregate_sheet, added=[{"Aggregate": "I/O", "Centers": ["Disk 1", "Disk 2"]}])
    typed(work, level_sheets.level_sheet, added=[{"Weight": "3", "users": "2"}, {"Weight": "1", "users": "10"}])
    content = typed(work, class_sheet, {0: {"Class": "clerks"}}).model.to_dict()
    assert (content["centers"][0]["discipline"], content["demands"]["clerks"]["CPU"]["scv"]) == ("fcfs", 4)
    assert content["memory"] == [
        {"name": "pool", "capacity": 3, "classes": ["clerks"], "swap": {"center": "Disk 1", "time": 0.3}}
    ]
    assert content["paging"][0]["lifetime"] == [[30, 0.002], [60, 0.009]]
    assert (content["classes"][0]["population"], content["load_levels"][1]["loads"]) == (
        4,
        [{"class": "clerks", "load": 10}],
    )

    work.edit(lambda draft: draft["centers"].pop(1))
    assert (work.state.problems, work.state.model.aggregates[0].centers, work.state.model.memory[0].swap) == (
        [],
        ("Disk 2",),
        None,
    )


def test_a_new_total_keeps_a_disks_parts_and_outdates_their_table():
    work = Workspace(qnlib.load(SAMPLES[17]))
    times = functools.partial(disk_sheets.disk_time_sheet, class_id=work.state.draft["classes"][0]["id"])
    on_screen = TableEdits(times(work.state.draft))
    assert not on_screen.is_outdated(times(work.state.draft))
    state = typed(work, functools.partial(center_sheet, by_visits=False), {1: {"Demand (ms)": str(60 * 91.5)}})
    assert state.model.to_dict()["demands"]["jobs"]["Disk 1"] == {
        "visits": 120,
        "seek": 33,
        "latency": 4.25,
        "transfer": 8.5,
    }
    assert on_screen.is_outdated(times(work.state.draft))


def varying_work():
    return Workspace(qnlib.load(SAMPLES[16]))  # 40 users: 10, 50 and 90 for 10, 10 and 4 hours


def test_an_edit_of_the_levels_says_that_it_changed_the_load_which_can_be_kept():
    work = varying_work()
    typed(work, level_sheets.level_sheet, {2: {"Level": "Sale", "users": "150"}})
    old_loads = level_sheets.overwritten_loads(work.previous_draft, work.state.draft)
    assert '"users" went from 40 to 50' in level_sheets.overwritten_sentence(work.state.draft, old_loads)
    assert level_sheets.scaled_level_sentences(work.state.model) == []
    work.edit(lambda draft: level_sheets.set_loads(draft, old_loads))
    assert level_sheets.overwritten_loads(work.previous_draft, work.state.draft) == {}
    assert level_sheets.scaled_level_sentences(work.state.model)[0].endswith("scaled to 8, 40 and 120.")
    assert list(qnlib.solve(work.state.model).levels) == ["Night", "Day", "Sale"]


def test_levels_with_an_empty_cell_can_be_used_as_they_are_typed():
    work = varying_work()
    typed(work, level_sheets.level_sheet, {0: {"users": None}})
    assert "40, rules" in level_sheets.scaled_level_sentences(work.state.model)[0]
    work.edit(level_sheets.use_levels_as_typed)
    assert [level.model.classes[0].load for level in qnlib.solve(work.state.model).levels.values()] == [40, 50, 90]


def test_a_goal_is_over_the_peak_or_the_average_only_with_levels(work):
    assert "Over" not in [column.label for column in goal_sheet(work.state.draft).columns]
    work = varying_work()
    model = typed(work, goal_sheet, {0: {"Over": "Average"}}).model
    assert [goal.over for goal in model.goals] == ["average", "peak"]
    assert links.decode(links.encode(model)) == model
    assert files.from_bytes(files.to_bytes(model, ".xlsx")[0], "model.xlsx")[0] == model


def test_threads_can_be_bought_in_the_table_of_upgrades():
    work = Workspace(qnlib.load(SAMPLES[14]))
    row = {"Upgrade": "More", "What it does": "More places in Threads", "Amount": "4", "Cost": "1"}
    model = typed(work, upgrade_sheet, added=[row]).model
    assert model.to_dict()["upgrades"][0]["changes"] == [{"op": "add_places", "domain": "Threads", "count": 4}]
    assert upgrade_sheet(Workspace(model).state.draft).cells()[0]["kind"] == "More places in Threads"


def test_the_scv_of_a_delay_center_can_be_typed():
    work = Workspace(one_class(batch("jobs", 1), {"CPU": 0.1, "remote": 0.2}, {"remote": {"type": "delay"}}))
    model = typed(work, subsystem_sheets.center_scheduling_sheet, {1: {"Scv": "0"}}).model
    assert model.to_dict()["demands"]["jobs"]["remote"] == {"service_time": 0.2, "scv": 0}
    assert not any("no effect" in warning for warning in qnlib.solve(model).warnings)
