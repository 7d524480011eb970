import json
import pickle
import subprocess
import sys

import pytest

import qnlib
from qnlib import ModelError
from qnlib.studies.bottlenecks import busiest_centers
from tests.builders import ROOT, batch, model, one_class, terminal, transaction, visits


def crowd(classes, centers, population):
    demands = {f"c{c}": {f"k{k}": 0.01 + (c * 7 + k * 3) % 11 / 100 for k in range(centers)} for c in range(classes)}
    return model([terminal(f"c{c}", population, 1) for c in range(classes)], demands)


@pytest.mark.parametrize(
    ("sizes", "method"), [((4, 20, 30), "mva"), ((10, 50, 50), "linearizer"), ((100, 400, 100), "schweitzer")]
)
def test_auto_takes_the_most_accurate_quick_method_and_says_so(sizes, method):
    solution = qnlib.solve(crowd(*sizes))
    assert (solution.method, solution.exact, bool(solution.warnings)) == (method, method == "mva", method != "mva")


def test_an_exact_solution_out_of_reach_is_refused_at_once():
    with pytest.raises(ModelError, match=r"1\.2e\+17 populations.*limit.*Use linearizer"):
        qnlib.solve(crowd(10, 5, 50), "mva")
    with pytest.raises(ModelError, match="The distribution passes"):
        qnlib.queue_distribution(crowd(10, 5, 50), "k0")


@pytest.mark.parametrize("method", ["mva", "schweitzer", "linearizer"])
def test_an_empty_class_and_a_busy_delay_center_are_valid(method):
    classes = [batch("idle", 0), transaction("api", 100), transaction("quiet", 0)]
    demands = {"idle": {"cpu": 1}, "api": {"wan": 2, "cpu": 0.005}, "quiet": {"cpu": 3}}
    found = qnlib.solve(model(classes, demands, {"wan": {"type": "delay"}}), method).to_dict()
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    assert (found["classes"]["idle"]["throughput"], found["classes"]["idle"]["response_time"]) == (0, None)
    assert found["classes"]["quiet"]["response_time"] == pytest.approx(6)
    assert found["centers"]["wan"]["utilization"] == 200
    assert qnlib.solve(one_class(batch("idle", 0), {"cpu": 1}), method).to_dict()["system"]["response_time"] is None


def test_saturation_names_the_center_and_the_rate_that_fits():
    system = one_class(transaction("api", 5), {"disk": 0.21, "cpu": 1.2}, {"cpu": {"servers": 4}})
    with pytest.raises(ModelError, match=r'"cpu" is saturated.*150%.*below 3\.3333 per s for "api"'):
        qnlib.solve(system)


def test_rates_that_add_up_to_capacity_saturate_despite_rounding():
    rates = {"a": 0.7, "b": 0.2, "c": 0.1}
    with pytest.raises(ModelError, match="saturated"):
        qnlib.solve(model([transaction(*item) for item in rates.items()], {name: {"cpu": 1} for name in rates}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "simulation", "precision": 0}, "precision is 0"),
        ({"method": "shweitzer"}, 'Did you mean "schweitzer"'),
        ({"variability": "decompositon"}, 'Did you mean "decomposition"'),
    ],
)
def test_unknown_options_are_refused_by_name(options, message):
    with pytest.raises(ModelError, match=message):
        qnlib.solve(crowd(1, 1, 1), **options)


def test_first_come_first_served_is_exact_only_where_it_is_separable():
    def system(second, discipline="fcfs"):
        demands = {"a": {"disk": visits(2, 0.5)}, "b": {"disk": second}}
        return model([batch("a", 1), batch("b", 1)], demands, {"disk": {"discipline": discipline}})

    assert qnlib.solve(system(visits(4, 0.5))).classes["throughput"].tolist() == pytest.approx([0.5, 0.25])
    entries = (visits(4, 0.5), visits(4, 0.6), visits(4, 0.5) | {"scv": 4})
    assert [qnlib.solve(system(entry)).exact for entry in entries] == [True, False, False]
    assert "not these means" in qnlib.solve(system(visits(4, 0.5) | {"scv": 4}, "ps")).warnings[0]


def test_a_center_that_is_never_empty_need_not_be_the_bottleneck():
    centers = {"array": {"type": "load_dependent", "rate_multipliers": list(range(1, 21))}}
    solution = qnlib.solve(one_class(transaction("x", 1), {"array": 8, "cpu": 0.7}, centers))
    assert solution.centers.loc["array", "utilization"] > 0.99
    assert busiest_centers(solution) == (["cpu"], pytest.approx(0.7))


def test_a_path_in_place_of_a_model_is_named():
    for call in (qnlib.solve, qnlib.curve, qnlib.compare, lambda path: qnlib.save(path, crowd(1, 1, 1))):
        with pytest.raises(ModelError, match='takes a Model first, not "model'):
            call("model.json")


def test_models_are_immutable_and_travel_between_processes():
    system = crowd(2, 2, 2)
    with pytest.raises(TypeError):
        system.demands["c0"]["k0"] = 5
    assert {pickle.loads(pickle.dumps(system))} == {system}


def test_importing_qnlib_loads_no_dashboard_and_no_compiler():
    code = "import sys, qnlib; print(sorted({'streamlit', 'plotly', 'numba'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "[]"
