"""What pads-field keeps for one device, and what passes between its parts.

    x = [p, v, r, r', e, b1 ... b4]        GNSS: z = r + e        source i: z = p + bi

p and v are the true position and velocity, r and r' those of the track that the signals describe,
e is the receiver's error and b a network source's bias. Each hypothesis is a Gaussian over x.
"""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from gnss_pads.methods.field.running import Baseline
from gnss_pads.model.observations import Floats
from gnss_pads.model.verdicts import REASONS
from gnss_pads.nav.gaussian_sum import STATES, Gaussian, Measurement, copy
from gnss_pads.nav.geodesy import LocalFrame
from gnss_pads.nav.jit import jitable
from gnss_pads.nav.sky_statistics import SkyStatistics

POSITION, VELOCITY, TRACK, TRACK_RATE, ERROR, FIRST_BIAS = range(6)
SOURCES = STATES - FIRST_BIAS

# How the track relates to the truth. All but the first are attacks.
MODES = 5
(
    AUTHENTIC,  # r = p
    OFFSET,  # r - p is constant
    CREEP,  # r - p grows by decimetres a second
    DRIFT,  # or by metres a second
    DETACHED,  # r says nothing about p: frozen, circling, or on a route of its own
) = range(MODES)
# Each mode has a second hypothesis, at `mode + MULTIPATH`, in which e is large for a moment.
MULTIPATH = MODES
HYPOTHESES = 2 * MODES

QUIET_ODDS = 0.05  # of an attack; below these, nothing needs explaining

GNSS_ROW, NETWORK_ROW, MOTION_ROW, ESTIMATE_ROW = range(4)

start_frame = jitable(LocalFrame.__init__)
project = jitable(LocalFrame.project)
unproject = jitable(LocalFrame.unproject)
rotation_at = jitable(LocalFrame.rotation_at)


def has_values(*columns: Floats) -> bool:
    return not all(np.isnan(each).all() for each in columns)


def reason_bit(code: str) -> int:
    return 1 << list(REASONS).index(code)


class Leg:
    """About a second of motion: `nav.preintegration.LEG`."""

    time: float
    span: float
    has_speed: bool
    heading_kind: int
    distance: float
    speed: float
    turn: float
    felt: float
    pushed: float
    tilt: float


class Readings:
    """These fields of a GNSS `Fix`."""

    altitude: float
    climb: float
    vertical_accuracy: float
    satellites: float
    power: float
    agc: float
    noise: float
    clock_bias: float
    clock_drift: float


class Row:
    """One observation. What it does not state is NaN."""

    kind: int
    time: float
    is_judged: bool  # a verdict is due after this row
    lat: float
    lon: float
    sigma: float
    speed: float
    course: float
    utc: float
    slot: int  # of a network source
    is_new_source: bool
    is_anchor: bool
    states_accuracy: bool
    baro_altitude: float
    readings: Readings
    sky: SkyStatistics
    leg: Leg


class Levels:
    """In dB, each rising with received power."""

    power: Baseline
    agc: Baseline
    noise: Baseline
    cn0: Baseline


class Context:
    """What the witnesses know in common."""

    frame: LocalFrame
    fitted: Levels  # the profile's
    time: float = -math.inf  # of the newest row
    silence: float = 0.0  # s without any row before this one
    is_located: bool = False  # the frame is set
    attack: float = 0.0  # the probability at the last verdict
    # The newest GNSS fix.
    judged_time: float = 0.0
    fix_time: float = -math.inf  # of the last that was no stale repeat
    point: complex = 0j
    sigma: float = 3.0
    interval: float = 1.0  # s, the usual one
    repeated_s: float = 0.0  # for which the receiver has given the very same position
    tracked_s: float = 0.0  # since the first fix, or the first after a gap
    has_stepped: bool = False  # it did not follow on from the fix before
    jump_m: float = 0.0  # by which the jump that is in doubt exceeded any honest step
    # Learned from the track.
    psd: float = 1.0  # (m/s)²/s of the platform's manoeuvres
    platform_psd: float = 0.0  # its mean over minutes, while GNSS is not in doubt
    white: float = 1.0  # m² of the receiver's noise
    wander_m: float = 0.0  # the error of a receiver whose fixes move faster than it claims
    # The track's mean velocity over the window that this fix ends, if it ends one.
    ends_window: bool = False
    velocity: complex = 0j  # NaN if a step or a gap broke the window
    velocity_variance: float = 0.0
    # When other evidence last bore on the track.
    network_time: float = -math.inf
    network_sigma: float = math.inf  # the finest among the sources heard until then
    network_checks: float = 0.0  # positions that an undoubted track has checked
    imu_time: float = -math.inf
    steered_time: float = -math.inf  # a vehicle's gyro agreed with it
    # What the motion sensors say of the true velocity; infinite when they say nothing.
    felt_psd: float = math.inf
    reckoned_sigma: float = math.inf


