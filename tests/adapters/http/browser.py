"""Pages in a real Chromium, and axe's check of them."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from deploy.local.process import MissingError

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
AXE = Path(__file__).parent / "node_modules/axe-core/axe.min.js"
PATIENCE_MS = 60_000


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("needs Chromium or Chrome on the PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-background-networking"])


@pytest.fixture
def open_page(browser):
    """Any script error, any alert, and any request to another server or with a token in its URL fails the test."""
    trouble, pages = [], []

    def open_page(api, path="", width=1300, **options):
        pages.append(page := browser.new_page(viewport={"width": width, "height": 800}, **options))
        page.set_default_timeout(PATIENCE_MS)
        page.questions = []

        def answer(dialog):
            (page.questions if dialog.type == "confirm" else trouble).append(dialog.message)
            dialog.accept()

        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", answer)
        page.on("request", lambda r: (r.url.startswith(api.url) and "secret" not in r.url) or trouble.append(r.url))
        page.goto(api.url + path)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert trouble == []


@pytest.fixture
def open_console(open_page):
    def open_console(api, role=None, width=1300, **options):
        page = open_page(api, "", width, **options)
        if role:
            sign_in(page, f"secret-{role}")
        expect(page.locator("#figures")).to_contain_text("vehicles")
        return page

    return open_console


def sign_in(page, token):
    page.get_by_label("token").fill(token)
    page.keyboard.press("Enter")


def find(page, name):
    page.keyboard.press("Escape")
    page.get_by_role("searchbox").fill(name)
    page.keyboard.press("Enter")
    return page.locator("#details")


def faults(page):
    """What axe finds serious or critical, and whether the page is wider than the screen."""
    if not AXE.exists():
        raise MissingError("axe-core is not installed. `make axe` does that.")
    page.evaluate(AXE.read_text())
    violations = page.evaluate("axe.run()")["violations"]
    found = [(v["id"], n["target"]) for v in violations if v["impact"] in ("serious", "critical") for n in v["nodes"]]
    return found + ["too wide"] * (page.evaluate("document.documentElement.scrollWidth") > page.viewport_size["width"])
