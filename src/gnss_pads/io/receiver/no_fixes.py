"""Times for epochs without a position, which leave the clock of the fixes alone.

A receiver without a fix may state no time, or any. So these epochs wait for the next fix, and
are fitted into the gap before it. In a live stream they cannot wait.
"""

from __future__ import annotations

from bisect import insort
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from gnss_pads.io.receiver.epoch import Epoch
from gnss_pads.io.rows import Rows
from gnss_pads.io.timebase.datetimes import nearest_day
from gnss_pads.io.timebase.row_clock import SENSOR_AGREEMENT_S
from gnss_pads.model.clock import DAY_S
from gnss_pads.model.observations import SIGNAL_COLUMNS

MOST_HELD = 2000  # epochs: about 5 MB with their satellites
LONGEST_EPOCH_GAP_S = 60.0  # receivers report more often, so a longer step may be a clock being set
SHORTEST_STEP_S = 1e-3  # between epochs that a logger stamped alike


class _Placed(NamedTuple):
    time: float
    epoch: Epoch


class NoFixes:
    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self._held: list[Epoch] = []
        self._last: _Placed | None = None

    def hold(self, epoch: Epoch, interval_s: float, *, is_live: bool) -> None:
        insort(self._held, epoch, key=lambda each: each.line)
        if is_live or len(self._held) > MOST_HELD:
            self.release(interval_s)
            del self._held[:-MOST_HELD]

    def release(self, interval_s: float) -> None:
        """Count on from the last epoch. Without one, only a stamp can place them."""
        if not (epochs := self._held):
            return
        if self._last is not None:
            start, chain = self._last.time, [self._last.epoch, *epochs]
            self._emit([start + each for each in _elapsed(chain, interval_s, LONGEST_EPOCH_GAP_S)])
        elif (stamp := epochs[0].stamp) is not None:
            self._emit(
                [stamp + each for each in (0, *_elapsed(epochs, interval_s, LONGEST_EPOCH_GAP_S))]
            )

    def before_fix(self, fix: Epoch, time: float, interval_s: float) -> None:
        if epochs := [epoch for epoch in self._held if epoch.line <= fix.line]:
            self._emit(self._fitted(epochs, _Placed(time, fix), interval_s))
        self._last = _Placed(time, fix)

    def _fitted(self, epochs: list[Epoch], fix: _Placed, interval_s: float) -> list[float]:
        if self._last is None:
            *elapsed, total = 0.0, *_elapsed([*epochs, fix.epoch], interval_s, LONGEST_EPOCH_GAP_S)
            return [fix.time - total + each for each in elapsed]
        start, gap = self._last.time, fix.time - self._last.time
        for longest_s in (DAY_S, LONGEST_EPOCH_GAP_S):
            elapsed = _elapsed([self._last.epoch, *epochs], interval_s, longest_s)
            if elapsed[-1] < gap:
                return [start + each for each in elapsed]
        scale = gap / (elapsed[-1] + interval_s)
        return [start + scale * each for each in elapsed] if gap > 0 else [np.nan] * len(epochs)

    def _emit(self, times: list[float]) -> None:
        for time, epoch in zip(times, self._held, strict=False):
            signals = {name: epoch.values.get(name) for name in SIGNAL_COLUMNS}
            flags = sorted(epoch.flags)
            self._rows.no_fix(epoch.line, round(time, 6), flags=flags, sky=epoch.sky, **signals)
            self._last = _Placed(time, epoch)
        del self._held[: len(times)]


def _elapsed(epochs: list[Epoch], interval_s: float, longest_s: float) -> list[float]:
    """Return the seconds from the first epoch to each of the others."""
    return list(accumulate(_step(a, b, longest_s) or interval_s for a, b in pairwise(epochs)))


def _step(first: Epoch, second: Epoch, longest_s: float) -> float | None:
    stamped = second.stamp - first.stamp if first.stamp and second.stamp else None
    if first.reported is not None and second.reported is not None:
        step = nearest_day(second.reported, first.reported) - first.reported
        if 0 < step <= longest_s and (stamped is None or abs(step - stamped) <= SENSOR_AGREEMENT_S):
            return step
    return None if stamped is None or stamped < 0 else max(stamped, SHORTEST_STEP_S)
