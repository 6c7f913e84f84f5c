"""Print the sizes and times in docs/report.md: python -m tests.report.measure"""

import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.report.support import CHROMIUM_FLAGS, attacked, html_of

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


def main():
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        chromium = shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        for name, (count, spoofed, rate_hz) in CASES.items():
            path = Path(folder, f"{count}-{len(spoofed)}.html")
            path.write_text(html_of(attacked(count, spoofed, rate_hz=rate_hz)), "utf-8")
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
