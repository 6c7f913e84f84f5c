"""The velocity that the receiver claims, from Doppler, against its positions and against the IMU.

    residual = mean of (claimed - track's velocity)        unfelt = |Δ claimed| - ∫ felt dt

A careful spoofer keeps Doppler and code consistent, but seldom at the moment of capture. Loggers
garble speeds too, so these signs only ever support others. Groves, Principles of GNSS, Inertial,
and Multisensor Integrated Navigation Systems (2013), chapter 17.
"""

from __future__ import annotations

import cmath
import math

from gnss_pads.methods.field.parameters import Parameters
from gnss_pads.methods.field.running import ramp, smoothed
from gnss_pads.methods.field.state import (
    GNSS_ROW,
    Bank,
    Context,
    Finding,
    Row,
    add_sign,
    has_values,
    reason_bit,
    rotation_at,
)
from gnss_pads.nav.imu import Records
from gnss_pads.nav.jit import jitable

VELOCITY_MISMATCH = reason_bit("velocity_mismatch")


class State:
    time: float = -math.inf
    speed: float = math.nan
    climb: float = math.nan
    unfelt_nats: float = 0.0
    # Against the positions.
    claimed: complex = complex(math.nan, math.nan)  # at the window's start
    residual: complex = 0j
    agreed_s: float = 0.0  # under way, which shows that the claims are live and in m/s
    residual_nats: float = 0.0


def is_needed(rows: Records) -> bool:
    return has_values(rows["speed"])


@jitable
def observe(
    p: Parameters, own: State, context: Context, bank: Bank, row: Row, finding: Finding
) -> None:
    if row.kind != GNSS_ROW:
        return
    dt, climb = abs(row.time - own.time), row.readings.climb
    own.unfelt_nats *= math.exp(-dt / p.disturbance_s)
    if dt < p.window_s and row.time - context.imu_time < p.window_s:
        change = abs(row.speed - own.speed)
        change = change if math.isnan(climb - own.climb) else math.hypot(change, climb - own.climb)
        felt = math.sqrt(context.felt_psd / p.manoeuvre_s) * (dt + p.sensor_lag_s)
        size = ramp(change - felt, p.claimed_sigma_mps, 2 * p.claimed_sigma_mps)
        own.unfelt_nats = max(own.unfelt_nats, p.weak_nats * size)
    own.time, own.speed, own.climb = row.time, row.speed, climb
    if context.ends_window:
        _take_window(p, own, context, row)
    finding.nats, finding.alarm_reasons = 0.0, 0
    add_sign(finding, max(own.unfelt_nats, own.residual_nats), VELOCITY_MISMATCH)


@jitable
def _take_window(p: Parameters, own: State, context: Context, row: Row) -> None:
    north = 1j * rotation_at(context.frame, row.lat, row.lon)
    claimed = row.speed and row.speed * north * cmath.exp(-1j * math.radians(row.course))
    residual, own.claimed = (claimed + own.claimed) / 2 - context.velocity, claimed
    span, size = max(p.window_s, context.interval), 0.0
    if not math.isnan(residual.real):
        # A sharp turn within the window is no mismatch, and one wild window is no lasting one.
        limit = p.walking_mps + p.slip_rad * abs(context.velocity)
        residual /= max(abs(residual) / (3 * limit), 1.0)
        own.residual += min(span / p.stuck_s, p.epoch_share) * (residual - own.residual)
        size = ramp(abs(own.residual), limit, 1.5 * limit) * (own.agreed_s > p.proven_s)
        if abs(own.residual) < limit / 2 and row.speed > p.walking_mps:
            own.agreed_s = min(own.agreed_s + span, 3 * p.proven_s)
        elif abs(own.residual) > limit:  # what lasts for minutes is the logger's fault
            own.agreed_s = max(own.agreed_s - span, 0.0)
    own.residual_nats = smoothed(p, own.residual_nats, p.doubtful_nats * size, span)
