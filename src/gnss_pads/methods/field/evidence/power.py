"""Received power as a witness. A jammer and a spoofer both add to it, but only a jammer costs C/N0.

    rise = power, or 20 log noise, or -AGC, less its usual level        a jammer: ΔC/N0 = -rise

The usual level is the profile's, and else the recording's own past. Akos, Who's afraid of the
spoofer? GPS/GNSS spoofing detection via automatic gain control, Navigation, 2012.
"""

from __future__ import annotations

import math

from gnss_pads.methods.field.parameters import Parameters
from gnss_pads.methods.field.running import Baseline, learn, smoothed
from gnss_pads.methods.field.state import (
    GNSS_ROW,
    Bank,
    Context,
    Finding,
    Levels,
    Row,
    add_sign,
    has_values,
    reason_bit,
)
from gnss_pads.methods.trust import FRESH_S
from gnss_pads.nav.imu import Records
from gnss_pads.nav.jit import jitable

POWER_RISE, INTERFERENCE = map(reason_bit, ("power_rise", "interference"))


class State:
    past: Levels
    satellites: Baseline
    time: float = -math.inf
    nats: float = 0.0
    jammed: float = 0.0  # the share of recent epochs with more power and weaker signals


@jitable
def in_decibels(power: float, agc: float, noise: float) -> tuple[float, float, float]:
    """Return three measures that rise with power. Receivers write 0 for what they lack."""
    return power or math.nan, -agc or math.nan, 20 * math.log10(noise) if noise > 0 else math.nan


def is_needed(rows: Records) -> bool:
    return has_values(*(rows["readings"][name] for name in ("power", "agc", "noise")))


@jitable
def observe(
    p: Parameters, own: State, context: Context, bank: Bank, row: Row, finding: Finding
) -> None:
    if row.kind != GNSS_ROW:
        return
    readings, elapsed = row.readings, abs(row.time - own.time)
    if elapsed > FRESH_S:
        own.nats = own.jammed = 0.0
    power, agc, noise = in_decibels(readings.power, readings.agc, readings.noise)
    if not (math.isnan(power) and math.isnan(agc) and math.isnan(noise)):
        if elapsed > p.clock_gap_s:  # it may have been restarted, or stand elsewhere
            own.past.power.seconds = own.past.agc.seconds = own.past.noise.seconds = 0.0
            own.past.cn0.seconds = own.satellites.seconds = 0.0
        dt, own.time = min(elapsed, context.interval), row.time
        _take_levels(p, own, context, row, dt)
    finding.nats, finding.alarm_reasons = 0.0, 0
    add_sign(finding, own.nats, POWER_RISE)
    finding.notes = INTERFERENCE * (own.jammed > 0.5)


@jitable
def _take_levels(
    p: Parameters,
    own: State,
    context: Context,
    row: Row,
    dt: float,
) -> None:
    past, fitted, satellites = own.past, context.fitted, row.readings.satellites or math.nan
    power, agc, noise = in_decibels(row.readings.power, row.readings.agc, row.readings.noise)
    usual_power, usual_noise = _usual(fitted.power, past.power), _usual(fitted.noise, past.noise)
    usual_agc, usual_cn0 = _usual(fitted.agc, past.agc), _usual(fitted.cn0, past.cn0)
    if agc < usual_agc.mean:  # noise is measured behind the amplifier, and rises with its gain
        noise -= max(min(usual_agc.mean - agc, noise - usual_noise.mean), 0.0)
    share = 0.5 if own.nats > p.weak_nats or own.jammed > 0.5 else 1.0  # hysteresis
    by_power, by_noise = _rise(p, usual_power, power, share), _rise(p, usual_noise, noise, share)
    by_agc = _rise(p, usual_agc, agc, share * p.agc_factor)
    rise_db = max(by_power, by_noise, by_agc)
    is_raised = rise_db > 0

    cn0_fall = usual_cn0.mean - row.sky.cn0
    # A receiver notches a narrow jammer out, and drops its weakest signals from the mean.
    is_jammed = cn0_fall > min(rise_db * p.jammed_share, p.jammed_db)
    is_jammed |= satellites < own.satellites.mean * p.jammed_share and not cn0_fall < 0
    has_held = max(by_power, by_noise) - cn0_fall > p.agreement_sigmas * math.sqrt(
        usual_cn0.variance
    )
    # Without that or a profile, the device's own motors and radios could be the cause.
    is_fitted = (
        (by_power > 0 and usual_power.seconds == math.inf)
        or (by_noise > 0 and usual_noise.seconds == math.inf)
        or (by_agc > 0 and usual_agc.seconds == math.inf)
    )
    is_decisive = is_fitted or (has_held and max(by_power, by_noise) > 0)
    nats = p.decisive_nats if is_decisive else p.doubtful_nats
    own.nats = smoothed(p, own.nats, nats * (is_raised and not is_jammed), dt)
    own.jammed = smoothed(p, own.jammed, 1.0 * (is_raised and is_jammed), dt)

    memory_s, limit = (p.raised_memory_s, 0.0) if is_raised else (p.level_memory_s, math.inf)
    for baseline, value in (
        (past.power, power),
        (past.agc, agc),
        (past.noise, noise),
        (past.cn0, row.sky.cn0),
        (own.satellites, satellites),
    ):
        if is_raised and baseline.seconds > 0:
            baseline.seconds = max(baseline.seconds, memory_s)
        learn(baseline, value, dt, memory_s, limit)


@jitable
def _usual(fitted: Baseline, past: Baseline) -> Baseline:
    return fitted if fitted.seconds > 0 else past


@jitable
def _rise(p: Parameters, usual: Baseline, level: float, factor: float) -> float:
    """Return the dB above the usual level if that is beyond chance, and else 0."""
    limit = max(factor * p.least_rise_db, p.gross_sigmas * math.sqrt(usual.variance))
    rise = level - usual.mean
    return rise if usual.seconds > p.acquisition_s and limit < rise < p.absurd_rise_db else 0.0
