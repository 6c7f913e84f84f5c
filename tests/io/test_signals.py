"""Satellites, height, noise, the receiver's clock and pressure, from each format that has them."""

import json
import math
import struct

import numpy as np
import pytest

import gnss_pads as pads
from gnss_pads.io.tabular import plain_rows
from gnss_pads.model.observations import NoFix
from tests.io.binary_support import converted, epochs, read, samples, zipped
from tests.io.formats import test_ubx as ubx
from tests.io.text_support import clock, gga, gpx_log, iso, rmc, sentence, tpv, track, voyage

NS_M = 0.299792458
GSV = [
    "GPGSV,2,1,05,07,61,120,44,09,10,200,31,13,35,020,,46,30,190,38",
    "GPGSV,2,2,05,20,00,000,25",
    "GLGSV,1,1,01,66,40,300,",
    "GAGSV,1,1,01,05,20,080,36,1",
]
GSA = "GNGSA,A,3,07,09,,,,,,,,,,,1.8,0.9,1.5"


def nmea(lists, void=()):
    """An epoch per list of sentences, which come before its position."""
    lines = []
    for i, (fix, bodies) in enumerate(zip(voyage(len(lists)), lists, strict=True)):
        lines += map(sentence, bodies)
        lost = [f"GPGGA,{clock(fix.utc)},,,,,0,00,,,M,,M,,", f"GPRMC,{clock(fix.utc)},V,,,,,,,,,,N"]
        lines += map(sentence, lost) if i in void else [gga(fix), rmc(fix)]
    return ("\r\n".join(lines) + "\r\n").encode()


def test_nmea_gives_satellites_and_height():
    fix = epochs(nmea([[GSA, *GSV]] * 3))[1]
    assert fix.sky == pads.Sky(
        satellite=["G07", "G09", "G13", "S33", "G20", "R02", "E05"],
        cn0=[44, 31, 0, 38, 25, 0, 36],
        elevation=[61, 10, 35, 30, None, 40, 20],
        azimuth=[120, 200, 20, 190, None, 300, 80],
        used=[1, 1, 0, None, 0, 0, None],
        band=[None] * 6 + [5],
    )
    assert (fix.altitude, fix.satellites, fix.vdop) == (20, 9, 1.5)


def test_a_list_with_a_lost_sentence_is_no_sky():
    found = epochs(nmea([GSV, GSV[1:], GSV, GSV]))
    assert [each.sky and len(each.sky) for each in found] == [7, None, 7, 7]


@pytest.mark.parametrize(
    "left",
    [
        ["GPGSV,1,1,01,07,61,120,18", "GLGSV,1,1,01,66,40,300,", "GAGSV,1,1,01,05,20,080,22,1"],
        ["GPGSV,1,1,02,07,61,120,18,09,10,200,22"],
    ],
    ids=["fewer sentences", "fewer talkers"],
)
def test_satellites_that_are_no_longer_listed_leave_the_mean_cn0(left):
    found = epochs(nmea([GSV] * 3 + [left] * 5))
    assert found[0].cn0 == 34.8
    assert [each.cn0 for each in found[4:]] == [20] * 4


def test_a_list_that_shrinks_to_one_unchanging_sentence_is_a_sky():
    found = epochs(nmea([GSV, *[["GPGSV,1,1,02,07,61,120,,09,10,200,"]] * 3], void=(1, 2, 3)))
    assert [each.sky and len(each.sky) for each in found] == [7, None, 2, 2]


def test_sentences_that_a_multiplexer_doubles_give_the_same_sky():
    doubled = [body for body in GSV for _ in range(2)]
    assert epochs(nmea([doubled] * 3)) == epochs(nmea([GSV] * 3))


def test_a_lost_sentence_does_not_move_the_mean_cn0():
    assert {each.cn0 for each in epochs(nmea([GSV, GSV[1:], GSV[1:], GSV, GSV[1:], GSV]))} == {34.8}


def test_a_garbled_gsv_is_a_bad_row_and_its_list_no_sky():
    log = b"19,200,31".join(nmea([GSV] * 3).rsplit(b"10,200,31", 1))
    assert [each.sky is None for each in epochs(log)] == [False, False, True]
    assert read(log)[1].bad_rows == 1


def test_a_plotter_that_gives_no_cn0_has_no_silent_satellites():
    (fix,) = epochs(nmea([["GPGSV,1,1,02,07,61,120,,09,10,200,"]]))
    assert np.isnan(fix.sky["cn0"]).all()


@pytest.mark.parametrize("chunk_bytes", [50, 1 << 20])
def test_void_sentences_are_epochs_without_a_fix(chunk_bytes):
    found = epochs(nmea([GSV] * 6, void=(2, 3, 5)), chunk_bytes)
    assert [(each.time, isinstance(each, NoFix), len(each.sky)) for each in found] == [
        (t, t in (2, 3, 5), 7) for t in range(6)
    ]


