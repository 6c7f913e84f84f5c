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
METHODS = ("pads-a", "pads-field")
LARGEST_COST_RATIO = 2.0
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


def microseconds_per_fix(path: Path) -> dict[str, float]:
    """Time the methods alone, on observations that are already in memory."""
    import gnss_pads as pads

    observations = list(pads.read(path))

    def timed(method: str) -> float:
        start = time.perf_counter()
        fixes = sum(1 for _ in pads.detect(observations, method=method))
        return (time.perf_counter() - start) / fixes * 1e6

    rounds = [{method: timed(method) for method in METHODS} for _ in range(ROUNDS + 1)][1:]
    return {method: statistics.median(each[method] for each in rounds) for method in METHODS}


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
        costs = microseconds_per_fix(log)
        print(f"One simulated hour, {log.stat().st_size / 1e6:.0f} MB; median of {ROUNDS} runs")
    seconds = {name: statistics.median(each[name][0] for each in rounds) for name in commands}
    memory = {name: max(each[name][1] for each in rounds) for name in commands}
    for name in commands:
        ratio = seconds[name] / seconds["plain loop"]
        print(f"{name:12}{seconds[name]:6.2f} s {ratio:6.2f} x {memory[name]:6.0f} MB")
    for name, cost in costs.items():
        print(f"{name:12}{cost:6.0f} µs a fix {cost / costs[METHODS[0]]:6.2f} x")
    if costs[METHODS[1]] > LARGEST_COST_RATIO * costs[METHODS[0]]:
        sys.exit(f"missed: {METHODS[1]} at most {LARGEST_COST_RATIO} x {METHODS[0]}")
    if ratio > LARGEST_RATIO or memory["detect"] > LARGEST_MEMORY_MB:
        sys.exit(f"missed: at most {LARGEST_RATIO} x and {LARGEST_MEMORY_MB} MB")


if __name__ == "__main__":
    main()
