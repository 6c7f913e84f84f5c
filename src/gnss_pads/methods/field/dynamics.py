"""How each hypothesis moves on between measurements.

    speed and heading    v = mount * sensed velocity + current
    heading only         v - current turns as the device does; the speed changes freely
    otherwise            v changes freely

"Freely" means as roughly as the reported track has of late, and never by more than an IMU felt.
"""

from __future__ import annotations

import cmath
import math
from typing import Any, TypeAlias

import numpy as np

from gnss_pads.methods.field.state import (
    APART,
    COUPLED,
    CURRENT,
    ECHO,
    FIRST_SOURCE,
    FROZEN,
    GENUINE,
    GYRO_BIAS,
    KIND,
    MOUNT,
    OFFSET,
    OFFSET_RATE,
    POSITION,
    SHIFTED,
    STEADY,
    SWAYING,
    VELOCITY,
    WANDER,
)
from gnss_pads.observations import ASSUMED_SIGMA_M, GNSS, Floats
from gnss_pads.stages._jit import inner_kernel, kernel
from gnss_pads.stages.mixture import Integers
from gnss_pads.stages.roughness import WANDER_RANGE_S
from gnss_pads.stages.sensors import MAGNETIC_HEADING, NO_HEADING, TURN_RATE, Records

Model: TypeAlias = tuple[Floats, Floats, Floats]  # F, Q, and the hypothesis's surge

# A `WALK` is a random walk's variance per second, per axis.
HARD_WALK = 8.0  # (m/s)²/s: full braking, or anything in a tunnel
UNSEEN_WALK = 2.0  # (m/s)²/s of a device whose receiver says nothing about it
STEADY_WALK = 2e-5
STEADY_S = 100.0  # in this time a steady velocity changes by its own size
HARD_TURN_RADPS = 0.1
USUAL_SPEED_SIGMA_MPS = 20.0  # road traffic; a faster device is allowed its last speed
LONGEST_CALM_S = 10.5  # after so long without a fix, the track's smoothness says nothing
ONSET_S = 1.0  # however often fixes come, a manoeuvre shows only after about so long
UNFELT_MPS2 = 0.03  # an acceleration too gentle to tell from a sensor's drift
PUSH_S = 4.0  # how long an acceleration lasts
ECHO_WALK = 1.0  # m²/s
SWAY_RADPS = 0.2
SWAY_SIGMAS = 0.9
SHIFT_WALK = 0.001  # m²/s
DRIFT_CHANGE_S = 500.0  # in this time a drift's rate changes by its own size
# Indexed by the kind of heading: how fast it loses the direction of travel, in rad²/s.
HEADING_WALK = (math.nan, 5e-5, 1e-4, 1e-4, 2e-6)
TURN_ERROR = 0.1  # of each turn, from the gyro's scale, side slip and lag
SETTING_OFF = 40.0  # an error in the direction grows with the speed, step after step
DIRECTION_MEMORY_S = 600.0
LEAST_SETTING_OFF_SHARE = 0.05
SIDESLIP_WALK = 0.01  # (m/s)²/s
SCALE_WALK = 1e-6
ODOMETER_WALK = 0.01  # m²/s
ODOMETER_LAG_S = 0.5
CURRENT_WALK = 2e-5  # (m/s)²/s in still water
CURRENT_CHANGE_S = 1000.0  # in this time a current changes by its own size
GYRO_BIAS_WALK = 1e-4**2
STANDING_MPS = 0.4
LONGEST_STEP_S, MOST_STEPS = 3.07, 30

_CONDITIONS = np.dtype(
    [
        ("since_fix", "f8"),  # s
        ("track_walk", "f8"),
        ("least_walk", "f8"),
        ("wander_sigma", "f8"),
        ("wander_s", "f8"),
        ("true_north", "c16"),
        ("magnetic_north", "c16"),
        ("speed_limit", "f8"),
        ("velocity", "c16"),
    ]
)


def first_conditions() -> Records:
    conditions = np.zeros(1, _CONDITIONS)
    conditions["since_fix"] = math.inf
    conditions["wander_sigma"], conditions["wander_s"] = ASSUMED_SIGMA_M[GNSS], WANDER_RANGE_S[0]
    conditions["speed_limit"] = USUAL_SPEED_SIGMA_MPS
    return conditions


