"""What the hypotheses add up to: the odds of an attack, the true position, and its radius."""

from __future__ import annotations

import math

import numpy as np

from gnss_pads.methods.field.state import (
    APART,
    FIRST_SOURCE,
    KIND,
    OFFSET,
    POSITION,
    SHIFTED,
    SOURCE_SIZE,
    VELOCITY,
)
from gnss_pads.observations import Floats
from gnss_pads.stages._jit import inner_kernel, kernel
from gnss_pads.stages.mixture import Integers

HIDDEN_ODDS = 0.6  # the radius allows for an attack as if it were at least this likely
COVERAGE = 0.95
RADIUS_RANGE_M = (0.1, 2e7)
LARGEST_LOG_ODDS = 1e6


@kernel
def log_odds(
    label: Integers, log_weight: Floats, mean: Floats, cov: Floats, least_m: float
) -> float:
    """Return the log odds that an attack has moved the reported track by over `least_m`."""
    attack = benign = -np.inf
    for k in range(len(label)):
        if label[k] & KIND < SHIFTED:
            benign = _log_sum(benign, log_weight[k])
            continue
        own = 1.0 if label[k] & APART else 0.0
        squared = variance = 0.0
        for axis in range(2):
            d, p = OFFSET + axis, POSITION + axis
            squared += (mean[k, d] - own * mean[k, p]) ** 2
            variance += abs(cov[k, d, d] + own * (cov[k, p, p] - 2 * cov[k, d, p])) / 2
        small = min(_mass_within(least_m, math.sqrt(squared), variance), 1 - 1e-12)
        attack = _log_sum(attack, log_weight[k] + math.log1p(-small))
        if small > 1e-6:
            benign = _log_sum(benign, log_weight[k] + math.log(small))
    return min(max(attack - benign, -LARGEST_LOG_ODDS), LARGEST_LOG_ODDS)


@kernel
def likeliest(
    label: Integers, log_weight: Floats, mean: Floats, cov: Floats, least_odds: float
) -> tuple[complex, complex, float]:
    """Return the true position, velocity and the position's variance, at least at these odds.

    The mean of two places far apart is a place where the device is not. So one hypothesis is
    chosen, a sharp one before a vague one, and only its neighbours are averaged with it.
    """
    weight = _with_odds(label, log_weight, least_odds)
    best, best_merit = 0, -np.inf
    for k in range(len(label)):
        merit = weight[k] - math.log(_variance(cov[k])) / 4
        if merit > best_merit:
            best, best_merit = k, merit
    centre, variance = _vector(mean[best], POSITION), _variance(cov[best])
    position = velocity = 0j
    total = 0.0
    for k in range(len(label)):
        place = _vector(mean[k], POSITION)
        share = math.exp(weight[k] - weight[best] - abs(place - centre) ** 2 / (8 * variance))
        share *= min(variance / _variance(cov[k]), 1.0)
        position += share * place
        velocity += share * _vector(mean[k], VELOCITY)
        total += share
    return position / total, velocity / total, variance


@kernel
def radius(
    label: Integers,
    log_weight: Floats,
    mean: Floats,
    cov: Floats,
    least_odds: float,
    centre: complex,
    overstated: Floats,
) -> float:
    """Return the radius that holds the truth.

    A row of `overstated` has a source's sigma, and the factor by which it may be larger.
    """
    weight = _with_odds(label, log_weight, max(least_odds, HIDDEN_ODDS))
    distance, variance = np.empty(len(label)), np.empty(len(label))
    total = 0.0
    for k in range(len(label)):
        weight[k] = math.exp(weight[k])
        total += weight[k]
        distance[k], variance[k] = abs(_vector(mean[k], POSITION) - centre), _variance(cov[k])
        for slot in range(len(overstated) if label[k] & KIND >= SHIFTED else 0):
            bias = FIRST_SOURCE + SOURCE_SIZE * slot
            sigma, factor = overstated[slot, 0], overstated[slot, 1]
            leaning = -(cov[k, POSITION, bias] + cov[k, POSITION + 1, bias + 1]) / 2
            variance[k] += min(max(leaning, 0.0), sigma**2) * (factor**2 - 1)
    low, high = RADIUS_RANGE_M
    for _ in range(12):
        middle, inside = math.sqrt(low * high), 0.0
        for k in range(len(label)):
            if weight[k] > 1e-4:
                inside += weight[k] * _mass_within(middle, distance[k], variance[k])
        low, high = (middle, high) if inside < COVERAGE * total else (low, middle)
    return high


@kernel
def _with_odds(label: Integers, log_weight: Floats, least_odds: float) -> Floats:
    """Return log weights of at most 0, in which the likeliest attack has at least these odds."""
    top = top_attack = -np.inf
    for k in range(len(label)):
        top = max(top, log_weight[k])
        if label[k] & KIND >= SHIFTED:
            top_attack = max(top_attack, log_weight[k])
    lift = max(math.log(least_odds) + top - top_attack, 0.0) if least_odds > 0 else 0.0
    top = max(top, top_attack + lift) if top_attack > -np.inf else top
    weight = np.empty(len(label))
    for k in range(len(label)):
        weight[k] = log_weight[k] - top + (lift if label[k] & KIND >= SHIFTED else 0.0)
    return weight


@inner_kernel
def _mass_within(radius: float, distance: float, variance: float) -> float:
    """Return the mass of a round Gaussian within a circle, by Wilson and Hilferty's cube root."""
    variance = max(variance, 1e-6)
    mean = 2 * variance + distance**2
    width = 4 * variance * (variance + distance**2) / mean**2 / 9
    return math.erfc((1 - width - math.pow(radius**2 / mean, 1 / 3)) / math.sqrt(2 * width)) / 2


@inner_kernel
def _log_sum(a: float, b: float) -> float:
    return b if a == -np.inf else max(a, b) + math.log1p(math.exp(-abs(a - b)))


@inner_kernel
def _vector(x: Floats, index: int) -> complex:
    return complex(x[index], x[index + 1])


@inner_kernel
def _variance(p: Floats) -> float:
    return float(abs(p[POSITION, POSITION] + p[POSITION + 1, POSITION + 1]) / 2 + 0.01)
