"""The live page in a real browser."""

import pytest
from playwright.sync_api import expect

from tests.server.support import READER, VAN, between, drive, native, path_of

HOSTILE = "<img src=x onerror=alert(1)> &#?%41 {{7*7}}"
PATIENCE_MS = 30_000


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(), []
    expect.set_options(timeout=PATIENCE_MS)
    page.on("pageerror", lambda error: errors.append(error.stack))
    yield page
    page.close()
    assert errors == []


def test_it_asks_for_a_token_and_turns_to_spoofed_by_itself(guarded, page):
    rows, requests = native(drive(60, (40, 60))), []
    guarded.send(HOSTILE, between(rows, 0, 40))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(guarded.url)
    for token in (VAN, READER):
        page.get_by_label("token").fill(token)
        page.keyboard.press("Enter")
        if token == VAN:
            expect(page.get_by_role("alert")).to_contain_text("may not read")
    page.locator("nav .trusted").get_by_text(HOSTILE).click()
    expect(page.locator("#name")).to_have_text(HOSTILE)
    expect(page.locator("#state")).to_have_text("TRUSTED")

    # A stamp far ahead and a late fix must not upset the drawing.
    guarded.send(HOSTILE, [rows[1] | {"time": 1e6}])
    guarded.send(HOSTILE, between(rows, 40, 60))
    guarded.send(HOSTILE, [rows[1] | {"time": -500}])
    expect(page.locator("#state")).to_have_text("SPOOFED")
    expect(page.locator("nav .spoofed")).to_contain_text(HOSTILE)
    expect(page.locator(".map .legend")).to_contain_text("GNSS, spoofed")
    page.locator("#map .device[stroke='#c42b0c']").first.dispatch_event("mouseover")
    expect(page.locator("#map .leaflet-tooltip")).to_have_text(f"{HOSTILE}: spoofed")
    start, end = map(float, page.locator(".timeline").get_attribute("data-span").split(","))
    assert 40 <= end - start < 70
    assert page.locator("img").count() == 0
    assert all(url.startswith(guarded.url) and READER not in url for url in requests)

    guarded.call("DELETE", path_of(HOSTILE))
    expect(page.locator("body")).not_to_contain_text(HOSTILE, use_inner_text=True)


def test_another_sites_page_can_neither_read_nor_write(server, neighbour, page):
    page.goto(neighbour.url)
    refused = server.call("GET", "/metrics").text
    outcome = page.evaluate(
        """async (url) => {
          const body = '[{"time": 0, "source": "gnss", "lat": 1, "lon": 2}]';
          const post = { method: "POST", mode: "no-cors", body };
          await fetch(`${url}/v1/devices/forged/observations`, post).catch(() => {});
          const image = Object.assign(new Image(), { referrerPolicy: "no-referrer" });
          image.src = `${url}/v1/traccar?id=forged&lat=1&lon=2`;
          await image.decode().catch(() => {});
          return fetch(`${url}/v1/devices`).then((reply) => reply.text(), () => "unread");
        }""",
        server.url,
    )
    assert outcome == "unread"
    assert server.call("GET", path_of("forged")).status == 404
    assert forbidden(server.call("GET", "/metrics").text) == forbidden(refused) + 3


def forbidden(metrics):
    lines = (line for line in metrics.splitlines() if 'requests_total{status="403"}' in line)
    return sum(float(line.split()[-1]) for line in lines)
