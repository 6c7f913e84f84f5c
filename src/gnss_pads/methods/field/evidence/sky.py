"""The satellites' C/N0 as a witness: signals from one antenna are not like those from a sky.

    nats = n ln(honest / false) - S (1 / false² - 1 / honest²) / 2

is the log-likelihood ratio of two sigmas, for a sum of squares S with n degrees of freedom. Real
signals differ by satellite, elevation and multipath; made ones are alike, or follow a formula.
Psiaki and Humphreys, GNSS spoofing and detection, Proceedings of the IEEE, 2016.
"""

from __future__ import annotations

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
)
from gnss_pads.methods.trust import FRESH_S
from gnss_pads.nav.imu import Records
from gnss_pads.nav.jit import jitable
from gnss_pads.nav.sky_statistics import SkyStatistics

STRONG, UNIFORM, SILENT, COMMON_FADING = map(
    reason_bit, ("strong_signals", "uniform_signals", "silent_constellation", "common_fading")
)


class State:
    cn0_time: float = -math.inf
    list_time: float = -math.inf
    lists: int = 0
    common_fading: float = 0.0  # running means, in dB²
    own_fading: float = 0.0
    # The nats of each sign.
    strong: float = 0.0
    uniform: float = 0.0
    silent: float = 0.0
    fading: float = 0.0


def is_needed(rows: Records) -> bool:
    return has_values(rows["sky"]["cn0"]) or bool(rows["sky"]["is_listed"].any())


@jitable
def observe(
    p: Parameters, own: State, context: Context, bank: Bank, row: Row, finding: Finding
) -> None:
    if row.kind != GNSS_ROW:
        return
    if abs(row.time - own.cn0_time) > FRESH_S:
        own.strong = 0.0
    if abs(row.time - own.list_time) > FRESH_S:
        own.uniform = own.silent = own.fading = own.common_fading = own.own_fading = 0.0
    if not math.isnan(row.sky.cn0):
        usual, limit = context.fitted.cn0, p.strong_dbhz
        if usual.seconds > 0:
            limit = usual.mean + max(p.gross_sigmas * math.sqrt(usual.variance), p.least_rise_db)
        nats = p.doubtful_nats * ramp(row.sky.cn0, limit, limit + p.least_rise_db)
        own.strong = smoothed(p, own.strong, nats, abs(row.time - own.cn0_time))
        own.cn0_time = row.time
    if row.sky.is_new:
        _take_list(p, own, row.sky, abs(row.time - own.list_time))
        own.list_time, own.lists = row.time, own.lists + 1
    elif row.sky.is_listed and own.lists > 1:  # a list that has never changed is no measurement
        own.list_time = row.time

    finding.nats, finding.alarm_reasons = 0.0, 0
    add_sign(finding, own.strong, STRONG)
    add_sign(finding, own.uniform, UNIFORM)
    add_sign(finding, own.silent, SILENT)
    add_sign(finding, own.fading, COMMON_FADING)


@jitable
def _take_list(p: Parameters, own: State, sky: SkyStatistics, dt: float) -> None:
    # Weak signals are alike, and some go missing, because the receiver loses the weakest.
    clear = ramp(sky.cn0, p.weak_dbhz - p.least_rise_db, p.weak_dbhz)
    uniform = min(max(_uniformity(p, sky), -p.weak_nats), p.decisive_nats) * clear
    own.uniform = smoothed(p, own.uniform, uniform, dt)
    own.silent = smoothed(p, own.silent, p.weak_nats * ramp(sky.silent, 1, 3) * clear, dt)
    share = min(dt / p.fading_s, p.epoch_share)
    own.common_fading += share * (sky.common_fading - own.common_fading)
    own.own_fading += share * (sky.own_fading - own.own_fading)
    ratio = own.common_fading / (own.own_fading + p.false_scatter_db**2)
    own.fading = smoothed(
        p, own.fading, p.weak_nats * ramp(ratio, p.fading_ratio, 4 * p.fading_ratio), dt
    )


@jitable
def _uniformity(p: Parameters, sky: SkyStatistics) -> float:
    """Return the nats for the likeliest kind of spoofer: flat in GPS or in all, or a formula."""
    poor = 1 - ramp(sky.cn0, p.weak_dbhz + p.least_rise_db, p.open_sky_dbhz)
    scatter = p.open_scatter_db + poor * (p.poor_scatter_db - p.open_scatter_db)
    spread = math.sqrt(scatter**2 + p.elevation_db**2 * sky.elevation_variance)
    return max(
        _log_ratio(sky.scatter, max(sky.scatter_count - 2, 0), scatter, p.false_scatter_db),
        _log_ratio(sky.gps_spread, max(sky.gps_count - 1, 0), spread, p.false_spread_db),
        _log_ratio(sky.spread, sky.spread_dof, spread, p.false_spread_db),
    )


@jitable
def _log_ratio(squares: float, dof: float, honest: float, false: float) -> float:
    if dof == 0:
        return -math.inf
    return dof * math.log(honest / false) - squares * (1 / false**2 - 1 / honest**2) / 2
