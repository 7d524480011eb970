"""Visits the values of a model that carry a marker of `keys`, guided by the annotations of its parts."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, get_args, get_origin

from qnlib.model.fields import Document, Part
from qnlib.model.keys import Reference, annotations, is_part

REMOVED = object()
# (marker, value, the content of the part that holds the value) -> the new value, or REMOVED
Replace = Callable[[Any, Any, Document], Any]
# (value, the content of the part that holds it, replace) -> the new value. A value of another shape is left alone.
Walker = Callable[[Any, Document, Replace], Any]


def rewritten(part: type[Part], content: Document, marker_type: type, replace: Replace) -> Document:
    """A part's content, with each value or mapping key that has a marker of this type passed through `replace`.

    The content may be unfinished or wrong: unknown keys and values of the wrong shape are kept as they are. Whatever
    holds no such marker is shared with `content`, not copied.

    Where `replace` returns REMOVED, the value goes, and so does a list of names that this leaves empty, and a part that
    has lost a required key.
    """
    walker = _part_walker(part, marker_type)
    result: Document = walker(content, {}, replace) if walker else content
    return result


def references(part: Part) -> list[tuple[str, str]]:
    """Every class or center that a part refers to, as ("class" or "center", name), each once."""
    found: dict[tuple[str, str], None] = {}

    def record(reference: Reference, name: str, _: Document) -> None:
        found[reference.kind, name] = None

    if walker := _part_walker(type(part), Reference):
        walker(part, {}, record)
    return list(found)


def _walker(annotation: Any, marker_type: type) -> Walker | None:
    """A function that visits the marked values under an annotation, or None if there can be none."""
    if is_part(annotation):
        return _part_walker(annotation, marker_type)
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        marker = next((item for item in arguments[1:] if isinstance(item, marker_type)), None)
        return functools.partial(_walk_value, marker) if marker else _walker(arguments[0], marker_type)
    walkers = [_walker(argument, marker_type) for argument in arguments if argument is not Ellipsis]
    if not any(walkers):
        return None
    if origin is tuple:
        return functools.partial(_walk_list, walkers)
    if origin is Mapping:
        return functools.partial(_walk_mapping, walkers[0], walkers[1])
    return functools.partial(_walk_union, [walker for walker in walkers if walker])


@functools.cache
def _part_walker(part: type[Part], marker_type: type) -> Walker | None:
    walkers = {key: walker for key, declared in annotations(part).items() if (walker := _walker(declared, marker_type))}
    keys = {name: field.alias or name for name, field in part.model_fields.items()}
    required = {keys[name] for name, field in part.model_fields.items() if field.is_required()}
    ops = get_args(annotations(part).get("op"))  # among the kinds of change, "op" tells which one this is

    def walk(node: Any, _: Document, replace: Replace) -> Any:
        content = {keys[name]: value for name, value in node} if isinstance(node, part) else node
        if not isinstance(content, dict) or (ops and content.get("op") not in ops):
            return node
        new = {
            key: walkers[key](value, content, replace) if key in walkers else value for key, value in content.items()
        }
        if any(new.get(key) is REMOVED for key in required):
            return REMOVED
        return {key: value for key, value in new.items() if value is not REMOVED}

    return walk if walkers else None


def _walk_value(marker: object, node: Any, holder: Document, replace: Replace) -> Any:
    return node if node is None or isinstance(node, dict) else replace(marker, node, holder)


def _walk_list(walkers: Sequence[Walker | None], node: Any, holder: Document, replace: Replace) -> Any:
    if not isinstance(node, list | tuple):
        return node
    items = (walk(item, holder, replace) if walk else item for walk, item in zip(itertools.cycle(walkers), node))
    kept = [item for item in items if item is not REMOVED]
    return REMOVED if node and not kept and isinstance(node[0], str) else kept


def _walk_mapping(of_key: Walker | None, of_value: Walker | None, node: Any, holder: Document, replace: Replace) -> Any:
    if not isinstance(node, dict):
        return node
    keys = [of_key(key, holder, replace) for key in node] if of_key else node
    values = [of_value(value, holder, replace) for value in node.values()] if of_value else node.values()
    return {key: value for key, value in zip(keys, values, strict=True) if key is not REMOVED and value is not REMOVED}


def _walk_union(walkers: Sequence[Walker], node: Any, holder: Document, replace: Replace) -> Any:
    for walk in walkers:
        node = walk(node, holder, replace)
    return node
