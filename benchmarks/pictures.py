"""python -m benchmarks.pictures [REPORT]

Draws the manual's two pictures from the demo city. REPORT is its report.html, if that is at hand.
"""

import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Error, Page, sync_playwright

from benchmarks.process import FOGFLEET, ROOT, measure


def draw_report(page: Page, report: Path) -> None:
    page.set_viewport_size({"width": 1440, "height": 1060})
    page.goto(report.absolute().as_uri())
    slider = page.get_by_role("slider").first
    slider.fill(str(round(0.36 * float(slider.get_attribute("max")))))
    slider.blur()
    page.evaluate("scrollTo(0, 0)")
    page.wait_for_timeout(3000)
    page.screenshot(path=ROOT / "docs" / "report.png")


def draw_console(page: Page) -> None:
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    with subprocess.Popen([*FOGFLEET, "serve", "--demo", "--speed=30", f"--http={address}"]) as server:
        try:
            page.set_viewport_size({"width": 1360, "height": 760})
            while address not in page.url and server.poll() is None:
                time.sleep(1)
                with suppress(Error):
                    page.goto(f"http://{address}")
            page.get_by_text("Tue 3 Jun, 07:3").wait_for(timeout=600_000)
            page.get_by_text("No vehicle after").first.click()
            page.wait_for_timeout(500)
            page.screenshot(path=ROOT / "docs" / "console.png")
        finally:
            server.terminate()


if __name__ == "__main__":
    with sync_playwright() as playwright, TemporaryDirectory() as scratch:
        if not sys.argv[1:]:
            measure(*FOGFLEET, "replay", "--out", scratch)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        draw_report(browser.new_page(), Path(sys.argv[1]) if sys.argv[1:] else Path(scratch, "report.html"))
        draw_console(browser.new_page())
