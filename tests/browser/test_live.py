"""A lecturer's job: two upgrades side by side, a dragged load, a chart for a slide, and a question for the class."""

import struct

import pytest
from defusedxml import ElementTree
from playwright.sync_api import expect

import qnlib
from qnlib.formats import links
from tests.browser.driver import Dashboard
from tests.builders import one_class, terminal, transaction
from tests.oracles import textbook_mva

FASTER_DISK, FASTER_CPU = "Disk <b>twice</b> as fast", "CPU twice as fast"
SYSTEM = one_class(
    terminal("users", 10, 15),
    {"CPU": 1, "Disk": 2},
    name="Two upgrades",
    scenarios=[
        {"name": name, "changes": [{"op": "speed_up", "center": center, "factor": 2}]}
        for name, center in ((FASTER_DISK, "Disk"), (FASTER_CPU, "CPU"))
    ],
)
DEMANDS = {"Baseline": [1, 2], FASTER_DISK: [1, 1], FASTER_CPU: [0.5, 2]}


def response_time(demands, users, think_time=15):
    return pytest.approx(users / textbook_mva(demands, think_time, users) - think_time, rel=1e-3)


def shown_times(view, names=DEMANDS):
    return [view.number(name) for name in names]


def dots(view):
    return [dot.bounding_box()["x"] for dot in view.page.locator(".st-key-scenarios_response_time .qn-dot").all()]


@pytest.fixture
def what_if(visit, server):
    return visit(f"{server}/what_if?{links.PARAMETER}={links.encode(SYSTEM)}")


def test_sliders_move_every_scenario_without_the_server_and_then_settle(what_if):
    page, before = what_if.frames_solved().page, dots(what_if)
    page.evaluate("""() => {
        const send = WebSocket.prototype.send;
        window.sent = 0;
        WebSocket.prototype.send = function (message) { window.sent++; send.call(this, message); };
    }""")
    what_if.drag("Population", 20)
    assert shown_times(what_if) == [response_time(demands, 20) for demands in DEMANDS.values()]
    assert all(now > then + 50 for now, then in zip(dots(what_if), before, strict=True))
    assert page.evaluate("window.sent") == 0
    what_if.release().sees(f"to {20 / textbook_mva([1, 1], 15, 20) - 15:.4g} s")
    assert what_if.saved() == SYSTEM.to_dict()

    sent = page.evaluate("window.sent")
    what_if.drag("Speed of CPU", 35)  # from 0.5 in tenths, so 4
    assert what_if.number("Quick try") == response_time([0.25, 1], 20)
    assert what_if.line("scenarios_throughput", "Quick try")[5] == pytest.approx(textbook_mva([0.25, 1], 15, 5), 1e-5)
    assert what_if.line("scenarios_throughput", "Asymptotic upper")[1] == pytest.approx(1 / 16.25, 1e-5)
    assert page.evaluate("window.sent") == sent
    what_if.release().sees("Quick try. Response time falls")

    page.get_by_label("What to try").select_option("Think time of users (s)")
    what_if.settled().frames_solved().drag("Think time", 28)  # from 2 in whole seconds, so 30
    expected = [response_time(demands, 20, 30) for demands in DEMANDS.values()]
    assert (shown_times(what_if), shown_times(what_if.release())) == (expected, expected)
    page.get_by_role("button", name="Keep").last.click()
    assert what_if.settled().saved()["classes"][0] == terminal("users", 10, 30)


def test_a_curve_in_motion_is_where_plotly_then_draws_it(what_if):
    what_if.frames_solved().drag("Speed of CPU", 2)
    moving, drawn = what_if.page.get_by_role("slider", name="Speed of CPU").evaluate("""async (slider) => {
        const box = () => [...document.querySelectorAll(".st-key-scenarios_response_time .js-line")].at(-1).getBBox();
        slider.stepUp(2);
        slider.dispatchEvent(new Event("input"));
        await new Promise(requestAnimationFrame);
        const moving = box();
        await new Promise((done) => setTimeout(done, 1000));
        return [moving, box()].map(({y, height}) => [y, height]);
    }""")
    assert moving == pytest.approx(drawn, abs=1)


def test_present_save_a_slide_and_ask_the_class(what_if, open_page):
    page = what_if.page
    page.set_viewport_size({"width": 1280, "height": 720})
    page.get_by_role("button", name="Present").click()
    page.get_by_label("Balanced bounds").uncheck()
    page.get_by_label(FASTER_CPU).uncheck()
    page.get_by_label("Logarithmic time").check()
    chart = page.get_by_role("dialog").locator(".st-key-scenarios_response_time")
    expect(chart.locator(".qn-dot")).to_have_count(2)
    assert chart.locator(".js-plotly-plot").evaluate("plot => plot._fullLayout.yaxis.type") == "log"
    box = chart.bounding_box()
    assert (box["height"] > 360, box["y"] + box["height"] <= 720) == (True, True)

    png, svg = (what_if.download(chart.get_by_role("button", name=name)) for name in ("PNG", "SVG"))
    assert (png[1:4], struct.unpack(">II", png[16:24])) == (b"PNG", (1920, 1080))
    words = set(ElementTree.fromstring(svg).itertext())
    assert {"Response time against load in each scenario", "Two upgrades", FASTER_DISK, "Tight bounds"} <= words
    assert not {FASTER_CPU, "Balanced bounds"} & words
    page.get_by_role("button", name="Stop presenting").click()

    what_if.click("Share").page.get_by_text("Ask a question").click()
    link = what_if.settled().page.get_by_test_id("stPopoverBody").locator("code").inner_text()
    student, answer = open_page(link), f"{10 / textbook_mva([1, 1], 15, 10) - 15:.4g} s"
    expect(student.get_by_role("heading", name="What will the response time be after this change?")).to_be_visible()
    student.get_by_role("link", name="Results").click()
    student.wait_for_url("**/results?*ask=*")
    student.reload()
    guess = student.get_by_label("Your guess")
    guess.fill("100")
    expect(student.locator(".qn-chart")).to_have_count(0)
    student.get_by_role("button", name="Show the answer").click()
    Dashboard(student).settled().sees(f"too high: the response time is {answer}.")


def test_the_report_has_the_same_sliders_offline(open_page, tmp_path, report_frames):
    (path := tmp_path / "report.html").write_text(qnlib.report(SYSTEM), encoding="utf-8")
    report = Dashboard(open_page(path.as_uri()))
    report.drag("Population", 20)
    report.page.mouse.up()
    assert shown_times(report) == [response_time(demands, 20) for demands in DEMANDS.values()]
    report.page.get_by_role("slider", name="Speed of Disk").press("End")
    expect(report.figure("Quick try")).to_be_visible()
    assert report.number("Quick try") == response_time([1, 0.4], 20)


def test_an_arrival_rate_is_dragged_per_second_and_kept_per_millisecond(visit, server):
    system = one_class(transaction("api", 0.002), {"CPU": 100}, time_unit="ms")
    page = visit(f"{server}/?{links.PARAMETER}={links.encode(system)}")
    page.drag("Arrival rate (/s)", 5)
    assert [page.number(label) for label in ("Throughput", "Response time", "Nearest")] == [5, 200, 50]
    assert page.release().click("Keep").saved()["classes"][0]["arrival_rate"] == 0.005
    page.drag("Arrival rate (/s)", 10.2)
    expect(page.figure("Response time")).to_contain_text("saturated")
