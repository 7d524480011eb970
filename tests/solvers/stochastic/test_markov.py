import numpy as np
import pytest

import qnlib
from qnlib import ModelError
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.stochastic.markov import balance
from qnlib.solvers.stochastic.markov.chain import chain_of
from qnlib.solvers.stochastic.markov.counting import count_states
from qnlib.solvers.stochastic.process import process_of
from tests.builders import (
    DATA,
    batch,
    model,
    one_class,
    random_closed,
    random_unseparable,
    terminal,
    transaction,
    visits,
)
from tests.oracles import textbook_mva


@pytest.mark.parametrize("seed", range(60))
def test_global_balance_equals_exact_mva_on_separable_models(seed):
    system = random_closed(seed)
    found, exact = qnlib.solve(system, "markov"), qnlib.solve(system, "mva")
    assert found.class_centers.to_numpy() == pytest.approx(exact.class_centers.to_numpy(), rel=1e-9, nan_ok=True)
    assert found.exact == exact.exact


def test_a_wide_chain_is_solved_by_iteration(monkeypatch):
    monkeypatch.setattr(balance, "_solve_by_factoring", None)
    demands = {f"k{k}": 1 + k / 10 for k in range(6)}
    found = qnlib.solve(one_class(terminal("u", 14, 4), demands), "markov")
    assert found.system["throughput"] == pytest.approx(textbook_mva(list(demands.values()), 4, 14), rel=1e-10)


def test_a_memory_domain_around_one_server_changes_only_where_users_wait():
    memory = [{"name": "pool", "capacity": 2, "classes": ["u"]}]
    limited = qnlib.solve(one_class(terminal("u", 6, 4), {"cpu": 1}, memory=memory), "markov").to_dict()["classes"]["u"]
    weights = np.cumprod([1, *((6 - n) / 4 for n in range(6))])  # the machine repairman
    assert limited["throughput"] == pytest.approx(textbook_mva([1], 4, 6))
    assert limited["response_time"] == pytest.approx(6 / limited["throughput"] - 4)
    waiting = weights @ np.maximum(np.arange(7) - 2, 0) / weights.sum()
    assert limited["memory_wait"] == pytest.approx(waiting / limited["throughput"])


def test_biased_sharing_follows_the_shares_up_to_one_server_each():
    classes, demands = [batch("a", 1) | {"share": 8}, batch("b", 2)], {"a": {"cpu": 1}, "b": {"cpu": 1}}
    for servers, expected in ((1, [0.8, 0.2]), (2, [1, 1])):
        system = model(classes, demands, {"cpu": {"discipline": "biased_ps", "servers": servers}})
        assert qnlib.solve(system, "markov").classes["throughput"].tolist() == pytest.approx(expected)


def test_a_starved_class_is_named():
    classes = [batch("high", 1) | {"priority": 1}, batch("low", 2)]
    found = qnlib.solve(
        model(classes, {"high": {"cpu": 1}, "low": {"cpu": 1}}, {"cpu": {"discipline": "priority"}}), "markov"
    )
    assert '"low" completes nothing' in found.warnings[0]
    assert [found.to_dict()["classes"]["low"][key] for key in ("response_time", "number_in_system")] == [None, 2]


@pytest.mark.parametrize("seed", range(40))
def test_the_count_is_never_below_the_states_reached(seed):
    interpretation = Interpretation(random_unseparable(seed))
    process = process_of(interpretation, interpretation.loads, np.ones((2, 2)))
    populations = tuple(int(part.load) for part in process.classes)
    reached = len(chain_of(process, populations, lambda _: None).states)
    assert reached <= count_states(process, populations, 10**6).states <= 1.5 * reached


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (one_class(batch("j", 50), dict.fromkeys("abcdef", 1)), "at least 3,478,761 states; the limit is 500,000"),
        (
            model([batch(c, 12) for c in "ab"], {c: {"x": 1, "y": 1} for c in "ab"}, {"x": {"discipline": "fcfs"}}),
            "need 10,400,599 states",
        ),
        (one_class(terminal("u", 3, 1e13), {"a": 1}), "rounding spoils"),
        (one_class(transaction("api", 0.5), {"a": 1}), 'cannot solve a model with the open class "api"'),
        (one_class(batch("j", 2), {"a": visits(1, 1) | {"scv": 0}}), "too many phases"),
        (one_class(batch("j", 2), {"a": visits(1, 1) | {"scv": 9, "branch_probability": 0.5}}), "must be above 0.8"),
        (
            qnlib.load(DATA / "format_1/every_part.json"),
            'the swapping of "main" or the paging of .* or the paths of "Disk". Use simulation',
        ),
    ],
    ids=range(7),
)
def test_what_does_not_fit_is_refused(system, message):
    with pytest.raises(ModelError, match=message):
        qnlib.solve(system, "markov")
