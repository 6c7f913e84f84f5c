"""What may happen between two GNSS fixes, and the update that weighs it.

    z = r + e + noise        weight of a branch = weight x chance of its event x density of y

Each hypothesis branches into the events that it allows, and the branches that end in the same
hypothesis are merged: the GPB2 filter of Bar-Shalom, Li and Kirubarajan, Estimation with
Applications to Tracking and Navigation (2001), chapter 11. Honest steps are far commoner than an
attacker's jumps, but thin out beyond their reach. So a lasting step y gives odds of an attack of

    jump rate / step rate x (1 + y² / reach²) ^ (tail / 2)
"""

from __future__ import annotations

import math

from gnss_pads.methods.field.dynamics import is_checked, is_doubted, network_sigma
from gnss_pads.methods.field.parameters import Parameters
from gnss_pads.methods.field.receiver import Receiver
from gnss_pads.methods.field.state import (
    AUTHENTIC,
    CREEP,
    DETACHED,
    DRIFT,
    ERROR,
    MODES,
    MULTIPATH,
    OFFSET,
    POSITION,
    TRACK,
    TRACK_RATE,
    VELOCITY,
    Bank,
    Context,
    end_update,
)
from gnss_pads.nav.gaussian_sum import (
    NEGLIGIBLE_SHARE,
    Gaussian,
    add_noise,
    add_state,
    copy,
    innovation,
    merge,
    scale_state,
    set_state,
    squared,
    step_density,
    student_density,
    update,
)
from gnss_pads.nav.jit import jitable

(
    MOVE,  # the track goes on, perhaps with a manoeuvre
    STOP,  # it stops dead; so does the device, unless it is `DETACHED`
    STEP,  # the receiver corrects an earlier error
    JUMP,  # an attacker moves the track
    RETURN,  # the track comes back to the truth
    MULTIPATH_START,  # the receiver's error leaps; an outlier is the briefest case
    MULTIPATH_END,
) = range(7)
INTERVAL_RANGE_S = (0.1, 60.0)  # over which rates count; fixes under one stamp are apart too


@jitable
def weigh_transitions(p: Parameters, receiver: Receiver, context: Context, bank: Bank) -> bool:
    """Update by `bank.measurement`. Tell whether the fix most likely followed on without a step."""

    def branch(source: int, target: int, event: int, chance: float) -> float:
        return _branch(p, receiver, context, bank, source, target, event, chance)

    dt = min(max(receiver.dt, INTERVAL_RANGE_S[0]), INTERVAL_RANGE_S[1])
    capture, boost, exposure = p.capture_chance * receiver.after_gap, 1.0, dt
    if is_checked(p, context):
        boost += p.acquisition_factor * math.exp(-context.tracked_s / p.acquisition_s)
        exposure = min(dt, context.interval) * (1.0 if receiver.after_gap else math.sqrt(boost))
    step = min(p.step_rate * dt * boost + p.gap_step_chance * receiver.after_gap, 1.0)
    jump = min(p.jump_rate * dt * boost, p.capture_chance) + capture
    # With no network to tell, a jump that ends an unseen attack is as alarming as any other.
    may_end = network_sigma(context) < math.inf or is_doubted(p, context)
    end = p.end_rate * dt + capture if may_end else jump
    if receiver.has_moved and receiver.time - receiver.moved_time > p.gap_s:
        end += is_doubted(p, context) * p.gap_step_chance  # a frozen track that leaps is freed

    smooth, multipath_m = 0.0, p.multipath_m * receiver.multipath_factor
    for mode in range(MODES):
        smooth += branch(mode, mode, MOVE, 1.0)
        smooth += branch(mode, mode, STOP, p.stop_rate * dt)
        branch(mode, mode, STEP, step)
        branch(mode, mode + MULTIPATH, MULTIPATH_START, exposure)
    _share_likelihood(bank)
    for mode in range(MODES):
        twin = mode + MULTIPATH
        size = abs(bank.hypotheses[twin].mu[ERROR]) / multipath_m
        lasts = math.exp(
            -dt / (p.outlier_s + p.multipath_s * receiver.multipath_factor / (1 + size**4))
        )
        smooth += branch(twin, twin, MOVE, lasts)
        branch(twin, mode, MULTIPATH_END, 1 - lasts)
    for mode in range(OFFSET, MODES):
        branch(mode, mode, JUMP, jump)
        branch(mode, AUTHENTIC, RETURN, end)
    for mode in (OFFSET, DETACHED):
        branch(AUTHENTIC, mode, JUMP, jump / 2)
    for mode in (CREEP, DRIFT, DETACHED):
        branch(AUTHENTIC, mode, MOVE, p.onset_rate * dt)
        branch(mode - 1, mode, MOVE, p.change_rate * dt)
    smooth += branch(AUTHENTIC, DETACHED, STOP, p.freeze_rate * dt)
    return smooth > end_update(bank) / 2


