"""One person's work: the draft, the last complete model that it amounted to, and the way back."""

import copy
import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from qnlib.dashboard.editing.draft import Draft, draft_of, ids_by_name, names_by_id, read, settle
from qnlib.model.document import in_unit, renamed
from qnlib.model.fields import Document
from qnlib.model.model import Model, bytes_held
from qnlib.support.errors import ModelError, Problem

# A large model has fewer steps, so that a server full of them stays within its memory.
UNDO_STEPS, LEAST_UNDO_STEPS, UNDO_BYTES = 100, 5, 50_000_000


class State(NamedTuple):
    draft: Draft
    model: Model  # the draft's own if there are no problems, and otherwise the last complete one
    problems: list[Problem]
    notes: list[Problem]


class Workspace:
    def __init__(self, model: Model, draft: Draft | None = None) -> None:
        self.state = _state(draft_of(model) if draft is None else draft, model)
        self.epoch = 0  # rises whenever the draft changes behind the back of the tables on screen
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

    def edit(self, change: Callable[[Draft], object], *, redraw: bool = False) -> None:
        """Let `change` alter a copy of the draft. A change that alters nothing is no step to undo."""
        with self.lock:
            draft = copy.deepcopy(self.state.draft)
            change(draft)
            settle(draft, self.state.draft)
            if draft != self.state.draft:
                self._step(_state(draft, self.state.model))
                self.epoch += redraw

    def open(self, model: Model) -> None:
        with self.lock:
            self._step(_state(draft_of(model), model))
            self.epoch += 1
            self.loads += 1

    def set_unit(self, unit: str, *, convert: bool) -> None:
        """Restate the same system in another unit, or keep the numbers and change what they mean."""
        self.edit(lambda draft: draft.update(in_unit(draft, unit) if convert else {"time_unit": unit}), redraw=True)

    def take_loads(self, model: Model) -> None:
        """Copy the populations and arrival rates of a model with the same classes."""
        parts = {part.name: part for part in model.classes}

        def change(draft: Draft) -> None:
            for row in draft["classes"]:
                if part := parts.get(row.get("name")):
                    row[part.load_field] = part.load

        self.edit(change, redraw=True)

    def edit_scenarios(self, change: Callable[[list[Document]], object]) -> None:
        """Let `change` alter the scenarios as the file has them. Raises ModelError if it breaks them."""
        with self.lock:
            if self.state.problems:
                raise ModelError("Finish the tables first: scenarios refer to the names in them.")
            document = self.state.model.to_dict()
            change(document.setdefault("scenarios", []))
            document = Model.from_dict(document).to_dict()
            self.edit(lambda draft: draft.update(scenarios=renamed(document, *ids_by_name(draft))["scenarios"]))

    def set_measured(self, model: Model) -> None:
        """Take the measured values of a model with the same names."""
        with self.lock:
            if self.state.problems:
                raise ModelError("Finish the tables first: measured values refer to the names in them.")

            def change(draft: Draft) -> None:
                draft.pop("measured", None)
                if model.measured:
                    draft["measured"] = renamed(model.to_dict(), *ids_by_name(draft))["measured"]

            self.edit(change)

    def replace_baseline(self, model: Model) -> None:
        """Take the system of `model`. Goals stay as they are typed, finished or not."""
        with self.lock:
            named = renamed(self.state.draft, *names_by_id(self.state.draft))
            draft = draft_of(model)
            typed = renamed(named, *ids_by_name(draft))
            self._step(_state(draft | {key: typed[key] for key in ("goals",) if key in typed}, model))
            self.epoch += 1

    def undo(self) -> None:
        self._travel(self._undo, self._redo)

    def redo(self) -> None:
        self._travel(self._redo, self._undo)

    def _step(self, state: State) -> None:
        self._undo.append(self.state)
        self._redo.clear()
        while len(self._undo) > LEAST_UNDO_STEPS and sum(bytes_held(own.model) for own in self._undo) > UNDO_BYTES:
            self._undo.popleft()
        self.state = state

    def _travel(self, source: deque[State] | list[State], target: deque[State] | list[State]) -> None:
        with self.lock:
            if source:
                target.append(self.state)
                self.state = source.pop()
                self.epoch += 1


def _state(draft: Draft, last_complete: Model) -> State:
    reading = read(draft)
    return State(draft, reading.model or last_complete, reading.problems, reading.notes)
