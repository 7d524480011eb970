"""On a projector's screen, no label or column is cut off."""

import re

import pytest

from tests.browser.fit import CUT_OFF
from tests.builders import UNREADABLE


def is_readable(dashboard):
    assert dashboard.page.evaluate(CUT_OFF) == []
    assert re.findall(UNREADABLE, dashboard.page.locator(".stMain").inner_text()) == []
    return dashboard


def test_the_widest_sample_fits_and_takes_a_rate_per_minute(dashboard):
    dashboard.page.set_viewport_size({"width": 1280, "height": 720})
    is_readable(dashboard.sample("A mainframe"))
    saved = dashboard.edit("classes", 2, 4, "6/min").saved()
    assert saved["classes"][2]["arrival_rate"] == pytest.approx(0.0001)
    is_readable(dashboard.click("Visits × service time", "radio"))


def test_a_long_scenario_name_fits(dashboard):
    dashboard.page.set_viewport_size({"width": 1280, "height": 720})
    dashboard.go_to("What if").click("Start with a change").click("A faster center", "menuitem")
    dashboard.click("Add a change").click("More load", "menuitem")
    is_readable(dashboard).sees("Disk 1 twice as fast + 20% more load")
