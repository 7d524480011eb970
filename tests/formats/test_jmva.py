import pytest

import qnlib
from qnlib import ModelError
from qnlib.formats.files import from_bytes, to_bytes
from qnlib.model.modify import in_scenario
from qnlib.model.system import services
from tests.builders import batch, model, one_class, random_model, terminal

CLASSES = '<closedclass name="a" population="6"/><closedclass name="b" population="4"/><openclass name="o" rate="0.1"/>'


def station(tag, name, rows, more=""):
    inner = "servicetimes" if tag == "ldstation" else "servicetime"
    times = "".join(f'<{inner} customerclass="{c}">{time}</{inner}>' for c, (_, time) in rows.items())
    counts = "".join(f'<visit customerclass="{c}">{count}</visit>' for c, (count, _) in rows.items())
    return f'<{tag} name="{name}" {more}><servicetimes>{times}</servicetimes><visits>{counts}</visits></{tag}>'


def read(classes, stations, inside="", after=""):
    parameters = f"<classes>{classes}</classes><stations>{stations}</stations>{inside}"
    text = f'<?xml version="1.0" encoding="UTF-8"?><model><parameters>{parameters}</parameters>{after}</model>'
    return from_bytes(text.encode(), "course.jmva")[0]


def with_what_if(attributes):
    cpu = station("listation", "CPU", {"a": (2, 0.5), "b": (1, 3), "o": (1, 2)})
    return read(CLASSES, cpu, after=f"<whatIf {attributes}/>")


def test_load_dependent_times_against_the_closed_form():
    stations = station("ldstation", "Pool", {"a": (1, "2.0;1.25")}) + station("delaystation", "Z", {"a": (1, 4)})
    solution = qnlib.solve(read('<closedclass name="a" population="2"/>', stations))
    weights = [1, 2 / 4 * 2, 2 / 4 * 2 / 4 * 1.25]  # of a birth-death chain
    assert solution.system["throughput"] == pytest.approx((weights[1] / 2 + weights[2] / 1.25) / sum(weights))


def test_throughput_is_counted_at_the_reference_station():
    stations = station("listation", "CPU", {"a": (4, 0.5)}) + station("listation", "Disk", {"a": (2, 1)})
    reference = '<ReferenceStation><Class name="a" refStation="CPU"/></ReferenceStation>'
    system = read('<closedclass name="a" population="1"/>', stations, reference)
    assert qnlib.solve(system).system["throughput"] == pytest.approx(4 / (4 * 0.5 + 2 * 1))


def test_priority_stations_and_servers():
    rows = {"a": (1, 1)}
    stations = station("prsstation", "P", rows) + station("holstation", "H", rows, 'servers="3"')
    system = read('<closedclass name="a" population="1" priority="2"/>', stations)
    assert [(k.discipline, k.servers) for k in system.centers] == [("priority", 1), ("nonpreemptive_priority", 3)]
    assert system.classes[0].priority == 2
    assert to_bytes(system, ".jmva")[1] == []


@pytest.mark.parametrize(
    ("attributes", "loads", "demands"),
    [
        ('type="Customer Numbers" className="b" values="1;9"', [6, 9, 0.1], [1, 3, 2]),
        ('type="Number of Customers" values="0.5;1.5"', [9, 6, 0.1], [1, 3, 2]),
        ('type="Arrival Rates" className="o" values="0.1;0.3"', [6, 4, 0.3], [1, 3, 2]),
        ('type="Population Mix" className="a" values="0.1;0.30000000000000004"', [3, 7, 0.1], [1, 3, 2]),
        ('type="Service Demands" className="a" stationName="CPU" values="2;5"', [6, 4, 0.1], [5, 3, 2]),
        ('type="Service Demands" stationName="CPU" values="1;2"', [6, 4, 0.1], [2, 6, 4]),
    ],
)
def test_a_what_if_range_becomes_scenarios_and_goes_back(attributes, loads, demands):
    system = with_what_if(attributes)
    last = in_scenario(system, system.scenarios[-1].name)
    assert [part.load for part in last.classes] == loads
    assert [services(last, name)["CPU"].demand for name in "abo"] == demands
    data, notes = to_bytes(system, ".jmva")
    assert (from_bytes(data, "again.jmva")[0].scenarios, notes) == (system.scenarios, [])


@pytest.mark.parametrize("seed", range(12))
def test_a_round_trip_keeps_the_solution(seed):
    data, notes = to_bytes(system := random_model(seed), ".jmva")
    again = qnlib.solve(from_bytes(data, "model.jmva")[0])
    assert again.class_centers.to_numpy() == pytest.approx(qnlib.solve(system).class_centers.to_numpy(), nan_ok=True)
    visited = {center for row in system.demands.values() for center in row}
    assert bool(notes) == any(center.rate_multipliers and center.name not in visited for center in system.centers)


def test_an_export_says_what_it_rounds_and_drops():
    scenarios = [
        {"name": name, "changes": [{"op": "set", "center": "CPU", "field": "servers", "value": 2}]} for name in ["Two"]
    ] + [{"name": "Patient", "changes": [{"op": "set", "class": "u", "field": "think_time", "value": 8}]}]
    system = one_class(terminal("u", 2.7, 5), {"CPU": 1}, scenarios=scenarios, time_unit="ms")
    data, notes = to_bytes(system, ".jmva")
    assert b'values="5.0;8.0"' in data
    assert '"Patient"' in notes[0]
    assert 'time unit; population ("u": 2.7 becomes 3); scenarios ("Two")' in notes[1]
    assert in_scenario(again := from_bytes(data, "a.jmva")[0], again.scenarios[1].name).classes[0].think_time == 8
    clash = model([terminal("u", 2, 5), batch("b", 1)], {"u": {"Think time": 1}, "b": {"Think time": 1}})
    assert "think time" in to_bytes(clash, ".jmva")[1][0]


def test_unsound_files_say_why():
    two = '<closedclass name="a" population="1"/><closedclass name="b" population="1"/>'
    for stations, message in (
        (station("ldstation", "S", {"a": (1, "1;2"), "b": (1, "1;3")}), '"S".*differs by class is not separable'),
        (station("listation", "S", {"a": (1, 1), "b": (1, 0)}), 'Class "b" has no demand'),
        (station("listation", "S", {"a": (1, "1,5"), "b": (1, 1)}), 'class "a" at station "S" is "1,5"'),
        (station("listation", "S", {"a": (1, 1), "c": (1, 1)}), 'no class "c"'),
        (station("forkstation", "S", {}), "no kind of station"),
        ("<listation>", "not sound XML"),
    ):
        with pytest.raises(ModelError, match=message):
            read(two, stations)
    with pytest.raises(ModelError, match="XML entities"):
        from_bytes(b'<!DOCTYPE model [<!ENTITY a "b">]><model>&a;</model>', "model.jmva")
