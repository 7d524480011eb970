"""A lesson in an address: `lesson`, `part`, each slider under its own key, and the table under `rows`."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from qnlib.formats import links
from qnlib.learn.lessons.catalog import LESSONS
from qnlib.learn.lessons.frame import Column, Inputs, Lesson, Rows, Screen, Slider, Table
from qnlib.model.model import Model
from qnlib.support import wording
from qnlib.support.errors import ModelError, shown, unknown

LESSON, PART, ROWS = "lesson", "part", "rows"
LONGEST_CELL = 100
MARKS = ".,;)>"  # a sentence's last mark often sticks to a link
CUT_SHORT = "The link names no lesson, so it was probably cut short. Ask for the whole link."


class Place(NamedTuple):
    lesson: Lesson
    screen: Screen
    values: dict[str, float]
    rows: Rows | None
    problems: list[str]  # what in the address could not be used


def parameters(lesson: Lesson, screen: Screen, inputs: Inputs) -> dict[str, str]:
    """Defaults are written too, since they may change. The lesson comes last, so that a link cut short is noticed."""
    found = {PART: screen.key} | {key: f"{value:.12g}" for key, value in inputs.values.items()}
    if screen.table:
        locked = [column.locked for column in screen.table.columns]
        found[ROWS] = links.packed(
            [[None if lock else cell for lock, cell in zip(locked, row, strict=True)] for row in inputs.rows]
        )
    return found | {LESSON: lesson.key}


def restored(given: Mapping[str, str], model: Model) -> Place:
    """As much as can be used of an address. The rest is left at its default, and named."""
    lessons = {lesson.key: lesson for lesson in LESSONS}
    if not (lesson := lessons.get(given.get(LESSON, "").rstrip(MARKS))):
        cause = str(unknown("lesson", given[LESSON], lessons)) if LESSON in given else CUT_SHORT
        wrong = [f"{cause} The first lesson is shown."] if LESSON in given or PART in given else []
        return Place(LESSONS[0], LESSONS[0].screens[0], {}, None, wrong)
    screens = {screen.key: screen for screen in lesson.screens}
    if not (screen := screens.get(given.get(PART, lesson.screens[0].key))):
        wrong = [f"{unknown('part', given[PART], screens)} The first part is shown."]
        return Place(lesson, lesson.screens[0], {}, None, wrong)
    numbers = {key: number for key, text in given.items() if math.isfinite(number := _number(text))}
    try:
        sliders = screen.sliders_with(model, numbers)
    except ModelError:
        sliders = ()  # the screen itself says why
    values = {s.key: numbers[s.key] for s in sliders if s.key in numbers and s.takes(numbers[s.key])}
    problems = [_refusal(s, given[s.key]) for s in sliders if s.key in given and s.key not in values]
    rows = None
    if screen.table and ROWS in given:
        try:
            rows = checked_rows(screen.table, links.unpacked(given[ROWS]))
        except ModelError:
            problems.append("The table in the link is damaged. The lesson's own table is shown instead.")
    return Place(lesson, screen, values, rows, problems)


def checked_rows(table: Table, rows: Any) -> Rows:
    if not isinstance(rows, list | tuple) or not all(
        isinstance(row, list | tuple) and len(row) == len(table.columns) for row in rows
    ):
        raise ModelError("The table does not have this lesson's columns.")
    if len(rows) > table.most_rows:
        raise ModelError(f"The table has {len(rows):,} rows; this lesson takes {table.most_rows} at most.")
    if table.fixed:
        if len(rows) != len(table.rows):
            raise ModelError(f"The table has {len(rows):,} rows; this lesson takes {len(table.rows)}.")
        rows = [
            [own if column.locked else cell for column, own, cell in zip(table.columns, *pair, strict=True)]
            for pair in zip(table.rows, rows, strict=True)
        ]
    return tuple(tuple(map(_cell, table.columns, row)) for row in rows)


def _cell(column: Column, cell: Any) -> str | float | None:
    if cell is None:
        return None
    if column.text and isinstance(cell, str) and len(cell) <= LONGEST_CELL:
        return cell.strip() or None
    if not column.text and type(cell) in (int, float) and (not cell or 1e-30 <= abs(cell) <= 1e30):
        return float(cell)
    wanted = f"text of up to {LONGEST_CELL} characters" if column.text else "0 or a number of size 1e-30 to 1e30"
    raise ModelError(f"The column {shown(column.label)} holds {shown(cell)}. It takes {wanted}.")


def _number(text: str) -> float:
    try:
        return float(text.rstrip(MARKS))
    except ValueError:
        return math.nan


def _refusal(slider: Slider, text: str) -> str:
    low, high, usual = map(wording.figure, (slider.low, slider.high, slider.default))
    return (
        f"The link sets {shown(slider.label)} to {shown(text)}, but it takes a {'whole ' * slider.whole}number "
        f"from {low} to {high}. It is at {usual} instead."
    )
