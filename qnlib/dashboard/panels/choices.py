"""Widgets whose choice survives a page switch, and falls back when the model no longer offers it."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import streamlit as st

from qnlib.dashboard.panels import session

T = TypeVar("T")


def remembered(name: str, default: T, valid: Callable[[Any], bool] = lambda _: True) -> T:
    """The choice called `name`. Another model starts from the default again."""
    current = session.current()
    loads, value = current.choices.get(name, (None, None))
    return value if loads == current.work.loads and valid(value) else default


def remember(name: str, value: object) -> None:
    current = session.current()
    current.choices[name] = (current.work.loads, value)


def tied(key: str, value: object, store: Callable[[Any], object]) -> dict[str, Any]:
    """The arguments that make a widget show `value`, and hand what the user enters to `store`.

    A value sent to a widget overrides whatever the user has just done to it, so it is sent only if it differs, or if
    the widget may be new. It is also the default: the browser loads a widget's code late, and may first draw it after
    the run that sent the value.
    """
    current = session.current()

    def changed() -> None:
        current.on_screen.add(key)
        store(st.session_state[key])

    if key not in st.session_state or st.session_state[key] != value:
        current.on_screen.discard(key)
    if key not in current.on_screen:
        st.session_state[key] = value
    current.drawn.add(key)
    return {"key": key, "on_change": changed, "value": value}


def as_default(ties: dict[str, Any]) -> dict[str, Any]:
    """For the widgets that call their value so."""
    return {"default" if name == "value" else name: own for name, own in ties.items()}


def clearable(ties: dict[str, Any]) -> dict[str, Any]:
    """A number can be cleared only if it has no default, so its value is sent with each run."""
    if ties["value"] is not None:
        session.current().drawn.discard(ties["key"])
    return ties | {"value": None}


def selectbox(label: str, options: Sequence[T], value: T, **settings: Any) -> T:
    chosen: T = st.selectbox(label, options, options.index(value) if value in options else 0, **settings)
    return chosen


def kept(name: str, default: T, valid: Callable[[Any], bool] = lambda _: True, variant: object = "") -> dict[str, Any]:
    """The arguments that tie a widget to a choice. A widget with other limits or options needs another `variant`."""
    key = f"choice-{name}-{hash(variant)}"
    return tied(key, remembered(name, default, valid), lambda value: remember(name, value))


def select(label: str, name: str, labels: dict[T, str], default: T | None = None, **settings: Any) -> T:
    options: Sequence[T] = list(labels)
    ties = kept(name, default if default in labels else options[0], labels.__contains__, tuple(labels.items()))
    return selectbox(label, options, format_func=labels.__getitem__, **ties, **settings)
