"""The Measure page without a browser."""

import pytest

from qnlib.calibration.samples import SAMPLES
from qnlib.dashboard.panels import jobs
from tests.builders import one_class, terminal, transaction
from tests.dashboard.test_pages import charts, checked, opened, page


@pytest.fixture
def app(monkeypatch):
    monkeypatch.setattr(jobs, "WAIT_SECONDS", 60)
    return page(opened(one_class(transaction("api", 5), {"CPU": 0.1})), "measure")


def press(app, label):
    return checked(next(button for button in app.button if button.label == label).click())


def on_tab(app, title):
    app.session_state["measure_tab"] = title
    return app


def test_every_example_gives_a_model_that_draws(app):
    state = app.session_state["session"]
    for title in SAMPLES:
        state.measuring.fitting.open_sample(title)
        assert not checked(app).error, title
        press(app, "Use this model")
    assert not page(app, "model").error


def test_bad_files_are_named_and_change_nothing(app):
    state = app.session_state["session"]
    for data, words in ((b"", "empty"), (b"a;b\n1;2", "No column is known"), (b"PK\x03\x04", "damaged")):
        state.measuring.fitting.add({"mine.csv": data})
        assert words in checked(app).error[0].value
    assert not state.work.can_undo


def test_a_typed_value_is_judged_drawn_and_removed(app):
    checked(on_tab(app, "Validate")).text_input[0].set_value("250 ms")
    press(on_tab(app, "Validate"), "Add")
    checked(on_tab(app, "Validate"))
    assert any("20.0%" in text.value for text in app.markdown)
    assert [trace["y"] for trace in charts(app)[1]["data"] if trace["name"] == "Measured"] == [[0.25]]
    assert not press(on_tab(app, "Validate"), "Remove them").session_state["session"].work.state.model.measured


def test_the_load_chart_reaches_a_point_far_past_the_knee():
    value = {"measure": "throughput", "value": 9, "at": [{"class": "users", "load": 203}]}
    app = page(opened(one_class(terminal("users", 5, 1), {"CPU": 0.1}, measured=[value])), "model")
    points = [trace["x"] for chart in charts(app) for trace in chart["data"] if trace.get("name") == "Measured"]
    assert [203] in points


def test_the_heavier_loads_are_offered_for_the_sample_study_and_not_for_its_names(app):
    def is_offered():
        return any("heavier loads" in button.label for button in checked(on_tab(app, "Validate")).button)

    press(app, "Use this model")
    assert is_offered()
    work = app.session_state["session"].work
    work.open(work.state.model.model_copy(update={"measured": ()}))
    assert not is_offered()


def test_a_fit_s_warnings_follow_its_model_to_other_pages_until_they_are_removed(app):
    def is_shown():
        return any("does not show which device" in text.value for text in page(app, "results").markdown)

    state = app.session_state["session"]
    state.measuring.fitting.add({"test.csv": b"throughput,response time\n1,0.111\n5,0.2\n9,1\n"})
    press(checked(app), "Use this model")
    assert is_shown()
    press(app, "Remove the warnings")
    assert not is_shown()
    assert state.work.state.model.to_dict()["fit"].keys() == {"summary"}
    press(app, "Undo")
    assert is_shown()
