"""The receiver's clock between its rows, and how long it has been without a fix."""

from __future__ import annotations

import math

from gnss_pads.io.timebase.host_clock import steady_time

LEAST_OVERDUE_S, OVERDUE_INTERVALS = 2.0, 2.5


def usual_interval(so_far_s: float, newest_s: float) -> float:
    """One gap does not stretch it."""
    return min(newest_s, 2 * so_far_s + 1)


class Pace:
    def __init__(self) -> None:
        self._started_at = self._row_at = steady_time()
        self._row: float | None = None  # the newest row's time
        self._since: float | None = None  # the last fix's, or else the first row's
        self._interval_s = 1.0

    def take(self, time: float, *, is_fix: bool) -> None:
        self._row, self._row_at = time, steady_time()
        if is_fix and self._since is not None and time > self._since:
            self._interval_s = usual_interval(self._interval_s, time - self._since)
        if is_fix or self._since is None:
            self._since = time

    @property
    def now(self) -> float:
        return math.nan if self._row is None else self._row + steady_time() - self._row_at

    def waited_s(self, time: float) -> float:
        return steady_time() - self._started_at if self._since is None else time - self._since

    def is_overdue(self, time: float) -> bool:
        return self.waited_s(time) > max(LEAST_OVERDUE_S, OVERDUE_INTERVALS * self._interval_s)
