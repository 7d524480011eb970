"""From a baseline to a decision, on the What if and Plan pages."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.browser.test_journeys import HOSTILE
from tests.builders import ROOT, document, terminal
from tests.oracles import textbook_mva


def fill(dashboard, label, text):
    field = dashboard.page.get_by_label(label, exact=True)
    field.fill(text)
    field.press("Enter")
    return dashboard.settled()


def add(dashboard, menu, kind):
    dashboard.page.get_by_role("button", name=menu).click()
    return dashboard.click(kind, "menuitem")


def test_build_a_scenario_compare_it_and_reopen_it_from_its_link(dashboard, visit):
    add(dashboard.go_to("What if"), "Start with a change", "A faster center")
    fill(dashboard, "Times as fast", "3")
    fill(add(dashboard, "Add a change", "More load"), "More load (%)", "50")
    throughput = textbook_mva([0.605, 0.7, 1.35], 15, 15)
    dashboard.sees(f"to {throughput:.4g}/s")
    dashboard.sees('The bottleneck moves from "Disk 1" to "Disk 2"')
    name = "Disk 1 three times as fast + 50% more load"
    assert dashboard.line("scenarios_throughput", name)[15] == pytest.approx(throughput)

    dashboard.page.get_by_text("Raise the load by 50%").click()
    dashboard.settled().go_to("Model").edit("centers", 1, 0, "Data disk").go_to("What if")
    colleague = visit(dashboard.link())
    colleague.sees("Speed up Data disk by a factor of 3")
    colleague.sees(f"to {textbook_mva([0.605, 0.7, 1.35], 15, 10):.4g}/s")

    saved = colleague.saved()
    colleague.page.get_by_role("slider", name="Speed of").focus()
    colleague.press("End")
    colleague.settled().sees(f"to {textbook_mva([0.605, 0.7, 0.27], 15, 10):.4g}/s")
    assert colleague.saved() == saved
    after = colleague.click("Keep").click("Manage").click("Make it the baseline").saved()
    assert (after["demands"]["users"]["Disk 2"]["service_time"], after["scenarios"]) == (pytest.approx(0.0054), [])


def test_the_textbook_studies_reach_their_conclusions(dashboard):
    dashboard.go_to("What if").sample("Three what-ifs").sees("to 20.63 s")
    dashboard.choose("Scenario", "Then more load").sees("to 26.62 s")
    dashboard.sample("makes things worse").sees('IBM 8130. Worse for "users"')
    dashboard.sample("slow disk").sees("Faster CPU. Response time stays at about")
    dashboard.sample("Batch beside").sees('Worse for "interactive": response time rises by 153%, to 10.11 s')


def test_type_a_goal_and_seek_it(dashboard):
    dashboard.sample("Open arrivals").go_to("Plan")
    dashboard.press_row("goals", 0)
    dashboard.page.get_by_role("option", name="Utilization of Disk 1").click()
    dashboard.settled().press_row("goals", 0, x=410)
    dashboard.type("84%")
    dashboard.sees("The most load that meets the goals is 0.4 arrivals/s")


def test_the_cheapest_plan_becomes_a_scenario_and_a_report(dashboard, open_page, tmp_path):
    dashboard.sample("Planning an").go_to("Plan").click("Cheapest plan", "tab").sees("The search was exhaustive")
    dashboard.click("Make it a scenario").sees("Every goal is met")
    saved = dashboard.saved()
    saved["scenarios"][-1]["name"] = saved["name"] = f"</script>{HOSTILE}"
    dashboard.upload("plan.json", json.dumps(saved).encode()).click("Report")
    page = dashboard.download(dashboard.page.get_by_role("button", name="Download the report"))
    (tmp_path / "study.html").write_bytes(page)

    reader = open_page((tmp_path / "study.html").as_uri())
    expect(reader.locator("h1")).to_have_text(saved["name"])
    expect(reader.locator(".js-plotly-plot")).to_have_count(7)  # one is the plan for the scenario that falls short
    expect(reader.locator("img, b")).to_have_count(0)
    assert reader.evaluate("performance.getEntriesByType('resource').length") == 0
    reader.close()
    dashboard.press("Escape")
    assert dashboard.click("New model").upload("study.html", page).saved() == saved


def test_long_work_shows_progress_survives_a_click_and_stops(dashboard):
    classes = [terminal(f"c{c}", 60, 1 + c) for c in range(4)]
    slow = document(classes, {part["name"]: {"a": 0.01, "b": 0.02} for part in classes})
    slow["classes"][3]["population"] = 20
    dashboard.go_to("What if").upload("slow.json", json.dumps(slow).encode())
    dashboard.page.get_by_role("tab", name="Sweep").click()
    dashboard.page.get_by_role("combobox", name="And against").click()
    dashboard.page.get_by_role("option", name="Speed of b").click()
    bar = dashboard.page.get_by_role("progressbar")
    expect(bar).to_have_attribute("aria-valuenow", re.compile(r"^([3-9]|\d\d)$"))
    before = int(bar.get_attribute("aria-valuenow"))
    dashboard.page.get_by_role("combobox", name="Show").click()
    dashboard.page.get_by_role("option", name="Throughput of c0").click()
    dashboard.page.wait_for_timeout(1500)
    assert 0 < before <= int(bar.get_attribute("aria-valuenow"))
    dashboard.page.get_by_role("button", name="Stop").last.click()
    dashboard.sees("Stopped.")


def test_a_choice_can_be_changed_while_a_comparison_is_still_running(dashboard):
    classes = [terminal(f"c{c}", 38, 1 + c) for c in range(4)]
    slow = document(classes, {part["name"]: {f"k{k}": 0.01 + k / 1000 for k in range(20)} for part in classes})
    slow["scenarios"] = [
        {"name": f"s{s}", "changes": [{"op": "speed_up", "center": "k19", "factor": 1 + s / 10}]} for s in range(1, 99)
    ]
    dashboard.go_to("What if").upload("slow.json", json.dumps(slow).encode())
    expect(dashboard.page.get_by_role("progressbar")).to_have_count(2)  # of the curves, and of the comparison
    dashboard.choose("Class", "c1")
    for left in (1, 0):
        dashboard.page.locator("[class*=st-key-stop-] button").last.click()
        expect(dashboard.page.get_by_role("progressbar")).to_have_count(left)
    expect(dashboard.page.get_by_text("Stopped.")).to_have_count(2)


def test_verify_a_model_and_lay_simulated_points_over_its_curve(dashboard):
    model = json.loads((ROOT / "sample_models/05_memory_limited_timesharing.json").read_text(encoding="utf-8"))
    model["goals"] = [{"measure": "response_time", "class": "users", "percentile": 95, "limit": 500}]
    dashboard.upload("goal.json", json.dumps(model).encode()).go_to("Verify").click("Verify")
    dashboard.sees("The simulation agrees with global balance")
    assert dashboard.cells("table-goals")[0][1].startswith("✓ met")
    dashboard.page.get_by_text("Simulate at several loads").click()
    expect(dashboard.page.locator(".st-key-verify_throughput .errorbar")).to_have_count(7)
    assert dashboard.go_to("Plan").cells("table-status")[0][0] == "95% of response times of users under 500 s"
