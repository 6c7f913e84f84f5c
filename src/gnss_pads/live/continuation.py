"""After a restart, put a source's observations on the clock of the run before.

Most streams count from their first fix. GNSS time tells how long the break was, since a small
computer's own clock stands still while it is off. If GNSS time has gone back, the host's clock is
used, and the detector sees the step.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from gnss_pads.io.timebase.datetimes import EARLIEST_UNIX_S
from gnss_pads.io.timebase.host_clock import Timed, is_gnss, shifted
from gnss_pads.model.observations import Entry, Fix, Motion, split_motion

MOST_HELD_ENTRIES = 1000


class Mark(NamedTuple):
    """How far a run had come."""

    time: float  # of its last fix
    utc: float | None
    host_time: float  # Unix seconds
    opening: list[float | None]  # its source's first fix: time, utc, latitude and longitude
    shift: float  # what was added to that source's times


class Continuation:
    def __init__(self, earlier: Mark | None) -> None:
        self.mark = earlier
        self._opening: list[float | None] = []
        self._shift = 0.0
        self._held: deque[Entry] = deque(maxlen=MOST_HELD_ENTRIES)

    def continued(self, batch: list[Entry]) -> list[Entry]:
        """After an earlier run, whatever comes before the first fix waits for it."""
        fixes = [each for each in batch if isinstance(each, Fix) and is_gnss(each)]
        if fixes and not self._opening:
            self._opening = [fixes[0].time, fixes[0].utc, fixes[0].lat, fixes[0].lon]
            self._shift = self._shift_for(fixes[0], self.mark) if self.mark else 0.0
            batch = [*self._held, *batch]
            self._held.clear()
        elif self.mark and not self._opening:
            self._held.extend(batch)
            return []
        if fixes and not (self.mark and self.mark.time > fixes[-1].time + self._shift):
            last = round(fixes[-1].time + self._shift, 6), fixes[-1].utc
            self.mark = Mark(*last, time.time(), self._opening, self._shift)
        return self.shifted(batch)

    def shifted(self, batch: Sequence[Timed]) -> list[Timed]:
        return [shifted(each, self._shift) for each in batch]

    def _shift_for(self, first: Fix, mark: Mark) -> float:
        if self._opening == mark.opening:  # a file, which is read from its start again
            return mark.shift
        if first.time > mark.time > EARLIEST_UNIX_S:
            return 0.0
        passed = first.utc - mark.utc if first.utc and mark.utc else 0.0
        if passed <= 0:
            passed = max(time.time() - mark.host_time, 1.0)
        return mark.time + passed - first.time


class News:
    """Passes over the start of a stream, as far as an earlier run had come."""

    def __init__(self, mark: Mark | None) -> None:
        self._known_until = mark and mark.time

    def of(self, batch: list[Entry]) -> list[Entry]:
        news: list[Entry] = []
        for each in batch:
            if self._known_until is None:
                news.append(each)
            elif isinstance(each, Motion):
                news += [later] if len(later := split_motion(each, self._known_until)[1]) else []
            elif each.time > self._known_until:
                news.append(each)
                self._known_until = None if is_gnss(each) else self._known_until
        return news
