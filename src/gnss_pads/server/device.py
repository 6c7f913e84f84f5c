"""One device: its batches are judged, committed, and only then taken as having happened."""

from __future__ import annotations

import math
import time
from dataclasses import asdict
from typing import Any

from pydantic_core import from_json

from gnss_pads.model.clock import LATEST_S
from gnss_pads.model.outages import LONG_OUTAGE_S, SHORTEST_OUTAGE_S, Outage
from gnss_pads.model.verdicts import State
from gnss_pads.server.batches import FusedPositions, checked
from gnss_pads.server.detectors import Detectors, cost
from gnss_pads.server.dispatch import Dispatch, Events
from gnss_pads.server.draft import Draft, Receipt
from gnss_pads.server.history import History
from gnss_pads.server.records import (
    Identity,
    StoredDevice,
    StoredEpisode,
    StoredObservation,
    StoredSnapshot,
    identity_of,
    server_time,
    verdict_text,
)
from gnss_pads.server.revision import replay, revised
from gnss_pads.server.rows import Batch, Row
from gnss_pads.server.scheduling import Pacer
from gnss_pads.server.store import Statement, Store, table_for

# A snapshot is due after so many positions, which bounds the replay after a restart.
SNAPSHOT_POSITIONS = 200


class Device:
    """Only one of its methods may run at a time."""

    def __init__(
        self,
        stored: StoredDevice,
        detectors: Detectors,
        history: History,
        store: Store,
        dispatch: Dispatch,
    ) -> None:
        self.stored = stored
        self._detectors, self._history, self._store = detectors, history, store
        self._dispatch = dispatch
        self.unrevised_since = math.inf  # the earliest time of the rows that came late
        self._fused = FusedPositions()
        self._unsaved = 0.0  # positions since the snapshot
        self._highest_stamp = math.inf
        self.outage: Outage | None = None
        self.read_state()

    def read_state(self) -> None:
        device, _, _, last_seq, judged_seq = self.stored
        # The newest fix that was not late, and its verdict as JSON.
        self._judged = judged = self._history.observation(device, judged_seq)
        self._verdict = verdict_text(judged.verdict()) if judged else b"null"
        self._episode: StoredEpisode | None = (  # while it is ongoing
            self._history.episode_until(device, judged_seq) if self.state == "spoofed" else None
        )
        # Only its judge knows the cause, and that is rebuilt at the next batch.
        newest = self._history.observation(device, last_seq)
        if self.outage is None and judged and newest and newest.time - judged.time > LATEST_S:
            self.outage = Outage(judged.time, newest.time, "unknown")

    @property
    def state(self) -> State:
        return (self._judged and self._judged.state) or "unverified"

    def status(self, silent_after_s: float) -> str:
        if time.time() - self.stored.received > silent_after_s:
            return "silent"
        if self.outage:
            return "jammed" if self.outage.cause == "jamming" else "no_fix"
        return self.state

    def record(self, silent_after_s: float) -> dict[str, object]:
        return {
            "device": self.stored.name,
            "state": self.state,
            "received": server_time(self.stored.received),
            "verdict": from_json(self._verdict),
            "outage": self.outage and asdict(self.outage),
            "status": self.status(silent_after_s),
            "silent_s": round(max(time.time() - self.stored.received, 0)),
        }

    async def take(self, batch: Batch) -> Receipt:
        rows = await checked(batch)
        try:
            if self.stored.id not in self._detectors.loaded:
                await self._rebuild()
            if batch.has_fused:
                rows = self._fused.resolved(rows, self.stored, self._history)
            if (draft := await self._judge(rows, batch.has_own_clock)).rows:
                await self._commit(draft)
        except BaseException:
            self._detectors.forget(self.stored.id)  # its judge may have seen what is not stored
            raise
        return Receipt(draft.verdicts, len(draft.rows), len(rows) - len(draft.rows), draft.states)

    async def revise(self) -> None:
        """Give the rows that came late, and those after them, the verdicts of the same in order."""
        if self.unrevised_since == math.inf:
            return
        try:
            if self.stored.id not in self._detectors.loaded:
                await self._rebuild()
            await self._revise(self.unrevised_since)
        except BaseException:
            self._detectors.forget(self.stored.id)
            raise
        self.unrevised_since = math.inf

    async def _revise(self, since: float) -> None:
        revision = await revised(self.stored, since, self._history, self._detectors)
        device, events = self.stored.id, Events()
        deletions: list[Statement] = [("DELETE FROM revisions WHERE device = ?", (device,))]
        if revision is None or revision.newest is None:
            await self._store.execute(*deletions)
            return
        present = revision.newest.verdict()
        if present.state != self.state:
            events.changes.append((self.state, present))
        events.found_late = [(*ends, present) for ends in revision.found]
        erasing = "DELETE FROM episodes WHERE device = ? AND first_seq = ?"
        deletions += [(erasing, (device, each.first_seq)) for each in revision.replaced]
        stored = self.stored._replace(judged_seq=revision.newest.seq)
        alerts = self._dispatch.alerts(device, stored.name, events)
        changes: dict[str, list[Any]] = {
            "devices": [stored],
            "observations": revision.changed,
            "episodes": [episode for episode, _, _ in revision.episodes],
            "snapshots": self._snapshots(stored.last_seq, await self._detectors.freeze(device)),
            "alerts": alerts,
        }
        await self._store.replace(deletions, changes)
        self.stored, self._judged, self._verdict = stored, revision.newest, verdict_text(present)
        self._episode = revision.episodes[-1][0] if present.alarm else None
        self._dispatch.send(alerts)

    async def _judge(self, rows: list[Row], has_own_clock: bool) -> Draft:
        pacer, received, (device, _, _, seq, _) = Pacer(), time.time(), self.stored
        copies: dict[Identity, list[StoredObservation]] = {}
        known: list[tuple[Identity, StoredObservation | None]] = []
        arrivals = []
        for row in rows:
            identity = identity_of(row)
            earlier = None if row.stamp > self._highest_stamp else self._earlier(identity, copies)
            known.append((identity, earlier))
            if earlier is None:
                arrivals.append(arrival := (*row, received, has_own_clock))
                self._unsaved += cost(arrival)
            if pacer.is_due():
                await pacer.pause()
        draft, is_due = Draft(self._judged, self._episode), self._unsaved >= SNAPSHOT_POSITIONS
        taken, draft.snapshot = await self._detectors.take(device, arrivals, freezes=is_due)
        outcomes, pacer = iter(taken), Pacer()
        for identity, earlier in known:
            if earlier is None:
                at, columns, text = next(outcomes)
                head = device, (seq := seq + 1), received, has_own_clock, at
                draft.add(StoredObservation(*head, *identity, *columns), text)
            elif earlier.state:
                draft.verdicts.append(verdict_text(earlier.verdict()))
            if pacer.is_due():
                await pacer.pause()
        return draft

    async def _commit(self, draft: Draft) -> None:
        (device, name, _, seq, judged_seq), last, judged = self.stored, draft.rows[-1], draft.judged
        judged_seq = judged.seq if judged else judged_seq
        stored = StoredDevice(device, name, last.received, last.seq, judged_seq)
        table = table_for(device, seq, len(draft.rows))
        changes: dict[str, list[Any]] = {"devices": [stored], table: draft.rows}
        if draft.episodes:
            changes["episodes"] = list(draft.episodes.values())
        if self._unsaved >= SNAPSHOT_POSITIONS:
            changes["snapshots"] = self._snapshots(last.seq, draft.snapshot)
        is_fresh = judged and abs(last.time - judged.time) <= SHORTEST_OUTAGE_S
        outage = None if is_fresh else await self._detectors.outage(device)
        if outage or self.outage:
            self._announce_outage(outage, draft)
        if alerts := self._dispatch.alerts(device, name, draft.events):
            changes["alerts"] = alerts
        if draft.earliest_late < (since := self.unrevised_since):
            changes["revisions"] = [(device, since := draft.earliest_late)]
        await self._store.save(changes)
        self._dispatch.send(alerts)
        self.stored, self.outage, self.unrevised_since = stored, outage, since
        self._judged, self._episode = judged, draft.episode
        self._verdict = draft.text or self._verdict
        for row in draft.rows:
            self._highest_stamp = max(self._highest_stamp, row.stamp)

    def _announce_outage(self, outage: Outage | None, draft: Draft) -> None:
        was_long, is_long = (bool(e and e.seconds > LONG_OUTAGE_S) for e in (self.outage, outage))
        events = draft.events
        if self.outage and was_long and draft.judged and draft.judged is not self._judged:
            events.outage_ended_s = draft.judged.time - self.outage.start
        if outage and is_long and (not was_long or events.outage_ended_s is not None):
            events.outage_began = outage.seconds, outage.cause == "jamming"

    async def expire(self, cutoff: float) -> bool:
        """Delete what came before `cutoff`, oldest first. Tell whether there was any."""
        device, found = self.stored.id, False
        if self.stored.received < cutoff:
            cutoff = math.inf  # in case the server's clock has been set back since its first rows
        while seq := self._history.last_expired(device, cutoff):
            found = True
            await self._store.execute(
                ("DELETE FROM observations WHERE device = ? AND seq <= ?", (device, seq)),
                ("DELETE FROM recent WHERE device = ? AND seq <= ?", (device, seq)),
                ("DELETE FROM snapshots WHERE device = ? AND seq <= ?", (device, seq)),
                ("DELETE FROM episodes WHERE device = ? AND last_seq <= ?", (device, seq)),
            )
        if found:
            self.read_state()
        if self.stored.last_seq and self.stored.received < cutoff:
            await self._store.execute(
                ("DELETE FROM devices WHERE id = ?", (device,)),
                ("DELETE FROM alerts WHERE device = ?", (device,)),
                ("DELETE FROM revisions WHERE device = ?", (device,)),
            )
            self.unrevised_since = math.inf
            self.stored = StoredDevice(device, self.stored.name)
            self._detectors.forget(device)
            found = True
        return found

    def _earlier(
        self, identity: Identity, copies: dict[Identity, list[StoredObservation]]
    ) -> StoredObservation | None:
        """Return the stored observation that this repeats. Each answers once in a batch."""
        if identity not in copies:
            copies[identity] = self._history.copies(self.stored.id, identity)[::-1]
        return copies[identity].pop() if copies[identity] else None

    def _snapshots(self, seq: int, content: bytes | None) -> list[StoredSnapshot]:
        self._unsaved, device = self._head_start(), self.stored.id
        return (
            [StoredSnapshot(device, seq, self._detectors.fingerprint(device), content)]
            if content
            else []
        )

    def _head_start(self) -> float:
        """Differs between devices, so that those that began together do not all save at once."""
        return self.stored.id * 37 % (SNAPSHOT_POSITIONS // 2)

    async def _rebuild(self) -> None:
        if self._store.is_failing:
            await self._store.probe()  # or each refused batch would cost a replay
        detectors, history, (device, _, _, last, _) = self._detectors, self._history, self.stored
        self._highest_stamp, self._unsaved = -math.inf, self._head_start()
        if not last:
            await detectors.start(device)
        else:
            self._highest_stamp = history.highest_stamp(device)
            async with detectors.rebuilding:
                self._unsaved += await replay(self.stored, self._episode, history, detectors)
            if self._judged and self.state == "spoofed":
                # What raised it may be older than the replay, or have been erased.
                await detectors.resume_alarm(device, self._judged.verdict())
        detectors.loaded.add(device)
