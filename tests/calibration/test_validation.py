import re

import pytest

import qnlib
from qnlib import ModelError
from qnlib.calibration.on_axis import points_on
from qnlib.calibration.samples import FOLDER
from qnlib.calibration.validation import background_classes
from qnlib.dashboard.editing.scenarios import new_changes
from qnlib.dashboard.editing.workspace import Workspace
from qnlib.presentation.tables import class_table
from qnlib.studies.axes import Axis
from tests.builders import ROOT, model, one_class, terminal, transaction


def measured(measure, value, at=None, **whose):
    loads = {"at": [{"class": name, "load": load} for name, load in at.items()]} if at else {}
    return {"measure": measure, "value": value} | whose | loads


def queue(*values):
    """M/M/1, half busy: the response time is 0.1 / (1 − 0.1 × the rate)."""
    return one_class(transaction("api", 5), {"CPU": 0.1}, measured=list(values))


def test_signed_errors_are_judged_by_table_12_3():
    found = qnlib.validate(
        queue(
            measured("response_time", 0.24),
            measured("response_time", 0.4, {"api": 8}, **{"class": "api"}),
            measured("utilization", 0.47, center="CPU"),
            measured("queue_length", 1.1, center="CPU"),
            measured("response_time", 9, {"api": 11}),
            measured("utilization", 0.5, center="Gone"),
        )
    )
    assert found.table["error"][:4].tolist() == pytest.approx([-1 / 6, 0.25, 3 / 47, -1 / 11])
    assert found.table["status"].tolist() == ["within", "outside", "outside", "within", "saturated", "not applicable"]
    assert found.verdict.startswith("2 of 5 measured values")


def test_several_classes_have_the_wider_tolerances():
    values = [measured("utilization", 0.47, center="CPU")]
    system = model([transaction("a", 2), transaction("b", 3)], {"a": {"CPU": 0.1}, "b": {"CPU": 0.1}}, measured=values)
    assert qnlib.validate(system).table[["tolerance", "status"]].to_numpy().tolist() == [[0.1, "within"]]


def test_a_file_is_read_in_the_unit_and_names_of_the_model(tmp_path):
    system = one_class(transaction("API", 0.001), {"cpu": 100}, time_unit="ms")
    (tmp_path / "new.csv").write_text("api throughput,api response time,CPU utilization\n8,0.4,80%\n")
    found = qnlib.validate(system, tmp_path / "new.csv")
    assert found.table[["measured", "model"]].to_numpy().ravel() == pytest.approx([400, 500, 0.8, 0.8])
    assert qnlib.validate(found.model, tmp_path / "new.csv").model == found.model
    with pytest.raises(ModelError, match='Add a column "api population"'):
        qnlib.validate(one_class(terminal("api", 1, 1), {"CPU": 1}), tmp_path / "new.csv")


def test_values_follow_renames_and_units():
    work = Workspace(queue())
    work.set_measured(queue(measured("response_time", 0.4, {"api": 8}, **{"class": "api"})))
    work.edit(lambda draft: draft["classes"][0].update(name="web"))
    work.set_unit("ms", convert=True)
    assert work.state.model.to_dict()["measured"] == [
        measured("response_time", 400, {"web": 0.008}, **{"class": "web"})
    ]


def test_a_chart_shows_only_the_points_that_lie_on_its_axis():
    loads = [{"a": 4, "b": 3}, {"a": 4, "b": 6}, {"a": 1, "b": 1}]
    values = [measured("response_time", n + 1, at, **{"class": "a"}) for n, at in enumerate(loads)]
    system = model([terminal("a", 2, 1), terminal("b", 3, 1)], {"a": {"CPU": 0.1}, "b": {"CPU": 0.1}}, measured=values)
    assert points_on(Axis.of(system, "a", "all"), "response_time") == [(2, 2)]
    assert points_on(Axis.of(system, "b"), "response_time") == []
    assert points_on(Axis.of(system, "a"), "response_time") == [(4, 1)]


