"""No edit is ever lost."""

import pytest


def test_quick_edits_in_both_tables_all_count(dashboard):
    dashboard.select("centers", 0, 1)
    for text in ("1", "2", "3"):
        dashboard.type(text)
    dashboard.select("classes", 0, 2)
    dashboard.type("7")
    saved = dashboard.settled().saved()
    assert [d["visits"] * d["service_time"] for d in saved["demands"]["users"].values()] == pytest.approx([1, 2, 3])
    assert saved["classes"][0]["population"] == 7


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

    dashboard.edit("classes", 1, 2, "2").edit("centers", 0, 1, "1,21").edit("centers", 1, 2, "500 ms")
    saved = dashboard.saved()
    assert saved["classes"][1] == {"name": "reports", "type": "batch", "population": 2}
    assert saved["demands"]["reports"] == {"Disk 1": 0.5}
    assert saved["demands"]["users"]["CPU"] == {"visits": 121, "service_time": pytest.approx(0.01)}


def test_paste_delete_and_undo(dashboard):
    before = dashboard.saved()
    dashboard.sample("New model").paste("centers", 0, 0, "Web\t0.5\t2\r\n磁盘\t0,25\t\r\nNet\t1e-3\t\r\n")
    pasted = dashboard.saved()
    assert pasted["demands"] == {"users": {"Web": 0.5, "磁盘": 0.25, "Net": 0.001}}
    assert pasted["centers"][0]["servers"] == 2
    assert dashboard.delete_row("centers", 1).saved()["demands"] == {"users": {"Web": 0.5, "Net": 0.001}}
    assert dashboard.click("Undo").saved() == pasted
    assert [row[0] for row in dashboard.cells("centers")] == ["Web", "磁盘", "Net"]
    assert dashboard.click("Undo").click("Undo").saved() == before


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
