"""Find the spells without a GNSS fix, and tell jamming from other causes.

A tunnel and a jammer both take the signals away, but only a jammer adds power. So C/N0 decides
nothing here: the cause is `jamming` where the receiver flags it, or where its measures of received
power stand well above their own past, in the outage or just before it.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from gnss_pads.model.clock import MOST_LATE_FIXES
from gnss_pads.model.observations import GNSS, Fix, Motion, NoFix, Observation
from gnss_pads.model.tables import FixTable, Watched

Cause: TypeAlias = Literal["jamming", "unknown"]

LONG_OUTAGE_S = 60.0  # longer than a cold start, and than most tunnels
SHORTEST_OUTAGE_S = 10.0  # a bridge or a lost line of the log is no finding
USUAL_INTERVALS = 5.0  # an outage is longer than this many
USUAL_QUANTILE = 0.9  # of the intervals: a watch's smart recording varies them tenfold
KEPT_INTERVALS = 64
LEAST_INTERVALS = 8  # a gap among the first fixes is judged once this many are known
ASSUMED_INTERVAL_S = 60.0  # while there is only one fix

LEAD_S = 10.0  # how long before the last fix a sign of jamming counts
LEAST_RAISED_EPOCHS = 2  # in a row: one may be a glitch
LEAST_BASELINE_EPOCHS = 5
BASELINE_S = 600.0  # a level that lasts this long without costing the fix becomes the usual one
LEAST_DEVIATIONS = 5.0  # mean absolute ones, which is four sigmas
# For each measure: its sign as power rises, and the least rise, absolute and as a share of the
# usual level. Each is about twice what ordinary recordings show.
_RISES = {
    "agc": (-1.0, 6.0, 0.0),  # dB
    "power": (1.0, 6.0, 0.0),  # dB
    "noise": (1.0, 0.0, 0.4),
    "interference": (1.0, 40.0, 0.5),  # u-blox and gpsd count it from 0 to 255
}


@dataclass(frozen=True, slots=True)
class Outage:
    """From the last fix before it to the first after it, or else to the first or last row."""

    start: float
    end: float
    cause: Cause

    @property
    def seconds(self) -> float:
        return self.end - self.start


class OutageTracker:
    """Takes one device's observations and epochs without a fix, in order of time."""

    def __init__(self) -> None:
        self._start = math.inf  # of the present spell: the last fix, or else the first row
        self._newest = self._jammed_at = -math.inf
        self._has_fix = False
        self._late_fixes = 0
        self._intervals: deque[float] = deque(maxlen=KEPT_INTERVALS)
        self._gaps: list[Outage] = []  # that wait until the usual interval is known
        self._baselines = {name: _Baseline(*rise) for name, rise in _RISES.items()}

    def add(self, each: Observation | NoFix) -> list[Outage]:
        """Return the outages that are now known to be over."""
        if isinstance(each, Motion):
            if len(each):
                self.advance(float(each.time[0]), float(each.time[-1]))
        elif isinstance(each, Fix) and each.source == GNSS:
            return self._add_fix(each)
        else:
            self.advance(each.time, each.time)
            if isinstance(each, NoFix) and each.time >= self._start:
                self._weigh(each)
        return []

    def add_table(self, table: FixTable) -> list[Outage]:
        """Only a fix that may end a gap, or has a reading of power, needs a closer look."""
        if len(table.motion):
            self.advance(float(table.motion.time[0]), -math.inf)
        self.advance(float(table["time"][0]), -math.inf)
        gnss, found, start = table.select(table.is_gnss), [], 0
        intervals = np.diff(gnss["time"], prepend=-np.inf)
        is_notable = (intervals > SHORTEST_OUTAGE_S) | (
            np.cumsum(intervals > 0) <= LEAST_INTERVALS + 1
        )
        is_notable |= gnss.has_flag("jamming") | np.any(
            [~np.isnan(gnss[n]) for n in _RISES], axis=0
        )
        is_notable[-1:] = True
        for place, fix in zip(
            np.flatnonzero(is_notable).tolist(), gnss.select(is_notable).fixes(), strict=True
        ):
            if place > start:
                self._intervals.extend(filter(None, intervals[start:place].tolist()))
                self._start = float(gnss["time"][place - 1])
            found += self._add_fix(fix)
            start = place + 1
        self.advance(math.inf, float(max([table["time"][-1], *table.motion.time[-1:]])))
        return found

    def passing(
        self,
        rows: Iterable[Watched | NoFix],
        found: list[Outage],
        without_fix: Callable[[NoFix], None] | None = None,
    ) -> Iterator[Watched]:
        """Yield a whole recording's observations, and add its outages to `found`."""
        for each in rows:
            found += self.add_table(each) if isinstance(each, FixTable) else self.add(each)
            if not isinstance(each, NoFix):
                yield each
            elif without_fix:
                without_fix(each)
        found += self.finish()

    def current(self, now: float | None = None) -> Outage | None:
        """Return the outage that is open at `now`, by default the time of the newest row."""
        end = self._newest if now is None else now
        return spell if end > self._start and self._is_outage(spell := self._spell(end)) else None

    def finish(self) -> list[Outage]:
        """Return the outages that `add` has not, with one that lasts to the end."""
        self._gaps.append(self._spell(self._newest))
        return self._release()

    def advance(self, first: float, last: float) -> None:
        """Take the times of rows that say nothing of GNSS."""
        if not self._has_fix:
            self._start = min(self._start, first)
        self._newest = max(self._newest, last)

    def _add_fix(self, fix: Fix) -> list[Outage]:
        self.advance(fix.time, fix.time)
        if fix.time < self._start:
            self._late_fixes += 1
            if self._late_fixes <= MOST_LATE_FIXES:
                return []
            self._start = self._newest = fix.time
            self._jammed_at = -math.inf
        interval = fix.time - self._start
        if interval > SHORTEST_OUTAGE_S:
            self._gaps.append(self._spell(fix.time))
        if interval > 0 and self._has_fix:
            self._intervals.append(interval)
        self._start, self._has_fix, self._late_fixes = fix.time, True, 0
        self._weigh(fix)
        return self._release() if self._gaps and len(self._intervals) >= LEAST_INTERVALS else []

    def _weigh(self, epoch: Fix | NoFix) -> None:
        if "jamming" in epoch.flags:
            self._jammed_at = epoch.time
        for name, baseline in self._baselines.items():
            # Receivers write 0 for what they did not measure.
            if (level := getattr(epoch, name)) and baseline.is_raised(epoch, level):
                self._jammed_at = epoch.time

    def _spell(self, end: float) -> Outage:
        is_jammed = self._jammed_at >= self._start - LEAD_S
        return Outage(self._start, end, "jamming" if is_jammed else "unknown")

    def _release(self) -> list[Outage]:
        gaps, self._gaps = self._gaps, []
        return [gap for gap in gaps if self._is_outage(gap)]

    def _is_outage(self, spell: Outage) -> bool:
        if not spell.seconds > SHORTEST_OUTAGE_S:
            return False
        if not self._intervals:
            return not self._has_fix or spell.seconds > USUAL_INTERVALS * ASSUMED_INTERVAL_S
        usual = sorted(self._intervals)[int(USUAL_QUANTILE * (len(self._intervals) - 1))]
        return spell.seconds > USUAL_INTERVALS * usual


