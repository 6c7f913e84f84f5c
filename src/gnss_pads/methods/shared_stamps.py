"""Fixes that come faster than their stamps can tell, as at 10 Hz with whole seconds."""

from __future__ import annotations

import math
from dataclasses import replace

from gnss_pads.model.observations import FIX_RANGES, GNSS, TIME_RANGE, Fix

LONGEST_STAMP_S = 60.0  # a whole minute
REMEMBERED_STAMPS = 3


class SharedStamps:
    """Spreads a stamp's fixes over its interval, by how many the stamps before it had."""

    def __init__(self) -> None:
        self._stamp, self._place = -math.inf, (math.nan, math.nan)
        self._count = 0  # of the fixes under this stamp, less one
        self._intervals, self._counts = (math.inf, math.inf), (1, 1)  # of the last two stamps

    def spread(self, fix: Fix) -> Fix:
        if fix.source == GNSS and fix.time > self._stamp:
            self._intervals = self._intervals[1], fix.time - self._stamp
            self._counts = self._counts[1], self._count + 1
            self._stamp, self._place, self._count = fix.time, (fix.lat, fix.lon), 0
        elif fix.time != self._stamp:
            return fix
        elif fix.source == GNSS and (fix.lat, fix.lon) != self._place:
            self._place, self._count = (fix.lat, fix.lon), self._count + 1
        if not self._count or self._counts[1] == 1 or min(self._intervals) > LONGEST_STAMP_S:
            return fix
        usual = max(self._counts)
        later = min(self._intervals) * min(self._count, usual - 0.5) / usual
        utc = fix.utc and min(fix.utc + later, FIX_RANGES["utc"][1])
        return replace(fix, time=min(fix.time + later, TIME_RANGE[1]), utc=utc)
