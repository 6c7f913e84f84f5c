"""A Gaussian sum: competing hypotheses, each a labelled Kalman filter with a weight.

At a measurement, every hypothesis branches into the events that its label allows:

    x' = T x + G w,    z = H x' + D w + noise

The branches are weighted by prior and likelihood. Those with one label are then merged by
matching moments, so the number of hypotheses stays bounded.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gnss_pads.observations import Floats
from gnss_pads.stages._jit import inner_kernel, kernel

Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

KINDS = 16  # a label modulo this is its kind; each kind keeps its best hypotheses, however weak
PER_KIND = 4
PER_LABEL = 3
KIND_RANGE = 10.0  # nats below the best of its kind at which a branch is dropped
LABEL_RANGE = 6.0
PARENT_RANGE = 4.0  # and below the best branch of its own hypothesis
FAINT_RANGE, FAINT_KIND_RANGE = 13.0, 3.0  # so far below the best of all, a kind keeps fewer
DISTINCT_NATS = 1.5  # the loss above which a merge is avoided while there is room

# A forecast: the miss and its covariance, the leap's and the kick's sigma, and their effect on z.
_FORECAST = 11
_MISS_X, _MISS_Y, _XX, _XY, _YY, _LEAP, _KICK_XX, _KICK_XY, _KICK_YY, _LEAP_LOAD, _KICK_LOAD = (
    range(_FORECAST)
)


class Hypotheses(NamedTuple):
    label: Integers
    log_weight: Floats
    mean: Floats
    cov: Floats
    surge: Floats  # xx, xy and yy of the root of a covariance, for the events that are `surging`


class Events(NamedTuple):
    """One row per event. A kick is a random plane vector that `kicks` spreads over the state."""

    # An event applies if `label & mask == value`, and gives `label & keep | put`.
    rule: Integers  # mask, value, keep, put
    prior: Floats
    change: Floats  # T
    changes: Flags  # false where T is the identity
    kicks: Floats  # G: two kicks, so four columns
    sigma: Floats  # of each kick
    tail: Floats  # Student's degrees of freedom for the first kick; 0 for a Gaussian
    transient: Flags  # true if the first kick hits the measurement itself
    surging: Flags  # true if the second kick is scaled by the hypothesis's `surge`
    view: Floats  # H


def observe(before: Hypotheses, events: Events, z: complex, noise: Floats) -> Hypotheses:
    """Return the hypotheses after a measurement, heaviest first. The weights sum to 1."""
    # Numba takes plain arguments faster than it takes named tuples.
    arguments: tuple[Any, ...] = (*before, *events, z, noise)
    return Hypotheses(*_observe(*arguments))


class _Branches(NamedTuple):
    label: Integers
    log_weight: Floats
    parent: Integers
    cause: Integers
    forecast: Floats
    best_of_parent: Floats
    best_of_kind: Floats


class _Scratch(NamedTuple):
    seen: Floats
    used: Integers
    half: Floats
    kick: Floats


@kernel
def _observe(
    label: Integers,
    log_weight: Floats,
    mean: Floats,
    cov: Floats,
    surge: Floats,
    rule: Integers,
    prior: Floats,
    change: Floats,
    changes: Flags,
    kicks: Floats,
    sigma: Floats,
    tail: Floats,
    transient: Flags,
    surging: Flags,
    view: Floats,
    z: complex,
    noise: Floats,
) -> tuple[Integers, Floats, Floats, Floats, Floats]:
    before = Hypotheses(label, log_weight, mean, cov, surge)
    events = Events(rule, prior, change, changes, kicks, sigma, tail, transient, surging, view)
    size, most = mean.shape[1], len(label) * len(rule)
    branches = _Branches(
        np.empty(most, np.int64),
        np.empty(most),
        np.empty(most, np.int64),
        np.empty(most, np.int64),
        np.empty((most, _FORECAST)),
        np.full(len(label), -np.inf),
        np.full(KINDS, -np.inf),
    )
    scratch = _Scratch(
        np.empty((2, size)),
        np.empty(size, np.int64),
        np.empty((size, size)),
        np.empty((size, 4)),
    )
    order = np.empty(_branch_out(before, events, z, noise, branches, scratch), np.int64)
    chosen = _choose(label, branches, order)
    room = min((KINDS + 1) * PER_KIND, chosen) + 1
    new = Hypotheses(
        np.empty(room, np.int64),
        np.empty(room),
        np.empty((room, size)),
        np.empty((room, size, size)),
        np.empty((room, 3)),
    )
    n = _condense(before, events, branches, order[:chosen], new, scratch)
    return new.label[:n], new.log_weight[:n], new.mean[:n], new.cov[:n], new.surge[:n]


@inner_kernel
def _branch_out(
    before: Hypotheses,
    events: Events,
    z: complex,
    noise: Floats,
    branches: _Branches,
    scratch: _Scratch,
) -> int:
    """Weigh each event under each hypothesis that allows it. Return the number of branches."""
    label, log_weight, mean, cov, surge = before
    rule, prior, change, changes, kicks, sigma, tail, transient, surging, view = events
    labels, weights, parents, causes, forecasts, best_of_parent, best_of_kind = branches
    seen, used, _, _ = scratch
    count = 0
    for e in range(len(rule)):
        if prior[e] <= 0:
            continue
        width, log_prior = _look(view[e], change[e], changes[e], seen, used), math.log(prior[e])
        leap_load, kick_load = _load(view[e], kicks[e], 0), _load(view[e], kicks[e], 2)
        leap_load += transient[e]
        for k in range(len(label)):
            if label[k] & rule[e, 0] != rule[e, 1]:
                continue
            f = forecasts[count]
            _forecast(mean[k], cov[k], seen, used, width, z, noise, f)
            f[_LEAP] = sigma[e, 0]
            f[_KICK_XX] = f[_KICK_YY] = sigma[e, 1]
            f[_KICK_XY] = 0
            if surging[e]:
                f[_KICK_XX], f[_KICK_XY], f[_KICK_YY] = surge[k, 0], surge[k, 1], surge[k, 2]
            weight = log_weight[k] + log_prior + _weigh(f, leap_load, kick_load, tail[e])
            new = label[k] & rule[e, 2] | rule[e, 3]
            if new == label[k] and not (tail[e] or sigma[e, 1]):
                best_of_parent[k] = max(best_of_parent[k], weight)
            best_of_kind[new % KINDS] = max(best_of_kind[new % KINDS], weight)
            if weight > best_of_kind[new % KINDS] - KIND_RANGE:
                labels[count], weights[count], parents[count], causes[count] = new, weight, k, e
                count += 1
    return count


@inner_kernel
def _choose(label: Integers, branches: _Branches, order: Integers) -> int:
    """List the branches that are worth following, heaviest first. Return their number."""
    labels, weights, parents, _, _, best_of_parent, best_of_kind = branches
    top, chosen = -np.inf, 0
    for weight in best_of_kind:
        top = max(top, weight)
    for c in range(len(order)):
        best = best_of_kind[labels[c] % KINDS]
        floor = max(best - KIND_RANGE, min(top - FAINT_RANGE, best - FAINT_KIND_RANGE))
        if labels[c] == label[parents[c]]:
            floor = max(floor, best_of_parent[parents[c]] - PARENT_RANGE)
        if weights[c] >= floor:
            _insert(order, chosen, c, weights)
            chosen += 1
    return chosen


@inner_kernel
def _condense(
    before: Hypotheses,
    events: Events,
    branches: _Branches,
    order: Integers,
    after: Hypotheses,
    scratch: _Scratch,
) -> int:
    """Update each branch, and keep it or merge it with its like. Return the number kept."""
    _, _, mean, cov, surge = before
    _, _, change, changes, kicks, _, _, _, _, view = events
    labels, weights, parents, causes, forecasts, _, _ = branches
    new_label, new_weight, new_mean, new_cov, new_surge = after
    seen, _, half, kick = scratch
    kept = 0
    for c in order:
        kin = siblings = 0
        most_kin = PER_KIND if labels[c] % KINDS else 2 * PER_KIND
        best_sibling = weights[c]
        for j in range(kept):
            kin += new_label[j] % KINDS == labels[c] % KINDS
            if new_label[j] == labels[c]:
                siblings, best_sibling = siblings + 1, max(best_sibling, new_weight[j])
        if weights[c] < best_sibling - LABEL_RANGE or (kin >= most_kin and not siblings):
            continue
        k, e, x, p = parents[c], causes[c], new_mean[kept], new_cov[kept]
        _branch(mean[k], cov[k], change[e], changes[e], half, x, p)
        _update(x, p, view[e], kicks[e], forecasts[c], kick, seen)
        nearest = -1
        least = DISTINCT_NATS if siblings < PER_LABEL and kin < most_kin else np.inf
        for j in range(kept):
            if new_label[j] == labels[c]:
                loss = _loss(new_mean[j], new_cov[j], x, p, _share(new_weight[j], weights[c]))
                if loss < least:
                    nearest, least = j, loss
        if nearest >= 0:
            share = _share(new_weight[nearest], weights[c])
            _merge(new_mean[nearest], new_cov[nearest], x, p, share)
            new_weight[nearest] -= math.log1p(-share)
        elif kin < most_kin:
            new_label[kept], new_weight[kept] = labels[c], weights[c]
            for i in range(3):
                new_surge[kept, i] = surge[k, i]
            kept += 1

    total, top = 0.0, weights[order[0]]
    for j in range(kept):
        total += math.exp(new_weight[j] - top)
    for j in range(kept):
        new_weight[j] -= top + math.log(total)
        _mirror(new_cov[j])
    return kept


@inner_kernel
def _insert(order: Integers, count: int, new: int, weights: Floats) -> None:
    """Keep `order` sorted, heaviest first. This compiles far faster than NumPy's sort."""
    while count and weights[order[count - 1]] < weights[new]:
        order[count] = order[count - 1]
        count -= 1
    order[count] = new


