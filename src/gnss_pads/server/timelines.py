"""The ordering rule: what happens when a device's time breaks off.

A stamp far ahead may be a gap or a fault, and one far behind may be a late batch or a reboot.
Only what follows can tell. So at each break the detector is set aside as it was, and it carries
on if the time comes back to it. On time-ordered input none of this changes a verdict.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from gnss_pads.api.detector import Detector, resume_alarm
from gnss_pads.api.profiles import Profile
from gnss_pads.api.promises import Promise, drop_promises, take
from gnss_pads.api.snapshots import copied, shared_parts
from gnss_pads.methods.navigator import unchecked
from gnss_pads.model.clock import LATEST_S, MOST_LATE_FIXES
from gnss_pads.model.observations import GNSS, Fix, Motion
from gnss_pads.model.verdicts import Verdict

LATE = "late"
MOST_SET_ASIDE = 3
CONFIRMING_FIXES = 10  # after so many, a leap ahead was a gap
LONGEST_LATE_BATCH_S = 10.0  # by the server's clock; a late batch is over sooner, a reboot is not


def late(fix: Fix) -> Verdict:
    return replace(unchecked(fix, LATE), reasons=(LATE, *fix.flags))


@dataclass
class Timeline:
    detector: Detector
    newest: float = -math.inf
    newest_utc: float | None = None
    fixes: int = 0
    unused_fixes: int = 0  # judged elsewhere since it was set aside


class Timelines:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._line = Timeline(Detector(profile=profile))
        self._aside: list[Timeline] = []
        self._late_fixes, self._late_since, self._first_late = 0, 0.0, 0.0

    def move(self, motion: Motion) -> None:
        """Take a block that has no break within it."""
        if self._reaches(float(motion.time[0])):
            self._line.newest = max(self._line.newest, float(motion.time[-1]))
            take(self._line.detector, motion)

    def update(self, fix: Fix, received: float) -> Verdict | Promise | None:
        is_gnss = fix.source == GNSS
        if not self._reaches(fix.time):
            if not is_gnss:
                return None
            if not self._shows_restart(fix, received):
                return late(fix)
            self._set_aside(self._line)
            self._line = Timeline(Detector(profile=self._profile))
        line = self._line
        line.newest = max(line.newest, fix.time)
        if is_gnss:
            self._count(fix)
        return take(line.detector, fix)

    def resume_alarm(self, verdict: Verdict) -> None:
        resume_alarm(self._line.detector, verdict)

    def _reaches(self, time: float) -> bool:
        """Turn to the timeline that this time continues. Return False if it is late for all."""
        if abs(time - self._line.newest) <= LATEST_S:
            return True
        lines = [each for each in (self._line, *self._aside) if time >= each.newest - LATEST_S]
        if not lines:
            return False
        line = min(lines, key=lambda each: abs(time - each.newest))
        if line is not self._line:
            self._aside = [each for each in self._aside if each is not line]
            self._set_aside(self._line)
            self._line = line
        if LATEST_S < time - line.newest < math.inf:
            self._set_aside(copy := copied(line, shared_parts(self._profile)))
            drop_promises(copy.detector)
        return True

    def _set_aside(self, line: Timeline) -> None:
        line.unused_fixes = 0
        self._aside = [*self._aside, line][-MOST_SET_ASIDE:]

    def _count(self, fix: Fix) -> None:
        line, self._late_fixes = self._line, 0
        line.fixes += 1
        if fix.utc is not None:
            line.newest_utc = fix.utc
        for each in self._aside:
            each.unused_fixes += 1
        self._aside = [
            each
            for each in self._aside
            if each.newest > line.newest or each.unused_fixes <= CONFIRMING_FIXES
        ]

    def _shows_restart(self, fix: Fix, received: float) -> bool:
        line = self._line
        if not self._late_fixes:
            self._late_since, self._first_late = received, fix.time
        self._late_fixes += 1
        if fix.utc is not None and line.newest_utc is not None and fix.utc > line.newest_utc:
            return True
        return self._late_fixes > MOST_LATE_FIXES and (
            received - self._late_since >= LONGEST_LATE_BATCH_S
            # A timeline with hardly a fix may have begun with a false stamp.
            or line.fixes <= MOST_LATE_FIXES
            # Nothing tells old from new, and a long upload must not go unjudged.
            or (None in (fix.utc, line.newest_utc) and fix.time - self._first_late >= LATEST_S)
        )
