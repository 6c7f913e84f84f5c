"""Time `detect` on a generated one-hour log, beside a plain Python loop: `make bench`.

Both run as whole processes, start-up included, in turns. The compile cache is warm.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

ROUNDS = 5
LARGEST_RATIO = 3.0
LARGEST_MEMORY_MB = 500


def generate(path: Path) -> None:
    from dataclasses import replace

    from android_log import write_log

    from gnss_pads.evaluation.devices import PHONE, Imu
    from gnss_pads.evaluation.simulator import simulate

    phone = replace(PHONE, imu=Imu(rate_hz=100, magnetometer=True))
    write_log(simulate(phone, 3600, seed=1).observations, path)


def measure(*arguments: str | Path) -> tuple[float, float]:
    """Return a Python process's seconds and peak megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "hour.txt")
        # In a process of its own, since a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(generate, log).result()
        commands = {
            "plain loop": (Path(__file__).with_name("plain_loop.py"), log),
            "detect": ("-m", "gnss_pads", "detect", log),
        }
        measure(*commands["detect"])
        rounds = [{name: measure(*each) for name, each in commands.items()} for _ in range(ROUNDS)]
        print(f"One simulated hour, {log.stat().st_size / 1e6:.0f} MB; median of {ROUNDS} runs")
    seconds = {name: statistics.median(each[name][0] for each in rounds) for name in commands}
    memory = {name: max(each[name][1] for each in rounds) for name in commands}
    for name in commands:
        ratio = seconds[name] / seconds["plain loop"]
        print(f"{name:12}{seconds[name]:6.2f} s {ratio:6.2f} x {memory[name]:6.0f} MB")
    if ratio > LARGEST_RATIO or memory["detect"] > LARGEST_MEMORY_MB:
        sys.exit(f"missed: at most {LARGEST_RATIO} x and {LARGEST_MEMORY_MB} MB")


if __name__ == "__main__":
    main()
