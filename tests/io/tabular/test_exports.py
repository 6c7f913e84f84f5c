"""Tables as tools export them."""

import pytest

import gnss_pads as pads
from gnss_pads.model.observations import is_independent
from tests.io.binary_support import fixes, read, samples
from tests.io.text_support import NOON, moment, voyage

TRACK = voyage(40, speed=15)


def table(header, row, track=TRACK):
    return "\n".join([header, *(row(fix) for fix in track), ""]).encode()


def shown(fix, pattern, hours=0):
    return moment(fix.utc + 3600 * hours).strftime(pattern)


@pytest.mark.parametrize(
    ("titles", "pattern", "hours"),
    [
        ("Time (UTC+2)", "%Y-%m-%d %H:%M:%S", 2),
        ("Timestamp [GMT-03:30]", "%Y-%m-%dT%H:%M:%S", -3.5),
        ("Time (UTC+2)", "%Y-%m-%dT%H:%M:%SZ", 0),
        ("Local time (Europe/Berlin)", "%d.%m.%Y %H:%M:%S", 2),
        ("Date/Time [CEST]", "%d.%m.%Y %H:%M:%S", 2),
        ("Date (UTC+9),Time", "%Y/%m/%d,%H:%M:%S", 9),
        ("BaseDateTime", "%Y-%m-%dT%H:%M:%S", 0),
        ("Date (yy-mm-dd),Time", "%y-%m-%d,%H:%M:%S", 0),
        ("Time (MM/DD/YY hh:mm:ss)", "%m/%d/%y %H:%M:%S", 0),
        ("date,time", "%Y%m%d,%H%M%S", 0),
        ("date,time", "%d%m%y,%H%M%S.00", 0),
        ("date_yymmdd,time_hhmmss (UTC-8)", "%y%m%d,%-H%M%S", -8),
        ("INDEX,TAG,DATE,TIME", "1\0\0,T,%y%m%d,%H%M%S", 0),
        ("timestamp", "%Y%m%d_%H%M%S", 0),
        ("time", "%Y-%-m-%-dT%-H:%-M:%-SZ", 0),
    ],
)
def test_zones_and_patterns_in_a_title_and_packed_dates(titles, pattern, hours):
    def row(fix):
        return (
            "\0".join(shown(fix, part, hours) for part in pattern.split("\0"))
            + f",{fix.lat},{fix.lon}"
        )

    assert [fix.utc for fix in fixes(table(f"{titles},lat,lon", row))] == [f.utc for f in TRACK]


@pytest.mark.parametrize(("title", "day"), [("Date (dd/mm/yyyy)", 2), ("Date [M/D/YYYY]", 6)])
def test_a_pattern_settles_an_ambiguous_date(title, day):
    assert (
        moment(fixes(f"{title},Time,lat,lon\n02/06/2024,12:00:00,1,2\n".encode())[0].utc).day == day
    )


@pytest.mark.parametrize("boot_s", [0, 83, 1500, 9000])
@pytest.mark.parametrize(
    ("title", "unit"),
    [("time (us)", 1e6), ("TimeMS", 1e3), ("millis", 1e3), ("Time [min]", 1 / 60), ("time", 1)]
    + [("timestamp", unit) for unit in (1e3, 1e6, 1e9)],
)
def test_time_since_boot_in_any_unit(title, unit, boot_s):
    content = table(
        f"{title},lat,lon", lambda f: f"{(boot_s + f.time / 5) * unit:.6f},{f.lat},{f.lon}"
    )
    read_fixes = fixes(content)
    assert [fix.time for fix in read_fixes] == pytest.approx([f.time / 5 for f in TRACK], abs=1e-3)
    assert title == "time (us)" or {fix.utc for fix in read_fixes} == {None}


def test_a_tracker_that_reports_every_five_minutes_counts_seconds():
    content = table("time,lat,lon", lambda f: f"{300 * f.time},{f.lat + 0.02 * f.time},{f.lon}")
    assert fixes(content)[1].time == 300


