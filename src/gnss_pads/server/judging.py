"""How this server judges: the options that all its devices share."""

from __future__ import annotations

import zlib

import numba
import numpy as np
import polars as pl

from gnss_pads.api.profiles import Profile, profile_text
from gnss_pads.io.digests import build, digest
from gnss_pads.io.stations import Stations
from gnss_pads.methods import positioning_for
from gnss_pads.model.observations import MOTION
from gnss_pads.nav.positioning import Locator
from gnss_pads.server.judge import Judge
from gnss_pads.server.rows import Row
from gnss_pads.server.snapshots import freeze, shared_parts, thaw

WARM_UP_S = 90


class Judging:
    def __init__(
        self, profile: Profile, stations: Stations | None = None, positioning: str | None = None
    ) -> None:
        self.options = profile, stations, positioning
        self.profile, self._stations = profile, stations
        self._positioning = positioning_for(profile.method, positioning)
        self._shared = [*shared_parts(profile), stations]

    @property
    def fingerprint(self) -> str:
        # A snapshot holds no station, so it stays good when only the table's rows change.
        options = profile_text(self.profile), self._positioning, self._stations is None
        return digest(build(), options, np.__version__, numba.__version__)

    def start(self) -> Judge:
        return Judge(self.profile, self._stations, self._positioning)

    def locator(self) -> Locator:
        return Locator(self._stations, self._positioning)

    def freeze(self, judge: Judge) -> bytes:
        return zlib.compress(freeze(judge, self._shared), level=1)

    def thaw(self, snapshot: bytes) -> Judge | None:
        """Return None if the snapshot is damaged."""
        try:
            judge = thaw(zlib.decompress(snapshot), self._shared)
        except (ValueError, zlib.error):
            return None
        return judge if isinstance(judge, Judge) else None

    def warm_up(self) -> None:
        """Judge a made-up drive with every kind of evidence, so no request waits for a compiler."""
        ids = [str(k) for k in range(6)]
        places = {"lat": [50 + k % 2 / 1e3 for k in range(6)], "lon": [k / 1e3 for k in range(6)]}
        stations = Stations(pl.DataFrame({"station": ids, **places}))
        sensors = {"speed": 7.0, "heading": 90.0, "ax": 0.1, "ay": 0.0, "az": -9.8}
        sensors |= dict.fromkeys(("gx", "gy", "gz"), 0.0)
        judge = Judge(self.profile, stations, self._positioning)
        for second in range(WARM_UP_S):
            time = float(second + 3600 * (second > 80))  # a gap, in which it travels far
            place = {"lat": 50.0, "lon": time / 1e4, "accuracy": 20.0}
            rows = [Row(time - 0.5, MOTION, sensors), Row(time, MOTION, sensors)]
            if second < 5:
                rows += [Row(time, "cell", {"station": k, "rss": -60.0 - int(k)}) for k in ids]
            if not 55 < second < 75:
                rows.append(Row(time, "wifi", place))
            rows.append(Row(time, "gnss", place | {"lat": 50.05} if 40 < second < 70 else place))
            for row in rows:
                judge.take(row, 0.0, True)
