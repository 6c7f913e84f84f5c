"""A connection that answers short, plain uploads itself, and leaves all else to Uvicorn.

Uvicorn and ASGI cost more than judging a fix does. Both ways lead to the same `Gate` and `Intake`.
At the first request that `HeadReader` cannot read, or that is slow to arrive, Uvicorn is given its
bytes and keeps the connection.
"""

from __future__ import annotations

import asyncio
import time
from email.utils import formatdate
from functools import lru_cache
from http import HTTPStatus
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from gnss_pads.server.gate import PRIVATE_HEADERS, Gate
from gnss_pads.server.heads import Head, HeadReader
from gnss_pads.server.intake import Intake, Route
from gnss_pads.server.refusals import RefusalError
from gnss_pads.server.replies import Reply, refusal_reply
from gnss_pads.server.uploads import Upload

KEEP_ALIVE_S = 75  # longer than a proxy's, and than a minute between reports
LONGEST_BODY = 65_536  # bytes
BODY_WAIT_S = 1.0  # many clients send the body in a packet of its own


class Connection(HttpToolsProtocol):
    def __init__(self, gate: Gate, intake: Intake, **options: Any) -> None:
        super().__init__(**options)
        self._gate, self._intake = gate, intake
        self._unread, self._heads = b"", HeadReader()
        self._last_admitted: tuple[Head | None, object, Upload | None] = None, None, None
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
        head, start, end = self._heads.read(self._unread)
        route = head and end - start <= LONGEST_BODY and self._intake.route(head)
        # A client that does not read its replies needs Uvicorn's flow control.
        if not (head and route) or self.transport.get_write_buffer_size():
            return self._hand_over()
        if len(self._unread) < end:
            self._waiting = self._waiting or self.loop.call_later(BODY_WAIT_S, self._hand_over)
            return None
        self._stop_waiting()
        body, self._unread = self._unread[start:end], self._unread[end:]
        self._answering_since = self._used_at
        try:
            upload = self._admitted(route, head)
        except RefusalError as error:
            return self._send(refusal_reply(error))
        return self._intake.take(upload, body, self._send)

    def _admitted(self, route: Route, head: Head) -> Upload:
        """A repeated head need not be checked again until the tokens change."""
        stamp, (last_head, last_stamp, last) = self._gate.refresh_tokens(), self._last_admitted
        if last and head is last_head and stamp is last_stamp:
            return last.again()
        self._is_last |= head.headers.get("connection", "").lower() == "close"
        self._last_admitted = head, stamp, (upload := self._gate.admitted(route, head))
        return upload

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
