"""Results level by level, and the servers that each level needs, against M/M/m."""

import itertools
import math

import pytest

import qnlib
from qnlib import ModelError
from qnlib.presentation import load_levels
from qnlib.presentation.charts.goal_lines import goal_limits
from qnlib.presentation.charts.load_levels import day_chart
from qnlib.studies.load_levels import centers_to_size, level_results, servers_by_level
from tests.builders import one_class, transaction

RATES = {"night": 1, "noon": 9, "evening": 4}
HOURS = {"night": 12, "noon": 4, "evening": 8}


def day(demands, servers, *goals):
    levels = [
        {"name": name, "weight": HOURS[name], "loads": [{"class": "api", "load": rate}]} for name, rate in RATES.items()
    ]
    centers = {name: {"servers": servers} for name in demands}
    return one_class(transaction("api", 80 / 24), demands, centers, load_levels=levels, goals=list(goals))


def time_goal(limit, **keys):
    return {"measure": "response_time", "class": "api", "limit": limit} | keys


def erlang_time(rate, demand, servers):
    if (load := rate * demand) >= servers:
        return math.inf
    waiting = load**servers / math.factorial(servers) * servers / (servers - load)
    erlang_c = waiting / (waiting + sum(load**n / math.factorial(n) for n in range(servers)))
    return demand + erlang_c * demand / (servers - load)


def test_the_table_and_chart_show_each_level_in_order():
    system = day({"CPU": 0.1}, 1, time_goal(0.5))
    average = qnlib.solve(system)
    levels, times = level_results(system, average, qnlib.solve), [1 / (10 - rate) for rate in RATES.values()]
    table = load_levels.level_table(system, levels, average)
    assert table["Level"].tolist() == [*RATES, "(average)"]
    assert table["Response time (s)"].tolist() == pytest.approx([*times, (12 / 9 + 36 + 32 / 6) / 80])
    assert table["Utilization"].tolist() == ["10%", "90%", "40%", "33.3%"]
    chart = day_chart(system, levels, average, "api")
    assert [list(bars.y) for bars in chart.data] == [pytest.approx(y) for y in ([1, 9, 4], [0.1, 0.9, 0.4], times)]
    assert chart.data[0].width == pytest.approx((1 / 2, 1 / 6, 1 / 3))
    assert ("y3", 0.5) in [(line.yref, line.y0) for line in chart.layout.shapes]


def test_a_saturated_level_leaves_the_others_their_results():
    system = day({"CPU": 0.125}, 1, time_goal(0.5))
    with pytest.raises(ModelError, match='At the load level "noon", center "CPU" is saturated'):
        qnlib.solve(system)
    sentence, chart, table, _, servers, _ = load_levels.level_blocks(system, None, "auto")
    assert sentence.startswith('At "noon", more arrives than "CPU" can serve')
    assert table["Response time (s)"].tolist() == pytest.approx([1 / 7, math.nan, 1 / 4], nan_ok=True)
    assert (table["Utilization"][1], chart.data[2].text[1]) == ("112% (saturated)", "saturated")
    assert servers["Servers at CPU"].tolist() == [1, 2, 1, 1]


def test_the_servers_of_several_centers_meet_the_goal_together_and_are_the_fewest():
    demands, limit = {"app": 0.9, "database": 0.5}, 1.65
    system = day(demands, 2, time_goal(limit), time_goal(0.1, over="average"))
    centers = centers_to_size(system, level_results(system, None, qnlib.solve))
    for need in servers_by_level(system, centers):
        enough = [
            counts
            for counts in itertools.product(range(1, 20), repeat=2)
            if sum(map(erlang_time, [RATES[need.level]] * 2, demands.values(), counts)) <= limit
        ]
        found = tuple(need.servers[name] for name in demands)
        assert (found in enough, sum(found)) == (True, min(map(sum, enough)))


def test_a_center_that_becomes_the_limit_is_sized_too():
    system = day({"CPU": 0.15, "disk": 0.12}, 1, time_goal(1))  # at noon they get 1.35 and 1.08 of one server's work
    assert servers_by_level(system, ("CPU",))[1].servers == {"CPU": 2, "disk": 2}


def test_a_goal_that_no_servers_meet_or_the_lack_of_one_is_explained():
    needs = servers_by_level(day({"CPU": 0.1}, 1, time_goal(0.05)), ("CPU",))
    assert all(not need.servers and "No number of servers" in need.obstacle for need in needs)
    with pytest.raises(ModelError, match="add a goal"):
        servers_by_level(day({"CPU": 0.1}, 1), ("CPU",))


def test_the_servers_for_a_percentile_are_found_by_simulation():
    # Nine requests a second of 0.1 s each: p95 is ln(20) s with one server, and under 0.4 s with two.
    system = day({"CPU": 0.1}, 1, time_goal(0.7, percentile=95))
    needs = servers_by_level(system, ("CPU",))
    assert [need.servers["CPU"] for need in needs] == [1, 2, 1]
    assert {need.basis for need in needs} <= {"confirmed", "corrected"}


def test_a_chart_of_the_average_leaves_out_goals_for_the_peak():
    system = day({"CPU": 0.1}, 1, time_goal(0.5), time_goal(0.7, over="average"))
    assert goal_limits(system, "response_time", "api") == [0.7]
