"""What the track itself teaches about the receiver and the platform.

    excess = |y|² / 2S - 1        correlation = Re(y conj(last y)) / 2S

A filter with the right q and R has white innovations y of variance S. Innovations that are too
large and keep their direction call for more q; ones that reverse call for more R. Mehra, On the
identification of variances and adaptive Kalman filtering, IEEE Trans. Automatic Control, 1970.
"""

from __future__ import annotations

import math

from gnss_pads.methods.field.dynamics import is_checked, is_doubted, network_sigma
from gnss_pads.methods.field.parameters import Parameters
from gnss_pads.methods.field.state import Context
from gnss_pads.nav.gaussian_sum import squared
from gnss_pads.nav.jit import jitable

ANYWHERE_M = 1e8


class Receiver:
    # The last fix that was used.
    time: float = -math.inf
    lat: float = math.nan
    lon: float = math.nan
    innovation: complex = 0j  # in sigmas
    # The last one that had moved by more than a sigma.
    moved_lat: float = 0.0
    moved_lon: float = 0.0
    moved_time: float = 0.0
    moved_mps: float = 0.0
    # Where it has come to rest.
    rest_lat: float = 0.0
    rest_lon: float = 0.0
    rest_s: float = 0.0
    settled_time: float = -math.inf
    # The one at hand.
    dt: float = 0.0
    is_repeated: bool = False
    has_moved: bool = False
    after_gap: bool = False
    unsettled_m: float = ANYWHERE_M  # how far off the first fixes may have been
    disturbance_m: float = 0.0  # what recent honest steps lead one to expect
    reach_m: float = 0.0  # the size up to which an honest step is common
    multipath_factor: float = 1.0  # of a passing error's reach and duration
    # The largest recent step that the track has not come back from.
    open_step: complex = 0j
    open_variance: float = 0.0
    open_time: float = -math.inf


@jitable
def find_reach(p: Parameters, own: Receiver, context: Context, variance: float) -> None:
    """Set `reach_m` for a fix whose innovation has this variance."""
    dt, kept = own.dt, p.settling_share
    # Between fixes the device may have sped off, stopped or turned.
    unseen = p.top_speed_mps * dt**2 / (dt + p.speed_up_s) + own.moved_mps * max(dt - 1, 0.0)
    base = p.reach_m * (1 + 2 * math.exp(-2 * context.tracked_s / p.acquisition_s))
    late_s = p.stamp_s
    if is_checked(p, context):
        base, late_s, kept = p.checked_reach_m, 0.0, kept**2
    # A first fix that was further off would have contradicted the network.
    own.unsettled_m = min(own.unsettled_m, p.wild_sigmas * network_sigma(context) / kept)
    if context.time - context.steered_time < p.gap_s:
        base, unseen = p.steered_reach_m, 0.0
    elif context.time - context.network_time < p.gap_s:
        unseen = min(unseen, p.wild_sigmas * math.sqrt(variance))
    if own.rest_s > p.settled_s and dt < p.window_s:
        base, own.settled_time = min(base, p.settled_reach_m), context.time
    is_static = context.time - own.settled_time < p.disturbance_s
    own.multipath_factor = p.static_multipath if is_static else 1.0
    if own.is_repeated:
        kept **= p.repeat_share
    if own.has_moved and own.moved_mps > p.walking_mps:  # a fix that stuck now catches up
        late_s += max(own.time - own.moved_time, 0.0)
    own.unsettled_m = max(own.unsettled_m * kept, unseen)
    own.disturbance_m *= math.exp(-dt / p.disturbance_s)
    context.wander_m *= math.exp(-dt / p.disturbance_s)
    own.reach_m = math.sqrt(
        base**2
        + p.reach_sigmas**2 * min(variance, context.white + context.psd * context.interval**3)
        + (own.moved_mps * late_s) ** 2
        + own.unsettled_m**2
        + own.disturbance_m**2
        + context.wander_m**2
    )


@jitable
def allow_return(
    p: Parameters, own: Receiver, context: Context, y: complex, variance: float
) -> None:
    """An attack that passed for an honest step, or whose alarm ran out, ends with its reverse."""
    own.open_step *= context.time - own.open_time < p.return_s
    margin = p.gross_sigmas**2 * (own.open_variance + variance)
    if squared(y + own.open_step) < min(margin, squared(y) / 4):
        own.open_step = 0j
        if not is_doubted(p, context):  # else the hypotheses still know where the truth is
            own.reach_m = max(own.reach_m, p.far_reaches * abs(y))
    elif squared(y) > max(squared(own.open_step), p.agreement_sigmas**2 * variance):
        own.open_step, own.open_variance, own.open_time = y, variance, context.time


@jitable
def learn_noise(
    p: Parameters, own: Receiver, context: Context, y: complex, variance: float
) -> None:
    """A lone jump teaches little, but frequent ones are noise."""
    sigmas = y / max(math.sqrt(variance), abs(y) / p.gross_sigmas)
    excess = squared(sigmas) / 2 - 1
    correlation = (sigmas * own.innovation.conjugate()).real / 2
    own.innovation = sigmas
    psd = context.psd * math.exp(p.learning_rate * (excess + correlation))
    white = context.white * math.exp(p.learning_rate * (excess - correlation))
    context.psd = min(max(psd, p.least_psd), p.most_psd)
    context.white = min(max(white, p.least_white_m**2), p.far_m**2)
    share = (1 - context.attack) * min(context.interval / p.platform_s, 1.0)
    context.platform_psd += share * (context.psd - context.platform_psd)
