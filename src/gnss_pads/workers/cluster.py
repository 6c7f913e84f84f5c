"""Workers on a Dask cluster. Dask places the calls, and repeats those of a lost worker."""

from __future__ import annotations

import logging
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from gnss_pads.io.digests import build
from gnss_pads.model.errors import InputError
from gnss_pads.model.extras import require_extra
from gnss_pads.workers import Call, Lost

SCHEDULER_TIMEOUT_S = 4
FIRST_WORKER_S = 15  # enough for workers that were started together with the command
NEXT_WORKER_S = 300  # enough to replace a machine
CALLS_PER_THREAD = 3  # for each of the workers' threads
POLL_INTERVAL_S = 1.0

# The work holds the GIL and shares its caches, so a worker's threads take turns.
WORK_LOCK = threading.Lock()


def require_dask() -> None:
    require_extra("cluster", "a cluster", "distributed")


class Cluster:
    def __init__(self, address: str, notify: Callable[[str], None]) -> None:
        require_dask()
        self._address, self._notify = address, notify
        self._client = _connect(address)
        # Every failure reaches us as an exception too, and is then said once.
        self._log = logging.getLogger("distributed.client")
        self._log_level = self._log.level
        self._log.setLevel(logging.CRITICAL)
        self._remote_call = _remote_call()
        self._threads = 0
        self._polled = self._last_worker = time.monotonic()
        self._worker_timeout_s, self._has_warned = FIRST_WORKER_S, False

    def run(self, calls: Iterable[Call]) -> Iterator[tuple[int, Any]]:
        try:
            lost: list[Call] = []
            for call, result in self._completed(iter(calls)):
                if isinstance(result, Lost):
                    lost.append(call)
                else:
                    yield call.key, result
            # Dask also blames the calls that only waited on a dying worker, so each goes alone.
            for call in lost:
                yield from ((call.key, result) for _, result in self._completed(iter([call])))
        except (CancelledError, OSError) as error:
            raise InputError(f"{self._address}: the scheduler is lost") from error

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=SCHEDULER_TIMEOUT_S)
        self._log.setLevel(self._log_level)

    def _completed(self, calls: Iterator[Call]) -> Iterator[tuple[Call, Any]]:
        import cloudpickle
        from distributed import KilledWorker

        done: SimpleQueue[Any] = SimpleQueue()
        pending: dict[Any, Call] = {}

        def submit(call: Call) -> None:
            if self._client.status != "running":
                raise CancelledError
            payload = cloudpickle.dumps((call.function, call.needs))
            future = self._client.submit(self._remote_call, build(), payload, pure=False)
            pending[future] = call
            future.add_done_callback(done.put)

        while True:
            self._count_threads()
            for call in islice(
                calls, max(CALLS_PER_THREAD * max(self._threads, 1) - len(pending), 0)
            ):
                submit(call)
            if not pending:
                return
            try:
                future = done.get(timeout=POLL_INTERVAL_S)
                kind, value, worker = future.result(timeout=POLL_INTERVAL_S)
            except Empty:
                continue
            except TimeoutError:  # the result went with its worker, and is being made again
                future.add_done_callback(done.put)
                continue
            except KilledWorker:
                kind, value = "result", Lost()
            call = pending.pop(future)
            future.release()
            if kind == "result":
                yield call, value
            elif kind == "unfit":
                raise InputError(
                    f"the worker {worker} {value}; install gnss-pads {build()} on every worker, "
                    "and restart them"
                )
            elif os.path.exists(value):  # noqa: PTH110 - Path.exists raises on a bad name
                raise InputError(
                    f"the worker {worker} cannot see {os.path.normpath(value)}; inputs and "
                    "outputs must be on storage that every worker has at the same path"
                )
            else:
                submit(call._replace(needs=[each for each in call.needs if each != value]))

    def _count_threads(self) -> None:
        """Follow the cluster's size. Dask itself would wait for a worker for ever, in silence."""
        now = time.monotonic()
        if self._threads and now < self._polled + POLL_INTERVAL_S:
            return
        if self._client.status != "running":
            raise CancelledError
        self._polled, self._threads = now, sum(self._client.nthreads().values())
        if self._threads:
            self._last_worker, self._worker_timeout_s, self._has_warned = now, NEXT_WORKER_S, False
        elif now > self._last_worker + self._worker_timeout_s:
            raise InputError(
                f"{self._address}: the cluster has no workers; start some with "
                f"`dask worker {self._address}`"
            )
        elif not self._has_warned:
            self._notify(
                f"{self._address} has no workers; waiting up to {self._worker_timeout_s} s"
            )
            self._has_warned = True


def _connect(address: str) -> Any:
    from distributed import Client

    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("the scheduler's address is empty; give one such as tcp://HOST:8786")
    answer: Future[Any] = Future()

    def connect() -> None:
        try:
            client: Any = Client
            answer.set_result(client(address, timeout=SCHEDULER_TIMEOUT_S, set_as_default=False))
        except Exception as error:
            answer.set_exception(error)

    # Dask's own timeout does not cover a port that accepts and then says nothing.
    threading.Thread(target=connect, daemon=True).start()
    try:
        return answer.result(SCHEDULER_TIMEOUT_S + 1)
    except OSError as error:
        raise InputError(
            f"{address}: the Dask scheduler cannot be reached; no answer in {SCHEDULER_TIMEOUT_S} s"
        ) from error
    except Exception as error:
        words = str(error).partition("\n")[0] or type(error).__name__
        raise InputError(
            f"{address}: not a Dask scheduler's address, such as tcp://HOST:8786 ({words})"
        ) from error


def _remote_call() -> Callable[[str, bytes], tuple[str, Any, str]]:
    """Return what workers run. Being nested, it travels whole, and needs nothing of ours.

    So the scheduler needs no gnss-pads, and a worker can say that it has none, whenever it joins.
    """

    def gnss_pads_call(wanted: str, payload: bytes) -> tuple[str, Any, str]:
        import pickle
        from pathlib import Path

        from distributed import get_worker

        worker = get_worker().address
        try:
            import gnss_pads
        except ImportError:
            return "unfit", "has no gnss-pads", worker
        try:
            from gnss_pads.io import digests
            from gnss_pads.workers import cluster
        except ImportError:
            return "unfit", f"has another version of gnss-pads, {gnss_pads.__version__}", worker
        if digests.build() != wanted:
            return "unfit", f"has another version of gnss-pads, {digests.build()}", worker
        with cluster.WORK_LOCK:
            function, needs = pickle.loads(payload)
            for path in needs:
                try:
                    Path(path).stat()
                except OSError:
                    return "unseen", path, worker
            return "result", function(), worker

    return gnss_pads_call
