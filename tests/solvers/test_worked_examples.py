"""Examples of Lazowska et al. and Eager et al. A value is "printed" there, or "computed" by an independent program."""

import functools
import json
import operator

import pytest

import qnlib
from qnlib.model.modify import in_scenario
from tests.builders import DATA

CASES = json.loads((DATA / "worked_examples.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", CASES)
def test_worked_example(name):
    baseline = qnlib.Model.from_dict(CASES[name]["model"])
    for check in CASES[name]["checks"]:
        model = in_scenario(baseline, check["scenario"]) if "scenario" in check else baseline
        if check["call"] == "curve":
            answer = qnlib.curve(model, check["class"], check["at"]).to_dict()
        else:
            answer = qnlib.solve(model, check["method"], variability=check.get("variability", "auto")).to_dict()
        for path, value, tolerance, origin in check["expect"]:
            found = functools.reduce(operator.getitem, path, answer)
            assert found == pytest.approx(value, abs=tolerance), (CASES[name]["source"], origin, path)
