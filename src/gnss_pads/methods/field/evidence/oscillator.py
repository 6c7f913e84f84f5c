"""The receiver's clock as a witness. A spoofer's own oscillator, or its push on time, shows in it.

    misclosure = Δ bias - ∫ drift dt, modulo 1 ms        departure = drift - its running mean

Crystals jump and warm up too, so neither alarms by itself. Jafarnia-Jahromi et al., PVT solution
authentication based on monitoring the clock state for a moving GNSS receiver, ENC, 2013.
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
from gnss_pads.methods.trust import FRESH_S
from gnss_pads.nav.imu import Records
from gnss_pads.nav.jit import jitable

CLOCK_BIAS, CLOCK_DRIFT = map(reason_bit, ("clock_bias", "clock_drift"))
MILLISECOND_M = 299_792.458  # receivers reset their clocks by whole milliseconds


class State:
    time: float = -math.inf
    bias: float = math.nan
    drift: float = math.nan
    usual_drift: Baseline
    misclosure: float = 0.0  # m, over the last `oscillator_s`
    closed_s: float = 0.0  # for which it has been small: a steered or duty-cycled clock's never is
    bias_nats: float = 0.0
    drift_nats: float = 0.0


def is_needed(rows: Records) -> bool:
    return has_values(rows["readings"]["clock_drift"])


@jitable
def observe(
    p: Parameters, own: State, context: Context, bank: Bank, row: Row, finding: Finding
) -> None:
    if row.kind != GNSS_ROW:
        return
    bias, drift = row.readings.clock_bias or math.nan, row.readings.clock_drift or math.nan
    dt = abs(row.time - own.time)
    if dt > FRESH_S:
        own.bias_nats = own.drift_nats = own.misclosure = own.closed_s = 0.0
        own.usual_drift.seconds, own.bias = 0.0, math.nan
    if not math.isnan(drift):
        dt = min(dt, FRESH_S) if dt < math.inf else 0.0
        _take_bias(p, own, bias, drift, dt)
        _take_drift(p, own, drift, dt)
        own.time, own.bias, own.drift = row.time, bias, drift
    finding.nats, finding.alarm_reasons = 0.0, 0
    is_bias = own.bias_nats > own.drift_nats  # one event shows in both
    add_sign(finding, max(own.bias_nats, own.drift_nats), CLOCK_BIAS if is_bias else CLOCK_DRIFT)


@jitable
def _take_bias(p: Parameters, own: State, bias: float, drift: float, dt: float) -> None:
    step = bias - own.bias - (drift + own.drift) / 2 * dt
    if math.isnan(step):
        return
    step = (step + MILLISECOND_M / 2) % MILLISECOND_M - MILLISECOND_M / 2
    limit = p.misclosure_m + abs(drift) * p.bias_lag_s
    own.misclosure = own.misclosure * math.exp(-dt / p.oscillator_s) + step
    own.misclosure = min(max(own.misclosure, -4 * limit), 4 * limit)
    size = ramp(abs(own.misclosure), limit, 1.5 * limit)
    own.closed_s = min(own.closed_s + dt, 4 * p.oscillator_s) if size == 0 else own.closed_s - dt
    own.closed_s = max(own.closed_s, 0.0)
    nats = p.doubtful_nats * size * (own.closed_s > p.oscillator_s)
    own.bias_nats = smoothed(p, own.bias_nats, nats, dt)


@jitable
def _take_drift(p: Parameters, own: State, drift: float, dt: float) -> None:
    usual = own.usual_drift
    limit = max(p.drift_step_mps, p.gross_sigmas * math.sqrt(usual.variance))
    is_learned = usual.seconds > p.oscillator_s
    size = ramp(abs(drift - usual.mean), limit / 2, limit) * is_learned
    own.drift_nats = smoothed(p, own.drift_nats, p.doubtful_nats * size, dt)
    learn(usual, drift, dt, p.oscillator_s, limit if is_learned else math.inf)
