"""Sharing the event loop: long jobs give way to other requests, and short ones go in rounds.

Threads would not do better: these jobs hold the GIL, and the loop would wait for it after every
system call.
"""

from __future__ import annotations

import asyncio
import logging
import math
from collections.abc import Callable, Sequence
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


async def awaited(start: Callable[[Then[Result]], object]) -> Result:
    """Start something that calls back, and return its result or raise it."""
    done: asyncio.Future[Result | Exception] = asyncio.get_running_loop().create_future()
    start(lambda result: None if done.cancelled() else done.set_result(result))
    if isinstance(result := await done, Exception):
        raise result
    return result


class Rounds(Generic[Job, Result]):
    """Jobs go in groups: a lone one starts at once, and those that come meanwhile follow it."""

    def __init__(
        self,
        run: Callable[[list[Job], Then[Sequence[Result | Exception]]], None],
        shortest_s: float = 0.0,
        most_jobs: float = math.inf,
    ) -> None:
        """Under load, waiting until a round has lasted `shortest_s` saves most rounds.

        One with `most_jobs` waits for nothing, so `run` must then queue it behind the others.
        """
        self._run, self._shortest_s, self._most_jobs = run, shortest_s, most_jobs
        self._jobs: list[Job] = []
        self._callbacks: list[Then[Result]] = []
        self._running, self._rests_until = 0, 0.0
        self._next: asyncio.Handle | None = None

    def add(self, job: Job, then: Then[Result]) -> None:
        self._jobs.append(job)
        self._callbacks.append(then)
        if len(self._jobs) >= self._most_jobs:
            self._start()
        elif not (self._running or self._next):
            self._plan()

    async def result(self, job: Job) -> Result:
        return await awaited(partial(self.add, job))

    def _plan(self) -> None:
        left_s = self._rests_until - perf_counter()
        self._next = asyncio.get_running_loop().call_later(max(left_s, 0), self._start)

    def _start(self) -> None:
        if self._next:
            self._next.cancel()
        jobs, finish = self._jobs, partial(self._finish, self._callbacks)
        self._jobs, self._callbacks, self._next = [], [], None
        self._running += 1
        self._rests_until = perf_counter() + self._shortest_s * (len(jobs) > 1)
        try:
            self._run(jobs, finish)
        except Exception as error:
            asyncio.get_running_loop().call_soon(finish, error)

    def _finish(
        self, callbacks: list[Then[Result]], results: Sequence[Result | Exception] | Exception
    ) -> None:
        self._running -= 1
        if self._jobs and not self._running:
            if perf_counter() < self._rests_until:
                self._plan()
            else:  # first, so that it runs while these are told
                self._start()
        if isinstance(results, Exception):
            results = [results] * len(callbacks)
        for then, result in zip(callbacks, results, strict=True):
            try:
                then(result)
            except Exception:  # one device's trouble is no other's
                log.exception("a request has failed")
