"""PADS written plainly and slowly, as docs/method.md states it, to hold the fast code to.

It shares no code with the package: real vectors (east, north) in one tangent plane, SciPy's
bounded least squares, kriging solved afresh, and Loda read from the profile's JSON. It takes
time-ordered observations, and motion as speed with true heading, or as an IMU. It takes the
speed sensor to be sound.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pymap3d
from scipy.optimize import lsq_linear

from gnss_pads import Motion
from tests.nav.reference import Odometer

ASSUMED_SIGMA = {"network": 100, "wifi": 40, "cell": 500, "bluetooth": 15, "other": 100}


def solve_regression(ages, points, kappa, degree, centre, tolerance):
    """Return the coefficients, a row per power, and the slope's variance for unit noise."""
    beyond_gap = (ages[:-1] > 0) & (ages[1:] > np.maximum(4.3 * ages[:-1], 2.6))
    has_weight = np.exp(-kappa * np.arange(len(ages)) ** 2) > 1e-13
    count = min(1 + np.argmax([*beyond_gap, True]), has_weight.sum())
    ages, points = ages[:count], points[:count]
    roots = np.exp(-kappa * np.arange(count) ** 2 / 2)
    degree = min(degree, len(set(ages)) - 1)
    design = roots[:, None] * np.vander(-ages, degree + 1, increasing=True)
    coefficients = np.empty((degree + 1, 2))
    for axis in range(2):
        low, high = np.full(degree + 1, -np.inf), np.full(degree + 1, np.inf)
        low[0], high[0] = centre[axis] - tolerance, centre[axis] + tolerance
        target = roots * points[:, axis]
        x = lsq_linear(design, target, (low, high), "bvls", tol=1e-14).x
        # The misfit at a bound leaks into terms of tiny weight, so solve for those without it.
        free = (x > low) & (x < high)
        rows = design[:, free].any(axis=1)
        x[free] += np.linalg.lstsq(design[rows][:, free], (target - design @ x)[rows])[0]
        coefficients[:, axis] = x
    slope_variance = np.sum((np.linalg.pinv(design)[1] * roots) ** 2) if degree else np.inf
    return coefficients, slope_variance


def semivariance(lag, model, nugget, shape):
    rise = {
        "linear": lag,
        "polynomial": lag**shape,
        "squared_exponential": (1 - np.exp(-(lag**2) / shape**2)) / (1 - np.exp(-1 / shape**2)),
    }[model]
    return (lag > 0) * (nugget + (1 - nugget) * rise)


def solve_kriging(residuals, variogram):
    """Return the estimate and its variance per axis, from the Lagrange system of Theorem 2."""
    count = len(residuals)
    lags = np.arange(1.0, count + 1)
    gamma = semivariance(np.abs(np.subtract.outer(lags, lags)), **variogram)
    system = np.block([[gamma, np.ones((count, 1))], [np.ones((1, count)), 0]])
    *weights, multiplier = np.linalg.solve(system, [*semivariance(lags, **variogram), 1])
    variance = np.dot(weights, semivariance(lags, **variogram)) + multiplier
    # The restricted likelihood's quadratic form is the inverse's upper block, negated.
    form = -np.linalg.inv(system)[:count, :count]
    scale = np.einsum("ia,ij,ja->a", residuals, form, residuals) / max(count - 1, 1)
    return np.dot(weights, residuals), scale * variance


linspace = cache(np.linspace)


def loda_score(sample, histograms):
    surprises = []
    for each in histograms:
        value, counts = np.dot(each["projection"], sample), np.array(each["counts"])
        edges = linspace(each["low"], each["high"], len(counts) + 1)
        beyond = max(edges[0] - value, value - edges[-1], 0) / (edges[1] - edges[0])
        count = 0 if beyond > 1e-9 else counts[np.searchsorted(edges[1:-1], value, "right")]
        surprises.append(beyond - np.log(max(count, 0.5) / counts.sum()))
    return np.mean(surprises)


def product(intervals):
    variance = 1 / sum(1 / each for _, each in intervals)
    return variance * sum(mean / each for mean, each in intervals), variance


def sigmas_apart(first, second):
    return (first[0] - second[0]) / np.sqrt(first[1] + second[1])


