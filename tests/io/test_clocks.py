"""Faults of honest clocks. None may raise an alarm, or switch the network check off."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import gnss_pads as pads
from gnss_pads.model.clock import ROLLOVER_S
from tests.io.binary_support import fixes, read
from tests.io.text_support import NOON, gpx_log, iso
from tests.support import fix_at

AUTUMN = {
    "Europe/Berlin": datetime(2024, 10, 27, 1, tzinfo=UTC),
    "America/Denver": datetime(2023, 11, 5, 8, tzinfo=UTC),
}


def drive(speed=25, hz=1, outage=()):
    """Return times and fixes. From 150 s on, GNSS drifts in a way that only the network shows."""
    random, rows = np.random.default_rng(1), []
    for t in np.arange(0, 260, 1 / hz).round(3):
        true = speed * 300 * np.exp(1j * t / 300)
        gnss = true + 6 * max(t - 150, 0) + complex(*random.normal(0, 0.3, 2))
        rows += [fix_at(t, gnss.real, gnss.imag, accuracy=4)] * (int(t) not in outage)
        if t % 5 == 0:
            rows.append(
                fix_at(
                    t,
                    *np.add((true.real, true.imag), random.normal(0, 20, 2)),
                    "network",
                    accuracy=30,
                )
            )
    return rows


def as_table(column):
    def write(rows, stamp):
        lines = (f"{stamp(f)},{f.source},{f.lat},{f.lon},{f.accuracy}\n" for f in rows)
        return f"time,{column},lat,lon,accuracy\n{''.join(lines)}".encode()

    return write


def as_gpx(rows, stamp):
    points = (
        f'<trkpt lat="{f.lat}" lon="{f.lon}"><time>{stamp(f)}</time><src>{f.source}</src>'
        f"<accuracy>{f.accuracy}</accuracy></trkpt>"
        for f in rows
    )
    return gpx_log(f"<trk><trkseg>{''.join(points)}</trkseg></trk>").encode()


each_format = pytest.mark.parametrize(
    "write", [as_table("source"), as_table("provider"), as_gpx], ids=["native", "gpslogger", "gpx"]
)


def check(content, rows, note):
    observations, parse_report = read(content)
    times = [fix.time for fix in rows if fix.source == "gnss"]
    verdicts = dict(zip(times, pads.detect(observations), strict=True))
    before = [each for t, each in verdicts.items() if t < 150]
    assert not any(each.alarm for each in before)
    assert np.mean([each.state == "trusted" for each in before]) > 0.9
    assert all(each.alarm for t, each in verdicts.items() if t > 220)
    assert note in " ".join(parse_report.notes)


@each_format
@pytest.mark.parametrize("speed", [0, 25])
@pytest.mark.parametrize("offset", [-60, 48, -7200, 3600])
def test_a_phone_clock_that_is_off(write, speed, offset):
    rows = drive(speed, outage=range(60, 90))
    check(write(rows, lambda f: iso(NOON + f.time + offset * (f.source != "gnss"))), rows, "")


@each_format
def test_a_phone_clock_that_is_set_on_the_way(write):
    rows = drive()
    content = write(rows, lambda f: iso(NOON + f.time + 45 * (f.source != "gnss" and f.time < 80)))
    check(content, rows, "network is 44 s ahead")


@each_format
def test_rows_that_come_late_under_true_stamps_keep_them(write):
    rows = sorted(drive(), key=lambda f: f.time + 20 * (f.source != "gnss"))
    track = fixes(write(rows, lambda f: iso(NOON + f.time)))
    assert {(f.time - track[0].time) % 5 for f in track if f.source == "network"} == {0}


@each_format
@pytest.mark.parametrize(("source", "since"), [("gnss", 0), ("gnss", 70), ("network", 0)])
def test_a_week_rollover_in_one_source(write, source, since):
    def stamp(f):
        return iso(NOON + f.time - ROLLOVER_S * (f.source == source and f.time >= since))

    check(write(rows := drive(), stamp), rows, "")


@each_format
@pytest.mark.parametrize("zone", AUTUMN)
def test_the_end_of_summer_time(write, zone):
    def stamp(f):
        local = datetime.fromtimestamp(AUTUMN[zone].timestamp() - 72 + f.time, ZoneInfo(zone))
        return f"{local:%F %T}"

    check(write(rows := drive(), stamp), rows, "summer time")


def test_a_named_zone_gives_utc_through_both_runs_of_the_hour():
    true = [AUTUMN["Europe/Berlin"].timestamp() + t for t in range(-5400, 5400, 600)]
    rows = "".join(
        f"{datetime.fromtimestamp(t, ZoneInfo('Europe/Berlin')):%F %T},1,2\n" for t in true
    )
    assert [f.utc for f in fixes(f"Time (Europe/Berlin),lat,lon\n{rows}".encode())] == true


def test_an_hour_back_on_any_other_night_is_an_alarm():
    rows = "".join(f"2024-10-23 0{3 - (t >= 30)}:00:{t:02},1,2\n" for t in range(60))
    assert list(pads.detect(read(f"time,lat,lon\n{rows}".encode())[0]))[-1].reasons == (
        "clock_step",
    )


@each_format
@pytest.mark.parametrize(("hz", "stamp_s", "speed"), [(10, 1, 25), (10, 1, 70), (1, 10, 25)])
def test_ten_fixes_under_one_stamp(write, hz, stamp_s, speed):
    rows = drive(speed, hz)
    check(write(rows, lambda f: iso(NOON + f.time // stamp_s * stamp_s)), rows, "")
