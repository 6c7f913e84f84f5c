"""A flat frame in metres that travels with the device.

A horizontal vector is a complex number, east + 1j * north, so turning one is a product.
"""

from __future__ import annotations

import cmath
import math
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

SEMI_MAJOR_AXIS_M = 6_378_137.0
ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
SECONDS_PER_YEAR = 365.25 * 86_400
MAGNETIC_MODEL_YEARS = (2010.0, 2029.9)


def direction(degrees_from_north: float) -> complex:
    """Return the unit vector of a heading or course."""
    return 1j * cmath.exp(-1j * math.radians(degrees_from_north))


class LocalFrame:
    """An azimuthal equidistant map, scaled to WGS 84 at its origin.

    It holds every point on Earth, poles and antipode included. The axes start as east and
    north and do not turn when the origin moves (a wander-azimuth frame), so velocities and
    displacements stay valid across `moved_to`.
    """

    # Declared so that a kernel can keep a frame in a record, and call the same methods on it.
    origin_lon: float
    wander: complex
    sin_lat: float
    cos_lat: float
    east_radius: float
    north_radius: float

    def __init__(self, lat: float, lon: float, wander: complex = 1) -> None:
        self.origin_lon = lon
        self.wander = wander
        self.sin_lat, self.cos_lat = math.sin(math.radians(lat)), math.cos(math.radians(lat))
        flattening = 1 - ECCENTRICITY_SQUARED * self.sin_lat**2
        self.east_radius = SEMI_MAJOR_AXIS_M / math.sqrt(flattening)
        self.north_radius = self.east_radius * (1 - ECCENTRICITY_SQUARED) / flattening

    def project(self, lat: float, lon: float) -> complex:
        """Return the point's place in the frame."""
        phi, lam = math.radians(lat), math.radians(lon - self.origin_lon)
        outward, polar = math.cos(phi) * math.cos(lam), math.sin(phi)
        east = math.cos(phi) * math.sin(lam)
        north = self.cos_lat * polar - self.sin_lat * outward
        up = self.sin_lat * polar + self.cos_lat * outward
        arc = cmath.rect(math.atan2(math.hypot(east, north), up), math.atan2(north, east))
        return self.wander * complex(arc.real * self.east_radius, arc.imag * self.north_radius)

    def unproject(self, point: complex) -> tuple[float, float]:
        """Return the latitude and longitude of a place in the frame."""
        point /= self.wander
        arc, angle = cmath.polar(
            complex(point.real / self.east_radius, point.imag / self.north_radius)
        )
        level, up = cmath.rect(math.sin(arc), angle), math.cos(arc)
        polar = self.cos_lat * level.imag + self.sin_lat * up
        outward = self.cos_lat * up - self.sin_lat * level.imag
        lat = math.degrees(math.atan2(polar, math.hypot(outward, level.real)))
        lon = self.origin_lon + math.degrees(math.atan2(level.real, outward))
        return lat, lon - 360 * round(lon / 360)

    def rotation_at(self, lat: float, lon: float) -> complex:
        """Return the factor that turns an east-north vector at that place into the frame."""
        phi, lam = math.radians(lat), math.radians(lon - self.origin_lon)
        # The meridians' convergence, by parallel transport along the great circle.
        turn = complex(
            self.cos_lat * math.cos(phi) + (1 + self.sin_lat * math.sin(phi)) * math.cos(lam),
            (self.sin_lat + math.sin(phi)) * math.sin(lam),
        )
        return self.wander * cmath.rect(1.0, cmath.phase(turn))

    def moved_to(self, lat: float, lon: float) -> LocalFrame:
        """Return a frame with parallel axes around another origin."""
        return LocalFrame(lat, lon, self.rotation_at(lat, lon))


def distance_m(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    """Return the distance between two places: exact nearby, within 1 % at any range."""
    return abs(LocalFrame(lat, lon).project(other_lat, other_lon))


def earth_centred(lat: NDArray[np.float64], lon: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return Earth-centred places on the ellipsoid's surface, in metres, a row each."""
    phi, lam = np.radians(lat), np.radians(lon)
    normal = SEMI_MAJOR_AXIS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(phi) ** 2)
    level, polar = normal * np.cos(phi), normal * (1 - ECCENTRICITY_SQUARED) * np.sin(phi)
    return np.column_stack([level * np.cos(lam), level * np.sin(lam), polar])


def path_lengths(lat: NDArray[np.float64], lon: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the metres along a track up to each of its points."""
    place = earth_centred(lat, lon)
    chords = np.linalg.norm(np.diff(place, axis=0, prepend=place[:1]), axis=1)
    diameter = 2 * SEMI_MAJOR_AXIS_M
    return np.asarray(np.cumsum(diameter * np.arcsin(np.minimum(chords / diameter, 1))))


def declination_deg(lat: float, lon: float, utc: float | None) -> float:
    """Return the angle from true to magnetic north, east positive.

    Without a date the newest model's first year stands in, so that the result never depends
    on the day of the run.
    """
    year = 2025.0 if utc is None else 1970 + utc / SECONDS_PER_YEAR
    year = min(max(year, MAGNETIC_MODEL_YEARS[0]), MAGNETIC_MODEL_YEARS[1])
    return _model_declination(round(lat, 1), round(lon, 1), round(year, 1))


@lru_cache(maxsize=64)
def _model_declination(lat: float, lon: float, year: float) -> float:
    from pygeomag import GeoMag

    model = GeoMag(base_year=datetime(int(year), 1, 1, tzinfo=UTC))
    return float(model.calculate(lat, lon, 0, year, allow_date_outside_lifespan=True).d)
