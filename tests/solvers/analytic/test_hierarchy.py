"""Flow-equivalent centers, against Lazowska et al., section 8.5.1, and Norton's theorem."""

import numpy as np
import pytest

import qnlib
from qnlib import ModelError
from qnlib.presentation import sentences
from qnlib.solvers.analytic.subsystems.hierarchy import with_aggregate
from qnlib.solvers.analytic.subsystems.layers import Stack
from qnlib.solvers.interpretation.interpreted import Interpretation, loads_of
from tests.builders import SAMPLES, batch, one_class, random_model, terminal, transaction
from tests.oracles import textbook_mva

FIGURE_8_4 = qnlib.load(SAMPLES[18])
DEMANDS = {"CPU": 10, "Disk 1": 4, "Disk 2": 3}


def grouped(part, **source):
    return one_class(part, DEMANDS, aggregates=[{"name": "I/O", "centers": ["Disk 1", "Disk 2"], **source}])


def test_the_priority_cpu_and_two_disks_of_the_book():
    rates = qnlib.rate_curve(FIGURE_8_4, "Disks", 2)
    assert [rates["A"][1], *rates["B"]] == pytest.approx([0.00333, 0.00263, 0.00316], abs=5e-6)
    found = qnlib.solve(FIGURE_8_4, "mva")
    assert found.classes["throughput"].tolist() == pytest.approx([0.0016, 0.0020], abs=6e-5)
    assert found.class_centers["queue_length"][:, "CPU"].tolist() == pytest.approx(
        [0.396, 0.838], rel=0.005
    )  # from 3-digit rates
    exact, auto = (qnlib.solve(FIGURE_8_4, method).class_centers["queue_length"] for method in ("markov", "auto"))
    assert auto.tolist() == pytest.approx(exact.tolist(), abs=0.02)


@pytest.mark.parametrize("seed", range(25))
def test_the_chain_recovers_every_center_of_a_separable_network(seed):
    system = random_model(seed, most_centers=4, fractions=True)
    stack = Stack(Interpretation(system), loads_of(system)[None], "mva", "auto")
    inside, core = np.random.default_rng(seed).random(len(system.centers)) < 0.5, stack.center_solver("mva")
    found = with_aggregate("inside", inside, np.ones(len(system.classes)), core, core, stack.batch)
    expected = qnlib.solve(system).class_centers
    assert found.queues.ravel() == pytest.approx(expected["queue_length"].to_numpy(), abs=1e-6)


def test_measured_rates_take_the_place_of_the_centers():
    part, rates = terminal("users", 8, 30), [0.1, 0.13, 0.14]
    typed = one_class(
        part, {"CPU": 10, "I/O": 10}, {"I/O": {"type": "load_dependent", "rate_multipliers": [1, 1.3, 1.4]}}
    )
    found, expected = qnlib.solve(grouped(part, throughputs=rates)), qnlib.solve(typed)
    assert found.classes.to_numpy() == pytest.approx(expected.classes.to_numpy())
    assert found.centers["queue_length"][1:].sum() == pytest.approx(expected.centers["queue_length"]["I/O"])
    assert found.centers["utilization"]["Disk 1"] == pytest.approx(4 * expected.classes["throughput"]["users"])
    assert qnlib.rate_curve(grouped(part, throughputs=rates), "I/O", 4)["users"].tolist() == pytest.approx(
        [*rates, 0.14]
    )
    with pytest.raises(ModelError, match='Aggregate "I/O" is saturated'):
        qnlib.solve(grouped(transaction("api", 0.09), throughputs=[0.08]))


def test_simulated_rates_for_one_class_and_for_several():
    system = grouped(terminal("users", 8, 30), simulate=True)
    expected = [textbook_mva([4, 3], 0, n) for n in (1, 2, 3)]
    assert qnlib.rate_curve(system, "I/O", 3)["users"].tolist() == pytest.approx(expected, rel=0.02)
    assert qnlib.solve(system).classes["throughput"]["users"] == pytest.approx(
        textbook_mva([10, 4, 3], 30, 8), rel=0.01
    )
    hybrid = qnlib.modify(
        FIGURE_8_4, [{"op": "aggregate", "name": "Disks", "centers": ["Disk 1", "Disk 2"], "simulate": True}]
    )
    found = qnlib.solve(hybrid, "mva").class_centers["queue_length"][:, "CPU"]
    assert found.tolist() == pytest.approx([0.396, 0.838], rel=0.02)


def test_measured_rates_say_that_they_hide_changes_inside():
    system = one_class(
        batch("jobs", 2),
        {"CPU": 1, "Disk": 0.1},
        aggregates=[{"name": "I/O", "centers": ["Disk"], "throughputs": [9, 9.5]}],
        scenarios=[{"name": "Faster", "changes": [{"op": "speed_up", "center": "Disk", "factor": 10}]}],
    )
    assert any('"I/O" keeps its measured rates' in line for line in qnlib.compare(system).findings["Faster"])
    assert "arrivals" not in sentences.limit_sentence(system, qnlib.bottlenecks(system))
    with pytest.raises(qnlib.ModelError, match="keeps its measured rates"):
        qnlib.least_speed_up(system, "Disk")
