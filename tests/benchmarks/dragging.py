"""Frames a second while a slider is dragged in Chromium: python -m tests.benchmarks.dragging [PART OF A NAME].

The slider moves one step in every frame, to and fro. The same loop without a move gives the browser's most.
"""

import shutil
import sys

from playwright.sync_api import sync_playwright

import qnlib
from qnlib.formats import links
from tests.browser.driver import Dashboard, serving
from tests.builders import SAMPLES

SECONDS = 2
DRAG = """async (slider, [seconds, moves]) => {
    const frame = () => new Promise(requestAnimationFrame), began = await frame();
    let frames = 0, direction = 1;
    while (await frame() - began < 1000 * seconds) {
        frames++;
        if (!moves) continue;
        const before = slider.value;
        slider.stepUp(direction);
        if (slider.value === before) slider.stepUp((direction = -direction));
        slider.dispatchEvent(new Event("input"));
    }
    return frames / seconds;
}"""

if __name__ == "__main__":
    with sync_playwright() as playwright, serving([sys.executable, "-m", "qnlib", "app"]) as address:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for path in (path for path in SAMPLES if any(part in path.stem for part in sys.argv[1:] or [""])):
            page = browser.new_page(viewport={"width": 1280, "height": 720})
            page.set_default_timeout(120_000)
            page.goto(f"{address}/what_if?{links.PARAMETER}={links.encode(qnlib.load(path))}")
            Dashboard(page).settled().frames_solved()
            load, trial = page.get_by_role("slider").all()
            idle = load.evaluate(DRAG, [SECONDS, False])
            rates = {name: slider.evaluate(DRAG, [SECONDS, True]) for name, slider in (("load", load), ("try", trial))}
            results = ", ".join(f"{name} {rate:.0f} ({rate / idle:.2f}×)" for name, rate in rates.items())
            print(f"{path.stem}: idle {idle:.0f}, {results}", flush=True)
            page.close()
