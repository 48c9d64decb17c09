import os
import shutil

import pytest
from pages import Server, type_seed
from playwright.sync_api import expect, sync_playwright

from lsm_text.web._server import load_runs

ASKED_FOR = os.environ.get("LSM_TEXT_BROWSERS", "").split()
PROGRAMS = {"chromium": ("chromium", "chromium-browser"), "firefox": ("firefox", "firefox-esr")}
expect.set_options(timeout=30_000)


@pytest.fixture(scope="package")
def server(runs):
    """With a run of every preset."""
    server = Server(load_runs(list(runs.values()))).start()
    yield server
    server.stop()


@pytest.fixture(scope="package")
def address(server):
    return server.address


@pytest.fixture(scope="module", params=ASKED_FOR or ["chromium"])
def browser(request):
    program = next(filter(None, map(shutil.which, PROGRAMS[request.param])), None)
    if program is None:
        (pytest.fail if ASKED_FOR else pytest.skip)(f"{request.param} is not on the PATH")
    # This channel drives an ordinary Firefox, where Playwright would otherwise need its own build.
    channel = "moz-firefox" if request.param == "firefox" else None
    with sync_playwright() as driver:
        browser = getattr(driver, request.param).launch(executable_path=program, channel=channel)
        yield browser
        browser.close()


@pytest.fixture
def tab(browser, address):
    """Opens tabs, and afterwards checks that none failed or fetched from elsewhere."""
    context, faults = browser.new_context(), []
    context.on("weberror", lambda fault: faults.append(fault.error))
    context.on("request", lambda request: address in request.url or faults.append(request.url))

    def tab(prompt, seed=1, size=(1366, 650), place=""):
        page = context.new_page()
        page.set_viewport_size({"width": size[0], "height": size[1]})
        page.goto(f"http://{address}/{place}")
        page.locator("#text span").first.wait_for(state="attached")
        page.fill("#speed", "7")
        if prompt is not None:
            type_seed(page, seed)
            page.fill("#prompt", prompt)
        return page

    yield tab
    context.close()
    assert faults == []
