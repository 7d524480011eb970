"""One user's work: the draft, the last complete model that it described, and the history for undo and redo."""

import copy
import threading
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

from qnlib.dashboard.editing.deletions import still_used
from qnlib.dashboard.editing.draft import (
    Draft,
    convert_unit,
    draft_of,
    ids_by_name,
    names_by_id,
    new_id,
    normalize,
    read,
)
from qnlib.dashboard.editing.scenario_names import with_names_followed, with_titles
from qnlib.model.changes.base import free_name
from qnlib.model.document import relabelled, renamed
from qnlib.model.fields import Document
from qnlib.model.model import Model, bytes_held
from qnlib.support.errors import ModelError, Problem

# A large model gets fewer undo steps, so that a server with many sessions stays within its memory.
UNDO_STEPS, LEAST_UNDO_STEPS, UNDO_BYTES = 100, 5, 50_000_000


class State(NamedTuple):
    draft: Draft
    model: Model  # what the draft describes if it has no problems, and otherwise the last complete model
    problems: list[Problem]
    notes: list[Problem]
    origin: str  # the same in all the states that come from one opening of a model
    remarks: Mapping[str, list[str]] = {}  # on the edit that led here, by the name of the table that they go under


class Workspace:
    """Holds the current state. Every edit goes through it, and is one step to undo."""

    def __init__(self, model: Model, draft: Draft | None = None) -> None:
        self.state = _state(draft_of(model) if draft is None else draft, model, new_id())
        self.epoch = 0  # rises whenever the draft changes other than through the tables, which are then redrawn
        self.loads = 0  # rises whenever another model is opened
        self._undo: deque[State] = deque(maxlen=UNDO_STEPS)
        self._redo: list[State] = []
        # Streamlit starts a new run of the page before the interrupted one has stopped.
        self.lock = threading.RLock()

    @property
    def can_undo(self) -> bool:
        return bool(self._undo)

    @property
    def can_redo(self) -> bool:
        return bool(self._redo)

    @property
    def previous_draft(self) -> Draft:
        """The draft before the last edit, or the present one if there was none."""
        return (self._undo[-1] if self._undo else self.state).draft

    def edit(self, change: Callable[[Draft], object], *, redraw: bool = False) -> None:
        """Let `change` alter a copy of the draft. If nothing is altered, no undo step is added."""
        with self.lock:
            draft = copy.deepcopy(self.state.draft)
            change(draft)
            normalize(draft, self.state.draft)
            if draft != self.state.draft:
                remarks = still_used(self.state.draft, draft)
                self._push(_state(draft, self.state.model, self.state.origin)._replace(remarks=remarks))
                self.epoch += redraw

    def paste(self, table: str, write: Callable[[Draft], list[str]]) -> None:
        """Let `write` put a block into the draft. What it returns or raises is remarked under the table."""
        with self.lock:
            remarks: list[str] = []
            try:
                self.edit(lambda draft: remarks.extend(write(draft)))
            except ModelError as error:
                remarks.append(str(error))
            self.state = self.state._replace(remarks={table: remarks})
            self.epoch += 1

    def open(self, model: Model, draft: Draft | None = None) -> None:
        with self.lock:
            self._push(_state(draft_of(model) if draft is None else draft, model, new_id()))
            self.epoch += 1
            self.loads += 1

    def set_unit(self, unit: str, *, convert: bool) -> None:
        """Change the time unit, and either convert every time and rate or keep the numbers that are shown."""
        self.edit(
            lambda draft: convert_unit(draft, unit) if convert else draft.update(relabelled(draft, unit)), redraw=True
        )

    def take_loads(self, model: Model) -> None:
        """Copy the populations and arrival rates of a model with the same classes."""
        classes = {customer_class.name: customer_class for customer_class in model.classes}

        def change(draft: Draft) -> None:
            for row in draft["classes"]:
                if customer_class := classes.get(row.get("name")):
                    row[customer_class.load_field] = customer_class.load

        self.edit(change, redraw=True)

    def edit_scenarios(self, change: Callable[[list[Document]], object]) -> None:
        """Let `change` alter the scenarios in the form that a file has. Raises ModelError if it makes them invalid.

        A scenario that is left with a blank name is named after its changes.
        """
        with self.lock:
            if self.state.problems:
                raise ModelError("Scenarios refer to the names in the Model page's tables.", "Finish the tables first.")
            document = self.state.model.to_dict()
            change(document.setdefault("scenarios", []))
            unnamed = [row for row in document["scenarios"] if not row["name"].strip()]
            for row in unnamed:
                row["name"] = free_name("Unnamed", (other["name"] for other in document["scenarios"]))
            document = with_titles(Model.from_dict(document), [row["name"] for row in unnamed]).to_dict()
            self.edit(lambda draft: draft.update(scenarios=renamed(document, *ids_by_name(draft))["scenarios"]))

    def set_measured(self, model: Model) -> None:
        """Take the measured values of a model with the same names."""
        with self.lock:
            if self.state.problems:
                raise ModelError(
                    "Measured values refer to the names in the Model page's tables.", "Finish the tables first."
                )

            def change(draft: Draft) -> None:
                draft.pop("measured", None)
                if model.measured:
                    draft["measured"] = renamed(model.to_dict(), *ids_by_name(draft))["measured"]

            self.edit(change)

    def replace_baseline(self, model: Model) -> None:
        """Take the system of `model`. Goals stay as they are typed, finished or not."""
        with self.lock:
            draft = draft_of(model)
            if "goals" in (old := self.state.draft):
                by_name = renamed({"goals": old["goals"]}, *names_by_id(old))
                draft |= renamed(by_name, *ids_by_name(draft))
            self._push(_state(draft, model, self.state.origin))
            self.epoch += 1

    def undo(self) -> None:
        self._move_in_history(self._undo, self._redo)

    def redo(self) -> None:
        self._move_in_history(self._redo, self._undo)

    def _push(self, state: State) -> None:
        self._undo.append(self.state)
        self._redo.clear()
        while len(self._undo) > LEAST_UNDO_STEPS and sum(bytes_held(step.model) for step in self._undo) > UNDO_BYTES:
            self._undo.popleft()
        self.state = state

    def _move_in_history(self, source: deque[State] | list[State], target: deque[State] | list[State]) -> None:
        with self.lock:
            if source:
                target.append(self.state)
                self.state = source.pop()
                self.epoch += 1


def _state(draft: Draft, last_complete: Model, origin: str) -> State:
    reading = read(draft)
    model = with_names_followed(reading.model, last_complete) if reading.model else last_complete
    if reading.model and model.scenarios:
        rows = zip(draft["scenarios"], model.scenarios, strict=True)
        draft = draft | {"scenarios": [row | {"name": scenario.name} for row, scenario in rows]}
    return State(draft, model, reading.problems, reading.notes, origin)