@kernel
def advance(
    label: Integers,
    mean: Floats,
    cov: Floats,
    surge: Floats,
    conditions: Records,
    legs: Records,
) -> None:
    c = conditions[0]
    change, noise = np.zeros((FIRST_SOURCE, FIRST_SOURCE)), np.zeros((FIRST_SOURCE, FIRST_SOURCE))
    rows = np.empty((FIRST_SOURCE, mean.shape[1] + 1))
    for i in range(len(legs)):
        leg = legs[i]
        steps = min(math.ceil(leg["span"] / LONGEST_STEP_S), MOST_STEPS)
        span = leg["span"] / steps
        for _ in range(steps):
            # On leaving the calm, make up for the manoeuvres that it left out.
            owed = c["since_fix"] if c["since_fix"] <= LONGEST_CALM_S < c["since_fix"] + span else 0
            c["since_fix"] += span
            _step(label, mean, cov, c, leg, span, owed, (change, noise, surge), rows)
        c["velocity"] = leg["velocity"]


@inner_kernel
def _step(
    label: Integers,
    mean: Floats,
    cov: Floats,
    c: Any,
    leg: Any,
    span: float,
    owed: float,
    models: Model,
    rows: Floats,
) -> None:
    change, noise, surge = models
    for k in range(len(label)):
        for i in range(FIRST_SOURCE):
            for j in range(FIRST_SOURCE):
                change[i, j] = noise[i, j] = 0.0
            change[i, i] = 1.0
        x, p, model = mean[k], cov[k], (change, noise, surge[k])
        _move_device(label[k], x, p, c, leg, span, owed, model)
        _move_receiver(label[k], x, c, span, owed, model)
        _predict(x, p, change, noise, rows)
        _limit(x, p, VELOCITY, c["speed_limit"], rows[0])
        _limit(x, p, OFFSET_RATE, 5 * c["speed_limit"], rows[0])
        _limit(x, p, MOUNT, 2.0, rows[0])


@inner_kernel
def _move_device(
    label: int, x: Floats, p: Floats, c: Any, leg: Any, span: float, owed: float, model: Model
) -> None:
    change, noise, surge = model
    speed = abs(_vector(x, VELOCITY))
    turning = (HARD_TURN_RADPS * speed) ** 2
    felt = (leg["felt"] + UNFELT_MPS2) ** 2 + (speed * leg["turn"] / leg["span"]) ** 2
    hard = min(HARD_WALK + turning, max(felt * PUSH_S, c["least_walk"]))
    is_calm = c["since_fix"] <= LONGEST_CALM_S
    if not is_calm:  # for all alike, or a device at rest indoors would speak for an attack
        walk = hard
    elif label & KIND == STEADY or label & KIND == FROZEN:
        walk = min(STEADY_WALK + speed**2 / STEADY_S, hard)
    else:
        walk = min(UNSEEN_WALK + turning if label & APART else c["track_walk"], hard)
    surge_sigma = math.sqrt(hard * _surge_s(c, span))

    current_walk = CURRENT_WALK + abs(_vector(x, CURRENT)) ** 2 / CURRENT_CHANGE_S
    _spread(noise, CURRENT, 1 + 0j, current_walk * span, 1.0)
    noise[GYRO_BIAS, GYRO_BIAS] = GYRO_BIAS_WALK * span
    is_steered = label & COUPLED and leg["heading_kind"] != NO_HEADING
    if is_steered and leg["has_speed"]:
        _follow_speed(x, c, leg, span, model)
    elif is_steered:
        _follow_turn(x, p, leg, span, owed, walk, surge_sigma, model)
    else:
        _put(change, POSITION, VELOCITY, span + 0j)
        _accelerate(noise, POSITION, 1 + 0j, walk, walk, span + owed)
        _shape(surge, 1 + 0j, surge_sigma, surge_sigma)


@inner_kernel
def _follow_speed(x: Floats, c: Any, leg: Any, span: float, model: Model) -> None:
    change, noise, surge = model
    kind, mount = leg["heading_kind"], _vector(x, MOUNT)
    north = c["magnetic_north"] if kind == MAGNETIC_HEADING else c["true_north"]
    travel = north * leg["travel"] * span / leg["span"]
    _put(change, POSITION, MOUNT, travel)
    _put(change, POSITION, CURRENT, span + 0j)
    _put(change, VELOCITY, VELOCITY, 0j)
    _put(change, VELOCITY, MOUNT, north * leg["velocity"])
    _put(change, VELOCITY, CURRENT, 1 + 0j)
    _put_column(change, MOUNT, GYRO_BIAS, 1j * mount * span * (kind == TURN_RATE))

    steering = _heading_variance(leg, span)
    _spread(noise, MOUNT, 1j * mount, steering * abs(mount) ** 2, 0.0)
    _spread(noise, MOUNT, 1 + 0j, SCALE_WALK * span + steering**2, 1.0)
    _spread(noise, POSITION, 1j * mount * travel, steering * abs(travel) ** 2 / 3, 0.0)
    _spread(noise, POSITION, 1 + 0j, ODOMETER_WALK * span, 1.0)
    lagging = ODOMETER_LAG_S * abs(leg["velocity"] - c["velocity"])
    _shape(surge, 1 + 0j, lagging, lagging)


