"""Draws the form that a change declares. Each control is saved as soon as it is edited."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, assert_never

import streamlit as st

from qnlib.dashboard.editing.disk_sheets import parsed_paths
from qnlib.dashboard.panels import choices, show
from qnlib.formats import cells
from qnlib.model.changes.form import (
    SIGNED,
    Button,
    Caption,
    Control,
    MultiSelect,
    NumberBox,
    Row,
    Select,
    Store,
    TextBox,
)
from qnlib.model.fields import Document
from qnlib.model.subsystems import written_paths

Edit = Callable[[Document], object]
# For each thing that a text box can hold: how a value is written, and how typed text is read, given the unit.
TEXT_FORMATS: dict[str, tuple[Callable[[Any, str], str], Callable[[str, str], object]]] = {
    "name": (lambda name, _: name or "", lambda typed, _: typed.strip()),
    "paths": (lambda paths, _: written_paths(paths or ()), lambda typed, _: parsed_paths(typed) or []),
    "rates": (lambda rates, unit: cells.written(cells.as_shown(rates, "rate", unit)) or "", cells.typed_rates),
}


@dataclass(frozen=True)
class Form:
    """The widgets of one change."""

    change: Document  # as the file has it
    key: str  # what the keys of its widgets start with
    save: Callable[[Edit], None]  # applies an edit to the change in the workspace

    def draw(self, controls: Iterable[Control]) -> None:
        for control in controls:
            match control:
                case Row():
                    with st.container(horizontal=True):
                        self.draw(control.controls)
                case NumberBox():
                    self._number_box(control)
                case TextBox():
                    self._text_box(control)
                case Select():
                    self._select(control)
                case MultiSelect():
                    self._multi_select(control)
                case Button():
                    st.button(control.label, on_click=self.save, args=(control.edit,), type="tertiary")
                case Caption():
                    st.caption(show.plain(control.text))
                case _:
                    assert_never(control)

    def binding(self, identity: object, value: object, store: Store) -> dict[str, Any]:
        """The arguments that make a widget show `value`, and save what is entered by calling `store`."""
        key = f"{self.key}-{hash(str(identity))}"
        return choices.tied(key, value, lambda entered: self.save(lambda change: store(change, entered)))

    def _number_box(self, box: NumberBox) -> None:
        path: tuple[Any, ...] = box.key if isinstance(box.key, tuple) else (box.key,)
        scale = box.scale

        def holder(change: Any) -> Any:
            for step in path[:-1]:
                change = change[step]
            return change

        def store(change: Document, typed: float) -> None:
            holder(change)[path[-1]] = float(f"{(typed - scale.offset) / scale.factor:.14g}")

        parent = holder(self.change)
        stored = parent.get(path[-1], box.default) if isinstance(parent, dict) else parent[path[-1]]
        # A file can hold what the box cannot, such as a list or a demand with visits. That is left to the file.
        if isinstance(stored, int | float) and (stored >= 0 or scale is SIGNED):
            binding = self.binding(path, cells.rounded(scale.offset + scale.factor * stored), store)
            st.number_input(
                show.plain(box.label), scale.lowest, scale.highest, step=scale.step, format=show.TYPED, **binding
            )

    def _text_box(self, box: TextBox) -> None:
        written, parsed = TEXT_FORMATS[box.holds]

        def store(change: Document, typed: str) -> None:
            change[box.key] = parsed(typed, box.unit)

        binding = self.binding(box.key, written(self.change.get(box.key), box.unit), store)
        st.text_input(box.label, help=box.help, placeholder=box.placeholder, **binding)

    def _select(self, select: Select) -> None:
        values = {words: value for value, words in select.options.items()}
        present = self.change[select.key] if select.key in self.change else next(iter(select.options))
        present_words = next((words for words, value in values.items() if value == present), str(present))
        # A name that is gone stays among the options, so that the form shows what the scenario misses.
        values.setdefault(present_words, present)
        store = select.store or (lambda change, value: change.update({select.key: value}))
        identity = (select.key, list(values))
        binding = self.binding(identity, present_words, lambda change, words: store(change, values[words]))
        choices.selectbox(select.label, list(values), **binding)

    def _multi_select(self, select: MultiSelect) -> None:
        chosen = list(self.change.get(select.key, []))
        options = list(dict.fromkeys([*select.options, *chosen]))
        store = select.store or (lambda change, names: change.update({select.key: names or None}))
        binding = self.binding((select.key, options), chosen, store)
        st.multiselect(select.label, options, placeholder=select.placeholder, **choices.as_default(binding))
