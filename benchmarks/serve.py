"""Load `gnss-pads serve` on loopback: `python benchmarks/serve.py`. It needs Linux.

First each device sends a fix a second on a connection of its own, with a network fix beside
every fifth, while a live page polls. Latency counts from when a request was due, so a server that
falls behind cannot hide it. The same load on `/health` shows what the machine alone adds. Then the
server is saturated, with fixes and with `/health`.
"""

import argparse
import asyncio
import json
import math
import os
import random
import resource
import secrets
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import uvloop

SLOWEST_P99_MS = 100
LARGEST_MEMORY_MB = 1000
LARGEST_GROWTH = 1.05  # of memory, over the second half
SATURATING_DEVICES, SATURATED_S = 64, 5
PAGE_POLL_S = 2
METRES_PER_DEGREE = 111_200
TOKEN = secrets.token_hex(16)


def request(line: str, body: bytes = b"") -> bytes:
    head = f"{line} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {TOKEN}\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body


class Client:
    """Just enough HTTP, so that the load takes little of the machine."""

    def __init__(self, number: int) -> None:
        self.number, self.second, self.random = number, 0, random.Random(number)

    async def connect(self, port: int) -> None:
        self.reader, self.writer = await asyncio.open_connection("127.0.0.1", port)

    async def call(self, line: str) -> bytes:
        return await self.exchange(request(line))

    async def exchange(self, request: bytes) -> bytes:
        self.writer.write(request)
        reply = await self.reader.readuntil(b"\r\n\r\n")
        length = int(reply.partition(b"content-length: ")[2].partition(b"\r")[0])
        content = await self.reader.readexactly(length)
        if not reply.startswith(b"HTTP/1.1 200"):
            raise RuntimeError(f"{request[:60]!r}: {reply[:12]!r} {content!r}")
        return content

    def place(self, source: str, sigma_m: float, north_m: float = 0.0) -> dict[str, object]:
        north, east = (self.random.gauss(0, sigma_m) for _ in range(2))
        return {
            "time": self.second,
            "source": source,
            "lat": round(self.number / 1000 + 1 + (north + north_m) / METRES_PER_DEGREE, 7),
            "lon": round(10 + (12 * self.second + east) / METRES_PER_DEGREE, 7),
            "accuracy": 2 * sigma_m,
        }

    def fix_request(self) -> bytes:
        is_spoofed = self.number % 20 == 0 and self.second % 120 >= 60
        rows = [self.place("wifi", 15)] if (self.second + self.number) % 5 == 0 else []
        rows.append(self.place("gnss", 1.5, 1000 * is_spoofed))
        self.second += 1
        line = f"POST /v1/devices/car-{self.number}/observations"
        return request(line, json.dumps(rows).encode())

    async def send_fix(self) -> None:
        await self.exchange(self.fix_request())

    async def ask_health(self) -> None:
        await self.call("GET /health")


def family(pid: int) -> list[int]:
    """Return the server and its child."""
    paths = Path("/proc").glob("[0-9]*/stat")
    return [pid, *(int(path.parent.name) for path in paths if status(path)[1:2] == [str(pid)])]


def status(path: Path) -> list[str]:
    try:
        return path.read_text().rpartition(")")[2].split()
    except OSError:  # it has just ended
        return []


def memory_mb(pids: list[int]) -> float:
    pages = sum(int(status(Path(f"/proc/{pid}/stat"))[21]) for pid in pids)
    return pages * resource.getpagesize() / 1e6


def cpu_s(pid: int) -> float:
    return sum(map(int, status(Path(f"/proc/{pid}/stat"))[11:13])) / os.sysconf("SC_CLK_TCK")


def idle_s() -> float:
    ticks = Path("/proc/stat").read_text().split()[4:6]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


async def paced(clients: list[Client], request, start: float, seconds: int) -> list[float]:
    """Return the latencies in ms of a request a second from each client."""
    latencies = []

    async def device(client: Client) -> None:
        for second in range(seconds):
            due = start + second + client.number / len(clients)
            await asyncio.sleep(due - time.monotonic())
            await request(client)
            latencies.append(1e3 * (time.monotonic() - due))

    await asyncio.gather(*map(device, clients))
    return latencies