@inner_kernel
def _follow_turn(
    x: Floats,
    p: Floats,
    leg: Any,
    span: float,
    owed: float,
    walk: float,
    surge_sigma: float,
    model: Model,
) -> None:
    change, noise, surge = model
    own, share = _vector(x, VELOCITY) - _vector(x, CURRENT), span / leg["span"]
    turn, arc = cmath.exp(-1j * leg["turn"] * share), leg["arc"] * share
    slip = span * (leg["heading_kind"] == TURN_RATE)  # rad of heading per rad/s of gyro bias
    _put(change, POSITION, VELOCITY, arc)
    _put(change, POSITION, CURRENT, span - arc)
    _put(change, VELOCITY, VELOCITY, turn)
    _put(change, VELOCITY, CURRENT, 1 - turn)
    _put_column(change, VELOCITY, GYRO_BIAS, 1j * own * turn * slip)
    _put_column(change, POSITION, GYRO_BIAS, 1j * own * arc * slip / 2)

    # The less sure the direction of travel, the more of a push may go sideways.
    xx, xy, yy = _ellipse(1j * own, 1.0, 0.0)
    v = VELOCITY
    sideways = abs(xx * p[v, v] + 2 * xy * p[v, v + 1] + yy * p[v + 1, v + 1])
    unsure = (sideways + STANDING_MPS**2) / (abs(own) ** 2 + 1e-9)
    unsure = min(unsure + SETTING_OFF * unsure**2, 1.0)
    # A vehicle sets off the way it stood. MOUNT remembers that; its length is the confidence.
    ahead = _vector(x, MOUNT) * math.exp(-span / DIRECTION_MEMORY_S)
    ahead += (1 - unsure) ** 4 * (own / (abs(own) + 1e-9) - ahead)
    ahead *= turn
    x[MOUNT], x[MOUNT + 1] = ahead.real, ahead.imag
    unsure = min(unsure, max(1 - abs(ahead) ** 2, LEAST_SETTING_OFF_SHARE))
    speed_squared = abs(own) ** 2 + abs(p[v, v] + p[v + 1, v + 1])
    steering = _heading_variance(leg, span) / span * speed_squared + SIDESLIP_WALK
    _accelerate(noise, POSITION, ahead, walk, walk * unsure + steering, span + owed)
    _shape(surge, ahead, surge_sigma, surge_sigma * math.sqrt(unsure))


@inner_kernel
def _surge_s(c: Any, span: float) -> float:
    return float(max(c["since_fix"] if c["since_fix"] <= LONGEST_CALM_S else span, ONSET_S))


@inner_kernel
def _heading_variance(leg: Any, span: float) -> float:
    error = TURN_ERROR * leg["turn"] * span / leg["span"] * (leg["heading_kind"] == TURN_RATE)
    return float(HEADING_WALK[leg["heading_kind"]] * span + error**2)


@inner_kernel
def _move_receiver(label: int, x: Floats, c: Any, span: float, owed: float, model: Model) -> None:
    change, noise, surge = model
    kind, rate = label & KIND, abs(_vector(x, OFFSET_RATE))
    kept = 1.0 if label & ECHO else math.exp(-span / c["wander_s"])
    _put(change, WANDER, WANDER, kept + 0j)
    wander = c["wander_sigma"] ** 2 * (1 - math.exp(-2 * span / c["wander_s"]))
    wander += ECHO_WALK * span if label & ECHO else 0.0
    _spread(noise, WANDER, 1 + 0j, wander, 1.0)
    _put(change, OFFSET, OFFSET_RATE, span + 0j)
    if label & APART:
        hard = HARD_WALK + (HARD_TURN_RADPS * min(rate, 5 * c["speed_limit"])) ** 2
        is_calm = c["since_fix"] <= LONGEST_CALM_S
        walk = c["track_walk"] if is_calm else hard
        _accelerate(noise, OFFSET, 1 + 0j, walk, walk, span + owed)
        sigma = math.sqrt(hard * _surge_s(c, span))
        _shape(surge, 1 + 0j, sigma, sigma)
    elif kind == SWAYING:
        decay = math.exp(-SWAY_RADPS * span)  # a critically damped spring
        _put(change, OFFSET, OFFSET, decay * (1 + SWAY_RADPS * span) + 0j)
        _put(change, OFFSET, OFFSET_RATE, decay * span + 0j)
        _put(change, OFFSET_RATE, OFFSET, -decay * SWAY_RADPS**2 * span + 0j)
        _put(change, OFFSET_RATE, OFFSET_RATE, decay * (1 - SWAY_RADPS * span) + 0j)
        walk = (SWAY_SIGMAS * c["wander_sigma"]) ** 2 + abs(_vector(x, OFFSET)) ** 2 * SWAY_RADPS**3
        _accelerate(noise, OFFSET, 1 + 0j, walk, walk, min(span, 2.0))
    elif kind != GENUINE:
        _spread(noise, OFFSET, 1 + 0j, SHIFT_WALK * span, 1.0)
        if kind != SHIFTED:
            _spread(noise, OFFSET_RATE, 1 + 0j, rate**2 * span / DRIFT_CHANGE_S, 1.0)


