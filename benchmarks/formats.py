"""Read each format at a usual size and at ten times that: `python -m benchmarks.formats`."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.track_logs import WRITERS
from gnss_pads import Fix

USUAL_FIXES, ROUNDS = 6000, 3
# The first reading loads the libraries, so that the second is the reader's own time.
CODE = """
import sys, time, gnss_pads
for path in sys.argv[1:]:
    start = time.perf_counter()
    for _ in gnss_pads.read(path):
        pass
print(time.perf_counter() - start, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def ride(count):
    return [
        Fix(
            time=t, source="gnss", lat=48 + t * 1e-5, lon=11 + t % 977 * 1e-5, utc=1_718_452_800 + t
        )
        for t in range(count)
    ]


def measured(*paths):
    """Return the reader's seconds, the peak memory, and the seconds of the whole process."""
    start = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", CODE, *paths])
    return *map(float, output.split()), time.perf_counter() - start


def main(folder):
    print("| Format | Reader | Ten times: reader | Range | Process | Memory |\n" + "|---" * 6 + "|")
    for name in sys.argv[1:] or WRITERS:
        tiny, usual, large = paths = [Path(folder, f"{name}{i}") for i in range(3)]
        for path, count in zip(paths, (5, USUAL_FIXES, 10 * USUAL_FIXES), strict=True):
            path.write_bytes(WRITERS[name](ride(count)))
        rounds = [(measured(tiny, usual), measured(tiny, large)) for _ in range(ROUNDS)]
        times, memory, whole = ([big[i] / small[i] for small, big in rounds] for i in range(3))
        seconds = statistics.median(small[0] for small, _ in rounds)
        print(
            f"| {name} | {seconds:.2f} s | {statistics.median(times):.1f} | "
            f"{min(times):.1f} to {max(times):.1f} | {statistics.median(whole):.1f} | "
            f"{statistics.median(memory):.2f} |"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
