"""Made-up verdicts, and pages of them, with no detector in between."""

import math
import random
from datetime import UTC, datetime, timedelta

from gnss_pads import Fix, Verdict
from gnss_pads.api.profiles import choose_profile
from gnss_pads.io.recording import Recording
from gnss_pads.report import Trace, page
from gnss_pads.report.episodes import Findings

# No WebGL, and no way out for a request that a route should miss.
CHROMIUM_FLAGS = ["--disable-3d-apis", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"]
START = datetime(2025, 6, 15, tzinfo=UTC)
METRES_PER_DEGREE = 111_200
_REASONS = {"spoofed": ("network_mismatch",), "unverified": ("no_evidence",)}


def verdict(time, state="trusted", north_m=0.0, origin=(-47.9, -121.9), **fields):
    """A fix of a device that winds eastward at about 10 m/s, reported `north_m` off."""
    lat = origin[0] + 0.004 * math.sin(time / 70)
    lon = math.remainder(origin[1] + 1.2e-4 * time, 360)
    usual = {
        "time": time,
        "utc": START + timedelta(seconds=time),
        "lat": lat + (north_m + 2 * math.sin(time * 1.7)) / METRES_PER_DEGREE,
        "lon": lon,
        "state": state,
        "score": 40.0 if state == "spoofed" else abs(math.sin(time)) / 3,
        "probability": None,
        "recovered_lat": lat,
        "recovered_lon": lon,
        "radius": 30 + 10 * math.sin(time / 9),
        "reasons": _REASONS.get(state, ()),
    }
    return Verdict(**usual | fields)


def attacked(count, spoofed, north_m=200_000, rate_hz=1, **fields):
    for i in range(count):
        state = ("spoofed", north_m) if i in spoofed else ("trusted", 0)
        yield verdict(i / rate_hz, *state, **fields)


def collect(verdicts, source="wifi"):
    """With a `source`, it gives a position every five seconds."""
    findings, trace = Findings(), Trace()
    for each in verdicts:
        if source and each.time % 5 == 0:
            place = {"lat": each.recovered_lat + 1e-4, "lon": each.recovered_lon}
            trace.observe(Fix(time=each.time, source=source, accuracy=20, **place))
        findings.add(each)
        trace.add(each)
    return findings, trace


def html_of(verdicts, source="wifi", name="drive.csv", notes=()):
    with Recording(name) as recording:
        recording.parse_report.format = "native CSV"
        recording.parse_report.notes.extend(notes)
        profile = choose_profile(None, None, None)
        return page(recording, *collect(verdicts, source), profile, "pads-field")


def jammed_boat(seconds=600):
    """Native CSV of a boat going north at 4 m/s: jammed from 120 s, then spoofed until 300 s."""
    chance = random.Random(0)
    names = "time,source,lat,lon,utc,speed,altitude,noise,heading,satellite,cn0,elevation,azimuth"
    sky = [("G01", 70, 10), ("G02", 45, 90), ("G03", 25, 200), ("G04", 15, 300)]
    sky += [("E01", 60, 140), ("E02", 35, 250), ("E03", 20, 40), ("E04", 50, 330)]
    rows = []
    for time in range(seconds):
        is_jammed, is_spoofed = 120 <= time < 180, 180 <= time < 300
        rows.append({"source": "motion", "speed": 4 + chance.gauss(0, 0.1), "heading": 0})
        for name, elevation, azimuth in sky:
            cn0 = 33 + elevation / 6 + chance.gauss(0, 1.5) - 22 * is_jammed
            place = {"elevation": elevation, "azimuth": azimuth}
            rows.append({"source": "satellite", "satellite": name, "cn0": round(cn0), **place})
        rows.append({"source": "no_fix", "noise": 90 + 100 * is_jammed + chance.randint(-3, 3)})
        if not is_jammed:
            lat = 54.75 + (4 * time + chance.gauss(0, 1)) / METRES_PER_DEGREE
            rows[-1] |= {"source": "gnss", "lat": lat, "lon": 18.7 + 1.9 * is_spoofed}
            rows[-1] |= {"utc": START.timestamp() + 43_200 + time, "speed": 4}
            rows[-1] |= {"altitude": round(2 + chance.gauss(0, 1), 1)}
        for row in rows[-10:]:
            row["time"] = time
    lines = (",".join(str(row.get(name, "")) for name in names.split(",")) for row in rows)
    return "\n".join([names, *lines, ""])
