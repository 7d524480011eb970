"""A class with a fixed load stays out of whatever scales all classes."""

import numpy as np
import pytest

import qnlib
from qnlib import Model, ModelError
from qnlib.dashboard.editing.scenarios import new_changes
from qnlib.formats import files, links
from qnlib.studies.axes import Axis
from qnlib.studies.differences import differences
from qnlib.studies.parameters import parameters
from tests.builders import model, one_class, terminal, transaction

FIXED = {"fixed_load": True}
# The CPU is 0.3 + 0.2 f busy when the load of api is multiplied by f.
SYSTEM = model(
    [transaction("api", 2), transaction("backups", 1) | FIXED],
    {"api": {"CPU": 0.1}, "backups": {"CPU": 0.3}},
    goals=[{"measure": "utilization", "center": "CPU", "limit": 0.8}],
)


def loads(system):
    return [customer_class.load for customer_class in system.classes]


def test_it_is_scaled_only_when_it_is_named():
    assert loads(qnlib.modify(SYSTEM, [{"op": "scale_load", "factor": 2}])) == [4, 1]
    assert loads(qnlib.modify(SYSTEM, [new_changes(SYSTEM)["More load"]])) == [2.4, 1]
    assert loads(qnlib.modify(SYSTEM, [{"op": "scale_load", "factor": 2, "classes": ["backups"]}])) == [2, 2]
    assert loads(Axis.of(SYSTEM, "backups").model_at(2)) == [2, 2]


def test_curves_sweeps_and_goal_seek_leave_it_alone():
    axis = Axis.of(SYSTEM, "api", "all")
    assert (axis.saturation, axis.knee) == pytest.approx((3.5, 3.5))
    assert qnlib.most_load(SYSTEM).value == pytest.approx(2.5, rel=1e-4)
    expected = [0.1 / (0.7 - 0.2 * factor) for factor in (1, 3)]
    assert qnlib.curve(SYSTEM, "api", [1, 3], axis="all").points["response_time"].tolist() == pytest.approx(expected)
    table = qnlib.sweep(SYSTEM, ({"op": "scale_load"}, [1, 3]))
    assert table.query("measure == 'response_time' and subject == 'api'")["value"].tolist() == pytest.approx(expected)


def test_the_advice_on_saturation_lowers_it_only_if_it_must():
    with pytest.raises(ModelError, match=r'below 7 per s for "api" \(now 10\)\. Lower'):
        qnlib.solve(qnlib.modify(SYSTEM, [{"op": "scale_load", "factor": 5}]))
    with pytest.raises(ModelError, match=r'below 50% of the present rates.*3 per s for "backups"'):
        qnlib.solve(qnlib.modify(SYSTEM, [{"op": "scale_load", "factor": 6, "classes": ["backups"]}]))


def test_a_fixed_population_does_not_set_the_steps_of_the_axis():
    system = model(
        [terminal("users", 10, 5), terminal("clerks", 7, 5) | FIXED], {"users": {"a": 1}, "clerks": {"a": 1}}
    )
    axis = Axis.of(system, "users", "all")
    populations = axis.loads(axis.points())
    assert (populations[:, 1] == 7).all()
    assert (populations[:, 0] == np.arange(len(populations))).all()


def test_a_model_whose_loads_are_all_fixed_has_no_factor_on_them():
    system = one_class(transaction("api", 2) | FIXED, {"CPU": 0.1}, goals=SYSTEM.to_dict()["goals"])
    for study in (
        lambda: qnlib.modify(system, [{"op": "scale_load", "factor": 2}]),
        lambda: qnlib.most_load(system),
        lambda: qnlib.curve(system, axis="all"),
    ):
        with pytest.raises(ModelError, match="Every class has a fixed load"):
            study()
    assert {"op": "scale_load"} not in [parameter.template for parameter in parameters(system).values()]
    assert loads(qnlib.modify(system, [new_changes(system)["More load"]])) == [2.4]


def test_it_is_kept_or_its_loss_is_reported():
    assert links.decode(links.encode(SYSTEM)) == SYSTEM
    data, notes = files.to_bytes(SYSTEM, ".xlsx")
    assert (files.from_bytes(data, "model.xlsx")[0].classes[1].fixed_load, notes) == (True, [])
    assert 'fixed load ("backups")' in files.to_bytes(SYSTEM, ".csv")[1][0]
    content = SYSTEM.to_dict()
    del content["classes"][1]["fixed_load"]
    assert differences(Model.from_dict(content), SYSTEM) == [("Fixed load of backups", "no", "yes")]
