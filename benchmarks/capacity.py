"""The most fixes a second that a server holds with a 99th percentile under 100 ms.

A thousand simulated devices send one fix a request, each on its own connection, while a live page
polls. The rate rises by a fifth every five seconds, until two steps in a row are too slow. Latency
counts from when a request was due. The load shares the machine, so it prepares its requests.
"""

import asyncio
import gc
import itertools
import statistics
import time
from collections import deque

import uvloop

from benchmarks.serve import PAGE_POLL_S, SLOWEST_P99_MS, Client, serving

DEVICES, FIRST_RATE, FACTOR, STEP_S = 1000, 400, 1.2, 5
TICK_S = 0.002


class Device(asyncio.Protocol):
    def __init__(self, number: int, latencies: list[float]) -> None:
        self.client, self._latencies = Client(number), latencies
        self._waiting: deque[tuple[float, bytes]] = deque()
        self._reply = b""

    def connection_made(self, transport) -> None:
        self._transport = transport

    def send(self, due: float, request: bytes) -> None:
        self._waiting.append((due, request))
        if len(self._waiting) == 1:
            self._transport.write(request)

    def data_received(self, data: bytes) -> None:
        self._reply += data
        if self._reply.endswith(b"}") and b"\r\n\r\n" in self._reply:
            is_taken, self._reply = b'"accepted":' in self._reply, b""
            due, _ = self._waiting.popleft()
            self._latencies.append(1e3 * (time.monotonic() - due) if is_taken else 1e9)
            if self._waiting:
                self._transport.write(self._waiting[0][1])


async def step(devices: list[Device], latencies: list[float], rate: float, seconds: float) -> float:
    """Return the 99th percentile."""
    turns = itertools.islice(itertools.cycle(devices), round(rate * seconds))
    requests = [(each, each.client.fix_request()) for each in turns]
    latencies.clear()
    start = time.monotonic()
    for number, (device, request) in enumerate(requests):
        if (wait := (due := start + number / rate) - time.monotonic()) > 0:
            await asyncio.sleep(max(wait, TICK_S))
        device.send(due, request)
    async with asyncio.timeout(60):
        while len(latencies) < len(requests):
            await asyncio.sleep(0.02)
    return statistics.quantiles(latencies, n=100)[98]


async def poll(page: Client) -> None:
    while True:
        await asyncio.sleep(PAGE_POLL_S)
        await page.call("GET /v1/devices")
        await page.call("GET /live/scene?device=car-0")


async def ladder(port: int) -> float:
    loop, latencies, page = asyncio.get_running_loop(), [], Client(DEVICES)
    devices = [Device(number, latencies) for number in range(DEVICES)]
    for each in devices:
        await loop.create_connection(lambda each=each: each, "127.0.0.1", port)
    await page.connect(port)
    await step(devices, latencies, FIRST_RATE, DEVICES / FIRST_RATE)  # each joins the fleet
    polling, held, failures = asyncio.create_task(poll(page)), 0.0, 0
    for rate in (FIRST_RATE * FACTOR**power for power in itertools.count()):
        is_held = await step(devices, latencies, rate, STEP_S) < SLOWEST_P99_MS
        held, failures = (rate, 0) if is_held else (held, failures + 1)
        if failures == 2:
            break
    polling.cancel()
    return held


def capacity(python: str) -> float:
    with serving(python, DEVICES) as (port, _, _):
        gc.disable()
        try:
            return uvloop.run(ladder(port))
        finally:
            gc.enable()
