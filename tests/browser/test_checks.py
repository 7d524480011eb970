"""Approximations are checked in the background, and the result arrives without disturbing the user."""

import re

import pytest
from playwright.sync_api import expect

import qnlib
from qnlib.formats import links
from tests.builders import misjudged

# A check has the lowest priority, so on a busy machine it takes many times its usual few seconds.
CHECK_MS = 240_000


def response_time(dashboard):
    return dashboard.figure("Response time")


def seconds(dashboard):
    return dashboard.number("Response time")


def has_news(dashboard):
    dashboard.page.locator("[class*=st-key-quiet-news-]").first.wait_for(state="attached", timeout=CHECK_MS)


def is_simulated(dashboard):
    expect(response_time(dashboard)).to_contain_text("simulated, ±", timeout=CHECK_MS)


@pytest.fixture
def model_page(visit, checking_server):
    return visit(f"{checking_server}/?{links.PARAMETER}={links.encode(misjudged())}")


def test_a_wrong_approximation_is_corrected_while_a_cell_is_being_edited(model_page):
    truth = qnlib.solve(misjudged(), "markov").classes["response_time"]["quick"]
    expect(response_time(model_page)).to_contain_text("approximate")
    assert abs(seconds(model_page) / truth - 1) > 0.1
    chart_place = model_page.page.locator(".st-key-response_time").bounding_box()["y"]

    model_page.select("centers", 0, 1)
    model_page.press("Enter")
    cell = model_page.page.locator(".gdg-input")
    cell.fill("0.")
    is_simulated(model_page)
    assert seconds(model_page) == pytest.approx(truth, rel=0.03)
    model_page.press("End", "4")
    expect(model_page.page.get_by_text(re.compile("curve's response time is .* too low"))).to_be_visible(
        timeout=CHECK_MS
    )
    model_page.press("5")
    expect(cell).to_have_value("0.45")
    expect(model_page.page.locator(".st-key-response_time .errorbar").nth(6)).to_be_attached()
    expect(model_page.page.get_by_text("These results are approximate")).to_have_count(0)
    assert model_page.page.locator(".st-key-response_time").bounding_box()["y"] == chart_place

    model_page.press("Enter")  # the check is of the old model, so it goes at once
    expect(response_time(model_page)).to_contain_text("approximate")
    expect(model_page.page.locator(".errorbar")).to_have_count(0)


def test_a_result_leaves_a_popover_open_and_waits_for_typing_and_dragging(model_page):
    page, slider = model_page.page, model_page.page.get_by_role("slider")
    slider.press("ArrowRight")
    model_page.settled()
    page.get_by_role("button", name="Chart").click()
    is_simulated(model_page)
    expect(page.get_by_test_id("stPopoverBody")).to_be_visible()

    page.keyboard.press("Escape")
    slider.press("ArrowRight")
    model_page.settled()
    page.get_by_role("button", name="Chart").click()
    end = page.get_by_label("End of the load axis", exact=True)
    end.fill("7")
    has_news(model_page)
    page.wait_for_timeout(500)
    expect(end).to_have_value("7")
    end.fill("")

    page.keyboard.press("Escape")
    model_page.settled().drag("Population", 2)
    page.wait_for_timeout(1000)
    expect(slider).to_have_value("2")
    expect(model_page.release().page.get_by_role("slider")).to_have_value("2")
