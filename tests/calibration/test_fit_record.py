"""A fit's summary and warnings go wherever its model goes."""

import pytest

import qnlib
from qnlib.calibration.samples import FOLDER
from qnlib.dashboard.editing.workspace import Workspace
from qnlib.formats import links
from qnlib.formats.files import from_bytes, to_bytes
from qnlib.model.modify import in_scenario

# Throughput falls under the heaviest load.
OVERLOADED = "users,throughput,response time\n1,0.95,0.05\n10,9.3,0.08\n30,19.5,0.54\n60,15,3\n"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    (path := tmp_path_factory.mktemp("fit") / "test.csv").write_text(OVERLOADED)
    return qnlib.fit(path)


def test_a_model_keeps_the_warnings_of_its_fit_in_files_and_links(fitted):
    assert any("too optimistic" in warning for warning in fitted.warnings)
    model = fitted.model
    assert model.to_dict()["fit"] == {"summary": fitted.summary, "warnings": list(fitted.warnings)}
    assert links.decode(links.encode(model)) == model
    for suffix in (".json", ".xlsx"):
        assert from_bytes(to_bytes(model, suffix)[0], f"model{suffix}")[0] == model
    for suffix in (".csv", ".jmva"):
        assert "the summary and warnings of the fit" in " ".join(to_bytes(model, suffix)[1])


def test_they_survive_edits_and_scenarios(fitted):
    work, changes = Workspace(fitted.model), [{"op": "scale_load", "factor": 2}]
    work.edit(lambda draft: draft["centers"][0].update(name="Database"))
    work.set_unit("ms", convert=True)
    work.edit_scenarios(lambda scenarios: scenarios.append({"name": "Busy", "changes": changes}))
    assert work.state.model.centers[0].name == "Database"
    work.replace_baseline(in_scenario(work.state.model, "Busy"))
    assert work.state.model.fit == qnlib.modify(fitted.model, changes).fit == fitted.model.fit


@pytest.mark.parametrize("names", [["requests.csv"], ["monitor.csv"], [path.name for path in FOLDER.glob("design_*")]])
def test_every_kind_of_fit_is_recorded(names):
    fit = qnlib.fit([FOLDER / name for name in names])
    assert (fit.model.fit.summary, fit.model.fit.warnings) == (fit.summary, fit.warnings)
