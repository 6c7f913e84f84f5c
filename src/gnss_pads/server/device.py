"""One device: its batches are judged, committed, and only then taken as having happened."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from itertools import islice
from operator import attrgetter

from pydantic_core import from_json

from gnss_pads.model.clock import LATEST_S
from gnss_pads.model.outages import LONG_OUTAGE_S, SHORTEST_OUTAGE_S, Outage
from gnss_pads.model.verdicts import State
from gnss_pads.server.batches import FusedPositions, checked, in_order
from gnss_pads.server.detectors import SLICE_POSITIONS, Detectors, cost, slices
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
from gnss_pads.server.scheduling import Pacer, Then
from gnss_pads.server.store import Changes, Statement, Store, table_for
from gnss_pads.server.worker import Arrival, Judged

# A snapshot is due after so many positions, which bounds the replay after a restart.
SNAPSHOT_POSITIONS = 200
_stamp = attrgetter("stamp")


class Device:
    """It does one job at a time. That of `take` lasts until it calls back."""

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

    def take(self, batch: Batch, then: Then[Receipt]) -> None:
        """The usual batch is short and new, and goes to its judge at once."""
        rest = iter(batch.rows)
        try:
            rows = list(islice(rest, SLICE_POSITIONS))
        except Exception as error:
            return then(error)
        if (
            0 < len(rows) < SLICE_POSITIONS
            and min(map(_stamp, rows)) > self._highest_stamp
            and self.stored.id in self._detectors.loaded
            and not batch.has_fused
        ):
            draft = Draft(self.stored, self._judged, self._episode, [None] * len(rows))
            return self._judge(draft, self._arrivals(in_order(rows, batch), batch), then)
        self._preparing = asyncio.create_task(self._prepare(rows, rest, batch, then))
        return None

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
        changes: Changes = {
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

    async def _prepare(
        self, first: list[Row], rest: Iterator[Row], batch: Batch, then: Then[Receipt]
    ) -> None:
        """Do all that may take long, up to the last slice of the new rows."""
        try:
            rows = in_order(await checked(first, rest), batch)
        except Exception as error:
            return then(error)
        try:
            if self.stored.id not in self._detectors.loaded:
                await self._rebuild()
            if batch.has_fused:
                rows = self._fused.resolved(rows, self.stored, self._history)
            repeats = await self._repeats(rows)
            draft = Draft(self.stored, self._judged, self._episode, repeats)
            new = [row for row, earlier in zip(rows, repeats, strict=True) if earlier is None]
            *parts, last = slices(self._arrivals(new, batch)) or [[]]
            for part in parts:
                draft.add(await self._detectors.take(self.stored.id, part))
        except Exception as error:
            return self._fail(error, then)
        return self._judge(draft, last, then) if last else then(draft.receipt())

    def _arrivals(self, rows: list[Row], batch: Batch) -> list[Arrival]:
        received = time.time()
        arrivals = [(*row, received, batch.has_own_clock) for row in rows]
        self._unsaved += sum(map(cost, arrivals))
        return arrivals

    def _judge(self, draft: Draft, arrivals: list[Arrival], then: Then[Receipt]) -> None:
        is_due = self._unsaved >= SNAPSHOT_POSITIONS
        self._detectors.judge(self.stored.id, arrivals, is_due, partial(self._commit, draft, then))

    def _commit(self, draft: Draft, then: Then[Receipt], judged: Judged | Exception) -> None:
        if isinstance(judged, Exception):
            return self._fail(judged, then)
        try:
            outcomes, outage, snapshot = judged
            draft.add(outcomes)
            if draft.judged and abs(draft.rows[-1].time - draft.judged.time) <= SHORTEST_OUTAGE_S:
                outage = None
            changes = self._changes(draft, outage, snapshot)
        except Exception as error:
            return self._fail(error, then)
        return self._store.save(changes, partial(self._apply, draft, outage, changes, then))

    def _changes(self, draft: Draft, outage: Outage | None, snapshot: bytes | None) -> Changes:
        device, name, _, seq, _ = self.stored
        table = table_for(device, seq, len(draft.rows))
        changes: Changes = {"devices": [draft.device()], table: draft.rows}
        if draft.episodes:
            changes["episodes"] = list(draft.episodes.values())
        if self._unsaved >= SNAPSHOT_POSITIONS:
            changes["snapshots"] = self._snapshots(draft.rows[-1].seq, snapshot)
        if outage or self.outage:
            self._announce_outage(outage, draft)
        if draft.events and (alerts := self._dispatch.alerts(device, name, draft.events)):
            changes["alerts"] = alerts
        if draft.earliest_late < self.unrevised_since:
            changes["revisions"] = [(device, draft.earliest_late)]
        return changes

    def _apply(
        self,
        draft: Draft,
        outage: Outage | None,
        changes: Changes,
        then: Then[Receipt],
        error: Exception | None,
    ) -> None:
        if error:
            return self._fail(error, then)
        (self.stored,), self.outage = changes["devices"], outage
        self._judged, self._episode = draft.judged, draft.episode
        self._verdict = draft.text or self._verdict
        for row in draft.rows:
            if row.stamp > self._highest_stamp:
                self._highest_stamp = row.stamp
        if "revisions" in changes:
            self.unrevised_since = draft.earliest_late
        if "alerts" in changes:
            self._dispatch.send(changes["alerts"])
        return then(draft.receipt())

    def _fail(self, error: Exception, then: Then[Receipt]) -> None:
        self._detectors.forget(self.stored.id)  # its judge may have seen what is not stored
        then(error)

    def _announce_outage(self, outage: Outage | None, draft: Draft) -> None:
        was_long, is_long = (bool(e and e.seconds > LONG_OUTAGE_S) for e in (self.outage, outage))
        events = draft.events = draft.events or Events()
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

    async def _repeats(self, rows: list[Row]) -> list[bytes | None]:
        """Return each row's earlier verdict as JSON, if any, or None for a new row."""
        copies: dict[Identity, list[StoredObservation]] = {}
        found, pacer = list[bytes | None]([None] * len(rows)), Pacer()
        for i, row in enumerate(rows):
            if row.stamp <= self._highest_stamp:
                if (identity := identity_of(row)) not in copies:
                    copies[identity] = self._history.copies(self.stored.id, identity)[::-1]
                if copies[identity]:  # each answers once
                    earlier = copies[identity].pop()
                    found[i] = verdict_text(earlier.verdict()) if earlier.state else b""
            if pacer.is_due():
                await pacer.pause()
        return found

    def _snapshots(self, seq: int, content: bytes | None) -> list[StoredSnapshot]:
        self._unsaved, device = 0.0, self.stored.id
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
