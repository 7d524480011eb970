"""Rules that hold all over the source: documented public functions, and errors that carry their cause and remedy."""

import ast
import dataclasses
import inspect
import pickle
import re

import pytest

import qnlib
import qnlib.applications
from qnlib.support import errors
from tests.builders import ROOT, batch, document

PUBLIC = {name: getattr(module, name) for module in (qnlib, qnlib.applications) for name in module.__all__}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if name not in CLASSES} | {
    f"{class_name}.{name}": method
    for class_name, public_class in CLASSES.items()
    for name, method in inspect.getmembers(public_class, inspect.isroutine)
    if not name.startswith(("_", "model_")) and (getattr(method, "__module__", None) or "").startswith("qnlib")
}
RESULT_CLASSES = [name for name, value in CLASSES.items() if dataclasses.is_dataclass(value)]


def entries(documented, heading):
    """The names that a section of a docstring explains."""
    section = re.search(rf"^{heading}:\n((?:    .*\n?)+)", inspect.getdoc(documented), re.MULTILINE)
    return set(re.findall(r"^    (\w+):", section[1], re.MULTILINE)) if section else set()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_documents_its_parameters_and_result(name):
    signature = inspect.signature(FUNCTIONS[name])
    assert entries(FUNCTIONS[name], "Args") == signature.parameters.keys() - {"self"}
    assert "\nReturns:\n" in inspect.getdoc(FUNCTIONS[name]) or signature.return_annotation is None


@pytest.mark.parametrize("name", RESULT_CLASSES)
def test_a_public_result_documents_its_attributes(name):
    fields = {field.name for field in dataclasses.fields(CLASSES[name]) if not field.name.startswith("_")}
    assert fields <= entries(CLASSES[name], "Attributes")


def test_every_error_is_made_with_a_cause_and_a_remedy():
    arguments = {"Problem": 3} | dict.fromkeys(
        ("ModelError", "SaturationError", "UnsupportedError", "NotConvergedError"), 2
    )
    calls = [
        (f"{path.relative_to(ROOT)}:{node.lineno}", len(node.args) + len(node.keywords) - arguments[node.func.id])
        for path in (ROOT / "qnlib").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) in arguments
        if not any(isinstance(argument, ast.Starred) for argument in node.args)
    ]
    assert calls
    assert [place for place, missing in calls if missing] == []


def test_an_error_keeps_its_kind_cause_and_remedy_when_it_is_placed_or_pickled():
    with pytest.raises(qnlib.ModelError) as invalid:
        qnlib.Model.from_dict(document([batch("jobs", -1)], {"jobs": {"CPU": 1}}))
    for error in (errors.SaturationError("It is full.", "Add servers."), invalid.value):
        placed = pickle.loads(pickle.dumps(error.at("Scenario 1")))
        assert (type(placed), placed.cause, placed.remedy) == (type(error), f"Scenario 1: {error.cause}", error.remedy)
        assert error.remedy
        assert str(placed) == f"Scenario 1: {error.cause} {error.remedy}"
