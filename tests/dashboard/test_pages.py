"""The pages without a browser: every sample and many odd models draw."""

import base64
import json
import re
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

import qnlib
from qnlib.dashboard.editing.scenarios import new_changes
from qnlib.dashboard.launch import SHELL
from qnlib.dashboard.panels import cached, jobs, live
from qnlib.formats import links
from qnlib.model.modify import in_scenario
from qnlib.support.installation import ROOT
from tests.builders import (
    DATA,
    SAMPLES,
    UNREADABLE,
    batch,
    domain,
    model,
    one_class,
    random_model,
    terminal,
    transaction,
)

EDGE_CASES = {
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


def readable(app):
    """Checks the page's text, tables, cells and axis titles for numbers that are hard to read."""
    text = [part.value for parts in (app.markdown, app.caption, app.error, app.warning, app.info) for part in parts]
    text += [part.proto.body for part in app.get("html") if "<table>" in part.proto.body]
    for editor in app.data_editor:
        text += [editor.proto.columns, *map(str, editor.value.select_dtypes(exclude="number").to_numpy().ravel())]
    cards = [card for view in mounted(app, "view") for card in view["figures"]]
    text += [f"{card['label']} {(card['settled'] or {}).get('text')}" for card in cards]
    text += [str(chart["layout"].get(axis, {}).get("title")) for chart in charts(app) for axis in ("xaxis", "yaxis")]
    assert re.findall(UNREADABLE, "\n".join(text).replace("\\", "")) == []
    return app


def page(app, name):
    return checked(app.switch_page(str(ROOT / "pages" / f"{name}.py")))


def box(app, label):
    return next(box for box in app.selectbox if box.label == label)


def mounted(block, *kinds):
    """The content of each chart or live view in a part of the page."""

    def unpacked(part):
        """Plotly sends an array as base64."""
        return np.frombuffer(base64.b64decode(part["bdata"]), part["dtype"]).tolist() if "bdata" in part else part

    sent = [
        json.loads(element.proto.json or element.proto.mixed.json or "{}") for element in block.get("bidi_component")
    ]
    return [json.loads(data["content"], object_hook=unpacked) for data in sent if data.get("kind") in kinds]


def charts(app):
    return [chart["figure"] for each in mounted(app, "chart", "view") for chart in each.get("charts", [each])]


def figures(app):
    """The headline figures, each with its label, text and remark."""
    cards = [card for view in mounted(app, "view") for card in view["figures"]]
    return [SimpleNamespace(label=card["label"], **card["settled"]) for card in cards]


@pytest.mark.parametrize("path", SAMPLES[:11], ids=lambda path: path.stem)
def test_a_sample_draws_both_pages_exactly_and_says_where_it_is_from(path):
    system = qnlib.load(path)
    assert any(word in system.description for word in ("Lazowska", "Eager", "Illustrative"))
    assert all(qnlib.solve(in_scenario(system, scenario.name)).exact for scenario in system.scenarios)
    app = readable(opened(system))
    assert len(charts(app)) == 2
    for chart in charts(app):
        assert {"Exact MVA", "Asymptotic bounds", "Balanced bounds"} <= {trace["name"] for trace in chart["data"]}
    assert (len(charts(readable(page(app, "results")))), len(app.error)) == (4, 0)


@pytest.mark.parametrize("path", SAMPLES[11:], ids=lambda path: path.stem)
def test_a_sample_with_subsystems_draws_and_says_where_it_is_from(path):
    system = qnlib.load(path)
    assert any(word in system.description for word in ("Lazowska", "Eager", "Illustrative"))
    app = readable(opened(system))
    names = {trace["name"] for trace in charts(app)[-1]["data"]}
    assert ("Asymptotic bounds" in names, "Balanced bounds" in names, len(app.error)) == (True, False, 0)
    assert not checked(box(app, "Method").select_index(1)).error
    assert len(charts(readable(page(app, "results")))) >= 3


@pytest.mark.parametrize("system", [*EDGE_CASES.values(), *(random_model(seed, fractions=True) for seed in range(8))])
def test_odd_models_draw_on_every_axis(system):
    app = opened(system)
    for index in range(min(len(box(app, "Vary").options), 3)) if len(system.classes) > 1 else ():
        assert len(charts(checked(box(app, "Vary").select_index(index)))) == 2
    assert len(charts(app)) == 2
    assert charts(page(app, "results"))


def test_approximate_headline_figures_say_so():
    assert "approximate" in figures(opened(EDGE_CASES["wide"]))[0].remark
    assert not figures(opened(EDGE_CASES["only delay"]))[0].remark


def test_a_saturated_model_names_the_center_and_still_draws():
    app = opened(one_class(transaction("api", 3), {"cpu": 0.5}))
    assert "is saturated" in app.error[0].value
    line = next(trace for trace in charts(app)[1]["data"] if trace["name"] == "Exact MVA")
    assert dict(zip(line["x"], line["y"], strict=True))[1] == pytest.approx(1)


def test_subsystems_that_conflict_are_named_and_not_solved():
    app = opened(one_class(batch("jobs", 3), {"cpu": 1}, memory=[domain(2, "jobs"), domain(1, "jobs", name="other")]))
    assert ("more than one memory domain" in app.error[0].value, figures(app)) == (True, [])
    assert ("more than one memory domain" in page(app, "results").error[0].value, charts(app)) == (True, [])


def test_a_demand_that_arrives_together_with_a_rename_counts():
    app = opened(model([batch("a", 1), batch("b", 1)], {"a": {"cpu": 1}, "b": {"cpu": 1}}))
    for editor, cells in zip(app.data_editor, [{"name": "z"}, {app.data_editor[1].value.columns[1]: "3"}], strict=True):
        app.session_state[editor.key] = {"edited_rows": {0: cells}, "added_rows": [], "deleted_rows": []}
    assert checked(app).session_state["session"].work.state.model.demands == {"z": {"cpu": 3}, "b": {"cpu": 1}}


def test_a_new_time_unit_converts_unless_told_otherwise():
    app = opened(one_class(batch("jobs", 1), {"cpu": 2}))
    assert figures(checked(box(app, "Time unit").select("ms")))[1].text == "2,000 ms"
    keep = next(button for button in app.button if button.label.startswith("Keep the old"))
    assert figures(checked(keep.click()))[1].text == "2 ms"


def with_study(system):
    """Goals, growth, an upgrade and a scenario with every kind of change."""
    document, first, center = system.to_dict(), system.classes[0].name, system.centers[0].name
    document["classes"][0]["growth"] = 0.1
    faster = {"op": "speed_up", "center": center, "factor": 2}
    return qnlib.Model.from_dict(
        document
        | {
            "goals": [{"measure": measure, "class": first, "limit": 1} for measure in ("response_time", "throughput")],
            "upgrades": [{"name": "Faster", "cost": 1, "changes": [faster]}],
            "scenarios": [{"name": "Faster", "changes": [faster]}],
        }
    )


@pytest.fixture
def wait_for_studies(monkeypatch):
    """A page waits for its study to finish, instead of showing a progress bar."""
    monkeypatch.setattr(jobs, "WAIT_SECONDS", 100)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_a_sample_draws_the_other_pages(path, wait_for_studies):
    app = opened(qnlib.load(path))
    assert len(charts(page(app, "what_if"))) == 2
    for name in ("what_if", "plan", "measure", "verify", "learn"):
        assert page(app, name).markdown
        assert name == "measure" or readable(app)  # which previews a file's own text, such as its time stamps
        assert not app.error, name


@pytest.mark.parametrize("name", [name for name in EDGE_CASES if name not in ("wide", "a billion")])
def test_odd_models_get_an_answer_or_a_message_in_every_study(name, wait_for_studies):
    app = opened(with_study(EDGE_CASES[name]))
    tabs = {
        "what_if": ["Compare", "Sweep"],
        "plan": ["Goal seek", "Growth", "Sensitivity", "Uncertainty", "Cheapest plan"],
    }
    for title, labels in tabs.items():
        app.switch_page(str(ROOT / "pages" / f"{title}.py"))
        for label in labels:
            app.session_state[f"{title}_tab"] = label
            tab = next(tab for tab in checked(app).tabs if tab.label == label)
            assert tab.markdown or tab.error or charts(tab)
    assert "Findings" in qnlib.report(with_study(EDGE_CASES[name]), confirm=False)


def test_every_form_shows_its_change_without_altering_it(wait_for_studies):
    system = qnlib.load(DATA / "format_1/study.json")
    changes = [*system.to_dict()["scenarios"][0]["changes"], *new_changes(system).values()]
    system = qnlib.Model.from_dict(system.to_dict() | {"scenarios": [{"name": "All", "changes": changes}]})
    app = page(opened(system), "what_if")
    for position in range(len(changes)):
        assert checked(app.button(key=f"change-0-{position}-edit").click()).button(key=f"change-0-{position}-Delete")
    assert app.session_state["session"].work.state.model == system


def test_a_form_saves_percentages_and_refuses_nonsense(wait_for_studies):
    scenario = {"name": "Cut", "changes": [{"op": "scale_demand", "center": "cpu", "factor": 0.75}]}
    app = page(opened(one_class(batch("jobs", 1), {"cpu": 2}, scenarios=[scenario])), "what_if")
    checked(app.button(key="change-0-0-edit").click())
    checked(next(field for field in app.number_input if field.label.startswith("Cut by")).set_value(40))
    checked(next(field for field in app.text_input if field.label == "Name").set_value("x" * 201))
    assert app.session_state["session"].work.state.model.to_dict()["scenarios"] == [
        {"name": "Cut", "changes": [scenario["changes"][0] | {"factor": 0.6}]}
    ]
    assert "at most 200 characters" in app.error[0].value


def test_a_new_target_starts_from_its_own_value(wait_for_studies):
    scenario = {"name": "Set", "changes": [{"op": "set", "class": "u", "field": "population", "value": 30}]}
    app = page(opened(one_class(terminal("u", 10, 7), {"cpu": 2}, scenarios=[scenario])), "what_if")
    checked(box(checked(app.button(key="change-0-0-edit").click()), "What").select("Think time (s)"))
    assert app.session_state["session"].work.state.model.scenarios[0].changes[0].value == 7


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("nobody", "no load"),
        ("only delay", "agrees"),
        ("far past saturation", "is saturated"),
        ("tiny", "cannot measure"),
    ],
)
def test_verify_answers_odd_models(name, expected, wait_for_studies):
    app = page(opened(EDGE_CASES[name]), "verify")
    checked(next(button for button in app.button if button.label == "Verify").click())
    assert any(expected in element.value for element in (*app.error, *app.markdown))


