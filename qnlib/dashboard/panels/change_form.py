"""The form of one change. Each field is saved as soon as it is edited."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import streamlit as st

from qnlib.dashboard.editing.disk_sheets import PATHS_HELP, parsed_paths
from qnlib.dashboard.editing.scenarios import aimed, settable_fields, with_class_type
from qnlib.dashboard.editing.subsystem_sheets import DISCIPLINES
from qnlib.dashboard.panels import choices, show
from qnlib.formats import cells
from qnlib.model import units
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.model.parts import LOAD_FIELDS
from qnlib.model.subsystems import written_paths
from qnlib.model.system import path_elements
from qnlib.model.wording import field_words

Edit = Callable[[Document], object]
# How a stored factor or fraction is shown: shown = offset + scale × stored.
PLAIN, PERCENT, PERCENT_MORE, PERCENT_LESS = (0, 1), (0, 100), (-100, 100), (100, -100)
SIGNED = (0, 1, "any sign")
NARROWABLE = ("speed_up", "scale_load", "scale_demand", "move", "balance", "split", "cache")
RANGES: dict[tuple[Any, ...], tuple[float | None, float | None]] = {
    SIGNED: (None, None),
    PLAIN: (0.0, None),
    PERCENT: (0.0, 100.0),
    PERCENT_MORE: (-100.0, None),
    PERCENT_LESS: (None, 100.0),
}
CHOICES: dict[str, dict[Any, str]] = {
    "discipline": DISCIPLINES,
    "order": {"fcfs": "first come", "priority": "by priority"},
    "reconnect": {"static": "static", "dynamic": "dynamic"},
}
NEW_PARTS = {"add_class": "class", "limit_memory": "domain", "aggregate": "aggregate", "add_path_element": "element"}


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

    @property
    def disks(self) -> list[str]:
        return [part.name for part in self.system.centers if part.io]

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
        choices.selectbox(label, options, format_func=words, **ties)

    def choose(self, label: str, field: str, words: Mapping[Any, str]) -> None:
        values = {own: value for value, own in words.items()}
        present = words.get(self.change.get(field), next(iter(values)))
        ties = self.tied((field, list(values)), present, lambda change, picked: change.update({field: values[picked]}))
        choices.selectbox(label, list(values), **ties)

    def pick_several(self, label: str, field: str, names: list[str], placeholder: str | None = None) -> None:
        chosen = list(self.change.get(field, []))
        options = list(dict.fromkeys([*names, *chosen]))
        ties = self.tied((field, options), chosen, lambda change, picked: change.update({field: picked or None}))
        st.multiselect(label, options, placeholder=placeholder, **choices.as_default(ties))

    def text(self, label: str, field: str) -> None:
        st.text_input(label, **self.tied(field, self.change[field], lambda c, text: c.update({field: text.strip()})))

    def number(self, label: str, *path: Any, shown_as: tuple[Any, ...] = PLAIN, default: float = 0) -> None:
        offset, scale = shown_as[:2]

        def parent(change: Any) -> Any:
            for step in path[:-1]:
                change = change.setdefault(step, {}) if isinstance(change, dict) else change[step]
            return change

        def store(change: Document, typed: float) -> None:
            parent(change)[path[-1]] = float(f"{(typed - offset) / scale:.14g}")

        holder = parent(self.change)
        stored = holder.get(path[-1], default) if isinstance(holder, dict) else holder[path[-1]]
        if isinstance(stored, int | float) and (stored >= 0 or shown_as is SIGNED):
            ties = self.tied(path, float(f"{offset + scale * stored:.12g}"), store)
            st.number_input(show.plain(label), *RANGES[shown_as], step=5.0 if scale != 1 else 1.0, format="%g", **ties)


def draw(form: Form) -> None:
    change, unit = form.change, form.system.time_unit
    with st.container(horizontal=True):
        if "class" in change:
            form.pick("Class", "class", form.system.routing if change["op"] == "route" else form.classes)
        if "domain" in change:
            form.pick("Domain", "domain", [domain.name for domain in form.system.memory])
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
            case "limit_memory":
                form.number("Capacity", "capacity")
                form.pick_several("Classes", "classes", form.classes)
            case "spread_load":
                form.number("Cut the swings by (%)", "factor", shown_as=PERCENT_LESS)
            case "set":
                _setting(form)
    if "name" in change:
        form.text("Name of the new " + NEW_PARTS.get(change["op"], "center"), "name")
    longer = {
        "overhead": _measurements,
        "add_class": _new_class,
        "add_center": _new_center,
        "add_path_element": _path_element,
        "set_paths": _paths,
        "aggregate": _aggregate,
    }
    if change["op"] in longer:
        longer[change["op"]](form)
    if change["op"] in NARROWABLE and (len(form.classes) > 1 or "classes" in change):
        form.pick_several("Only for", "classes", form.classes, "All classes")


def _label(field: str, unit: str) -> str:
    suffix = f" ({unit})" if field in units.TIMES else f" (/{unit})" if field in units.RATES else ""
    return field_words(field).capitalize() + suffix


def _setting(form: Form) -> None:
    field, unit = form.change["field"], form.system.time_unit
    if fields := settable_fields(form.change, form.system):
        form.pick("What", "field", fields, lambda own: _label(own, unit))
    label = "New value" if fields else _label(field, unit)
    if field in CHOICES:
        form.choose(label, "value", CHOICES[field])
    else:
        form.number(label, "value", shown_as=SIGNED if field == "priority" else PLAIN)


def _path_element(form: Form) -> None:
    with st.container(horizontal=True):
        form.pick("Connected like", "like", path_elements(form.system))
        form.choose("The disks use it", "instead", {False: "as well as that one", True: "instead of that one"})
    form.pick_several("Only for", "centers", form.disks, "All the disks behind it")
    st.caption("Disks with several paths gain most with dynamic reconnection: see “Another disk setting”.")


def _paths(form: Form) -> None:
    form.pick_several("Disks", "centers", form.disks)
    ties = form.tied(
        "paths",
        written_paths(form.change["paths"]),
        lambda change, typed: change.update(paths=parsed_paths(typed) or []),
    )
    st.text_input("Paths", help=PATHS_HELP, **ties)
    form.choose("Reconnect", "reconnect", {None: "as before"} | CHOICES["reconnect"])


def _aggregate(form: Form) -> None:
    form.pick_several("Centers", "centers", form.centers)
    form.choose("Rates", "simulate", {False: "solved", True: "simulated"})
    ties = form.tied(
        "throughputs",
        cells.written(form.change.get("throughputs")) or "",
        lambda change, typed: change.update(throughputs=cells.numbers(typed)),
    )
    st.text_input(f"Or measured rates (/{form.system.time_unit})", placeholder="With 1, 2, … customers inside", **ties)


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
        choices.selectbox("Type", list(LOAD_FIELDS), **form.tied("type", form.change["type"], retype))
        for field in LOAD_FIELDS[form.change["type"]]:
            form.number(_label(field, form.system.time_unit), field)
    _demands(form, "at", form.centers)


def _new_center(form: Form) -> None:
    kind = form.change.get("type", "queueing")
    if kind != "load_dependent":
        with st.container(horizontal=True):
            ties = form.tied("type", kind, lambda change, picked: change.update(type=picked, servers=1))
            choices.selectbox("Type", ["queueing", "delay"], **ties)
            if kind == "queueing":
                form.number("Servers", "servers", default=1)
    _demands(form, "of", form.classes)


def _demands(form: Form, preposition: str, names: list[str]) -> None:
    def keep(change: Document, picked: list[str]) -> None:
        change["demands"] = {name: change.get("demands", {}).get(name, 0) for name in picked}

    given = list(form.change.get("demands", {}))
    options = list(dict.fromkeys([*names, *given]))
    ties = choices.as_default(form.tied(("demands", options), given, keep))
    st.multiselect("It visits" if preposition == "at" else "Visited by", options, **ties)
    for start in range(0, len(given), 3):
        with st.container(horizontal=True):
            for name in given[start : start + 3]:
                form.number(f"Demand {preposition} {name} ({form.system.time_unit})", "demands", name)
