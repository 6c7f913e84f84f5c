"""A speed sensor and a compass or gyro as a witness: does the track go where they say?

    y = w - m u - c        nats per second = (lasting |y| / sigma / limit - 1), clipped

`calibration` learns m and c. The part of y that a wrong course causes is evidence. A wrong speed
is the speed sensor's fault, and u then borrows the track's, unless it was the track that left the
speed on which both had agreed. Groves, Principles of GNSS, Inertial, and Multisensor Integrated
Navigation Systems (2013), chapter 17.
"""

from __future__ import annotations

import cmath
import math

from gnss_pads.methods.field import calibration
from gnss_pads.methods.field.calibration import Calibration
from gnss_pads.methods.field.dynamics import is_doubted
from gnss_pads.methods.field.parameters import Parameters
from gnss_pads.methods.field.reckoning import Reckoning, reckoned_sigma, steer, trail
from gnss_pads.methods.field.state import (
    DETACHED,
    MOTION_ROW,
    Bank,
    Context,
    Finding,
    Leg,
    Row,
    reason_bit,
    weigh_mode,
)
from gnss_pads.nav.gaussian_sum import squared
from gnss_pads.nav.imu import BODY_YAW, NO_HEADING, TURN_RATE, Records
from gnss_pads.nav.jit import jitable

MOTION_MISMATCH, MOTION_ONLY, SENSOR_FAULT = map(
    reason_bit, ("motion_mismatch", "motion_only", "sensor_fault")
)


class MotionContext:
    """The state of the sensors, and whether they can speak for the track."""

    has_speed: bool = False
    heading_kind: int = NO_HEADING
    speed: float = 0.0
    heading: float = 0.0  # rad to the right, from anywhere
    speed_stuck_s: float = 0.0
    heading_stuck_s: float = 0.0
    has_speed_failed: bool = False
    has_heading_failed: bool = False
    fault_s: float = 0.0
    proven_rad: float = 0.0  # of turns that the track followed, since the device was last handled
    standing_s: float = 0.0
    agreed_mps: float = 0.0  # the running mean of the sensed speed, while the track's is the same
    agreed_s: float = 0.0
    has_track_left: bool = False  # that speed, while the sensor kept to it
    stirred: float = 0.0  # the share of the last window with pushes or turns


class State:
    motion: MotionContext
    calibration: Calibration
    reckoning: Reckoning
    # Sums over this window.
    span: float = 0.0
    distance: float = 0.0
    direction: complex = 0j
    turn: float = 0.0
    pushed_s: float = 0.0
    # From earlier windows.
    across: complex = 0j  # the part of y that a wrong course causes
    residual: complex = 0j  # its running mean, in sigmas
    noise: float = 0.0  # the variance that y has shown


def is_needed(rows: Records) -> bool:
    return MOTION_ROW in rows["kind"]


@jitable
def observe(
    p: Parameters, own: State, context: Context, bank: Bank, row: Row, finding: Finding
) -> None:
    motion = own.motion
    if row.kind == MOTION_ROW:
        _take_leg(p, own, context, bank, row.leg)
    if not context.ends_window or own.span == 0:
        return
    calibration.predict(p, own.calibration, own.span, own.turn)
    if math.isnan(context.velocity.real):
        # A receiver that coasted before its step has been mistaken for a current.
        own.calibration.current_variance += squared(own.calibration.current)
    else:
        weigh_mode(bank, DETACHED, _weigh_window(p, own, context) * min(own.span, p.window_s))
        has_failed = motion.has_speed_failed | motion.has_heading_failed
        motion.fault_s = (motion.fault_s + own.span) * has_failed
    is_faulty = motion.fault_s > p.gap_s
    if not is_doubted(p, context):
        own.reckoning.learned_s *= motion.fault_s < p.disturbance_s
        if own.calibration.mount != 0 and motion.fault_s == 0:
            trail(p, own.reckoning, own.calibration, own.span)
    is_sensed = motion.has_speed or motion.heading_kind != NO_HEADING
    finding.alarm_reasons = MOTION_MISMATCH
    finding.notes = SENSOR_FAULT if is_faulty else MOTION_ONLY * is_sensed
    finding.doubts = SENSOR_FAULT * (is_faulty and motion.fault_s < p.disturbance_s)
    own.span = own.distance = own.turn = own.pushed_s = 0.0
    own.direction = 0j


