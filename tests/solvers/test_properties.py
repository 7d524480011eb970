"""Laws that hold for every model, checked on seeded random ones."""

import itertools
import math

import numpy as np
import pytest

import qnlib
from qnlib import Model
from qnlib.formats import links
from qnlib.model.document import in_unit
from qnlib.studies.curves import BANDS
from tests.builders import random_document, random_model
from tests.oracles import product_form, speed

METHODS = ["mva", "schweitzer", "linearizer"]
LARGER = {"most_population": 12, "most_centers": 6, "fractions": True}


@pytest.mark.parametrize("seed", range(150))
def test_exact_equals_the_brute_force_product_form(seed):
    document = random_document(seed)
    model = Model.from_dict(document)
    solution = qnlib.solve(model)
    throughputs, queues, distributions = product_form(document)
    assert (solution.method, solution.exact) == ("mva", True)
    assert solution.classes["throughput"].to_dict() == pytest.approx(throughputs, rel=1e-10)
    for key, queue in solution.class_centers["queue_length"].items():
        assert queue == pytest.approx(queues[key], rel=1e-10)
    for center in document["centers"]:
        expected = distributions[center["name"]]
        found = qnlib.queue_distribution(model, center["name"]).reindex(range(len(expected)), fill_value=0)
        assert found.to_numpy() == pytest.approx(expected, abs=1e-11)
        if center.get("type") == "load_dependent":
            busy = expected[1:].sum()
        else:
            busy = sum(p * speed(center, n) for n, p in enumerate(expected)) / center.get("servers", 1)
        assert solution.centers.loc[center["name"], "utilization"] == pytest.approx(busy, rel=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_operational_laws(method):
    for seed in range(120):
        model = random_model(seed, **LARGER)
        found = qnlib.solve(model, method).to_dict()
        for part in model.classes:
            own = found["classes"][part.name]
            assert own["number_in_system"] == pytest.approx(own["throughput"] * (own["response_time"] or 0))
            if part.is_open:
                assert own["throughput"] == part.arrival_rate
            else:
                thinking = own["throughput"] * (part.think_time or 0)
                assert sum(at["queue_length"] for at in own["centers"].values()) + thinking == pytest.approx(part.load)
            for center in model.centers:
                at, demand = own["centers"][center.name], model.demands[part.name].get(center.name, 0)
                assert at["queue_length"] == pytest.approx(own["throughput"] * (at["residence_time"] or 0))
                if center.type != "load_dependent":
                    assert at["utilization"] == pytest.approx(own["throughput"] * demand / center.servers)
                    assert not part.load or at["residence_time"] >= demand * (1 - 1e-9)
        for center in model.centers:
            assert 0 <= found["centers"][center.name]["utilization"] <= (math.inf if center.type == "delay" else 1)


@pytest.mark.parametrize("seed", range(200))
def test_bounds_enclose_the_exact_answer(seed):
    model = random_model(seed, **LARGER)
    part = model.classes[0]
    at = np.linspace(0, 3 * part.load, 9) if part.is_open else [0, 0.4, 1, 1.5, 2, 3, 4.7, 8, 15, 40]
    for curve in (qnlib.curve(model, part.name, at, "mva"), qnlib.curve(model, at=[0.3, 1, 1.5], axis="all")):
        points, compared = curve.points, 0
        for measure in ("throughput", "response_time"):
            names = [*(f"{band}_{measure}_lower" for band in BANDS), measure]
            names += [f"{band}_{measure}_upper" for band in reversed(BANDS)]
            for lower, upper in itertools.combinations(names, 2):
                assert not (points[lower] > points[upper] * (1 + 1e-9)).any(), (lower, upper)
                compared += (points[lower] <= points[upper] * (1 + 1e-9)).sum()
        assert compared >= len(points)


@pytest.mark.parametrize("method", METHODS)
def test_row_order_does_not_matter(method):
    for seed in range(60):
        document = random_document(seed, **LARGER)
        turned = document | {"classes": document["classes"][::-1], "centers": document["centers"][::-1]}
        first, second = (qnlib.solve(Model.from_dict(d), method).class_centers.sort_index() for d in (document, turned))
        assert first.to_numpy() == pytest.approx(second.to_numpy(), rel=1e-9, nan_ok=True)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("unit", "per_second"), [("µs", 1e6), ("h", 1 / 3600)])
def test_time_unit_does_not_matter(method, unit, per_second):
    for seed in range(40):
        document = random_document(seed, **LARGER)
        first, second = (qnlib.solve(Model.from_dict(d), method) for d in (document, in_unit(document, unit)))
        expected = first.class_centers.to_numpy() * [1, per_second, 1]
        assert second.class_centers.to_numpy() == pytest.approx(expected, rel=1e-9, abs=0, nan_ok=True)


def test_a_saved_or_linked_model_comes_back_the_same(tmp_path):
    for seed in range(60):
        document = random_document(seed, **LARGER)
        model = Model.from_dict(document)
        qnlib.save(model, tmp_path / "model.json")
        assert qnlib.load(tmp_path / "model.json") == links.decode(links.encode(model)) == model
        assert qnlib.load(tmp_path / "model.json").to_dict() == document


def test_fractional_populations_are_interpolated_multilinearly():
    for seed in range(40):
        document = random_document(seed, most_population=2, fractions=True)
        options = [
            [(part, 1)]
            if (n := part.get("population")) is None
            else [(part | {"population": int(n)}, 1 - n % 1), (part | {"population": int(n) + 1}, n % 1)]
            for part in document["classes"]
        ]
        throughput = chance_empty = 0
        for corner in itertools.product(*options):
            if weight := math.prod(share for _, share in corner):
                throughputs, _, distributions = product_form(document | {"classes": [part for part, _ in corner]})
                throughput += weight * throughputs["c0"]
                chance_empty += weight * distributions["k0"][0]
        model = Model.from_dict(document)
        solution = qnlib.solve(model, "mva")
        assert solution.classes.loc["c0", "throughput"] == pytest.approx(throughput, rel=1e-10)
        assert qnlib.queue_distribution(model, "k0")[0] == pytest.approx(chance_empty, abs=1e-11)
        assert solution.exact == all(part.get("population", 0) % 1 == 0 for part in document["classes"])
