"""Every pair of declared features, by every solver, against an independent answer or a refusal.

The answer comes from global balance, or else from simulation. Those share the interpretation of a model with MVA, so
load levels, overhead and fractional populations are first taken out here, by their definitions in the manual.
"""

import copy
import functools
import itertools
import math

import numpy as np
import pytest

import qnlib
from qnlib import Model
from qnlib.solvers import features
from qnlib.solvers.analytic.subsystems import simulated
from qnlib.solvers.capabilities import GLOBAL_BALANCE
from qnlib.solvers.features import DISCIPLINE_FEATURES, FEATURES, features_at
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.support.errors import UnsupportedError
from tests.solvers.feature_examples import EXAMPLES, plain_model

PRECISION = 0.02
# Only one true value in a thousand lies this many half-widths of a 95% interval from its estimate.
HALF_WIDTHS = 1.8
PAIRS = list(itertools.combinations_with_replacement(FEATURES, 2))
# The examples page and swap at a center of the aggregate, which cannot then be simulated by itself.
REFUSED_BY_MVA = {(features.swapping, features.simulated_aggregates), (features.paging, features.simulated_aggregates)}


@pytest.fixture(autouse=True)
def shorter_runs_for_simulated_rates(monkeypatch):
    """Each pair with a simulated aggregate would otherwise take ten seconds."""
    monkeypatch.setattr(simulated, "PRECISION", 0.04)


def content_with(*chosen, discipline=None):
    content = plain_model(discipline)
    for feature in dict.fromkeys(chosen):
        EXAMPLES[feature](content)
    return content


def steady_models(content):
    """Weights, and models without load levels, overhead, fractional populations or aggregates."""
    population = content["classes"][0]["population"]
    levels = np.array([level["loads"][0]["load"] for level in content.get("load_levels", [])] or [1.0])
    for load in (levels * population / levels.mean()).tolist():
        steady = copy.deepcopy(content) | {"load_levels": [], "overhead": [], "aggregates": []}
        for row in content.get("overhead", []):
            entry = steady["demands"]["a"][row["center"]]
            for key in entry.keys() & {"service_time", "seek", "latency", "transfer"}:
                entry[key] *= 1 + row["slope"] * (load / row["load"] - 1)
        for whole in {math.floor(load), math.ceil(load)}:
            steady["classes"][0]["population"] = whole
            yield (1 - abs(load - whole)) / len(levels), Model.from_dict(steady)


@functools.cache
def best_solution(model):
    try:
        return qnlib.solve(model, "markov")
    except UnsupportedError:
        return qnlib.solve(model, "simulation", precision=PRECISION, seconds=600, seed=2)


def independent_answer(content):
    """Each class's response time, and the share by which chance may have moved it."""
    weighted = [(weight, best_solution(model)) for weight, model in steady_models(content)]
    means = sum(weight * solution.classes.fillna(0) for weight, solution in weighted)
    margin = max(HALF_WIDTHS * each.simulation.precision if each.simulation else 0 for _, each in weighted)
    return (means["number_in_system"] / means["throughput"]).to_numpy(), margin


def features_of(model):
    interpretation = Interpretation(model)
    return features_at(interpretation.at(interpretation.loads[None]))


def name_of(feature):
    return feature.where.__name__


def test_every_feature_has_an_example():
    assert [feature.title for feature in FEATURES if feature not in EXAMPLES] == []


@pytest.mark.parametrize("pair", PAIRS, ids=lambda pair: "+".join(map(name_of, pair)))
def test_two_features_together_are_solved_as_well_as_is_claimed_or_refused(pair):
    content = content_with(*pair)
    assert set(pair) <= features_of(Model.from_dict(content)).keys()
    if pair in REFUSED_BY_MVA:
        with pytest.raises(UnsupportedError, match="cannot page or swap inside it"):
            qnlib.solve(Model.from_dict(content))
    else:
        check_mva(content)
    check_global_balance_and_simulation(content)


@pytest.mark.parametrize("feature", [each for each in FEATURES if each not in DISCIPLINE_FEATURES], ids=name_of)
def test_a_feature_can_make_a_harmless_discipline_matter(feature):
    """With equal exponential times, first come first served is separable. A feature may make the times unequal."""
    content = content_with(feature, discipline="fcfs")
    check_mva(content)
    check_global_balance_and_simulation(content)


def error_of(solution, expected):
    return abs(solution.classes["response_time"].to_numpy() / expected - 1).max()


def check_mva(content):
    model, (expected, margin) = Model.from_dict(content), independent_answer(content)
    automatic = qnlib.solve(model)
    if not any("can be off" in warning for warning in automatic.warnings):
        assert error_of(automatic, expected) <= 0.15 + margin
    for solution in (automatic, qnlib.solve(model, "mva")):
        if solution.exact:
            assert error_of(solution, expected) <= 1e-6 + margin
        else:
            assert solution.warnings
    assert not qnlib.solve(model, "schweitzer").exact


def check_global_balance_and_simulation(content):
    model, (expected, margin) = Model.from_dict(content), independent_answer(content)
    present = features_of(model)
    if refused := [feature for feature in present if feature not in GLOBAL_BALANCE.treatments]:
        with pytest.raises(UnsupportedError) as refusal:
            qnlib.solve(model, "markov")
        assert all(feature.at(present[feature][0]) in refusal.value.cause for feature in refused)
    else:
        assert error_of(qnlib.solve(model, "markov"), expected) <= 1e-6
    # Otherwise the answer is the simulator's own, of the very same model.
    if not margin or present.keys() & {features.load_levels, features.overhead, features.fractional_populations}:
        estimated = qnlib.solve(model, "simulation", precision=PRECISION, seconds=600)
        assert not estimated.exact
        assert error_of(estimated, expected) <= math.hypot(HALF_WIDTHS * estimated.simulation.precision, margin)
