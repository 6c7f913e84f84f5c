"""The page in a real browser. The `visit` fixture fails on any console message or request."""

import math
import re

import pytest
from playwright.sync_api import expect

from gnss_pads.report.scene import scene
from tests.report.support import attacked, collect, html_of, verdict

HOSTILE = "</script><img src=https://x.invalid/ onerror=alert(1)><!--<script>{{7*7}}"


def drawn(page, where, name):
    """Return the x of every point that Plotly was given for a named trace."""
    script = "(plot, name) => plot.data.find((each) => each.name === name).x"
    return [x for x in page.eval_on_selector(f"{where} .plot", script, name) if x is not None]


def span(page):
    return page.eval_on_selector(".timeline .plot", "(plot) => plot.layout.xaxis.range")


def metres_per_pixel(page, pane):
    bar = page.locator(f"{pane} .scale")
    number, unit = bar.inner_text().replace(",", "").split()
    return float(number) * {"m": 1, "km": 1000}[unit] / bar.bounding_box()["width"]


def drag(page, where, start, end):
    box = page.locator(where).bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + 100, steps=3)
    page.mouse.up()


def test_it_draws_and_the_table_the_timeline_and_the_map_are_linked(visit):
    page = visit(html_of(attacked(600, {*range(100, 140), 400}, north_m=500))).page
    expect(page.locator("h1")).to_contain_text("SPOOFED: 41 of 600 GNSS fixes, in 2 episodes")
    assert all(drawn(page, ".overview", name) for name in ("recovered", "radius", "network"))
    shapes = "(all) => new Set(all.map((mark) => mark.getAttribute('d'))).size"
    assert page.eval_on_selector_all(".overview path.point", shapes) == 4
    whole, coarse = span(page), metres_per_pixel(page, ".overview")

    page.get_by_text("GNSS disagrees with the network position", exact=True).first.click()
    assert span(page) == [95, 144]
    assert metres_per_pixel(page, ".overview") < coarse / 2
    # The scale bar, laid between a false fix and its recovered position, measures the lie.
    true, false = (pin.bounding_box()["y"] for pin in page.locator(".overview .pin").all())
    assert (true - false) * metres_per_pixel(page, ".overview") == pytest.approx(500, rel=0.02)

    page.get_by_role("button", name="Zoom to episode 2").press("Enter")
    assert span(page) == [395, 405]
    expect(page.locator(".readout")).to_contain_text("Fix at 0:06:40spoofed")
    page.locator(".timeline").press("ArrowRight")
    expect(page.locator(".readout")).to_contain_text("Fix at 0:06:41trusted")

    page.get_by_role("button", name="Show all").click()
    assert span(page) == whole
    drag(page, ".timeline", 0.8, 0.95)
    expect(page.locator(".status")).to_contain_text("0:07:")
    assert not drawn(page, ".overview", "spoofed")

    fitted = page.locator(".overview .pin.reported").bounding_box()["x"]
    drag(page, ".overview", 0.5, 0.45)
    page.evaluate("new Promise(requestAnimationFrame)")
    moved = page.locator(".overview .pin.reported").bounding_box()["x"] - fitted
    assert moved == pytest.approx(-30, abs=3)
    before = metres_per_pixel(page, ".overview")
    page.locator(".overview").get_by_role("button", name="Zoom in").click()
    page.evaluate("new Promise(requestAnimationFrame)")
    assert metres_per_pixel(page, ".overview") == pytest.approx(before / 2, rel=0.02)


def test_a_far_lie_stays_readable_on_a_phone(visit):
    page = visit(html_of(attacked(90, range(20, 80)), name="n" * 200), phone=True).page
    page.get_by_role("button", name="Zoom to episode 1").tap()
    expect(page.locator(".overview")).to_be_in_viewport()
    expect(page.locator(".overview")).to_contain_text("200 km")
    assert metres_per_pixel(page, ".overview") > 500
    assert max(metres_per_pixel(page, pane) for pane in (".really", ".said")) < 20
    assert page.evaluate("document.documentElement.scrollWidth") == 320


