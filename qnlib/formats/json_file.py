"""The JSON model file and its schema."""

import json
from typing import Any

from qnlib.formats.text import decoded
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.support.errors import ModelError, shown

INLINE_WIDTH = 100  # of a list or object that stays on one line, which leaves room for its key


def read(data: bytes) -> Model:
    """The checked model in the content of a JSON file."""
    return Model.from_dict(parsed(decoded(data)))


def write(model: Model) -> bytes:
    """The content of the model's JSON file."""
    return (_formatted(model.to_dict(), "") + "\n").encode()


def schema() -> Document:
    """The JSON Schema of the model file. It checks shapes; only `Model.from_dict` checks that names agree."""
    generated = Model.model_json_schema()
    generated["properties"]["$schema"] = {"type": "string"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | generated


def parsed(text: str) -> Any:
    """Parse JSON. An error names its line, and a repeated key is refused rather than silently replaced."""
    if not text.strip():
        raise ModelError("The file is empty.", "It should hold a model in JSON.")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        rest = text[error.pos :].strip()
        if "\n" not in rest and not rest.endswith("}") and error.msg != "Extra data" and text.lstrip()[0] == "{":
            raise ModelError(f"The file is cut off in line {error.lineno}.", "Get a whole copy.") from None
        line = text.split("\n")[error.lineno - 1]
        near = line[max(error.colno - 30, 0) : error.colno + 30].strip()
        raise ModelError(
            f"Line {error.lineno}, column {error.colno} is not valid JSON ({error.msg.removesuffix(' at')}), "
            f"near: {near} …",
            "Look for a missing or extra comma, quote or bracket.",
        ) from None
    except RecursionError:
        raise ModelError(
            "The file is nested too deeply to be a model, past the limit of some hundred levels.",
            "Check that it is a model file.",
        ) from None
    except ModelError:
        raise
    except ValueError:
        raise ModelError("The file holds a number with thousands of digits.", "Shorten it.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> Document:
    content: Document = {}
    for key, value in pairs:
        if key in content:
            raise ModelError(
                f"The key {shown(key)} is given twice in one place, as {shown(content[key])} and {shown(value)}.",
                "Keep one.",
            )
        content[key] = value
    return content


def _formatted(node: Any, indent: str) -> str:
    """Format JSON with a line for each class, center or change, which is easy to read and to compare."""
    line = json.dumps(node, ensure_ascii=False, allow_nan=False)
    short = len(line) + len(indent) <= INLINE_WIDTH and len(indent) > 2
    if short or not node or not isinstance(node, dict | list):
        return line
    inner = indent + "  "
    if isinstance(node, list):
        return "[\n" + ",\n".join(inner + _formatted(item, inner) for item in node) + f"\n{indent}]"
    items = (f"{inner}{json.dumps(key, ensure_ascii=False)}: {_formatted(item, inner)}" for key, item in node.items())
    return "{\n" + ",\n".join(items) + f"\n{indent}}}"