def contradicts(first, second):
    return np.linalg.norm(sigmas_apart(first, second)) > 4


def sigma_of(interval):
    return np.sqrt(np.mean(interval[1]))


@dataclass
class Entry:
    time: float
    point: np.ndarray
    odometer: tuple | None
    fitted: np.ndarray = None
    variance: np.ndarray = None


class Source:
    def __init__(self, settings, variogram, speed_sigma):
        self.settings, self.variogram, self.speed_sigma = settings, variogram, speed_sigma
        self.window, self.residuals, self.diverging = [], [], False

    def own_speed_sigma(self, span):
        speed = np.linalg.norm(self.velocity)
        walk = 2 + (0.15 * speed) ** 2
        return np.sqrt(
            min(self.velocity_variance + walk * span / 3, self.speed_sigma**2 + speed**2)
        )

    def step(self, time, odometer):
        newest = self.window[0]
        span = time - newest.time
        drift = span * self.own_speed_sigma(span)
        if odometer and odometer[1] - newest.odometer[1] <= drift:
            return odometer[0] - newest.odometer[0], odometer[1] - newest.odometer[1], True
        return self.velocity * span, drift, False

    def interval(self, time, odometer, widening=1):
        step, drift, _ = self.step(time, odometer)
        return self.fused[0] + step, self.fused[1] + (widening * drift) ** 2

    def add(self, entry, sigma, assumed):
        size, kappa, degree, epsilon = (
            self.settings[name] for name in ("window", "kappa", "degree", "epsilon")
        )
        predicted, span, drift, reckoned, before = entry.point, 0, 0, False, np.inf
        if self.window:
            previous = self.window[0]
            step, drift, reckoned = self.step(entry.time, entry.odometer)
            predicted, span = previous.fitted + step, entry.time - previous.time
            before = np.mean(previous.variance)
            residual = (predicted - entry.point) * np.sqrt(before / (before + drift**2))
            self.residuals = [residual / max(sigma, self.sigma), *self.residuals][:size]
        window = self.window = [entry, *self.window][:size]
        points = np.array([each.point for each in window])

        floor = self.sigma = sigma
        if assumed and len(self.residuals) >= 5 and len(np.unique(points, axis=0)) == len(points):
            floor = 1
        entry.variance = np.full(2, max(floor, 1.0) ** 2)
        if self.residuals:
            bias, variance = solve_kriging(sigma * np.array(self.residuals), self.variogram)
            self.diverging = len(self.residuals) >= 5 and bias @ bias > 2.5**2 * entry.variance[0]
            entry.variance = np.maximum(entry.variance, variance + bias**2)

        noise, tolerance = np.mean(entry.variance), np.inf
        if drift**2 + before > 9 * noise:
            predicted, tolerance = entry.point, 0.1 * np.sqrt(noise)
        elif reckoned:
            tolerance = epsilon * span + 2 * drift + np.sqrt(min(noise, before)) / len(window)
        ages = entry.time - np.array([each.time for each in window])
        polynomial, slope_variance = solve_regression(
            ages, points - entry.point, kappa, degree, predicted - entry.point, tolerance
        )
        entry.fitted = entry.point + polynomial[0]
        slope = polynomial[1] if len(polynomial) > 1 else np.zeros(2)
        walk = 2 + 0.15**2 * (slope @ slope)
        slope_variance = slope_variance * max(noise, before) + walk * span / 3 + (0.4 * span) ** 2
        prior = max(self.speed_sigma**2, slope @ slope - 9 * slope_variance)
        self.velocity = slope * prior / (prior + slope_variance)
        self.velocity_variance = 1 / (1 / prior + 1 / slope_variance)

        means, variances = [], []
        for each, age in zip(window, ages, strict=True):
            if reckoned:
                step, drift = (
                    now - then for now, then in zip(entry.odometer, each.odometer, strict=True)
                )
            else:
                step = polynomial[0] - np.polynomial.polynomial.polyval(-age, polynomial)
                drift = age * self.own_speed_sigma(span)
            means.append(each.fitted + step)
            variances.append(each.variance + drift**2)
        weights = np.exp(-kappa * np.arange(len(window)) ** 2) / np.sum(variances, axis=1)
        weights /= weights.sum()
        self.fused = weights @ means, weights**2 @ variances


