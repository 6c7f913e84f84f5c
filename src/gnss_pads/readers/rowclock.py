"""A clock for fixes that carry only the time that they report, which a spoofer can set.

Rows keep their order, so that a false time can neither reorder nor drop a fix.
"""

from __future__ import annotations

import math
import statistics
from collections import deque

USUAL_INTERVAL_S = 1.0  # until the file has shown its own
SENSOR_AGREEMENT_S = 5.0  # sensors are written in batches, and fixes a little late
NETWORK_DELAY_S = 60.0  # a network fix is not written later than this, except as the first


class RowClock:
    """Follows the reported time, except that a step backwards counts as one usual interval."""

    def __init__(self) -> None:
        self._offsets: dict[bool, float] = {}  # clock minus reported time, for GNSS and the rest
        self._last_gnss = self._newest = -math.inf
        self._intervals: deque[float] = deque(maxlen=15)

    def tie_to(self, reported: float, time: float) -> None:
        """Say what the clock read at a reported time. Otherwise it starts at the first fix."""
        self._offsets = dict.fromkeys((True, False), time - reported)

    def stamp(self, reported: float, *, is_gnss: bool, witness: float | None = None) -> float:
        """Return a fix's time. `witness` is that of a sensor row written since the last fix."""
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
            elif time < self._last_gnss:
                usual = statistics.median(self._intervals or [USUAL_INTERVAL_S])
                time = round(max(self._last_gnss + usual, self._newest), 6)
            elif time > self._last_gnss > -math.inf:
                self._intervals.append(time - self._last_gnss)
            self._last_gnss = time
        self._offsets[is_gnss] += time - followed
        return time
