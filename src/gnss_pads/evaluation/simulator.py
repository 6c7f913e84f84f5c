"""Record a simulated device along a route."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gnss_pads.evaluation.attacks import LEAST_SPEED_WITH_COURSE_MPS, Attack, Injected, inject
from gnss_pads.evaluation.devices import Device, Imu, Odometry, Receiver
from gnss_pads.evaluation.networks import network_fixes, scans_and_fixes
from gnss_pads.evaluation.numerics import Rotation
from gnss_pads.evaluation.routes import DRIVING, Gait, Route, generate_route
from gnss_pads.evaluation.truth import TruePoint, true_point
from gnss_pads.evaluation.world import World, moments, noise, wild_offsets
from gnss_pads.io.stations import Stations
from gnss_pads.model.observations import (
    ACCURACY_PER_SIGMA,
    GNSS,
    Fix,
    Floats,
    Motion,
    Observation,
    Scan,
    motion_from_table,
    motion_table,
    split_motion,
)
from gnss_pads.model.units import GRAVITY_MPS2
from gnss_pads.nav.dead_reckoning import Complexes
from gnss_pads.nav.geodesy import declination_deg

STOCKHOLM = (59.35, 18.07)
START_UTC = 1_750_000_000.0
VELOCITY_SIGMA_MPS = 0.15
TIDE_S = 44_700.0
STEPS_HZ = 1.8
WANDER_S = 60.0
MAGNETIC_FIELD_UT = (15.0, 49.0)  # level and down


@dataclass(frozen=True)
class Simulation:
    observations: list[Observation]
    points: list[TruePoint]  # one for each GNSS fix
    stations: Stations | None

    @property
    def truth(self) -> list[tuple[float, float]]:
        return [(each.lat, each.lon) for each in self.points]


def simulate(
    device: Device,
    duration_s: float,
    seed: int,
    *,
    gait: Gait = DRIVING,
    attack: Attack | None = None,
    origin: tuple[float, float] = STOCKHOLM,
    route: Route | None = None,
) -> Simulation:
    """Return a recording along `route`, or else along a generated one, and its truth."""
    route_random, gnss_random, odometry_random, imu_random, *randoms = np.random.default_rng(
        seed
    ).spawn(4 + len(device.networks) + len(device.radios))
    world = World(route or generate_route(route_random, duration_s, gait), origin)
    events: list[Fix | Scan] = []
    for network in device.networks:
        events += network_fixes(world, network, randoms.pop(0))
    tables = []
    for radio in device.radios:
        heard, table = scans_and_fixes(world, radio, randoms.pop(0))
        events += heard
        tables.append(table)
    gnss, places = _gnss_fixes(world, device.receiver, gnss_random)
    blocks = []
    if device.odometry:
        blocks.append(_odometry(world, device.odometry, odometry_random))
    if device.imu:
        blocks.append(_imu(world, device.imu, imu_random))
    benign = _interleaved(sorted([*events, *gnss], key=lambda each: each.time), blocks)

    true_place = {fix.time: place for fix, place in zip(gnss, places, strict=True)}
    recorded = list(inject(benign, attack)) if attack else list(map(Injected, benign))
    points = [
        true_point(each, *true_place[each.time], under_attack=attacked)
        for each, _, attacked in recorded
        if isinstance(each, Fix) and each.source == GNSS
    ]
    stations = Stations(pl.concat(tables)) if tables else None
    return Simulation([each.observation for each in recorded], points, stations)


def _gnss_fixes(
    world: World, receiver: Receiver, random: np.random.Generator
) -> tuple[list[Fix], list[tuple[float, float]]]:
    time = world.times(receiver.interval_s)
    error = noise(random, len(time), math.exp(-receiver.interval_s / receiver.correlation_s))
    for start in moments(random, time[-1], receiver.multipath_per_hour):
        peak = receiver.multipath_sigmas * noise(random, 1)
        error += peak * np.exp(-(((time - start) / random.uniform(1, 5)) ** 2))
    if receiver.outliers_per_hour:
        wild = time.searchsorted(moments(random, time[-1], receiver.outliers_per_hour))
        error[wild] += wild_offsets(random, len(wild), 30, 3000) / receiver.sigma_m
    seen = np.ones(len(time), bool)
    for start in moments(random, time[-1], receiver.gaps_per_hour):
        seen &= (time <= start) | (time > start + random.uniform(10, 60))
    true = world.vectors_at(time, world.position)
    position = true + receiver.sigma_m * error + _faults(time, seen, receiver, random)
    if receiver.repeats_in_gaps:
        position = position[np.maximum.accumulate(np.where(seen, np.arange(len(time)), 0))]
    else:
        time, true, position = time[seen], true[seen], position[seen]

    velocity = world.vectors_at(time, world.velocity) + VELOCITY_SIGMA_MPS * noise(
        random, len(time)
    )
    speeds = np.abs(velocity) if receiver.claims_velocity else np.full(len(time), np.nan)
    courses = world.true_degrees(position, np.arctan2(velocity.real, velocity.imag))
    courses[~(speeds >= LEAST_SPEED_WITH_COURSE_MPS)] = np.nan
    accuracy = ACCURACY_PER_SIGMA * receiver.sigma_m if receiver.states_accuracy else None
    stamps = np.floor(time) if receiver.whole_seconds else time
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
            stamps, world.places(position), speeds, courses, strict=True
        )
    ]
    return fixes, world.places(true)


def _faults(
    time: Floats, seen: NDArray[np.bool_], receiver: Receiver, random: np.random.Generator
) -> Complexes:
    """Return the errors that are far beyond the stated accuracy, in metres."""
    error = np.zeros(len(time), np.complex128)
    if receiver.reflections_per_hour:
        for start in moments(random, time[-1], receiver.reflections_per_hour):
            lasting = (time >= start) & (time < start + 2 * 60 ** random.random())
            error[lasting] += wild_offsets(random, 1, 20, 250)
    if receiver.settling_m:
        for start in time[seen & ~np.roll(seen & (time < time[-1]), 1)]:
            for size in receiver.settling_m * np.array([1, 0.3, 0.1]):
                lasting = (time >= start) & (time < start + random.uniform(1, 20))
                error[lasting] += wild_offsets(random, 1, size / 5, size)
    if receiver.wander_mps:
        kept = math.exp(-receiver.interval_s / WANDER_S)
        error += receiver.wander_mps * math.sqrt(WANDER_S / 2) * noise(random, len(time), kept)
    return error


def _odometry(world: World, odometry: Odometry, random: np.random.Generator) -> Motion:
    time = world.times(1 / odometry.rate_hz)
    speed, heading = world.at(time, world.route.speed), world.heading_deg(time)
    if odometry.current_mps:
        phase, towards = random.uniform(0, math.tau, 2)
        current = odometry.current_mps * np.cos(math.tau * time / TIDE_S + phase)
        through_water = speed * np.exp(1j * np.radians(heading)) - current * np.exp(1j * towards)
        speed, heading = np.abs(through_water), np.angle(through_water, deg=True)
    speed = speed * random.normal(1, odometry.scale_sigma)
    heading = heading + random.normal(0, odometry.heading_bias_sigma_deg)
    if odometry.heading_drift_sigma_dps:
        heading += time * random.normal(0, odometry.heading_drift_sigma_dps)
    return Motion(
        time=time,
        speed=np.where(
            speed > odometry.stall_mps, random.normal(speed, odometry.speed_sigma_mps), 0
        ),
        heading=random.normal(heading, odometry.heading_sigma_deg) % 360,
    )


def _imu(world: World, imu: Imu, random: np.random.Generator) -> Motion:
    route, time = world.route, world.times(1 / imu.rate_hz)
    speed, turn_rate = (
        world.at(time, route.speed),
        world.at(time, np.gradient(route.heading, route.time)),
    )
    along = world.at(time, np.gradient(route.speed, route.time))
    zero = np.zeros(len(time))
    mount = Rotation.from_quaternion(random.standard_normal(4))  # device to vehicle
    push, spin = np.zeros((2, len(time), 3))
    if imu.hand_held:
        mount, push, spin = _in_hand(time, speed, mount, random)

    def sensed(
        names: str, vehicle: tuple[Floats, ...], bias: float, sigma: float, own: Floats | int = 0
    ) -> dict[str, Floats]:
        true = mount.inverse().apply(np.column_stack(vehicle)) + own
        values = random.normal(true + random.normal(0, bias, 3), sigma)
        return dict(zip(names.split(), values.T, strict=True))

    columns = sensed(
        "ax ay az",
        (along, speed * turn_rate, zero - GRAVITY_MPS2),
        imu.accelerometer_bias_sigma_mps2,
        imu.accelerometer_sigma_mps2,
        push,
    ) | sensed(
        "gx gy gz", (zero, zero, turn_rate), imu.gyro_bias_sigma_radps, imu.gyro_sigma_radps, spin
    )
    if imu.magnetometer:
        level, down = MAGNETIC_FIELD_UT
        north = np.radians(declination_deg(*world.origin, START_UTC) - world.heading_deg(time))
        columns |= sensed(
            "mx my mz", (level * np.cos(north), level * np.sin(north), zero + down), 1, 0.5
        )
    if imu.orientation:
        heading = np.radians(world.heading_deg(time))
        vehicle = Rotation.from_vector(np.column_stack([zero, zero, heading]))
        angles = (vehicle * mount).yaw_pitch_roll_deg()
        noisy = random.normal(angles, imu.orientation_sigma_deg)
        columns |= dict(zip(("yaw", "pitch", "roll"), noisy.T, strict=True))
    return Motion(time=time, **columns)


def _in_hand(
    time: Floats, speed: Floats, mount: Rotation, random: np.random.Generator
) -> tuple[Rotation, Floats, Floats]:
    """Return the attitude to the walker, and the steps' acceleration and the hand's turning."""
    grips = np.cumsum(random.uniform((5, 1), (60, 3), (int(time[-1] / 6) + 2, 2)).ravel())
    poses = np.repeat(random.normal(0, 0.6, (len(grips) // 2 + 1, 3)), 2, axis=0)[1:-1]
    stride = np.sin(math.tau * STEPS_HZ * time)[:, None] * np.minimum(speed, 1.5)[:, None]
    angles = np.column_stack([np.interp(time, grips, axis) for axis in poses.T]) + 0.05 * stride
    attitude = Rotation.from_vector(angles) * mount
    turns = (attitude[:-1].inverse() * attitude[1:]).as_vector() / np.diff(time)[:, None]
    return (
        attitude,
        attitude.inverse().apply(stride * (0.8, 0.3, 2.0)),
        np.vstack([turns[:1], turns]),
    )


def _interleaved(fixes: list[Fix | Scan], blocks: list[Motion]) -> list[Observation]:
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
