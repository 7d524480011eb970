import numpy as np
import pytest

import qnlib
from qnlib import ModelError
from qnlib.solvers.analytic.separable import exact_mva
from qnlib.studies.axes import Axis, mix_partners
from qnlib.studies.curves import MEASURES, bounds_curve
from qnlib.support import compiled
from tests.builders import SAMPLES, batch, domain, model, one_class, random_model, terminal, transaction

PAIR = model([terminal("a", 6, 5), batch("b", 4)], {"a": {"cpu": 1, "disk": 2}, "b": {"cpu": 3, "disk": 0.5}})


@pytest.mark.parametrize("method", ["mva", "linearizer"])
@pytest.mark.parametrize("kind", ["class", "all", "mix"])
def test_each_point_is_the_solution_at_that_load(kind, method):
    for seed in range(25):
        system = random_model(seed, most_population=6, irregular=False)
        other = next(iter(mix_partners(system, "c0")), None) if kind == "mix" else None
        if kind == "mix" and other is None:
            continue
        curve = qnlib.curve(system, "c0", [0.9, 0.05, 1, 0.3], method, axis=kind, other_class=other)
        for load, throughput, response_time in curve.points.iloc[:, :3].itertuples(index=False):
            loads = {part.name: part.load * (load if kind == "all" else 1) for part in system.classes}
            if kind == "class":
                loads["c0"] = load
            if kind == "mix":
                total = loads["c0"] + loads[other]
                loads |= {"c0": load * total, other: (1 - load) * total}
            changes = [
                {"op": "set", "class": p.name, "field": p.load_field, "value": loads[p.name]} for p in system.classes
            ]
            if np.isnan(throughput):
                with pytest.raises(ModelError, match="saturated"):
                    qnlib.solve(qnlib.modify(system, changes))
            else:
                expected = qnlib.solve(qnlib.modify(system, changes), method).classes.loc["c0"].iloc[:2].tolist()
                assert [throughput, response_time] == pytest.approx(expected, rel=1e-5, nan_ok=True)


@pytest.mark.parametrize("kind", ["class", "all", "mix"])
def test_a_closed_curve_costs_one_pass(kind, monkeypatch):
    passes, walk = [], exact_mva.stretches
    monkeypatch.setattr(exact_mva, "stretches", lambda *arguments: passes.append(arguments) or walk(*arguments))
    assert len(qnlib.curve(PAIR, "a", axis=kind).points) > 5
    assert len(passes) == 1


def test_a_saturated_model_still_has_a_curve_up_to_saturation():
    curve = qnlib.curve(one_class(transaction("api", 3), {"cpu": 0.5}), "api", [1, 2, 3]).to_dict()
    assert [point["response_time"] for point in curve["points"]] == [1, None, None]
    assert curve["points"][2]["asymptotic"] == {"throughput": [None, 2], "response_time": [None, None]}
    assert 'saturate "cpu"' in curve["warnings"][0]


def test_knees_and_ranking_follow_algorithms_5_1_and_5_2():
    demands = {"b": 4, "a": 5, "unused": 0, "c": 3}
    found = qnlib.bottlenecks(one_class(terminal("users", 1, 15), demands))
    assert found.ranked == (("a", 1 / 5), ("b", 1 / 4), ("c", 1 / 3))
    assert (found.n_star, found.n_plus) == pytest.approx((27 / 5, (27**2 - 12 * 4) / (27 * 5 - 12 * 4)))
    found = qnlib.bottlenecks(one_class(batch("jobs", 1), demands))
    assert (found.n_star, found.n_plus) == pytest.approx((12 / 5, (12 - 4) / (5 - 4)))
    assert qnlib.bottlenecks(one_class(batch("jobs", 1), {"a": 0.1, "b": 0.1, "c": 0.1})).n_plus is None


def test_servers_and_open_classes_change_the_ranking():
    classes = [terminal("users", 5, 10), transaction("api", 1)]
    system = model(
        classes, {"users": {"cpu": 8, "disk": 1, "net": 1.5}, "api": {"disk": 0.75}}, {"cpu": {"servers": 8}}
    )
    assert qnlib.bottlenecks(system).ranked == (("disk", 0.25), ("net", 1 / 1.5), ("cpu", 1))


