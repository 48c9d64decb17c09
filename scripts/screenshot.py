"""The README's picture of the page: python scripts/screenshot.py RUN...

It needs Chromium. The runs are the README's, and the first is the one that is shown at work.
"""

import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

LINE = [sys.executable, "-m", "lsm_text", "serve", *sys.argv[1:], "--port", "0"]

with (
    subprocess.Popen(LINE, stdout=subprocess.PIPE, text=True) as server,
    sync_playwright() as driver,
):
    assert server.stdout is not None
    try:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.goto(server.stdout.readline().strip())
        page.fill("#prompt", "Charon the demon, with the eyes")
        page.fill("#speed", "7")
        for run in reversed(range(len(sys.argv) - 1)):
            page.select_option("#run", index=run)
            page.locator("#text span").nth(130).wait_for()
            page.click("#play")
        page.locator("#text span").nth(27).click()
        page.wait_for_timeout(200)
        page.screenshot(path=Path(__file__).parents[1] / "docs" / "page.png")
    finally:
        server.terminate()
