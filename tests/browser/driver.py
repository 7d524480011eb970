"""Starts the dashboard on loopback, and uses it as a person would."""

import contextlib
import json
import re
import socket
import subprocess
import tempfile
import time
import urllib.request
from pathlib import Path

from playwright.sync_api import expect

ROOT = Path(__file__).parents[2]
ROW_HEIGHT, THUMB = 33, 16
BY_ROLE = {"button": "button", "link": "a"}  # asking for a role computes that of every element, which is slow
DRAWN = """() => !document.querySelector('[data-testid=stSkeleton]')
    && [...document.querySelectorAll('.qn-chart')].every(it => !it.clientWidth || it.querySelector('.main-svg'))
    && (!window.qnlibScript || window.qnlib?.View)"""
POINTS = """(plot, name) => {
    const {x, y} = plot._fullData.find(trace => trace.name == name);
    return [...x].map((load, i) => [load, isNaN(y[i]) ? null : y[i]]);
}"""


@contextlib.contextmanager
def serving(command, folder=ROOT, environment=None):
    """Runs a dashboard on a free port and gives its address. Fails if the server logs a traceback."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"http://127.0.0.1:{port}"
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with tempfile.TemporaryFile("w+") as log:
        flags = ["--server.port", str(port), "--server.headless", "true"]
        process = subprocess.Popen([*command, *flags], cwd=folder, env=environment, stdout=log, stderr=log)
        try:
            for _ in range(600):
                with contextlib.suppress(OSError):
                    direct.open(f"{address}/_stcore/health", timeout=2).close()
                    break
                if process.poll() is not None:
                    break
                time.sleep(0.1)
            yield address
        finally:
            process.terminate()
            process.wait(30)
            log.seek(0)
            output = log.read()
    assert "Traceback" not in output, output


class Dashboard:
    def __init__(self, page):
        self.page = page

    def settled(self):
        """Waits until the page has finished running and drawing, and checks that it shows no exception."""
        self.page.locator(".st-key-toolbar button").first.wait_for()
        for _ in range(2):
            self.page.wait_for_timeout(300)
            self.page.locator("head:not([data-input-waits])").wait_for(state="attached")
            self.page.locator('[data-test-script-state="notRunning"]').wait_for()
        self.page.wait_for_function(DRAWN)
        expect(self.page.get_by_test_id("stException")).to_have_count(0)
        return self

    def click(self, name, role="button"):
        exactly = self.page.locator(BY_ROLE.get(role, f"[role={role}]"), has=self.page.get_by_text(name, exact=True))
        exactly = exactly.filter(visible=True)
        (exactly if exactly.count() else self.page.get_by_role(role, name=name)).first.click()
        return self.settled()

    def go_to(self, title):
        return self.click(title, "link")

    def sample(self, name):
        self.page.get_by_role("button", name="Samples").click()
        self.page.locator(".st-key-samples").get_by_role("button", name=name).first.click()
        return self.settled()

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label).first.click()
        return self.click(option, "option")

    def reload(self):
        self.page.reload()
        return self.settled()

    def sees(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()

    def press_row(self, table, row, x=60):
        canvas = self.page.locator(f".st-key-{table} canvas").first
        canvas.wait_for()
        canvas.scroll_into_view_if_needed()
        box = canvas.bounding_box()
        # The grid learns where the pointer is a frame late, so an instant click can miss.
        self.page.mouse.move(box["x"] + x, box["y"] + ROW_HEIGHT * (row + 1.5))
        self.page.wait_for_timeout(150)
        self.page.mouse.down()
        self.page.mouse.up()
        self.page.wait_for_timeout(150)

    def select(self, table, row, column):
        """Leaves the cell selected and closed."""
        self.press_row(table, row)
        if self.page.locator(".gdg-input").count():
            self.page.keyboard.press("Escape")
        self.press("Home", *["ArrowRight"] * column)

    def add_row(self, table, name, finish="Enter"):
        self.press_row(table, len(self.cells(table)))
        self._fill(name, finish)
        return self.settled()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.page.wait_for_timeout(50)

    def type(self, text, finish="Enter"):
        """Types into the selected cell, without waiting for the page to answer."""
        self.page.keyboard.press("Enter")
        self._fill(text, finish)

    def _fill(self, text, finish):
        field = self.page.locator(".gdg-input")
        field.fill(text)
        field.press(finish)
        field.wait_for(state="detached")

    def edit(self, table, row, column, text):
        self.select(table, row, column)
        self.type(text)
        return self.settled()

    def paste(self, table, row, column, text):
        self.select(table, row, column)
        self.page.evaluate("text => navigator.clipboard.writeText(text)", text)
        self.page.keyboard.press("ControlOrMeta+v")
        return self.settled()

    def delete_row(self, table, row):
        self.press_row(table, row, 16)
        self.page.keyboard.press("Delete")
        return self.settled()

    def cells(self, table):
        """The rows as a screen reader gets them."""
        self.page.wait_for_timeout(300)
        rows = self.page.locator(f".st-key-{table} tbody tr")
        rows.first.wait_for(state="attached")
        return [cells for row in rows.all() if (cells := row.locator("td").all_text_contents())[0]]

    def line(self, chart, name="Exact MVA"):
        """A chart's line, as {load: value}."""
        plot = self.page.locator(f".st-key-{chart} .js-plotly-plot")
        return dict(plot.evaluate(POINTS, name))

    def figure(self, label):
        """A headline figure, with its label, value and remark."""
        return self.page.locator(".qn-figure").filter(has_text=label).first

    def number(self, label):
        return float(re.search(r"[\d.]+", self.figure(label).locator(".qn-value").inner_text().replace(",", ""))[0])

    def drag(self, label, value):
        """Takes a slider to a value of its own scale, and keeps hold of it."""
        slider = self.page.get_by_role("slider", name=label)
        slider.scroll_into_view_if_needed()
        box, (now, most) = slider.bounding_box(), slider.evaluate("slider => [+slider.value, +slider.max]")
        start, end = (box["x"] + THUMB / 2 + (box["width"] - THUMB) * each / most for each in (now, value))
        self.page.mouse.move(start, box["y"] + box["height"] / 2)
        self.page.mouse.down()
        self.page.mouse.move(end, box["y"] + box["height"] / 2, steps=4)
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done, 400)))")

    def release(self):
        self.page.mouse.up()
        return self.settled()

    def frames_solved(self):
        self.page.locator(".qn-sliders").hover()
        self.page.locator(".qn-view[data-frames-wanted='0']").wait_for()
        return self.settled()

    def download(self, button):
        with self.page.expect_download() as download:
            button.click()
        return Path(download.value.path()).read_bytes()

    def saved(self):
        return json.loads(self.download(self.page.get_by_role("button", name="Save")))

    def upload(self, name, data):
        self.page.get_by_role("button", name="Open").first.click()
        self.page.locator("input[type=file]").set_input_files({"name": name, "mimeType": "text/plain", "buffer": data})
        self.page.locator("input[type=file]").wait_for(state="hidden")
        self.page.wait_for_timeout(500)
        return self.settled()

    def link(self):
        self.click("Share")
        link = self.page.get_by_test_id("stPopoverBody").locator("code").inner_text()
        self.page.keyboard.press("Escape")
        return link