@dataclass(slots=True)
class _Baseline:
    """The usual level of one measure of received power, learned while there is a fix."""

    sign: float
    least_rise: float
    least_share: float
    mean: float = 0.0
    deviation: float = 0.0
    epochs: int = 0
    raised_epochs: int = 0
    time: float = -math.inf

    def is_raised(self, epoch: Fix | NoFix, level: float) -> bool:
        if not math.isfinite(level):
            return False
        change, limit = level - self.mean, math.inf
        if self.epochs >= LEAST_BASELINE_EPOCHS:
            scatter = LEAST_DEVIATIONS * self.deviation
            limit = max(self.least_rise, self.least_share * self.mean, scatter)
        self.raised_epochs = self.raised_epochs + 1 if self.sign * change > limit else 0
        if isinstance(epoch, Fix):
            self.epochs += 1
            # A gap teaches no more than any other epoch.
            weight = max(
                1 / self.epochs, min(epoch.time - self.time, SHORTEST_OUTAGE_S) / BASELINE_S
            )
            self.mean += weight * max(-limit, min(change, limit))
            if self.epochs > 1 and abs(change) <= limit:
                self.deviation += weight * (abs(change) - self.deviation)
            self.time = epoch.time
        return self.raised_epochs >= LEAST_RAISED_EPOCHS
