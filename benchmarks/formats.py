"""Read each format at a usual size and at ten times that: `python -m benchmarks.formats`."""

import statistics
import subprocess
import sys
import tempfile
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
    output = subprocess.check_output([sys.executable, "-c", CODE, *paths])
    return tuple(map(float, output.split()))


def main(folder):
    print("| Format | Usual size | Ten times: time | Range | Memory |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or WRITERS:
        tiny, usual, large = paths = [Path(folder, f"{name}{i}") for i in range(3)]
        for path, count in zip(paths, (5, USUAL_FIXES, 10 * USUAL_FIXES), strict=True):
            path.write_bytes(WRITERS[name](ride(count)))
        rounds = [(measured(tiny, usual), measured(tiny, large)) for _ in range(ROUNDS)]
        times, memory = ([big[i] / small[i] for small, big in rounds] for i in (0, 1))
        seconds = statistics.median(small[0] for small, _ in rounds)
        print(
            f"| {name} | {seconds:.2f} s | {statistics.median(times):.1f} | "
            f"{min(times):.1f} to {max(times):.1f} | {statistics.median(memory):.2f} |"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
