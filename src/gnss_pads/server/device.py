"""One device: its batches are judged, committed, and only then taken as having happened."""

from __future__ import annotations

import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import asdict, dataclass, field
from typing import Any, TypeAlias

from gnss_pads.io.writers.values import verdict_record
from gnss_pads.model.clock import LATEST_S
from gnss_pads.model.outages import LONG_OUTAGE_S, SHORTEST_OUTAGE_S, Outage
from gnss_pads.model.verdicts import State, Verdict
from gnss_pads.server.batches import FusedPositions, checked
from gnss_pads.server.detectors import Detectors, cost
from gnss_pads.server.dispatch import Dispatch, Events
from gnss_pads.server.history import History
from gnss_pads.server.records import (
    Identity,
    StoredDevice,
    StoredEpisode,
    StoredObservation,
    StoredSnapshot,
    is_late,
    server_time,
    verdict_columns,
)
from gnss_pads.server.revision import (
    replay,
    revised,
)
from gnss_pads.server.rows import Batch, Row
from gnss_pads.server.scheduling import Pacer
from gnss_pads.server.store import Statement, Store

_Judged: TypeAlias = tuple[StoredObservation, Verdict | None]

# A snapshot is due after so many positions, which bounds the replay after a restart.
SNAPSHOT_POSITIONS = 200
LATE_EVIDENCE_S = 10.0  # an app's network position always lags a little, and is of use all the same


