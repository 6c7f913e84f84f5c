"""All the devices: who may send how much, and one batch at a time for each."""

from __future__ import annotations

import asyncio
import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import count

from gnss_pads.server.detectors import Detectors
from gnss_pads.server.device import Device
from gnss_pads.server.dispatch import Dispatch
from gnss_pads.server.draft import Receipt
from gnss_pads.server.history import History
from gnss_pads.server.records import StoredDevice
from gnss_pads.server.refusals import MOST_WAITING_BATCHES, RefusalError
from gnss_pads.server.rows import Batch
from gnss_pads.server.scheduling import Then
from gnss_pads.server.store import Store

BURST_S = 60  # a device may save up so long's requests, for when it empties its queue
QUEUE_PAUSE_S, LONGEST_UNREVISED_S = 0.5, 20.0

log = logging.getLogger(__name__)


@dataclass
class _Entry:
    """A device's jobs take turns. Entering it waits for one."""

    device: Device
    remove: Callable[[], object]
    allowance: float = math.inf  # of requests
    counted_at: float = 0.0
    jobs: list[Callable[[], None]] = field(default_factory=list)  # the first is under way

    def queue(self, job: Callable[[], None]) -> None:
        self.jobs.append(job)
        if len(self.jobs) == 1:
            job()

    def end_turn(self) -> None:
        del self.jobs[0]
        if self.jobs:
            asyncio.get_running_loop().call_soon(self.jobs[0])
        elif not self.device.stored.last_seq:
            self.remove()

    async def __aenter__(self) -> Device:
        turn = asyncio.get_running_loop().create_future()
        self.queue(lambda: self.end_turn() if turn.cancelled() else turn.set_result(None))
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self.end_turn()
            raise
        return self.device

    async def __aexit__(self, *_: object) -> None:
        self.end_turn()


class Fleet:
    def __init__(
        self,
        detectors: Detectors,
        history: History,
        store: Store,
        dispatch: Dispatch,
        max_devices: int,
        max_rate: float,
        silent_after_s: float,
    ) -> None:
        self.detectors, self.history, self.store = detectors, history, store
        self.listeners: list[Callable[[str, Receipt], None]] = []  # told after each commit
        self._max_devices, self._max_rate = max_devices, max_rate
        self.dispatch, self.silent_after_s = dispatch, silent_after_s
        devices, due = history.devices(), history.revisions()
        self._entries = {each.name: self._entry(each) for each in devices}
        self._ids = count(max((each.id for each in devices), default=0) + 1)
        # By name: when the first and the last batch with late rows came.
        self._unrevised = {each.name: (0.0, 0.0) for each in devices if each.id in due}
        for name in self._unrevised:
            device = self._entries[name].device
            device.unrevised_since = due[device.stored.id]

    def __iter__(self) -> Iterator[Device]:
        return iter(
            [entry.device for entry in self._entries.values() if entry.device.stored.last_seq]
        )

    def device(self, name: str) -> Device:
        entry = self._entries.get(name)
        if entry is None or not entry.device.stored.last_seq:
            raise RefusalError(404, "there is no such device")
        return entry.device

    def submit(self, name: str, batch: Batch, then: Then[Receipt]) -> None:
        """Raise `RefusalError` if it is not admitted, and else call back."""
        entry = self._admitted(name)
        entry.queue(partial(entry.device.take, batch, partial(self._taken, entry, then)))

    def _taken(self, entry: _Entry, then: Then[Receipt], result: Receipt | Exception) -> None:
        entry.end_turn()
        if isinstance(result, Receipt):
            name = entry.device.stored.name
            if entry.device.unrevised_since < math.inf:
                now = time.monotonic()
                self._unrevised[name] = self._unrevised.get(name, (now, now))[0], now
            for listener in self.listeners:
                listener(name, result)
        then(result)

    async def revise(self, name: str) -> None:
        if name in self._unrevised and name in self._entries:
            async with self._entries[name] as device:
                await device.revise()
                self._unrevised.pop(name, None)

    async def keep_revising(self) -> None:
        """A queue comes fix by fix, so wait for a pause in it."""
        while True:
            await asyncio.sleep(QUEUE_PAUSE_S / 2)
            for name, (first, last) in list(self._unrevised.items()):
                now = time.monotonic()
                if now - last > QUEUE_PAUSE_S or now - first > LONGEST_UNREVISED_S:
                    try:
                        await self.revise(name)
                    except Exception as error:  # one device's trouble is no other's
                        log.warning("late fixes wait to be judged: %s", error)
                        self._unrevised[name] = (now + LONGEST_UNREVISED_S,) * 2

    async def delete(self, name: str) -> None:
        self.device(name)
        async with self._entries[name] as device:
            await device.expire(math.inf)
            self._unrevised.pop(name, None)
        await self.store.scrub()

    async def expire(self, cutoff: float) -> None:
        found = False
        for name in list(self._entries):
            if name in self._entries:
                async with self._entries[name] as device:
                    found |= await device.expire(cutoff)
            await asyncio.sleep(0)
        if found:
            await self.store.scrub()

    def _entry(self, stored: StoredDevice) -> _Entry:
        device = Device(stored, self.detectors, self.history, self.store, self.dispatch)
        return _Entry(device, partial(self._remove, stored))

    def _remove(self, stored: StoredDevice) -> None:
        del self._entries[stored.name]
        if stored.id in self.detectors.loaded:  # as after an empty batch
            self.detectors.forget(stored.id)

    def _admitted(self, name: str) -> _Entry:
        if (entry := self._entries.get(name)) is None:
            if len(self._entries) >= self._max_devices:
                raise RefusalError(429, f"the server is full, with {self._max_devices:,} devices")
            entry = self._entries[name] = self._entry(StoredDevice(next(self._ids), name))
        if len(entry.jobs) >= MOST_WAITING_BATCHES:
            raise RefusalError(429, f"{len(entry.jobs)} of this device's batches are waiting", 1)
        now, rate = time.monotonic(), self._max_rate
        earned = entry.allowance + rate * (now - entry.counted_at)
        entry.allowance, entry.counted_at = min(earned, max(rate * BURST_S, 1)), now
        if entry.allowance < 1:
            wait_s = math.ceil((1 - entry.allowance) / rate)
            raise RefusalError(429, f"a device may send {rate:g} requests a second", wait_s)
        entry.allowance -= 1
        return entry
