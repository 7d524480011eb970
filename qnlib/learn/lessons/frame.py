"""The structure of a lesson: one or more screens, each with its inputs and a pure function from those to an answer.

Saved links depend on the keys of lessons, screens and sliders, on the sliders' ranges, and on the order of a table's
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

# A cell is a str in a text column, a float in the others, and None where it is empty.
Rows = tuple[tuple[Any, ...], ...]


@dataclass(frozen=True)
class Slider:
    """A numeric input. It takes only integers if `step` is an int."""

    key: str
    label: str
    low: float
    high: float
    default: float
    step: float = 1
    help: str | None = None
    stops: tuple[float, ...] = ()  # if given, the values that are offered instead of even steps
    options: tuple[str, ...] = ()  # if given, the labels of a drop-down list that is shown instead of a slider

    @classmethod
    def choice(cls, key: str, label: str, options: Sequence[str], default: int = 0) -> "Slider":
        """A drop-down list, whose value is the index of the chosen option."""
        return cls(key, label, 0, len(options) - 1, default, options=tuple(options))

    @classmethod
    def stepped(
        cls, key: str, label: str, stops: tuple[float, ...], default: float, help: str | None = None
    ) -> "Slider":
        """A slider with uneven stops, for a wide range. It takes only integers if every stop is an int."""
        step = 1 if all(isinstance(stop, int) for stop in stops) else 1.0
        return cls(key, label, stops[0], stops[-1], default, step, help, stops)

    @property
    def is_integer(self) -> bool:
        return isinstance(self.step, int)

    def accepts(self, value: float) -> bool:
        return self.low <= value <= self.high and not (self.is_integer and value % 1)


class Column(NamedTuple):
    label: str
    text: bool = False  # otherwise it holds numbers
    locked: bool = False  # the user cannot edit it


@dataclass(frozen=True)
class Table:
    """A small input table, with its default rows. Rows can be added and deleted unless a column is locked."""

    columns: tuple[Column, ...]
    rows: Rows
    max_rows: int = 60

    @property
    def has_fixed_rows(self) -> bool:
        return any(column.locked for column in self.columns)


@dataclass(frozen=True)
class Inputs:
    """The current inputs of a screen. `inputs["key"]` is the value of a slider."""

    values: Mapping[str, float]
    rows: Rows  # without the empty ones
    model: Model  # the one on the Model page

    def __getitem__(self, key: str) -> float:
        return self.values[key]

    def integer(self, key: str) -> int:
        return round(self.values[key])


class Formula(NamedTuple):
    label: str  # plain text, which may hold a user's names
    latex: str  # must never hold a user's text; format its numbers with `tex`


@dataclass(frozen=True)
class Answer:
    """What a screen shows for its inputs. All text is plain. There is room for two of figure, table and diagram."""

    finding: str  # the answer to the screen's question, in a sentence or two
    figure: go.Figure | None
    formulas: tuple[Formula, ...]
    network: Model | None = None  # offered for opening on the Model page
    table: pd.DataFrame | None = None
    diagram: str | None = None  # Graphviz source
    notes: tuple[str, ...] = ()  # the assumptions, and whether the answer is approximate


@dataclass(frozen=True)
class Screen:
    """One part of a lesson. `answer` raises ModelError for inputs that have no answer."""

    key: str
    title: str
    question: str
    takeaway: str
    source: str
    answer: Callable[[Inputs], Answer]
    sliders: tuple[Slider, ...] = ()
    table: Table | None = None
    # A screen about the user's model builds its sliders from that model and the values so far. It may raise ModelError.
    model_sliders: Callable[[Model, Mapping[str, float]], tuple[Slider, ...]] | None = None

    def compute(self, inputs: Inputs) -> Answer:
        """Call `answer` with BLAS held to one thread."""
        # The matrices are small, and on a busy machine BLAS threads that wait for each other would take seconds.
        with threadpool_limits(1, "blas"):
            return self.answer(inputs)

    def sliders_for(self, model: Model, values: Mapping[str, float]) -> tuple[Slider, ...]:
        return self.model_sliders(model, values) if self.model_sliders else self.sliders

    def inputs(self, model: Model, values: Mapping[str, float] | None = None, rows: Rows | None = None) -> Inputs:
        """Inputs from `values` and `rows`, with the default for anything that is missing or out of range."""
        requested, accepted = values or {}, {}
        for slider in self.sliders_for(model, requested):
            value = requested.get(slider.key, slider.default)
            accepted[slider.key] = value if slider.accepts(value) else slider.default
        if rows is None:
            rows = self.table.rows if self.table else ()
        return Inputs(accepted, tuple(row for row in rows if any(cell is not None for cell in row)), model)


@dataclass(frozen=True)
class Lesson:
    """A topic, listed under `group`. If it has several screens, the page offers them as its parts."""

    key: str
    title: str
    group: str
    screens: tuple[Screen, ...]


def tex(value: float, digits: int = 4) -> str:
    """The number as LaTeX, to this many significant digits."""
    if abs(value) == float("inf"):
        return r"\infty" if value > 0 else r"-\infty"
    mantissa, _, exponent = wording.figure(value, digits).replace(",", "{,}").partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa
