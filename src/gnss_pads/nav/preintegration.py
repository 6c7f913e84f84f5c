"""Preintegrate ticks over legs of about a second: how the device travelled, and what it felt.

The IMU is read in its own axes, against its own running means. That needs no mount and no
attitude, and a sensor's bias drops out. It gives the size of an acceleration, not its direction.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gnss_pads.model.observations import Floats
from gnss_pads.model.units import GRAVITY_MPS2
from gnss_pads.nav.imu import (
    IMU_HOLD_S,
    NO_SAMPLES,
    SAMPLES,
    SENSORS,
    TICK,
    Records,
    Sensors,
    condense,
)
from gnss_pads.nav.jit import jitable
from gnss_pads.nav.native import native, rows_of

LONGEST_LEG_S = 1.37
QUICK_S, MIDDLE_S, SLOW_S = 0.7, 3.0, 30.0  # time constants of the running means
SLOWEST_S = 300.0  # a train gathers speed for minutes
FEELING_S = 3.0  # how long a push is remembered: receivers smooth their tracks, and lag

LEG = np.dtype(
    [
        ("time", "f8"),  # at its end
        ("span", "f8"),
        ("has_speed", "i8"),
        ("heading_kind", "i8"),
        ("distance", "f8"),  # m by the speed sensor
        ("speed", "f8"),  # its last reading
        ("turn", "f8"),  # rad to the right
        ("felt", "f8"),  # m/s² that the device may be accelerating by; infinite without an IMU
        ("pushed", "f8"),  # m/s² by which its acceleration has surely just changed
        ("tilt", "f8"),  # rad by which it has lately been tipped
    ]
)
_STATE = np.dtype(
    [
        ("time", "f8"),
        ("felt_at", "f8"),
        ("felt_since", "f8"),
        ("changed_at", "f8"),
        ("force_sum", "f8"),
        ("felt", "f8"),
        ("pushed", "f8"),
        ("tilt", "f8"),
    ]
)
_FORCE_QUICK, _FORCE_MIDDLE, _FORCE_SLOW, _FORCE_SLOWEST = range(4)
_RATE_SLOW, _ANGLE, _ANGLE_QUICK, _ANGLE_MIDDLE = range(4, 8)


_NO_CUTS, _FIRST_CUT = np.zeros(0, np.int64), np.zeros(1, np.int64)


class MotionPreintegrator:
    def __init__(self) -> None:
        self._sensors = Sensors()
        self._state = np.zeros(1, _STATE)
        self._state["time"] = self._state["felt_at"] = -math.inf
        self._means = np.zeros((8, 3))
        self._open = np.zeros(1, LEG)

    def take(self, time: Floats, table: Floats) -> Records:
        """Take motion samples, and return the legs that they complete."""
        return self.through(time, table, _NO_CUTS, NO_SAMPLES[0])[0]

    def until(self, time: float) -> Records:
        """Return the legs that are still owed up to `time`."""
        return self.through(*NO_SAMPLES, _FIRST_CUT, np.array([time]))[0]

    def through(
        self, time: Floats, table: Floats, cuts: Records, ends: Floats
    ) -> tuple[Records, Records]:
        """End a leg at each of `ends`, which has `cuts` samples before it.

        Return the legs, and how many of them come before each end.
        """
        most_ticks = len(time) + len(ends) + 1
        ticks, legs = np.empty(len(time) + 1, TICK), np.empty(2 * most_ticks, LEG)
        arrays = map(np.ascontiguousarray, (time, table, ends))
        state, counts = (
            (self._sensors.state, self._state, self._means, self._open),
            cuts.astype(np.int64),
        )
        return legs[: preintegrate(*state, *arrays, counts, ticks, legs)], counts


@native(SENSORS, _STATE, rows_of(3), LEG, *SAMPLES, rows_of(), rows_of(kind=np.int64), TICK, LEG)
def preintegrate(
    sensors: Records,
    state: Records,
    means: Floats,
    current: Records,
    time: Floats,
    table: Floats,
    ends: Floats,
    cuts: Records,
    ticks: Records,
    legs: Records,
) -> int:
    """Each of `cuts` becomes the count of legs up to it."""
    start = count = 0
    for i in range(len(cuts) + 1):
        has_end = i < len(cuts)
        stop, until = (cuts[i], ends[i]) if has_end else (len(time), -np.inf)
        made = condense(sensors, time[start:stop], table[start:stop], until, ticks)
        count += _gather(state, means, current, ticks[:made], has_end, legs[count:])
        if has_end:
            start, cuts[i] = stop, count
    return count


@jitable
def _gather(
    state: Records, means: Floats, current: Records, ticks: Records, close: bool, legs: Records
) -> int:
    s, leg = state[0], current[0]
    count = 0
    for i in range(len(ticks)):
        tick = ticks[i]
        span = tick["time"] - s["time"] if s["time"] > -np.inf else 0.0
        s["time"] = tick["time"]
        _feel(s, means, tick)
        changed = (
            tick["has_speed"] != leg["has_speed"] or tick["heading_kind"] != leg["heading_kind"]
        )
        if leg["span"] > 0 and (changed or leg["span"] + span > LONGEST_LEG_S):
            legs[count] = leg
            count += 1
            leg["span"] = 0.0
        if leg["span"] == 0:
            leg["distance"] = leg["turn"] = leg["felt"] = 0.0
        leg["time"] = tick["time"]
        leg["span"] += span
        leg["has_speed"], leg["heading_kind"] = tick["has_speed"], tick["heading_kind"]
        leg["distance"] += abs(tick["travel"])
        leg["speed"] = abs(tick["velocity"])
        leg["turn"] += tick["turn"]
        leg["felt"] = max(leg["felt"], s["felt"])
        leg["pushed"], leg["tilt"] = s["pushed"], s["tilt"]
    if close and leg["span"] > 0:
        legs[count] = leg
        count += 1
        leg["span"] = 0.0
    return count


@jitable
def _feel(s: Any, means: Floats, tick: Any) -> None:
    now, force, rate = tick["time"], tick["force"], tick["rate"]
    span = now - s["felt_at"]
    if span > IMU_HOLD_S:
        s["felt"], s["pushed"], s["tilt"], s["felt_since"] = np.inf, 0.0, 0.0, now
    if math.isnan(force[0]):
        return
    s["felt_at"], age = now, now - s["felt_since"]
    if age == 0:
        means[:] = 0
        span = 1.0
    for axis in range(3):
        turning = 0.0 if math.isnan(rate[axis]) else rate[axis]
        for row, seconds in (
            (_FORCE_QUICK, QUICK_S),
            (_FORCE_MIDDLE, MIDDLE_S),
            (_FORCE_SLOW, SLOW_S),
            (_FORCE_SLOWEST, SLOWEST_S),
        ):
            means[row, axis] += (force[axis] - means[row, axis]) * span / (span + min(age, seconds))
        means[_RATE_SLOW, axis] += (
            (turning - means[_RATE_SLOW, axis]) * span / (span + min(age, SLOW_S))
        )
    up = means[_FORCE_SLOW]
    gravity = math.sqrt(up[0] ** 2 + up[1] ** 2 + up[2] ** 2)
    if abs(force[0] + force[1] + force[2] - s["force_sum"]) > 1e-9:
        s["force_sum"], s["changed_at"] = force[0] + force[1] + force[2], now
    # Tumbling, not in m/s² with gravity, or stuck: a live accelerometer always has noise.
    if not GRAVITY_MPS2 / 2 < gravity < 2 * GRAVITY_MPS2 or now - s["changed_at"] > IMU_HOLD_S:
        s["felt"], s["pushed"], s["tilt"] = np.inf, 0.0, math.pi
        return
    for axis in range(3):
        turning = 0.0 if math.isnan(rate[axis]) else rate[axis] - means[_RATE_SLOW, axis]
        means[_ANGLE, axis] += turning * span
        for row, seconds in ((_ANGLE_QUICK, QUICK_S), (_ANGLE_MIDDLE, MIDDLE_S)):
            means[row, axis] += (means[_ANGLE, axis] - means[row, axis]) * span / (span + seconds)
    tilt = _level_difference(means, _ANGLE_QUICK, _ANGLE_MIDDLE, gravity)
    # A drone accelerates by tilting, and its accelerometer feels none of that.
    felt = math.hypot(
        _level_difference(means, _FORCE_QUICK, _FORCE_SLOWEST, gravity), gravity * tilt
    )
    kept = math.exp(-span / FEELING_S)
    s["felt"] = max(felt, s["felt"] * kept if s["felt"] < np.inf else 0.0)
    if age < MIDDLE_S:
        s["felt"] = np.inf
    s["tilt"] = max(tilt, s["tilt"] * kept)
    push = _level_difference(means, _FORCE_QUICK, _FORCE_MIDDLE, gravity)
    s["pushed"] = 0.0 if math.isnan(rate[0]) else max(push - 2 * gravity * s["tilt"], 0.0)


@jitable
def _level_difference(means: Floats, first: int, second: int, gravity: float) -> float:
    """Return the size of the difference of two means, less its part along gravity."""
    squared = vertical = 0.0
    for axis in range(3):
        difference = means[first, axis] - means[second, axis]
        squared += difference**2
        vertical += difference * means[_FORCE_SLOW, axis] / gravity
    return math.sqrt(max(squared - vertical**2, 0.0))
