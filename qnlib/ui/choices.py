"""Widgets whose choice survives a page switch, and falls back when the model no longer offers it."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import streamlit as st

from qnlib.ui import session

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
    the browser may be drawing the widget afresh, from its default.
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
    return {"key": key, "on_change": changed}


def kept(name: str, default: T, valid: Callable[[Any], bool] = lambda _: True, variant: object = "") -> dict[str, Any]:
    """The arguments that tie a widget to a choice. A widget with other limits or options needs another `variant`."""
    key = f"choice-{name}-{hash(variant)}"
    return tied(key, remembered(name, default, valid), lambda value: remember(name, value))


def select(label: str, name: str, labels: dict[T, str], default: T | None = None, **settings: Any) -> T:
    options: Sequence[T] = list(labels)
    ties = kept(name, default if default in labels else options[0], labels.__contains__, tuple(labels.items()))
    chosen: T = st.selectbox(label, options, format_func=labels.__getitem__, **ties, **settings)
    return chosen
