"""Load or compile every kernel that a detector may need, so that no live fix waits for one."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from gnss_pads.api.detector import Detector
from gnss_pads.api.profiles import Profile
from gnss_pads.io.stations import Stations
from gnss_pads.methods import FIELD
from gnss_pads.methods.field.method import compile_everything
from gnss_pads.model.observations import GNSS, Fix, Motion, Observation, Scan
from gnss_pads.model.sky import Sky
from gnss_pads.nav.positioning import Locator, Positioning

WARM_UP_S = 90


def warm_up(profile: Profile, positioning: Positioning | None) -> None:
    """Scans are left out without a `positioning`."""
    if profile.method == FIELD:
        compile_everything()
    ids = [str(k) for k in range(6)]
    places = {"lat": [50 + k % 2 / 1e3 for k in range(6)], "lon": [k / 1e3 for k in range(6)]}
    locator = Locator(Stations(pl.DataFrame({"station": ids, **places})), positioning or "centroid")
    detector = Detector(profile=profile)
    for each in locator.run(_drive(ids if positioning else [])):
        detector.update(each)


def _drive(stations: list[str]) -> Iterator[Observation]:
    """A made-up one with every kind of evidence, an attack, and a gap in which it travels far."""
    sky = Sky(satellite=["G01"], cn0=[40.0], elevation=[45.0])
    for second in range(WARM_UP_S):
        time = float(second + 3600 * (second > 80))
        sensors = {"speed": 7.0, "heading": 90.0, "ax": 0.1, "ay": 0.0, "az": -9.8, "pressure": 1e3}
        yield Motion(time=[time - 0.5, time], gx=0.0, gy=0.0, gz=0.0, **sensors)
        if stations and second < 5:
            yield Scan(time=time, source="cell", rss={k: -60.0 - int(k) for k in stations})
        if not 55 < second < 75:
            yield Fix(time=time, source="wifi", lat=50.0, lon=time / 1e4, accuracy=20.0)
        lat = 50.05 if 40 < second < 70 else 50.0
        yield Fix(time=time, source=GNSS, lat=lat, lon=time / 1e4, accuracy=20.0, sky=sky)
