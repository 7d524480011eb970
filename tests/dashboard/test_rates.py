"""Rates are typed and shown per second, whatever the time unit, and cells show few digits of an exact model."""

import pytest

from qnlib.dashboard.editing import level_sheets, plan_sheets, sheets, subsystem_sheets
from qnlib.dashboard.editing.edits import TableEdits
from qnlib.dashboard.editing.workspace import Workspace
from qnlib.formats import cells
from tests.builders import one_class, transaction


def workspace(unit="ms"):
    return Workspace(
        one_class(
            transaction("api", 0.004827),
            {"cpu": 100 / 3, "disk": 20},
            time_unit=unit,
            goals=[{"measure": "throughput", "class": "api", "limit": 0.002}],
            aggregates=[{"name": "io", "centers": ["disk"], "throughputs": [0.05, 0.08]}],
            load_levels=[{"weight": 1, "loads": [{"class": "api", "load": load}]} for load in (0.003827, 0.005827)],
        )
    )


def typed(work, sheet_of, key, text):
    """Types into the first row, and returns the column's heading and the cell as it is then drawn."""
    table = TableEdits(sheet_of(work.state.draft))
    work.edit(lambda draft: table.apply(draft, {"edited_rows": {0: {key: text}}}))
    sheet = sheet_of(work.state.draft)
    return next(column.label for column in sheet.columns if column.key == key), sheet.cells()[0][key]


@pytest.mark.parametrize(
    ("unit", "text", "heading", "shown", "stored"),
    [
        ("ms", "7.3", "Arrivals (/s)", "7.3", 0.0073),
        ("ms", "300/min", "Arrivals (/s)", "5", 0.005),
        ("ms", "0.002/ms", "Arrivals (/s)", "2", 0.002),
        ("ns", "1234.5678", "Arrivals (/s)", "1234.5678", 1.2345678e-6),
        ("s", "5/h", "Arrivals (/s)", "0.001389", 5 / 3600),
        ("min", "2/s", "Arrivals (/min)", "120", 120),
    ],
)
def test_an_arrival_rate(unit, text, heading, shown, stored):
    work = workspace(unit)
    assert typed(work, sheets.class_sheet, "arrival_rate", text) == (heading, shown)
    assert work.state.model.classes[0].arrival_rate == pytest.approx(stored, rel=1e-14)


def test_every_other_rate_cell():
    work = workspace()
    assert typed(work, plan_sheets.goal_sheet, "limit", "3") == ("Limit", "3")
    assert typed(work, level_sheets.level_sheet, "load \t0", "240/min") == ("api (/s)", "4")
    rates = typed(work, subsystem_sheets.aggregate_sheet, "throughputs", "40, 3600/min")
    assert rates == ("Measured rates (/s)", "40, 60")
    assert typed(work, subsystem_sheets.class_scheduling_sheet, "guaranteed_throughput", "2")[1] == "2"
    api = work.state.draft["classes"][0]
    assert (api["guaranteed_throughput"], api["arrival_rate"]) == (0.002, pytest.approx((0.004 + 0.005827) / 2))
    assert (work.state.draft["goals"][0]["limit"], work.state.draft["aggregates"][0]["throughputs"]) == (
        0.003,
        [0.04, 0.06],
    )


def test_a_limit_keeps_its_number_when_its_goal_changes():
    work = workspace()
    typed(work, plan_sheets.goal_sheet, "goal", "Response time of api at most (ms)")
    assert work.state.model.goals[0].limit == 2
    typed(work, plan_sheets.goal_sheet, "goal", "Throughput of api at least (/s)")
    assert work.state.model.goals[0].limit == 0.002


def test_a_cell_is_rounded_but_the_model_is_not():
    work = workspace()

    def centers(draft):
        return sheets.center_sheet(draft, by_visits=False)

    typed(work, centers, "servers", "2")
    assert centers(work.state.draft).cells()[0]["demand \t0"] == "33.33"
    assert work.state.model.demands["api"]["cpu"] == 100 / 3


@pytest.mark.parametrize(
    ("value", "text"),
    [(70 * 0.03, "2.1"), (0.0123456789, "0.01235"), (123456.789, "123457"), (1e9, "1000000000"), (2e-8, "0.00000002")],
)
def test_the_digits_of_a_cell(value, text):
    assert cells.written(value) == text


def test_keeping_the_old_numbers_keeps_the_rates_that_are_shown():
    work = workspace("s")
    before = [sheet_of(work.state.draft).cells() for sheet_of in (sheets.class_sheet, level_sheets.level_sheet)]
    work.set_unit("ms", convert=False)
    assert [sheet_of(work.state.draft).cells() for sheet_of in (sheets.class_sheet, level_sheets.level_sheet)] == before
    assert work.state.model.demands["api"]["disk"] == 20
