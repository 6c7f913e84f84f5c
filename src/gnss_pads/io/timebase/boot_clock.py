"""An autopilot's count since its start, continued through restarts and logs joined end to end."""

from __future__ import annotations

import math

from gnss_pads.io.timebase.row_clock import SENSOR_AGREEMENT_S
from gnss_pads.model.clock import DAY_S

LONGEST_UPTIME_S = 1e8


class BootClock:
    def __init__(self) -> None:
        self.now = -math.inf
        self._offset = 0.0
        self._doubted = math.nan  # a count that leapt, until the next shows whether it was damage
        self._date_less_time: float | None = None
        self._awaits_date = False

    def time(self, boot_s: float, date: float | None = None) -> float | None:
        """Return None for a count that cannot be placed. A `date` tells how long a break was."""
        if not 0 <= boot_s < LONGEST_UPTIME_S:
            return None
        step = boot_s + self._offset - self.now
        if not -SENSOR_AGREEMENT_S <= step <= DAY_S / 24 and self.now > -math.inf:
            doubted, self._doubted = self._doubted, boot_s
            if not abs(boot_s - doubted) <= SENSOR_AGREEMENT_S:
                return None
            if step < 0:
                self._offset, self._awaits_date = self.now + SENSOR_AGREEMENT_S - boot_s, True
        self._doubted = math.nan
        if date is not None:
            if self._awaits_date and self._date_less_time is not None:
                missing = date - self._date_less_time - boot_s - self._offset
                self._offset += missing if missing > -SENSOR_AGREEMENT_S else DAY_S
            self._date_less_time, self._awaits_date = date - boot_s - self._offset, False
        self.now = round(boot_s + self._offset, 6)
        return self.now
