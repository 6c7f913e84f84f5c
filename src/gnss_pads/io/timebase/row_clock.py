"""Clocks for fixes that carry only the time that they report, which a spoofer can set.

Rows keep their order, so that a false time can neither reorder nor drop a fix.
"""

from __future__ import annotations

import math
import statistics
from collections import deque

import numpy as np

from gnss_pads.io.parse_report import ParseReport
from gnss_pads.model.clock import DAY_S, LEAST_CLOCK_STEP_S, ROLLOVER_S
from gnss_pads.model.observations import Floats

USUAL_INTERVAL_S = 1.0  # until the file has shown its own
SENSOR_AGREEMENT_S = 5.0  # sensors are written in batches, and fixes a little late
NETWORK_DELAY_S = 60.0  # a network fix is not written later than this, except as the first
RETURN_S = 60.0  # a step forward this close to undoing a step back is the true time's return
LOGGER_DRIFT = 1e-3  # far above any crystal's
OUT_OF_ORDER_S = 20.0  # beyond a correction of leap seconds
LONGEST_RECORDING_S = 30 * DAY_S  # across which a rollover is still told from a gap


def rollovers_s(steps: Floats | float) -> Floats:
    """Return the part of each step that is GPS's week number starting again."""
    whole = np.round(np.divide(steps, ROLLOVER_S)) * ROLLOVER_S
    return np.asarray(whole * (np.abs(steps - whole) < LONGEST_RECORDING_S))


class RowClock:
    """Follows the reported time, except that a step backwards counts as one usual interval.

    So does the step forward that undoes it, and a GPS week rollover counts as nothing.
    """

    def __init__(self) -> None:
        self._offsets: dict[bool, float] = {}  # clock minus reported time, for GNSS and the rest
        self._last_gnss = self._newest = -math.inf
        self._set_back_s = 0.0
        self._reported: float | None = None
        self._new_track: ParseReport | None = None
        self._intervals: deque[float] = deque(maxlen=15)

    @property
    def usual_interval(self) -> float:
        return statistics.median(self._intervals or [USUAL_INTERVAL_S])

    def tie_to(self, reported: float, time: float) -> None:
        """Say what the clock read at a reported time. Otherwise it starts at the first fix."""
        self._offsets = dict.fromkeys((True, False), time - reported)

    def begin_track(self, parse_report: ParseReport) -> None:
        """Tracks stand in any order. One that starts earlier is another outing, not a step back."""
        self._new_track = parse_report

    def stamp(self, reported: float, *, is_gnss: bool, witness: float | None = None) -> float:
        """Return a fix's time. `witness` is that of a sensor row written since the last fix."""
        if self._reported is not None and abs(reported - self._reported) > ROLLOVER_S / 2:
            reported -= float(rollovers_s(reported - self._reported))
        if self._new_track and self._reported and reported < self._reported - OUT_OF_ORDER_S:
            self._new_track.note("A track that is out of order is set a day after the one before.")
            self.tie_to(reported, max(self._last_gnss, self._newest) + DAY_S)
            self._set_back_s = 0.0
        self._reported, self._new_track = reported, None
        if not self._offsets:
            self.tie_to(reported, 0.0)
        time = followed = round(reported + self._offsets[is_gnss], 6)
        if not is_gnss:
            if time < self._last_gnss - NETWORK_DELAY_S and self._newest > -math.inf:
                time = self._last_gnss
            self._newest = max(self._newest, time)
        else:
            if witness is not None and abs(time - witness) > SENSOR_AGREEMENT_S:
                time = max(witness, self._last_gnss)
            elif self._last_gnss > -math.inf:
                time = self._after(time - self._last_gnss) or time
            self._last_gnss = time
        self._offsets[is_gnss] += time - followed
        return time

    def _after(self, step: float) -> float | None:
        """Return the time after a step that is not to be followed."""
        if step < 0:
            time = round(max(self._last_gnss + self.usual_interval, self._newest), 6)
            if step < -LEAST_CLOCK_STEP_S:
                self._set_back_s += time - self._last_gnss - step
            return time
        rest = step - self._set_back_s
        if self._set_back_s and -SENSOR_AGREEMENT_S < rest < min(RETURN_S, step / 2):
            self._set_back_s = 0.0
            return round(self._last_gnss + max(rest, self.usual_interval), 6)
        if step > 0:
            self._intervals.append(step)
        return None


class StampedClock:
    """Keeps to a logger's stamps where there are any.

    Those are late by a varying delay, so from one fix to the next it follows the reported time,
    for as long as the two agree.
    """

    def __init__(self) -> None:
        self._reported, self._stamps = RowClock(), RowClock()
        self._time: float | None = None
        self._shift = 0.0
        self._is_reported = self._is_stamped = False

    @property
    def usual_interval(self) -> float:
        return self._reported.usual_interval

    def time(self, reported: float | None, stamp: float | None) -> float:
        last = self._time
        if reported is None or not self._is_reported:
            time = (stamp or 0.0) if last is None else last + self.usual_interval
        if reported is not None:
            followed = self._reported.stamp(reported, is_gnss=True)
            if not self._is_reported:
                self._shift, self._is_reported = time - followed, True
            time = followed + self._shift
        if stamp is not None:
            if not self._is_stamped:
                self._stamps.tie_to(stamp, time)
                self._is_stamped = True
            error = self._stamps.stamp(stamp, is_gnss=True) - time
            if reported is not None and last is not None and abs(error) <= SENSOR_AGREEMENT_S:
                most = LOGGER_DRIFT * abs(time - last)
                error = min(max(error, -most), most)
            self._shift, time = self._shift + error, time + error
        self._time = round(time if last is None else max(time, last), 6)
        return self._time