@inner_kernel
def _multiply(left: Floats, right: Floats, product: Floats) -> None:
    for i in range(left.shape[0]):
        for j in range(right.shape[1]):
            product[i, j] = 0
        for k in range(left.shape[1]):
            if left[i, k] != 0:
                for j in range(right.shape[1]):
                    product[i, j] += left[i, k] * right[k, j]


@inner_kernel
def _look(view: Floats, change: Floats, changes: bool, seen: Floats, used: Integers) -> int:
    """Find the columns of H T that are not zero: list them in `used`, and pack them in `seen`."""
    if changes:
        _multiply(view, change, seen)
    whole = seen if changes else view
    width = 0
    for i in range(seen.shape[1]):
        used[width], seen[0, width], seen[1, width] = i, whole[0, i], whole[1, i]
        width += (seen[0, width] != 0) | (seen[1, width] != 0)
    return width


@inner_kernel
def _load(view: Floats, kicks: Floats, column: int) -> float:
    """Return an element of H G's first row."""
    load = 0.0
    for i in range(len(kicks)):
        load += view[0, i] * kicks[i, column]
    return load


@inner_kernel
def _forecast(
    x: Floats,
    p: Floats,
    seen: Floats,
    used: Integers,
    width: int,
    z: complex,
    noise: Floats,
    f: Floats,
) -> None:
    """Find the measurement's miss, and its covariance without the kicks."""
    xx = xy = yy = 0.0
    for a in range(width):
        i = np.uint64(used[a])  # unsigned, to spare the check for an index from the end
        z -= complex(seen[0, a] * x[i], seen[1, a] * x[i])
        with_x = with_y = 0.0
        for b in range(width):
            j = np.uint64(used[b])
            with_x += p[i, j] * seen[0, b]
            with_y += p[i, j] * seen[1, b]
        xx, xy, yy = xx + seen[0, a] * with_x, xy + seen[0, a] * with_y, yy + seen[1, a] * with_y
    # Rounding in variances of a continent's size must not leave the covariance indefinite.
    floor = 1e-9 * (abs(xx) + abs(yy))
    limit = math.sqrt(abs(xx * yy))
    f[_MISS_X], f[_MISS_Y] = z.real, z.imag
    f[_XX], f[_YY] = abs(xx) + floor + noise[0], abs(yy) + floor + noise[2]
    f[_XY] = min(max(xy, -limit), limit) + noise[1]


