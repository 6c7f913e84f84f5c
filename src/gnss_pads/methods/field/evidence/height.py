"""Height as a witness: against the barometer, and against what can fly.

    excess = |ΔGNSS height - Δbarometric height| - |Δbarometric height|

Each Δ is from a running mean, so datums and the weather drop out. What the barometer does alone
gives no excess: lifts, windows and tunnels move it. The claimed climb is integrated, and compared
alike. Groves, Principles of GNSS, Inertial, and Multisensor Integrated Navigation Systems (2013),
chapter 6.
"""

from __future__ import annotations

import math

from gnss_pads.methods.field.parameters import Parameters
from gnss_pads.methods.field.running import Baseline, learn, ramp, smoothed
from gnss_pads.methods.field.state import (
    GNSS_ROW,
    Bank,
    Context,
    Finding,
    Row,
    add_sign,
    has_values,
    reason_bit,
)
from gnss_pads.nav.imu import Records
from gnss_pads.nav.jit import jitable

HEIGHT_MISMATCH, IMPOSSIBLE_FLIGHT = map(reason_bit, ("height_mismatch", "impossible_flight"))


class Comparison:
    gnss: Baseline
    barometer: Baseline
    time: float = -math.inf
    lasted_s: float = 0.0  # of the excess
    nats: float = 0.0


class Flight:
    speed: float = math.nan
    height: Baseline
    was_fast: bool = False  # at height, as only an aircraft with wings is
    rose_slowly: bool = False  # as a balloon does, or a glider in a wave
    nats: float = 0.0


class State:
    altitude: Comparison
    climb: Comparison
    climbed: float = 0.0  # m
    flight: Flight
    time: float = -math.inf
    barometer: float = math.nan
    changed_time: float = -math.inf  # of the barometer's reading


def is_needed(rows: Records) -> bool:
    return has_values(rows["readings"]["altitude"], rows["baro_altitude"])


@jitable
def observe(
    p: Parameters, own: State, context: Context, bank: Bank, row: Row, finding: Finding
) -> None:
    if row.kind != GNSS_ROW:
        return
    readings, barometer = row.readings, row.baro_altitude
    if own.time == -math.inf and math.isnan(readings.altitude) and math.isnan(barometer):
        return
    elapsed, own.time = abs(row.time - own.time), row.time
    dt, altitude = min(elapsed, context.interval), readings.altitude or math.nan
    if not math.isnan(row.speed) or context.ends_window:
        own.flight.speed = abs(context.velocity) if math.isnan(row.speed) else row.speed
    highest = altitude if math.isnan(barometer) or altitude > barometer else barometer
    _take_flight(p, own.flight, highest, elapsed, dt)

    if barometer != own.barometer:
        own.barometer, own.changed_time = barometer, row.time
    is_in_cabin = barometer < p.cabin_m and own.flight.speed > p.stall_mps
    if is_in_cabin or row.time - own.changed_time > p.height_memory_s:
        barometer = math.nan
    least_m = max(p.height_step_m, p.height_sigmas * (readings.vertical_accuracy or 0.0))
    _compare(p, own.altitude, row.time, altitude, barometer, least_m, dt)
    own.climbed += 0.0 if math.isnan(readings.climb) else readings.climb * dt
    if elapsed > p.gap_s or math.isnan(readings.climb):
        own.climb.time = -math.inf
    _compare(p, own.climb, row.time, own.climbed, barometer, p.height_step_m, dt)

    finding.nats, finding.alarm_reasons = 0.0, 0
    add_sign(finding, max(own.altitude.nats, min(own.climb.nats, p.weak_nats)), HEIGHT_MISMATCH)
    add_sign(finding, own.flight.nats, IMPOSSIBLE_FLIGHT)


@jitable
def _compare(
    p: Parameters,
    own: Comparison,
    time: float,
    height: float,
    barometer: float,
    least_m: float,
    dt: float,
) -> None:
    # The weather may have changed since, or it was the earlier height that was wrong.
    if abs(time - own.time) > p.clock_gap_s or own.lasted_s > 2 * p.height_memory_s:
        own.gnss.seconds = own.barometer.seconds = own.lasted_s = 0.0
    size = 0.0
    if not math.isnan(height + barometer):
        felt = barometer - own.barometer.mean
        excess = (abs(height - own.gnss.mean - felt) - abs(felt)) * (own.gnss.seconds > p.gap_s * 3)
        own.time, own.lasted_s = time, (own.lasted_s + dt) * (excess > least_m)
        if own.lasted_s > p.gap_s:
            far = ramp(excess, p.far_m, 2 * p.far_m)
            size = p.doubtful_nats + far * (p.decisive_nats - p.doubtful_nats)
        if own.lasted_s == 0:
            memory_s = min(p.height_memory_s, own.gnss.seconds / 4 + dt)  # first heights are poor
            learn(own.gnss, height, dt, memory_s, 0.0)
            learn(own.barometer, barometer, dt, memory_s, 0.0)
    own.nats = smoothed(p, own.nats, size, dt)


@jitable
def _take_flight(p: Parameters, own: Flight, height: float, elapsed: float, dt: float) -> None:
    """Above any mountain, wings need speed. What has none there rises or falls, or came slowly."""
    if math.isnan(height + own.speed):
        own.nats = smoothed(p, own.nats, 0.0, dt)
        return
    is_slow, is_high = own.speed < p.stall_mps, height > p.ceiling_m
    if height < p.ceiling_m * 3 / 4:
        own.was_fast = own.rose_slowly = False
    own.was_fast |= is_high and own.speed > 2 * p.stall_mps
    own.rose_slowly |= is_slow and p.ceiling_m * 3 / 4 <= height <= p.ceiling_m
    own.height.seconds *= elapsed < p.height_memory_s
    learn(own.height, height, dt, p.gap_s, 0.0)
    is_level = abs(height - own.height.mean) < p.height_step_m
    nats = p.decisive_nats if own.was_fast else p.doubtful_nats
    is_impossible = is_high and is_slow and is_level and not own.rose_slowly
    own.nats = smoothed(p, own.nats, nats * is_impossible, dt)
