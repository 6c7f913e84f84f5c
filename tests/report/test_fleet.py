"""A batch's page in a real browser. The `visit` fixture fails on any console message or request."""

import random
import re
import shutil
from collections import Counter

from playwright.sync_api import expect
from typer.testing import CliRunner

from gnss_pads.cli import app
from gnss_pads.io.parse_report import ParseReport
from gnss_pads.report import fleet, rows
from gnss_pads.report.outcomes import Outcome, Tally
from tests.report.support import attacked, collect, verdict
from tests.support import EXAMPLES

HOSTILE = "<img src=x onerror=alert(1)><!--<script>{{7*7}}\udcff\u202e"
HOUR_S = 3600


def outcome_of(verdicts):
    findings, parse_report = collect(verdicts)[0], ParseReport(fixes=Counter(wifi=1))
    row = rows.recording_row(parse_report, findings, anchored=False)
    return Outcome(row, rows.episode_rows(findings), rows.place(findings))


def moved(outcome, seconds, north, east):
    def shifted(row):
        steps = {"utc": seconds, "lat": north, "lon": east}
        return {k: v + steps[k[-3:]] if k[-3:] in steps else v for k, v in row.items()}

    place = [outcome.place[0] + north, outcome.place[1] + east]
    return Outcome(shifted(outcome.row), list(map(shifted, outcome.episodes)), place)


CLEAR = outcome_of(attacked(60, ()))
SPOOFED = outcome_of(attacked(60, range(20, 50), north_m=5000))
UNVERIFIED = outcome_of([verdict(0, "unverified")])
SUSPECT = outcome_of([verdict(0, "suspect")])


def html_of(outcomes):
    page, tally = fleet.Fleet("/private/logs"), Tally()
    for name, outcome in outcomes:
        page.add(f"/private/logs/{name}", outcome)
        tally.add(name, outcome)
    return page.page(tally, "pads-field")


def many(count):
    chance = random.Random(0)
    for n in range(count):
        hour, north, east = chance.uniform(0, 240), chance.gauss(0, 1), chance.gauss(0, 2)
        is_hit = (100 < hour < 150 and north > 0 and east > 0) or n % 200 == 0
        kind = SPOOFED if is_hit else chance.choices([CLEAR, UNVERIFIED, SUSPECT], [20, 3, 1])[0]
        outcome = moved(kind, hour * HOUR_S, north, east)
        yield (
            f"van{n % 90}/{n}.txt",
            Outcome.failure("the file is empty") if n % 99 == 1 else outcome,
        )


def on_map(page):
    return list(map(int, page.locator(".overview .count").all_text_contents()))


def in_bars(page, name):
    bars = page.locator(f".timeline rect[data-name={name}]").all()
    return [int(each.get_attribute("data-count")) for each in bars]


def test_it_shows_where_and_when_and_the_parts_are_linked(visit):
    html = html_of(
        [
            ("a.csv", SPOOFED),
            ("b.csv", moved(SPOOFED, 60, 0.001, 0)),
            ("late/c.csv", moved(SPOOFED, 30 * HOUR_S, 2, 2)),
            ("d.csv", moved(CLEAR, 0, 1, 1)),
        ]
    )
    assert "/private/logs" not in html
    seen = visit(html)
    page = seen.page
    expect(page.locator("h1")).to_contain_text("SPOOFED: 3 of 4 recordings, in 3 episodes")
    assert on_map(page) == [2, 1]
    assert in_bars(page, "episodes") == [2, 1]

    box = page.locator(".timeline").bounding_box()
    page.mouse.click(box["x"] + box["width"] - 12, box["y"] + 100)
    expect(page.locator(".status")).to_contain_text("2025-06-16 06:00:00 UTC to")
    expect(page.locator("tbody td:first-child")).to_have_text(["late/c.csv"] * 2)
    assert on_map(page) == [1]
    page.get_by_role("button", name="Show all").click()

    page.get_by_role("button", name="b.csv").press("Enter")
    true, false = (pin.bounding_box()["y"] for pin in page.locator(".pin").all())
    bar = page.locator(".scale")
    assert bar.inner_text().split() == ["1", "km"]
    assert round((true - false) / bar.bounding_box()["width"], 1) == 5
    page.get_by_label("Find by name").fill("D.")
    expect(page.locator("tbody td:first-child")).to_have_text(["d.csv"])

    assert seen.requests == []
    seen.wants_tiles = True
    with page.expect_response(re.compile("opentopomap")):
        page.get_by_label("Background map").select_option("OpenTopoMap")


def test_failed_and_unverified_recordings_do_not_look_clean_and_names_stay_text(visit):
    failed = (HOSTILE, Outcome.failure(f"</script>{HOSTILE}"))
    page = visit(html_of([("a", CLEAR), ("b", UNVERIFIED), failed])).page
    expect(page.locator("header.doubt")).to_contain_text("2 of 3 recordings cannot be cleared")
    findings = page.locator("td[data-heading=Finding]")
    expect(findings).to_contain_text(["could not be judged", "unverified", "clear"])
    expect(page.locator("td").first).to_have_text(HOSTILE[:-2] + r"\udcff\u202e")
    expect(page.locator("img")).to_have_count(0)
    expect(page.locator(".time")).to_contain_text("no known time: 1 of the recordings")

    page = visit(html_of([failed])).page
    expect(page.locator("header.doubt")).to_contain_text("1 could not be judged")
    expect(page.locator(".map")).to_be_hidden()


def test_thousands_of_recordings_stay_light_on_a_phone(visit, monkeypatch):
    monkeypatch.setattr(fleet, "MOST_RECORDINGS", 3000)
    outcomes = list(many(5000))
    html = html_of(outcomes)
    assert len(html.encode()) < 2e6
    page = visit(html, phone=True).page
    expect(page.locator("header")).to_contain_text("only 3,000 of the 5,000 recordings")
    spoofed = sum(bool(outcome.episodes) for _, outcome in outcomes)
    assert sum(on_map(page)) == spoofed
    assert sum(in_bars(page, "spoofed")) == spoofed
    assert page.locator("body *").count() < 3000
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    page.get_by_label("Finding").select_option("error")
    page.get_by_role("button", name="List more (1 left)").tap()
    expect(page.locator(".recordings tbody tr")).to_have_count(51)


def test_each_row_of_a_folder_leads_to_its_own_page(browser, tmp_path):
    (logs := tmp_path / "logs").mkdir()
    for name in ("ride.gpx", "boat.nmea"):
        shutil.copy(EXAMPLES / name, logs)
    (logs / "vans.csv").write_text(
        "device,time,lat,lon\n"
        + "".join(f"{van},{time},59,18\n" for van in ("a", "<b>") for time in range(3))
    )
    report = tmp_path / "week #1?.html"
    assert CliRunner().invoke(app, ["detect", str(logs), "--report", str(report)]).exit_code == 0
    page = browser.new_page()
    for name in ("ride.gpx", "boat.nmea", "vans.csv, device a", "vans.csv, device <b>"):
        page.goto(report.as_uri())
        page.get_by_role("link", name=name).click()
        expect(page.locator(".file strong")).to_have_text(name)
    page.close()

    (logs / "vans.csv").unlink()
    assert CliRunner().invoke(app, ["detect", str(logs), "--report", str(report)]).exit_code == 0
    assert sorted(each.name for each in report.with_suffix(".pages").iterdir()) == [
        "1.html",
        "2.html",
    ]
