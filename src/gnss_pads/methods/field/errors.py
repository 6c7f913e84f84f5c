"""What a network source's errors are like: white noise plus a lasting bias, learned on the way."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Callable

from gnss_pads.methods.navigator import sigma_of
from gnss_pads.observations import Fix

ACCURACY_MEMORY = 10  # fixes; a sudden better accuracy is believed only in part
# Variances are in units of the stated one.
PRIOR_FIXES, EAGER_FIXES, MEMORY_FIXES, MEMORY_S = 3, 8, 40, 300.0
PATIENCE_S = 60.0  # a lesson counts once GNSS has stayed trusted so long after it
MOST_WAITING = 64
LARGEST_LESSON = 9.0  # times the variance so far
LEAST_VARIANCE, LEAST_UNSTATED_VARIANCE = 0.6, 0.01
LEAST_WHITE_SHARE, LARGEST_DOUBTFUL_SHARE = 0.12, 0.4
SCATTER_FIXES, SCATTER_MARGIN = 9, 4.0  # an outlier bends the line at three fixes
MEDIAN_SCATTER_SIGMAS, USUAL_ACCELERATION_MPS2 = 1.44, 1.0
# So that a slow drift cannot pass for a growing error for ever.
LARGEST_BIAS_SIGMA_M, LARGEST_BIAS_VARIANCE = 170.0, 1.5
# For the radius: how far a source that was never checked may overstate its accuracy.
CHECKED_INFLATION, UNCHECKED_INFLATION, UNSTATED_INFLATION = 1.5, 5.0, 2.0


class Errors:
    def __init__(self) -> None:
        self.stated = 0.0  # the sigma of the newest fix
        self.interval = 5.0  # s, between fixes
        self.heard = 0
        self.sigmas = (0.0, 0.0)  # of the white noise and of the bias
        self._usual, self._states_accuracy = 0.0, True
        self._total, self._white, self._count = 1.0, 0.5, float(PRIOR_FIXES)
        self._recent: deque[tuple[float, complex]] = deque(maxlen=3)
        self._scatters: deque[float] = deque(maxlen=SCATTER_FIXES)
        self._scatter = 0.0
        self._residual: complex | None = None
        self._waiting: deque[tuple[float, float, float]] = deque()

    def hear(self, fix: Fix, point: complex, interval: float | None) -> None:
        sigma = sigma_of(fix)
        self._usual = self._usual or sigma
        self._usual *= (sigma / self._usual) ** (1 / ACCURACY_MEMORY)
        self.stated = sigma * min(max(math.sqrt(self._usual / sigma), 0.7), 2.0)
        self._states_accuracy = bool(fix.accuracy)
        self.heard += 1
        self._measure_scatter(fix.time, point)
        if interval is not None:
            self.interval += (max(interval, 0.2) - self.interval) / 5
        self.sigmas = self._sigmas()

    def _measure_scatter(self, time: float, point: complex) -> None:
        """Positions that scatter about their own line show their error, with no word from GNSS."""
        self._recent.append((time, point))
        if len(self._recent) == 3:
            (first_at, first), (middle_at, middle), (last_at, last) = self._recent
            before, after = middle_at - first_at, last_at - middle_at
            if before > 0 and after > 0:
                off_line = abs(middle - (first * after + last * before) / (before + after))
                unexplained = max(off_line - USUAL_ACCELERATION_MPS2 * before * after / 2, 0.0)
                self._scatters.append(unexplained / MEDIAN_SCATTER_SIGMAS / self.stated)
        enough = len(self._scatters) >= SCATTER_FIXES // 2
        self._scatter = statistics.median_low(self._scatters) ** 2 if enough else 0.0

    def reproject(self, convert: Callable[[complex], complex]) -> None:
        self._recent = deque(((time, convert(point)) for time, point in self._recent), 3)

    def _sigmas(self) -> tuple[float, float]:
        total = max(
            self._total, LEAST_VARIANCE if self._states_accuracy else LEAST_UNSTATED_VARIANCE
        )
        white = max(self._white, LEAST_WHITE_SHARE * total)
        # Few fixes cannot show that there is no bias.
        bias = max(total - white, min(PRIOR_FIXES / self._count, LARGEST_DOUBTFUL_SHARE) * total)
        bias = min(bias, max((LARGEST_BIAS_SIGMA_M / self.stated) ** 2, LARGEST_BIAS_VARIANCE))
        if self._scatter > SCATTER_MARGIN * min(white, 1.0):
            white, bias = max(white, self._scatter), max(bias, self._scatter)
        return self.stated * math.sqrt(white), self.stated * math.sqrt(bias)

    @property
    def inflation(self) -> float:
        unchecked = UNCHECKED_INFLATION if self._states_accuracy else UNSTATED_INFLATION
        return CHECKED_INFLATION + (unchecked - CHECKED_INFLATION) * PRIOR_FIXES / self._count

    def doubt(self) -> None:
        """Drop the lessons that are still waiting: GNSS may have been false for them."""
        self._residual = None
        self._waiting.clear()

    def learn(self, time: float, error: complex, own_variance: float) -> None:
        """Take a fix's distance from a trusted position, and that position's variance."""
        before, residual = self._residual, error / self.stated
        self._residual = residual
        total = abs(residual) ** 2 / 2 - own_variance / self.stated**2
        white = math.nan if before is None else abs(residual - before) ** 2 / 4
        waiting = self._waiting
        waiting.append((time, total, white))
        while waiting and (
            self._count < PRIOR_FIXES + EAGER_FIXES
            or waiting[0][0] < time - PATIENCE_S
            or len(waiting) > MOST_WAITING
        ):
            _, total, white = waiting.popleft()
            self._count = min(self._count + 1, max(MEMORY_FIXES, MEMORY_S / self.interval))
            self._total = self._taught(self._total, total)
            self._white = self._white if math.isnan(white) else self._taught(self._white, white)
        self.sigmas = self._sigmas()

    def _taught(self, known: float, lesson: float) -> float:
        return max(known + (min(lesson, LARGEST_LESSON * known) - known) / self._count, 1e-4)
