"""From Enter in a cell to redrawn curves in Chromium, beside a bare Streamlit page with the same tables.

python -m tests.benchmarks.dashboard_speed [PART OF A NAME]. The two pages take turns, and each figure is a median.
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


def compared(browser, model, address, bare_address, tables):
    ours, bare = (Dashboard(browser.new_page(viewport={"width": 1440, "height": 900})) for _ in range(2))
    ours.page.goto(address)
    ours.settled().upload("model.json", json_file.write(model))
    headings = ours.page.locator(".st-key-centers th").all_text_contents()
    column = next(i for i, heading in enumerate(headings) if model.classes[0].name in heading or "Demand" in heading)
    demand = float(ours.cells("centers")[0][column])
    sizes = ours.page.evaluate(TABLES)
    tables.write_text(json.dumps({name: [["0.05"] * across] * max(down, 1) for name, (down, across) in sizes.items()}))
    bare.page.goto(bare_address)
    bare.page.locator(".st-key-response_time .js-line").first.wait_for(state="attached")
    bare.page.wait_for_function(DRAWN)
    texts = [f"{demand * (1 - 0.004 * (i + 1)):.6g}" for i in range(WARM_UP + EDITS)]
    times = [(edit(ours, column, text), edit(bare, column, text)) for text in texts][WARM_UP:]
    ours.page.close()
    bare.page.close()
    return [statistics.median(own) for own in zip(*times, strict=True)]


if __name__ == "__main__":
    models = {path.stem: qnlib.load(path) for path in SAMPLES}
    models["20 classes, 200 centers"] = uniform("", "auto", 200, [10] * 20).model()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        tables, page = Path(folder) / "tables.json", Path(__file__).with_name("bare_page.py")
        bare_command = [sys.executable, "-m", "streamlit", "run", page]
        with (
            serving([sys.executable, "-m", "qnlib", "app"]) as address,
            serving(bare_command, environment=os.environ | {"TABLES": str(tables)}) as bare_address,
        ):
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            for name, model in models.items():
                if any(part in name for part in sys.argv[1:] or [""]):
                    ours, bare = compared(browser, model, address, bare_address, tables)
                    print(f"{name}: {ours:.0f} ms, bare {bare:.0f} ms: {ours / bare:.2f}×", flush=True)