@jitable
def _take_leg(p: Parameters, own: State, context: Context, bank: Bank, leg: Leg) -> None:
    motion, c, speed = own.motion, own.calibration, leg.distance / leg.span
    is_handled = leg.tilt > p.handled_rad or (leg.heading_kind == BODY_YAW and leg.felt == math.inf)
    if leg.heading_kind != motion.heading_kind or (is_handled and not leg.has_speed):
        c.mount = c.current = 0j
        c.current_variance = motion.proven_rad = own.reckoning.learned_s = 0.0
    motion.has_speed, motion.heading_kind = leg.has_speed, leg.heading_kind
    c.has_gyro = leg.heading_kind == TURN_RATE
    is_unchanged, motion.speed = abs(leg.speed - motion.speed) < 1e-9, leg.speed
    motion.speed_stuck_s = (motion.speed_stuck_s + leg.span) * is_unchanged
    motion.heading_stuck_s = (motion.heading_stuck_s + leg.span) * (abs(leg.turn) < 1e-9)
    motion.has_heading_failed &= motion.heading_stuck_s > 0 and leg.heading_kind != NO_HEADING

    turn = leg.turn - c.has_gyro * c.gyro_bias * leg.span
    ahead = cmath.exp(-1j * (motion.heading + turn / 2))
    motion.heading += turn
    own.span += leg.span
    own.distance += leg.distance
    own.turn += turn
    own.direction += leg.span * ahead
    own.pushed_s += leg.span * (leg.pushed > p.push_mps2)

    context.reckoned_sigma = math.inf
    if leg.has_speed and own.reckoning.learned_s > 0:
        context.reckoned_sigma = reckoned_sigma(p, own.reckoning, speed)
        velocity = own.reckoning.mount * speed * ahead + own.reckoning.current
        steer(p, context, bank, 0j, velocity, leg.span)
    elif motion.proven_rad > p.proven_rad:
        steer(p, context, bank, cmath.exp(-1j * turn), 0j, leg.span)


@jitable
def _weigh_window(p: Parameters, own: State, context: Context) -> float:
    """Return the nats per second in favour of an attack."""
    motion, c = own.motion, own.calibration
    speed, sigma = abs(context.velocity), math.sqrt(context.velocity_variance)
    sensed = own.distance / own.span
    motion.standing_s = (motion.standing_s + own.span) * (speed < p.eddy_mps + sigma)
    if speed < p.walking_mps and not is_doubted(p, context):
        motion.proven_rad *= math.exp(-own.span / p.proven_s)
    # That of the window before: a vehicle that sets off feels it before GNSS shows it.
    stirred = motion.stirred
    motion.stirred = min(own.pushed_s / own.span + (abs(own.turn) > p.turn_radps * own.span), 1.0)

    # A log stalls or fouls, and a sensor may stick or be in km/h.
    borrowed = abs(context.velocity - c.current) / (abs(c.mount) or 1.0)
    slack = p.eddy_mps + sigma + p.scale_error * sensed + p.current_mps * (c.mount == 0)
    motion.has_speed_failed = motion.has_speed != 0 and abs(borrowed - sensed) > slack
    is_sound = motion.has_speed != 0 and sensed > 0 and not motion.has_speed_failed
    # But none invents a changing speed for what stands still.
    is_live = motion.has_speed != 0 and motion.speed_stuck_s < p.stuck_s
    if is_live:
        if motion.standing_s > 0 and sensed > 2 * p.current_mps + abs(c.current):
            return p.mismatch_rate * (not 0 < context.repeated_s < p.stale_s)
        if _has_track_left(p, motion, sensed, borrowed, slack, own.span):
            motion.has_speed_failed = False
            return p.mismatch_rate
    elif motion.standing_s > p.parked_s and motion.proven_rad > p.proven_rad:
        return p.mismatch_rate * stirred * (not motion.has_speed)
    if motion.heading_kind != NO_HEADING and (is_sound or speed > p.walking_mps):
        return _weigh_course(
            p, own, context, sensed if is_sound and is_live else borrowed, is_sound
        )
    return 0.0


