"""The server's side of the worker. Judging is half of a fix's cost, so it has a core of its own."""

from __future__ import annotations

import asyncio
import logging
import pickle
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from gnss_pads.model.observations import MOTION, SATELLITE
from gnss_pads.model.outages import Outage
from gnss_pads.model.verdicts import Verdict
from gnss_pads.server import worker
from gnss_pads.server.judging import Judging
from gnss_pads.server.refusals import RefusalError
from gnss_pads.server.rows import Row
from gnss_pads.server.scheduling import Rounds
from gnss_pads.server.worker import Arrival, Call, Outcome
from gnss_pads.workers import child

# A long batch is judged in slices, and only a few of those share a round with the short ones.
SLICE_POSITIONS, MOST_SLICES = 16, 2
POSITIONS_PER_SAMPLE = 0.05

log = logging.getLogger(__name__)


def cost(row: Row) -> float:
    """Return the work of judging a row, in positions."""
    return POSITIONS_PER_SAMPLE if row.source in (MOTION, SATELLITE) else 1.0


class Detectors:
    def __init__(self, judging: Judging) -> None:
        self.judging = judging
        self.fingerprint = ""  # of the code and options that the worker runs
        self.loaded: set[int] = set()  # devices whose judge has seen just what is committed
        # After a restart, each device is better off waiting its turn than all finishing last.
        self.rebuilding = asyncio.Semaphore(MOST_SLICES)
        self._process: Process | None = None
        self._rounds: Rounds[Call, Any] = Rounds(self._exchange)
        self._slices = asyncio.Semaphore(MOST_SLICES)

    async def open(self) -> None:
        """Return once the worker has compiled its kernels."""
        await self._exchange([])

    async def close(self) -> None:
        process, self._process = self._process, None
        self.loaded.clear()
        if process is not None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()

    async def start(self, device: int, snapshot: bytes | None = None) -> bool:
        return bool(await self._rounds.result(("start", device, snapshot)))

    async def start_again(self, device: int) -> None:
        await self._rounds.result(("start_again", device))

    async def take(self, device: int, arrivals: list[Arrival]) -> list[Outcome]:
        outcomes: list[Outcome] = []
        start, work = 0, 0.0
        for end, (row, _, _) in enumerate(arrivals, start=1):
            if (work := work + cost(row)) >= SLICE_POSITIONS:
                async with self._slices:
                    outcomes += await self._rounds.result(("take", device, arrivals[start:end]))
                start, work = end, 0.0
        if rest := arrivals[start:]:
            outcomes += await self._rounds.result(("take", device, rest))
        return outcomes

    async def outage(self, device: int) -> Outage | None:
        found: Outage | None = await self._rounds.result(("outage", device))
        return found

    async def resume_alarm(self, device: int, verdict: Verdict) -> None:
        await self._rounds.result(("resume_alarm", device, verdict))

    async def freeze(self, device: int) -> bytes | None:
        snapshot: bytes | None = await self._rounds.result(("freeze", device))
        return snapshot

    def forget(self, device: int) -> None:
        self.loaded.discard(device)
        self._rounds.add(("forget", device))

    async def _exchange(self, calls: list[Call]) -> Any:
        try:
            if self._process is None:
                self._process = await asyncio.create_subprocess_exec(
                    *child.command(worker.__name__),
                    stdin=PIPE,
                    stdout=PIPE,
                    env=child.environment(),
                )
                start = partial(worker.start, *self.judging.options)
                self.fingerprint = await _ask(self._process, start)
            return await _ask(self._process, partial(worker.answer, calls))
        except (OSError, asyncio.IncompleteReadError) as error:
            log.error(message := "the process that judges has stopped")
            await self.close()  # the next round starts another, and each device is rebuilt
            raise RefusalError(503, message, 1) from error


async def _ask(process: Process, function: Callable[[], object]) -> Any:
    assert process.stdin
    assert process.stdout
    if process.stdin.is_closing():
        raise BrokenPipeError
    process.stdin.write(child.framed(pickle.dumps(function)))
    (size,) = child.LENGTH.unpack(await process.stdout.readexactly(child.LENGTH.size))
    return child.result_of(await process.stdout.readexactly(size))
