"""Deliver messages in order and at least once, by a thread, so that no verdict waits for them."""

from __future__ import annotations

import threading
import time
import uuid
from collections.abc import Callable
from itertools import chain, repeat
from queue import Queue
from typing import NamedTuple, TypeAlias

from gnss_pads.model.clock import DAY_S

WAITS_S = (0.5, 2.0, 8.0, 30.0)  # between the first attempts
LONGEST_WAIT_S = 60.0
MOST_WAITING_MESSAGES = 2500


class Message(NamedTuple):
    id: str
    target: str  # stands for its receiver, and holds no secret
    created: float  # Unix seconds
    body: str

    @classmethod
    def to(cls, target: str, body: str) -> Message:
        return cls(str(uuid.uuid4()), target, time.time(), body)


class Fault(NamedTuple):
    cause: str  # never the URL, which may be a secret
    is_final: bool = False


Send: TypeAlias = Callable[[str], Fault | None]


class Outbox:
    """`done` hears of each message, with its fault if it was given up. `warn` hears of a delay."""

    def __init__(
        self, send: Send, done: Callable[[Message, Fault | None], None], warn: Callable[[str], None]
    ) -> None:
        self._send, self._done, self._warn = send, done, warn
        self._waiting: Queue[Message | None] = Queue()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def put(self, message: Message) -> None:
        if self._waiting.qsize() < MOST_WAITING_MESSAGES:
            self._waiting.put(message)
        else:
            self._done(message, Fault("too many are waiting", is_final=True))

    def close(self, deadline: float) -> None:
        """Give what is waiting until this `time.monotonic` to leave."""
        self._waiting.put(None)
        self._thread.join(max(deadline - time.monotonic(), 0))

    def _work(self) -> None:
        while (message := self._waiting.get()) is not None:
            for attempt, wait_s in enumerate(chain(WAITS_S, repeat(LONGEST_WAIT_S)), 1):
                fault = self._send(message.body)
                if fault is None or fault.is_final or time.time() - message.created > DAY_S:
                    break
                if attempt == len(WAITS_S):
                    self._warn(fault.cause)
                time.sleep(wait_s)
            self._done(message, fault)
