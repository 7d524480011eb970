"""A lesson in an address: `lesson`, `part`, each slider under its own key, and the table under `rows`."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from qnlib import wording
from qnlib.errors import ModelError, shown, unknown
from qnlib.formats import links
from qnlib.lessons.catalog import LESSONS
from qnlib.lessons.frame import Column, Inputs, Lesson, Rows, Screen, Slider, Table
from qnlib.model.model import Model

LESSON, PART, ROWS = "lesson", "part", "rows"
LONGEST_CELL = 100


class Place(NamedTuple):
    lesson: Lesson
    screen: Screen
    values: dict[str, float]
    rows: Rows | None
    problems: list[str]  # what in the address could not be used


def parameters(lesson: Lesson, screen: Screen, inputs: Inputs) -> dict[str, str]:
    """Defaults are written too, so that a link means the same after they change."""
    found = {LESSON: lesson.key, PART: screen.key} | {key: f"{value:.12g}" for key, value in inputs.values.items()}
    return found | ({ROWS: links.packed(inputs.rows)} if screen.table else {})


def restored(given: Mapping[str, str], model: Model) -> Place:
    """As much as can be used of an address. The rest is left at its default, and named."""
    lessons = {lesson.key: lesson for lesson in LESSONS}
    if not (lesson := lessons.get(given.get(LESSON, ""))):
        wrong = [f"{unknown('lesson', given[LESSON], lessons)} The first is shown."] if LESSON in given else []
        return Place(LESSONS[0], LESSONS[0].screens[0], {}, None, wrong)
    screens = {screen.key: screen for screen in lesson.screens}
    if not (screen := screens.get(given.get(PART, lesson.screens[0].key))):
        wrong = [f"{unknown('part', given[PART], screens)} The first is shown."]
        return Place(lesson, lesson.screens[0], {}, None, wrong)
    values, rows, problems = {}, None, []
    try:
        sliders = screen.sliders_with(model)
    except ModelError:
        sliders = ()  # the screen itself says why
    for slider in sliders:
        try:
            if slider.key in given:
                values[slider.key] = _value(slider, given[slider.key])
        except ModelError as error:
            problems.append(str(error))
    if LESSON in given and PART in given and (lost := [s.label for s in sliders if s.key not in given]):
        problems.append(f"The link gives no value for {wording.listed([*map(shown, lost)])}. It may be cut short.")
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
    found = tuple(tuple(map(_cell, table.columns, row)) for row in rows)
    for j, column in enumerate(table.columns):
        if column.locked and [row[j] for row in found] != [row[j] for row in table.rows]:
            raise ModelError(f"The column {shown(column.label)} cannot be changed.")
    return found


def _cell(column: Column, cell: Any) -> str | float | None:
    if cell is None:
        return None
    if column.text and isinstance(cell, str) and len(cell) <= LONGEST_CELL:
        return cell.strip() or None
    if not column.text and type(cell) in (int, float) and (not cell or 1e-30 <= abs(cell) <= 1e30):
        return float(cell)
    wanted = f"text of up to {LONGEST_CELL} characters" if column.text else "0 or a number of size 1e-30 to 1e30"
    raise ModelError(f"The column {shown(column.label)} holds {shown(cell)}. It takes {wanted}.")


def _value(slider: Slider, text: str) -> float:
    try:
        # A sentence's last mark often sticks to a link.
        value = float(text.rstrip(".,;)>"))
    except ValueError:
        value = math.nan
    if slider.low <= value <= slider.high and (value.is_integer() or not slider.whole):
        return value
    low, high, usual = map(wording.figure, (slider.low, slider.high, slider.default))
    raise ModelError(
        f"The link sets {shown(slider.label)} to {shown(text)}, but it takes a {'whole ' * slider.whole}number "
        f"from {low} to {high}. It is at {usual} instead."
    )
