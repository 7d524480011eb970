"""Damaged files, links and changes give a model or a ModelError, and nothing else.

For a longer run, set FUZZ_ROUNDS to a few thousand.
"""

import contextlib
import copy
import functools
import io
import json
import os
import random
import re
import tempfile
import zipfile
from pathlib import Path

import pytest

import qnlib
from qnlib import ModelError
from qnlib.dashboard.editing import address
from qnlib.dashboard.editing.draft import draft_of
from qnlib.formats import links
from qnlib.formats.files import from_bytes, to_bytes
from tests.builders import DATA, ROOT, SAMPLES

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "40"))
DOCUMENTS = [json.loads(path.read_bytes()) for path in (*SAMPLES, *sorted((DATA / "format_1").glob("*.json")))]
CHANGES = [(own, c) for own in DOCUMENTS for scenario in own.get("scenarios", []) for c in scenario["changes"]]
NUMBERS = [0, -1, 1, 2, 0.5, -0.0, 1e-30, 1e30, 1e-320, 1e308, 10**400, 2**63, 99_999, float("nan"), float("inf")]
VALUES = [*NUMBERS, None, True, "", " ", "1", "CPU", "\0", "\ud800", "é" * 300, [], {}, [[]], [None], {"": {}}, [0, 0]]
WORDS = [
    *map(str, NUMBERS),
    "",
    '"',
    ",",
    ";",
    "\t",
    "\n",
    "\0",
    "<",
    "/>",
    "&x;",
    "1,234",
    "5%",
    "3 ms",
    "=A1",
    "²",
    "٣",
]


def places(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield node, key
        yield from places(value)


def damaged_content(content, dice):
    """With values replaced, dropped or repeated, or taken from elsewhere in it."""
    content = copy.deepcopy(content)
    for _ in range(dice.choice([1, 1, 2, 4])):
        if not (found := list(places(content))):
            break
        (node, key), (other, other_key), draw = dice.choice(found), dice.choice(found), dice.random()
        if draw < 0.15:
            del node[key]
        elif draw < 0.3 and isinstance(node, list):
            node.append(copy.deepcopy(node[key]))
        elif draw < 0.3:
            node[str(other_key)] = copy.deepcopy(other[other_key])
        else:
            values = [other[other_key]] if draw < 0.5 else NUMBERS if isinstance(node[key], int | float) else VALUES
            node[key] = copy.deepcopy(dice.choice(values))
    return content


def damaged_bytes(data, dice):
    """With words, lines or bytes replaced, dropped or repeated."""
    for _ in range(dice.choice([1, 1, 2, 4])):
        pattern = dice.choice([rb"[\d.]+", rb"[\d.]+", rb"\w+", rb".*\n", rb"(?s).", rb"<[^<]*"])
        if spans := [match.span() for match in re.finditer(pattern, data)]:
            (start, end), other = dice.choice(spans), data[slice(*dice.choice(spans))]
            pieces = [b"", other, 2 * other, dice.randbytes(1), *(word.encode() for word in dice.sample(WORDS, 4))]
            data = data[:start] + dice.choice(pieces) + data[end:]
    return data[: dice.randrange(len(data) + 1)] if dice.random() < 0.05 else data


def damaged_workbook(data, dice):
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(result := io.BytesIO(), "w") as target:
        victim = dice.choice([name for name in source.namelist() for _ in range(5 if "sheet" in name else 1)])
        for name in source.namelist():
            target.writestr(name, damaged_bytes(source.read(name), dice) if name == victim else source.read(name))
    return result.getvalue() if dice.random() < 0.8 else damaged_bytes(data, dice)


@functools.cache
def files(suffix):
    found = []
    for document in DOCUMENTS[:: 5 if suffix == ".xlsx" else 1]:
        with contextlib.suppress(ModelError):
            found.append(to_bytes(qnlib.Model.from_dict(document), suffix)[0])
    return found


def json_content(dice):
    return from_bytes(json.dumps(damaged_content(dice.choice(DOCUMENTS), dice)).encode(), "model.json")[0]


def file_of(suffix, damaged, dice):
    return from_bytes(damaged(dice.choice(files(suffix)), dice), f"model{suffix}")[0]


def link(dice):
    return links.decode(damaged_bytes(links.packed(dice.choice(DOCUMENTS)).encode(), dice).decode("latin-1"))


def link_with_unfinished_cells(dice):
    model = qnlib.Model.from_dict(dice.choice(DOCUMENTS))
    draft = json.dumps(damaged_content(draft_of(model), dice), ensure_ascii=False).encode(errors="ignore")
    return address.restored({"m": links.encode(model), "d": links.packed(json.loads(draft))})[0].state.model


def change(dice):
    document, given = dice.choice(CHANGES)
    return qnlib.modify(qnlib.Model.from_dict(document), damaged_content([given], dice))


def measurements(dice):
    source = ROOT / "sample_models/measurements" / dice.choice(["monitor.csv", "one_interval.csv", "load_test.csv"])
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, source.name)).write_bytes(damaged_bytes(source.read_bytes(), dice))
        return qnlib.fit(path).model


READERS = {
    "measurements": measurements,
    "json content": json_content,
    "json text": functools.partial(file_of, ".json", damaged_bytes),
    "csv": functools.partial(file_of, ".csv", damaged_bytes),
    "jmva": functools.partial(file_of, ".jmva", damaged_bytes),
    "xlsx": functools.partial(file_of, ".xlsx", damaged_workbook),
    "link": link,
    "link with unfinished cells": link_with_unfinished_cells,
    "change": change,
}


@pytest.mark.parametrize("name", READERS)
def test_the_outcome_is_a_model_that_can_be_saved_or_a_model_error(name):
    for seed in range(ROUNDS if name in ("xlsx", "measurements") else 5 * ROUNDS):
        try:
            model = READERS[name](random.Random(seed))
        except ModelError:
            continue
        except Exception as error:
            error.add_note(f"Seed {seed}")
            raise
        assert from_bytes(to_bytes(model, ".json")[0], "model.json")[0] == model, seed