@inner_kernel
def _weigh(f: Floats, leap_load: float, kick_load: float, tail: float) -> float:
    """Add the leap and the kick to the forecast. Return the log likelihood less a constant."""
    f[_LEAP_LOAD], f[_KICK_LOAD] = leap_load, kick_load
    a, b, c = kick_load * f[_KICK_XX], kick_load * f[_KICK_XY], kick_load * f[_KICK_YY]
    leap = (leap_load * f[_LEAP]) ** 2
    xx = f[_XX] = f[_XX] + leap + a * a + b * b
    yy = f[_YY] = f[_YY] + leap + b * b + c * c
    xy = f[_XY] = f[_XY] + b * (a + c)
    x, y = f[_MISS_X], f[_MISS_Y]
    determinant = max(xx * yy - xy**2, 1e-12 * xx * yy)
    squared = abs(x * x * yy - 2 * x * y * xy + y * y * xx) / determinant
    if not tail:
        return -float(math.log(determinant) + squared) / 2
    # A heavy-tailed leap is a Gaussian one of unknown size. The miss tells the size.
    extra = (x * x + y * y) * squared / (squared + 2 + tail) / (1 + tail / 2)
    f[_XX], f[_YY], f[_LEAP] = xx + extra, yy + extra, math.sqrt(f[_LEAP] ** 2 + extra)
    # Scaled so that a small `tail` thins the density at the centre instead of narrowing it.
    width = max(tail, 2.0)
    centre = math.log(tail / width / math.sqrt(determinant))
    return centre - (1 + tail / 2) * math.log1p(squared / width)


