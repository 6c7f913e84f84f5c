"""The server's side of its workers: processes that judge, each a share of the devices."""

from __future__ import annotations

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from gnss_pads.model.observations import MOTION, SATELLITE
from gnss_pads.model.verdicts import Verdict
from gnss_pads.server import worker
from gnss_pads.server.child_process import ChildProcess
from gnss_pads.server.judging import Judging
from gnss_pads.server.refusals import RefusalError, worker_stopped
from gnss_pads.server.scheduling import Rounds, Then, awaited
from gnss_pads.server.worker import Arrival, Call, Judged, Outcome

# A long batch is judged in slices, and only a few of those share a round with the short ones.
SLICE_POSITIONS, MOST_SLICES = 16, 2
POSITIONS_PER_SAMPLE = 0.05
SHORTEST_ROUND_S = 0.016  # commits follow these rounds, and so need no wait of their own
MOST_CALLS = 64  # of a round, so that the worker has the next one while this one is committed

log = logging.getLogger(__name__)


def cost(arrival: Arrival) -> float:
    """Return the work of judging a row, in positions."""
    return POSITIONS_PER_SAMPLE if arrival[1] in (MOTION, SATELLITE) else 1.0


def slices(arrivals: list[Arrival]) -> list[list[Arrival]]:
    found: list[list[Arrival]] = []
    work = math.inf
    for each in arrivals:
        if work >= SLICE_POSITIONS:
            found.append([])
            work = 0.0
        found[-1].append(each)
        work += cost(each)
    return found


class Detectors:
    def __init__(self, judging: Judging, jobs: int) -> None:
        self.judging = judging
        self.loaded: set[int] = set()  # devices whose judge has seen just what is committed
        # After a restart, each device is better off waiting its turn than all finishing last.
        self.rebuilding = asyncio.Semaphore(MOST_SLICES * jobs)
        self._workers = [_Worker(judging, partial(self._lose, number)) for number in range(jobs)]

    def fingerprint(self, device: int) -> str:
        """Stand for the code and options that its worker runs."""
        return self._worker(device).fingerprint

    async def open(self) -> None:
        """Return once the workers have their kernels."""
        await asyncio.gather(*(awaited(each.start) for each in self._workers))

    async def close(self) -> None:
        await asyncio.gather(*(each.close() for each in self._workers))

    async def start(self, device: int, snapshot: bytes | None = None) -> bool:
        return bool(await self._call("start", device, snapshot))

    async def start_again(self, device: int) -> None:
        await self._call("start_again", device)

    def judge(
        self, device: int, arrivals: list[Arrival], freezes: bool, then: Then[Judged]
    ) -> None:
        """Take at most a slice."""
        self._worker(device).rounds.add(("take", device, arrivals, freezes), then)

    async def take(self, device: int, arrivals: list[Arrival]) -> list[Outcome]:
        """Take any number."""
        outcomes = []
        for part in slices(arrivals):
            async with self._worker(device).slices:
                outcomes += (await self._call("take", device, part, False))[0]
        return outcomes

    async def resume_alarm(self, device: int, verdict: Verdict) -> None:
        await self._call("resume_alarm", device, verdict)

    async def freeze(self, device: int) -> bytes | None:
        snapshot: bytes | None = await self._call("freeze", device)
        return snapshot

    def forget(self, device: int) -> None:
        self.loaded.discard(device)
        self._worker(device).rounds.add(("forget", device), lambda _: None)

    def _call(self, *call: Any) -> Awaitable[Any]:
        return self._worker(call[1]).rounds.result(call)

    def _worker(self, device: int) -> _Worker:
        return self._workers[device % len(self._workers)]

    def _lose(self, number: int) -> None:
        self.loaded -= {each for each in self.loaded if each % len(self._workers) == number}


class _Worker:
    def __init__(self, judging: Judging, lose_devices: Callable[[], None]) -> None:
        self._judging, self._lose_devices = judging, lose_devices
        self._process: ChildProcess | None = None
        self._closing: asyncio.Task[None] | None = None  # the loop keeps no task alive
        self._is_closed = False
        self.fingerprint = ""
        self.rounds: Rounds[Call, Any] = Rounds(self._exchange, SHORTEST_ROUND_S, MOST_CALLS)
        self.slices = asyncio.Semaphore(MOST_SLICES)

    def start(self, then: Then[str]) -> ChildProcess:
        def started(result: str | Exception) -> None:
            if isinstance(result, Exception):
                self._give_up(process)
            else:
                self.fingerprint = result
            then(result)

        self._process = process = ChildProcess(worker.__name__)
        self._call(process, partial(worker.start, *self._judging.options), started)
        return process

    async def close(self) -> None:
        self._is_closed = True
        if self._process:
            await self._process.close()
        if self._closing:
            await self._closing

    def _exchange(self, calls: list[Call], then: Then[Any]) -> None:
        process = self._process or self.start(_log_failure)
        self._call(process, partial(worker.answer, calls), then)

    def _call(self, process: ChildProcess, function: Callable[[], object], then: Then[Any]) -> None:
        def answered(result: object) -> None:
            if isinstance(result, EOFError) or process is not self._process:
                result = worker_stopped()
                self._give_up(process)
            then(result)

        process.call(function, answered)

    def _give_up(self, process: ChildProcess) -> None:
        """The next round starts another, and its devices are rebuilt."""
        if process is self._process and not self._is_closed:
            log.error(worker_stopped())
            self._process, self._closing = None, asyncio.create_task(process.close())
            self._lose_devices()


def _log_failure(result: str | Exception) -> None:
    if not isinstance(result, (str, RefusalError)):
        log.error("a process that judges could not start", exc_info=result)
