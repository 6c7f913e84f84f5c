import os
import shutil
from types import SimpleNamespace

import pytest
from playwright.sync_api import sync_playwright

from tests.report.support import CHROMIUM_FLAGS

# The server's tests share this browser, so it may reach loopback.
FLAGS = [flag.replace("~NOTFOUND", "~NOTFOUND, EXCLUDE 127.0.0.1") for flag in CHROMIUM_FLAGS]
TILE = '<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"/>'


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("needs Chromium: sudo apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture
def visit(browser, tmp_path):
    """Open a page from disk. Its console must stay empty, and so must its list of requests."""
    visits = []

    def open_page(html, *, phone=False):
        (path := tmp_path / f"{len(visits)}.html").write_text(html, "utf-8")
        size = {"width": 320, "height": 640} if phone else {"width": 1280, "height": 900}
        page = browser.new_page(viewport=size, is_mobile=phone, has_touch=phone)
        seen = SimpleNamespace(page=page, requests=[], complaints=[], wants_tiles=False)
        visits.append(seen)

        def answer(route):
            seen.requests.append(route.request.url)
            route.fulfill(content_type="image/svg+xml", body=TILE)

        page.route(lambda url: url != path.as_uri(), answer)
        page.on("console", lambda message: seen.complaints.append(message.text))
        page.on("pageerror", lambda error: seen.complaints.append(error.stack))
        page.goto(path.as_uri())
        return seen

    yield open_page
    for seen in visits:
        seen.page.close()
        assert seen.complaints == []
        assert seen.requests == [] or seen.wants_tiles
