"""One device's rows to verdicts. The result does not depend on where batches end."""

from __future__ import annotations

import math
from typing import Any, cast

import numpy as np

from gnss_pads.api.profiles import Profile
from gnss_pads.api.promises import Promise
from gnss_pads.io.stations import Stations
from gnss_pads.io.timebase.app_clock import AppClock
from gnss_pads.model.clock import LATEST_S
from gnss_pads.model.observations import (
    GNSS,
    MOTION,
    MOTION_COLUMNS,
    NO_FIX,
    Entry,
    Fix,
    NoFix,
    Scan,
    motion_from_table,
)
from gnss_pads.model.outages import Outage, OutageTracker
from gnss_pads.model.sky import Sky
from gnss_pads.model.sky_joining import SkyJoiner
from gnss_pads.model.verdicts import Verdict
from gnss_pads.nav.positioning import Locator, Positioning
from gnss_pads.server.rows import Row
from gnss_pads.server.timelines import Timelines, late

LONGEST_BLOCK = 500  # samples
LARGEST_SCAN = 500  # stations; locating them takes the square of their number


class Judge:
    """Motion samples and a scan's rows are held until a row of another kind shows their end."""

    def __init__(self, profile: Profile, stations: Stations | None, positioning: Positioning):
        self._timelines = Timelines(profile)
        self._locator = Locator(stations, positioning)
        self.clock = AppClock()
        self._samples: list[list[float]] = []  # time, and then `MOTION_COLUMNS`
        self._scans: dict[str, dict[str, float]] = {}  # by source
        self._scanned_at = 0.0
        self._joiner, self._outages = SkyJoiner(), OutageTracker()

    def begin(
        self, row: Row, received: float, has_own_clock: bool
    ) -> tuple[float, Verdict | Promise | None]:
        """Return the time at which the row counts, and for a GNSS fix its verdict or a promise."""
        time, fields, is_scan = row.stamp, row.fields, row.is_scan
        if not has_own_clock:
            # An app stamps a scan with the time of the fix that it comes with.
            time = self.clock.time(time, received, is_gnss=row.source == GNSS or is_scan)
            if row.source == GNSS and row.is_position and time < self.clock.newest_gnss:
                return time, late(row.fix(time))  # until `revision` has put it in its place
        is_motion = row.source == MOTION and not is_scan
        if self._scans and not (is_scan and time == self._scanned_at):
            self._end_scans(received)
        if self._samples and not (is_motion and self._continues_block(time)):
            table, self._samples = np.array(self._samples), []
            self._timelines.move(motion_from_table(table[:, 0].copy(), table[:, 1:].copy()))
        self._outages.advance(time, time)
        if is_motion:
            self._samples.append([time, *(fields.get(name, math.nan) for name in MOTION_COLUMNS)])
        elif is_scan:
            self._scanned_at = time
            if sum(map(len, self._scans.values())) < LARGEST_SCAN:
                self._scans.setdefault(row.source, {})[fields["station"]] = fields["rss"]
        elif row.is_position:
            fix = cast(Fix, self._take_epoch(row.fix(time)))
            if self._locator.convert(fix) is not None:
                return time, self._timelines.update(fix, received)
        elif row.source == NO_FIX:
            given: dict[str, Any] = fields | {"flags": tuple(fields.get("flags", "").split(";"))}
            self._take_epoch(NoFix(time=time, **given))
        elif fields:
            self._joiner.hold(time, Sky(**fields | {"satellite": [fields["satellite"]]}))
        return time, None

    def outage(self) -> Outage | None:
        """Return the one that the newest row lies in."""
        return self._outages.current()

    def _take_epoch(self, epoch: Fix | NoFix) -> Entry:
        """Return it with the satellites that came before it."""
        joined = self._joiner.take(epoch)[-1]
        self._outages.add(joined)
        return joined

    def resume_alarm(self, verdict: Verdict) -> None:
        self._timelines.resume_alarm(verdict)

    def _continues_block(self, time: float) -> bool:
        return len(self._samples) < LONGEST_BLOCK and 0 <= time - self._samples[-1][0] <= LATEST_S

    def _end_scans(self, received: float) -> None:
        scans, self._scans = self._scans, {}
        for source, rss in scans.items():
            fix = self._locator.convert(Scan(time=self._scanned_at, source=source, rss=rss))
            if isinstance(fix, Fix):
                self._timelines.update(fix, received)
