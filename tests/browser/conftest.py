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


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        candidates = ("chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path)
        path = next(filter(None, map(shutil.which, candidates)), None)
        if path is None:
            reason = "Chromium is not installed: put it on PATH, or run `playwright install chromium`"
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
        expect.set_options(timeout=TIMEOUT_MS)
        yield playwright.chromium.launch(executable_path=path)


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
    """Opens an address in a new context. A script error fails the test, and so does a request to any other origin."""
    contexts, errors, outside = [], [], []

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    def opened(address):
        context = browser.new_context(
            viewport={"width": 1440, "height": 1000}, permissions=["clipboard-read", "clipboard-write"]
        )
        contexts.append(context)
        context.set_default_timeout(TIMEOUT_MS)
        elsewhere = re.compile(rf"^(http|ws)s?://(?!{re.escape(urlsplit(address).netloc)}/)")
        context.route(elsewhere, refuse)
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("websocket", lambda socket: outside.append(socket.url) if elsewhere.match(socket.url) else None)
        page.goto(address)
        return page

    yield opened
    for context in contexts:
        context.close()
    assert (errors, outside) == ([], [])


@pytest.fixture
def visit(open_page):
    """Opens an address of the dashboard as a new visitor."""
    return lambda address: Dashboard(open_page(address)).settled()


@pytest.fixture
def dashboard(visit, server):
    return visit(server)
