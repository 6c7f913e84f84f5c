"""Sharing the event loop: long jobs give way to other requests, and short ones go in rounds.

Threads would not do better: these jobs hold the GIL, and the loop would wait for it after every
system call.
"""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from functools import cached_property
from time import perf_counter
from typing import Generic, TypeVar

SLICE_S = 0.002  # a short request needs about five turns of the loop


class Pacer:
    """Use as `if pacer.is_due(): await pacer.pause()`, which costs little in a tight loop."""

    def __init__(self) -> None:
        self._until = perf_counter() + SLICE_S

    def is_due(self) -> bool:
        return perf_counter() > self._until

    async def pause(self) -> None:
        await asyncio.sleep(0)
        self._until = perf_counter() + SLICE_S


Job = TypeVar("Job")
Result = TypeVar("Result")

SHORTEST_ROUND_S = 0.016  # under load, a short wait saves most rounds


class Rounds(Generic[Job, Result]):
    """One round runs at a time, with all that came meanwhile. A lone job starts at once."""

    def __init__(self, run: Callable[[list[Job]], Awaitable[Sequence[Result | Exception]]]) -> None:
        self._run = run
        self._waiting: list[tuple[Job, asyncio.Future[Result | Exception]]] = []
        self._running: asyncio.Task[None] | None = None

    def add(self, job: Job) -> asyncio.Future[Result | Exception]:
        self._waiting.append((job, done := self._loop.create_future()))
        if self._running is None:
            self._running = asyncio.create_task(self._run_waiting())
        return done

    async def result(self, job: Job) -> Result:
        if isinstance(result := await self.add(job), Exception):
            raise result
        return result

    @cached_property
    def _loop(self) -> asyncio.AbstractEventLoop:
        """Before Python 3.12, asking for it is a system call."""
        return asyncio.get_running_loop()

    async def _run_waiting(self) -> None:
        while self._waiting:
            group, self._waiting = self._waiting, []
            started = perf_counter()
            try:
                results = await self._run([job for job, _ in group])
            except Exception as error:
                results = [error] * len(group)
            for (_, done), result in zip(group, results, strict=True):
                if not done.cancelled():
                    done.set_result(result)
            if len(group) > 1:
                await asyncio.sleep(started + SHORTEST_ROUND_S - perf_counter())
        self._running = None
