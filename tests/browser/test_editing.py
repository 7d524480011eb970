"""No edit is ever lost."""

import pytest
from playwright.sync_api import expect


def test_fast_typing_on_a_slow_computer_loses_nothing(dashboard):
    dashboard.select("centers", 0, 1)
    processor, keyboard = dashboard.page.context.new_cdp_session(dashboard.page), dashboard.page.keyboard
    processor.send("Emulation.setCPUThrottlingRate", {"rate": 4})
    keyboard.type("0.26\n1.37\n", delay=90)
    # Now without any pause: a correction, a new row, and a choice that makes the server replace the table.
    new_row = ["Home", *"Tape", "Tab", *"0.5", "Tab", "Tab", *"load", "Enter"]
    for key in [*"0.49", "Backspace", "8", "Enter", *new_row, "ArrowUp", "Home", *"Drum", "Enter"]:
        keyboard.press(key)
    processor.send("Emulation.setCPUThrottlingRate", {"rate": 1})
    dashboard.settled().select("classes", 0, 2)
    keyboard.type("7\n")
    dashboard.settled()
    assert [row[:2] for row in dashboard.cells("centers")] == [
        ["CPU", "0.26"],
        ["Disk 1", "1.37"],
        ["Disk 2", "0.48"],
        ["Drum", "0.5"],
    ]
    assert dashboard.cells("centers")[3][3] == "load_dependent"
    assert dashboard.cells("classes")[0][2] == "7"


def test_an_edit_right_before_a_page_switch_counts(dashboard):
    dashboard.select("classes", 0, 2)
    dashboard.type("3")
    dashboard.go_to("Results")
    dashboard.sees("takes 4.8 s")  # Table 6.2
    assert dashboard.go_to("Model").cells("classes")[0][2] == "3"


def test_a_cell_left_open_counts_at_a_page_switch(dashboard):
    dashboard.select("classes", 0, 2)
    dashboard.press("Enter")
    dashboard.page.locator(".gdg-input").fill("3")
    dashboard.go_to("Results")
    dashboard.sees("takes 4.8 s")


def test_a_cell_left_open_is_in_the_saved_file(dashboard):
    dashboard.select("classes", 0, 2)
    dashboard.press("Enter")
    dashboard.page.locator(".gdg-input").fill("3")
    assert dashboard.saved()["classes"][0]["population"] == 3


def test_a_demand_typed_while_its_class_is_being_renamed_counts(dashboard):
    dashboard.sample("Batch beside").edit("centers", 1, 1, "0.8").select("classes", 0, 0)
    dashboard.press("Enter")
    dashboard.page.locator(".gdg-input").fill("clerks")
    dashboard.select("centers", 0, 1)
    dashboard.settled().type("0.25")
    assert dashboard.settled().saved()["demands"]["clerks"] == {"CPU": 0.25, "Disk": 0.8}
    assert "clerks (s)" in dashboard.page.locator(".st-key-centers th").all_text_contents()


def test_a_half_filled_row_survives_a_page_switch_and_a_reload(dashboard):
    dashboard.add_row("classes", "reports")
    dashboard.sees('Class "reports": A terminal class needs its population and think time')
    dashboard.edit("centers", 0, 1, "-2")
    dashboard.go_to("Results").sees("The tables are not complete")
    dashboard.reload().go_to("Model").reload()
    assert [row[0] for row in dashboard.cells("classes")] == ["users", "reports"]
    assert dashboard.cells("centers")[0][1] == "-2"
    dashboard.sees('The demand of class "users" at center "CPU" is -2. It must be 0 or more.')
    assert dashboard.page.evaluate('JSON.parse(localStorage.getItem("qnlib.recent")).length') == 1

    dashboard.edit("classes", 1, 2, "2").edit("centers", 0, 1, "1,21").edit("centers", 1, 2, "500 ms")
    saved = dashboard.saved()
    assert saved["classes"][1] == {"name": "reports", "type": "batch", "population": 2}
    assert saved["demands"]["reports"] == {"Disk 1": 0.5}
    assert saved["demands"]["users"]["CPU"] == {"visits": 121, "service_time": pytest.approx(0.01)}


def test_paste_delete_and_undo(dashboard):
    before = dashboard.paste("centers", 0, 0, "Center\tServers\nDisk 2\t3").saved()
    assert [(row["name"], row.get("servers")) for row in before["centers"]] == [
        ("CPU", None),
        ("Disk 1", None),
        ("Disk 2", 3),
    ]
    block = "Center\tType\tDemand (ms)\r\nWeb\tQueueing\t500\r\n磁盘\t\t0,25 s\r\nNet\tDELAY\t1e0\r\n"
    dashboard.click("New model").paste("centers", 0, 0, block).paste("centers", 0, 2, "2")
    pasted = dashboard.saved()
    assert pasted["centers"][2]["type"] == "delay"
    assert pasted["demands"] == {"users": {"Web": 0.5, "磁盘": 0.25, "Net": 0.001}}
    assert pasted["centers"][0]["servers"] == 2
    assert dashboard.delete_row("centers", 1).saved()["demands"] == {"users": {"Web": 0.5, "Net": 0.001}}
    assert dashboard.click("Undo").saved() == pasted
    assert [row[0] for row in dashboard.cells("centers")] == ["Web", "磁盘", "Net"]
    assert dashboard.click("Undo").click("Undo").click("Undo").saved() == before


def test_the_keyboard_stays_in_a_new_row_while_the_page_redraws(dashboard):
    dashboard.add_row("centers", "Tape", "Tab").type("0.5", "Tab")
    dashboard.settled().type("2")
    saved = dashboard.settled().saved()
    assert saved["centers"][3] == {"name": "Tape", "type": "queueing", "servers": 2}
    assert saved["demands"]["users"]["Tape"] == 0.5


def test_routing_sets_the_visits(dashboard):
    dashboard.sample("behind a cache").click("Visits × service time", "radio")
    dashboard.select("routing", 1, 2)
    dashboard.type("90%")
    assert [row[1] for row in dashboard.settled().cells("centers")] == ["10", "9", "1.8"]


def test_a_model_survives_opening_a_sample_and_reloading(dashboard):
    page = dashboard.page
    page.evaluate("""localStorage.setItem("qnlib.recent", '[null, {"id": 1}, {"id"')""")
    dashboard.edit("classes", 0, 2, "33").sample("Batch beside").reload().click("Open")
    recent = page.get_by_test_id("stPopoverBody").get_by_role("listitem")
    expect(recent).to_have_count(1)
    recent.get_by_role("button").first.click()
    assert dashboard.settled().cells("classes")[0][2] == "33"

    dashboard.click("Open").click("Forget all").sees("None yet")
    assert page.evaluate('localStorage.getItem("qnlib.recent")') is None
    page.keyboard.press("Escape")
    page.evaluate("() => { Storage.prototype.setItem = () => { throw new DOMException('', 'QuotaExceededError') } }")
    assert dashboard.edit("classes", 0, 2, "34").saved()["classes"][0]["population"] == 34
