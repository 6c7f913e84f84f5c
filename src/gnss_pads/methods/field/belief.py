"""The hypotheses as a whole: how they start, fade, take in a source and follow the frame."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from gnss_pads.methods.field.dynamics import USUAL_SPEED_SIGMA_MPS
from gnss_pads.methods.field.state import (
    APART,
    BLIND,
    COUPLED,
    CURRENT,
    FIRST_SOURCE,
    GENUINE,
    GYRO_BIAS,
    KIND,
    LAG,
    MOUNT,
    OFFSET,
    OFFSET_RATE,
    POSITION,
    SHIFTED,
    SOURCE_SIZE,
    STALE,
    SWAYING,
    VELOCITY,
    WANDER,
    bias_of,
)
from gnss_pads.observations import Floats
from gnss_pads.stages._jit import kernel
from gnss_pads.stages.mixture import Hypotheses, Integers

UNKNOWN_PLACE_SIGMA_M = 1e5
CURRENT_SIGMA_MPS = 0.5
GYRO_BIAS_SIGMA_RADPS = 0.01
# The least that the GNSS-free hypothesis keeps: with a network, and while it knows nothing.
BLIND_LOG_WEIGHT, IDLE_LOG_WEIGHT = -15.0, -40.0
# A bias that has grown large changes faster, which gives it heavy tails, up to a physical limit.
BIAS_TAIL, LARGEST_BIAS_SIGMA_M = 5.0, 120.0


def first_hypotheses(wander_sigma: float) -> Hypotheses:
    label = np.array([GENUINE | COUPLED, GENUINE, BLIND | APART | COUPLED, BLIND | APART])
    sigma = np.zeros((len(label), FIRST_SOURCE))
    for index, value in (
        (POSITION, UNKNOWN_PLACE_SIGMA_M),
        (VELOCITY, USUAL_SPEED_SIGMA_MPS),
        (WANDER, wander_sigma),
        (MOUNT, 1.0),
        (CURRENT, CURRENT_SIGMA_MPS),
    ):
        sigma[:, index : index + 2] = value
    sigma[:, GYRO_BIAS] = GYRO_BIAS_SIGMA_RADPS
    sigma[2:, OFFSET : OFFSET_RATE + 2] = sigma[2:, POSITION : VELOCITY + 2]
    return Hypotheses(
        label,
        np.repeat([math.log(0.5), IDLE_LOG_WEIGHT], 2),
        np.zeros_like(sigma),
        np.array([np.diag(each**2) for each in sigma]),
        np.zeros((len(label), 3)),
    )


def with_new_source(old: Hypotheses, slot: int, lag_sigma: float) -> Hypotheses:
    """Return the hypotheses with this slot empty, whether it is new or was another source's."""
    start = bias_of(slot)
    grown = max(start + SOURCE_SIZE - old.mean.shape[1], 0)
    mean = np.pad(old.mean, ((0, 0), (0, grown)))
    cov = np.pad(old.cov, ((0, 0), (0, grown), (0, grown)))
    own = slice(start, start + SOURCE_SIZE)
    mean[:, own] = cov[:, own] = cov[:, :, own] = 0
    cov[:, start + LAG, start + LAG] = lag_sigma**2
    return old._replace(mean=mean, cov=cov)


def keep_odds(after: Hypotheses, before: Hypotheses) -> None:
    """Give attacks, taken together, the odds that they had before."""
    if math.isfinite(shift := _log_odds(before) - _log_odds(after)):
        after.log_weight[after.label & KIND >= SHIFTED] += shift
        after.log_weight[:] -= np.logaddexp.reduce(after.log_weight)


def _log_odds(hypotheses: Hypotheses) -> float:
    is_attack = hypotheses.label & KIND >= SHIFTED
    attack, benign = (
        float(np.logaddexp.reduce(hypotheses.log_weight[side], initial=-np.inf))
        for side in (is_attack, ~is_attack)
    )
    return attack - benign


def reproject(hypotheses: Hypotheses, convert: Callable[[complex], complex]) -> None:
    true, offset = (
        hypotheses.mean[:, index : index + 2].view(np.complex128)[:, 0]
        for index in (POSITION, OFFSET)
    )
    tied = hypotheses.label & APART == 0
    reported = [convert(point) for point in (offset + true * tied).tolist()]
    true[:] = [convert(point) for point in true.tolist()]
    offset[:] = reported - true * tied


@kernel
def renew_bias(
    mean: Floats, cov: Floats, index: int, sigma: float, correlation: float, factor: float
) -> None:
    """Carry a source's bias on to its next fix: b = factor * b + noise."""
    for k in range(len(mean)):
        x, p = mean[k], cov[k]
        grown = min((x[index] ** 2 + x[index + 1] ** 2) / BIAS_TAIL, LARGEST_BIAS_SIGMA_M**2)
        for i in range(index, index + 2):
            x[i] *= factor
            for j in range(len(x)):
                p[i, j] *= factor
                p[j, i] *= factor
            p[i, i] += max(sigma**2, grown) * (1 - correlation**2)


@kernel
def fade(
    label: Integers, log_weight: Floats, attack: float, sway: float, stale: float, floor: float
) -> None:
    """Take so many nats from attacks, sways and stale fixes, but keep BLIND at its `floor`."""
    blind = -np.inf
    for k in range(len(label)):
        kind = label[k] & KIND
        log_weight[k] -= attack * (kind >= SHIFTED) + sway * (kind == SWAYING)
        log_weight[k] -= stale * (kind == STALE)
        if kind == BLIND:
            blind = max(blind, log_weight[k])
    for k in range(len(label)):
        if label[k] & KIND == BLIND:
            log_weight[k] += max(floor - blind, 0.0)
