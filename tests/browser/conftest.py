import json
import os
import shutil

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

# The headless shell has no windows to draw, so it is the quickest.
NAMES = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
AXE = Axe().axe_script
expect.set_options(timeout=120_000)


@pytest.fixture(scope="package")
def browser():
    found = os.environ.get("CURVEPLAN_BROWSER") or next(filter(None, map(shutil.which, NAMES)), None)
    if found is None:
        reason = "No Chromium was found. Install it, or give its path in CURVEPLAN_BROWSER."
        (pytest.fail if os.environ.get("CURVEPLAN_REQUIRE_BROWSER") else pytest.skip)(reason)
    flags = ["--disable-background-networking", "--disable-component-update", "--enable-unsafe-swiftshader"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=flags)


@pytest.fixture
def page(browser, server):
    """Fails the test on a script error, a breach of the content policy, or a request to any other address."""
    with browser.new_context(base_url=server.url, permissions=["clipboard-read", "clipboard-write"]) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.on(
            "request",
            lambda request: request.url.startswith((server.url, "blob:", "data:")) or faults.append(request.url),
        )
        yield page
        assert faults == []


@pytest.fixture
def audit(page):
    """Axe finds nothing serious, and nothing sticks out sideways.

    Contrast is the slowest check, so a second look at the same page may leave it out. `region` is never serious.
    """

    def run(contrast=True):
        rules = {"region": {"enabled": False}, "color-contrast": {"enabled": contrast}}
        script = f"axe.run({json.dumps({'resultTypes': ['violations'], 'preload': False, 'rules': rules})})"
        if not page.evaluate("'axe' in window"):
            page.evaluate(AXE)
        violations = page.evaluate(f"{script}.then(found => found.violations)")
        assert [(v["id"], v["nodes"][0]["html"]) for v in violations if v["impact"] in ("serious", "critical")] == [], (
            page.url
        )
        assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"], page.url

    return run
