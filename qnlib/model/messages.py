"""Turns Pydantic's errors into messages that name the class or center, the value and the mend."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from qnlib.model.fields import Part
from qnlib.support.errors import Problem, capitalized, shown, suggestion

ROW_WORDS = {
    "classes": "class",
    "centers": "center",
    "scenarios": "scenario",
    "changes": "change",
    "memory": "memory domain",
    "paging": "paging entry",
    "path_elements": "path element",
    "aggregates": "aggregate",
    "load_levels": "load level",
    "goals": "goal",
    "measured": "measurement",
    "upgrades": "upgrade",
    "overhead": "overhead entry",
    "rate_multipliers": "rate multiplier",
}
SHAPES = {
    "tuple_type": "It must be a list, in square brackets.",
    "bool_type": "It must be true or false.",
    **dict.fromkeys(
        ("dict_type", "mapping_type", "model_type", "model_attributes_type"),
        "It must be an object, in curly brackets.",
    ),
}


def problems(error: ValidationError, document: Mapping[str, Any], root: type[Part]) -> list[Problem]:
    """One problem for each of the faults that Pydantic found in `document`."""
    details = error.errors(include_url=False)
    paths = [detail["loc"] for detail in details]
    parents = {path[:length] for path in paths for length in range(len(path))}
    schema = root.model_json_schema() if any(detail["type"] == "extra_forbidden" for detail in details) else {}
    return [
        Problem(str(detail["loc"][0]) if detail["loc"] else "", _message(detail, document, schema))
        for detail in details
        # A list whose only row is faulty is also reported as too short.
        if not (detail["type"] == "too_short" and detail["loc"] in parents)
    ]


def _message(detail: ErrorDetails, document: Mapping[str, Any], schema: Mapping[str, Any]) -> str:
    kind, value, context, path = detail["type"], detail["input"], detail.get("ctx", {}), detail["loc"]
    if kind == "extra_forbidden":
        keys = _keys_at(path[:-1], schema)
        return _at(path[:-1], document, f"There is no key {shown(path[-1])}. {suggestion(path[-1], keys)}")
    if kind == "missing":
        return _at(path[:-1], document, f"{shown(path[-1])} is missing. Fill it in.")
    if kind == "union_tag_not_found":
        return _at(path, document, '"op" is missing. Say which change this is, such as "speed_up".')
    if kind == "union_tag_invalid":
        choices = re.findall("'(.*?)'", context["expected_tags"])
        return _at(path, document, f"There is no op {shown(context['tag'])}. {suggestion(context['tag'], choices)}")
    if kind == "tuple_type" and path[-1] == "lifetime":
        return _at(
            path, document, f"It is {shown(value)}. Give pairs of frames and time, such as 30: 0.002; 60: 0.009."
        )
    if kind == "too_short":
        return _at(path, document, f"The list has {context['actual_length']}. Give at least {context['min_length']}.")
    if kind == "too_long":
        return _at(path, document, f"The list is too long. The limit is {context['max_length']:,}.")
    if kind == "literal_error":
        mend = suggestion(value, re.findall("'(.*?)'", context["expected"]))
    else:
        mend = str(context["error"]) if kind == "value_error" else SHAPES.get(kind, detail["msg"] + ".")
    if kind == "value_error" and isinstance(value, dict) and not mend.startswith("It "):
        return _at(path, document, mend)
    return f"{_place(path, document) or 'The model'} is {shown(value)}. {mend}"


def _at(path: tuple[int | str, ...], document: Mapping[str, Any], message: str) -> str:
    place = _place(path, document)
    return f"{place}: {message}" if place else message


def _place(path: tuple[int | str, ...], document: Mapping[str, Any]) -> str:
    """A path in the user's words: ("classes", 0, "think_time") is 'Class "clerks": think time'."""
    if len(path) > 1 and path[0] == "demands":
        where = f" at center {shown(path[2])}" if len(path) > 2 else ""
        return ": ".join([f"The demand of class {shown(path[1])}{where}", *map(_words, path[4:])])
    if len(path) > 1 and path[0] == "routing":
        ends = [shown(name) for name in path[3:]]
        way = " to ".join(["the start", *ends] if path[2:3] == ("enter",) else ends)
        tail = f": the probability from {way}" if ends else "".join(f": {key}" for key in path[2:])
        return f"The routing of class {shown(path[1])}{tail}"
    parts: list[str] = []
    node: Any = document
    for position, step in enumerate(path):
        if isinstance(step, int):
            node = node[step] if isinstance(node, list | tuple) and step < len(node) else None
            name = node.get("name") if isinstance(node, dict) and "op" not in node else None
            named = isinstance(name, str) and name.strip() and path[position + 1 :] != ("name",)
            word = ROW_WORDS.get(str(path[position - 1]), f"{parts[-1]} item")
            parts[-1] = f"{word} {shown(name) if named else step + 1}"
        elif not (isinstance(node, dict) and node.get("op") == step):
            node = node.get(step) if isinstance(node, dict) else None
            parts.append(_words(step))
    return capitalized(": ".join(parts))


def _words(key: int | str) -> str:
    return str(key).replace("_", " ")


def _keys_at(path: tuple[int | str, ...], schema: Mapping[str, Any]) -> list[str]:
    """The keys that the schema allows in the object at `path`."""

    def resolved(node: Mapping[str, Any]) -> Mapping[str, Any]:
        if "$ref" in node:
            return resolved(schema["$defs"][node["$ref"].rpartition("/")[2]])
        return resolved(node["anyOf"][0]) if "anyOf" in node else node

    node = schema
    for step in path:
        if "discriminator" in node:
            node = {"$ref": node["discriminator"]["mapping"][step]}
        elif "oneOf" in node:
            node = node["oneOf"][-1]
        else:
            node = node.get("properties", {}).get(step) or node.get("items") or node["additionalProperties"]
        node = resolved(node)
    return list(node["properties"])
