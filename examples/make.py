"""Write the simulated recordings of docs/walkthroughs.md: `make examples`."""

import gzip
from dataclasses import replace
from datetime import UTC, datetime
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np

from benchmarks.android_log import write_log
from benchmarks.scenes import SAILING
from gnss_pads import Fix
from gnss_pads.evaluation.attacks import Attack
from gnss_pads.evaluation.devices import PHONE_NETWORK, Device, Imu, Odometry, Receiver
from gnss_pads.evaluation.routes import WALKING, Gait
from gnss_pads.evaluation.simulator import simulate
from gnss_pads.io.writers import write_native
from gnss_pads.model.units import KNOT_MPS

HERE = Path(__file__).parent
CYCLING = Gait(9.0, 0.8, 1.5, 0.1)


def phone():
    device = Device(networks=(PHONE_NETWORK,), imu=Imu(rate_hz=10))
    drive = simulate(device, 120, 1, attack=Attack("jump", 50, 80, 5000))
    write_log(drive.observations, plain := HERE / "phone.txt")
    (HERE / "phone.txt.gz").write_bytes(gzip.compress(plain.read_bytes(), mtime=0))
    plain.unlink()


def ride():
    attack = Attack("jump", 240, 360, 40_000)
    fixes = simulate(Device(Receiver(2.0)), 600, 2, gait=CYCLING, attack=attack).observations
    points = "".join(
        f'<trkpt lat="{fix.lat:.6f}" lon="{fix.lon:.6f}">'
        f"<time>{datetime.fromtimestamp(fix.utc, UTC):%FT%TZ}</time></trkpt>\n"
        for fix in fixes
    )
    (HERE / "ride.gpx").write_text(
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<gpx version="1.1" creator="simulated" xmlns="http://www.topografix.com/GPX/1/1">\n'
        f"<trk><trkseg>\n{points}</trkseg></trk></gpx>\n"
    )


def drone():
    """Its noise figure is what shows the spoofer, which is there from the first fix."""
    for seed, (name, attack) in enumerate(
        (("benign", None), ("spoofed", Attack("cold", 0, 999, 800)))
    ):
        flight = simulate(Device(), 120, seed, gait=WALKING, attack=attack).observations
        noises = np.random.default_rng(seed).normal(150 if attack else 90, 2, len(flight)).round()
        fixes = [replace(fix, noise=noise) for fix, noise in zip(flight, noises, strict=True)]
        with (HERE / f"drone-{name}.csv").open("w") as file:
            write_native(fixes, file, ["lat", "lon", "accuracy", "speed", "course", "utc", "noise"])


def boat():
    device = Device(odometry=Odometry(1.0, 0.05, 0.1, 3.0, 2.0))
    attack = Attack("jump", 100, 160, 3000)
    bodies = []
    for each in simulate(
        device, 240, 3, gait=SAILING, attack=attack, origin=(59.2, 19.2)
    ).observations:
        if isinstance(each, Fix):
            time, knots = datetime.fromtimestamp(each.utc, UTC), each.speed / KNOT_MPS
            place = f"{_minutes(each.lat, 2)},N,{_minutes(each.lon, 3)},E"
            course = "" if each.course is None else f"{each.course % 360:.1f}"
            bodies.append(f"GPRMC,{time:%H%M%S},A,{place},{knots:.1f},{course},{time:%d%m%y},,,A")
        else:
            for heading, speed in zip(each["heading"] % 360, each["speed"] / KNOT_MPS, strict=True):
                bodies += [f"HEHDT,{heading:.1f},T", f"VWVHW,,T,,M,{max(speed, 0):.1f},N,,K"]
    lines = (f"${body}*{reduce(xor, body.encode()):02X}\n" for body in bodies)
    (HERE / "boat.nmea").write_text("".join(lines))


def _minutes(degrees, width):
    whole, minutes = divmod(round(degrees * 60, 4), 60)
    return f"{int(whole):0{width}}{minutes:07.4f}"


if __name__ == "__main__":
    for write in (phone, ride, drone, boat):
        write()
