"""A clock for apps that send only the time that each fix reports, which a spoofer can set.

The time of arrival will not do, since a phone that was offline delivers an hour in a moment. So
a stamp is believed unless no queue could explain it. A false one is replaced by the time that
comes next, and as the fix still claims it as its `utc`, the detector sees the step.
"""

from __future__ import annotations

import math
import statistics
from collections import deque

from gnss_pads.io.timebase.row_clock import SENSOR_AGREEMENT_S, USUAL_INTERVAL_S
from gnss_pads.model.clock import LATEST_S, LEAST_CLOCK_STEP_S, MOST_LATE_FIXES

GAP_INTERVALS = 1.5  # a longer silence may be a fix that is still queued
REMEMBERED_GAPS = 100  # the longest
APP_RETRY_SPAN_S = 300.0  # GPSLogger tries again after 30, 60 and 120 s, while newer fixes go on
RECENT_FIXES = 600
SAME_EPOCH_S = 0.05


class AppClock:
    def __init__(self) -> None:
        self._newest = self.newest_gnss = -math.inf
        self._received = -math.inf  # the server's time when `_newest` came
        self._offsets = {True: 0.0, False: 0.0}  # time less a false stamp: GNSS's, and the phone's
        # Until GNSS has agreed with another clock, its lag behind the phone's is no gap.
        self._has_agreed = False
        self._intervals: deque[float] = deque(maxlen=15)
        self._gaps: list[tuple[float, float]] = []
        self._recent: deque[float] = deque(maxlen=RECENT_FIXES)  # times of GNSS fixes
        self._behind = 0  # GNSS fixes since the newest that no gap explains

    def time(self, stamp: float, received: float, *, is_gnss: bool) -> float:
        usual = statistics.median(self._intervals or [USUAL_INTERVAL_S])
        time = self._believed(stamp, received, is_gnss, usual)
        self._has_agreed |= abs(stamp - (received if is_gnss else self.newest_gnss)) <= LATEST_S
        if time == stamp and (is_gnss or self._has_agreed):
            last = self.newest_gnss if is_gnss else self._newest
            # Missing fixes lengthen the usual interval, but not the shortest.
            if GAP_INTERVALS * min(self._intervals, default=0.0) < time - last < math.inf:
                self._gaps.append((last, time))
                if len(self._gaps) > REMEMBERED_GAPS:
                    self._gaps.remove(min(self._gaps, key=lambda gap: gap[1] - gap[0]))
        if is_gnss:
            self._recent.append(time)
            self._behind = (
                self._behind + (not self._is_in_gap(time)) if time < self.newest_gnss else 0
            )
        if is_gnss and time > self.newest_gnss:
            if self.newest_gnss > -math.inf:
                self._intervals.append(time - self.newest_gnss)
            self.newest_gnss = time
        if time > self._newest:
            self._newest, self._received = time, received
        return time

    def _believed(self, stamp: float, received: float, is_gnss: bool, usual: float) -> float:
        is_first = self._newest == -math.inf
        present = received if is_first else max(received, self._newest + received - self._received)
        latest = present + LATEST_S
        is_behind = stamp < self.newest_gnss - LEAST_CLOCK_STEP_S
        has_stepped = is_behind and not self._was_queued(stamp, is_gnss)
        if self._newest - LATEST_S <= stamp <= latest and not has_stepped:
            self._offsets[is_gnss] = 0.0
            return stamp
        followed = round(stamp + self._offsets[is_gnss], 6)
        if self._offsets[is_gnss] and self._newest - SENSOR_AGREEMENT_S <= followed <= latest:
            return followed
        if stamp <= latest and self._was_queued(stamp, is_gnss):
            return stamp
        time = received if is_first else self._newest
        if is_gnss:
            time = round(max(time, self.newest_gnss + usual), 6)
        self._offsets[is_gnss] = time - stamp
        return time

    def _is_in_gap(self, time: float) -> bool:
        return any(start < time < end for start, end in self._gaps)

    def _was_queued(self, stamp: float, is_gnss: bool) -> bool:
        if not is_gnss or self._is_in_gap(stamp):
            return True
        # A retry fills a place among the others. A replayed sky takes theirs, or goes on and on.
        first = min(self._recent, default=math.inf) - LEAST_CLOCK_STEP_S
        return (
            max(self.newest_gnss - APP_RETRY_SPAN_S, first) < stamp < self.newest_gnss
            and all(abs(stamp - each) > SAME_EPOCH_S for each in self._recent)
            and self._behind <= MOST_LATE_FIXES
        )