@dataclass
class Receipt:
    """What became of a batch."""

    records: list[dict[str, object]] = field(default_factory=list)  # a verdict for each GNSS fix
    accepted: int = 0
    repeated: int = 0
    states: list[State] = field(default_factory=list)  # of the new verdicts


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
        self.unrevised_since: float | None = None  # the earliest time of the rows that came late
        self._fused = FusedPositions()
        self._unsaved = 0.0  # positions since the snapshot
        self._highest_stamp = math.inf
        self.verdict: Verdict | None = None
        self.outage: Outage | None = None
        self._episode: StoredEpisode | None = None  # while it is ongoing
        self.read_state()

    def read_state(self) -> None:
        judged = self._history.observation(self.stored.id, self.stored.judged_seq)
        self.verdict = None if judged is None else judged.verdict()
        is_spoofed = self.verdict is not None and self.verdict.alarm
        self._episode = (
            self._history.episode_until(self.stored.id, self.stored.judged_seq)
            if is_spoofed
            else None
        )
        # Only its judge knows the cause, and that is rebuilt at the next batch.
        newest = self._history.observation(self.stored.id, self.stored.last_seq)
        if self.outage is None and judged and newest and newest.time - judged.time > LATEST_S:
            self.outage = Outage(judged.time, newest.time, "unknown")

    @property
    def state(self) -> State:
        return "unverified" if self.verdict is None else self.verdict.state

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
            "verdict": self.verdict and verdict_record(self.verdict),
            "outage": self.outage and asdict(self.outage),
            "status": self.status(silent_after_s),
            "silent_s": round(max(time.time() - self.stored.received, 0)),
        }

    async def take(self, batch: Batch) -> Receipt:
        rows = await checked(batch)
        async with self._judging():
            if batch.has_fused:
                rows = self._fused.resolved(rows, self.stored, self._history)
            return await self._commit(await self._judged(rows, batch.has_own_clock))

    async def revise(self) -> None:
        """Give the rows that came late, and those after them, the verdicts of the same in order."""
        if (since := self.unrevised_since) is None:
            return
        async with self._judging():
            revision = await revised(self.stored, since, self._history, self._detectors)
            device, events = self.stored.id, Events()
            deletions: list[Statement] = [("DELETE FROM revisions WHERE device = ?", (device,))]
            if revision is None or revision.newest is None:
                await self._store.execute(*deletions)
                self.unrevised_since = None
                return
            seq, present = revision.newest
            if present.state != self.state:
                events.changes.append((self.state, present))
            events.found_late = [(*ends, present) for ends in revision.found]
            erasing = "DELETE FROM episodes WHERE device = ? AND first_seq = ?"
            deletions += [(erasing, (device, each.first_seq)) for each in revision.replaced]
            stored, self._unsaved = self.stored._replace(judged_seq=seq), SNAPSHOT_POSITIONS
            alerts = self._dispatch.alerts(device, stored.name, events)
            changes: dict[str, list[Any]] = {
                "devices": [stored],
                "observations": revision.changed,
                "episodes": [episode for episode, _, _ in revision.episodes],
                "snapshots": await self._snapshots(stored.last_seq),
                "alerts": alerts,
            }
            await self._store.replace(deletions, changes)
            self.stored, self.verdict, self.unrevised_since = stored, present, None
            self._episode = revision.episodes[-1][0] if present.alarm else None
            self._dispatch.send(alerts)

    @asynccontextmanager
    async def _judging(self) -> AsyncIterator[None]:
        try:
            if self.stored.id not in self._detectors.loaded:
                if self._store.is_failing:
                    await self._store.probe()  # or each refused batch would cost a replay
                await self._rebuild()
            yield
        except BaseException:
            self._detectors.forget(self.stored.id)  # its judge may have seen what is not stored
            raise

    async def _judged(self, rows: list[Row], has_own_clock: bool) -> list[_Judged]:
        pacer, received, (device, _, _, seq, _) = Pacer(), time.time(), self.stored
        copies: dict[Identity, list[StoredObservation]] = {}
        known: list[tuple[Identity, StoredObservation | None]] = []
        arrivals = []
        for row in rows:
            identity = Identity.of(row)
            known.append((identity, earlier := self._earlier(identity, copies)))
            if earlier is None:
                arrivals.append((row, received, has_own_clock))
                self._unsaved += cost(row)
            if pacer.is_due():
                await pacer.pause()
        outcomes = iter(await self._detectors.take(device, arrivals))
        judged, pacer = [], Pacer()
        for identity, earlier in known:
            if earlier is None:
                at, verdict = next(outcomes)
                head = device, (seq := seq + 1), received, has_own_clock, at
                judged.append(
                    (StoredObservation(*head, *identity, *verdict_columns(verdict)), verdict)
                )
            else:
                judged.append((earlier, earlier.verdict()))
            if pacer.is_due():
                await pacer.pause()
        return judged

    async def _commit(self, judged: list[_Judged]) -> Receipt:
        pacer, receipt, (device, name, _, last_seq, judged_seq) = Pacer(), Receipt(), self.stored
        latest, episode, events = self.verdict, self._episode, Events()
        episodes: dict[int, StoredEpisode] = {}
        for each, verdict in judged:
            if verdict is None:
                continue
            if pacer.is_due():
                await pacer.pause()
            receipt.records.append(verdict_record(verdict))
            if (seq := each.seq) <= last_seq:
                continue
            receipt.states.append(verdict.state)
            if is_late(verdict):
                continue
            if latest is None or latest.state != verdict.state:
                events.changes.append((None if latest is None else latest.state, verdict))
            latest, judged_seq = verdict, seq
            if verdict.alarm:
                episode = episode or StoredEpisode(
                    device, seq, seq, each.received, each.time, each.time
                )
                episodes[episode.first_seq] = episode = episode.extended(seq, verdict)
            else:
                episode = None

        if new := [each for each, _ in judged if each.seq > last_seq]:
            stored = StoredDevice(device, name, new[-1].received, new[-1].seq, judged_seq)
            changes: dict[str, list[Any]] = {
                "devices": [stored],
                "observations": new,
                "episodes": list(episodes.values()),
                "snapshots": await self._snapshots(stored.last_seq),
            }
            is_fresh = latest is not None and abs(new[-1].time - latest.time) <= SHORTEST_OUTAGE_S
            outage = None if is_fresh else await self._detectors.outage(device)
            was_long, is_long = (
                bool(e and e.seconds > LONG_OUTAGE_S) for e in (self.outage, outage)
            )
            if self.outage and was_long and latest and latest is not self.verdict:
                events.outage_ended_s = latest.time - self.outage.start
            if outage and is_long and (not was_long or events.outage_ended_s is not None):
                events.outage_began = outage.seconds, outage.cause == "jamming"
            alerts = changes["alerts"] = self._dispatch.alerts(device, name, events)
            if (since := self._earliest_late(new)) != self.unrevised_since:
                changes["revisions"] = [(device, since)]
            await self._store.save(changes)
            self._dispatch.send(alerts)
            self.unrevised_since = since
            self.outage = outage
            self.stored, self.verdict, self._episode = stored, latest, episode
            self._highest_stamp = max(self._highest_stamp, *[each.stamp for each in new])
        receipt.accepted, receipt.repeated = len(new), len(judged) - len(new)
        return receipt

    def _earliest_late(self, new: list[StoredObservation]) -> float | None:
        """The native API promises that no verdict is revised, so this is for apps alone."""
        newest = self.verdict.time if self.verdict else -math.inf
        times = [] if self.unrevised_since is None else [self.unrevised_since]
        for each in new if not new[0].has_own_clock else ():
            if each.state is not None and each.time >= newest:
                newest = each.time
            elif each.state is not None or each.time < newest - LATE_EVIDENCE_S:
                times.append(each.time)
        return min(times, default=None)

    async def expire(self, cutoff: float) -> bool:
        """Delete what came before `cutoff`, oldest first. Tell whether there was any."""
        device, found = self.stored.id, False
        if self.stored.received < cutoff:
            cutoff = math.inf  # in case the server's clock has been set back since its first rows
        while seq := self._history.last_expired(device, cutoff):
            found = True
            await self._store.execute(
                ("DELETE FROM observations WHERE device = ? AND seq <= ?", (device, seq)),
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
            self.unrevised_since = None
            self.stored = StoredDevice(device, self.stored.name)
            self._detectors.forget(device)
            found = True
        return found

    def _earlier(
        self, identity: Identity, copies: dict[Identity, list[StoredObservation]]
    ) -> StoredObservation | None:
        """Return the stored observation that this repeats. Each answers once in a batch."""
        if identity.stamp > self._highest_stamp:
            return None
        if identity not in copies:
            copies[identity] = self._history.copies(self.stored.id, identity)[::-1]
        return copies[identity].pop() if copies[identity] else None

    async def _snapshots(self, seq: int) -> list[StoredSnapshot]:
        if self._unsaved < SNAPSHOT_POSITIONS:
            return []
        self._unsaved, device = self._head_start(), self.stored.id
        content = await self._detectors.freeze(device)
        return (
            [StoredSnapshot(device, seq, self._detectors.fingerprint(device), content)]
            if content
            else []
        )

    def _head_start(self) -> float:
        """Differs between devices, so that those that began together do not all save at once."""
        return self.stored.id * 37 % (SNAPSHOT_POSITIONS // 2)

    async def _rebuild(self) -> None:
        detectors, history, (device, _, _, last, _) = self._detectors, self._history, self.stored
        self._highest_stamp, self._unsaved = -math.inf, self._head_start()
        if not last:
            await detectors.start(device)
        else:
            if (highest := history.highest_stamp(device)) is not None:
                self._highest_stamp = highest
            async with detectors.rebuilding:
                self._unsaved += await replay(self.stored, self._episode, history, detectors)
            if self.verdict is not None and self.verdict.alarm:
                # What raised it may be older than the replay, or have been erased.
                await detectors.resume_alarm(device, self.verdict)
        detectors.loaded.add(device)
