"""Small builders that the tests share."""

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


def fix_at(time, east=0.0, north=0.0, source="gnss", **fields):
    lat, lon, _ = pymap3d.enu2geodetic(east, north, 0, *STOCKHOLM, 0)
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
