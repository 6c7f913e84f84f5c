"""How smooth a receiver's own track is, true or false.

A small constant-velocity filter runs for each pair of a manoeuvre level and a noise level.
The pairs that have predicted the track best of late give the answer.
"""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from gnss_pads.observations import Floats
from gnss_pads.stages._jit import kernel

MANOEUVRE_WALKS = (0.005, 0.03, 0.2, 1.0, 5.0)  # (m/s)²/s, from a desk to town traffic
NOISE_SIGMAS_M = (0.3, 1.0, 3.0, 10.0)
SWITCH_SHARE = 0.01  # per fix: the chance that the levels change
TAIL = 6.0  # Student's degrees of freedom
BREAK_SIGMAS = 5.0  # a step this far from the prediction is a jump
BREAK_MEMORY = 8  # fixes; a lone jump teaches nothing, but frequent ones are noise
UNSEEN_SPEED_SIGMA_MPS = 100.0
LOOSEST_STAMP_S = 2.0
STAMP_MEMORY = 10  # intervals
WANDER_RANGE_S = (10.0, 160.0)  # how long a receiver's slow error lasts
WANDER_MEMORY = 30  # fixes
WANDER_MARGIN = 1.5

_LEVELS = np.array(list(product(MANOEUVRE_WALKS, np.square(NOISE_SIGMAS_M))))
_WEIGHT, _X, _Y, _VX, _VY, _PP, _PV, _VV = range(8)


class Roughness:
    def __init__(self) -> None:
        self.walk = 1.0  # of the velocity, (m/s)²/s
        self.variance = 1.0  # of the white noise, m²
        self.wander_s = WANDER_RANGE_S[0]
        self.velocity = 0j
        self.stamp_sigma = 0.0  # s; fixes that come irregularly were polled, and stamped loosely
        self.unbroken = BREAK_MEMORY  # fixes since the last jump
        self._interval = math.nan
        self._wander_rate = 1 / self.wander_s / WANDER_MARGIN
        self._velocities = (complex(math.nan),) * 2
        self._filters = np.zeros((len(_LEVELS), 8))
        self._filters[:, _WEIGHT] = 1 / len(_LEVELS)
        self._filters[:, _VV] = UNSEEN_SPEED_SIGMA_MPS**2

    def expect(self, interval: float) -> None:
        """Note the time from the last fix to the one at hand."""
        if not math.isnan(self._interval):
            change = min(abs(interval - self._interval), LOOSEST_STAMP_S)
            self.stamp_sigma += (change - self.stamp_sigma) / STAMP_MEMORY
        self._interval = interval

    def learn(self, step: complex, sigma: float) -> None:
        """Take the step to that fix, and the sigma of the receiver's slow error."""
        span = self._interval
        loose = (abs(self.velocity) * self.stamp_sigma) ** 2 / 2
        wander = 2 * sigma**2 * span / (span + self.wander_s)
        self.walk, self.variance, self.velocity, broken = _learn(
            self._filters, _LEVELS, step, span, wander, loose, self.unbroken
        )
        self.unbroken = 0 if broken else self.unbroken + 1
        if span > 1e-3:
            self._learn_wander(step / span, span, sigma)

    def _learn_wander(self, velocity: complex, span: float, sigma: float) -> None:
        """A track's third differences hold its noise, and little of its manoeuvres."""
        older, old = self._velocities
        self._velocities = old, velocity
        rate = abs(velocity - 2 * old + older) ** 2 * span / (24 * sigma**2)
        if not math.isnan(rate):
            known = self._wander_rate
            known += (min(rate, 5 * known) - known) / WANDER_MEMORY
            shortest, longest = WANDER_RANGE_S
            self.wander_s = min(max(1 / known / WANDER_MARGIN, shortest), longest)
            self._wander_rate = min(max(known, 0.5 / longest), 1 / shortest)


@kernel
def _learn(
    filters: Floats,
    levels: Floats,
    step: complex,
    span: float,
    wander: float,
    loose: float,
    unbroken: int,
) -> tuple[float, float, complex, bool]:
    """Each filter's position is relative to the last fix."""
    count = len(filters)
    surprise, spread = np.empty(count), np.empty(count)
    least, usual = np.inf, 0.0
    for i in range(count):
        f, walk = filters[i], levels[i, 0]
        f[_X] += f[_VX] * span - step.real
        f[_Y] += f[_VY] * span - step.imag
        f[_PP] += 2 * span * f[_PV] + span**2 * f[_VV] + walk * span**3 / 3 + wander
        f[_PV] += span * f[_VV] + walk * span**2 / 2
        f[_VV] += walk * span
        spread[i] = abs(f[_PP]) + levels[i, 1] + loose
        surprise[i] = (f[_X] ** 2 + f[_Y] ** 2) / spread[i]
        least = min(least, surprise[i])
        usual += f[_WEIGHT] * math.log(surprise[i] + 1e-9)
    broken = usual > 2 * math.log(BREAK_SIGMAS)
    ignored = broken and (unbroken >= BREAK_MEMORY or least > BREAK_SIGMAS**2)

    total = 0.0
    for i in range(count):
        f = filters[i]
        f[_WEIGHT] += SWITCH_SHARE * (1 / count - f[_WEIGHT])
        if not ignored:
            f[_WEIGHT] *= (1 + surprise[i] / TAIL) ** (-1 - TAIL / 2) / spread[i]
        total += f[_WEIGHT]
        if ignored or surprise[i] > BREAK_SIGMAS**2:
            f[_X] = f[_Y] = f[_PV] = 0.0
            f[_PP] = levels[i, 1] + loose
            f[_VV] += MANOEUVRE_WALKS[-1] * span
            continue
        position_gain, velocity_gain = f[_PP] / spread[i], f[_PV] / spread[i]
        f[_VX] -= velocity_gain * f[_X]
        f[_VY] -= velocity_gain * f[_Y]
        f[_X] *= 1 - position_gain
        f[_Y] *= 1 - position_gain
        f[_VV] = abs(f[_VV] - velocity_gain * f[_PV])
        f[_PV] *= 1 - position_gain
        f[_PP] *= 1 - position_gain

    log_walk = log_variance = 0.0
    velocity = 0j
    for i in range(count):
        f = filters[i]
        f[_WEIGHT] /= total
        log_walk += f[_WEIGHT] * math.log(levels[i, 0])
        log_variance += f[_WEIGHT] * math.log(levels[i, 1])
        velocity += f[_WEIGHT] * complex(f[_VX], f[_VY])
    return math.exp(log_walk), math.exp(log_variance), velocity, broken
