"""What a lesson is: one or more screens, each with its inputs and a pure function from those to an answer.

People's links depend on the keys of lessons, screens and sliders, on the sliders' ranges, and on the order of a table's
columns and locked rows. A range may grow, and defaults and wording may change.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
import plotly.graph_objects as go
from threadpoolctl import threadpool_limits

from qnlib.model.model import Model
from qnlib.support import wording

# A cell is text in a text column, a float in the others, and None where it is empty.
Rows = tuple[tuple[Any, ...], ...]


@dataclass(frozen=True)
class Slider:
    """It gives whole numbers if `step` is an int. With `stops`, it offers those values instead of even steps."""

    key: str
    label: str
    low: float
    high: float
    default: float
    step: float = 1
    help: str | None = None
    stops: tuple[float, ...] = ()
    names: tuple[str, ...] = ()

    @classmethod
    def among(cls, key: str, label: str, names: Sequence[str], default: int = 0) -> "Slider":
        """A list to choose from. It gives the position of the choice."""
        return cls(key, label, 0, len(names) - 1, default, names=tuple(names))

    @classmethod
    def over(cls, key: str, label: str, stops: tuple[float, ...], default: float, help: str | None = None) -> "Slider":
        """For a range of several powers of ten. It gives whole numbers if every stop is an int."""
        step = 1 if all(isinstance(stop, int) for stop in stops) else 1.0
        return cls(key, label, stops[0], stops[-1], default, step, help, stops)

    @property
    def whole(self) -> bool:
        return isinstance(self.step, int)

    def takes(self, value: float) -> bool:
        return self.low <= value <= self.high and not (self.whole and value % 1)


class Column(NamedTuple):
    label: str
    text: bool = False
    locked: bool = False


@dataclass(frozen=True)
class Table:
    """A small table to type in. Rows can be added and deleted unless a column is locked."""

    columns: tuple[Column, ...]
    rows: Rows
    most_rows: int = 60

    @property
    def fixed(self) -> bool:
        return any(column.locked for column in self.columns)


@dataclass(frozen=True)
class Inputs:
    """`inputs["key"]` is a slider's value. Rows that are wholly empty are left out."""

    values: Mapping[str, float]
    rows: Rows
    model: Model  # the one on the Model page

    def __getitem__(self, key: str) -> float:
        return self.values[key]

    def whole(self, key: str) -> int:
        return round(self.values[key])


class Formula(NamedTuple):
    words: str  # plain text, which may hold a user's names
    latex: str  # never a user's text; put the numbers in with `tex`


@dataclass(frozen=True)
class Answer:
    """All text is plain. A diagram or a table stands beside the chart; more than two of the three would not fit."""

    finding: str  # the answer to the question, in a sentence
    figure: go.Figure | None
    formulas: tuple[Formula, ...]
    network: Model | None = None  # one click opens it on the Model page
    table: pd.DataFrame | None = None
    diagram: str | None = None  # Graphviz source
    notes: tuple[str, ...] = ()  # assumptions, and whether it is an approximation


@dataclass(frozen=True)
class Screen:
    """`answer` raises ModelError for inputs that have none."""

    key: str
    title: str
    question: str
    takeaway: str
    source: str
    answer: Callable[[Inputs], Answer]
    sliders: tuple[Slider, ...] = ()
    table: Table | None = None
    # For a screen about the user's own model: its sliders, given their values so far. It may raise ModelError.
    sliders_for: Callable[[Model, Mapping[str, float]], tuple[Slider, ...]] | None = None

    def answered(self, inputs: Inputs) -> Answer:
        # The matrices are small, and on a busy machine BLAS threads that wait for each other would take seconds.
        with threadpool_limits(1, "blas"):
            return self.answer(inputs)

    def sliders_with(self, model: Model, values: Mapping[str, float]) -> tuple[Slider, ...]:
        return self.sliders_for(model, values) if self.sliders_for else self.sliders

    def inputs(self, model: Model, values: Mapping[str, float] | None = None, rows: Rows | None = None) -> Inputs:
        """The defaults, except for the given rows and for those given values that are within their slider's range."""
        given, chosen = values or {}, {}
        for slider in self.sliders_with(model, given):
            value = given.get(slider.key, slider.default)
            chosen[slider.key] = value if slider.takes(value) else slider.default
        rows = (self.table.rows if self.table else ()) if rows is None else rows
        return Inputs(chosen, tuple(row for row in rows if any(cell is not None for cell in row)), model)


@dataclass(frozen=True)
class Lesson:
    """Its screens are its parts or its presets. With more than one, the page offers the choice."""

    key: str
    title: str
    group: str
    screens: tuple[Screen, ...]


def tex(value: float, digits: int = 4) -> str:
    """A number for a formula."""
    if abs(value) == float("inf"):
        return r"\infty" if value > 0 else r"-\infty"
    mantissa, _, exponent = wording.figure(value, digits).replace(",", "{,}").partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa
