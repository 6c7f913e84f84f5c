"""The page in a real browser. The `visit` fixture fails on any console message or request."""

import math
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import gnss_pads as pads
from gnss_pads.report.scene import scene
from tests.report.support import attacked, collect, html_of, jammed_boat, verdict

HOSTILE = "</script><img src=https://x.invalid/ onerror=alert(1)><!--<script>{{7*7}}"


def drawn(page, where, name):
    """Return the x of every point of a named layer, in pixels."""
    data = page.locator(f"{where} path[data-name='{name}']").get_attribute("d")
    return [float(x) for x in re.findall(r"[ML](-?[\d.]+)", data)]


def span(page):
    return [float(each) for each in page.locator(".timeline").get_attribute("data-span").split(",")]


def charts(page):
    return page.eval_on_selector_all("[data-chart]", "(all) => all.map((g) => g.dataset.chart)")


def colour_at(page, pane, across, down):
    """Return the colour of the coasts' canvas at these shares of a pane."""
    script = """(pane, [across, down]) => {
        const [canvas, box] = [pane.querySelector("canvas"), pane.getBoundingClientRect()];
        const own = canvas.getBoundingClientRect();
        const [x, y] = [box.x + across * box.width - own.x, box.y + down * box.height - own.y];
        return [...canvas.getContext("2d").getImageData(x, y, 1, 1).data.slice(0, 3)];
    }"""
    page.evaluate("new Promise(requestAnimationFrame)")
    return "#{:02x}{:02x}{:02x}".format(*page.eval_on_selector(pane, script, [across, down]))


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
    shapes = "(all) => new Set(all.map((mark) => mark.dataset.symbol)).size"
    assert page.eval_on_selector_all(".overview path[data-symbol]:not([d=''])", shapes) == 3
    whole, coarse = span(page), metres_per_pixel(page, ".overview")

    page.get_by_text("GNSS disagrees with the network position", exact=True).first.click()
    assert span(page) == [95, 144]
    assert metres_per_pixel(page, ".overview") < coarse / 2
    # The scale bar, laid between a false fix and its recovered position, measures the lie.
    true, false = (pin.bounding_box()["y"] for pin in page.locator(".overview .pin").all())
    assert (true - false) * metres_per_pixel(page, ".overview") == pytest.approx(500, rel=0.02)

    page.get_by_role("button", name="Zoom to episode 2").press("Enter")
    assert span(page) == [395, 405]
    expect(page.locator(".readout")).to_contain_text("Fix at 00:06:40spoofed")
    page.locator(".timeline").press("ArrowRight")
    expect(page.locator(".readout")).to_contain_text("Fix at 00:06:41trusted")

    page.get_by_role("button", name="Show all").click()
    assert span(page) == whole
    drag(page, ".timeline", 0.8, 0.95)
    expect(page.locator(".status")).to_contain_text("00:07:")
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
    expect(page.locator(".overview path[data-name=unverified]")).to_be_in_viewport()
    assert drawn(page, ".overview", "radius") == []
    assert charts(page) == ["State"]


def test_tiles_load_only_when_asked_for_even_across_the_antimeridian(visit):
    seen = visit(html_of(attacked(200, (), origin=(-17, 179.99))))
    page = seen.page
    assert metres_per_pixel(page, ".overview") < 10
    expect(page.locator(".basemap")).to_contain_text("tells its provider which places")
    assert seen.requests == []
    seen.wants_tiles = True
    # OpenStreetMap's own servers would refuse a page from disk.
    expect(page.get_by_label("Background map").locator("option")).to_have_count(3)
    for name, server in (("OpenTopoMap", "opentopomap"), ("OpenStreetMap Germany", r"map\.de")):
        with page.expect_response(re.compile(server)):
            page.get_by_label("Background map").select_option(name)
        expect(page.locator(".basemap a").last).to_contain_text(name.split()[0])
    urls = page.eval_on_selector_all(".overview img", "(all) => all.map((each) => each.src)")
    page.get_by_label("Background map").select_option(index=0)
    expect(page.locator(".overview img")).to_have_count(0)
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
    assert len(html.encode()) < 5e6
    page = visit(html).page
    assert page.locator("svg *").count() < 6000
    expect(page.locator(".thinned")).to_contain_text("of the 36,000 fixes are drawn")
    (start, end), room = (
        span(page),
        float(page.locator("[data-chart] svg").first.get_attribute("width")),
    )
    peaks = np.array(drawn(page, ".timeline", "distance"))
    wanted = (np.arange(50, 36_000, 90) - start) * room / (end - start)
    assert np.abs(wanted[:, None] - peaks).min(axis=1).max() < 0.06
    page.get_by_role("button", name="List more (200 left)").click()
    page.get_by_role("button", name="Zoom to episode 400").click()
    expect(page.locator(".readout")).to_contain_text("Fix at 09:59:20spoofed")
    assert drawn(page, ".said", "spoofed")


@pytest.mark.parametrize(
    ("origin", "colour"),
    [((48.0, 67.0), "#f6f4ee"), ((56.0, 19.0), "#d6e7f2")],
    ids=["land", "sea"],
)
def test_the_map_shows_land_and_sea_without_a_network(visit, origin, colour):
    seen = visit(html_of(attacked(60, (), origin=origin)))
    assert colour_at(seen.page, ".overview", 0.5, 0.5) == colour
    seen.complaints[:] = [each for each in seen.complaints if "willReadFrequently" not in each]


def test_a_jammed_boat_shows_its_evidence_its_outage_and_its_cleaned_track(visit, tmp_path):
    (path := tmp_path / "boat.csv").write_text(jammed_boat())
    pads.assess(path).write_report(report := tmp_path / "boat.html")
    page = visit(report.read_text("utf-8")).page
    assert charts(page)[-5:] == ["Speed", "Height", "C/N0", "Noise", "Other sources"]
    assert all(drawn(page, ".timeline", f"C/N0 {system}") for system in ("GPS", "Galileo"))
    assert all(drawn(page, ".really", name) for name in ("cleaned", "outages", "radius"))
    assert drawn(page, ".timeline", "jamming")
    assert "12:04" in page.locator(".tick").all_text_contents()

    # The noise goes on through the outage, where it has risen.
    noise = page.locator("[data-chart=Noise] svg")
    box, (start, end) = noise.locator("rect").bounding_box(), span(page)
    outage = [(each - start) / (end - start) * box["width"] for each in (125, 175)]
    assert sum(outage[0] < x < outage[1] for x in drawn(page, ".timeline", "Noise")) > 20

    pins = []
    for seconds in (60, 500):
        page.mouse.move(box["x"] + box["width"] * (seconds - start) / (end - start), box["y"] + 5)
        pins.append(page.locator(".really .pin.recovered").bounding_box()["y"])
    expect(page.locator(".readout")).to_contain_text("Fix at 12:08:")
    expect(page.locator(".sky")).to_contain_text("at 12:08:")
    assert (pins[0] - pins[1]) * metres_per_pixel(page, ".really") == pytest.approx(
        440 * 4, rel=0.03
    )

    expect(page.locator(".satellite")).to_have_count(8)
    east = page.locator(".satellite", has_text="G02")  # 45 degrees up, due east
    assert [round(float(east.get_attribute(each))) for each in ("cx", "cy")] == [56, 0]
