"""Small builders that the tests share."""

import math
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pymap3d
import pytest

from gnss_pads import Fix, Motion
from gnss_pads.evaluation.attacks import Attack
from gnss_pads.evaluation.devices import CAR, PHONE_NETWORK, Device, Imu
from gnss_pads.evaluation.simulator import STOCKHOLM
from gnss_pads.model.observations import motion_from_table, motion_table
from gnss_pads.nav.geodesy import distance_m

# Devices without multipath or tunnels, so that a test decides what goes wrong.
DEVICES = {
    "car": CAR,
    "phone": Device(networks=(PHONE_NETWORK,), imu=Imu(rate_hz=20)),
    "oriented phone": Device(networks=(PHONE_NETWORK,), imu=Imu(rate_hz=20, orientation=True)),
    "no sensors": Device(networks=(PHONE_NETWORK,)),
}
STORED = Path(__file__).with_name("stored")
EXAMPLES = Path(__file__).parents[1] / "examples"


def jump(start_s, end_s, offset_m, kind="jump"):
    """`offset_m` is east + 1j * north."""
    return Attack(kind, start_s, end_s, abs(offset_m), 90 - np.angle(offset_m, deg=True))


def drift(start_s, end_s, rate_mps):
    return jump(start_s, end_s, rate_mps, "drift")


_ORIGIN, _EAST, _NORTH = (
    np.array(each).tolist()
    for each in (
        pymap3d.geodetic2ecef(*STOCKHOLM, 0),
        pymap3d.enu2uvw(1, 0, 0, *STOCKHOLM),
        pymap3d.enu2uvw(0, 1, 0, *STOCKHOLM),
    )
)
_A, _B = 6_378_137.0, 6_356_752.314_245_18


def place_at(east, north):
    """`pymap3d.enu2geodetic` by Bowring's formula, without NumPy's cost for each call."""
    x, y, z = (o + east * e + north * n for o, e, n in zip(_ORIGIN, _EAST, _NORTH, strict=True))
    level, spread = math.hypot(x, y), _A**2 - _B**2
    angle = math.atan2(z * _A, level * _B)
    lat = math.atan2(
        z + spread / _B * math.sin(angle) ** 3, level - spread / _A * math.cos(angle) ** 3
    )
    return math.degrees(lat), math.degrees(math.atan2(y, x))


def fix_at(time, east=0.0, north=0.0, source="gnss", **fields):
    lat, lon = place_at(east, north)
    return Fix(time=time, source=source, lat=lat, lon=lon, **fields)


def is_gnss(observation):
    return isinstance(observation, Fix) and observation.source == "gnss"


def errors(verdicts, truth):
    pairs = zip(verdicts, truth, strict=True)
    return np.array([distance_m(v.recovered_lat, v.recovered_lon, *true) for v, true in pairs])


def delayed(observation, seconds):
    if isinstance(observation, Motion):
        return motion_from_table(observation.time + seconds, motion_table(observation))
    return replace(observation, time=observation.time + seconds)


def rows(observations):
    """Flatten blocks, so that recordings compare equal however their motion is cut."""
    flat = []
    for each in observations:
        if not isinstance(each, Motion):
            flat.append(each)
        else:
            table = np.column_stack([each.time, motion_table(each)])
            flat += map(tuple, np.where(np.isnan(table), None, table).tolist())
    return flat


def program(name):
    """Return an outside program's path. Without it a test skips, but under CI it fails."""
    if path := shutil.which(name):
        return path
    return (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {name}")
