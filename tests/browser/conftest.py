import os
import re
import shutil
import sys
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from qnlib.dashboard.panels.jobs import CHECKS_VARIABLE
from tests.browser.driver import Dashboard, serving

TIMEOUT_MS = 45_000  # the first simulation compiles its loop
ONLY_LOOPBACK = "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost, EXCLUDE *.localhost"


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    """One profile for all tests, so that the pages' scripts are fetched and compiled once. It resolves no host name."""
    with sync_playwright() as playwright:
        candidates = ("chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path)
        path = next(filter(None, map(shutil.which, candidates)), None)
        if path is None:
            reason = "Chromium is not installed: put it on PATH, or run `playwright install chromium`"
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
        expect.set_options(timeout=TIMEOUT_MS)
        context = playwright.chromium.launch_persistent_context(
            tmp_path_factory.mktemp("profile"),
            executable_path=path,
            args=["--disable-gpu", "--no-proxy-server", f"--host-resolver-rules={ONLY_LOOPBACK}"],
            viewport={"width": 1440, "height": 1000},
            permissions=["clipboard-read", "clipboard-write"],
            reduced_motion="reduce",
        )
        context.set_default_timeout(TIMEOUT_MS)
        yield context
        context.close()


@pytest.fixture(scope="session")
def server(browser):
    with serving([sys.executable, "-m", "qnlib", "app"]) as address:
        yield address


@pytest.fixture(scope="session")
def checking_server(browser):
    """A server that checks approximations in the background, as a user's does."""
    environment = os.environ | {CHECKS_VARIABLE: "on"}
    with serving([sys.executable, "-m", "qnlib", "app"], environment=environment) as address:
        yield address


@pytest.fixture
def open_page(browser):
    """Opens an address in a new tab. A script error fails the test, and so does a request to any other origin."""
    pages, errors, outside = [], [], []

    def opened(address):
        elsewhere = re.compile(rf"^(http|ws)s?://(?!{re.escape(urlsplit(address).netloc)}/)")
        pages.append(page := browser.new_page())
        page.on("pageerror", lambda error: errors.append(error))
        for event in ("request", "websocket"):
            page.on(event, lambda request: outside.append(request.url) if elsewhere.match(request.url) else None)
        page.goto(address)
        return page

    yield opened
    for page in pages:
        if not page.is_closed() and page.url.startswith("http"):
            page.evaluate("localStorage.clear()")
        page.close()
    assert (errors, outside) == ([], [])


@pytest.fixture
def visit(open_page):
    """Opens an address of the dashboard as a new visitor."""
    return lambda address: Dashboard(open_page(address)).settled()


@pytest.fixture
def dashboard(visit, server):
    return visit(server)
