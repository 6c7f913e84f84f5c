"""Routes: generated ones with turns and stops, and those that follow a given track."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymap3d

from gnss_pads.evaluation.numerics import smoothing_spline
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import Fix, Floats
from gnss_pads.nav.dead_reckoning import Complexes

RATE_HZ = 200
LONGEST_S = 4 * 3600  # a route is held in memory at the full rate
LEAST_TRACK_POINTS = 5
TRACK_SMOOTHING_S3 = 1.0  # follows a car's turns, but not a receiver's noise
LEAST_STEERING_SPEED_MPS = 0.5
FASTEST_TRACK_MPS = 350.0


@dataclass(frozen=True)
class Gait:
    """How something moves. Accelerations are means over a manoeuvre; the peak is 1.6 times that."""

    top_speed_mps: float
    acceleration_mps2: float
    cornering_mps2: float
    stop_share: float
    turn_factor: float = 1.0  # above 4, turns become whole circles


DRIVING = Gait(25.0, 1.3, 1.8, 0.2)
WALKING = Gait(1.7, 0.6, 0.8, 0.15)
STANDING = Gait(0.0, 1.0, 1.0, 1.0)


@dataclass(frozen=True)
class Route:
    """The truth on a fine grid: metres east + 1j * north, m/s, and radians from north."""

    time: Floats
    speed: Floats
    heading: Floats

    @cached_property
    def velocity(self) -> Complexes:
        return np.asarray(self.speed * 1j * np.exp(-1j * self.heading), np.complex128)

    @property
    def position(self) -> Complexes:
        velocity = self.velocity
        return np.pad(np.cumsum(np.diff(self.time) * (velocity[1:] + velocity[:-1]) / 2), (1, 0))


def generate_route(random: np.random.Generator, duration_s: float, gait: Gait = DRIVING) -> Route:
    """Return legs of a change of speed, a straight and perhaps a turn, one after another."""
    speed = gait.top_speed_mps * random.uniform(0.2, 0.6)
    heading = random.uniform(0, math.tau)
    knots = [(0.0, speed, heading)]

    def reach(seconds: float) -> None:
        knots.append((knots[-1][0] + max(seconds, 1.0), speed, heading))

    while knots[-1][0] <= duration_s:
        reach(random.uniform(3, 25))
        if speed > 0 and random.random() < 0.7:
            turn = random.choice((-1, 1)) * random.uniform(0.3, 1.7) * gait.turn_factor
            heading += turn
            reach(abs(turn) * max(speed / gait.cornering_mps2, 2.0))
        stops = speed > 0 and random.random() < gait.stop_share
        before, speed = speed, 0.0 if stops else gait.top_speed_mps * random.uniform(0.2, 1)
        reach(abs(speed - before) / gait.acceleration_mps2)

    time = np.arange(round(duration_s * RATE_HZ) + 1) / RATE_HZ
    times, speeds, headings = np.array(knots).T
    index = np.arange(len(knots))
    leg, part = np.divmod(np.interp(time, times, index), 1)
    eased = leg + (1 - np.cos(math.pi * part)) / 2  # so that acceleration has no steps
    return Route(time, np.interp(eased, index, speeds), np.interp(eased, index, headings))


def route_along(
    track: Sequence[Fix], duration_s: float = math.inf
) -> tuple[Route, tuple[float, float]]:
    """Return a smooth route through a track's points, and the place where it starts."""
    times, firsts = np.unique(
        np.round([fix.time - track[0].time for fix in track], 2), return_index=True
    )
    if len(times) < LEAST_TRACK_POINTS:
        raise InputError(f"a track needs at least {LEAST_TRACK_POINTS} points at different times")
    if (duration_s := min(duration_s, times[-1])) > LONGEST_S:
        raise InputError(f"the track is longer than {LONGEST_S} s; shorten it with --duration")
    lat, lon = np.array([(track[i].lat, track[i].lon) for i in firsts]).T
    east, north, _ = pymap3d.geodetic2enu(lat, lon, 0, lat[0], lon[0], 0)
    time = np.arange(round(duration_s * RATE_HZ) + 1) / RATE_HZ
    start, velocity = smoothing_spline(times, east + 1j * north, TRACK_SMOOTHING_S3, time)
    x_rate, y_rate = velocity.real, velocity.imag
    speed = np.hypot(x_rate, y_rate)
    if speed.max() > FASTEST_TRACK_MPS:
        raise InputError(
            f"the track leaps at {time[speed.argmax()]:.0f} s, faster than any vehicle"
        )
    # Standing still, the direction of the receiver's noise is no heading.
    steering = speed >= min(LEAST_STEERING_SPEED_MPS, speed.max())
    heading = np.interp(time, time[steering], np.unwrap(np.arctan2(x_rate, y_rate)[steering]))
    start_lat, start_lon, _ = pymap3d.enu2geodetic(start.real, start.imag, 0, lat[0], lon[0], 0)
    route = Route(time, x_rate * np.sin(heading) + y_rate * np.cos(heading), heading)
    return route, (float(start_lat), float(start_lon))
