"""The GNSS track as a witness: does each fix follow from the last?

    z = r + e + noise        claimed speed and course = r' + noise

`receiver` learns what is usual, and `transitions` weighs what may have happened. Innovation
tests of this kind are in Groves, Principles of GNSS, Inertial, and Multisensor Integrated
Navigation Systems (2013), chapter 17.
"""

from __future__ import annotations

import cmath
import math

from gnss_pads.methods.field.dynamics import is_outage
from gnss_pads.methods.field.parameters import Parameters
from gnss_pads.methods.field.receiver import Receiver, allow_return, find_reach, learn_noise
from gnss_pads.methods.field.state import (
    AUTHENTIC,
    ERROR,
    GNSS_ROW,
    HYPOTHESES,
    TRACK,
    TRACK_RATE,
    Bank,
    Context,
    Finding,
    Row,
    begin_update,
    likeliest,
    project,
    reason_bit,
    rotation_at,
)
from gnss_pads.methods.field.transitions import weigh_transitions
from gnss_pads.nav.gaussian_sum import innovation, squared, update
from gnss_pads.nav.jit import jitable

JUMP, STALE_FIX = reason_bit("jump"), reason_bit("stale_fix")


class Window:
    """The fix at which the present window began."""

    time: float = -math.inf
    lat: float = math.nan
    lon: float = math.nan
    claimed_mps: float = 0.0
    unclaimed_mps: float = 0.0  # by which the fixes have lately moved faster than claimed


class State:
    receiver: Receiver
    window: Window


@jitable
def observe(
    p: Parameters, own: State, context: Context, bank: Bank, row: Row, finding: Finding
) -> None:
    context.ends_window = False
    if row.kind != GNSS_ROW:
        return
    receiver, age = own.receiver, context.time - row.time
    context.point, context.sigma = project(context.frame, row.lat, row.lon), row.sigma
    begin_update(bank, context.point, context.white + p.outage_psd * age**3 / 3)
    measurement, expected = bank.measurement, likeliest(bank)
    measurement.H[TRACK], measurement.H[TRACK_RATE], measurement.H[ERROR] = 1.0, -age, 1.0
    y, variance = innovation(expected, measurement)
    is_off = abs(y) > p.least_attack_sigmas * row.sigma

    receiver.is_repeated = row.lat == receiver.lat and row.lon == receiver.lon
    is_under_way = abs(expected.mu[TRACK_RATE]) > p.walking_mps
    if receiver.is_repeated and is_under_way and row.time - receiver.moved_time < p.stale_s:
        # A receiver that has lost its signals repeats its last fix. That is no measurement.
        finding.doubts = STALE_FIX * is_off
        return

    is_first, is_resumed = receiver.time == -math.inf, is_outage(p, context)
    receiver.dt = 0.0 if is_first else abs(row.time - receiver.time)
    context.repeated_s = (context.repeated_s + receiver.dt) * receiver.is_repeated
    last_moved = project(context.frame, receiver.moved_lat, receiver.moved_lon)
    receiver.has_moved = abs(context.point - last_moved) > row.sigma
    receiver.after_gap = is_resumed and not is_first
    context.tracked_s = 0.0 if is_resumed else context.tracked_s + receiver.dt
    find_reach(p, receiver, context, variance)
    allow_return(p, receiver, context, y, variance)
    context.has_stepped = not weigh_transitions(p, receiver, context, bank) or is_resumed
    _take_claimed_velocity(p, context, bank, row)

    authentic = bank.hypotheses[AUTHENTIC].weight
    is_gross = is_off and squared(y) > p.least_attack_sigmas**2 * variance and not is_resumed
    finding.alarm_reasons, finding.doubts = JUMP, JUMP * (is_gross and context.has_stepped != 0)
    excess = math.sqrt(max(squared(y) - (p.far_reaches * receiver.reach_m) ** 2, 0.0))
    context.jump_m = max(excess, context.jump_m * (authentic < 0.5))
    honest_m = authentic * is_gross * min(abs(y), receiver.reach_m)
    receiver.disturbance_m = max(receiver.disturbance_m, p.burst * honest_m)
    if not is_resumed:
        learn_noise(p, receiver, context, y, variance)
    _close_window(p, own.window, context, row)
    _note_rest(p, receiver, context, row)
    _remember(receiver, context, row, abs(likeliest(bank).mu[TRACK_RATE]))


@jitable
def _take_claimed_velocity(p: Parameters, context: Context, bank: Bank, row: Row) -> None:
    """Steer r' by the receiver's speed and course. A spoofer sets them too: no weight changes."""
    if math.isnan(row.speed + row.course) or row.speed < p.claimed_sigma_mps:
        return
    north = 1j * rotation_at(context.frame, row.lat, row.lon)
    claimed = row.speed * north * cmath.exp(-1j * math.radians(row.course))
    begin_update(bank, claimed, p.claimed_sigma_mps**2 + context.psd)
    bank.measurement.H[TRACK_RATE] = 1.0
    for k in range(HYPOTHESES):
        y, variance = innovation(bank.hypotheses[k], bank.measurement)
        # A wrong unit or a stale course must not drag the track.
        distrust = squared(y) ** 2 / (4 * p.gross_sigmas**2 * variance)
        update(bank.hypotheses[k], bank.measurement, distrust)


@jitable
def _close_window(p: Parameters, window: Window, context: Context, row: Row) -> None:
    """Give the motion witnesses the track's mean velocity, every few seconds."""
    span = row.time - window.time
    if 0 <= span < p.window_s and not context.has_stepped:
        return
    context.ends_window, context.velocity = True, complex(math.nan, math.nan)
    if 0 < span <= p.gap_s and not context.has_stepped:
        context.velocity = (context.point - project(context.frame, window.lat, window.lon)) / span
        wander = context.sigma**2 * span / p.wander_s
        context.velocity_variance = 2 * (context.white + wander) / span**2
        # Reflections move the fixes, and hardly the Doppler speed.
        faster = min(abs(context.velocity) - max(row.speed, window.claimed_mps), p.traffic_mps)
        if not math.isnan(row.speed + faster):
            window.unclaimed_mps += (faster - window.unclaimed_mps) / 3
            wander_m = p.wandering_s * (window.unclaimed_mps - p.claimed_sigma_mps)
            context.wander_m = max(context.wander_m, wander_m)
            context.velocity_variance += max(faster - p.claimed_sigma_mps, 0.0) ** 2 / 8
    window.time, window.lat, window.lon, window.claimed_mps = row.time, row.lat, row.lon, row.speed


@jitable
def _note_rest(p: Parameters, receiver: Receiver, context: Context, row: Row) -> None:
    """A receiver that holds its position may have lost its signals, so that time does not count."""
    distance = abs(context.point - project(context.frame, receiver.rest_lat, receiver.rest_lon))
    if distance > p.settled_m or receiver.after_gap or context.repeated_s > p.gap_s:
        receiver.rest_lat, receiver.rest_lon, receiver.rest_s = row.lat, row.lon, 0.0
    else:
        receiver.rest_s += receiver.dt * (not receiver.is_repeated)


@jitable
def _remember(receiver: Receiver, context: Context, row: Row, speed: float) -> None:
    if receiver.time > -math.inf:  # one gap must not pass for a new rate
        context.interval += (min(receiver.dt, 4 * context.interval + 1) - context.interval) / 4
    if receiver.has_moved:
        receiver.moved_lat, receiver.moved_lon = row.lat, row.lon
        receiver.moved_time, receiver.moved_mps = row.time, speed
    receiver.time, receiver.lat, receiver.lon = row.time, row.lat, row.lon
    context.fix_time = context.time
