"""The errors that a user's input can raise, and helpers for wording them."""

import difflib
import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

MOST_PROBLEMS_SHOWN = 8
SIMULATE = "Use simulation, as the Verify page does."


class ModelError(ValueError):
    """A model, file or request that cannot be used. Its message is the cause followed by the remedy.

    Args:
        cause: What is wrong, as one or more sentences.
        remedy: What to do about it, as one or more sentences.

    Attributes:
        cause: What is wrong, naming the class, center, row or value.
        remedy: What to do about it.
    """

    def __init__(self, cause: object = "", remedy: str = "") -> None:
        self.cause, self.remedy = str(cause), remedy
        super().__init__(_message(self.cause, remedy))

    def at(self, place: str) -> Self:
        """Say where the error arose.

        Args:
            place: The place, such as 'Scenario "Peak"'.

        Returns:
            A copy of the error, of the same type and with the same remedy, whose cause begins with `place`.
        """
        # Not copy.copy: once Dask has registered its way of pickling exceptions, such a copy shares its attributes.
        located = type(self).__new__(type(self))
        vars(located).update(vars(self))
        located.cause = f"{place}: {self.cause}"
        located.args = (_message(located.cause, self.remedy),)
        return located


class SaturationError(ModelError):
    """Open classes bring a center or a memory domain more work than it can do."""


class UnsupportedError(ModelError):
    """The model is sound, but this method cannot solve it: it is too large, or has a feature that the method lacks."""


class ClusterError(ModelError):
    """A Dask cluster cannot run the work: its scheduler is out of reach, or has no workers."""


class Problem(NamedTuple):
    """One fault in a model, with the top-level key of the model file under which it lies."""

    section: str
    cause: str
    remedy: str = ""

    @property
    def message(self) -> str:
        return _message(self.cause, self.remedy)


class InvalidModelError(ModelError):
    """Every fault found in one model, so that a page can show each beside its table.

    The message lists them, a line each. `remedy` is that of the last line, and `cause` is all that comes before it.
    """

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems = list(problems)
        lines = abridged([problem.message for problem in self.problems])
        if not 0 < len(self.problems) <= MOST_PROBLEMS_SHOWN:
            super().__init__("\n".join(lines))
        else:
            super().__init__("\n".join([*lines[:-1], self.problems[-1].cause]), self.problems[-1].remedy)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.problems,), vars(self) | {"args": self.args}


def _message(cause: str, remedy: str) -> str:
    return f"{cause} {remedy}" if remedy else cause


def abridged(messages: Sequence[str]) -> list[str]:
    """The first few messages, and a count of the rest."""
    hidden = len(messages) - MOST_PROBLEMS_SHOWN
    return [*messages[:MOST_PROBLEMS_SHOWN], *([f"… and {hidden:,} more."] if hidden > 0 else [])]


def capitalized(text: str) -> str:
    """The text with its first letter in upper case. Unlike with str.capitalize, names and "MVA" keep their case."""
    return text[:1].upper() + text[1:]


def shown(value: object) -> str:
    """A user's value as JSON, the way a model file has it, shortened to fit in a message."""
    if isinstance(value, float):
        value = int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    try:
        text = json.dumps(value, ensure_ascii=False, default=str)
    except (TypeError, ValueError, RecursionError):
        text = f"a {type(value).__name__}"
    text = text.encode("utf-8", "backslashreplace").decode()
    return text if len(text) <= 80 else text[:77] + "…"


def suggestion(wrong: object, choices: Iterable[str]) -> str:
    """The remedy for a wrong name: "Did you mean …?" if one of `choices` is close to it, or else a list of them."""
    names = list(choices)
    folded = {name.casefold(): name for name in names}
    if near := difflib.get_close_matches(str(wrong)[:200].casefold(), folded, n=1, cutoff=0.7):
        return f"Did you mean {shown(folded[near[0]])}?"
    if not names:
        return "There are none to choose from."
    return "Choose from " + ", ".join(map(shown, names[:12])) + (", …" if len(names) > 12 else ".")


def unknown(kind: str, name: object, choices: Iterable[str]) -> ModelError:
    """The error for a name that refers to nothing. Its remedy suggests the nearest of `choices`."""
    return ModelError(f"There is no {kind} {shown(name)}.", suggestion(name, choices))
