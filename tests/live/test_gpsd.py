"""Against a real gpsd on a loopback port."""

import json
import os
import shutil
import signal
import subprocess
from contextlib import contextmanager
from dataclasses import replace

import pytest

from tests.io.text_support import nmea_log, voyage
from tests.live.support import connected, free_port
from tests.live.test_unattended import void

PATH = "/usr/bin:/bin:/usr/sbin:/sbin"  # gpsfake needs Debian's own Python
pytestmark = pytest.mark.usefixtures("has_gpsd")


@pytest.fixture
def has_gpsd():
    if not all(shutil.which(name, path=PATH) for name in ("gpsd", "gpsfake")):
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("needs gpsd: sudo apt-get install gpsd gpsd-clients python3-gps")


@contextmanager
def running(*command, folder):
    process = subprocess.Popen(
        list(map(str, command)),
        env={"PATH": PATH, "TMPDIR": str(folder)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)  # gpsfake can catch SIGTERM and run on
        process.wait()


def jumping(fixes, start):
    return [replace(fix, lat=fix.lat + 0.02 * (fix.time >= start)) for fix in fixes]


def test_a_spoofed_stream_raises_the_alarm_and_a_restart_of_gpsd_is_survived(watch, save):
    # Each replay runs for longer than the longest back-off before it matters.
    port, fixes = free_port(), jumping(voyage(900), 750)
    watching = watch(f"gpsd://127.0.0.1:{port}", "--json")
    watching.err.until("connection refused; trying again")

    def gpsfake(part, name):
        log = save(nmea_log(part), name)
        return running("gpsfake", "-1", "-q", "-P", port, "-c", 0.02, log, folder=log.parent)

    with gpsfake(fixes[:500], "first.nmea"):
        before = [watching.verdict()]
        while len(before) < 10:
            before.append(watching.verdict())
    watching.err.until("trying again")
    with gpsfake(fixes[500:], "second.nmea"):
        while not (verdict := watching.verdict())["alarm"]:
            before.append(verdict)
    assert (verdict["utc"], verdict["reasons"]) == (
        "2024-06-15T12:12:31.000Z",
        ["jump", "either_side"],
    )
    assert verdict["recovered_lat"] == pytest.approx(fixes[0].lat, abs=1e-4)
    assert watching.interrupt() == 0


@pytest.mark.parametrize("trouble", ["spoofing", "outage"])
def test_gpsd_accepts_the_fix_and_then_the_estimate(watch, tmp_path, trouble):
    relay, port, true = free_port(), free_port(), voyage(200)
    watching = watch("-", "--json", "--nmea-out", f"tcp://127.0.0.1:{relay}")
    connected(relay).close()
    reports = []
    gpsd = running(
        "gpsd", "-N", "-n", "-b", "-S", port, f"tcp://127.0.0.1:{relay}", folder=tmp_path
    )
    with gpsd, connected(port) as client:
        client.sendall(b'?WATCH={"enable":true,"json":true}\n')
        lines = map(json.loads, client.makefile())
        next(each for each in lines if each["class"] == "WATCH")
        if trouble == "spoofing":
            watching.send(nmea_log(jumping(true, 40)[:60]))
        else:
            watching.send(nmea_log(true[:38]) + void(range(38, 60)))
        for report in lines:
            if report["class"] == "TPV" and report["mode"] >= 2 and "time" in report:
                reports.append(report)
                if report["time"].endswith("12:00:55.000Z"):
                    break
    by_second = {int(each["time"][17:19]): each for each in reports}
    assert set(by_second) >= set(range(5, 56)) - ({38, 39} if trouble == "outage" else set())
    for second, report in by_second.items():
        assert (report["lat"], report["lon"]) == pytest.approx(
            (true[second].lat, true[second].lon), abs=2e-4
        )
        assert (report.get("status") == 5) == (second >= 40)  # dead reckoning