@jitable
def _has_track_left(
    p: Parameters, motion: MotionContext, sensed: float, borrowed: float, slack: float, span: float
) -> bool:
    """A sensor that fails changes its reading. One that goes on as before has not failed."""
    is_apart = abs(borrowed - sensed) > slack + p.walking_mps
    if not motion.has_speed_failed:
        motion.agreed_mps += (sensed - motion.agreed_mps) * min(span / p.speed_memory_s, 1.0)
        motion.agreed_s += span * (sensed > p.walking_mps)
    elif is_apart and motion.agreed_s > p.proven_s / 2:
        motion.has_track_left = 2 * abs(sensed - motion.agreed_mps) < abs(
            borrowed - motion.agreed_mps
        )
        motion.agreed_s = 0.0
    is_turning = sensed > p.walking_mps and motion.speed_stuck_s < 2 * p.window_s
    motion.has_track_left &= motion.has_speed_failed
    return motion.has_track_left != 0 and is_apart and is_turning


@jitable
def _weigh_course(
    p: Parameters, own: State, context: Context, speed: float, is_sound: bool
) -> float:
    """Calibrate on this window, at a sound or a borrowed `speed`. Return the nats per second."""
    motion, c, velocity = own.motion, own.calibration, context.velocity
    sensed = speed * own.direction / (abs(own.direction) + 1e-9)
    if speed < p.walking_mps and ((velocity - c.current) * (c.mount * sensed).conjugate()).real < 0:
        sensed = -sensed  # in reverse: most speed sensors give no sign
    least = p.side_slip_mps if c.has_gyro else p.eddy_mps
    noise = max(own.noise, context.velocity_variance) + least**2
    noise += (p.sensor_lag_s * speed * own.turn / own.span) ** 2
    if c.mount == 0:
        calibration.align(p, c, sensed, velocity, noise)
        return 0.0

    y, variance = calibration.innovation(c, sensed, velocity)
    variance += noise
    through = velocity - c.current
    across = through - abs(through) * cmath.exp(1j * cmath.phase(c.mount * sensed))
    robust = max(variance, squared(y) ** 2 / (p.mismatch_sigmas**4 * variance))
    calibration.update(p, c, sensed, y, robust)
    if motion.has_speed:  # only an aircraft's wind is stronger than a tide
        c.current *= min(p.agreement_sigmas * p.current_mps / (abs(c.current) + 1e-9), 1.0)
    if not is_doubted(p, context):
        share = min(own.span / p.noise_memory_s, 1.0)
        own.noise += share * (min(squared(across) / 2, 4 * noise) - own.noise)
    # Multipath swings the residual to and fro; an attack holds it to one side.
    sigmas = across / max(math.sqrt(variance), abs(across) / p.gross_sigmas)
    is_sudden, own.across = abs(across - own.across) > p.slip_rad * speed, across
    own.residual += (sigmas - own.residual) * min(own.span / p.residual_s, 1.0)
    excess = min(abs(own.residual), abs(sigmas)) / p.mismatch_sigmas - 1

    is_vehicle = motion.has_speed != 0 or motion.proven_rad > p.proven_rad
    if excess <= 0:
        is_sharp = variance < (p.slip_rad * speed) ** 2
        followed = abs(own.turn) * (is_sharp and speed > p.walking_mps)
        motion.proven_rad = min(motion.proven_rad + followed, math.pi)
        if is_sharp and c.has_gyro and context.time - context.imu_time < p.window_s:
            context.steered_time = context.time
        agreement = p.agreement_rate * min(speed / p.walking_mps, 1.0)
        return -(agreement + p.turn_nats * followed / own.span) * is_vehicle
    # A compass may stick or be deflected. But one that has never moved may just hold a course.
    may_stick = is_sound or motion.speed == 0 or motion.heading != 0
    is_stuck = may_stick and motion.heading_stuck_s > p.stuck_s
    is_deflected = is_sound and is_sudden
    motion.has_heading_failed = is_stuck and is_vehicle
    if is_stuck or is_deflected or not is_vehicle:
        c.mount = own.across = own.residual = 0j
    return p.mismatch_rate * min(2 * excess, 1.0) * (is_vehicle and not is_stuck)
