"""How unlikely it is that a device went from one fix to a later one.

    e = d - (v1 + v2) / 2 * dt        z = |e| / sigma(dt, speed)

The cost is a negative log-likelihood with a heavy tail in z: honest receivers do step, though
hardly ever by kilometres. Sigma allows for a vehicle in any gap, and for an airliner in a long one.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gnss_pads.cleaning.history import History
from gnss_pads.model.observations import Floats

Indices: TypeAlias = NDArray[np.intp]

STEP_SIGMA_M = 25.0  # multipath
STAMP_SIGMA_S = 1.0  # loggers round their stamps, and stamp late
SMALLEST_JUMP_M = 200.0  # a smaller one counts only where the detector found it
COMMON_STEP_M = 100.0  # after a tunnel or a canyon, however short the interval
FAR_JUMP_M = 2000.0  # no honest receiver steps so far
TURNING_S = 10.0  # in which a device can take any course
BOARDING_MPS2 = 0.1  # how a gap's length adds to the mean speed that it may hide
# By a gap's length in seconds: the mean speed of a train, of a short flight and of a long one.
HIDDEN_SPEEDS = (600.0, 2400.0, 5400.0), (25.0, 70.0, 230.0)
FLIGHT_MPS, FLIGHT_COST = 40.0, 2.0  # a flight in a gap is possible, but not usual
NEARBY_STEPS = 3  # their median is a velocity that one jump does not spoil
CLEAR_Z = 4.0


class Steps:
    """Step k leads from fix k to fix k + 1."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._earliest_utc = np.fmin.accumulate(history.utc[::-1])[::-1]  # from each fix on
        fixes = np.arange(len(history))
        velocity = np.diff(history.place, axis=0) / self.seconds(fixes[:-1], fixes[1:])[:, None]
        padded = np.pad(velocity, ((NEARBY_STEPS, NEARBY_STEPS), (0, 0)))
        medians = np.median(sliding_window_view(padded, NEARBY_STEPS, axis=0), axis=2)
        self._arriving, self._leaving = medians[:-NEARBY_STEPS], medians[NEARBY_STEPS:]
        self.innovation, self.z, self.cost = self.between(fixes[:-1], fixes[1:])
        self.metres = np.linalg.norm(self.innovation, axis=1)

    def seconds(self, first: Indices, second: Indices) -> Floats:
        """A spoofer's date may set a file's only clock ahead. A later fix then shows the truth."""
        time, utc = self._history.time, self._history.utc
        reported = self._earliest_utc[second] - utc[first]
        passed = np.where(reported > 0, reported, np.inf)
        return np.asarray(np.maximum(np.minimum(time[second] - time[first], passed), 1e-3))

    def between(self, first: Indices, second: Indices) -> tuple[Floats, Floats, Floats]:
        """Return e, z and the cost."""
        dt, place = self.seconds(first, second), self._history.place
        before, after = self._arriving[first], self._leaving[second]
        moved = place[second] - place[first]
        innovation = moved - (before + after) / 2 * dt[:, None]
        metres = np.minimum(*(np.linalg.norm(each, axis=1) for each in (innovation, moved)))
        slower, speed = np.sort(np.linalg.norm([before, after], axis=2), axis=0)
        hidden = np.interp(dt, *HIDDEN_SPEEDS)
        spread = speed / 2 * np.minimum(dt / TURNING_S, 1) + np.minimum(BOARDING_MPS2 * dt, hidden)
        z = (
            metres
            / (STEP_SIGMA_M + STAMP_SIGMA_S * speed + spread * dt)
            * (metres > SMALLEST_JUMP_M)
        )
        far = 3 * np.log(np.maximum(metres / FAR_JUMP_M, 1)) * np.interp(z, (1, CLEAR_Z), (0, 1))
        size = np.minimum(z / 1.2, metres / COMMON_STEP_M)
        flight = FLIGHT_COST * (
            np.linalg.norm(moved, axis=1) > FAR_JUMP_M + (FLIGHT_MPS + slower) * dt
        )
        return innovation, z, np.maximum(2.5 * np.log(np.maximum(size, 1)) + far, flight)
