"""Tell a person, and a pilot, when an alarm or a long outage begins and ends."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping

from gnss_pads.io.formats.ardupilot.mavlink import CRITICAL, NOTICE, WARNING
from gnss_pads.io.notifier import DRAIN_TIMEOUT_S
from gnss_pads.io.outbox import Fault, Message, Outbox, Send
from gnss_pads.live.state import Saved
from gnss_pads.model.outages import LONG_OUTAGE_S
from gnss_pads.model.verdicts import Verdict
from gnss_pads.report.alerts import Alerts

PILOT_REMINDER_S = 10.0  # a radio loses packets, and a text soon leaves the screen


class Announcer:
    def __init__(
        self,
        saved: Saved,
        alerts: Alerts,
        targets: Mapping[str, Send],
        warn_pilot: Callable[[str, int], None] | None,
        tell: Callable[[str], None],
    ) -> None:
        self._alerts, self._warn_pilot, self._tell = alerts, warn_pilot, tell
        self._is_alarmed = bool(saved.verdict and saved.verdict.alarm)
        self.outage_told, self._reminded_at = saved.outage_told, -PILOT_REMINDER_S
        self.unsent = {each.id: each for each in saved.unsent if each.target in targets}
        self._outboxes = {
            name: Outbox(send, self._done, lambda cause: tell(f"{cause}; trying again"))
            for name, send in targets.items()
        }
        for message in list(self.unsent.values()):
            self._outboxes[message.target].put(message)

    def take(self, verdict: Verdict, waited_s: float) -> None:
        """`waited_s` is the time since the fix before."""
        if self.outage_told:
            self._announce(self._alerts.outage_ended(waited_s), "GNSS fix again", NOTICE)
            self.outage_told = False
        if verdict.alarm and not self._is_alarmed:
            self._announce(self._alerts.alarm_began(verdict))
        elif self._is_alarmed and not verdict.alarm:
            self._announce(self._alerts.alarm_ended(verdict), "GNSS spoofing alarm ended", NOTICE)
        is_due = not self._is_alarmed or verdict.time - self._reminded_at >= PILOT_REMINDER_S
        if verdict.alarm and is_due and self._warn_pilot:
            self._warn_pilot("GNSS SPOOFED: do not trust the position", CRITICAL)
            self._reminded_at = verdict.time
        self._is_alarmed = verdict.alarm

    def without_fix(self, waited_s: float, *, is_jammed: bool) -> None:
        if waited_s > LONG_OUTAGE_S and not self.outage_told:
            self.outage_told = True
            short = "GNSS jammed" if is_jammed else "No GNSS fix"
            self._announce(self._alerts.outage_began(waited_s, is_jammed=is_jammed), short, WARNING)

    def close(self) -> None:
        deadline = time.monotonic() + DRAIN_TIMEOUT_S
        for outbox in self._outboxes.values():
            outbox.close(deadline)

    def _announce(self, body: str, for_pilot: str = "", severity: int = NOTICE) -> None:
        if for_pilot and self._warn_pilot:
            self._warn_pilot(for_pilot, severity)
        for name, outbox in self._outboxes.items():
            message = Message.to(name, body)
            self.unsent[message.id] = message
            outbox.put(message)

    def _done(self, message: Message, fault: Fault | None) -> None:
        del self.unsent[message.id]
        if fault:
            self._tell(f"a notification is given up: {fault.cause}")
