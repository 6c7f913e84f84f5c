"""A flat frame in metres that travels with the device.

A horizontal vector is a complex number, east + 1j * north, so turning one is a product.
"""

from __future__ import annotations

import cmath
import math
from datetime import UTC, datetime
from functools import lru_cache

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

    def __init__(self, lat: float, lon: float, wander: complex = 1) -> None:
        self._lon = lon
        self._wander = wander
        self._sin, self._cos = math.sin(math.radians(lat)), math.cos(math.radians(lat))
        flattening = 1 - ECCENTRICITY_SQUARED * self._sin**2
        self._east_radius = SEMI_MAJOR_AXIS_M / math.sqrt(flattening)
        self._north_radius = self._east_radius * (1 - ECCENTRICITY_SQUARED) / flattening

    def project(self, lat: float, lon: float) -> complex:
        """Return the point's place in the frame."""
        phi, lam = math.radians(lat), math.radians(lon - self._lon)
        outward, polar = math.cos(phi) * math.cos(lam), math.sin(phi)
        east = math.cos(phi) * math.sin(lam)
        north = self._cos * polar - self._sin * outward
        up = self._sin * polar + self._cos * outward
        arc = cmath.rect(math.atan2(math.hypot(east, north), up), math.atan2(north, east))
        return self._wander * complex(arc.real * self._east_radius, arc.imag * self._north_radius)

    def unproject(self, point: complex) -> tuple[float, float]:
        """Return the latitude and longitude of a place in the frame."""
        point /= self._wander
        arc, angle = cmath.polar(
            complex(point.real / self._east_radius, point.imag / self._north_radius)
        )
        level, up = cmath.rect(math.sin(arc), angle), math.cos(arc)
        polar = self._cos * level.imag + self._sin * up
        outward = self._cos * up - self._sin * level.imag
        lat = math.degrees(math.atan2(polar, math.hypot(outward, level.real)))
        lon = self._lon + math.degrees(math.atan2(level.real, outward))
        return lat, math.remainder(lon, 360)

    def rotation_at(self, lat: float, lon: float) -> complex:
        """Return the factor that turns an east-north vector at that place into the frame."""
        phi, lam = math.radians(lat), math.radians(lon - self._lon)
        # The meridians' convergence, by parallel transport along the great circle.
        turn = complex(
            self._cos * math.cos(phi) + (1 + self._sin * math.sin(phi)) * math.cos(lam),
            (self._sin + math.sin(phi)) * math.sin(lam),
        )
        return self._wander * cmath.rect(1, cmath.phase(turn))

    def moved_to(self, lat: float, lon: float) -> LocalFrame:
        """Return a frame with parallel axes around another origin."""
        return LocalFrame(lat, lon, self.rotation_at(lat, lon))


def distance_m(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    """Return the distance between two places: exact nearby, within 1 % at any range."""
    return abs(LocalFrame(lat, lon).project(other_lat, other_lon))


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