def test_ulog2csv_has_a_boot_clock_whole_degrees_and_rows_without_a_fix():
    def row(f):
        utc, kind = (int(f.utc * 1e6), 3) if f.time else (0, 1)
        place = f"{round(f.lat * 1e7)},{round(f.lon * 1e7)}"
        return f"{int(2e9 + f.time * 1e6)},{utc},{place},410000,{kind}"

    first, second, *_ = fixes(table("timestamp,time_utc_usec,lat,lon,alt,fix_type", row))
    assert (second.time - first.time, first.utc, first.lat, first.altitude) == (
        1,
        NOON + 1,
        59.35,
        None,
    )


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("GPS", "-48.5 11.25"),
        ("Position", '"-48.5,11.25"'),
        ("lat/lon", '"(-48.5, 11.25)"'),
        ("Coordinates", "-48.5;11.25"),
        ("Location", '"-48,5 11,25"'),
        ("Position", "48°30'S 11°15'E"),
        ("geometry", "POINT (11.25 -48.5)"),
        ("lon/lat", "11.25/-48.5"),
        ("GPS_coord[0], GPS_coord[1]", "-48.5, 11.25"),
        ("latitudeE7,longitudeE7", "-485000000,112500000"),
        ("location-lat,location-long", "-48.5,11.25"),
        ("Latitude (WGS84),Longitude (WGS84)", "-48.5,11.25"),
        ("lat,N/S,lon,E/W", "4830.0001,S,01115.0000,E"),
    ],
)
def test_coordinates(titles, cells):
    (fix,) = fixes(f"time,{titles}\n0,{cells}\n".encode())
    assert (fix.lat, fix.lon) == pytest.approx((-48.5, 11.25), abs=1e-5)


@pytest.mark.parametrize(
    ("title", "cell", "column", "value"),
    [
        ("speed (km/h)", 54, "speed", 15),
        ("GSpd(kmh)", 54, "speed", 15),
        ("speedKnots", 29.158, "speed", 15),
        ("SOG", 29.158, "speed", 15),
        ("Speed in mph", 33.554, "speed", 15),
        ("speed", 54, "speed", 15),
        ("speed", 29.2, "speed", 15.02),
        ("speed", 15.3, "speed", 15.3),
        ("speed (furlongs)", 54, "speed", None),
        ("vel_z", 54, "speed", None),
        ("Altitude [ft]", '"10,000.0"', "altitude", 3048),
        ("Height", "1 250", "altitude", 1250),
        ("Heading", 90, "course", 90),
        ("COG", "NE", "course", None),
    ],
)
def test_units(title, cell, column, value):
    track = fixes(table(f"time,lat,lon,{title}", lambda f: f"{f.utc},{f.lat},{f.lon},{cell}"))
    assert [getattr(fix, column) for fix in track] == [pytest.approx(value, abs=0.01)] * 40


def test_a_wheel_speed_is_evidence_on_its_own_rows_or_beside_a_fix():
    native = b"time,source,lat,lon,speed (km/h),pressure (Pa)\n0,IMU,,,36,96500\n1,GPS,1,2,,\n"
    assert samples(read(native)[0], "speed", "pressure").tolist() == [[0, 10, 965]]
    beside = b"time,lat,lon,Wheel speed [km/h]\n0,1,2,36\n"
    assert samples(read(beside)[0], "speed").tolist() == [[0, 10]]


@pytest.mark.parametrize(
    "name", ["Wi-Fi", "WLAN", "NLP", "lte", "Cell tower", "BLE", "wifi+cell", "WiFi:office"]
)
def test_usual_names_of_sources_are_evidence(name):
    content = f"time,source,lat,lon\n0,{name},48,11\n1,GPS provider,48,11\n".encode()
    assert [each.state for each in pads.detect(read(content)[0])] == ["trusted"]


@pytest.mark.parametrize("name", ["wifi+gps", "fused network", "mock-network", "FLP", "radar"])
def test_what_gnss_may_have_a_part_in_is_none(name):
    assert not is_independent(name)


def test_one_garbled_time_costs_only_its_row():
    content = table("time,lat,lon", lambda f: f"{shown(f, '%d/%m/%Y %H:%M:%S')},{f.lat},{f.lon}")
    observations, parse_report = read(content.replace(b"12:00:07", b"12:00:07 xq"))
    assert (len(observations), parse_report.bad_rows) == (39, 1)


@pytest.mark.parametrize("separator", [",", ".", " ", "'"])
def test_a_count_may_have_its_thousands_parted(separator):
    content = table(
        "time (us);lat;lon", lambda f: f"{int(83e6 + f.time * 2e5):,};1;2".replace(",", separator)
    )
    assert fixes(content)[5].time == 1
