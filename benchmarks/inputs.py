"""Generate the input that a path names: N-hour.txt, N-track.FORMAT, N-recordings and so on."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from android_log import write_log
from sky_logs import write_sky_log

from gnss_pads.evaluation.attacks import Attack
from gnss_pads.evaluation.devices import PHONE, Device, Imu
from gnss_pads.evaluation.simulator import simulate
from gnss_pads.io.timebase.host_clock import shifted
from gnss_pads.io.writers import columns_in, write_native
from gnss_pads.model.observations import Observation

RECORDING_S = 600


def hours(count: int) -> Iterator[Observation]:
    """Drives of an hour, each an hour after the last."""
    phone = replace(PHONE, imu=Imu(rate_hz=100, magnetometer=True))
    for hour in range(count):
        for each in simulate(phone, 3600, seed=1 + hour).observations:
            yield shifted(each, 7200 * hour)


def track(count: int, path: Path) -> None:
    """GNSS alone at 1 Hz, with an attack of ten minutes, as GPX, NMEA or native CSV."""
    sys.path.append(str(Path(__file__).parents[1]))
    from tests.io.text_support import WRITERS

    drive = simulate(Device(), 3600 * count, seed=1, attack=Attack("jump", 3000, 3600, 5000))
    if path.suffix == ".csv":
        with path.open("w") as file:
            write_native(drive.observations, file, columns_in(drive.observations))
    else:
        path.write_text(WRITERS[path.suffix[1:]](drive.observations), "utf-8")


def recordings(count: int, folder: Path) -> None:
    """Ten minutes each from a phone with a 10 Hz IMU; every fourth is attacked."""
    folder.mkdir()
    for seed in range(count):
        attack = None if seed % 4 else Attack("jump", 200, 400, 500)
        drive = simulate(replace(PHONE, imu=Imu(rate_hz=10)), RECORDING_S, seed, attack=attack)
        with (folder / f"{seed:03}.csv").open("w") as file:
            write_native(drive.observations, file, columns_in(drive.observations))


if __name__ == "__main__":
    path = Path(sys.argv[1])
    count, _, kind = path.name.partition("-")
    if kind == "recordings":
        recordings(int(count), path)
    elif kind.startswith("track."):
        track(int(count), path)
    elif path.suffix in (".sky", ".unused"):
        write_sky_log(int(count), kind.partition(".")[0], path, is_used=path.suffix == ".sky")
    else:
        write_log(hours(int(count)), path)