def test_a_widget_that_the_browser_draws_late_starts_from_the_right_value():
    """A value is sent to a widget only once, so a widget that is drawn later has only its default."""
    app = checked(page(opened(qnlib.load(SAMPLES[10])), "what_if"))
    app = checked(checked(box(app, "Scenario").select_index(1)))
    assert {toggle.proto.default for toggle in app.toggle} == {True}
    assert box(app, "Scenario").proto.default == 1


def test_a_link_names_the_scenario_on_screen_and_opens_on_it():
    app = page(opened(qnlib.load(SAMPLES[10])), "what_if")
    shared = checked(box(app, "Scenario").select_index(1)).query_params
    colleague = opened(qnlib.load(SAMPLES[10])).switch_page(str(ROOT / "pages" / "what_if.py"))
    assert shared["scenario"] == "Four more cores and that disk"
    colleague.query_params = dict(shared)
    assert box(checked(colleague), "Scenario").value == 1


def test_more_load_leaves_a_fits_background_alone():
    measured = [{"measure": "utilization", "center": "cpu", "value": 0.35, "at": [{"class": "api", "load": 2}]}]
    classes, demands = (
        [transaction("api", 2), transaction("daemons", 1)],
        {"api": {"cpu": 0.1}, "daemons": {"cpu": 0.15}},
    )
    system = model(classes, demands, measured=measured)
    busier = qnlib.modify(system, [new_changes(system)["More load"] | {"factor": 2}])
    assert qnlib.solve(busier).centers["utilization"]["cpu"] == pytest.approx(0.55)


def test_the_bounds_are_drawn_while_a_slow_curve_is_solved(monkeypatch):
    shown, solve, show = [], cached.curve, live.show
    provisional = threading.Event()

    def slow_curve(*arguments):
        assert provisional.wait(60)
        return solve(*arguments)

    def recorded(name, data, *arguments, **options):
        shown.append(data)
        show(name, data, *arguments, **options)
        provisional.set()

    monkeypatch.setattr(cached, "curve", slow_curve)
    monkeypatch.setattr(cached, "SLOW_SECONDS", 0)
    monkeypatch.setattr(live, "show", recorded)
    app = opened(one_class(terminal("users", 3, 8), {"cpu": 2}, memory=[domain(2, "users")]))
    first = shown[0]["series"]["0"]
    assert ("throughput" in first, "bounds are drawn" in shown[0]["note"]) == (False, True)
    assert first["asymptotic_throughput_upper"] == pytest.approx([min(users / 10, 0.5) for users in first["load"]])
    assert "throughput" in mounted(app, "view")[0]["series"]["0"]
