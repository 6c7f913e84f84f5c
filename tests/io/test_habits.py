"""What receivers and their daemons do that their protocols do not foresee."""

import re
from dataclasses import replace

import numpy as np
import pytest

import gnss_pads as pads
from tests.io.binary_support import fixes
from tests.io.text_support import (
    NOON,
    gga,
    gpx_log,
    iso,
    nmea_log,
    rmc,
    sentence,
    tpv,
    track,
    voyage,
)
from tests.support import fix_at


def changed(log, pattern, replacement):
    bodies = (re.sub(pattern, replacement, line[1:-3]) for line in log.split())
    return "".join(sentence(body) + "\n" for body in bodies).encode()


@pytest.mark.parametrize(
    "place", [(52.1675, 6.1675), (52.165, 11.165), (5.1675, 111.1675), (52.02, 6.02)]
)
@pytest.mark.parametrize(
    "pattern",
    [r"(?<=,)(\d\d\d?)0(\d\.\d+,[NE])", r"(?<=,)0+()(\d+\.\d+,[NE])"],
    ids=["minutes", "degrees"],
)
@pytest.mark.parametrize("step", [1e-4, -1e-4])
def test_a_field_may_lack_the_zero_before_its_minutes_or_its_degrees(place, pattern, step):
    true = [
        replace(f, lat=place[0] + step * f.time, lon=place[1] + step * f.time) for f in voyage(30)
    ]
    read = fixes(changed(nmea_log(true), pattern, r"\1\2"))
    np.testing.assert_allclose(
        [(f.lat, f.lon) for f in read], [(f.lat, f.lon) for f in true], atol=1e-6
    )


@pytest.mark.parametrize("count", ["", "00"])
def test_a_position_that_is_repeated_without_satellites_is_no_fix(count):
    true = voyage(9)
    held = [replace(true[2], utc=fix.utc) for fix in true[3:6]]
    log = (
        nmea_log(true[:3]).encode()
        + changed(nmea_log(held), ",1,09,0.9,", f",1,{count},,")
        + nmea_log(true[6:]).encode()
    )
    points = (
        track(true[:3], "<sat>9</sat>")
        + track(held, "<sat>0</sat>")
        + track(true[6:], "<sat>0</sat>")
    )
    rows = "".join(
        f"{iso(f.utc)},{f.lat},{f.lon},{9 * (f.utc < NOON + 3)}\n"
        for f in true[:3] + held + true[6:]
    )
    for content in (log, gpx_log(points).encode(), f"time,lat,lon,sats\n{rows}".encode()):
        assert [fix.time for fix in fixes(content)] == [0, 1, 2, 6, 7, 8]


@pytest.mark.parametrize("mode", "ENM")
@pytest.mark.parametrize("order", [(gga, rmc), (rmc, gga)])
def test_a_fix_quality_with_satellites_outranks_a_mode_letter(mode, order):
    log = "\n".join(write(fix) for fix in voyage(5) for write in order)
    assert fixes(changed(log, ",,,A$", f",,,{mode}")) == fixes(log.encode())


@pytest.mark.parametrize(("eph", "sky"), [(22.8, True), (22.8, False), (5.7, True)])
def test_gpsds_assumed_error_hides_no_jump_of_a_standing_receiver(eph, sky):
    noise = np.random.default_rng(0).normal(0, 0.5, (120, 2))
    lines = (
        tpv(fix_at(t, east + 55 * (t >= 60), north, utc=NOON + t), eph=eph)
        + '\n{"class":"SKY","device":"/dev/gps","hdop":1.2}' * sky
        for t, (east, north) in enumerate(noise)
    )
    read = fixes("\n".join(lines).encode())
    assert {(fix.accuracy, fix.hdop) for fix in read} == {(None, 1.2)}
    alarms = [each.alarm for each in pads.detect(read)]
    assert (any(alarms[:64]), all(alarms[72:])) == (False, True)


def test_a_receivers_own_error_is_kept():
    assert fixes(tpv(voyage(1)[0], eph=3.217).encode())[0].accuracy == 3.217
