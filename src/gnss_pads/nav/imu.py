"""Condense raw motion samples into ticks: how the device travelled, turned and accelerated.

GNSS never feeds this stage. Samples are taken one at a time, so the ticks do not depend on
how they were cut into blocks. The IMU's attitude is a quaternion (w, x, y, z) from the body
to a level frame with z down. With an orientation sensor that frame is north-east-down;
without one its yaw is arbitrary, and `reckoning` learns it.
"""

from __future__ import annotations

import cmath
import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gnss_pads.model.observations import MOTION_COLUMNS, Floats
from gnss_pads.model.units import GRAVITY_MPS2
from gnss_pads.nav.jit import jitable
from gnss_pads.nav.native import Native, rows_of

Records: TypeAlias = NDArray[Any]
Vector: TypeAlias = tuple[float, float, float]

TICK_S = 0.1937  # about 5 Hz, but never a whole number of samples, where rounding would decide
IMU_HOLD_S = 1.53  # a 1 Hz IMU still counts as continuous
ODOMETRY_HOLD_S = 3.07  # ships' instruments and OBD report as seldom as every 2 s
LEVELLING_S = 10.0  # time constant of the pull of gravity on the attitude
GYRO_SCALE_ERROR = 0.01

# Where the heading comes from, worst first.
NO_HEADING, TURN_RATE, BODY_YAW, MAGNETIC_HEADING, TRUE_HEADING = range(5)
# What the level frame's x axis is known to be.
NO_ATTITUDE, ARBITRARY_YAW, MAGNETIC_YAW, TRUE_YAW = range(4)

_SPEED, _HEADING, _MAGNETIC, _RATE, _ACCEL, _GYRO, _MAG, _ROLL = map(
    MOTION_COLUMNS.index,
    ("speed", "heading", "magnetic_heading", "turn_rate", "ax", "gx", "mx", "roll"),
)

_BAROMETER = MOTION_COLUMNS.index("pressure")  # its two columns are the last

_SUMS = [
    ("travel", "c16"),  # m, speed along heading
    ("turn", "f8"),  # rad to the right
    ("velocity_change", "c16"),  # m/s in the level frame
    ("velocity_change_variance", "f8"),
    ("levelled_away", "c16"),  # m/s² of acceleration that levelling took for tilt
    ("tilt_variance", "f8"),  # rad²
]
TICK = np.dtype(
    [
        ("time", "f8"),
        ("velocity", "c16"),  # speed along heading at `time`
        ("has_speed", "i8"),
        ("heading_kind", "i8"),
        ("attitude_kind", "i8"),
        ("level_frame", "i8"),  # changes whenever the level frame is set up anew
        ("force", "f8", (3,)),  # the accelerometer's mean in its own axes; NaN without a sample
        ("rate", "f8", (3,)),  # the gyro's
        *_SUMS,
    ]
)
_STAMPS = ("speed_at", "rate_at", "heading_at", "accel_at", "gyro_at", "oriented_at", "tick_at")
SENSORS = np.dtype(
    [
        *((name, "f8") for name in _STAMPS),
        ("travel_at", "f8"),
        ("levelled_since", "f8"),
        ("speed", "f8"),
        ("rate", "f8"),
        ("heading", "f8"),
        ("heading_kind", "i8"),
        ("attitude", "f8", (4,)),
        ("attitude_kind", "i8"),
        ("level_frame", "i8"),
        ("gyro", "f8", (3,)),
        ("acceleration", "c16"),
        ("force_sum", "f8", (4,)),  # of each axis, and the count
        ("rate_sum", "f8", (4,)),
        *_SUMS,
    ]
)
NO_SAMPLES = np.empty(0), np.empty((0, len(MOTION_COLUMNS)))


class Sensors:
    """The state that one device's motion sensors are in."""

    def __init__(self) -> None:
        self.state = np.zeros(1, SENSORS)
        for name in (*_STAMPS, "travel_at"):
            self.state[name] = -math.inf
        self.state["attitude"] = (1, 0, 0, 0)

    def ticks(self, time: Floats, table: Floats, until: float = -math.inf) -> Records:
        """Take samples, and return the ticks that they complete. The last one ends at `until`."""
        ticks = np.empty(len(time) + 1, TICK)
        time, table = np.ascontiguousarray(time), np.ascontiguousarray(table)
        return ticks[: _condense(self.state, time, table, until, ticks)]


