"""The readings that a page charts, and some views of the sky, in memory that does not grow."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import TypeAlias

import numpy as np

from gnss_pads.model.observations import Fix, Motion, NoFix, motion_table
from gnss_pads.model.sky import AZIMUTH, BAND, CN0, CONSTELLATION, ELEVATION, Sky, sky_table
from gnss_pads.nav.barometer import newest_altitude
from gnss_pads.report.thinning import Thinned

Series: TypeAlias = Thinned[tuple[float, float]]

MOST_CHARTED = 5000  # of each series
MOST_SKIES = 200
SENSOR_INTERVAL_S = 0.5
CONSTELLATION_NAMES = ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS", "NavIC", "SBAS")
_OF_EPOCH = ("speed", "altitude", "agc", "power", "noise", "interference")


class Readings:
    """Series are named after native columns, but for `odometer`, `barometer` and constellations."""

    def __init__(self) -> None:
        self.series: defaultdict[str, Series] = defaultdict(
            lambda: Thinned(MOST_CHARTED, lambda _: 0, (lambda it: it[1], lambda it: -it[1]))
        )
        self.skies: list[tuple[float, Sky]] = []
        self._sky_interval_s, self._sensed_at = 1.0, -math.inf

    def add_epoch(self, epoch: Fix | NoFix) -> None:
        for name in _OF_EPOCH if epoch.sky else (*_OF_EPOCH, "cn0"):
            if (value := getattr(epoch, name, None)) is not None:
                self.series[name].add((epoch.time, value))
        if epoch.sky:
            self._add_sky(epoch.time, epoch.sky)

    def add_motion(self, motion: Motion) -> None:
        if not len(motion) or 0 <= motion.time[-1] - self._sensed_at < SENSOR_INTERVAL_S:
            return
        # A block may span a whole outage.
        cuts = np.flatnonzero(np.diff(motion.time // (2 * SENSOR_INTERVAL_S))) + 1
        for block in map(slice, [0, *cuts], [*cuts, None]):
            time, speeds = motion.time[block], motion["speed"][block]
            found = {"barometer": newest_altitude(time, motion_table(motion)[block])[1]}
            found["odometer"] = np.fmax.reduce(np.abs(speeds))
            for name, value in found.items():
                if not math.isnan(value):
                    self._sensed_at = float(time[-1])
                    self.series[name].add((self._sensed_at, float(value)))

    def _add_sky(self, time: float, sky: Sky) -> None:
        table = sky_table(sky)
        tracked = table[(table[:, CN0] > 0) & ~(table[:, BAND] > 1)]
        systems = tracked[:, CONSTELLATION].astype(int)
        sums = np.bincount(systems, tracked[:, CN0]).tolist()
        for name, total, count in zip(
            CONSTELLATION_NAMES, sums, np.bincount(systems).tolist(), strict=False
        ):
            if count:
                self.series[name].add((time, total / count))
        is_due = not self.skies or time - self.skies[-1][0] >= self._sky_interval_s
        if is_due and np.isfinite(table[:, [ELEVATION, AZIMUTH]]).all(axis=1).any():
            self.skies.append((time, sky))
            if len(self.skies) > MOST_SKIES:
                self.skies, self._sky_interval_s = self.skies[::2], 2 * self._sky_interval_s
