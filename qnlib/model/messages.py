"""Turns Pydantic's errors into problems that name the class or center, the value and the remedy."""

import functools
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from qnlib.model.fields import Part
from qnlib.model.keys import row_nouns
from qnlib.support.errors import ModelError, Problem, capitalized, shown, suggestion

Path = tuple[int | str, ...]  # the keys and positions that lead to a value, as Pydantic gives them
Schema = Mapping[str, Any]

SHAPE_REMEDIES = {
    "tuple_type": "It must be a list, in square brackets.",
    "bool_type": "It must be true or false.",
    **dict.fromkeys(
        ("dict_type", "mapping_type", "model_type", "model_attributes_type"),
        "It must be an object, in curly brackets.",
    ),
}


def problems(error: ValidationError, document: Mapping[str, Any], root: type[Part]) -> list[Problem]:
    """One problem for each of the faults that Pydantic found when it checked `document` as a `root`."""
    details = error.errors(include_url=False)
    paths = [detail["loc"] for detail in details]
    parents = {path[:length] for path in paths for length in range(len(path))}
    return [
        Problem(str(detail["loc"][0]) if detail["loc"] else "", *_cause_and_remedy(detail, document, root))
        for detail in details
        # A list whose only row is faulty is also reported as too short.
        if not (detail["type"] == "too_short" and detail["loc"] in parents)
    ]


def _cause_and_remedy(detail: ErrorDetails, document: Mapping[str, Any], root: type[Part]) -> tuple[str, str]:
    value, context, path = detail["input"], detail.get("ctx", {}), detail["loc"]

    def at(path: Path, cause: str) -> str:
        place = _place(path, document, root)
        return f"{place}: {cause}" if place else cause

    match detail["type"]:
        case "extra_forbidden":
            keys = _schema_at(path[:-1], root)["properties"]
            return at(path[:-1], f"There is no key {shown(path[-1])}."), suggestion(path[-1], keys)
        case "missing":
            return at(path[:-1], f"{shown(path[-1])} is missing."), "Fill it in."
        case "union_tag_not_found":
            return at(path, '"op" is missing.'), 'Say which change this is, such as "speed_up".'
        case "union_tag_invalid":
            ops = _schema_at(path, root)["discriminator"]["mapping"]
            return at(path, f"There is no op {shown(context['tag'])}."), suggestion(context["tag"], ops)
        case "tuple_type" if path[-1] == "lifetime":
            return at(path, f"It is {shown(value)}."), "Give pairs of frames and time, such as 30: 0.002; 60: 0.009."
        case "too_short":
            return at(path, f"The list has {context['actual_length']}."), f"Give at least {context['min_length']}."
        case "too_long":
            return at(path, "The list is too long."), f"The limit is {context['max_length']:,}."
        case "value_error" if isinstance(error := context["error"], ModelError):  # from the check of a whole part
            return at(path, error.cause), error.remedy
        case "value_error":  # from the check of one value
            remedy = str(context["error"])
        case "literal_error":
            remedy = suggestion(value, _schema_at(path, root).get("enum", ()))
        case other:
            remedy = SHAPE_REMEDIES.get(other, detail["msg"] + ".")
    return f"{_place(path, document, root) or 'The model'} is {shown(value)}.", remedy


def _place(path: Path, document: Mapping[str, Any], root: type[Part]) -> str:
    """A path in the user's words: ("classes", 0, "think_time") is 'Class "clerks": think time'."""
    if len(path) > 1 and path[0] == "demands":
        center = f" at center {shown(path[2])}" if len(path) > 2 else ""
        # path[3] is the tag that tells a bare number from an object.
        return ": ".join([f"The demand of class {shown(path[1])}{center}", *map(_key_words, path[4:])])
    if len(path) > 1 and path[0] == "routing":
        centers = [shown(name) for name in path[3:]]
        route = " to ".join(["the start", *centers] if path[2:3] == ("enter",) else centers)
        detail = f": the probability from {route}" if centers else "".join(f": {key}" for key in path[2:])
        return f"The routing of class {shown(path[1])}{detail}"
    steps: list[str] = []
    node: Any = document
    for position, step in enumerate(path):
        if isinstance(step, int):
            node = node[step] if isinstance(node, list | tuple) and step < len(node) else None
            name = node.get("name") if isinstance(node, dict) and "op" not in node else None
            has_usable_name = isinstance(name, str) and name.strip() and path[position + 1 :] != ("name",)
            noun = row_nouns(root).get(str(path[position - 1]), f"{steps[-1]} item")
            steps[-1] = f"{noun} {shown(name) if has_usable_name else step + 1}"
        elif not (isinstance(node, dict) and node.get("op") == step):  # Pydantic puts a change's op in the path
            node = node.get(step) if isinstance(node, dict) else None
            steps.append(_key_words(step))
    return capitalized(": ".join(steps))


def _key_words(key: int | str) -> str:
    return str(key).replace("_", " ")


@functools.cache
def _schema(root: type[Part]) -> Schema:
    return root.model_json_schema()


def _schema_at(path: Path, root: type[Part]) -> Schema:
    """The part of the JSON Schema that describes the value at `path`."""
    schema = _schema(root)

    def resolved(node: Schema) -> Schema:
        if "$ref" in node:
            return resolved(schema["$defs"][node["$ref"].rpartition("/")[2]])
        return resolved(node["anyOf"][0]) if "anyOf" in node else node

    node = schema
    for step in path:
        if "discriminator" in node:  # a change
            node = {"$ref": node["discriminator"]["mapping"][step]}
        elif "oneOf" in node:  # a demand, which has keys only in its second form
            node = node["oneOf"][-1]
        else:
            node = node.get("properties", {}).get(step) or node.get("items") or node["additionalProperties"]
        node = resolved(node)
    return node
