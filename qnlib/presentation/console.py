"""Prints results for the command line."""

import codecs
import io
import json
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from qnlib.model.model import Model
from qnlib.presentation.study_tables import goal_status_table
from qnlib.studies.comparison import FAILURE_PHRASES, Comparison
from qnlib.studies.goals import FAILED
from qnlib.support import wording

ERROR_HANDLER = "qnlib.plain"
# What stands for each of qnlib's own symbols in an encoding that lacks it, as cp1252 lacks the minus sign.
PLAIN_SYMBOLS = {"−": "-", "–": "-", "×": "x", "±": "+/-", "…": "...", "≥": ">=", "≤": "<=", "✓": "+", "✗": "x"}


def allow_any_character() -> None:
    """Make the output streams write a stand-in for what their encoding lacks, instead of failing."""
    codecs.register_error(ERROR_HANDLER, _stand_ins)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8" if stream.encoding == "ascii" else None, errors=ERROR_HANDLER)


def _stand_ins(error: UnicodeError) -> tuple[str, int]:
    """A plain symbol where there is one, and otherwise an escape, so that names in other scripts stay distinct."""
    assert isinstance(error, UnicodeEncodeError)
    plain = error.object[error.start : error.end].translate(str.maketrans(PLAIN_SYMBOLS))
    return plain.encode("ascii", "backslashreplace").decode(), error.end


def print_json(content: dict[str, Any]) -> None:
    """Print JSON in ASCII, which every encoding can hold."""
    print(json.dumps(content, indent=2, allow_nan=False))


def print_report(summary: Iterable[str], frames: Iterable[pd.DataFrame], notes: Iterable[str]) -> None:
    """Print some opening lines, then the tables, then the notes."""
    # Wide enough that no number is ever cut short, and with markup off, since names are the user's text.
    console = Console(markup=False, highlight=False, emoji=False, width=10_000)

    def as_written(text: str) -> str:
        """With its stand-ins, whose width decides that of a column."""
        return text.encode(console.encoding, getattr(console.file, "errors", None) or "strict").decode(console.encoding)

    console.print("\n".join(summary))
    for frame in frames:
        table = Table(box=box.SIMPLE_HEAD)
        for column in frame.columns:
            heading = "\n".join(column.replace(" (", "\n(").split(" ", 1)) if len(frame.columns) > 4 else column
            is_numeric = pd.api.types.is_numeric_dtype(frame[column])
            table.add_column(as_written(heading), justify="right" if is_numeric else "left")
        for row in frame.itertuples(index=False):
            table.add_row(*(as_written(cell if isinstance(cell, str) else wording.figure(cell)) for cell in row))
        console.print(table)
    for note in notes:
        console.print(f"Note: {note}")


def unmet_goal_lines(model: Model, comparison: Comparison, missing: dict[str, pd.DataFrame]) -> Iterator[str]:
    """Why `compare --check` fails. `missing` is from `missing_goals`."""
    statuses = dict(zip(comparison.scenarios["scenario"], comparison.scenarios["status"], strict=True))
    by_outcome: dict[str, list[str]] = {}
    for name, unmet in missing.items():
        if statuses[name] in FAILURE_PHRASES:
            outcome = "could not be checked"
        else:
            outcome = "are not met" if unmet.empty or unmet["status"].isin(FAILED).any() else "are undecided"
        by_outcome.setdefault(outcome, []).append(name)
    for outcome, names in by_outcome.items():
        yield f"The goals {outcome} in: {', '.join(names)}"
        for name in names:
            if statuses[name] in FAILURE_PHRASES:
                yield f"  {name}: {comparison.findings[name][0]}"
            for goal, result in goal_status_table(model, missing[name]).itertuples(index=False):
                yield f"  {name}: {goal}: {result}"
