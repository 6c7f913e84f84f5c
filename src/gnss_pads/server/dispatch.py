"""Alerts on their way out. Each is committed with its verdict, and deleted once it has left."""

from __future__ import annotations

import asyncio
import logging
import time
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from gnss_pads.io.notifier import DRAIN_TIMEOUT_S
from gnss_pads.io.outbox import Fault, Message, Outbox, Send
from gnss_pads.io.writers.values import json_text, verdict_record
from gnss_pads.model.verdicts import State, Verdict
from gnss_pads.report.alerts import Alerts
from gnss_pads.server.records import StoredAlert
from gnss_pads.server.refusals import RefusalError
from gnss_pads.server.store import Store

WEBHOOK = "webhook"
LANES = 4  # of the webhook; a device keeps to one, so its changes arrive in order
CLEARING_INTERVAL_S = 0.2

log = logging.getLogger(__name__)


@dataclass
class Events:
    """What one commit changes of a device."""

    changes: list[tuple[State | None, Verdict]] = field(default_factory=list)  # with the former
    # The first and last verdict of each episode that late fixes show, and the present one.
    found_late: list[tuple[Verdict, Verdict, Verdict]] = field(default_factory=list)
    outage_began: tuple[float, bool] | None = None  # its seconds so far, and whether it is jamming
    outage_ended_s: float | None = None


class Dispatch:
    def __init__(
        self, targets: Mapping[str, Send], with_position: bool, count: Callable[[bool], None]
    ) -> None:
        """`count` hears whether each of the webhook's changes was delivered."""
        self._with_position, self._count = with_position, count
        self._finished: list[str] = []
        self._outboxes = {
            name: [Outbox(send, self._done, _warn) for _ in range(LANES if name == WEBHOOK else 1)]
            for name, send in targets.items()
        }

    def alerts(self, device: int, name: str, events: Events) -> list[StoredAlert]:
        return [
            StoredAlert(None, device, *Message.to(target, body))
            for target in self._outboxes
            for body in (
                _for_webhook(name, events)
                if target == WEBHOOK
                else _for_people(Alerts(name, self._with_position), events)
            )
        ]

    def send(self, alerts: Iterable[StoredAlert]) -> None:
        for _, device, *message in alerts:
            if lanes := self._outboxes.get((sent := Message._make(message)).target):
                lanes[device % len(lanes)].put(sent)
            else:  # its receiver is no longer named
                self._finished.append(sent.id)

    async def keep_clearing(self, store: Store) -> None:
        while True:
            await asyncio.sleep(CLEARING_INTERVAL_S)
            await self.clear(store)

    async def clear(self, store: Store) -> None:
        if finished := self._finished[:]:
            with suppress(RefusalError):  # the store has logged it
                await store.execute(*(("DELETE FROM alerts WHERE id = ?", (e,)) for e in finished))
                del self._finished[: len(finished)]

    def close(self) -> None:
        """Give what is waiting a moment to leave."""
        deadline = time.monotonic() + DRAIN_TIMEOUT_S
        for lanes in self._outboxes.values():
            for outbox in lanes:
                outbox.close(deadline)

    def _done(self, message: Message, fault: Fault | None) -> None:
        self._finished.append(message.id)
        if message.target == WEBHOOK:
            self._count(fault is None)
        if fault:
            what = (
                "the webhook missed a change of state"
                if message.target == WEBHOOK
                else "a notification is given up"
            )
            log.warning("%s: %s", what, fault.cause)


def _warn(cause: str) -> None:
    log.warning("an alert is waiting: %s", cause)


def _for_webhook(name: str, events: Events) -> Iterable[str]:
    """An episode that is found late is two changes, so that a listener ends in the true state."""
    posts: list[tuple[State | None, Verdict, dict[str, bool]]] = [(*e, {}) for e in events.changes]
    for first, _, present in events.found_late:
        posts += [(present.state, first, {"late": True}), (first.state, present, {"late": True})]
    for previous, verdict, more in posts:
        names = {"id": str(uuid.uuid4()), "device": name}
        states = {"state": verdict.state, "previous": previous}
        yield json_text({**names, **states, "verdict": verdict_record(verdict), **more})


def _for_people(alerts: Alerts, events: Events) -> Iterable[str]:
    if events.outage_ended_s is not None:
        yield alerts.outage_ended(events.outage_ended_s)
    for previous, verdict in events.changes:
        if verdict.alarm:
            yield alerts.alarm_began(verdict)
        elif previous == "spoofed":
            yield alerts.alarm_ended(verdict)
    for first, last, _ in events.found_late:
        yield alerts.found_late(first, last.time - first.time)
    if events.outage_began:
        yield alerts.outage_began(events.outage_began[0], is_jammed=events.outage_began[1])
