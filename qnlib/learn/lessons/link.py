"""Lesson links. The query holds `lesson`, `part` (the screen), each slider under its key, and the table as `rows`."""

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
MAX_CELL_LENGTH = 100
TRAILING_PUNCTUATION = ".,;)>"  # often copied along with a link at the end of a sentence
CUT_SHORT = "The link names no lesson, so it was probably cut short. Ask for the whole link."


class LinkContents(NamedTuple):
    lesson: Lesson
    screen: Screen
    values: dict[str, float]
    rows: Rows | None
    problems: list[str]  # a message for each thing in the link that could not be used


def to_query(lesson: Lesson, screen: Screen, inputs: Inputs) -> dict[str, str]:
    """The query parameters of a link that restores this screen and its inputs.

    Default values are written too, because defaults may change. The lesson comes last, so that a truncated link is
    detected.
    """
    query = {PART: screen.key} | {key: f"{value:.12g}" for key, value in inputs.values.items()}
    if screen.table:
        columns = screen.table.columns
        query[ROWS] = links.packed(
            [
                [None if column.locked else cell for column, cell in zip(columns, row, strict=True)]
                for row in inputs.rows
            ]
        )
    return query | {LESSON: lesson.key}


def from_query(query: Mapping[str, str], model: Model) -> LinkContents:
    """Read as much of a link as can be used. The rest is left at its default, and reported in `problems`."""
    lessons = {lesson.key: lesson for lesson in LESSONS}
    if not (lesson := lessons.get(query.get(LESSON, "").rstrip(TRAILING_PUNCTUATION))):
        message = str(unknown("lesson", query[LESSON], lessons)) if LESSON in query else CUT_SHORT
        problems = [f"{message} The first lesson is shown."] if LESSON in query or PART in query else []
        return LinkContents(LESSONS[0], LESSONS[0].screens[0], {}, None, problems)
    screens = {screen.key: screen for screen in lesson.screens}
    if not (screen := screens.get(query.get(PART, lesson.screens[0].key))):
        problems = [f"{unknown('part', query[PART], screens)} The first part is shown."]
        return LinkContents(lesson, lesson.screens[0], {}, None, problems)

    numbers = {key: number for key, text in query.items() if math.isfinite(number := _number(text))}
    try:
        sliders = screen.sliders_for(model, numbers)
    except ModelError:
        sliders = ()  # the screen will show this error when it is drawn
    values, problems = {}, []
    for slider in sliders:
        if slider.key in numbers and slider.accepts(numbers[slider.key]):
            values[slider.key] = numbers[slider.key]
        elif slider.key in query:
            problems.append(_bad_value_message(slider, query[slider.key]))

    rows = None
    if screen.table and ROWS in query:
        try:
            rows = checked_rows(screen.table, links.unpacked(query[ROWS]))
        except ModelError:
            problems.append("The table in the link is damaged. The lesson's own table is shown instead.")
    return LinkContents(lesson, screen, values, rows, problems)


def checked_rows(table: Table, rows: Any) -> Rows:
    """Validate rows from a link or from the editor. Locked cells are taken from the lesson's own table."""
    if not isinstance(rows, list | tuple) or not all(
        isinstance(row, list | tuple) and len(row) == len(table.columns) for row in rows
    ):
        raise ModelError("The table does not have this lesson's columns.", "Open the lesson again.")
    if len(rows) > table.max_rows:
        raise ModelError(
            f"The table has {len(rows):,} rows; this lesson takes {table.max_rows} at most.", "Delete some rows."
        )
    if table.has_fixed_rows:
        if len(rows) != len(table.rows):
            raise ModelError(
                f"The table has {len(rows):,} rows; this lesson takes {len(table.rows)}.", "Open the lesson again."
            )
        rows = [
            [
                default if column.locked else cell
                for column, default, cell in zip(table.columns, default_row, row, strict=True)
            ]
            for default_row, row in zip(table.rows, rows, strict=True)
        ]
    return tuple(tuple(map(_checked_cell, table.columns, row)) for row in rows)


def _checked_cell(column: Column, cell: Any) -> str | float | None:
    if cell is None:
        return None
    if column.text and isinstance(cell, str) and len(cell) <= MAX_CELL_LENGTH:
        return cell.strip() or None
    if not column.text and type(cell) in (int, float) and (not cell or 1e-30 <= abs(cell) <= 1e30):
        return float(cell)
    allowed = f"text of up to {MAX_CELL_LENGTH} characters" if column.text else "0 or a number of size 1e-30 to 1e30"
    raise ModelError(f"The column {shown(column.label)} holds {shown(cell)}.", f"Enter {allowed}.")


def _number(text: str) -> float:
    """The number in a query parameter, or NaN if it holds none."""
    try:
        return float(text.rstrip(TRAILING_PUNCTUATION))
    except ValueError:
        return math.nan


def _bad_value_message(slider: Slider, text: str) -> str:
    low, high, default = map(wording.figure, (slider.low, slider.high, slider.default))
    kind = "whole number" if slider.is_integer else "number"
    return (
        f"The link sets {shown(slider.label)} to {shown(text)}, but it must be a {kind} from {low} to {high}. "
        f"The default, {default}, is used instead."
    )
