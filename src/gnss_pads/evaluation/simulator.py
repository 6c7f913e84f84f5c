"""Record a simulated device along a route."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pymap3d
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from gnss_pads.evaluation.attacks import Attack
from gnss_pads.evaluation.devices import Device, Imu, Network, Odometry, Receiver
from gnss_pads.evaluation.routes import DRIVING, Gait, Route, generate_route
from gnss_pads.geodesy import declination_deg
from gnss_pads.observations import (
    ACCURACY_PER_SIGMA,
    GNSS,
    Fix,
    Floats,
    Motion,
    Observation,
    motion_from_table,
    motion_table,
    split_motion,
)
from gnss_pads.stages.reckoning import Complexes
from gnss_pads.stages.sensors import GRAVITY_MPS2

STOCKHOLM = (59.35, 18.07)
START_UTC = 1_750_000_000.0
VELOCITY_SIGMA_MPS = 0.15
LEAST_SPEED_WITH_COURSE_MPS = 0.5
MAGNETIC_FIELD_UT = (15.0, 49.0)  # level and down


@dataclass(frozen=True)
class Simulation:
    observations: list[Observation]
    truth: list[tuple[float, float]]  # latitude and longitude at each GNSS fix


def simulate(
    device: Device,
    duration_s: float,
    seed: int,
    *,
    gait: Gait = DRIVING,
    attack: Attack | None = None,
    origin: tuple[float, float] = STOCKHOLM,
) -> Simulation:
    """Return a recording and its truth. With one seed, an attack changes nothing but GNSS."""
    route_random, gnss_random, odometry_random, imu_random, *network_randoms = (
        np.random.default_rng(seed).spawn(4 + len(device.networks))
    )
    world = _World(generate_route(route_random, duration_s, gait), origin)
    fixes = [
        fix
        for network, random in zip(device.networks, network_randoms, strict=True)
        for fix in _network_fixes(world, network, random)
    ]
    gnss, truth = _gnss_fixes(world, device.receiver, attack, gnss_random)
    blocks = []
    if device.odometry:
        blocks.append(_odometry(world, device.odometry, odometry_random))
    if device.imu:
        blocks.append(_imu(world, device.imu, imu_random))
    return Simulation(_interleaved(sorted(fixes + gnss, key=lambda fix: fix.time), blocks), truth)


class _World:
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


def _noise(random: np.random.Generator, count: int, correlation: float = 0.0) -> Complexes:
    """Return a first-order Gauss-Markov series with unit variance on each axis."""
    shocks = random.standard_normal(count) + 1j * random.standard_normal(count)
    shocks[1:] *= math.sqrt(1 - correlation**2)
    return np.asarray(lfilter([1], [1, -correlation], shocks), np.complex128)


def _gnss_fixes(
    world: _World, receiver: Receiver, attack: Attack | None, random: np.random.Generator
) -> tuple[list[Fix], list[tuple[float, float]]]:
    time = world.times(receiver.interval_s)
    hours = time[-1] / 3600
    error = _noise(random, len(time), math.exp(-receiver.interval_s / receiver.correlation_s))
    for start in random.uniform(0, time[-1], random.poisson(receiver.multipath_per_hour * hours)):
        error += 3 * _noise(random, 1) * np.exp(-(((time - start) / random.uniform(1, 5)) ** 2))
    seen = np.ones(len(time), bool)
    for start in random.uniform(0, time[-1], random.poisson(receiver.gaps_per_hour * hours)):
        seen &= (time <= start) | (time > start + random.uniform(10, 60))
    time, error = time[seen], error[seen]

    true = world.vectors_at(time, world.position)
    position, velocity = true, world.vectors_at(time, world.velocity)
    if attack is not None:
        position, velocity = attack(time, position, velocity)
    position = position + receiver.sigma_m * error
    velocity = velocity + VELOCITY_SIGMA_MPS * _noise(random, len(time))
    speeds = np.abs(velocity) if receiver.claims_velocity else np.full(len(time), np.nan)
    courses = world.true_degrees(position, np.arctan2(velocity.real, velocity.imag))
    courses[~(speeds >= LEAST_SPEED_WITH_COURSE_MPS)] = np.nan
    accuracy = ACCURACY_PER_SIGMA * receiver.sigma_m if receiver.states_accuracy else None
    fixes = [
        Fix(
            time=moment,
            source=GNSS,
            lat=lat,
            lon=lon,
            accuracy=accuracy,
            speed=speed,
            course=course,
            utc=START_UTC + moment,
        )
        for moment, (lat, lon), speed, course in zip(
            time, world.places(position), speeds, courses, strict=True
        )
    ]
    return fixes, world.places(true)


def _network_fixes(world: _World, network: Network, random: np.random.Generator) -> list[Fix]:
    time = world.times(network.interval_s)
    count = len(time)
    stated = network.sigma_m * np.exp(network.sigma_spread * _noise(random, count, 0.7).real)
    actual = stated * np.exp(network.surprise_spread * random.standard_normal(count))
    points = world.vectors_at(time, world.position) + actual * _noise(
        random, count, network.correlation
    )
    is_new = random.random(count) >= network.repeat_share
    origins = np.maximum.accumulate(np.where(is_new, np.arange(count), 0))
    places = world.places(points)
    return [
        Fix(
            time=time[i],
            source=network.source,
            lat=places[origins[i]][0],
            lon=places[origins[i]][1],
            accuracy=ACCURACY_PER_SIGMA * stated[origins[i]] if network.states_accuracy else None,
        )
        for i in np.flatnonzero(random.random(count) >= network.missing_share)
    ]


def _odometry(world: _World, odometry: Odometry, random: np.random.Generator) -> Motion:
    time = world.times(1 / odometry.rate_hz)
    speed = world.at(time, world.route.speed) * random.normal(1, odometry.scale_sigma)
    heading = world.heading_deg(time) + random.normal(0, odometry.heading_bias_sigma_deg)
    return Motion(
        time=time,
        speed=np.where(speed > 0, random.normal(speed, odometry.speed_sigma_mps), 0),
        heading=random.normal(heading, odometry.heading_sigma_deg) % 360,
    )


def _imu(world: _World, imu: Imu, random: np.random.Generator) -> Motion:
    route, time = world.route, world.times(1 / imu.rate_hz)
    speed, turn_rate = (
        world.at(time, route.speed),
        world.at(time, np.gradient(route.heading, route.time)),
    )
    along = world.at(time, np.gradient(route.speed, route.time))
    zero = np.zeros(len(time))
    mount = Rotation.from_quat(random.standard_normal(4))  # device to vehicle

    def sensed(
        names: str, vehicle: tuple[Floats, ...], bias: float, noise: float
    ) -> dict[str, Floats]:
        true = mount.inv().apply(np.column_stack(vehicle))
        values = random.normal(true + random.normal(0, bias, 3), noise)
        return dict(zip(names.split(), values.T, strict=True))

    columns = sensed(
        "ax ay az",
        (along, speed * turn_rate, zero - GRAVITY_MPS2),
        imu.accelerometer_bias_sigma_mps2,
        imu.accelerometer_sigma_mps2,
    ) | sensed("gx gy gz", (zero, zero, turn_rate), imu.gyro_bias_sigma_radps, imu.gyro_sigma_radps)
    if imu.magnetometer:
        level, down = MAGNETIC_FIELD_UT
        north = np.radians(declination_deg(*world.origin, START_UTC) - world.heading_deg(time))
        columns |= sensed(
            "mx my mz", (level * np.cos(north), level * np.sin(north), zero + down), 1, 0.5
        )
    if imu.orientation:
        vehicle = Rotation.from_rotvec(
            np.column_stack([zero, zero, world.heading_deg(time)]), degrees=True
        )
        angles = (vehicle * mount).as_euler("ZYX", degrees=True)
        noisy = random.normal(angles, imu.orientation_sigma_deg)
        columns |= dict(zip(("yaw", "pitch", "roll"), noisy.T, strict=True))
    return Motion(time=time, **columns)


def _interleaved(fixes: list[Fix], blocks: list[Motion]) -> list[Observation]:
    if not blocks:
        return list(fixes)
    time = np.concatenate([block.time for block in blocks])
    order = np.argsort(time, kind="stable")
    rest = motion_from_table(time[order], np.concatenate(list(map(motion_table, blocks)))[order])
    observations: list[Observation] = []
    for fix in fixes:
        due, rest = split_motion(rest, fix.time)
        observations += [due, fix] if len(due) else [fix]
    return observations
