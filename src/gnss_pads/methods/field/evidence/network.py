"""Wi-Fi and cell positions, and an anchor, as witnesses.

    z = p + b + noise        b = exp(-dt / T) b + noise

`source` learns the size of the noise and of the bias b. A position may also be wild, or begin a
new bias. These branches are merged as in probabilistic data association: Bar-Shalom, Daum and
Huang, The probabilistic data association filter, IEEE Control Systems Magazine, 2009.
"""

from __future__ import annotations

import math
from typing import Annotated

from gnss_pads.methods.field.dynamics import is_doubted
from gnss_pads.methods.field.parameters import COARSE_SIGMA_M, Parameters
from gnss_pads.methods.field.source import Source, admit, learn, take_position, variances
from gnss_pads.methods.field.state import (
    AUTHENTIC,
    DETACHED,
    FIRST_BIAS,
    HYPOTHESES,
    NETWORK_ROW,
    OFFSET,
    POSITION,
    SOURCES,
    TRACK_RATE,
    VELOCITY,
    Bank,
    Context,
    Finding,
    Row,
    begin_update,
    end_update,
    likeliest,
    project,
    reason_bit,
)
from gnss_pads.methods.trust import FRESH_S, VAGUE_SIGMA_M
from gnss_pads.nav.gaussian_sum import (
    NEGLIGIBLE_SHARE,
    add_noise,
    copy,
    innovation,
    merge,
    scale_state,
    squared,
    step_density,
    student_density,
    update,
)
from gnss_pads.nav.imu import Records
from gnss_pads.nav.jit import jitable

MISMATCH, ANCHOR_MISMATCH, NETWORK_JUMP = map(
    reason_bit, ("network_mismatch", "anchor_mismatch", "network_jump")
)

(
    USUAL,
    SET_OFF,  # a device that GNSS does not follow has changed its velocity abruptly
    COLD_START,  # the track was false before any position could tell
    WILD,  # this position alone is far off
    NEW_BIAS,  # other transmitters are heard, or an error in the map begins or ends
) = range(5)


class State:
    sources: Annotated[list[Source], Source, (SOURCES,)]
    agreed_time: float = -math.inf


def is_needed(rows: Records) -> bool:
    return NETWORK_ROW in rows["kind"]


@jitable
def observe(
    p: Parameters, own: State, context: Context, bank: Bank, row: Row, finding: Finding
) -> None:
    if row.kind == NETWORK_ROW:
        source = own.sources[row.slot]
        finding.alarm_reasons = ANCHOR_MISMATCH if row.is_anchor else MISMATCH
        if row.is_new_source:
            admit(p, source, row)
        if row.is_anchor or row.lat != source.lat or row.lon != source.lon:
            _take_position(p, source, context, bank, row)
        else:
            _take_repeat(source, context, bank, row.time - source.heard_time)
        source.heard_time = max(source.heard_time, row.time)
        context.network_time, context.network_sigma = max(context.network_time, row.time), math.inf
        for slot in range(SOURCES):
            if context.time - own.sources[slot].heard_time <= FRESH_S:
                context.network_sigma = min(context.network_sigma, own.sources[slot].usual_sigma)
    if row.is_judged:
        _compare(p, own, context, bank, finding)


@jitable
def _take_position(p: Parameters, source: Source, context: Context, bank: Bank, row: Row) -> None:
    index, dt = FIRST_BIAS + row.slot, take_position(source, row)
    white, bias = variances(source)
    _predict_bias(p, bank, row, bias, dt)

    age, best = context.time - row.time, likeliest(bank)
    lag = min(squared(p.lag_s * best.mu[VELOCITY]), source.sigma**2 / 2) * (not row.is_anchor)
    point = project(context.frame, row.lat, row.lon)
    begin_update(bank, point, white + lag + p.outage_psd * age**3 / 3)
    measurement = bank.measurement
    measurement.H[POSITION], measurement.H[VELOCITY], measurement.H[index] = 1.0, -age, 1.0
    y, variance = innovation(best, measurement)
    residual = y + best.mu[index]
    known = min(best.cov[POSITION, POSITION], context.sigma**2) + lag / 4

    is_gross = squared(y) > p.gross_sigmas**2 * (variance + bias) and not row.is_anchor
    source.is_quarantined = is_gross and _is_like_rejected(p, source, context, point, residual)
    if source.is_quarantined:
        return
    is_at_fault = _weigh_events(p, source, context, bank, row, dt)
    # No attack accounts for a position that leaps away from an unbroken track.
    source.is_quarantined = is_gross and is_at_fault and source.count > 1
    if source.is_quarantined:
        source.rejected_lat, source.rejected_lon = row.lat, row.lon
        source.rejected_residual = residual
    elif not row.is_anchor and context.time - context.fix_time < p.gap_s:
        learn(p, source, row, residual, known, dt, 1 - context.attack)
        context.network_checks += 1 - context.attack


@jitable
def _take_repeat(source: Source, context: Context, bank: Bank, dt: float) -> None:
    """Old coordinates under a fresh stamp favour no mode, but bound where the device has gone."""
    variance = sum(variances(source)) + COARSE_SIGMA_M**2
    point = project(context.frame, source.lat, source.lon)
    if dt > 0 and squared(point - likeliest(bank).mu[POSITION]) < variance:
        begin_update(bank, point, variance * max(FRESH_S / dt, 1.0))
        bank.measurement.H[POSITION] = 1.0
        for k in range(HYPOTHESES):
            update(bank.hypotheses[k], bank.measurement, 0.0)


