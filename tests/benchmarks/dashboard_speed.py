"""From Enter in a cell to redrawn curves in Chromium, beside a bare Streamlit page with the same tables.

python -m tests.benchmarks.dashboard_speed [--checks] [PART OF A NAME]. The two pages take turns, and each figure is a
median. With --checks, the other page is the dashboard without background checks, and each timed edit follows
another, whose check is then under way.
"""

import json
import os
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import qnlib
from qnlib.dashboard.panels.jobs import CHECKS_VARIABLE
from qnlib.formats import json_file
from tests.benchmarks.workloads import uniform
from tests.browser.driver import DRAWN, Dashboard, serving
from tests.builders import SAMPLES

EDITS, WARM_UP = 9, 2
# The lower chart arrives last, and is on screen in the frame after the one in which its data changes.
STOPWATCH = """() => {
    const data = () => JSON.stringify(document.querySelector(".st-key-response_time .js-plotly-plot")?.data);
    const drawn = (name) => document.querySelector(`.st-key-${name} .js-line`), before = data();
    window.took = new Promise((done) => addEventListener("keydown", (event) => {
        const look = () => drawn("throughput") && drawn("response_time") && data() != before
            ? requestAnimationFrame(() => done(performance.now() - event.timeStamp)) : requestAnimationFrame(look);
        look();
    }, {capture: true, once: true}));
}"""
TABLES = """() => Object.fromEntries([...document.querySelectorAll(".stDataFrame")].map((table) => [
    table.closest("[class*=st-key-]").parentElement.closest("[class*=st-key-]").className.match(/st-key-(\\S+)/)[1],
    [+table.querySelector("table").ariaRowCount - 2, +table.querySelector("table").ariaColCount]]))"""


def edit(dashboard, column, text):
    dashboard.select("centers", 0, column)
    dashboard.page.keyboard.press("Enter")
    dashboard.page.locator(".gdg-input").fill(text)
    dashboard.page.wait_for_timeout(200)
    dashboard.page.evaluate(STOPWATCH)
    dashboard.page.keyboard.press("Enter")
    took = dashboard.page.evaluate("Promise.race([window.took, new Promise((_, fail) => setTimeout(fail, 60000))])")
    dashboard.page.locator('[data-test-script-state="notRunning"]').wait_for()
    dashboard.page.wait_for_timeout(200)
    return took


def opened(browser, model, address):
    dashboard = Dashboard(browser.new_page(viewport={"width": 1440, "height": 900}))
    dashboard.page.goto(address)
    return dashboard.settled().upload("model.json", json_file.write(model))


def bare_page(browser, ours, address, tables):
    bare, sizes = Dashboard(browser.new_page(viewport={"width": 1440, "height": 900})), ours.page.evaluate(TABLES)
    tables.write_text(json.dumps({name: [["0.05"] * across] * max(down, 1) for name, (down, across) in sizes.items()}))
    bare.page.goto(address)
    bare.page.locator(".st-key-response_time .js-line").first.wait_for(state="attached")
    bare.page.wait_for_function(DRAWN)
    return bare


def compared(model, ours, other, in_a_row):
    """The pages take turns at `in_a_row` edits. Only the last of those is timed."""
    headings = ours.page.locator(".st-key-centers th").all_text_contents()
    column = next(i for i, heading in enumerate(headings) if model.classes[0].name in heading or "Demand" in heading)
    demand, times = float(ours.cells("centers")[0][column]), {ours: [], other: []}
    for turn in range(WARM_UP + EDITS):
        for dashboard, own in times.items():
            for i in range(turn * in_a_row, (turn + 1) * in_a_row):
                took = edit(dashboard, column, f"{demand * (1 - 0.004 * (i + 1)):.6g}")
            own.append(took)
    ours.page.close()
    other.page.close()
    return [statistics.median(own[WARM_UP:]) for own in times.values()]


if __name__ == "__main__":
    models = {path.stem: qnlib.load(path) for path in SAMPLES}
    models["20 classes, 200 centers"] = uniform("", "auto", 200, [10] * 20).model()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        tables, page = Path(folder) / "tables.json", Path(__file__).with_name("bare_page.py")
        command, checks = [sys.executable, "-m", "qnlib", "app"], "--checks" in sys.argv
        other_command = command if checks else [sys.executable, "-m", "streamlit", "run", page]
        environment = os.environ | {"TABLES": str(tables), CHECKS_VARIABLE: "off"}
        with serving(command) as address, serving(other_command, environment=environment) as other_address:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            for name, model in models.items():
                if any(part in name for part in [word for word in sys.argv[1:] if word != "--checks"] or [""]):
                    ours = opened(browser, model, address)
                    if checks:
                        other, title = opened(browser, model, other_address), "without checks"
                    else:
                        other, title = bare_page(browser, ours, other_address, tables), "bare"
                    own, others = compared(model, ours, other, 2 if checks else 1)
                    print(f"{name}: {own:.0f} ms, {title} {others:.0f} ms: {own / others:.2f}×", flush=True)