class Reference:
    def __init__(self, profile, origin):
        """`profile` is the parsed JSON."""
        self.profile, self.model, self.origin = profile, profile["model"], origin
        self.odometer = None if profile["method"] == "pads-n" else Odometer()
        self.sources = {}
        self.confirmed = self.doubted = False
        self.alarm_offset = self.contradicted_since = self.last_aid = None
        self.doubt, self.speed, self.firsts = 0, 0, {}
        self.along_path = []  # time, the wheels' path, position and sigma of each accepted fix

    def update(self, observation):
        """Return (state, score, latitude, longitude, radius) for a GNSS fix."""
        if isinstance(observation, Motion):
            if self.odometer:
                self.odometer.take(observation)
            return None
        fix = observation
        if fix.source != "gnss" and self.profile["method"] == "pads-o":
            return None
        for name, source in list(self.sources.items()):
            if fix.time - source.window[0].time > 300:
                del self.sources[name]
                if name == "gnss":
                    self.confirmed, self.doubted = False, True
        point = np.array(pymap3d.geodetic2enu(fix.lat, fix.lon, 0, *self.origin, 0)[:2])
        entry = Entry(fix.time, point, self.odometer and self.odometer.read(fix.time))
        if fix.source == "gnss":
            return self.judge(
                fix, entry, np.clip(fix.accuracy / 1.51, 1, 50) if fix.accuracy else 3
            )
        sigma = fix.accuracy / 1.51 if fix.accuracy else ASSUMED_SIGMA[fix.source]
        if self.firsts.get(fix.source, (None,))[0] != (fix.lat, fix.lon):
            self.firsts[fix.source] = (fix.lat, fix.lon), fix.time
        sigma = np.hypot(sigma, min(self.speed * (fix.time - self.firsts[fix.source][1]), 300))
        self.source(fix.source, "network_variogram", 20).add(entry, sigma, not fix.accuracy)
        if self.odometer and self.alarm_offset is not None:
            step = None if self.last_aid is None else point - self.last_aid
            self.odometer.correct(step, np.sqrt(np.mean(entry.variance)), None)
            self.last_aid = point
        return None

    def source(self, name, variogram, speed_sigma):
        new = Source(self.profile["settings"], self.model[variogram], speed_sigma)
        return self.sources.setdefault(name, new)

    def judge(self, fix, entry, sigma):
        now, claim = (entry.time, entry.odometer), (entry.point, np.full(2, sigma**2))
        others = [each for name, each in self.sources.items() if name != "gnss"]
        network = [product([each.interval(*now) for each in others])] if others else []
        fresh = [
            each
            for each in others
            if fix.time - each.window[0].time <= 30.5 and sigma_of(each.fused) <= 3000
        ]
        sharp = any(
            sigma_of(each.interval(*now)) - sigma_of(each.fused)
            <= max(sigma_of(each.fused) / 2, 20)
            for each in fresh
        )
        own = []
        if "gnss" in self.sources and (self.confirmed or not fresh):
            own = [self.sources["gnss"].interval(*now, 1 if self.alarm_offset is None else 2)]
        if not own + network:
            self.accept(fix, entry, sigma, np.inf, sharp)
            return "unverified", 0, fix.lat, fix.lon, 2.45 * sigma

        estimate = product(own + network)
        quantiles = self.model["sigma_quantiles"]
        rank = np.interp(sigma_of(estimate), quantiles, np.linspace(-0.125, 0.125, len(quantiles)))
        own_weight = estimate[1] / own[0][1] if own else 0
        offsets = sigmas_apart(estimate, (entry.point, (sigma * (1 - own_weight)) ** 2))
        score = loda_score([rank, *offsets], self.model["histograms"])
        offset = np.linalg.norm(estimate[0] - entry.point)
        if fresh and not sharp and self.stays_away(offset):
            score = max(score, self.alarm_score)
        if fitted := not fresh and self.path_fit():
            rank = np.interp(
                sigma_of(fitted), quantiles, np.linspace(-0.125, 0.125, len(quantiles))
            )
            inputs = [rank, *sigmas_apart(fitted, claim)]
            score = max(score, loda_score(inputs, self.model["histograms"]))
        if score >= self.profile["threshold"]:
            estimate = fitted or estimate
            state, self.alarm_offset, self.alarm_score = "spoofed", offset, score
            if fresh and (not own or contradicts(network[0], own[0])):
                estimate, self.confirmed, self.along_path = network[0], False, []
                if self.sources.pop("gnss", None):
                    self.last_aid, self.speed = None, 0
                    if self.odometer:
                        self.odometer.forget()
        else:
            diverging = own and self.sources["gnss"].diverging
            self.accept(fix, entry, sigma, offset, sharp)
            estimate = product([self.sources["gnss"].interval(*now), *network])
            vouched = (fresh and self.confirmed) or (
                own and self.odometer and self.odometer.sensing
            )
            state = "trusted" if vouched and not self.doubted else "unverified"
            if state == "trusted" and diverging and not (fresh and self.confirmed):
                state = "suspect"
            if state == "trusted" and not (fresh and self.confirmed):  # by motion alone
                state = "unverified"
            if network and contradicts(network[0], claim):
                state = "suspect"
                if self.contradicted_since is None:
                    self.contradicted_since = fix.time
                self.confirmed &= fix.time - self.contradicted_since < 30.5
            elif sharp:
                self.contradicted_since = None
        radius = 1.3 * 2.45 * sigma_of(estimate) + (state != "spoofed") * self.doubt
        if state == "spoofed" and len(others) == 1:
            radius *= 1.35
        if network and state == "suspect":
            radius = np.linalg.norm(network[0][0] - estimate[0]) + 2.45 * sigma_of(network[0])
        return state, score, *pymap3d.enu2geodetic(*estimate[0], 0, *self.origin, 0)[:2], radius

    def path_fit(self):
        rows = self.along_path[: -self.profile["settings"]["window"]]
        if not rows:
            return None
        times, paths, points, sigmas = map(np.array, zip(*rows, strict=True))
        paths, points, here = paths @ (1, 1j), points @ (1, 1j), self.odometer.path @ (1, 1j)
        weights = np.exp((times - times[-1]) / 200)
        design = np.column_stack([np.ones(len(paths)), paths]) * np.sqrt(weights)[:, None]
        solution, squares, _, _ = np.linalg.lstsq(design, points * np.sqrt(weights))
        stated = np.average(sigmas**2, weights=weights)
        if weights.sum() < 30 or (misfit := squares[0] / (2 * weights.sum())) > 4 * stated:
            return None
        row = np.array([1, here])
        leverage = (row @ np.linalg.inv(design.conj().T @ design) @ row.conj()).real
        variance = max(misfit, stated) * (1 + 20 * leverage) + abs(0.01 * (here - paths[-1])) ** 2
        return np.array([(row @ solution).real, (row @ solution).imag]), np.full(2, variance)

    def accept(self, fix, entry, sigma, offset, sharp):
        source, self.last_aid = self.source("gnss", "gnss_variogram", 100), None
        step = velocity = None
        span = fix.time - source.window[0].time if source.window else np.inf
        if self.alarm_offset is None and span < 10.5:
            step = entry.point - source.window[0].point
            self.speed = max(np.linalg.norm(step) / span - 1.5, 0)
            if fix.speed is not None and (fix.course is not None or fix.speed <= 0.7):
                course = np.radians(fix.course or 0)
                claimed = (
                    (fix.course is not None)
                    * fix.speed
                    * np.array([np.sin(course), np.cos(course)])
                )
                if np.linalg.norm(claimed * span - step) <= sigma + 2 * span**2:
                    velocity = claimed
        if self.odometer:
            self.odometer.correct(step, sigma, velocity)
        source.add(entry, sigma, assumed=False)
        if self.odometer and self.odometer.wheels:
            self.along_path.append((fix.time, self.odometer.path, entry.point, sigma))
        if sharp:
            self.confirmed, self.doubted, self.doubt = True, False, 0
        elif self.stays_away(offset):
            self.confirmed, self.doubted, self.doubt = False, True, min(offset, self.alarm_offset)
        self.alarm_offset = None

    def stays_away(self, offset):
        return self.alarm_offset is not None and offset > max(self.alarm_offset / 2, 20)
