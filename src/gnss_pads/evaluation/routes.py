"""Generated routes with turns and stops."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from gnss_pads.observations import Floats
from gnss_pads.stages.reckoning import Complexes

RATE_HZ = 200


@dataclass(frozen=True)
class Gait:
    """How something moves. Accelerations are means over a manoeuvre; the peak is 1.6 times that."""

    top_speed_mps: float
    acceleration_mps2: float
    cornering_mps2: float
    stop_share: float


DRIVING = Gait(25.0, 1.3, 1.8, 0.2)
WALKING = Gait(1.7, 0.6, 0.8, 0.15)
STANDING = Gait(0.0, 1.0, 1.0, 1.0)


@dataclass(frozen=True)
class Route:
    """The truth on a fine grid: metres east + 1j * north, m/s, and radians from north."""

    time: Floats
    speed: Floats
    heading: Floats

    @property
    def velocity(self) -> Complexes:
        return np.asarray(self.speed * 1j * np.exp(-1j * self.heading), np.complex128)

    @property
    def position(self) -> Complexes:
        return np.asarray(cumulative_trapezoid(self.velocity, self.time, initial=0), np.complex128)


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
            turn = random.choice((-1, 1)) * random.uniform(0.3, 1.7)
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
