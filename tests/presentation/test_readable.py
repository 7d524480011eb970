"""Sentences and tables read the same in any time unit, and hold no number that is hard to read."""

import re

import pandas as pd
import pytest

import qnlib
from qnlib import Model
from qnlib.model.changes.wording import change_sentence
from qnlib.model.document import in_unit
from qnlib.model.model import without_alternatives
from qnlib.presentation import load_levels, report_tables, sentences, study_tables, tables
from qnlib.presentation.charts import plan, results, what_if
from qnlib.presentation.charts.load_levels import day_chart
from qnlib.studies.axes import Axis
from qnlib.studies.load_levels import level_results
from qnlib.studies.parameters import parameters
from qnlib.studies.sweeps import sweep
from qnlib.support import wording
from tests.builders import SAMPLES, UNREADABLE, one_class, transaction


def cells_of(table):
    cells = [cell if isinstance(cell, str) else wording.figure(cell) for cell in table.to_numpy(object).ravel()]
    return [*table.columns, *cells]


def text_of(model):
    """What the pages, the report and the command say of a model at its own load."""
    lines = [change_sentence(change, model.time_unit) for scenario in model.scenarios for change in scenario.changes]
    frames = [study_tables.class_inputs(model), *study_tables.subsystem_inputs(model)]
    try:
        solution = qnlib.solve(without_alternatives(model))
        lines += [*solution.warnings, sentences.time_sentence(solution, model.classes[0].name)]
        frames += [tables.class_table(solution), tables.center_table(solution), tables.class_center_table(solution)]
        frames += tables.subsystem_tables(solution).values()
    except qnlib.ModelError as error:
        lines.append(str(error))
    return "\n".join([*lines, *(cell for frame in frames for cell in cells_of(frame))])


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_a_sample_in_milliseconds_is_readable_from_a_light_load_to_far_past_saturation(path):
    model = Model.from_dict(in_unit(qnlib.load(path).to_dict(), "ms"))
    assert re.findall(UNREADABLE, text_of(model)) == []
    for factor in (0.05, 0.3, 500) if all(row.is_open for row in model.classes) else (0.05, 0.3):
        assert re.findall(UNREADABLE, text_of(qnlib.modify(model, [{"op": "scale_load", "factor": factor}]))) == []


def shop(unit):
    """Four arrivals a second, at a center that can serve ten."""
    content = one_class(
        transaction("api", 4) | {"growth": 0.1},
        {"cpu": 0.1},
        goals=[{"measure": "throughput", "class": "api", "limit": 3}],
        load_levels=[{"weight": 1, "loads": [{"class": "api", "load": load}]} for load in (2, 6)],
        measured=[{"measure": "throughput", "class": "api", "value": 5, "at": [{"class": "api", "load": 5}]}],
    ).to_dict()
    return Model.from_dict(in_unit(content, unit))


@pytest.mark.parametrize("unit", ["s", "ms", "µs"])
def test_tables_and_sentences_give_rates_per_second(unit):
    model = shop(unit)
    solution, axis, curve = (
        qnlib.solve(model),
        Axis.of(model, "api"),
        qnlib.curve(model, "api", [model.classes[0].load]),
    )
    levels = load_levels.level_table(model, level_results(model, solution, qnlib.solve), solution)
    for table, expected in (
        (tables.class_table(solution), {"Throughput (/s)": [4]}),
        (study_tables.class_inputs(model), {"Arrival rate (/s)": [4]}),
        (tables.curve_table(curve, axis), {"Arrival rate (/s)": [4], "Throughput (/s)": [4]}),
        (tables.bounds_table(curve, "throughput", axis), {"Arrival rate (/s)": [4], "Throughput (/s)": [4]}),
        (levels, {"Load (/s)": [2, 6, 4], "Throughput (/s)": [2, 6, 4]}),
        (report_tables.validation_table(qnlib.validate(model)), {"Load": ["5/s api"], "Measured": [5], "Model": [5]}),
    ):
        pd.testing.assert_frame_equal(table[list(expected)], pd.DataFrame(expected), check_dtype=False)
    assert "with 10/s" in sentences.limit_sentence(model, curve.bottlenecks)
    with pytest.raises(qnlib.ModelError, match=r'below about 6.666 per s for "api" \(now 1,000\)'):
        qnlib.solve(qnlib.modify(model, [{"op": "scale_load", "factor": 250}]))


def test_charts_and_their_downloads_give_rates_per_second():
    model = shop("ms")
    axis, arrivals = Axis.of(model, "api"), parameters(model)["Arrival rate of api (/s)"]
    swept = sweep(model, (arrivals.template, [0.001, 0.002]))
    line = what_if.sweep_chart(model, swept, "throughput", "api", arrivals, {"Now": arrivals.current})
    assert [*line.data[0].x, *line.data[0].y] == pytest.approx([1, 2, 1, 2])
    assert line.layout.shapes[0].x0 == pytest.approx(4)
    download = study_tables.sweep_table(model, swept, [arrivals]).query("measure == 'throughput'")
    assert download[[arrivals.label, "value", "unit"]].iloc[0].tolist() == [1, pytest.approx(1), "/s"]

    forecast = qnlib.forecast(model, 1, confirm=False)
    growth = plan.growth_chart(model, forecast, ["Baseline"], forecast.periods["goal"][0])
    assert growth.layout.shapes[0].y0 == pytest.approx(3)
    stack = results.residence_against_load_chart(qnlib.curve(model, "api", [0.001, 0.002]), axis, 0.001, 1)
    assert list(stack.data[0].x) == pytest.approx([1, 2])
    solution = qnlib.solve(model)
    assert day_chart(model, level_results(model, solution, qnlib.solve), solution, "api").data[0].y == (2, 6)
