"""Bytes from a live source. Each is read by a thread, which reconnects when it must."""

from __future__ import annotations

import os
import re
import socket
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import Queue
from typing import Literal, NamedTuple

from gnss_pads.io.files import describe
from gnss_pads.io.timebase.host_clock import steady_time
from gnss_pads.live.addresses import Address
from gnss_pads.model.errors import InputError

READ_BYTES = 1 << 16
DATAGRAM_BUFFER_BYTES = 1 << 22  # or as much as the system allows; what does not fit is lost
FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 8.0
CONNECT_S = 5.0
DEAD_S = 60.0  # a peer that lost power never says so
TAIL_BYTES = 256
POLL_S = 0.02
_TEXT = re.compile(rb"[\t\r\n -~]*")
GPSD_WATCH = b'?WATCH={"enable":true,"json":true}\n'


class _ReplacedError(Exception):
    pass


class Event(NamedTuple):
    """`caught up` says that a file has been read to its end for the first time."""

    source: int
    kind: Literal["data", "caught up", "lost", "replaced", "ended"]
    at: float
    data: bytes = b""
    cause: str = ""


class Transport:
    """Raises `InputError` at once for what no retry will mend."""

    def __init__(self, source: int, address: Address, events: Queue[Event]) -> None:
        self._source, self._address, self._events = source, address, events
        self.has_backlog = False
        self._reply: Callable[[bytes], object] | None = None
        self._offset, self._tail = 0, b""  # how far a file has been read, and its last bytes
        self._read: Callable[[], Iterator[bytes]] = self._from_connection
        try:
            if address.kind == "standard":
                self._read = _from_standard_input
            elif address.kind == "serial":
                self._read = self._from_serial_port
            elif address.kind == "udp":
                self._socket, self._read = bound_socket(address, socket.SOCK_DGRAM), self._datagrams
            elif address.kind == "file":
                self.has_backlog = stat.S_ISREG(Path(address.path).stat().st_mode)
                if self.has_backlog or Path(address.path).is_dir():
                    Path(address.path).open("rb").close()
                self._read = self._from_file
        except OSError as error:
            raise InputError(f"{address}: {describe(error)}") from error

    def start(self) -> None:
        threading.Thread(target=self._run, daemon=True).start()

    def reply(self, data: bytes) -> None:
        """Write to the source, by a thread since that may block. A lost link loses the data."""

        def write(send: Callable[[bytes], object]) -> None:
            with suppress(OSError, TypeError):  # pyserial raises the latter for a closed port
                send(data)

        if self._reply and data:
            threading.Thread(target=write, args=(self._reply,), daemon=True).start()

    def _run(self) -> None:
        wait_s = FIRST_RETRY_S
        while True:
            cause = "it was closed"
            try:
                for data in self._read():
                    kind: Literal["data", "caught up"] = "data" if data else "caught up"
                    self._events.put(Event(self._source, kind, steady_time(), data))
                    wait_s = FIRST_RETRY_S
            except _ReplacedError:
                time.sleep(FIRST_RETRY_S)
                continue
            except OSError as error:
                cause = describe(error)
            if self._address.kind == "standard":
                self._events.put(Event(self._source, "ended", steady_time()))
                return
            self._events.put(Event(self._source, "lost", steady_time(), cause=cause))
            time.sleep(wait_s)
            wait_s = min(2 * wait_s, LONGEST_RETRY_S)

    def _from_connection(self) -> Iterator[bytes]:
        peer = self._address.host, self._address.port
        with socket.create_connection(peer, CONNECT_S) as connection:
            connection.settimeout(DEAD_S)
            self._reply = connection.sendall
            if self._address.kind == "gpsd":
                connection.sendall(GPSD_WATCH)
            while data := connection.recv(READ_BYTES):
                yield data

    def _datagrams(self) -> Iterator[bytes]:
        while True:
            data, peer = self._socket.recvfrom(READ_BYTES)
            self._reply = partial(_send_to, self._socket, peer)
            # Senders often leave the line ending out. Binary protocols need none.
            yield data + b"\n" * (bool(_TEXT.fullmatch(data)) and not data.endswith(b"\n"))

    def _from_serial_port(self) -> Iterator[bytes]:
        import serial

        try:
            port = serial.Serial(self._address.path, self._address.baud, write_timeout=CONNECT_S)
        except ValueError as error:
            raise OSError(str(error)) from error
        self._reply = port.write
        with port:
            while data := port.read(1):
                time.sleep(POLL_S)  # parse a burst at a time, not a byte
                yield data + port.read(port.in_waiting)

    def _from_file(self) -> Iterator[bytes]:
        """Follow a file, until it is cut short or another takes its name."""
        path, is_new = Path(self._address.path), True
        with path.open("rb", buffering=0) as file:
            own = os.fstat(file.fileno())
            if self._tail and stat.S_ISREG(own.st_mode):
                # A program that keeps a copy up to date replaces it with a longer one.
                file.seek(self._offset - len(self._tail))
                if file.read(len(self._tail)) != self._tail:
                    self._offset, self._tail = file.seek(0), b""
                    self._events.put(Event(self._source, "replaced", steady_time()))
            while True:
                if data := file.read(READ_BYTES):
                    self._offset += len(data)
                    self._tail = (self._tail + data)[-TAIL_BYTES:]
                    yield data
                    continue
                if not stat.S_ISREG(own.st_mode):
                    return
                if is_new:
                    is_new = False
                    yield b""
                time.sleep(POLL_S)
                now = path.stat() if path.exists() else None
                is_gone = now is None or not os.path.samestat(own, now) or now.st_size < file.tell()
                if is_gone and os.fstat(file.fileno()).st_size <= file.tell():
                    raise _ReplacedError


def _send_to(sender: socket.socket, peer: tuple[str, int], data: bytes) -> None:
    sender.sendto(data, peer)


def _from_standard_input() -> Iterator[bytes]:
    while data := os.read(0, READ_BYTES):
        yield data


def bound_socket(address: Address, kind: socket.SocketKind) -> socket.socket:
    family, _, _, _, place = socket.getaddrinfo(address.host, address.port, type=kind)[0]
    bound = socket.socket(family, kind)
    try:
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # a plotter may listen too
        if kind == socket.SOCK_DGRAM:
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, DATAGRAM_BUFFER_BYTES)
            if sys.platform == "darwin":
                bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        bound.bind(place)
    except OSError:
        bound.close()
        raise
    return bound