@inner_kernel
def _vector(x: Floats, index: int) -> complex:
    return complex(x[index], x[index + 1])


@inner_kernel
def _put(matrix: Floats, row: int, column: int, factor: complex) -> None:
    matrix[row, column] = matrix[row + 1, column + 1] = factor.real
    matrix[row + 1, column], matrix[row, column + 1] = factor.imag, -factor.imag


@inner_kernel
def _put_column(matrix: Floats, row: int, column: int, vector: complex) -> None:
    matrix[row, column], matrix[row + 1, column] = vector.real, vector.imag


@inner_kernel
def _add_ellipse(
    matrix: Floats, row: int, column: int, towards: complex, along: float, across: float
) -> None:
    xx, xy, yy = _ellipse(towards, along, across)
    matrix[row, column] += xx
    matrix[row, column + 1] += xy
    matrix[row + 1, column] += xy
    matrix[row + 1, column + 1] += yy


@inner_kernel
def _ellipse(towards: complex, along: float, across: float) -> tuple[float, float, float]:
    x, y = towards.real, towards.imag
    extra = (along - across) / (x * x + y * y + 1e-18)
    return across + extra * x * x, extra * x * y, across + extra * y * y


@inner_kernel
def _spread(noise: Floats, index: int, towards: complex, variance: float, roundness: float) -> None:
    _add_ellipse(noise, index, index, towards, variance, variance * roundness)


@inner_kernel
def _shape(surge: Floats, towards: complex, along: float, across: float) -> None:
    surge[0], surge[1], surge[2] = _ellipse(towards, along, across)


@inner_kernel
def _accelerate(
    noise: Floats, index: int, towards: complex, along: float, across: float, span: float
) -> None:
    """Add white acceleration to a position and the velocity after it."""
    for row, column, factor in (
        (index, index, span**3 / 3),
        (index, index + 2, span**2 / 2),
        (index + 2, index, span**2 / 2),
        (index + 2, index + 2, span),
    ):
        _add_ellipse(noise, row, column, towards, along * factor, across * factor)


@inner_kernel
def _predict(x: Floats, p: Floats, change: Floats, noise: Floats, rows: Floats) -> None:
    """x = F x and P = F P Fᵀ + Q. The sources' part of the state stays as it is."""
    size = len(x)
    for i in range(CURRENT):  # from there on, F is the identity
        for j in range(size + 1):
            rows[i, j] = 0.0
        for k in range(FIRST_SOURCE):
            factor = change[i, k]
            if factor != 0:
                rows[i, size] += factor * x[k]
                for j in range(size):
                    rows[i, j] += factor * p[k, j]
    for i in range(CURRENT):
        x[i] = rows[i, size]
        for j in range(CURRENT, size):
            p[i, j] = p[j, i] = rows[i, j]
        for j in range(i + 1):
            p[i, j] = noise[i, j]
        for k in range(FIRST_SOURCE):
            factor = change[i, k]
            if factor != 0:
                for j in range(i + 1):
                    p[i, j] += factor * rows[j, k]
        for j in range(i):
            p[j, i] = p[i, j]
    for i in range(CURRENT, FIRST_SOURCE):
        for j in range(CURRENT, FIRST_SOURCE):
            p[i, j] += noise[i, j]


@inner_kernel
def _limit(x: Floats, p: Floats, index: int, sigma: float, column: Floats) -> None:
    """Let a vector that nothing has measured for long sink back to 0 ± sigma."""
    for axis in range(index, index + 2):
        variance = p[axis, axis]
        if variance > sigma**2:
            share, value = (variance - sigma**2) / variance**2, x[axis]
            for i in range(len(x)):
                column[i] = p[axis, i]
            for i in range(len(x)):
                x[i] -= column[i] * share * value
                for j in range(len(x)):
                    p[i, j] -= column[i] * share * column[j]