def tell_latency(what: str, latencies: list[float]) -> float:
    cuts = statistics.quantiles(latencies, n=100)
    print(f"{what}: median {cuts[49]:.1f} ms, p99 {cuts[98]:.1f} ms, most {max(latencies):.0f} ms")
    return cuts[98]


async def steady(clients: list[Client], page: Client, seconds: int, pid: int) -> bool:
    pids = family(pid)
    start, used = time.monotonic() + 0.5, {each: cpu_s(each) for each in (*pids, os.getpid())}
    idled, memory = idle_s(), []

    async def watcher() -> None:
        for second in range(PAGE_POLL_S, seconds + 1, PAGE_POLL_S):
            await asyncio.sleep(start + second - time.monotonic())
            await page.call("GET /v1/devices")
            await page.call("GET /live/scene?device=car-0")
            memory.append(memory_mb(pids))

    _, latencies = await asyncio.gather(watcher(), paced(clients, Client.send_fix, start, seconds))
    elapsed = time.monotonic() - start
    quarters = [memory[max(len(memory) * k // 4 - 1, 0)] for k in (1, 2, 3, 4)]
    print(f"{len(clients)} devices: {len(latencies)} fixes in {elapsed:.1f} s, all acknowledged")
    p99 = tell_latency("latency", latencies)
    print(f"memory after each quarter: {', '.join(f'{each:.0f}' for each in quarters)} MB")
    shares = [(cpu_s(each) - before) / elapsed for each, before in used.items()]
    # What neither ran this nor was idle went to other programs, or to other virtual machines.
    shares.append(max(os.cpu_count() - sum(shares) - (idle_s() - idled) / elapsed, 0))
    print(f"cores of the server, each worker, the load and others: {[round(s, 2) for s in shares]}")
    is_level = quarters[3] <= LARGEST_GROWTH * quarters[1]
    return p99 < SLOWEST_P99_MS and max(memory) < LARGEST_MEMORY_MB and is_level


async def saturated(clients: list[Client], request) -> float:
    """Return requests a second."""
    start, count = time.monotonic(), 0

    async def repeat(client: Client) -> None:
        nonlocal count
        while time.monotonic() < start + SATURATED_S:
            await request(client)
            count += 1

    await asyncio.gather(*map(repeat, clients[:SATURATING_DEVICES]))
    return count / (time.monotonic() - start)


async def measure(port: int, pid: int, devices: int, seconds: int, folder: Path) -> bool:
    *clients, page = everyone = [Client(number) for number in range(devices + 1)]
    for client in everyone:
        await client.connect(port)
    passed = await steady(clients, page, seconds, pid)
    size = (folder / "gnss-pads.db").stat().st_size
    print(f"database: {size / 1e6:.0f} MB")
    empties = await paced(clients, Client.ask_health, time.monotonic(), math.ceil(seconds / 5))
    tell_latency("latency of the empty route", empties)
    fixes = await saturated(clients, Client.send_fix)
    empty = await saturated(clients, Client.ask_health)
    print(
        f"saturated: {fixes:.0f} fixes/s, {empty:.0f} empty requests/s, ratio {fixes / empty:.2f}"
    )
    return passed


@contextmanager
def serving(python: str, devices: int) -> Iterator[tuple[int, int, Path]]:
    """Run that Python's server, and give its port, its process and its folder."""
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65_536), most_files))
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "tokens").write_text(f"admin {TOKEN}\n")
        command = [python, "-m", "gnss_pads", "serve", "--port", "0", "--tokens", "tokens"]
        command += ["--max-devices", str(devices)]
        server = subprocess.Popen(command, cwd=name, stderr=subprocess.PIPE, text=True)
        try:
            line = next((each for each in server.stderr if each.startswith("Listening")), None)
            if line is None:
                sys.exit("the server did not start")
            yield int(line.rpartition(":")[2]), server.pid, Path(name)
        finally:
            server.kill()
            server.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=1000)
    parser.add_argument("--seconds", type=int, default=300)
    options = parser.parse_args()
    with serving(sys.executable, options.devices) as (port, pid, folder):
        job = measure(port, pid, options.devices, options.seconds, folder)
        passed = uvloop.run(asyncio.wait_for(job, 2 * options.seconds + 60))
    sys.exit(0 if passed else "a target is missed")


if __name__ == "__main__":
    main()