@jitable
def _predict_bias(p: Parameters, bank: Bank, row: Row, variance: float, dt: float) -> None:
    index, speed = FIRST_BIAS + row.slot, abs(bank.hypotheses[AUTHENTIC].mu[VELOCITY])
    kept = math.exp(-dt * (1 / p.bias_s + speed / p.bias_m))
    for k in range(HYPOTHESES):
        x = bank.hypotheses[k]
        scale_state(x, index, kept)
        grown = min(squared(x.mu[index]) / p.bias_dof, (COARSE_SIGMA_M / 2) ** 2)
        x.cov[index, index] += max(variance, grown * (not row.is_anchor)) * (1 - kept**2)


@jitable
def _is_like_rejected(
    p: Parameters, source: Source, context: Context, point: complex, residual: complex
) -> bool:
    """A moved access point stays where it is, or keeps its offset from the device."""
    if math.isnan(source.rejected_lat):
        return False
    moved = point - project(context.frame, source.rejected_lat, source.rejected_lon)
    change = min(squared(moved), squared(residual - source.rejected_residual))
    return change < min(2 * p.gross_sigmas**2 * sum(variances(source)), squared(residual))


@jitable
def _weigh_events(
    p: Parameters, source: Source, context: Context, bank: Bank, row: Row, dt: float
) -> bool:
    """Update by `bank.measurement`. Tell whether the source is most likely at fault."""

    def branch(origin: int, target: int, event: int, chance: float) -> float:
        index, bias = FIRST_BIAS + row.slot, variances(source)[1]
        return _branch(p, bank, index, bias, dt, origin, target, event, chance)

    cold = min(p.onset_rate * max(row.time - context.network_time - FRESH_S, 0.0), p.cold_chance)
    new_bias = max(min(p.new_bias_rate * dt, 0.05), p.first_bias_chance / source.count**2)
    faulty = 0.0
    for k in range(HYPOTHESES):
        branch(k, k, USUAL, 1.0)
        if not row.is_anchor:
            faulty += branch(k, k, WILD, p.wild_chance)
            faulty += branch(k, k, NEW_BIAS, new_bias)
    branch(DETACHED, DETACHED, SET_OFF, p.set_off_chance)
    for mode in (OFFSET, DETACHED):
        branch(AUTHENTIC, mode, COLD_START, cold)
    return faulty > end_update(bank) / 2


@jitable
def _branch(
    p: Parameters,
    bank: Bank,
    index: int,
    bias: float,
    dt: float,
    origin: int,
    target: int,
    event: int,
    chance: float,
) -> float:
    """Merge one branch into the posterior, and return its weight."""
    x, extra = bank.branch, 0.0
    copy(bank.hypotheses[origin], x)
    if event == NEW_BIAS:
        scale_state(x, index, 0.0)
    y, variance = innovation(x, bank.measurement)
    size, sigma = squared(y) + variance, math.sqrt(bank.measurement.R + bias)
    if event == USUAL:
        density, extra = student_density(y, variance, p.network_dof)
    elif event == WILD:
        density, extra = step_density(y, variance, p.wild_sigmas * sigma, 1.0), size
    elif event == NEW_BIAS:
        density = step_density(y, variance + bias, p.new_bias_sigmas * sigma, p.new_bias_tail)
        x.cov[index, index] = size + bias
    elif event == SET_OFF:
        lever = min(max(dt, 1.0), FRESH_S)
        density = step_density(y, variance, p.gross_sigmas * p.traffic_mps * lever, p.step_tail)
        add_noise(x, (1.0, 1 / lever), size)
    else:
        density = step_density(y, variance + p.cold_m**2, math.inf, 0.0)
        x.cov[POSITION, POSITION] += size + p.cold_m**2
    x.weight *= chance * density
    if x.weight > NEGLIGIBLE_SHARE * bank.posterior[target].weight:
        update(x, bank.measurement, extra)
        merge(bank.posterior[target], x)
    return x.weight


@jitable
def _compare(p: Parameters, own: State, context: Context, bank: Bank, finding: Finding) -> None:
    """Hold the GNSS fix against the newest position from each source."""
    finding.doubts, velocity = 0, bank.hypotheses[AUTHENTIC].mu[TRACK_RATE]
    if is_doubted(p, context) or context.has_stepped:
        own.agreed_time = -math.inf
    for slot in range(SOURCES):
        source = own.sources[slot]
        age = context.time - source.heard_time
        if age > FRESH_S or source.usual_sigma > VAGUE_SIGMA_M:
            continue
        point = project(context.frame, source.lat, source.lon)
        unseen = squared(velocity * p.lag_s) + (p.walking_mps * age / 2) ** 2
        spread = math.sqrt(sum(variances(source)) + context.sigma**2 + unseen)
        distance, repeated_s = (
            abs(context.point - velocity * age - point),
            source.heard_time - source.time,
        )
        sigmas = distance / spread
        may_be_stale = distance / (3 * p.traffic_mps) < repeated_s < FRESH_S
        if sigmas <= p.agreement_sigmas:
            own.agreed_time = max(own.agreed_time, source.heard_time)
        elif sigmas > p.gross_sigmas and source.is_quarantined:
            finding.doubts |= NETWORK_JUMP
        elif sigmas > p.gross_sigmas and not may_be_stale:
            finding.doubts |= ANCHOR_MISMATCH if source.is_anchor else MISMATCH
    finding.vouches = context.time - own.agreed_time <= FRESH_S
