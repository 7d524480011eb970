"""A link that asks a question."""

from urllib.parse import parse_qsl

import pytest
from streamlit.testing.v1 import AppTest

from qnlib.dashboard.launch import SHELL
from qnlib.dashboard.panels import jobs
from tests.builders import DATA
from tests.dashboard.test_pages import charts, checked, page

# M/M/1 at 2/s, with a service time of 250 ms. The scenario halves that, so the answer is 125 / (1 − 0.25) ms.
FROZEN = dict(parse_qsl((DATA / "format_1/question.txt").read_text(encoding="utf-8").strip()))


def visit(query):
    app = AppTest.from_file(str(SHELL), default_timeout=120)
    app.query_params = query
    return checked(app)


def words(app):
    return " ".join(element.value for element in (*app.header, *app.markdown, *app.error)).replace("\\", "")


def guessed(app, guess):
    app.number_input[0].set_value(guess)
    return checked(app.button[0].click())


def test_every_page_hides_the_results_until_a_guess(monkeypatch):
    monkeypatch.setattr(jobs, "WAIT_SECONDS", 100)
    app = visit(FROZEN)
    for name in ("what_if", "results", "model"):
        assert ("Twice as fast: half the time?" in words(page(app, name)), charts(app)) == (True, [])
    assert ("Now, the response time is 500 ms." in words(app), "166" in words(app)) == (True, False)
    assert "Make a guess first" in guessed(app, None).warning[0].value
    assert "You guessed 250 ms, which is 50% too high: the response time is 166.7 ms." in words(guessed(app, 250))
    assert (len(charts(app)), "ask" in app.query_params) == (2, False)


def test_a_throughput_is_guessed_per_second(monkeypatch):
    monkeypatch.setattr(jobs, "WAIT_SECONDS", 100)
    assert "You guessed 2/s, which is right" in words(guessed(visit(FROZEN | {"ask_measure": "throughput"}), 2))


@pytest.mark.parametrize("key", ["ask_class", "ask_measure", "ask_scenario"])
def test_a_question_about_what_the_model_lacks_is_named_and_the_model_opens(key):
    app = visit(FROZEN | {key: "missing"})
    assert ('"missing"' in app.error[0].value, len(charts(app))) == (True, 2)