@jitable
def condense(state: Records, time: Floats, table: Floats, until: float, ticks: Records) -> int:
    s = state[0]
    count = 0
    for i in range(len(time)):
        now, row = time[i], table[i]
        if _is_barometer_only(row):
            continue
        if now - s["tick_at"] >= TICK_S:
            _close_tick(s, now, ticks[count])
            count += 1
        _take_odometry(s, now, row)
        if not math.isnan(row[_GYRO] + row[_GYRO + 1] + row[_GYRO + 2]):
            _take_gyro(s, now, (row[_GYRO], row[_GYRO + 1], row[_GYRO + 2]))
        if not math.isnan(row[_ROLL] + row[_ROLL + 1] + row[_ROLL + 2]):
            _take_orientation(s, now, (row[_ROLL], row[_ROLL + 1], row[_ROLL + 2]))
        if not math.isnan(row[_ACCEL] + row[_ACCEL + 1] + row[_ACCEL + 2]):
            _take_acceleration(s, now, (row[_ACCEL], row[_ACCEL + 1], row[_ACCEL + 2]))
        if s["attitude_kind"] == ARBITRARY_YAW:
            _find_north(s, now, (row[_MAG], row[_MAG + 1], row[_MAG + 2]))
    if until > s["tick_at"]:
        _close_tick(s, until, ticks[count])
        count += 1
    return count


SAMPLES = rows_of(), rows_of(len(MOTION_COLUMNS))  # as a kernel takes them
_condense = Native(condense, (SENSORS, *SAMPLES, float, TICK), "condense")


@jitable
def _is_barometer_only(row: Floats) -> bool:
    if math.isnan(row[_BAROMETER]) and math.isnan(row[_BAROMETER + 1]):
        return False
    known = 0
    for i in range(_BAROMETER):
        known += not math.isnan(row[i])
    return known == 0


@jitable
def _close_tick(s: Any, now: float, tick: Any) -> None:
    _travel_until(s, now)
    turning = now - s["rate_at"] <= ODOMETRY_HOLD_S or (
        _has_attitude(s, now) and now - s["gyro_at"] <= IMU_HOLD_S
    )
    tick["time"] = s["tick_at"] = now
    tick["velocity"] = _velocity(s)
    tick["has_speed"] = now - s["speed_at"] <= ODOMETRY_HOLD_S
    if _has_heading(s, now):
        tick["heading_kind"] = s["heading_kind"]
    else:
        tick["heading_kind"] = TURN_RATE if turning else NO_HEADING
    tick["attitude_kind"] = s["attitude_kind"] if _has_attitude(s, now) else NO_ATTITUDE
    tick["level_frame"] = s["level_frame"]
    tick["travel"], s["travel"] = s["travel"], 0j
    tick["turn"], s["turn"] = s["turn"], 0.0
    tick["velocity_change"], s["velocity_change"] = s["velocity_change"], 0j
    tick["velocity_change_variance"] = s["velocity_change_variance"]
    s["velocity_change_variance"] = 0.0
    tick["levelled_away"], s["levelled_away"] = s["levelled_away"], 0j
    tick["tilt_variance"], s["tilt_variance"] = s["tilt_variance"], 0.0
    _take_mean(s["force_sum"], tick["force"])
    _take_mean(s["rate_sum"], tick["rate"])
    if math.isnan(tick["rate"][0]) and now - s["gyro_at"] <= IMU_HOLD_S:
        for axis in range(3):
            tick["rate"][axis] = s["gyro"][axis]


@jitable
def _add(total: Floats, sample: Vector) -> None:
    for axis in range(3):
        total[axis] += sample[axis]
    total[3] += 1


@jitable
def _take_mean(total: Floats, mean: Floats) -> None:
    for axis in range(3):
        mean[axis] = total[axis] / total[3] if total[3] else math.nan
        total[axis] = 0
    total[3] = 0


@jitable
def _has_heading(s: Any, now: float) -> bool:
    return bool(now - s["heading_at"] <= ODOMETRY_HOLD_S)


@jitable
def _has_attitude(s: Any, now: float) -> bool:
    attitude_at = s["oriented_at"] if s["attitude_kind"] == TRUE_YAW else s["gyro_at"]
    stalest = min(attitude_at, s["accel_at"])
    return bool(s["attitude_kind"] != NO_ATTITUDE and now - stalest <= IMU_HOLD_S)


