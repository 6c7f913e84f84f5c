"""Sharing the event loop: long jobs give way to other requests, and short ones go in rounds.

Threads would not do better: these jobs hold the GIL, and the loop would wait for it after every
system call.
"""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from time import perf_counter
from typing import Generic, TypeAlias, TypeVar

SLICE_S = 0.002  # a short request needs about five turns of the loop
BUSY_TURN_S, BUSY_REST_S = 0.0005, 0.01


class Pacer:
    """Use as `if pacer.is_due(): await pacer.pause()`, which costs little in a tight loop."""

    def __init__(self, *, can_wait: bool = False) -> None:
        """A job that `can_wait` also rests while the loop is busy, so uploads do not pile up."""
        self._until, self._can_wait = perf_counter() + SLICE_S, can_wait

    def is_due(self) -> bool:
        return perf_counter() > self._until

    async def pause(self) -> None:
        left_at = perf_counter()
        await asyncio.sleep(0)
        if self._can_wait and perf_counter() - left_at > BUSY_TURN_S:
            await asyncio.sleep(BUSY_REST_S)
        self._until = perf_counter() + SLICE_S


Job = TypeVar("Job")
Result = TypeVar("Result")
# The usual upload passes from step to step by these, which cost less than a task for each.
Then: TypeAlias = Callable[[Result | Exception], None]

log = logging.getLogger(__name__)


async def awaited(start: Callable[[Then[Result]], None]) -> Result:
    """Start something that calls back, and return its result or raise it."""
    done: asyncio.Future[Result | Exception] = asyncio.get_running_loop().create_future()
    start(lambda result: None if done.cancelled() else done.set_result(result))
    if isinstance(result := await done, Exception):
        raise result
    return result


class Rounds(Generic[Job, Result]):
    """One round runs at a time, with all that came meanwhile. A lone job starts at once."""

    def __init__(
        self,
        run: Callable[[list[Job]], Awaitable[Sequence[Result | Exception]]],
        shortest_s: float = 0.0,
    ) -> None:
        """Under load, waiting until a round has lasted `shortest_s` saves most rounds."""
        self._run, self._shortest_s = run, shortest_s
        self._waiting: list[tuple[Job, Then[Result]]] = []
        self._running: asyncio.Task[None] | None = None

    def add(self, job: Job, then: Then[Result]) -> None:
        self._waiting.append((job, then))
        if self._running is None:
            self._running = asyncio.create_task(self._run_waiting())

    async def result(self, job: Job) -> Result:
        return await awaited(partial(self.add, job))

    async def _run_waiting(self) -> None:
        while self._waiting:
            group, self._waiting = self._waiting, []
            started = perf_counter()
            try:
                results = await self._run([job for job, _ in group])
            except Exception as error:
                results = [error] * len(group)
            # If the next round is due, it starts first, and runs while these are told.
            asyncio.get_running_loop().call_soon(_tell, [then for _, then in group], results)
            if len(group) > 1 and (left_s := started + self._shortest_s - perf_counter()) > 0:
                await asyncio.sleep(left_s)
        self._running = None


def _tell(callbacks: list[Then[Result]], results: Sequence[Result | Exception]) -> None:
    for then, result in zip(callbacks, results, strict=True):
        try:
            then(result)
        except Exception:  # one device's trouble is no other's
            log.exception("a request has failed")