def test_a_delay_center_counts_as_think_time_in_the_bounds():
    thinking = qnlib.curve(one_class(terminal("u", 1, 7), {"a": 2, "b": 1}), at=[1, 4, 9]).points
    delayed = one_class(terminal("u", 1, 4), {"a": 2, "b": 1, "wan": 3}, {"wan": {"type": "delay"}})
    shift = [3 * ("response_time" in column) for column in thinking]
    assert qnlib.curve(delayed, at=[1, 4, 9]).points.to_numpy() == pytest.approx(thinking.to_numpy() + shift)


def test_bounds_with_several_servers_and_several_classes():
    cores = one_class(batch("jobs", 1), {"cpu": 8, "disk": 1}, {"cpu": {"servers": 4}})
    point = qnlib.curve(cores, at=[10]).to_dict()["points"][0]
    assert point["asymptotic"]["response_time"] == pytest.approx([10 * 2, 6 + 10 * 3])
    assert point["balanced"]["response_time"][1] == pytest.approx(9 + 9 * 2 / (1 + 6 / 30))
    assert qnlib.curve(PAIR, "a", [6]).points.loc[0, "balanced_response_time_upper"] == pytest.approx(3 + 9 * 2)


def test_an_unproven_band_is_absent_with_a_reason():
    system = one_class(
        terminal("u", 3, 5), {"cpu": 1}, {"cpu": {"type": "load_dependent", "rate_multipliers": [1, 0.5]}}
    )
    curve = qnlib.curve(system, at=[3]).to_dict()
    assert curve["points"][0]["balanced"] == {"throughput": [None, None], "response_time": [None, None]}
    assert "no balanced or tight bounds" in curve["warnings"][0]


def test_the_usual_axis_holds_the_knee_and_the_current_load():
    for population, least_end in ((3, 2 * 20), (1000, 1000)):
        points = Axis.of(one_class(terminal("u", population, 19), {"cpu": 1}), "u").points()
        assert least_end <= points.max() < 1.5 * least_end
        assert {1, 20, population} <= set(points)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"class_name": "A"}, 'no class "A". Did you mean "a"'),
        ({"at": [1, -2]}, "is -2. It must be 0 or more"),
        ({"at": [float("nan")]}, "is NaN"),
        ({"at": []}, "no loads. Give from 1 to"),
        ({"at": 5}, "list of numbers"),
        ({"at": [1e12]}, "too high"),
        ({"at": [1.5], "axis": "mix"}, "from 0 to 1"),
        ({"axis": "mix", "other_class": "a"}, 'Name one of "b"'),
        ({"other_class": "b"}, 'only with the axis "mix"'),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(ModelError, match=message):
        qnlib.curve(PAIR, **arguments)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_the_bounds_alone_need_no_compiled_loop(path, monkeypatch):
    sample = qnlib.load(path).model_copy(update={"name": "Not in any cache"})
    with monkeypatch.context() as patch:
        patch.delattr(compiled.Kernel, "__call__")
        patch.delattr(compiled.Kernel, "sized")
        alone = bounds_curve(Axis.of(sample, None)).points.iloc[::40].reset_index(drop=True)
    assert alone[list(MEASURES)].isna().all(axis=None)
    solved = qnlib.curve(sample, at=alone["load"]).points
    assert alone.iloc[:, 3:].to_numpy() == pytest.approx(solved.iloc[:, 3:].to_numpy(), nan_ok=True)


@pytest.mark.parametrize("first", [transaction("a", 5), terminal("a", 100, 20)], ids=["open", "closed"])
def test_the_few_points_of_a_pool_follow_its_curve(first):
    demands = {name: {"cpu": 0.02, "remote": 2} for name in "ab"}
    centers = {"remote": {"type": "delay"}}
    system = model([first, transaction("b", 10)], demands, centers, memory=[domain(50, "a", "b")])
    few = qnlib.curve(system).points.dropna(subset="response_time")
    between = few["load"].rolling(2).mean()[1:]
    halfway = qnlib.curve(system, at=between if first["type"] == "transaction" else between.round()).points
    assert len(few) < 45
    for measure in MEASURES:
        assert np.interp(halfway["load"], few["load"], few[measure]) == pytest.approx(halfway[measure], rel=0.05)
