import io
import re

import openpyxl
from playwright.sync_api import expect

from tests.calibration.test_fit_record import OVERLOADED


def add_file(dashboard, place, name, text):
    file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    dashboard.page.locator(f".st-key-{place} input[type=file]").set_input_files(file)
    dashboard.sees(f"Columns of {name}")
    return dashboard.settled()


def paste_into(dashboard, table, row, column, text):
    """A grid that is still being laid out misses clicks and keys, so the paste waits until its cell is selected."""
    selected = dashboard.page.locator(f'.st-key-{table} td[aria-selected="true"]')
    for attempts_left in (2, 1, 0):
        dashboard.select(table, row, column)
        try:
            expect(selected).to_have_id(f"glide-cell-{column}-{row}", timeout=2000)
            break
        except AssertionError:
            if not attempts_left:
                raise
    dashboard.page.evaluate("text => navigator.clipboard.writeText(text)", text)
    dashboard.page.keyboard.press("ControlOrMeta+v")


def test_the_sample_study_from_fit_to_workbook(visit, server):
    dashboard = visit(f"{server}/measure")
    dashboard.click("Use this model").click("Validate", "tab").click("heavier loads")
    dashboard.sees("13 of 20 measured values")
    saved = dashboard.click("Keep with the model").saved()
    assert len(saved["measured"]) == 45
    dashboard.go_to("Model").click("Export").sees("does not keep: name; description; measured values")
    book = openpyxl.load_workbook(io.BytesIO(dashboard.download(dashboard.page.get_by_role("button", name="Workbook"))))
    dashboard.page.keyboard.press("Escape")
    book["Model"]["D2"] = "20 ms"
    book.save(content := io.BytesIO())
    saved["demands"]["export"]["CPU"] = 0.02
    assert dashboard.settled().upload("edited.xlsx", content.getvalue()).saved() == saved


def test_a_foreign_table_is_mapped_by_hand(visit, server):
    dashboard = add_file(visit(f"{server}/measure"), "fit_upload", "host.csv", "load;busy\n20;50\n")
    dashboard.sees("No column is known")
    paste_into(dashboard, "fit_columns_0", 0, 2, "throughput\tweb\t/s\nutilization\tCPU\t%")
    dashboard.sees("Fitted by the operational laws")
    dashboard.settled().sees("host.csv · intervals")
    assert dashboard.go_to("Plan").go_to("Measure").click("Use this model").saved()["demands"] == {
        "web": {"CPU": 0.025}
    }


def test_from_a_load_test_to_a_report_worth_forwarding(visit, server, open_page, tmp_path):
    dashboard = add_file(visit(f"{server}/measure"), "fit_upload", "test.csv", OVERLOADED)
    dashboard.click("Use this model").go_to("Plan").press_row("goals", 0)
    dashboard.page.get_by_role("option", name="Response time of users").click()
    dashboard.settled().press_row("goals", 0, x=410)
    dashboard.type("300 ms")
    dashboard.sees("The most load that meets the goals")
    dashboard.click("Report").page.get_by_role("textbox", name="Title").fill("Checkout")
    dashboard.press("Enter")
    expect(dashboard.page.get_by_role("heading", name="Checkout")).to_be_visible()
    page = dashboard.settled().download(dashboard.page.get_by_role("button", name="Download the report"))
    (tmp_path / "study.html").write_bytes(page)
    reader = open_page((tmp_path / "study.html").as_uri())
    reader.set_viewport_size({"width": 1280, "height": 720})
    expect(reader.locator("h1")).to_have_text("Checkout")
    expect(reader.locator(".answers strong").first).to_have_text(re.compile(r"Up to \d+ users"))
    expect(reader.locator(".warnings").get_by_text("too optimistic")).to_be_in_viewport(ratio=1)
