"""GNSS time against the trusted clock. A spoofer that sets another time makes it step."""

from __future__ import annotations

import math

ROLLOVER_S = 1024 * 7 * 86_400
# A receiver that learns the leap seconds corrects itself by up to 18 s; loggers lag by a few.
LEAST_STEP_S = 25.0
CLOCK_DRIFT = 1e-3  # far above any crystal's
SETTLING_S = 5.0  # a receiver may report its first fixes before it knows the date
EARLIEST_WALL_TIME = 1e9  # a trusted clock beyond this counts from 1970, and can vouch for GNSS
SLEEP_S = 10.0  # after such a silence of all sensors, the trusted clock may have stood still
LEAP_S = 600.0  # a clock that follows GNSS shows a leap forward as a gap, and only its return
OUTING_S = 12 * 3600.0  # after so long, a clock without a date says nothing about the next one
STEP_ODDS = (0.0, 0.5, 1000.0)  # of an attack, by the number of stepped fixes in a row


class Clock:
    def __init__(self) -> None:
        self._offset = self._former_offset = math.nan  # GNSS time less the trusted clock
        self._set_at = self._seen_at = -math.inf
        self._stepped = 0

    @property
    def odds(self) -> float:
        return STEP_ODDS[self._stepped]

    def check(self, time: float, utc: float | None, silence_s: float, *, doubted: bool) -> None:
        """While the position is `doubted`, a step may as well be the true time's return."""
        if utc is None:
            return
        offset = utc - time
        step = math.remainder(offset - self._offset, ROLLOVER_S)
        allowed = LEAST_STEP_S + CLOCK_DRIFT * abs(time - self._seen_at)
        if abs(step) <= allowed:
            if time - self._seen_at > LEAP_S:
                self._former_offset = offset - (time - self._seen_at)
            self._offset, self._seen_at, self._stepped = offset, time, 0
            return
        is_vouched_for = abs(offset - self._former_offset) <= allowed or (
            time > EARLIEST_WALL_TIME and abs(offset) <= LEAST_STEP_S
        )
        is_excused = not self._stepped and (
            math.isnan(step)
            or doubted
            or self._seen_at - self._set_at < SETTLING_S
            or (step > 0 and silence_s > SLEEP_S)
            or (silence_s > OUTING_S and time < EARLIEST_WALL_TIME)
        )
        if is_vouched_for or is_excused:
            # A time that came with a doubted position is no time to go back to.
            self._former_offset = math.nan if doubted or is_vouched_for else self._offset
            self._offset, self._set_at, self._seen_at, self._stepped = offset, time, time, 0
        else:
            self._stepped = min(self._stepped + 1, len(STEP_ODDS) - 1)
