import struct
from dataclasses import replace

import pytest
from pymavlink import DFReader, mavutil
from pymavlink.dialects.v20 import all as dialect

import gnss_pads as pads
from benchmarks.track_logs import dataflash, tlog
from gnss_pads.io.formats.ardupilot import mavlink
from tests.io.binary_support import fixes, read, samples
from tests.io.text_support import NOON, voyage
from tests.support import rows

TRACK = voyage(20)


def dumped(log, kind=None):
    messages = [each for each in iter(log.recv_msg, None) if kind in (None, each.get_type())]
    log.close()
    return messages


def stamped(message, utc=NOON):
    return struct.pack(">Q", int(utc * 1e6)) + message.pack(dialect.MAVLink(None, 1, 1))


def test_dataflash_agrees_with_pymavlink(save):
    path = save(dataflash(TRACK), "flight.bin")
    theirs = [each for each in dumped(DFReader.DFReader_binary(str(path)), "GPS") if each.I == 0]
    ours = fixes(path.read_bytes())
    assert len(ours) == len(theirs) == 20
    for fix, each in zip(ours, theirs, strict=True):
        expected = each.TimeUS / 1e6, each._timestamp, each.Lat, each.Lng, each.Alt, each.HDop
        assert (fix.time, fix.utc, fix.lat, fix.lon, fix.altitude, fix.hdop) == pytest.approx(
            expected, abs=1e-6
        )


def test_dataflash_gives_one_receiver_its_signals_and_the_raw_sensors():
    observations, _ = read(dataflash(TRACK))
    fix = fixes(dataflash(TRACK))[0]
    assert (fix.accuracy, fix.vertical_accuracy, fix.climb, fix.satellites) == (1.5, 2.5, 1, 12)
    assert (fix.noise, fix.interference, fix.agc) == (90, 7, 10)
    assert samples(observations, "az", "gz").tolist() == [[100 + t, -9.75, 0] for t in range(20)]
    assert samples(observations, "mx", "mz")[0].tolist() == [100, 15, 48]
    assert samples(observations, "pressure")[0].tolist() == [100, 965]


def test_dataflash_as_text_is_the_same_log(save):
    messages = dumped(DFReader.DFReader_binary(str(save(dataflash(TRACK), "flight.bin"))))
    lines = (
        ", ".join(map(str, [each.get_type(), *list(each.to_dict().values())[1:]]))
        for each in messages
    )
    assert [
        (f.time, f.utc, round(f.lat, 7), f.accuracy) for f in fixes("\n".join(lines).encode())
    ] == [(f.time, f.utc, f.lat, f.accuracy) for f in fixes(dataflash(TRACK))]


def test_a_false_gnss_time_shows_against_the_boot_clock():
    track = [replace(fix, utc=fix.utc + 600 * (fix.time >= 10)) for fix in TRACK]
    assert list(pads.detect(read(dataflash(track))[0]))[-1].reasons == ("clock_step",)


@pytest.mark.parametrize("version", [1, 2])
def test_a_tlog_agrees_with_pymavlink(save, version):
    path = save(tlog(TRACK, version=version), "flight.tlog")
    theirs = dumped(mavutil.mavlogfile(str(path)), "GPS_RAW_INT")
    assert len(theirs) == 20
    assert [
        (f.time, f.utc, f.lat, f.lon, f.altitude, f.hdop, f.accuracy)
        for f in fixes(path.read_bytes())
    ] == [
        (
            m.time_usec / 1e6,
            m._timestamp,
            m.lat / 1e7,
            m.lon / 1e7,
            410,
            0.9,
            (None, 1.5)[version - 1],
        )
        for m in theirs
    ]


def test_each_layout_is_pymavlinks():
    renamed = {
        "ms": "time_boot_ms",
        "us": "time_usec",
        "fix": "fix_type",
        "sats": "satellites_visible",
    }
    renamed |= {
        "h": "h_acc",
        "v": "v_acc",
        "s": "vel_acc",
        "jamming": "jamming_state",
        "spoofing": "spoofing_state",
    }
    renamed |= {f"{s[0]}{k}": f"{k}{s}" for s in ("acc", "gyro", "mag") for k in "xyz"}
    for number, layout in mavlink._LAYOUTS.items():
        kind = dialect.mavlink_map[number]
        message = kind(*range(1, len(kind.fieldnames) + 1))
        renamed["pressure"] = "press_abs" if number == 29 else "abs_pressure"
        expected = {name: getattr(message, renamed.get(name, name)) for name in layout.names}
        assert mavlink.decoded(stamped(message), 8) == (kind.msgname, 1, expected)


def test_only_frequent_imu_samples_are_evidence():
    often, seldom = (read(tlog(TRACK, imu_hz=hz))[0] for hz in (10, 2))
    assert samples(often, "az", "gz", "mz")[-1, 1:].tolist() == pytest.approx([-9.80665, 0.002, 48])
    assert (len(samples(seldom, "az")), len(samples(seldom, "pressure"))) == (0, 20)


def test_the_receivers_own_warning_is_passed_on():
    warning = dialect.MAVLink_gnss_integrity_message(0, 0, 0, 1, 3, *[0] * 7)
    assert [f.flags for f in fixes(tlog(TRACK[:1]) + stamped(warning) + tlog(TRACK[1:2]))] == [
        (),
        ("spoofing",),
    ]


def test_a_stalled_link_a_reboot_and_another_vehicle_raise_no_alarm():
    late = [replace(fix, utc=fix.utc + 40) for fix in voyage(40)[20:]]
    rebooted = [replace(fix, time=fix.time - 400) for fix in voyage(420)[400:]]
    other = tlog([replace(fix, lat=1) for fix in TRACK], system=2)
    observations, parse_report = read(tlog(TRACK) + other + tlog(late) + tlog(rebooted, boot_s=5))
    verdicts = list(pads.detect(observations))
    assert len(verdicts) >= 59
    assert not any(each.alarm for each in verdicts)
    assert "Only system 1" in parse_report.notes[0]


def test_a_report_that_is_sent_again_counts_once():
    again = tlog([fix for fix in TRACK for _ in range(2)], imu_hz=1)
    assert rows(fixes(again)) == rows(fixes(tlog(TRACK)))
