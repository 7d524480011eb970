"""The form of every kind of change, drawn by Streamlit."""

import copy

import pytest
from streamlit.testing.v1 import AppTest

from tests.model.changes.test_kinds import MENU, SYSTEM, controls_of, parsed


def form_page(change, controls):
    from qnlib.dashboard.panels.change_form import Form

    Form(change, "form", lambda edit: edit(change)).draw(controls)


def drawn(change):
    app = AppTest.from_function(form_page, args=(change, list(parsed(change).form(SYSTEM))), default_timeout=60).run()
    assert not app.exception
    return app


@pytest.mark.parametrize("label", MENU)
def test_every_control_is_drawn_and_drawing_alters_nothing(label):
    change = copy.deepcopy(MENU[label])
    app = drawn(change)
    widgets = [*app.number_input, *app.text_input, *app.selectbox, *app.multiselect, *app.button]
    assert len(widgets) + len(app.caption) == len(list(controls_of(parsed(change).form(SYSTEM))))
    assert change == MENU[label]


def test_a_center_that_is_gone_stays_in_view_until_another_is_chosen():
    change = {"op": "speed_up", "center": "tape", "factor": 2}
    center = drawn(change).selectbox[0]
    assert (center.value, center.options) == ("tape", ["cpu#", "disk#", "log#", "tape"])
    center.select("log#").run()
    assert change["center"] == "log#"
