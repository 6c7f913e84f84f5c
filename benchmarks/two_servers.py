"""Two servers behind docs/haproxy.cfg under load, on loopback: `python -m benchmarks.two_servers`.

Each simulated device sends a fix a second. All shares this machine, so it shows what each part
costs, and not what two machines would hold. It needs Linux and HAProxy.
"""

import argparse
import asyncio
import gc
import json
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import uvloop

from benchmarks.capacity import Device, step
from benchmarks.serve import SLOWEST_P99_MS, Client, cpu_s, family, memory_mb, serving

CONFIGURATION = Path(__file__).parents[1] / "docs/haproxy.cfg"
ROUNDS, ROUND_S = 5, 20


@contextmanager
def proxying(ports: list[int], folder: Path) -> Iterator[tuple[int, int]]:
    """Run HAProxy, and give its port and its process."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port, text = free.getsockname()[1], CONFIGURATION.read_text()
    for usual, own in zip((8000, 8001, 8002), (port, *ports), strict=True):
        text = text.replace(f":{usual}\n", f":{own}\n")
    (path := folder / "haproxy.cfg").write_text(text)
    with subprocess.Popen(["haproxy", "-db", "-f", path]) as proxy:
        try:
            time.sleep(2)
            yield port, proxy.pid
        finally:
            proxy.kill()


async def load(port: int, count: int, parts: dict[str, list[int]]) -> float:
    """Return the slowest round's 99th percentile."""
    loop, latencies, slowest = asyncio.get_running_loop(), [], 0.0
    devices = [Device(number, latencies) for number in range(count)]
    for each in devices:
        await loop.create_connection(lambda each=each: each, "127.0.0.1", port)
    await step(devices, latencies, count / 5, 5)  # each joins the fleet
    for _ in range(ROUNDS):
        before = {name: sum(map(cpu_s, pids)) for name, pids in parts.items()}
        slowest = max(slowest, p99 := await step(devices, latencies, count, ROUND_S))
        if max(latencies) >= 1e9:
            sys.exit("a fix was refused")
        costs = (
            f"{name} {(sum(map(cpu_s, pids)) - before[name]) / len(latencies) * 1e6:.0f} µs"
            for name, pids in parts.items()
        )
        print(f"  p99 {p99:.0f} ms; processor time of a fix: {', '.join(costs)}")
    print(", ".join(f"{name} {memory_mb(pids):.0f} MB" for name, pids in parts.items()))
    return slowest


async def devices_at(port: int) -> int:
    await (client := Client(0)).connect(port)
    return len(json.loads(await client.call("GET /v1/devices"))["devices"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=2000)
    count = parser.parse_args().devices
    with serving(sys.executable, count) as first, serving(sys.executable, count) as second:
        ports, pids, folders = zip(first, second, strict=True)
        with proxying(ports, folders[0]) as (port, proxy):
            workers = [each for pid in pids for each in family(pid)[1:]]
            gc.disable()
            parts = {"HAProxy": [proxy], "requests": pids, "judging": workers}
            slowest = uvloop.run(load(port, count, parts))
        print(f"devices at each server: {[uvloop.run(devices_at(each)) for each in ports]}")
    sys.exit(0 if slowest < SLOWEST_P99_MS else "a round was too slow")


if __name__ == "__main__":
    main()
