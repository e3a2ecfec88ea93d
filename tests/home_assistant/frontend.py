"""Home Assistant's own pages in Chromium."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

from tests.support import require
from tests.support.browser import _FLAGS


@contextmanager
def signed_in(house, path):
    """Sign in as Ann. The browser starts here, so that it shares the house's network and nothing else."""
    program = require(shutil.which("chromium") or shutil.which("chromium-browser"), "apt install chromium")
    from playwright.sync_api import expect, sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        zone = house.request("/api/config")["time_zone"]
        page = browser.new_page(locale="en-GB", timezone_id=zone, viewport={"width": 1200, "height": 760})
        page.clock.set_system_time(house.now())
        page.set_default_timeout(90_000)
        expect.set_options(timeout=90_000)
        page.goto(house.url + path)
        page.locator("input[name=username]").fill("ann")
        page.locator("input[name=password]").fill("only for tests")
        page.keyboard.press("Enter")
        try:
            yield page, expect
        except Exception:
            page.screenshot(path=house.folder / "failed.png")
            raise


def picture(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.wait_for_timeout(1500)  # for its animations
        page.screenshot(path=Path(folder) / f"{name}.png")
