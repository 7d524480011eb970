"""Widgets whose value survives a page switch, and returns to its default when the model no longer allows it."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import streamlit as st

from qnlib.dashboard.panels import session

T = TypeVar("T")


def remembered(name: str, default: T, valid: Callable[[Any], bool] = lambda _: True) -> T:
    """The stored choice called `name`; `default` if there is none, it is not `valid`, or it was for another model."""
    current = session.current()
    models_opened, value = current.choices.get(name, (None, None))
    return value if models_opened == current.work.loads and valid(value) else default


def remember(name: str, value: object) -> None:
    """Store a choice until another model is opened."""
    current = session.current()
    current.choices[name] = (current.work.loads, value)


def tied(key: str, value: object, store: Callable[[Any], object]) -> dict[str, Any]:
    """The arguments that make a widget show `value`, and pass what the user enters to `store`.

    A value sent to a widget overrides whatever the user has just done to it, so it is sent only if it differs, or if
    the widget may be new. It is also the default: the browser loads a widget's code late, and may first draw it after
    the run that sent the value.
    """
    current = session.current()

    def changed() -> None:
        current.up_to_date_keys.add(key)
        store(st.session_state[key])

    if key not in st.session_state or st.session_state[key] != value:
        current.up_to_date_keys.discard(key)
    if key not in current.up_to_date_keys:
        st.session_state[key] = value
    current.drawn_keys.add(key)
    return {"key": key, "on_change": changed, "value": value}


def as_default(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments from `tied`, for a widget whose "value" parameter is called "default"."""
    return {"default" if name == "value" else name: argument for name, argument in arguments.items()}


def clearable(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments from `tied`, for a number input that the user may leave empty.

    Streamlit allows that only if the input has no default, so its value is sent on every run instead.
    """
    if arguments["value"] is not None:
        session.current().drawn_keys.discard(arguments["key"])
    return arguments | {"value": None}


def selectbox(label: str, options: Sequence[T], value: T, **settings: Any) -> T:
    """A select box that takes its initial `value`, as `tied` gives it, in place of an index."""
    chosen: T = st.selectbox(label, options, options.index(value) if value in options else 0, **settings)
    return chosen


def kept(name: str, default: T, valid: Callable[[Any], bool] = lambda _: True, variant: object = "") -> dict[str, Any]:
    """The arguments that make a widget show and store the choice called `name`.

    `variant` must change whenever the widget's limits or options do, so that Streamlit makes a new widget.
    """
    key = f"choice-{name}-{hash(variant)}"
    return tied(key, remembered(name, default, valid), lambda value: remember(name, value))


def select(label: str, name: str, labels: dict[T, str], default: T | None = None, **settings: Any) -> T:
    """A select box for the choice called `name`. `labels` maps each option to its text."""
    options: Sequence[T] = list(labels)
    arguments = kept(name, default if default in labels else options[0], labels.__contains__, tuple(labels.items()))
    return selectbox(label, options, format_func=labels.__getitem__, **arguments, **settings)
