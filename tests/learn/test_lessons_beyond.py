"""What the lessons beyond separable networks say, at values that are known from elsewhere."""

import pytest

from qnlib import ModelError, solve
from qnlib.learn.lessons.beyond import LESSONS
from qnlib.support.wording import figure
from tests.builders import batch, one_class

SCREENS = {f"{lesson.key}/{screen.key}": screen for lesson in LESSONS for screen in lesson.screens}
UNUSED = one_class(batch("jobs", 1), {"CPU": 1})


def answer(name, rows=None, **values):
    inputs = SCREENS[name].inputs(UNUSED, values, rows)
    assert values.items() <= inputs.values.items()
    return SCREENS[name].answer(inputs)


@pytest.mark.parametrize(
    ("name", "values", "phrases"),
    [
        ("thrashing/equilibria", {"users": 60, "think": 7}, ["two stable", "2.61 requests", "44.4 requests"]),
        ("thrashing/equilibria", {"users": 80, "think": 7}, ["one stable", "70.1 requests", "past the peak"]),
        ("thrashing/burst", {"users": 60, "think": 7, "burst": 15}, ["recovers", "2.61", "12.9"]),
        ("thrashing/burst", {"users": 60, "think": 7, "burst": 35}, ["collapses", "44.4"]),
        ("thrashing/chance", {"users": 60, "think": 7}, ["44 requests are in the system", "below the tipping point"]),
        (
            "transients/fluid",
            {"surge": 100, "gain": 2, "release": 1, "retries": 0},
            ["oscillates with a period", "with 50 more"],
        ),
        ("transients/fluid", {"gain": 2, "release": 3, "retries": 0}, ["does not oscillate"]),
        ("transients/fluid", {"gain": 2, "release": 1, "retries": 1}, ["every 6.28 min", "never die down"]),
        ("transients/fluid", {"gain": 2, "release": 0.5, "retries": 1}, ["swings grow"]),
        ("transients/fluid", {"gain": 0.5, "release": 1, "retries": 1}, ["without limit"]),
        ("transients/epidemic", {"contacts": 0.3, "removal": 0.1, "infected": 1}, ["300.8", "940.6"]),
        ("transients/epidemic", {"contacts": 0.1, "removal": 0.3}, ["dies down"]),
        (
            "markov-chains/network",
            {"jobs": 4, "cpu": 3, "disk": 3, "network": 3},
            ["15 states", "throughput is 2 jobs"],
        ),
        ("markov-chains/replicas", {"replicas": 3, "quorum": 2, "lifetime": 10, "crews": 3}, ["2.33%"]),
        ("markov-chains/replicas", {"replicas": 2, "quorum": 1, "lifetime": 10}, ["after 65 hours"]),
        ("scaling/laws", {"serial": 0.1, "processors": 16}, ["6.4 times", "reach 10", "14.5"]),
        ("scaling/isoefficiency", {"processors": 16, "target": 0.8, "step": 2}, ["512 s", "2.5 times"]),
        ("scaling/roofline", {"peak": 100, "bandwidth": 25, "intensity": 1}, ["most 25", "Memory limits"]),
        ("scaling/roofline", {"peak": 100, "bandwidth": 25, "intensity": 4}, ["both"]),
        ("window/window", {"window": 4, "nodes": 4, "rate": 100}, ["delivers 50 ", "64 ms", "50%"]),
        ("locks/locks", {"threads": 20, "cores": 1}, ["serves 100 ", "the cores 100%"]),
        ("aborts/aborts", {"users": 1}, ["About 0%", "0.826"]),
    ],
)
def test_findings(name, values, phrases):
    finding = answer(name, **values).finding
    assert [phrase for phrase in phrases if phrase not in finding] == [], finding


@pytest.mark.parametrize(
    ("rows", "phrase"),
    [
        (((1, 1), (6, 4), (16, 6.4)), "One serial fraction, 10%"),
        (((16, 4), (6, 4)), "rises from 10% on 6 processors to 20% on 16"),
        (((6, 3), (16, 6.4)), "No single serial fraction"),
        (((4, 5),), "more than linear"),
    ],
)
def test_what_measured_speed_ups_show(rows, phrase):
    assert phrase in answer("scaling/measured", rows, error=0).finding


def test_a_table_of_rates_with_awkward_names():
    result = answer("markov-chains/rates", (('<b>"up"', "down", 0.1), ("down", '<b>"up"', 1.0)), time=1)
    assert ["90.9%" in result.finding, "93.9%" in result.finding] == [True, True]
    assert "<b>" not in result.diagram + result.figure.data[0].name


@pytest.mark.parametrize(
    ("name", "measure", "digits"),
    [
        ("thrashing/chance", "response_time", 3),
        ("markov-chains/network", "throughput", 4),
        ("window/window", "throughput", 3),
        ("ethernet/ethernet", "response_time", 2),
        ("aborts/aborts", "throughput", 3),
        ("background/background", "response_time", 3),
    ],
)
def test_the_model_page_agrees_with_the_lesson(name, measure, digits):
    result = answer(name)
    assert f" {figure(solve(result.network).classes[measure].iloc[0], digits)} " in result.finding


@pytest.mark.parametrize(
    ("name", "rows", "values", "cause"),
    [
        ("markov-chains/rates", (("a", "b", None),), {}, "Row 1 has no rate"),
        ("markov-chains/replicas", None, {"replicas": 2, "quorum": 3}, "quorum of 3"),
        ("scaling/measured", ((2, None),), {}, "Row 1 needs"),
        ("scaling/measured", ((2, -1),), {}, "speed-up on 2 processors is -1\\. "),
        ("scaling/measured", ((2, 1.5), (2, 1.6)), {}, "twice"),
        ("scaling/measured", (), {}, "Enter a speed-up"),
    ],
)
def test_inputs_without_an_answer(name, rows, values, cause):
    with pytest.raises(ModelError, match=cause):
        answer(name, rows, **values)
