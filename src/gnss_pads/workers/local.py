"""Worker processes on this machine.

A thread pool hands out the calls, and each thread waits for one process. In a process pool one
death would end every worker's call, and not say whose fault it was.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeAlias

from gnss_pads.io.files import describe
from gnss_pads.model.errors import InputError
from gnss_pads.model.host import child_environment, cores
from gnss_pads.workers import Call, Lost, child

ATTEMPTS = 3
CALLS_PER_PROCESS = 8  # handed out ahead, so that none waits while the leader writes
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

_Process: TypeAlias = subprocess.Popen[bytes]


class Processes:
    def __init__(
        self, count: int, preloaded_module: str, dumps: Callable[[Any], bytes] = pickle.dumps
    ) -> None:
        self._count, self._command, self._dumps = count, child.command(preloaded_module), dumps
        self._threads = ThreadPoolExecutor(count)
        self._idle: SimpleQueue[_Process] = SimpleQueue()
        self._all: list[_Process] = []
        self._lock = threading.Lock()
        self._is_closed = False
        try:
            for _ in range(count):
                self._idle.put(self._start())
        except BaseException:
            self.close()
            raise

    def run(self, calls: Iterable[Call]) -> Iterator[tuple[int, Any]]:
        calls = iter(calls)
        pending: set[Future[tuple[int, Any]]] = set()
        # From a cold cache all would compile the same kernels, so one goes ahead.
        room = 1 if _is_cache_cold() else CALLS_PER_PROCESS * self._count
        while True:
            more = islice(calls, room - len(pending))
            pending.update(self._threads.submit(self._call, call) for call in more)
            if not pending:
                return
            done, pending = wait(pending, return_when=FIRST_COMPLETED)
            room = CALLS_PER_PROCESS * self._count
            yield from (future.result() for future in done)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for process in self._all:
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._all:
            _end(process)

    def _start(self) -> _Process:
        limits = dict.fromkeys(_THREAD_LIMITS, "1")
        limits["POLARS_MAX_THREADS"] = str(max(cores() // self._count, 1))
        pipe, environment = subprocess.PIPE, limits | child_environment()
        try:
            with _interrupts_blocked():
                process = subprocess.Popen(self._command, stdin=pipe, stdout=pipe, env=environment)
                self._all.append(process)
        except OSError as error:
            raise InputError(f"a worker cannot be started: {describe(error)}") from error
        return process

    def _call(self, call: Call) -> tuple[int, Any]:
        request, process = child.framed(self._dumps(call.function)), self._idle.get()
        try:
            for _ in range(ATTEMPTS):
                if (reply := _exchange(process, request)) is not None:
                    return call.key, child.result_of(reply)
                with self._lock:
                    if self._is_closed:
                        break
                    dead, process = process, self._start()
                    self._all.remove(dead)
                _end(dead)
            return call.key, Lost()
        finally:
            self._idle.put(process)


def _exchange(process: _Process, request: bytes) -> bytes | None:
    """Return None if the process has died."""
    assert process.stdin
    assert process.stdout
    try:
        process.stdin.write(request)
        process.stdin.flush()
        return child.receive(process.stdout)
    except (EOFError, OSError):
        return None


def _end(process: _Process) -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Ctrl-C is the leader's to handle, even while a worker is still starting."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _is_cache_cold() -> bool:
    """Guess, without importing Numba, that it has a place for kernels and none there yet."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return not any(Path(chosen).glob("*/*.nbi"))
    package = Path(__file__).parents[1]
    return os.access(package, os.W_OK) and not any(package.rglob("*.nbi"))