@jitable
def _velocity(s: Any) -> complex:
    return complex(s["speed"] * math.sin(s["heading"]), s["speed"] * math.cos(s["heading"]))


@jitable
def _travel_until(s: Any, now: float) -> None:
    if now > s["travel_at"]:
        s["travel"] += _velocity(s) * min(now - s["travel_at"], ODOMETRY_HOLD_S)
        s["travel_at"] = now


@jitable
def _steer(s: Any, now: float, speed: float, turn: float, step: float) -> None:
    """Change speed and heading, as if evenly over the `step` seconds since the last sample."""
    _travel_until(s, now)
    before = _velocity(s)
    s["speed"] = speed
    s["heading"] += turn
    if step <= ODOMETRY_HOLD_S:
        s["travel"] += (_velocity(s) - before) * step / 2
        s["turn"] += turn


@jitable
def _take_odometry(s: Any, now: float, row: Floats) -> None:
    if not math.isnan(row[_SPEED]) and now >= s["speed_at"]:
        _steer(s, now, row[_SPEED], 0.0, now - s["speed_at"])
        s["speed_at"] = now
    if not math.isnan(row[_HEADING]):
        _take_heading(s, now, row[_HEADING], np.int64(TRUE_HEADING))
    elif not math.isnan(row[_MAGNETIC]):
        _take_heading(s, now, row[_MAGNETIC], np.int64(MAGNETIC_HEADING))
    elif not math.isnan(row[_ROLL + 2]):
        _take_heading(s, now, row[_ROLL + 2], np.int64(BODY_YAW))
    if not math.isnan(row[_RATE]) and now >= s["rate_at"]:
        rate, step = math.radians(row[_RATE]), now - s["rate_at"]
        if step <= ODOMETRY_HOLD_S and not _has_heading(s, now):
            _steer(s, now, s["speed"], (rate + s["rate"]) / 2 * step, step)
        s["rate"], s["rate_at"] = rate, now


@jitable
def _take_heading(s: Any, now: float, degrees: float, kind: np.int64) -> None:
    if now < s["heading_at"] or (kind < s["heading_kind"] and _has_heading(s, now)):
        return
    turn = (math.radians(degrees) - s["heading"] + math.pi) % math.tau - math.pi
    _steer(s, now, s["speed"], turn, now - s["heading_at"] if kind == s["heading_kind"] else np.inf)
    s["heading_kind"], s["heading_at"] = kind, now


@jitable
def _take_gyro(s: Any, now: float, rate: Vector) -> None:
    step, last = now - s["gyro_at"], s["gyro"]
    if step < 0:
        return
    if step > IMU_HOLD_S:
        if s["attitude_kind"] != TRUE_YAW:
            s["attitude_kind"] = NO_ATTITUDE
    elif s["attitude_kind"] != NO_ATTITUDE:
        span = max(now - max(s["gyro_at"], s["oriented_at"]), 0.0) / 2
        body = ((rate[0] + last[0]) * span, (rate[1] + last[1]) * span, (rate[2] + last[2]) * span)
        level = _rotate(s["attitude"], body)
        _turn_attitude(s, level)
        # What changes between samples is lost; the third of it on each axis is the noise.
        change = (rate[0] - last[0]) ** 2 + (rate[1] - last[1]) ** 2 + (rate[2] - last[2]) ** 2
        size = rate[0] ** 2 + rate[1] ** 2 + rate[2] ** 2
        s["tilt_variance"] += change / 6 * step**2 + GYRO_SCALE_ERROR**2 * size * step
        if not _has_heading(s, now) and now - s["rate_at"] > ODOMETRY_HOLD_S:
            _steer(s, now, s["speed"], level[2], step)
    last[0], last[1], last[2] = rate
    _add(s["rate_sum"], rate)
    s["gyro_at"] = now


@jitable
def _take_orientation(s: Any, now: float, degrees: Vector) -> None:
    """Set the attitude to R = R(yaw) R(pitch) R(roll)."""
    if now < s["oriented_at"]:
        return
    if s["attitude_kind"] != TRUE_YAW:
        s["attitude_kind"] = TRUE_YAW
        s["level_frame"] += 1
    _reset_attitude(s)
    _turn_attitude(s, (math.radians(degrees[0]), 0.0, 0.0))
    _turn_attitude(s, (0.0, math.radians(degrees[1]), 0.0))
    _turn_attitude(s, (0.0, 0.0, math.radians(degrees[2])))
    s["oriented_at"] = now


