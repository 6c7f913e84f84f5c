"""What the detector's alarms show in hindsight: which fixes are false, and where there are jumps.

An alarm comes late for a drift, may outlast its attack, and takes the first side of a jump for
the true one. So its ends are found anew, and the side of a jump is left open.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gnss_pads.cleaning.history import History
from gnss_pads.cleaning.jumps import CLEAR_Z, Steps

ELSEWHERE = ("network_mismatch", "anchor_mismatch")
FALSE_SIGNALS = (
    *("strong_signals", "uniform_signals", "silent_constellation", "common_fading"),
    *("unusual_signal", "power_rise", "impossible_flight", "spoofing", "mock"),
)
GROWTH_S = 30.0  # of an alarm, over which a drift's rate is taken
FASTEST_DRIFT_MPS = 100.0
ONSET_FIXES = 3  # an alarm may come so many fixes after its jump


def runs(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Return the first index of each run of true flags, and the index after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


class Alarms:
    def __init__(self, history: History, steps: Steps) -> None:
        self._history, self._steps = history, steps
        self.is_false = np.zeros(len(history), bool)
        self.is_jump = np.zeros(len(history) - 1, bool)  # by step
        self._is_elsewhere, self._is_trusted = history.has(*ELSEWHERE), history.is_in("trusted")
        self._from_network = np.full(len(history), np.inf)  # metres, where there is a position
        np.minimum.at(self._from_network, *history.network_errors()[:2])
        self._is_located = ~history.has("position_unknown")
        self._has_false_signals, self._jumped = history.has(*FALSE_SIGNALS), history.has("jump")
        self._is_suspect = history.is_in("suspect")
        self._cuts = np.array([0, *np.flatnonzero(steps.z > CLEAR_Z) + 1, len(history)])
        for start, end in runs(history.is_in("spoofed")):
            self._take(start, end)

    def _take(self, start: int, end: int) -> None:
        inner = self._cuts[(start < self._cuts) & (self._cuts < end)].tolist()
        onset = self._onset(start)
        for first, last in zip([start, *inner], [*inner, end], strict=True):
            is_off = self._history.offset[first:last] > self._history.radius[first:last]
            is_off &= self._is_located[first:last]
            off_until = first + int(np.flatnonzero(is_off)[-1]) + 1 if is_off.any() else first
            if (self._is_elsewhere[first:last] & is_off).any():
                since = onset if first == start and onset else self._traced_back(first, off_until)
                self.is_false[since : self._traced_on(off_until)] = True
            elif self._has_false_signals[first:last].any():
                self.is_false[self._doubted_since(first) : last] = True
            elif first == start and onset is None and not self._jumped[start]:
                drifting = self._drifting_since(first, off_until) if is_off.any() else None
                self.is_false[drifting or self._doubted_since(first) : last] = True
        if onset and not self.is_false[onset]:
            self._mark_jumps(onset - 1, end)

    def _onset(self, start: int) -> int | None:
        """Return the first fix after the jump that raised this alarm, if one did."""
        near = slice(max(start - ONSET_FIXES, 0), start)
        if not start:
            return None
        step = near.start + int(np.argmax(self._steps.metres[near]))
        is_sudden = self._steps.metres[step] > self._history.offset[start] / 2
        return (
            step + 1
            if self._steps.z[step] > CLEAR_Z or (is_sudden and self._jumped[start])
            else None
        )

    def _mark_jumps(self, step: int, end: int) -> None:
        """Mark a jump, and the one that undoes it before its alarm is over."""
        self.is_jump[step] = True
        innovation = self._steps.innovation
        rest = np.linalg.norm(innovation[step + 1 : end + 1] + innovation[step], axis=1)
        if len(rest) and rest.min() < self._steps.metres[step] / 2:
            self.is_jump[step + 1 + int(rest.argmin())] = True

    def _cut_before(self, fix: int) -> int:
        return int(self._cuts[self._cuts.searchsorted(fix, side="right") - 1])

    def _drifting_since(self, first: int, last: int) -> int | None:
        """Follow a growing offset back to zero."""
        time, offset = self._history.time, self._history.offset
        span = slice(first, min(last, int(time.searchsorted(time[first] + GROWTH_S)) + 1))
        passed, grown = time[span][-1] - time[first], offset[span][-1] - offset[first]
        if not grown > max(offset[first] / 4, self._history.radius[first] / 2):
            return None
        since = int(time.searchsorted(time[first] - offset[first] * passed / grown))
        return max(min(since, first), self._cut_before(first))

    def _traced_back(self, first: int, last: int) -> int:
        """A fix that leads smoothly to a false one is false too, until the network says not."""
        history, cut = self._history, self._cut_before(first)
        offset = np.median(history.offset[first : min(last, first + 10)])
        from_network = self._from_network[cut:first]
        could_drift = (
            FASTEST_DRIFT_MPS * (history.time[first] - history.time[cut:first] + 1) > offset
        )
        agreeing = np.flatnonzero(
            (from_network < offset / 2) | (self._is_trusted[cut:first] & could_drift)
        )
        drifting = self._drifting_since(first, last)
        if len(agreeing):
            return min(cut + int(agreeing[-1]) + 1, drifting or first)
        return cut if drifting is None or not could_drift.any() else drifting

    def _traced_on(self, last: int) -> int:
        """An alarm that runs out of evidence leaves the fixes as false as they were."""
        cut, half = (
            int(self._cuts[self._cuts.searchsorted(last)]),
            self._history.offset[last - 1] / 2,
        )
        is_back = (self._steps.metres[last - 1 : cut - 1] > half) | (
            self._from_network[last:cut] < half
        )
        return last + int(is_back.argmax()) if is_back.any() else cut

    def _doubted_since(self, first: int) -> int:
        cut = self._cut_before(first)
        calm = np.flatnonzero(~self._is_suspect[cut:first])
        return cut + (int(calm[-1]) + 1 if len(calm) else 0)
