"""The server's end of the pipes to a child. Calls queue there, so it never waits for the next."""

from __future__ import annotations

import asyncio
import pickle
from collections import deque
from collections.abc import Callable
from typing import Any, cast

from gnss_pads.model.host import child_environment
from gnss_pads.workers import child


class ChildProcess(asyncio.SubprocessProtocol):
    def __init__(self, preloaded_module: str) -> None:
        self._loop = asyncio.get_running_loop()
        self._process: asyncio.SubprocessTransport | None = None
        self._unsent, self._unread = bytearray(), bytearray()
        self._waiting: deque[Callable[[Any], None]] = deque()
        self._has_ended = False
        self._exited = asyncio.Event()
        self._starting = self._loop.create_task(self._start(preloaded_module))

    def call(self, function: Callable[[], object], then: Callable[[Any], None]) -> None:
        """Call back in order with its result or error; with EOFError if the child has ended."""
        self._unsent += child.framed(pickle.dumps(function))
        self._waiting.append(then)
        self._send()

    async def close(self) -> None:
        await self._starting
        if self._process:
            self._process.close()
            await self._exited.wait()

    def pipe_data_received(self, fd: int, data: bytes) -> None:
        self._unread += data
        while len(self._unread) >= (start := child.LENGTH.size) and not self._has_ended:
            if len(self._unread) < (end := start + child.LENGTH.unpack_from(self._unread)[0]):
                return
            try:
                result = child.result_of(bytes(self._unread[start:end]))
            except Exception as error:
                result = error
            del self._unread[:end]
            self._waiting.popleft()(result)

    def pipe_connection_lost(self, fd: int, exc: Exception | None) -> None:
        self._end()

    def process_exited(self) -> None:
        self._exited.set()

    async def _start(self, module: str) -> None:
        try:
            self._process, _ = await self._loop.subprocess_exec(
                lambda: self, *child.command(module), stderr=None, env=child_environment()
            )
        except OSError:
            self._end()
        else:
            self._send()

    def _send(self) -> None:
        if self._has_ended:
            self._loop.call_soon(self._end)
        elif self._process:
            pipe = cast(asyncio.WriteTransport, self._process.get_pipe_transport(0))
            if not pipe.is_closing():  # or `_end` is about to be called
                pipe.write(bytes(self._unsent))
            self._unsent.clear()

    def _end(self) -> None:
        self._has_ended, waiting, self._waiting = True, self._waiting, deque()
        for then in waiting:
            then(EOFError("the child process has ended"))