@jitable
def _take_acceleration(s: Any, now: float, force: Vector) -> None:
    step = now - s["accel_at"]
    if step < 0 or force[0] == force[1] == force[2] == 0:  # a dead sensor feels not even gravity
        return
    _add(s["force_sum"], force)
    if s["attitude_kind"] == TRUE_YAW and now - s["oriented_at"] > IMU_HOLD_S:
        s["attitude_kind"] = NO_ATTITUDE
    if s["attitude_kind"] == NO_ATTITUDE and now - s["gyro_at"] <= IMU_HOLD_S:
        _level_at_once(s, now, force)
        step = np.inf
    north, east, _ = _rotate(s["attitude"], force)
    acceleration = complex(east, north)
    if step <= IMU_HOLD_S and s["attitude_kind"] != NO_ATTITUDE:
        s["velocity_change"] += (acceleration + s["acceleration"]) / 2 * step
        s["velocity_change_variance"] += abs(acceleration - s["acceleration"]) ** 2 / 4 * step**2
        if s["attitude_kind"] != TRUE_YAW and step > 0:
            # A running mean at first, so that a shaky first sample is soon forgotten.
            share = step / (step + min(now - s["levelled_since"], LEVELLING_S))
            _turn_attitude(s, (-share * east / GRAVITY_MPS2, share * north / GRAVITY_MPS2, 0.0))
            s["levelled_away"] += share * acceleration
    s["acceleration"], s["accel_at"] = acceleration, now


@jitable
def _level_at_once(s: Any, now: float, force: Vector) -> None:
    """Start a level frame by taking this sample for gravity alone."""
    _reset_attitude(s)
    _turn_attitude(s, (math.atan2(-force[1], -force[2]), 0.0, 0.0))
    _turn_attitude(s, (0.0, math.atan2(force[0], math.hypot(force[1], force[2])), 0.0))
    s["attitude_kind"], s["levelled_since"] = ARBITRARY_YAW, now
    s["level_frame"] += 1


@jitable
def _find_north(s: Any, now: float, field: Vector) -> None:
    """Turn the level frame to magnetic north, once the tilt has had a second to settle."""
    if now - s["levelled_since"] < IMU_HOLD_S:
        return
    north, east, _ = _rotate(s["attitude"], field)
    if math.hypot(north, east) > 0:  # false for NaN, and for a sensor that reads zero
        angle = math.atan2(east, north)
        _turn_attitude(s, (0.0, 0.0, -angle))
        s["acceleration"] *= cmath.exp(1j * angle)
        s["velocity_change"] *= cmath.exp(1j * angle)
        s["attitude_kind"] = MAGNETIC_YAW
        s["level_frame"] += 1


@jitable
def _reset_attitude(s: Any) -> None:
    q = s["attitude"]
    q[0], q[1], q[2], q[3] = 1.0, 0.0, 0.0, 0.0


@jitable
def _turn_attitude(s: Any, rotation: Vector) -> None:
    """Turn the attitude by a rotation vector given in the level frame."""
    angle = math.sqrt(rotation[0] ** 2 + rotation[1] ** 2 + rotation[2] ** 2)
    if angle == 0:
        return
    a, scale = math.cos(angle / 2), math.sin(angle / 2) / angle
    b, c, d = rotation[0] * scale, rotation[1] * scale, rotation[2] * scale
    q = s["attitude"]
    w, x, y, z = q[0], q[1], q[2], q[3]
    q[0] = a * w - b * x - c * y - d * z
    q[1] = a * x + b * w + c * z - d * y
    q[2] = a * y - b * z + c * w + d * x
    q[3] = a * z + b * y - c * x + d * w


@jitable
def _rotate(q: Floats, v: Vector) -> Vector:
    w, x, y, z = q[0], q[1], q[2], q[3]
    a, b, c = 2 * (y * v[2] - z * v[1]), 2 * (z * v[0] - x * v[2]), 2 * (x * v[1] - y * v[0])
    return (
        v[0] + w * a + y * c - z * b,
        v[1] + w * b + z * a - x * c,
        v[2] + w * c + x * b - y * a,
    )
