"""A route on the Earth, and the noise that simulated sensors add to it."""

from __future__ import annotations

import math
from itertools import accumulate

import numpy as np
import pymap3d

from gnss_pads.evaluation.routes import Route
from gnss_pads.model.observations import Floats
from gnss_pads.nav.dead_reckoning import Complexes


class World:
    """A route, laid on the plane that touches the Earth at `origin`."""

    def __init__(self, route: Route, origin: tuple[float, float]) -> None:
        self.route, self.origin = route, origin
        self.position, self.velocity = route.position, route.velocity

    def times(self, interval_s: float) -> Floats:
        return np.arange(0, self.route.time[-1], interval_s, dtype=np.float64).round(6)

    def at(self, time: Floats, values: Floats) -> Floats:
        return np.interp(time, self.route.time, values)

    def vectors_at(self, time: Floats, values: Complexes) -> Complexes:
        return np.interp(time, self.route.time, values)

    def places(self, points: Complexes) -> list[tuple[float, float]]:
        lat, lon, _ = pymap3d.enu2geodetic(points.real, points.imag, 0, *self.origin, 0)
        return list(zip(np.ravel(lat).tolist(), np.ravel(lon).tolist(), strict=True))

    def true_degrees(self, points: Complexes, radians: Floats) -> Floats:
        """Turn angles from the plane's north into angles from north at each point."""
        lat, lon, _ = pymap3d.enu2geodetic(points.real, points.imag, 0, *self.origin, 0)
        ahead = pymap3d.enu2uvw(np.sin(radians), np.cos(radians), 0, *self.origin)
        east, north, _ = pymap3d.uvw2enu(*ahead, lat, lon)
        return np.asarray(np.degrees(np.arctan2(east, north)) % 360)

    def heading_deg(self, time: Floats) -> Floats:
        return self.true_degrees(
            self.vectors_at(time, self.position), self.at(time, self.route.heading)
        )


def noise(random: np.random.Generator, count: int, correlation: float = 0.0) -> Complexes:
    """Return a first-order Gauss-Markov series with unit variance on each axis."""
    shocks = random.standard_normal(count) + 1j * random.standard_normal(count)
    shocks[1:] *= math.sqrt(1 - correlation**2)
    return np.fromiter(
        accumulate(shocks.tolist(), lambda last, shock: correlation * last + shock), np.complex128
    )


def moments(random: np.random.Generator, duration_s: float, per_hour: float) -> Floats:
    return random.uniform(0, duration_s, random.poisson(per_hour * (duration_s / 3600)))


def wild_offsets(random: np.random.Generator, count: int, least: float, most: float) -> Complexes:
    """Return vectors in any direction, with each order of magnitude as likely as the next."""
    lengths = np.exp(random.uniform(math.log(least), math.log(most), count))
    return np.asarray(lengths * np.exp(1j * random.uniform(0, math.tau, count)), np.complex128)
