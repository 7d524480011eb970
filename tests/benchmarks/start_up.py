"""The first answer: of the command beside importing its dependencies, and of the dashboard with no compiled loops."""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time

from playwright.sync_api import sync_playwright

from tests.browser.driver import serving
from tests.builders import ROOT, SAMPLES

# Only those that every solution needs.
IMPORTS = "import numpy, pandas, pydantic.main, rich.table, typer"


def least_seconds(*commands):
    def seconds(command):
        began = time.perf_counter()
        subprocess.run([sys.executable, *command], check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - began

    return map(min, zip(*([seconds(command) for command in commands] for _ in range(7)), strict=True))


def first_chart(browser, sample, cache):
    """Seconds from asking a server that has just started for its first page. Without a cache, none can be written."""
    with tempfile.TemporaryDirectory() as empty:
        settings = {"full": {}, "empty": {"NUMBA_CACHE_DIR": empty}}
        settings["none"] = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
        with serving(
            [sys.executable, "-m", "qnlib", "app", sample], environment=os.environ | settings[cache]
        ) as address:
            page, began = browser.new_page(), time.perf_counter()
            page.goto(address)
            page.locator(".st-key-response_time .js-line").first.wait_for(state="attached", timeout=120_000)
            seconds = time.perf_counter() - began
            page.close()
    return seconds


if __name__ == "__main__":
    compileall.compile_dir(ROOT / "qnlib", quiet=1)  # as pip does, and has done for the dependencies
    imports = [["-c", IMPORTS], ["-c", f"{IMPORTS}, numba, scipy.linalg"]]
    ours, needed, with_numba = least_seconds(["-m", "qnlib", "solve", SAMPLES[0]], *imports)
    print(f"qnlib solve: {ours:.2f} s; {ours / needed:.2f}× the imports, or {ours / with_numba:.2f}× with Numba's")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for sample in SAMPLES:
            full, empty, none = (first_chart(browser, sample, cache) for cache in ("full", "empty", "none"))
            print(
                f"{sample.stem}: {full:.1f} s; empty cache {empty - full:+.1f} s; none {none - full:+.1f} s", flush=True
            )
