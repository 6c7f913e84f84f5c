"""A connection that answers short, plain uploads itself, and leaves all else to Uvicorn.

Uvicorn and ASGI cost more than judging a fix does. Both ways lead to the same `Gate` and `Intake`.
At the first request that does not fit the strict grammar here, or that is slow to arrive, Uvicorn
is given its bytes and keeps the connection.
"""

from __future__ import annotations

import asyncio
import re
import time
from email.utils import formatdate
from functools import lru_cache
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from gnss_pads.server.gate import PRIVATE_HEADERS, Gate
from gnss_pads.server.heads import Head
from gnss_pads.server.intake import Intake
from gnss_pads.server.refusals import RefusalError
from gnss_pads.server.replies import Reply, refusal_reply

KEEP_ALIVE_S = 75  # longer than a proxy's, and than a minute between reports
LONGEST_HEAD, LONGEST_BODY = 8192, 65_536  # bytes
BODY_WAIT_S = 1.0  # many clients send the body in a packet of its own

_HEAD = re.compile(
    rb"(GET|POST) (/[!\"$->@-~]*+)(?:\?([!\"$-~]*+))? HTTP/1\.1((?:\r\n[\w-]++:[ -~]*+)++)\r\n\r\n"
)
_FOR_UVICORN = frozenset(("transfer-encoding", "content-encoding", "expect", "upgrade"))


class Connection(HttpToolsProtocol):
    def __init__(self, gate: Gate, intake: Intake, **options: Any) -> None:
        super().__init__(**options)
        self._gate, self._intake = gate, intake
        self._unread = b""
        self._answering_since = 0.0  # until the reply is sent
        self._waiting: asyncio.TimerHandle | None = None  # for the rest of a body
        self._is_handed_over = self._is_last = False
        self._used_at = time.perf_counter()

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._close_if_idle()

    def connection_lost(self, exc: Exception | None) -> None:
        self._idle.cancel()
        self._stop_waiting()
        super().connection_lost(exc)
        if self._answering_since:  # a shutdown waits for these, so its upload is still stored
            self.connections.add(self)

    def shutdown(self) -> None:
        if self._answering_since or self._waiting:
            self._is_last = True
        else:
            super().shutdown()

    def data_received(self, data: bytes) -> None:
        if self._is_handed_over:
            return super().data_received(data)
        self._unread += data
        self._used_at = time.perf_counter()
        if self._answering_since:
            return self.transport.pause_reading()
        found = _HEAD.match(self._unread, 0, LONGEST_HEAD)
        head = found and _plain_head(found)
        route = head and self._intake.route(head)
        # A client that does not read its replies needs Uvicorn's flow control.
        if not (found and head and route) or self.transport.get_write_buffer_size():
            return self._hand_over()
        end = found.end() + int(head.headers.get("content-length", 0))
        if len(self._unread) < end:
            self._waiting = self._waiting or self.loop.call_later(BODY_WAIT_S, self._hand_over)
            return None
        self._stop_waiting()
        body, self._unread = self._unread[found.end() : end], self._unread[end:]
        self._is_last |= head.headers.get("connection", "").lower() == "close"
        self._answering_since = self._used_at
        try:
            upload = self._gate.admitted(route, head)
        except RefusalError as error:
            return self._send(refusal_reply(error))
        return self._intake.take(upload, body, self._send)

    def _send(self, reply: Reply) -> None:
        self._gate.metrics.count_request(reply.status, time.perf_counter() - self._answering_since)
        self._answering_since = 0.0
        if self.transport.is_closing():
            self.connections.discard(self)
            return
        self.transport.write(_spelled(reply, self._is_last))
        if self._is_last:
            self.transport.close()
        elif self._unread:
            self.transport.resume_reading()
            self._hand_over()

    def _hand_over(self) -> None:
        self._idle.cancel()
        self._stop_waiting()
        self._is_handed_over, data, self._unread = True, self._unread, b""
        super().data_received(data)
        if self._is_last:
            super().shutdown()

    def _stop_waiting(self) -> None:
        if self._waiting:
            self._waiting.cancel()
            self._waiting = None

    def _close_if_idle(self) -> None:
        left_s = self._used_at + KEEP_ALIVE_S - time.perf_counter()
        self._idle = self.loop.call_later(max(left_s, 1), self._close_if_idle)
        if left_s <= 0:
            self.shutdown()


def _plain_head(found: re.Match[bytes]) -> Head | None:
    """Return None unless there is just one way to tell where its body ends."""
    method, path, query, lines = found.groups(b"")
    fields = [line.partition(":") for line in lines.decode().split("\r\n")[1:]]
    headers = {name.lower(): value.strip() for name, _, value in fields}
    length = headers.get("content-length", "0")
    if (
        len(headers) == len(fields)
        and _FOR_UVICORN.isdisjoint(headers)
        and headers.get("connection", "close").lower() in ("close", "keep-alive")
        and (length.isdigit() and len(length) < 10 and int(length) <= LONGEST_BODY)
    ):
        return Head(method.decode(), unquote(path.decode()), query, headers)
    return None


def _spelled(reply: Reply, is_last: bool) -> bytes:
    start = _start(reply.status, tuple(reply.headers.items()), is_last, int(time.time()))
    return b"%bcontent-length: %d\r\n\r\n%b" % (start, len(reply.body), reply.body)


@lru_cache(16)
def _start(status: int, own: tuple[tuple[str, str], ...], is_last: bool, second: int) -> bytes:
    headers = {"date": formatdate(second, usegmt=True), **dict(own), **PRIVATE_HEADERS}
    if is_last:
        headers["connection"] = "close"
    lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    return f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\n{lines}".encode()