@pytest.mark.parametrize(
    ("body", "column", "value"),
    [
        ("WIMDA,29.9,I,1.0125,B,,,,,,,,,,,,,,,,", "pressure", 1012.5),
        ("IIXDR,C,19.5,C,TempAir,P,1.0201,B,Barometer", "pressure", 1020.1),
        ("IIXDR,P,99000,P,0", "pressure", 990),
        ("IIXDR,P,1.0,B,ENGINEOIL", "pressure", None),
        ("PGRMZ,1000,f,2", "baro_altitude", 304.8),
        ("PGRMZ,1000,f,3", "baro_altitude", None),
    ],
)
def test_nmea_gives_a_barometer(body, column, value):
    values = samples(read(nmea([[], [], [], [body], []]))[0], column)[:, 1]
    assert values.tolist() == ([] if value is None else [value])


def test_nmea_gives_the_receivers_clock():
    lists = [[f"PUBX,04,{clock(f.utc)},150624,0,2318,18,1000,-20.0,21"] for f in voyage(3)]
    fix = epochs(nmea(lists))[1]
    assert (fix.clock_bias, fix.clock_drift) == pytest.approx((1000 * NS_M, -20 * NS_M))


def gpsd():
    listed = [
        {"PRN": 7, "gnssid": 0, "svid": 7, "el": 61, "az": 120, "ss": 44, "used": True},
        {"PRN": 7, "gnssid": 0, "svid": 7, "sigid": 4, "el": 61, "az": 120, "ss": 40},
        {"PRN": 66, "el": 40, "az": 300, "used": False},
        {"PRN": "?", "ss": 1e99},
    ]
    sky = json.dumps({"class": "SKY", "device": "/dev/gps", "vdop": 1.5, "satellites": listed})
    first, second, third = voyage(3)
    members = {"altHAE": 60, "altMSL": 20, "climb": -1, "epv": 4, "jam": 12, "clockdrift": 10}
    lost = {"class": "TPV", "device": "/dev/gps", "mode": 1, "time": iso(second.utc), "jam": 200}
    return "\n".join([sky, tpv(first, **members), sky, json.dumps(lost), tpv(third), ""]).encode()


def test_gpsd_gives_them():
    fix, lost, last = epochs(gpsd())
    assert fix.sky == pads.Sky(
        satellite=["G07", "G07", "R02"],
        cn0=[44, 40, 0],
        elevation=[61, 61, 40],
        azimuth=[120, 120, 300],
        used=[1, 0, 0],
        band=[1, 2, 1],
    )
    assert (fix.altitude, fix.climb, fix.vertical_accuracy, fix.vdop) == (20, -1, 4, 1.5)
    assert (fix.interference, fix.clock_drift) == (12, pytest.approx(10 * NS_M))
    assert lost == NoFix(time=1, interference=200, cn0=42, sky=fix.sky)
    assert (last.altitude, last.sky) == (None, None)


def ubx_epoch(second, noise=90, gain=5850, fix_type=3):
    utc = ubx.NOON + second
    satellites = [(0, 7, 44, 61, 120, 0, 8), (6, 2, 0, 40, 300, 0, 0), (6, 255, 30, 5, 5, 0, 0)]
    listed = b"".join(struct.pack("<BBBbhhI", *each) for each in satellites)
    signals = b"".join(struct.pack("<BBB3xB3xH4x", 0, 7, n, 40 + n, 8) for n in (0, 7))
    pvt = bytearray(ubx.pvt(utc, fix_type=fix_type)[6:-2])
    struct.pack_into("<i4xI8xi", pvt, 36, 512_500, 3500, -1500)
    return (
        ubx.frame("0107", bytes(pvt))
        + ubx.frame("0135", bytes(8) + listed)
        + ubx.frame("0143", bytes(8) + signals)
        + ubx.frame("0122", struct.pack("<IiiII", ubx.itow(utc), 1000, -20, 0, 0))
        + ubx.frame("0a38", bytes([0, 1, 0, 0]) + struct.pack("<12xHHB7x", noise, gain, 12))
    )


def ubx_log():
    return ubx_epoch(0) + ubx_epoch(1, 300, 1170, fix_type=0) + ubx_epoch(2, 0, 0, fix_type=2)


@pytest.mark.parametrize("chunk_bytes", [30, 1 << 20])
def test_ubx_gives_them(chunk_bytes):
    fix, lost, flat = epochs(ubx_log(), chunk_bytes)
    assert fix.sky == pads.Sky(
        satellite=["G07", "G07", "R02"],
        cn0=[44, 47, 0],
        elevation=[61, None, 40],
        azimuth=[120, None, 300],
        used=[1, 1, 0],
        band=[None, 5, None],
    )
    assert (fix.altitude, fix.climb, fix.vertical_accuracy, fix.satellites) == (512.5, 1.5, 3.5, 9)
    assert (fix.clock_bias, fix.clock_drift) == pytest.approx((1000 * NS_M, -20 * NS_M))
    assert (fix.noise, fix.agc, fix.interference, fix.cn0) == (90, 50, 12, 44)
    assert (type(lost), lost.time, lost.noise, lost.agc, lost.sky) == (NoFix, 1, 300, 10, fix.sky)
    assert (flat.time, flat.altitude, flat.noise, flat.agc) == (2, None, None, None)


