"""The error that a user's mistake raises, and helpers for wording it."""

import difflib
import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple

MOST_PROBLEMS_SHOWN = 8
SIMULATE = "Use simulation, as the Verify page does."


class ModelError(ValueError):
    """A model, file or request that cannot be used. The message names the cause and the mend."""


class SaturationError(ModelError):
    """Open classes bring a center more work than it can do."""


class Problem(NamedTuple):
    """One fault, with the top-level key of the model file under which it lies."""

    section: str
    message: str


class InvalidModelError(ModelError):
    """Every fault found in one model, so that a page can show each beside its table."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        super().__init__(list(problems))
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(abridged([problem.message for problem in self.problems]))


def abridged(messages: Sequence[str]) -> list[str]:
    """The first few messages, and a count of the rest."""
    hidden = len(messages) - MOST_PROBLEMS_SHOWN
    return [*messages[:MOST_PROBLEMS_SHOWN], *([f"… and {hidden:,} more."] if hidden > 0 else [])]


def capitalized(text: str) -> str:
    """Unlike str.capitalize, it leaves the rest alone: names and "MVA" keep their case."""
    return text[:1].upper() + text[1:]


def shown(value: object) -> str:
    """A user's value as a model file would spell it, cut to fit in a message."""
    if isinstance(value, float):
        value = int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    try:
        text = json.dumps(value, ensure_ascii=False, default=str)
    except (TypeError, ValueError, RecursionError):
        text = f"a {type(value).__name__}"
    text = text.encode("utf-8", "backslashreplace").decode()
    return text if len(text) <= 80 else text[:77] + "…"


def suggestion(wrong: object, choices: Iterable[str]) -> str:
    """The nearest choice as a question, or else the list of choices."""
    names = list(choices)
    folded = {name.casefold(): name for name in names}
    if near := difflib.get_close_matches(str(wrong)[:200].casefold(), folded, n=1, cutoff=0.7):
        return f"Did you mean {shown(folded[near[0]])}?"
    if not names:
        return "There are none to choose from."
    return "Choose from " + ", ".join(map(shown, names[:12])) + (", …" if len(names) > 12 else ".")


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """The message for a name that refers to nothing."""
    return f"There is no {kind} {shown(name)}. {suggestion(name, choices)}"
