"""One device: its batches are judged, committed, and only then taken as having happened."""

from __future__ import annotations

import logging
import math
import time
from dataclasses import dataclass, field
from typing import Any

from gnss_pads.server.history import History
from gnss_pads.server.judge import Judge
from gnss_pads.server.judging import Judging
from gnss_pads.server.pacing import Pacer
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
from gnss_pads.server.refusals import MOST_OBSERVATIONS, RefusalError
from gnss_pads.server.rows import MOTION, Batch, Row
from gnss_pads.server.store import Store
from gnss_pads.verdicts import State, Verdict
from gnss_pads.writers.values import verdict_record

# A snapshot is due after so many positions, which bounds the replay after a restart.
SNAPSHOT_POSITIONS = 200
POSITIONS_PER_SAMPLE = 0.05  # a motion sample's share of that, by its cost
# Without a snapshot, replay so many fixes, counted back from the start of an ongoing episode.
REPLAYED_FIXES, MOST_REPLAYED_FIXES, MOST_REPLAYED_ROWS = 600, 7200, 500_000

log = logging.getLogger(__name__)


@dataclass
class Receipt:
    """What became of a batch."""

    records: list[dict[str, object]] = field(default_factory=list)  # a verdict for each GNSS fix
    accepted: int = 0
    repeated: int = 0
    states: list[State] = field(default_factory=list)  # of the new verdicts
    changes: list[tuple[State | None, Verdict]] = field(default_factory=list)  # with the former


class Device:
    """Only one of its methods may run at a time."""

    def __init__(
        self, stored: StoredDevice, judging: Judging, history: History, store: Store
    ) -> None:
        self.stored = stored
        self._judging, self._history, self._store = judging, history, store
        self._judge: Judge | None = None
        self._unsaved = 0.0  # positions since the snapshot
        self._highest_stamp = math.inf
        self.verdict: Verdict | None = None
        self._episode: StoredEpisode | None = None  # while it is ongoing
        self.read_state()

    def read_state(self) -> None:
        judged = self._history.observation(self.stored.id, self.stored.judged_seq)
        self.verdict = None if judged is None else judged.verdict()
        is_spoofed = self.verdict is not None and self.verdict.alarm
        self._episode = self._history.last_episode(self.stored.id) if is_spoofed else None

    @property
    def state(self) -> State:
        return "unverified" if self.verdict is None else self.verdict.state

    def record(self) -> dict[str, object]:
        return {
            "device": self.stored.name,
            "state": self.state,
            "received": server_time(self.stored.received),
            "verdict": self.verdict and verdict_record(self.verdict),
        }

    async def take(self, batch: Batch) -> Receipt:
        pacer = Pacer()
        rows = await _checked(batch, pacer)
        if self._judge is None and self._store.is_failing:
            await self._store.probe()  # or every device would replay for each refused batch
        # The judge is out until the commit. If anything fails, the next batch rebuilds it.
        judge, self._judge = self._judge or await self._rebuilt(), None
        receipt, (device, _, _, seq, judged_seq) = Receipt(), self.stored
        received, latest, episode = time.time(), self.verdict, self._episode
        observations: list[StoredObservation] = []
        episodes: dict[int, StoredEpisode] = {}
        copies: dict[Identity, list[StoredObservation]] = {}
        for row in rows:
            if pacer.is_due():
                await pacer.pause()
            identity = Identity.of(row)
            if (earlier := self._earlier(identity, copies)) is not None:
                receipt.repeated += 1
                if (verdict := earlier.verdict()) is not None:
                    receipt.records.append(verdict_record(verdict))
                continue
            seq += 1
            self._unsaved += POSITIONS_PER_SAMPLE if row.source == MOTION else 1
            at, verdict = judge.take(row, received, batch.has_own_clock)
            head = device, seq, received, batch.has_own_clock, at
            observations.append(StoredObservation(*head, *identity, *verdict_columns(verdict)))
            if verdict is None:
                continue
            receipt.records.append(verdict_record(verdict))
            receipt.states.append(verdict.state)
            if is_late(verdict):
                continue
            if latest is None or latest.state != verdict.state:
                receipt.changes.append((None if latest is None else latest.state, verdict))
            latest, judged_seq = verdict, seq
            if verdict.alarm:
                episode = episode or StoredEpisode(device, seq, seq, received, at, at)
                episodes[episode.first_seq] = episode = episode.extended(seq, verdict)
            else:
                episode = None

        if observations:
            stored = self.stored._replace(received=received, last_seq=seq, judged_seq=judged_seq)
            changes: dict[str, list[Any]] = {
                "devices": [stored],
                "observations": observations,
                "episodes": list(episodes.values()),
                "snapshots": self._snapshots(judge, seq),
            }
            await self._store.save(changes)
            self.stored, self.verdict, self._episode = stored, latest, episode
            self._highest_stamp = max(self._highest_stamp, *(each.stamp for each in observations))
        self._judge, receipt.accepted = judge, len(observations)
        return receipt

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
            await self._store.execute(("DELETE FROM devices WHERE id = ?", (device,)))
            self.stored, self._judge = StoredDevice(device, self.stored.name), None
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

    def _snapshots(self, judge: Judge, seq: int) -> list[StoredSnapshot]:
        if self._unsaved < SNAPSHOT_POSITIONS:
            return []
        self._unsaved = self._head_start()
        try:
            content = self._judging.freeze(judge)
        except (TypeError, RecursionError) as error:  # a cache must not cost a batch
            log.warning("a restart will be slower: %s", error)
            return []
        return [StoredSnapshot(self.stored.id, seq, self._judging.fingerprint, content)]

    def _head_start(self) -> float:
        """Differs between devices, so that those that began together do not all save at once."""
        return self.stored.id * 37 % (SNAPSHOT_POSITIONS // 2)

    async def _rebuilt(self) -> Judge:
        device, _, _, last, _ = self.stored
        self._highest_stamp, self._unsaved = -math.inf, self._head_start()
        if not last:
            return self._judging.start()
        if (highest := self._history.highest_stamp(device)) is not None:
            self._highest_stamp = highest
        snapshot = self._history.snapshot(device, self._judging.fingerprint)
        if snapshot is not None and (judge := self._judging.thaw(snapshot.content)):
            after = snapshot.seq
        else:
            judge, back = self._judging.start(), self._history.before_fixes
            fixes = REPLAYED_FIXES + (self._episode.fixes if self._episode else 0)
            after = await back(device, last, min(fixes, MOST_REPLAYED_FIXES), MOST_REPLAYED_ROWS)
        async for each in self._history.observations(device, after, last):
            judge.take(each.row(), each.received, each.has_own_clock)
            self._unsaved += POSITIONS_PER_SAMPLE if each.source == MOTION else 1
        return judge


async def _checked(batch: Batch, pacer: Pacer) -> list[Row]:
    """Return all the rows in the order in which they count, or refuse them all."""
    rows: list[Row] = []
    for row in batch.rows:
        if len(rows) == MOST_OBSERVATIONS:
            raise RefusalError(413, f"a batch may hold {MOST_OBSERVATIONS:,} observations")
        rows.append(row)
        if pacer.is_due():
            await pacer.pause()
    if len(rows) < 2 or not batch.is_sorted_first:
        return rows
    # As in a file: ties keep their order, and a scan takes the place of its first row.
    firsts: dict[tuple[float, str], int] = {}
    keys = [
        (row.stamp, firsts.setdefault((row.stamp, row.source), i) if row.is_scan else i, i)
        for i, row in enumerate(rows)
    ]
    return [rows[i] for _, _, i in sorted(keys)]