def test_one_unverified_fix_is_no_clean_bill(visit):
    page = visit(html_of([verdict(0, "unverified")], source=None)).page
    expect(page.locator("header.doubt")).to_contain_text("spoofing cannot be ruled out")
    expect(page.locator(".timeline")).to_contain_text("Nothing to check GNSS against")
    expect(page.locator(".overview path.point")).to_be_in_viewport()
    assert drawn(page, ".timeline", "distance") == drawn(page, ".overview", "radius") == []


def test_tiles_load_only_when_asked_for_even_across_the_antimeridian(visit):
    seen = visit(html_of(attacked(200, (), origin=(-17, 179.99))))
    page = seen.page
    assert metres_per_pixel(page, ".overview") < 10
    expect(page.locator(".basemap")).to_contain_text("tells its provider which places")
    assert seen.requests == []
    seen.wants_tiles = True
    for name, server in (("CARTO", "cartocdn"), ("OpenStreetMap", "openstreetmap")):
        with page.expect_response(re.compile(server)):
            page.get_by_label("Background map").select_option(name)
        expect(page.locator(".basemap a").last).to_contain_text(name)
    urls = page.eval_on_selector_all(".overview image", "(all) => all.map((i) => i.href.baseVal)")
    page.get_by_label("Background map").select_option(index=0)
    expect(page.locator(".overview image")).to_have_count(0)

    tiles = {tuple(map(int, re.findall(r"\d+", url))) for url in urls}
    zoom = min(tiles)[0]
    row = int(2**zoom * (1 - math.asinh(math.tan(math.radians(-17))) / math.pi) / 2)
    assert {(zoom, 0, row), (zoom, 2**zoom - 1, row)} <= tiles


def test_text_from_a_file_stays_text(visit):
    fixes = attacked(9, {5}, reasons=(HOSTILE, "constructor"))
    name = "<img src=x onerror=alert(1)>\udcff\u202e.csv"
    seen = visit(html_of(fixes, source="wifi:</script><b>x<!--", name=name, notes=[HOSTILE]))
    page = seen.page
    expect(page.locator(".file")).to_contain_text(r"<img src=x onerror=alert(1)>\udcff\u202e.csv")
    expect(page.locator(".readout")).to_contain_text("wifi:</script><b>x<!--")
    expect(page.locator("tbody")).to_contain_text(f"{HOSTILE}; constructor")
    expect(page.locator("main > section")).to_contain_text(HOSTILE)
    expect(page.locator("img")).to_have_count(0)

    # Should markup ever get in, the policy keeps it from running.
    with page.expect_console_message(lambda message: "Content Security Policy" in message.text):
        page.evaluate("document.body.insertAdjacentHTML('beforeend', '<svg onload=alert(1)>')")
    seen.complaints.clear()


def test_new_data_is_drawn_without_losing_the_readers_zoom(visit):
    def scene_of(*arguments):
        findings, trace = collect(attacked(*arguments))
        return scene(trace, findings, 2.3)

    page = visit(html_of([verdict(0)])).page
    page.evaluate("window.view = gnssPads.mount(document.getElementById('drawing'))")
    page.evaluate("(scene) => view.update(scene)", scene_of(60, {30}))
    page.get_by_role("button", name="Zoom to episode 1").click()
    later = scene_of(90, {30, 80})
    later["evidence"][0]["name"] = "<b>wifi</b>"
    page.evaluate("(scene) => view.update(scene)", later)
    expect(page.locator("tbody tr")).to_have_count(2)
    expect(page.get_by_role("button", name="Zoom to episode 1")).to_be_focused()
    expect(page.locator(".timeline")).to_contain_text("<b>wifi</b>")
    assert span(page) == [25, 35]


def test_ten_hours_with_hundreds_of_episodes_stay_light_and_lose_none(visit):
    html = html_of(attacked(36_000, range(50, 36_000, 90)))
    assert len(html.encode()) < 10e6
    page = visit(html).page
    assert page.locator("svg *").count() < 6000
    expect(page.locator(".thinned")).to_contain_text("of the 36,000 fixes are drawn")
    assert set(range(50, 36_000, 90)) <= set(drawn(page, ".timeline", "distance"))
    page.get_by_role("button", name="List more (200 left)").click()
    page.get_by_role("button", name="Zoom to episode 400").click()
    expect(page.locator(".readout")).to_contain_text("Fix at 9:59:20spoofed")
    assert drawn(page, ".said", "spoofed")