def test_the_real_study_reports_its_errors_as_they_come_out():
    fitted = qnlib.fit(sorted(FOLDER.glob("light_*.csv"))).model
    table = qnlib.validate(fitted, sorted(FOLDER.glob("heavy_*.csv"))).table
    manual = (ROOT / "docs/how-to/measuring.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| \d+ \+ \d+ \|.*", manual, re.MULTILINE)  # each begins with the users of both classes
    printed = [error.replace("−", "-") for error in re.findall(r"[+−]\d+\.\d%", "".join(rows[:4]))]
    assert printed == [f"{error:+.1%}" for error in table["error"]]


def fitted_with_background(tmp_path, name="api"):
    """The CPU is 20% busy without requests, and each request takes 0.1 s of it."""
    rows = [f"{rate},{0.1 / (0.8 - 0.1 * rate)},{0.2 + 0.1 * rate}" for rate in (1, 2, 3, 4, 5)]
    path = tmp_path / "monitor.csv"
    path.write_text("\n".join([f"{name} throughput,{name} response time,CPU utilization", *rows]))
    return qnlib.fit(path).model


def test_a_fitted_background_class_stays_one_under_another_name_and_unit(tmp_path):
    work = Workspace(fitted_with_background(tmp_path))
    assert background_classes(work.state.model) == {"background"}
    work.edit(lambda draft: draft["classes"][1].update(name="backups"))
    work.set_unit("ms", convert=True)
    assert background_classes(work.state.model) == {"backups"}
    assert set(qnlib.validate(work.state.model).table["tolerance"]) == {0.05, 0.2}  # those of one class
    (tmp_path / "new.csv").write_text("throughput,response time\n6,0.5\n")
    table = qnlib.validate(work.state.model, tmp_path / "new.csv").table
    assert table[["class", "model", "tolerance"]].to_numpy().tolist() == [["api", pytest.approx(500), 0.2]]


def test_a_fitted_background_does_not_grow_with_the_load(tmp_path):
    grown = qnlib.modify(fitted_with_background(tmp_path), [{"op": "scale_load", "factor": 1.2}])
    solution = qnlib.solve(grown)
    expected = 0.2 + 0.1 * solution.classes["throughput"]["api"]
    assert solution.centers["utilization"]["CPU"] == pytest.approx(expected, rel=1e-3)
    assert class_table(solution)["Class"].tolist() == ["api", "background"]  # and no total that counts its 1/s


def test_the_background_of_an_older_fit_is_still_known(tmp_path):
    document = fitted_with_background(tmp_path).to_dict()
    del document["classes"][1]["fixed_load"]
    older = qnlib.Model.from_dict(document)
    assert background_classes(older) == {"background"}
    assert new_changes(older)["More load"]["classes"] == ["api"]


def test_the_throughput_of_the_system_leaves_out_background_load(tmp_path):
    document = fitted_with_background(tmp_path).to_dict()
    document["measured"].append(measured("throughput", 4, {"api": 4, "background": 1}))
    assert qnlib.validate(qnlib.Model.from_dict(document)).table["model"].iloc[-1] == pytest.approx(4)


def test_a_measured_class_called_background_is_not_the_background_load(tmp_path):
    system = fitted_with_background(tmp_path, "background")
    assert background_classes(system) == {system.classes[1].name} != {"background"}


@pytest.mark.parametrize("name", ["background", "batch"])
@pytest.mark.parametrize(("rate", "at"), [(1, None), (3, {"api": 2})])
def test_a_class_that_a_user_wrote_counts_whatever_it_is_called(name, rate, at):
    values = [measured("throughput", 2 + rate, at), measured("utilization", 0.4, at, center="CPU")]
    demands = {"api": {"CPU": 0.1}, name: {"CPU": 0.1}}
    table = qnlib.validate(model([transaction("api", 2), transaction(name, rate)], demands, measured=values)).table
    assert table["model"][0] == pytest.approx(2 + rate)
    assert table["tolerance"].tolist() == [0.1, 0.1]