@inner_kernel
def _branch(
    mean: Floats, cov: Floats, change: Floats, changes: bool, half: Floats, x: Floats, p: Floats
) -> None:
    """x = T x and P = T P Tᵀ."""
    size = len(x)
    for i in range(size):
        x[i] = mean[i]
        for j in range(size):
            p[i, j] = cov[i, j]
    if not changes:
        return
    _multiply(change, cov, p)
    for i in range(size):
        x[i] = 0
        for j in range(size):
            x[i] += change[i, j] * mean[j]
            half[i, j] = p[j, i]
    _multiply(change, half, p)


@inner_kernel
def _update(
    x: Floats, p: Floats, view: Floats, kicks: Floats, f: Floats, kick: Floats, gain: Floats
) -> None:
    """Add the kicks, and condition on the measurement through its covariance's Cholesky factor."""
    size = len(x)
    leap, a, b, c = f[_LEAP], f[_KICK_XX], f[_KICK_XY], f[_KICK_YY]
    for i in range(size):
        kick[i, 0], kick[i, 1] = kicks[i, 0] * leap, kicks[i, 1] * leap
        kick[i, 2], kick[i, 3] = (
            kicks[i, 2] * a + kicks[i, 3] * b,
            kicks[i, 2] * b + kicks[i, 3] * c,
        )
    _multiply(view, p, gain)
    leap *= f[_LEAP_LOAD]
    for i in range(size):
        gain[0, i] += kick[i, 0] * leap + f[_KICK_LOAD] * (kick[i, 2] * a + kick[i, 3] * b)
        gain[1, i] += kick[i, 1] * leap + f[_KICK_LOAD] * (kick[i, 2] * b + kick[i, 3] * c)
        for k in range(4):
            if kick[i, k] != 0:
                for j in range(i + 1):
                    p[i, j] += kick[i, k] * kick[j, k]
    first = math.sqrt(f[_XX])
    cross = f[_XY] / first
    second = math.sqrt(max(f[_YY] - cross**2, 1e-12 * f[_YY]))
    along = f[_MISS_X] / first
    across = (f[_MISS_Y] - cross * along) / second
    for i in range(size):
        gain[0, i] /= first
        gain[1, i] = (gain[1, i] - cross * gain[0, i]) / second
        x[i] += gain[0, i] * along + gain[1, i] * across
    for i in range(size):
        first, second = gain[0, i], gain[1, i]
        for j in range(i + 1):
            p[i, j] -= first * gain[0, j] + second * gain[1, j]


@inner_kernel
def _mirror(p: Floats) -> None:
    """`_update` and `_merge` keep only the lower triangle."""
    for i in range(len(p)):
        for j in range(i):
            p[j, i] = p[i, j]


@inner_kernel
def _share(heavier: float, lighter: float) -> float:
    return 1 / (1 + math.exp(heavier - lighter))


@inner_kernel
def _loss(x: Floats, p: Floats, other_x: Floats, other_p: Floats, share: float) -> float:
    """Return Runnalls's bound on what a merge loses, from the diagonals, per lighter weight."""
    heavy = light = 1.0
    for i in range(len(x)):
        own, other = abs(p[i, i]) + 1e-6, abs(other_p[i, i]) + 1e-6
        merged = own + share * (other - own + (1 - share) * (x[i] - other_x[i]) ** 2)
        heavy *= merged / own
        light *= merged / other
    return ((1 - share) / share * math.log(heavy) + math.log(light)) / 2


@inner_kernel
def _merge(x: Floats, p: Floats, other_x: Floats, other_p: Floats, share: float) -> None:
    for i in range(len(x)):
        other_x[i] -= x[i]
        x[i] += share * other_x[i]
    for i in range(len(x)):
        apart = (1 - share) * other_x[i]
        for j in range(i + 1):
            p[i, j] += share * (other_p[i, j] - p[i, j] + apart * other_x[j])
