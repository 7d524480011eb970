"""The form of one change. Each field is saved as soon as it is edited."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import streamlit as st

from qnlib.editing.scenarios import aimed, with_class_type
from qnlib.model import units
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.model.parts import LOAD_FIELDS
from qnlib.ui import choices, show

Edit = Callable[[Document], object]
# How a stored factor or fraction is shown: shown = offset + scale × stored.
PLAIN, PERCENT, PERCENT_MORE, PERCENT_LESS = (0, 1), (0, 100), (-100, 100), (100, -100)
NARROWABLE = ("speed_up", "scale_load", "scale_demand", "move", "balance", "split", "cache")
RANGES = {PLAIN: (0.0, None), PERCENT: (0.0, 100.0), PERCENT_MORE: (-100.0, None), PERCENT_LESS: (None, 100.0)}
DEMAND_FIELDS = ("demand", "visits", "service_time")


@dataclass(frozen=True)
class Form:
    change: Document
    system: Model  # what the change acts on
    key: str
    save: Callable[[Edit], None]

    @property
    def classes(self) -> list[str]:
        return [part.name for part in self.system.classes]

    @property
    def centers(self) -> list[str]:
        return [part.name for part in self.system.centers]

    def tied(self, name: object, value: object, store: Callable[[Document, Any], object]) -> dict[str, Any]:
        key = f"{self.key}-{hash(str(name))}"
        return choices.tied(key, value, lambda entered: self.save(lambda change: store(change, entered)))

    def pick(self, label: str, field: str, names: Iterable[str], words: Callable[[str], str] = str) -> None:
        """A name that is gone stays among the choices, so that the form shows what the scenario misses."""
        options = list(dict.fromkeys([*names, self.change[field]]))
        ties = self.tied(
            (field, options),
            self.change[field],
            lambda change, name: change.update(aimed(change | {field: name}, self.system)),
        )
        st.selectbox(label, options, format_func=words, **ties)

    def pick_several(self, label: str, field: str, names: list[str], placeholder: str | None = None) -> None:
        chosen = list(self.change.get(field, []))
        options = list(dict.fromkeys([*names, *chosen]))
        ties = self.tied((field, options), chosen, lambda change, picked: change.update({field: picked or None}))
        st.multiselect(label, options, placeholder=placeholder, **ties)

    def text(self, label: str, field: str) -> None:
        st.text_input(label, **self.tied(field, self.change[field], lambda c, text: c.update({field: text.strip()})))

    def number(self, label: str, *path: Any, shown_as: tuple[int, int] = PLAIN, default: float = 0) -> None:
        offset, scale = shown_as

        def parent(change: Any) -> Any:
            for step in path[:-1]:
                change = change.setdefault(step, {}) if isinstance(change, dict) else change[step]
            return change

        def store(change: Document, typed: float) -> None:
            parent(change)[path[-1]] = float(f"{(typed - offset) / scale:.14g}")

        holder = parent(self.change)
        stored = holder.get(path[-1], default) if isinstance(holder, dict) else holder[path[-1]]
        if isinstance(stored, int | float) and stored >= 0:
            ties = self.tied(path, float(f"{offset + scale * stored:.12g}"), store)
            st.number_input(show.plain(label), *RANGES[shown_as], step=5.0 if scale != 1 else 1.0, format="%g", **ties)


def draw(form: Form) -> None:
    change, unit = form.change, form.system.time_unit
    with st.container(horizontal=True):
        if "class" in change:
            form.pick("Class", "class", form.system.routing if change["op"] == "route" else form.classes)
        for field, label in (("center", "Center"), ("from", "From"), ("to", "To")):
            if field in change:
                form.pick(label, field, form.centers)
        match change["op"]:
            case "speed_up":
                form.number("Times as fast", "factor")
            case "add_servers":
                form.number("Servers to add", "count")
            case "scale_load":
                form.number("More load (%)", "factor", shown_as=PERCENT_MORE)
            case "scale_demand":
                form.number("Cut by (%)", "factor", shown_as=PERCENT_LESS)
            case "move" | "split":
                form.number("Share of visits (%)", "fraction", shown_as=PERCENT)
            case "route":
                form.number("Chance (%)", "probability", shown_as=PERCENT)
            case "cache":
                form.number("Hit ratio (%)", "hit_ratio", shown_as=PERCENT)
                form.number(f"Time of a hit ({unit})", "hit_time")
            case "balance":
                form.pick_several("Centers", "centers", form.centers)
            case "set":
                _setting(form)
    if "name" in change:
        form.text("Name of the new " + ("class" if change["op"] == "add_class" else "center"), "name")
    if change["op"] == "overhead":
        _measurements(form)
    if change["op"] == "add_class":
        _new_class(form)
    if change["op"] == "add_center":
        _new_center(form)
    if change["op"] in NARROWABLE and (len(form.classes) > 1 or "classes" in change):
        form.pick_several("Only for", "classes", form.classes, "All classes")


def _label(field: str, unit: str) -> str:
    suffix = f" ({unit})" if field in units.TIMES else f" (/{unit})" if field in units.RATES else ""
    return field.replace("_", " ").capitalize() + suffix


def _setting(form: Form) -> None:
    change, unit = form.change, form.system.time_unit
    part = next((part for part in form.system.classes if part.name == change.get("class")), None)
    if part:
        form.pick(
            "What",
            "field",
            DEMAND_FIELDS if "center" in change else LOAD_FIELDS[part.type],
            lambda field: _label(field, unit),
        )
    form.number("New value" if part else _label(change["field"], unit), "value")


def _measurements(form: Form) -> None:
    st.caption("Demands measured at different loads. The demand follows the straight line through them.")
    for row in range(len(form.change["measured"])):
        with st.container(horizontal=True):
            form.number(f"Load {row + 1}", "measured", row, 0)
            form.number(f"Demand {row + 1} ({form.system.time_unit})", "measured", row, 1)
    with st.container(horizontal=True):
        add, drop = (lambda c: c["measured"].append(c["measured"][-1])), (lambda c: c["measured"].pop())
        st.button("Add a measurement", on_click=form.save, args=(add,), type="tertiary")
        if len(form.change["measured"]) > 2:
            st.button("Remove the last", on_click=form.save, args=(drop,), type="tertiary")


def _new_class(form: Form) -> None:
    def retype(change: Document, kind: str) -> None:
        retyped = with_class_type(change, kind)
        change.clear()
        change.update(retyped)

    with st.container(horizontal=True):
        st.selectbox("Type", list(LOAD_FIELDS), **form.tied("type", form.change["type"], retype))
        for field in LOAD_FIELDS[form.change["type"]]:
            form.number(_label(field, form.system.time_unit), field)
    _demands(form, "at", form.centers)


def _new_center(form: Form) -> None:
    kind = form.change.get("type", "queueing")
    if kind != "load_dependent":
        with st.container(horizontal=True):
            ties = form.tied("type", kind, lambda change, picked: change.update(type=picked, servers=1))
            st.selectbox("Type", ["queueing", "delay"], **ties)
            if kind == "queueing":
                form.number("Servers", "servers", default=1)
    _demands(form, "of", form.classes)


def _demands(form: Form, preposition: str, names: list[str]) -> None:
    def keep(change: Document, picked: list[str]) -> None:
        change["demands"] = {name: change.get("demands", {}).get(name, 0) for name in picked}

    given = list(form.change.get("demands", {}))
    options = list(dict.fromkeys([*names, *given]))
    st.multiselect(
        "It visits" if preposition == "at" else "Visited by", options, **form.tied(("demands", options), given, keep)
    )
    for start in range(0, len(given), 3):
        with st.container(horizontal=True):
            for name in given[start : start + 3]:
                form.number(f"Demand {preposition} {name} ({form.system.time_unit})", "demands", name)
