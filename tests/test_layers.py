"""The directions of imports, as docs/architecture.md gives them."""

import ast
import graphlib
import itertools
import re

import pytest

from tests.builders import ROOT

MANUAL = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
LAYERS = re.findall(r"^\| \d+ \| `(\w+)(?:/|\.py)` \|", MANUAL, re.MULTILINE)
LIBRARIES = {
    "numba": ["qnlib.support.compiled"],
    "plotly": ["qnlib.presentation", "qnlib.learn.lessons", "qnlib.dashboard"],
    "streamlit": ["qnlib.dashboard.panels", "qnlib.dashboard.shell", "qnlib.dashboard.launch", "pages"],
}
FILES = sorted([*(ROOT / "qnlib").rglob("*.py"), *(ROOT / "pages").glob("*.py")])
MODULES = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in FILES}


def imports(path):
    """Every module that a file imports, inside functions too. A package is named by its `__init__`."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
                parent = name.rpartition(".")[0]
                candidates = (name, f"{name}.__init__", parent, f"{parent}.__init__")
                yield next((candidate for candidate in candidates if candidate in MODULES), name)


EDGES = {(module, imported) for module, path in MODULES.items() for imported in imports(path)}


def inside(module, package):
    return f"{module}.".startswith(f"{package}.")


def circle_among_siblings(edges):
    """Files or folders of one folder that import each other, directly or through others; None if there are none."""
    graph = {}
    for pair in edges:
        paths = [itertools.accumulate(name.split("."), "{}.{}".format) for name in pair]
        if siblings := next(((a, b) for a, b in zip(*paths, strict=False) if a != b), None):
            graph.setdefault(siblings[0], set()).add(siblings[1])
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return set(error.args[1])
    return None


def test_the_top_of_the_package_has_four_files_and_the_layers_of_the_manual():
    assert len([path for path in (ROOT / "qnlib").iterdir() if path.is_file()]) <= 4
    assert {name.split(".")[1] for name in MODULES if inside(name, "qnlib")} == {*LAYERS, "__init__", "__main__"}


def test_a_layer_imports_only_earlier_layers():
    rank = {name: number for number, name in enumerate([*LAYERS[:-2], "__init__", *LAYERS[-2:], "__main__"])}
    ours = [pair for pair in EDGES if all(inside(name, "qnlib") for name in pair)]
    assert [(a, b) for a, b in ours if rank[b.split(".")[1]] > rank[a.split(".")[1]]] == []


def test_no_files_or_folders_import_each_other_in_a_circle():
    assert circle_among_siblings({("p.a.x", "p.b.y"), ("p.b.z", "p.c"), ("p.c", "p.a.w")}) == {"p.a", "p.b", "p.c"}
    assert circle_among_siblings(EDGES) is None


@pytest.mark.parametrize(("library", "places"), LIBRARIES.items())
def test_a_library_stays_where_it_belongs(library, places):
    users = {module for module, imported in EDGES if inside(imported, library)}
    assert users
    assert [module for module in users if not any(inside(module, place) for place in places)] == []


def test_simulation_and_global_balance_share_no_method_with_mva():
    imported = {b for a, b in EDGES if inside(a, "qnlib.solvers.stochastic")}
    assert imported
    assert [name for name in imported if inside(name, "qnlib.solvers.analytic")] == []


def test_solvers_know_the_model_only_through_its_interpretation():
    solvers = [
        name for name in MODULES if inside(name, "qnlib.solvers.analytic") or inside(name, "qnlib.solvers.stochastic")
    ]
    assert solvers
    assert [(a, b) for a, b in EDGES if a in solvers and inside(b, "qnlib.model")] == []
    nodes = [(name, node) for name in solvers for node in ast.walk(ast.parse(MODULES[name].read_bytes()))]
    assert [name for name, node in nodes if isinstance(node, ast.Attribute) and node.attr == "model"] == []


def test_the_folders_of_tests_mirror_the_layers():
    assert [name for name in LAYERS if not any((ROOT / "tests").glob(f"{name}/**/test_*.py"))] == ["cli"]


def test_pages_hold_no_arithmetic():
    for path in (ROOT / "pages").glob("*.py"):
        operators = {type(node.op) for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.BinOp)}
        assert operators <= {ast.BitOr}, path.name
