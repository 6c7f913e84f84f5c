"""Where the device was in a gap: a Rauch-Tung-Striebel smoother over the fixes at both ends.

    p' = s u        u' = -(1 / tau + i turn_rate) u + noise        network = p + k sigma b + noise

p is the position and u the direction of travel, both complex, and s the odometer's speed. Without
an odometer, s is the track's RMS speed, which makes s u an Ornstein-Uhlenbeck velocity; tau is
fitted so that the model spreads over a gap's length as the true track does. A real network's error
is mostly a slow bias b, and k times what it states; k is measured against the true fixes.
Sarkka, Bayesian Filtering and Smoothing (2013), chapter 8.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gnss_pads.cleaning.history import History
from gnss_pads.cleaning.sides import Sides
from gnss_pads.model.observations import ASSUMED_SIGMA_M, GNSS, RADIUS_PER_SIGMA, Floats
from gnss_pads.nav.dead_reckoning import MOUNT_PSD, Complexes
from gnss_pads.nav.geodesy import SEMI_MAJOR_AXIS_M, LocalFrame
from gnss_pads.nav.imu import NO_HEADING

MARGIN_S = 20.0  # of true fixes at each end, which give the velocity there
MARGIN_FIXES = 3  # at least
SLOWEST_RMS_MPS = 0.7  # a device that stood at both ends may have walked between them
MEMORY_RANGE_S = (2.0, 300.0)  # of tau; a straight track may still turn in the gap
SPREAD_SAMPLES = 2000
ODOMETRY_ERROR, ODOMETRY_ERROR_MPS, ODOMETRY_ERROR_S = 0.03, 0.2, 60.0  # slip, current, for so long
NETWORK_BIAS_S = 100.0  # its correlation time
USUAL_OVERSTATEMENT, FEWEST_COMPARISONS = 3.0, 10  # k, until so many positions have shown it
NETWORK_LAG_S = 30.0  # over which the network shows a speed
NETWORK_FREEDOM = 4.0
NETWORK_PASSES = 2
LARGEST_OPEN_RADIUS_M = 2000.0  # beyond the last true fix, a vaguer point is of no use
_UNKNOWN_M2 = 1e10


class Smoother:
    def __init__(self, history: History, sides: Sides) -> None:
        self._history, self._steps_m, self._true = (
            history,
            sides.steps_m,
            np.flatnonzero(~sides.is_false),
        )
        self._stretch = np.cumsum(sides.is_false)[self._true]  # equal while no false fix is between
        self._is_alarmed = history.is_in("spoofed") & ~history.has("position_unknown")
        fixes, metres, sigma = history.network_errors()
        ratios = (metres / sigma / RADIUS_PER_SIGMA)[~sides.is_false[fixes]]
        least = USUAL_OVERSTATEMENT if len(ratios) < FEWEST_COMPARISONS else 1.0
        self._overstatement = max(np.quantile(ratios, 0.9), least) if len(ratios) else least

    def fill(self, start: int, end: int, times: Floats, shift_s: float) -> Floats:
        """Return latitude, longitude and radius at `times`, in place of these fixes.

        `shift_s` is added to the clock after the gap. A row is NaN where nothing shows the place.
        """
        history, ends = self._history, self._ends(start, end)
        fix_times = history.time[ends] + shift_s * (ends >= end)
        span = min([times[0], *fix_times]), max([times[-1], *fix_times])
        network = history.network[_within(history.network[:, 0], span, MARGIN_S)]
        legs = history.legs[_within(history.legs["time"], span, MARGIN_S)]
        if shift_s:  # no other source shares such a clock
            network, legs = network[:0], legs[:0]
        is_closed = start > 0 and end < len(history)
        if not (is_closed or len(network) or (len(legs) and len(ends))):
            return np.full((len(times), 3), np.nan)

        sigmas = np.where(ends < start, *self._border_sigmas(start, end))
        gnss = np.column_stack([fix_times, history.lat[ends], history.lon[ends], sigmas])
        seen = np.vstack([gnss, network])
        frame = LocalFrame(*seen[0, 1:3])
        places = np.array([frame.project(lat, lon) for lat, lon in seen[:, 1:3].tolist()])
        grid = np.unique(np.concatenate([times, seen[:, 0], legs["time"]]))
        speed, memory = self._spread(span[1] - span[0], seen, places, len(ends))
        biases = np.append(np.zeros(len(ends)), self._overstatement * network[:, 3])
        position, variance = _smoothed(
            *_dynamics(grid, legs, speed, memory),
            grid.searchsorted(seen[:, 0]),
            places,
            seen[:, 3],
            biases,
        )
        at = grid.searchsorted(times)
        # The fixes at a border share their error, and so do a network's: no number reduces that.
        shared = max(sigmas, default=0) ** 2
        if len(network):
            shared = np.minimum(biases[len(ends) :].min() ** 2 / 2, variance[at] + shared)
        radius = np.minimum(
            RADIUS_PER_SIGMA * np.sqrt(variance[at] + shared), np.pi * SEMI_MAJOR_AXIS_M
        )
        rows = np.column_stack([[frame.unproject(each) for each in position[at].tolist()], radius])
        rows[(radius > LARGEST_OPEN_RADIUS_M) & (not is_closed)] = np.nan
        return rows

    def _border_sigmas(self, start: int, end: int) -> list[float]:
        """Where a drift has no clear beginning or end, the fixes beside it may be off already."""
        history, sigmas = self._history, [ASSUMED_SIGMA_M[GNSS]] * 2
        if len(alarmed := start + np.flatnonzero(self._is_alarmed[start:end])):
            for side, (step, fix) in enumerate(((start - 1, alarmed[0]), (end - 1, alarmed[-1]))):
                if 0 <= step < len(history) - 1 and self._steps_m[step] < history.offset[fix] / 2:
                    sigmas[side] = max(history.offset[fix] / RADIUS_PER_SIGMA, sigmas[side])
        return sigmas

    def _ends(self, start: int, end: int) -> NDArray[np.intp]:
        """Return the true fixes that border on the gap."""
        time, middle, found = self._history.time, self._true.searchsorted(start), []
        for side, border in ((self._true[:middle][::-1], start - 1), (self._true[middle:], end)):
            if len(side := side[:SPREAD_SAMPLES]):
                count = np.arange(len(side))
                is_near = (np.abs(time[side] - time[border]) <= MARGIN_S) | (count < MARGIN_FIXES)
                found += side[is_near & (np.abs(side - border) == count)].tolist()
        return np.array(sorted(found), np.intp)

    def _spread(
        self, gap_s: float, seen: Floats, places: Complexes, fixes: int
    ) -> tuple[float, float]:
        """Return the RMS speed and tau, from the true track's mean square displacement."""
        time = self._history.time[self._true]
        near = _within(
            time, (seen[:, 0].min(), seen[:, 0].max()), max(3 * gap_s, MEMORY_RANGE_S[1])
        )
        speeds = [self._rms_speed(near, lag) for lag in (MEMORY_RANGE_S[0], gap_s / 2)]
        # The gap's ends may show a higher speed than the track around it.
        ends = slice(0, fixes) if fixes > 1 else slice(fixes, None)
        crossing = abs(places[ends][-1] - places[ends][0]) / max(np.ptp(seen[ends, 0]), MARGIN_S)
        heard = _network_speed(seen[fixes:], places[fixes:])
        speed = max(np.nan_to_num(speeds[0]), crossing, heard, SLOWEST_RMS_MPS)
        memories = np.geomspace(*MEMORY_RANGE_S, 30)
        lags = max(gap_s / 2, 1) / memories
        shares = 2 * (lags + np.expm1(-lags)) / lags**2
        share = np.nan_to_num((speeds[1] / max(speeds[0], 1e-3)) ** 2, nan=0.5)
        return float(speed), float(np.interp(share, shares, memories))

    def _rms_speed(self, near: slice, lag_s: float) -> float:
        fixes, stretch = self._true[near], self._stretch[near]
        time, place = self._history.time[fixes], self._history.place[fixes]
        first = np.arange(0, len(fixes), len(fixes) // SPREAD_SAMPLES + 1)
        second = time.searchsorted(time[first] + max(lag_s, 1))
        first, second = first[second < len(fixes)], second[second < len(fixes)]
        first, second = (each[stretch[first] == stretch[second]] for each in (first, second))
        if not len(first):
            return np.nan
        metres = np.linalg.norm(place[second] - place[first], axis=1)
        return float(np.sqrt(np.mean((metres / (time[second] - time[first])) ** 2)))


def _network_speed(seen: Floats, places: Complexes) -> float:
    later = np.minimum(seen[:, 0].searchsorted(seen[:, 0] + NETWORK_LAG_S), len(seen) - 1)
    moved = np.maximum(np.abs(places[later] - places) - np.hypot(seen[later, 3], seen[:, 3]), 0)
    speeds = moved / np.maximum(seen[later, 0] - seen[:, 0], NETWORK_LAG_S)
    return float(np.quantile(speeds, 0.8)) if len(seen) else 0.0


def _within(times: Floats, span: tuple[float, float], margin_s: float) -> slice:
    return slice(*times.searchsorted([span[0] - margin_s, span[1] + margin_s]))


def _dynamics(
    grid: Floats, legs: np.ndarray, speed: float, memory: float
) -> tuple[Complexes, Complexes]:
    """Return F and Q for each step of the grid. Variances are per axis."""
    dt = np.diff(grid)
    s, tau, turn = np.full(len(dt), speed), np.full(len(dt), memory), np.zeros(len(dt))
    slip = np.zeros(len(dt))
    if len(legs):
        leg = legs[np.minimum(legs["time"].searchsorted(grid[1:]), len(legs) - 1)]
        has = np.abs(leg["time"] - leg["span"] / 2 - (grid[1:] - dt / 2)) <= leg["span"] / 2
        s = np.where(has, leg["distance"] / leg["span"], s)
        is_steered = has & (leg["heading_kind"] != NO_HEADING)
        tau = np.where(is_steered, 1 / np.take(MOUNT_PSD, leg["heading_kind"]), tau)
        turn = is_steered * leg["turn"] / leg["span"] * dt
        slip = has * (ODOMETRY_ERROR * s + ODOMETRY_ERROR_MPS) ** 2 * ODOMETRY_ERROR_S * dt
    x, half = dt / tau, np.exp(-0.5j * turn)
    lost = -np.expm1(-x)
    # The closed form cancels to nothing for a short step.
    walked = np.where(x < 1e-2, x**3 / 3, x - lost - lost**2 / 2)
    f, q = np.zeros((2, len(dt), 3, 3), complex)
    f[:, 0, 0], f[:, 0, 1], f[:, 1, 1] = 1, s * tau * lost * half, (1 - lost) * half**2
    q[:, 0, 0], q[:, 1, 1] = (s * tau) ** 2 * walked + slip + 1e-6, lost * (1 - lost / 2)
    q[:, 0, 1] = q[:, 1, 0] = s * tau * lost**2 / 2
    f[:, 2, 2], q[:, 2, 2] = np.exp(-dt / NETWORK_BIAS_S), -np.expm1(-2 * dt / NETWORK_BIAS_S)
    return f, q


def _smoothed(
    f: Complexes,
    q: Complexes,
    at: NDArray[np.intp],
    places: Complexes,
    sigmas: Floats,
    biases: Floats,
) -> tuple[Complexes, Floats]:
    """Network positions, which have a bias, are reweighted as Student's t by their residuals."""
    h, variances = np.column_stack([np.ones(len(at)), np.zeros(len(at)), biases]), sigmas**2
    for _ in range(NETWORK_PASSES if biases.any() else 1):
        means, covs = _rts(f, q, at, places, h, variances)
        squared = (biases > 0) * np.abs(places - (h * means[at]).sum(axis=1)) ** 2 / sigmas**2
        variances = sigmas**2 * np.maximum((NETWORK_FREEDOM + squared) / (NETWORK_FREEDOM + 2), 1)
    return means[:, 0], np.maximum(covs[:, 0, 0].real, 0)


def _rts(
    f: Complexes, q: Complexes, at: NDArray[np.intp], z: Complexes, h: Floats, r: Floats
) -> tuple[Complexes, Complexes]:
    count, f_h = len(f) + 1, f.conj().transpose(0, 2, 1)
    measurements: list[list[int]] = [[] for _ in range(count)]
    for row, k in enumerate(at.tolist()):
        measurements[k].append(row)
    means, (covs, priors) = np.zeros((count, 3), complex), np.zeros((2, count, 3, 3), complex)
    mean, cov = np.zeros(3, complex), np.diag([_UNKNOWN_M2, 0.5, 1]).astype(complex)
    for k, rows in enumerate(measurements):
        if k:
            mean, cov = f[k - 1] @ mean, f[k - 1] @ cov @ f_h[k - 1] + q[k - 1]
        priors[k] = cov
        for row in rows:
            cross = cov @ h[row]
            gain = cross / ((h[row] @ cross).real + r[row])
            mean, cov = mean + gain * (z[row] - h[row] @ mean), cov - np.outer(gain, cross.conj())
            cov = (cov + cov.conj().T) / 2
        means[k], covs[k] = mean, cov
    gains_h = np.linalg.solve(priors[1:], f @ covs[:-1])
    gains = gains_h.conj().transpose(0, 2, 1)
    for k in range(count - 2, -1, -1):
        means[k] += gains[k] @ (means[k + 1] - f[k] @ means[k])
        covs[k] += gains[k] @ (covs[k + 1] - priors[k + 1]) @ gains_h[k]
    return means, covs
