"""The directions of imports, as docs/architecture.md gives them."""

import ast
import re

import pytest

from tests.builders import ROOT

MANUAL = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
LAYERS = {
    name: int(number)
    for number, names in re.findall(r"^\| (\d)\. [^|]+\|([^|]+)\|", MANUAL, re.MULTILINE)
    for name in re.findall(r"`(\w+)`", names)
}
LIBRARIES = {
    "numba": {"compiled"},
    "plotly": {"charts", "lessons", "reporting", "ui"},
    "streamlit": {"launch", "ui", "pages"},
}
FILES = sorted([*(ROOT / "qnlib").rglob("*.py"), *(ROOT / "pages").glob("*.py")])


def part_of(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return parts[1] if parts[0] == "qnlib" else parts[0]


def imports(path):
    """Parts of qnlib by their own names, and other packages by theirs."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                dotted = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
                first, second, *_ = f"{dotted}.".split(".")
                yield first if first != "qnlib" else second if second in LAYERS else "__init__"


EDGES = {(part_of(path), name) for path in FILES for name in imports(path)}


def test_every_part_has_a_layer_and_imports_none_above_it():
    assert {part_of(path) for path in FILES} == set(LAYERS)
    assert [(part, name) for part, name in EDGES if LAYERS.get(name, 0) > LAYERS[part]] == []


@pytest.mark.parametrize(("library", "users"), LIBRARIES.items())
def test_a_library_stays_where_it_belongs(library, users):
    assert {part for part, name in EDGES if name == library} == users


def test_the_second_opinions_share_no_method_with_mva():
    assert [
        (part, name)
        for part, name in EDGES
        if part in ("markov", "simulation", "process") and name in ("solver", "scheduling", "subsystems")
    ] == []


def test_pages_hold_no_arithmetic():
    for path in (ROOT / "pages").glob("*.py"):
        operators = {type(node.op) for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.BinOp)}
        assert operators <= {ast.BitOr}, path.name