@jitable
def _share_likelihood(bank: Bank) -> None:
    """Give every mode the same likelihood for a track that goes on as it was.

    The model says as much. But merging blurs each filter a little differently, and at every
    swerve that luck would pass for evidence.
    """
    for first in (0, MULTIPATH):
        before = after = 0.0
        for mode in range(MODES):
            before += bank.hypotheses[mode].weight
            after += bank.posterior[first + mode].weight
        for mode in range(MODES):
            bank.posterior[first + mode].weight = bank.hypotheses[mode].weight * after / before


@jitable
def _branch(
    p: Parameters,
    receiver: Receiver,
    context: Context,
    bank: Bank,
    source: int,
    target: int,
    event: int,
    chance: float,
) -> float:
    """Merge one branch into the posterior, and return its weight."""
    x, lever = bank.branch, max(receiver.dt, 1.0)
    tied = 1.0 * (target % MODES != DETACHED)  # whether the truth shares the track's manoeuvres
    copy(bank.hypotheses[source], x)
    _apply(x, event, tied, receiver.dt, context.sigma)
    if event == MOVE and source != target and target != DETACHED:
        x.cov[VELOCITY, VELOCITY] += (p.creep_mps if target == CREEP else p.drift_mps) ** 2

    y, variance = innovation(x, bank.measurement)
    size = squared(y) + variance  # a leap of unknown size is as large as it turns out to be
    if event in (STEP, JUMP):
        least = (p.least_attack_sigmas * context.sigma) ** 2
        density = step_density(y, variance + least, math.inf, 0.0)
        if event == STEP:
            density = step_density(y, variance, receiver.reach_m, p.step_tail)
        add_noise(x, (1.0 * (target == AUTHENTIC), 0.0, 1.0, 0.0), size)
        add_noise(x, (0.0, tied, 0.0, 1.0), min(size / lever**2, (p.hard_mps2 * lever) ** 2))
    elif event == MULTIPATH_START:
        multipath_m = p.multipath_m * receiver.multipath_factor
        density = p.multipath_rate * step_density(y, variance, multipath_m, p.step_tail)
        density += p.outlier_rate * step_density(y, variance, multipath_m, p.outlier_tail)
        x.cov[ERROR, ERROR] += size
    else:
        density, manoeuvre = student_density(y, variance, p.track_dof)
        add_noise(x, (tied, tied / lever, 1.0, 1 / lever), manoeuvre)
    x.weight *= chance * density
    if x.weight > NEGLIGIBLE_SHARE * bank.posterior[target].weight:
        update(x, bank.measurement, 0.0)
        merge(bank.posterior[target], x)
    return x.weight


@jitable
def _apply(x: Gaussian, event: int, tied: float, dt: float, sigma: float) -> None:
    """Change the predicted state as the event does, but for any leap."""
    if event == STOP:
        add_state(x, POSITION, TRACK_RATE, -tied * dt)
        add_state(x, VELOCITY, TRACK_RATE, -tied)
        add_state(x, TRACK, TRACK_RATE, -dt)
        scale_state(x, TRACK_RATE, 0.0)
    elif event == RETURN:
        set_state(x, TRACK, POSITION)
        set_state(x, TRACK_RATE, VELOCITY)
    elif event == MULTIPATH_END:
        scale_state(x, ERROR, 0.0)
        x.cov[ERROR, ERROR] = sigma**2
