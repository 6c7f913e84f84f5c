"""Start the server, and stop it."""

from __future__ import annotations

import asyncio
import gc
import logging
import os
import signal
import socket
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import cast

import uvicorn

from gnss_pads.io.files import describe
from gnss_pads.io.notifier import notifiers
from gnss_pads.model.clock import DAY_S
from gnss_pads.model.errors import InputError
from gnss_pads.server import schema
from gnss_pads.server.api import application
from gnss_pads.server.connection import KEEP_ALIVE_S, Connection
from gnss_pads.server.detectors import Detectors
from gnss_pads.server.dispatch import WEBHOOK, Dispatch
from gnss_pads.server.fleet import Fleet
from gnss_pads.server.gate import is_loopback
from gnss_pads.server.history import History
from gnss_pads.server.intake import Intake
from gnss_pads.server.judging import Judging
from gnss_pads.server.metrics import Metrics
from gnss_pads.server.refusals import RefusalError
from gnss_pads.server.store import Store
from gnss_pads.server.tokens import Tokens
from gnss_pads.server.webhook import Webhook

LONGEST_SWEEP_INTERVAL_S = 600.0
SHUTDOWN_S = 10
# Far below a slice of a long job, or the thread that commits would never get to ask for the GIL.
SWITCH_INTERVAL_S = 0.0002
MOST_OPEN_FILES = 65_536
YOUNG_OBJECTS = 50_000  # collecting more at once would stall requests


@dataclass(frozen=True)
class Options:
    host: str
    port: int
    database: str
    tokens: str | None
    webhook: str | None
    retention_days: float | None
    max_devices: int
    max_rate: float
    notify: list[str]
    notify_position: bool
    silent_after_s: float
    jobs: int


def serve(judging: Judging, options: Options, tell: Callable[[str], None]) -> None:
    """Run until a signal. Whatever can be refused is, before the wait for the compiler."""
    tokens = None if options.tokens is None else Tokens(options.tokens)
    metrics = Metrics()
    with ExitStack() as stack:
        targets = notifiers(options.notify)
        if options.webhook is not None:
            targets[WEBHOOK] = Webhook(options.webhook)
        dispatch = Dispatch(targets, options.notify_position, metrics.count_webhook)
        listener = stack.enter_context(_bound(options.host, options.port, tokens is not None))
        writer, reader = stack.enter_context(schema.opened(Path(options.database)))
        store = stack.enter_context(closing(Store(writer)))
        limits = options.max_devices, options.max_rate, options.silent_after_s
        fleet = Fleet(Detectors(judging, options.jobs), History(reader), store, dispatch, *limits)
        fleet.listeners = [metrics.count_batch]
        dispatch.send(fleet.history.alerts())
        intake = Intake(fleet)
        gate = application(fleet, intake, tokens, metrics)
        config = uvicorn.Config(
            gate,
            http=cast("type[Connection]", partial(Connection, gate, intake)),
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,  # a URL may hold a token and a position
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=KEEP_ALIVE_S,
            timeout_graceful_shutdown=SHUTDOWN_S,
        )
        config.load()
        logging.basicConfig(format="gnss-pads: %(message)s", level=logging.WARNING)
        _allow_many_connections()
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        gc.freeze()  # or each full collection walks through all the libraries, and stalls requests
        gc.set_threshold(YOUNG_OBJECTS)
        # Uvicorn raises a signal again once it has shut down; the database is still to be closed.
        # On SIGINT the runner cancels its task, which unlike an exception cannot get lost.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
        with suppress(KeyboardInterrupt), asyncio.Runner(loop_factory=_new_loop) as runner:
            try:
                tell("Starting")
                runner.run(fleet.detectors.open())
                listener.listen(config.backlog)
                host, port = listener.getsockname()[:2]
                tell(f"Listening on http://{f'[{host}]' if ':' in host else host}:{port}")
                runner.run(_run(uvicorn.Server(config), listener, fleet, options.retention_days))
            except RefusalError as error:
                raise InputError("the server could not start") from error
            finally:
                runner.run(fleet.detectors.close())
                dispatch.close()
                runner.run(dispatch.clear(store))


async def _run(
    server: uvicorn.Server, listener: socket.socket, fleet: Fleet, retention_days: float | None
) -> None:
    chores = [fleet.keep_revising(), fleet.dispatch.keep_clearing(fleet.store)]
    if retention_days:
        chores.append(_sweep(fleet, retention_days * DAY_S))
    tasks = list(map(asyncio.create_task, chores))
    try:
        await server.serve([listener])
    finally:
        for task in tasks:
            task.cancel()


async def _sweep(fleet: Fleet, retention_s: float) -> None:
    while True:
        with suppress(RefusalError):  # the store has logged it, and the next sweep tries again
            await fleet.expire(time.time() - retention_s)
        await asyncio.sleep(min(max(retention_s / 10, 0.1), LONGEST_SWEEP_INTERVAL_S))


def _bound(host: str, port: int, has_tokens: bool) -> socket.socket:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, kind, protocol, _, address = min(found, key=lambda each: each[0])  # IPv4 first
        if not (has_tokens or is_loopback(str(address[0]))):
            raise InputError(
                f"positions are private, so listening on {host} needs --tokens FILE; "
                "`gnss-pads serve --help` shows what it holds"
            )
        with ExitStack() as stack:
            listener = stack.enter_context(socket.socket(family, kind, protocol))
            if os.name == "posix":  # a restart need not wait for the old connections to time out
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(address)
            stack.pop_all()
    except (OSError, UnicodeError) as error:
        cause = describe(error) if isinstance(error, OSError) else "it is no host name"
        raise InputError(f"cannot listen on {host}, port {port}: {cause}") from error
    return listener


def _new_loop() -> asyncio.AbstractEventLoop:
    if sys.platform == "win32":
        return asyncio.new_event_loop()
    import uvloop

    return uvloop.new_event_loop()


def _allow_many_connections() -> None:
    """Each device keeps one open, and the usual limit is 1,024."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = MOST_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, MOST_OPEN_FILES)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
