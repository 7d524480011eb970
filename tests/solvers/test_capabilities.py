"""The table of what each solver supports: nothing can be left out of it in silence."""

import typing

import pytest

import qnlib
from qnlib.model.keys import annotations, is_part
from qnlib.model.system import System
from qnlib.solvers import capabilities, features
from qnlib.support.errors import UnsupportedError
from tests.builders import ROOT, batch, disk, model, one_class, terminal, transaction

# Names, and the demands themselves: every solver reads them, so they are no feature.
ALWAYS_SUPPORTED = {
    *("format", "name", "description", "time_unit", "classes.name", "classes.type", "classes.growth"),
    "classes.fixed_load",
    *("centers.name", "centers.type", "memory.name", "aggregates.name"),
    *(f"demands.{key}" for key in ("visits", "service_time", "seek", "latency", "transfer")),
}
COLUMNS = {
    "Product-form MVA": capabilities.PRODUCT_FORM,
    "`auto` with subsystems": capabilities.SUBSYSTEMS,
    "Textbook": capabilities.TEXTBOOK,
    "`markov`": capabilities.GLOBAL_BALANCE,
    "`simulation`": capabilities.SIMULATION,
}


def parts_in(annotation):
    return (
        [annotation]
        if is_part(annotation)
        else [part for inner in typing.get_args(annotation) for part in parts_in(inner)]
    )


def keys_of(part):
    for key, annotation in annotations(part).items():
        yield from [f"{key}.{inner}" for nested in parts_in(annotation) for inner in keys_of(nested)] or [key]


def cell(solver, feature):
    if feature not in solver.treatments:
        return "No"
    approximation, exact_if, _ = solver.treatments[feature]
    return "Yes" if approximation is None else "Approximate*" if exact_if else "Approximate"


def test_every_key_of_the_model_file_belongs_to_a_feature():
    keys, claimed = set(keys_of(System)), {key for feature in features.FEATURES for key in feature.keys}
    prefixes = {key: {key.rsplit(".", depth)[0] for depth in range(3)} for key in keys}
    assert [key for key in keys - ALWAYS_SUPPORTED if not prefixes[key] & claimed] == []
    assert claimed | ALWAYS_SUPPORTED <= set().union(*prefixes.values())


@pytest.mark.parametrize("method", ["auto", "mva", "linearizer", "schweitzer", "markov", "simulation"])
def test_a_feature_that_no_solver_lists_is_refused_by_name(method, monkeypatch):
    monkeypatch.setattr(features, "FEATURES", list(features.FEATURES))
    features.feature("Timeouts", "the timeout of {}")(lambda steady: ["jobs"])
    with pytest.raises(UnsupportedError) as refusal:
        qnlib.solve(one_class(batch("jobs", 2), {"CPU": 1}), method)
    assert refusal.value.cause.endswith('cannot solve a model with the timeout of "jobs".')


def test_the_manual_has_the_table():
    rows = [["Feature", *COLUMNS], ["---"] * (1 + len(COLUMNS))]
    rows += [[feature.title, *(cell(solver, feature) for solver in COLUMNS.values())] for feature in features.FEATURES]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows).replace("*", "\\*")
    assert table in (ROOT / "docs/methods/solvers.md").read_text(encoding="utf-8"), f"It should read:\n{table}"


def test_a_feature_without_effect_is_no_reason_to_refuse_or_to_approximate():
    swapping = [{"name": "main", "capacity": 3, "classes": ["u"], "swap": {"center": "CPU", "time": 1}}]
    plain, roomy = (one_class(terminal("u", 3, 5), {"CPU": 1}, memory=memory) for memory in ([], swapping))
    for method in ("auto", "markov"):
        assert qnlib.solve(roomy, method).exact
        assert qnlib.solve(roomy, method).system.tolist() == pytest.approx(qnlib.solve(plain).system.tolist())


def test_simulated_use_by_other_systems_is_reported_at_its_own_path_element():
    centers = {name: {"io": {"paths": [["channel", f"string {name}"]]}} for name in "AB"}
    demands = {"requests": {"A": disk(1, 0, 0, 0.1), "B": disk(1, 0, 0, 0.05)}}
    system = model([transaction("requests", 1)], demands, centers, path_elements=[{"name": "string B", "foreign": 0.3}])
    paths = qnlib.solve(system, "simulation", precision=0.02, seconds=600).paths["utilization"]
    assert paths.to_dict() == pytest.approx({"channel": 0.15, "string A": 0.1, "string B": 0.35}, rel=0.03)
