"""Replay a simulated week of one receiver at 1 Hz through `watch`: `python -m benchmarks.week`.

Each day has an attack and an outage. It needs Linux.
"""

import cmath
import random
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.serve import memory_mb
from gnss_pads.model.clock import DAY_S
from tests.io.text_support import NOON, nmea_log
from tests.support import fix_at

MOST_GROWTH = 1.05  # from the first day to the last


def hour(start: int) -> bytes:
    fixes = []
    for t in range(start, start + 3600):
        place = 20_000 * cmath.exp(1j * t / 6000) + complex(*(random.gauss(0, 1) for _ in "en"))
        fix = fix_at(t, place.real, place.imag, utc=NOON + t)
        if not 50_000 < t % DAY_S < 50_300:
            fixes.append(replace(fix, lat=fix.lat + 0.05 * (30_000 < t % DAY_S < 30_600)))
    return nmea_log(fixes).encode()


if __name__ == "__main__":
    random.seed(0)
    with tempfile.TemporaryDirectory() as folder:
        state, days = Path(folder, "state.json"), []
        command = [sys.executable, "-m", "gnss_pads", "watch", "-", "--state", state]
        command += ["--nmea-out", Path(folder, "out.nmea")]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as watch:
            for start in range(0, 7 * DAY_S, 3600):
                watch.stdin.write(hour(start))
                if (start + 3600) % DAY_S == 0:
                    days.append((memory_mb([watch.pid]), state.stat().st_size))
                    print("{:.0f} MB of memory, {} bytes of state".format(*days[-1]), flush=True)
    is_flat = all(
        last <= MOST_GROWTH * first for first, last in zip(days[0], days[-1], strict=True)
    )
    sys.exit(watch.returncode or not is_flat)