class Finding:
    """What one witness has found. Its reasons, doubts and notes are sums of `reason_bit`."""

    alarm_reasons: int = 0  # the reason for whatever it adds to the odds of an attack
    nats: float = 0.0  # for an attack, from evidence that holds wherever the device is
    doubts: int = 0  # make the fix `suspect`
    notes: int = 0  # change no state
    vouches: bool = False  # an independent position agrees with the fix


@jitable
def add_sign(finding: Finding, nats: float, reason: int) -> None:
    """Signs only ever accuse: a spoofer can imitate normal signals."""
    finding.nats += max(nats, 0.0)
    finding.alarm_reasons |= reason * (nats > 1)


class Bank:
    """The hypotheses, and room for their branches at a measurement."""

    hypotheses: Annotated[list[Gaussian], Gaussian, (HYPOTHESES,)]
    posterior: Annotated[list[Gaussian], Gaussian, (HYPOTHESES,)]
    branch: Gaussian
    measurement: Measurement


@jitable
def begin_update(bank: Bank, z: complex, variance: float) -> None:
    """Start a measurement. The caller fills in H, and merges its branches into `posterior`."""
    bank.measurement.z, bank.measurement.R = z, variance
    for i in range(STATES):
        bank.measurement.H[i] = 0.0
    for k in range(HYPOTHESES):
        bank.posterior[k].weight = 0.0


@jitable
def end_update(bank: Bank) -> float:
    """Make the posterior the hypotheses, and return the measurement's likelihood."""
    for k in range(HYPOTHESES):
        if bank.posterior[k].weight > 0:
            copy(bank.posterior[k], bank.hypotheses[k])
        bank.hypotheses[k].weight = bank.posterior[k].weight
    return normalise(bank)


@jitable
def normalise(bank: Bank) -> float:
    total = 0.0
    for k in range(HYPOTHESES):
        total += bank.hypotheses[k].weight
    for k in range(HYPOTHESES):
        bank.hypotheses[k].weight /= total
    return total


@jitable
def weigh_mode(bank: Bank, mode: int, log_likelihood: float) -> None:
    """Take a witness's log-likelihood for one mode, relative to the others."""
    for k in (mode, mode + MULTIPATH):
        bank.hypotheses[k].weight *= math.exp(log_likelihood)
    normalise(bank)


@jitable
def offset(x: Gaussian) -> tuple[float, float]:
    """Return the length of r - p, and its variance."""
    cov = x.cov
    variance = cov[TRACK, TRACK] + cov[POSITION, POSITION] - 2 * cov[TRACK, POSITION]
    return abs(x.mu[TRACK] - x.mu[POSITION]), abs(variance)


@jitable
def likeliest(bank: Bank) -> Gaussian:
    """Return the heaviest hypothesis, preferring a sharp one to a vague one.

    A mean would not do: between two places far apart lies a place where the device is not.
    """
    best, best_merit = 0, -1.0
    for k in range(HYPOTHESES):
        x = bank.hypotheses[k]
        merit = x.weight / math.sqrt(math.sqrt(abs(x.cov[POSITION, POSITION]) + 1))
        if merit > best_merit:
            best, best_merit = k, merit
    return bank.hypotheses[best]
