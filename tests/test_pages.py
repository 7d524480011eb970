"""The pages without a browser: every sample and many odd models draw."""

import json

import pytest
from streamlit.testing.v1 import AppTest

import qnlib
from qnlib.formats import links
from qnlib.launch import ROOT, SHELL
from qnlib.model.modify import in_scenario
from qnlib.ui.show import plain
from tests.builders import DATA, SAMPLES, batch, model, one_class, random_model, terminal, transaction

ODD = {
    "nobody": one_class(batch("jobs", 0), {"cpu": 1}),
    "no arrivals": one_class(transaction("api", 0), {"cpu": 1}),
    "only delay": one_class(terminal("users", 5, 1), {"wan": 1}, {"wan": {"type": "delay"}}),
    "open delay": one_class(transaction("api", 5), {"wan": 1}, {"wan": {"type": "delay"}}),
    "a billion": one_class(terminal("users", 1e9, 1e3), {"cpu": 1e-6, "disk": 1e-7}, {"cpu": {"servers": 8}}),
    "tiny": one_class(transaction("api", 1e-20), {"cpu": 1e-25}),
    "huge": one_class(transaction("api", 1e20), {"cpu": 1e-21}),
    "far past saturation": one_class(transaction("api", 1e4), {"cpu": 1}),
    "saturated by others": model([terminal("u", 3, 1), transaction("api", 2)], {"u": {"cpu": 1}, "api": {"cpu": 1}}),
    "wide": model(
        [terminal(f"c{c}", 20, 1) for c in range(12)],
        {f"c{c}": {f"k{k}": 0.001 * (1 + (c + k) % 7) for k in range(40)} for c in range(12)},
    ),
}


def opened(system):
    app = AppTest.from_file(str(SHELL), default_timeout=120)
    app.query_params["m"] = links.encode(system)
    return checked(app)


def checked(step):
    app = step.run()
    assert not app.exception, app.exception[0].stack_trace
    return app


def results_page(app):
    return checked(app.switch_page(str(ROOT / "pages" / "results.py")))


def box(app, label):
    return next(box for box in app.selectbox if box.label == label)


def charts(app):
    return [json.loads(chart.proto.spec) for chart in app.get("plotly_chart")]


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_a_sample_draws_both_pages_exactly_and_says_where_it_is_from(path):
    system = qnlib.load(path)
    assert "Lazowska" in system.description or "Illustrative" in system.description
    assert all(qnlib.solve(in_scenario(system, scenario.name)).exact for scenario in system.scenarios)
    app = opened(system)
    assert len(charts(app)) == 2
    for chart in charts(app):
        assert {"Exact MVA", "Asymptotic bounds", "Balanced bounds"} <= {trace["name"] for trace in chart["data"]}
    assert (len(charts(results_page(app))), len(app.error)) == (4, 0)


@pytest.mark.parametrize("system", [*ODD.values(), *(random_model(seed, fractions=True) for seed in range(8))])
def test_odd_models_draw_on_every_axis(system):
    app = opened(system)
    for index in range(min(len(box(app, "Vary").options), 3)) if len(system.classes) > 1 else ():
        assert len(charts(checked(box(app, "Vary").select_index(index)))) == 2
    assert len(charts(app)) == 2
    assert charts(results_page(app))


def test_a_saturated_model_names_the_center_and_still_draws():
    app = opened(one_class(transaction("api", 3), {"cpu": 0.5}))
    assert "is saturated" in app.error[0].value
    line = next(trace for trace in charts(app)[1]["data"] if trace["name"] == "Exact MVA")
    assert dict(zip(line["x"], line["y"], strict=True))[1] == pytest.approx(1)


def test_a_part_that_is_not_solved_is_named_and_nothing_is_drawn():
    app = opened(qnlib.load(DATA / "format_1/every_part.json"))
    assert ("memory" in app.error[0].value, charts(app)) == (True, [])
    assert ("memory" in results_page(app).error[0].value, charts(app)) == (True, [])


def test_a_demand_that_arrives_together_with_a_rename_counts():
    app = opened(model([batch("a", 1), batch("b", 1)], {"a": {"cpu": 1}, "b": {"cpu": 1}}))
    for editor, cells in zip(app.data_editor, [{"name": "z"}, {app.data_editor[1].value.columns[1]: "3"}], strict=True):
        app.session_state[editor.key] = {"edited_rows": {0: cells}, "added_rows": [], "deleted_rows": []}
    assert checked(app).session_state["session"].work.state.model.demands == {"z": {"cpu": 3}, "b": {"cpu": 1}}


def test_a_new_time_unit_converts_unless_told_otherwise():
    app = opened(one_class(batch("jobs", 1), {"cpu": 2}))
    assert checked(box(app, "Time unit").select("ms")).metric[1].value == plain("2,000 ms")
    keep = next(button for button in app.button if button.label.startswith("Keep the old"))
    assert checked(keep.click()).metric[1].value == "2 ms"
