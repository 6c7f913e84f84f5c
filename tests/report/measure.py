"""Print the sizes and times in docs/report.md: python -m tests.report.measure"""

import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import gnss_pads as pads
from tests.report.support import CHROMIUM_FLAGS, attacked, html_of, jammed_boat

CASES = {
    "a minute": (60, range(20, 40), 1),
    "ten hours at 1 Hz, one episode": (36_000, range(20_000, 20_600), 1),
    "ten hours at 10 Hz, 500 episodes": (360_000, range(500, 360_000, 720), 10),
    "ten hours at 10 Hz, 3,000 episodes": (360_000, range(50, 360_000, 120), 10),
}
CLICK_AND_PAINT = """async (selector) => {
    document.querySelector(selector)?.click();
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
}"""


def pages(folder):
    for name, (count, spoofed, rate_hz) in CASES.items():
        yield name, html_of(attacked(count, spoofed, rate_hz=rate_hz))
    (log := Path(folder, "boat.csv")).write_text(jammed_boat(36_000))
    pads.assess(log).write_report(report := Path(folder, "boat.html"))
    yield "ten hours at 1 Hz, with satellites and sensors", report.read_text("utf-8")


def main():
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        chromium = shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        for name, html in pages(folder):
            (path := Path(folder, "page.html")).write_text(html, "utf-8")
            page, took = browser.new_page(), []
            start = time.perf_counter()
            page.goto(path.as_uri())
            for selector in ("nothing", "tbody tr", ".time .heading button:last-child"):
                page.evaluate(CLICK_AND_PAINT, selector)
                took.append(time.perf_counter() - start - sum(took))
            page.close()
            times = "opens in {:.1f} s, zooms in {:.2f} s, shows all in {:.2f} s".format(*took)
            print(f"{name}: {path.stat().st_size / 1e6:.1f} MB, {times}")


if __name__ == "__main__":
    main()