def test_ubx_joins_its_noise_to_the_nmea_among_it():
    noise = ubx.frame("0a38", bytes([0, 1, 0, 0]) + struct.pack("<12xHHB7x", 90, 5850, 12))
    found = epochs(noise + nmea([GSV] * 4, void=(2,)))
    assert [(type(each), len(each.sky)) for each in found] == [
        (kind, 7) for kind in (pads.Fix, pads.Fix, NoFix, pads.Fix)
    ]
    assert found[0].noise == 90


def phone(status=True):
    lines = []
    for t in range(20):
        utc, bias = 1_718_452_800_000 + 1000 * t, -1_383_435_750_910_268_529 + 128 * t
        for i, (system, svid, hz) in enumerate([(1, 7, 1575.42e6), (6, 5, 1176.45e6)]):
            raw = dict.fromkeys(range(1, 30), "")
            raw |= {2: t + 1, 5: bias, 8: 128, 11: svid, 16: 30 + t, 22: hz, 28: system}
            lines.append(",".join(["Raw", *map(str, raw.values())]))
            lines += [f"Status,{utc},2,{i},{system},{svid},{hz},{t},120,61,1,1,1"] * status
        lines += [f"Agc,{utc},,,,,,,,,,{gain - t},1575420000,1" for gain in (40, 50)]
        lines.append(f"Pressure,{utc},{(100 + t) * 10**9},{1000 - t if t else 0}")
        if t in (0, 2, 19):
            lines.append(f"Fix,GPS,48,11,512.5,0,3,0,{utc},0.1,5,{(100 + t) * 10**9},3.5,0")
    return ("\n".join(lines) + "\n").encode()


@pytest.mark.parametrize(("chunk_bytes", "is_fast"), [(90, False), (1 << 20, False), (2000, True)])
def test_gnsslogger_gives_them(chunk_bytes, is_fast, monkeypatch):
    monkeypatch.setattr(
        "gnss_pads.io.formats.gnsslogger.LEAST_CHARACTERS",
        0 if is_fast else plain_rows.LEAST_CHARACTERS,
    )
    first, second, *lost, last = epochs(phone(), chunk_bytes)
    assert second.sky == pads.Sky(
        satellite=["G07", "E05"], cn0=2, elevation=61, azimuth=120, used=1, band=[1, 5]
    )
    assert (second.altitude, second.vertical_accuracy) == (512.5, 3.5)
    assert second.clock_bias - first.clock_bias == pytest.approx(256 * NS_M, abs=0.01)
    assert last.clock_drift == pytest.approx(128 * NS_M, abs=0.01)
    assert lost == [NoFix(time=100 + t, agc=45 - t) for t in range(3, 19)]
    observations, parse_report = read(phone(), chunk_bytes)
    assert samples(observations, "pressure").tolist() == [[100 + t, 1000 - t] for t in range(1, 20)]
    assert parse_report.bad_rows == 0


def test_gnsslogger_without_status_rows_lists_its_raw_ones():
    sky = epochs(phone(status=False))[1].sky
    assert sky == pads.Sky(satellite=["G07", "E05"], cn0=32, band=[1, 5])


def test_sensor_logger_gives_height_and_pressure():
    location = (
        "time,seconds_elapsed,latitude,longitude,horizontalAccuracy,altitude,verticalAccuracy"
    )
    files = {
        "Location.csv": f"{location}\n1,1,48,11,3,512.5,3.5\n2,2,48,11,3,0,-1\n",
        "Barometer.csv": "time,seconds_elapsed,relativeAltitude,pressure\n1,1,0,950.5\n2,2,0,0\n",
    }
    observations, parse_report = read(zipped(files))
    fixes = [each for each in observations if isinstance(each, pads.Fix)]
    assert [(f.altitude, f.vertical_accuracy) for f in fixes] == [(512.5, 3.5), (None, None)]
    assert (samples(observations, "pressure").tolist(), parse_report.bad_rows) == ([[1, 950.5]], 0)


@pytest.mark.parametrize(
    ("content", "altitude"),
    [
        (gpx_log(track(voyage(1), "<ele>512.5</ele><sat>9</sat>")), 512.5),
        (gpx_log(track(voyage(1), "<ele>512.5</ele><fix>2d</fix>")), None),
        (gpx_log(track(voyage(1), "<ele>high</ele>")), None),
        ("time,lat,lon,Alt (m)\n1,48,11,512.5\n", 512.5),
        ("time,lat,lon,elevation\n1,48,11,512.5\n", 512.5),
        ("time,lat,lon,Altitude (ft)\n1,48,11,512.5\n", 156.21),
        ("%  GPST latitude(deg) longitude(deg) height(m)\n2318 100 48 11 512.5 5\n", 512.5),
    ],
)
def test_tracks_give_their_height(content, altitude):
    (fix,) = epochs(content.encode())
    assert fix.altitude == altitude or math.isclose(fix.altitude, altitude)


@pytest.mark.parametrize("log", [nmea([[GSA, *GSV]] * 4, void=(2,)), gpsd(), ubx_log(), phone()])
def test_convert_keeps_them(log):
    assert epochs(converted(log)) == epochs(log)
