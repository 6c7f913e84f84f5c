"""Reading the database. It runs on the event loop, so every query covers a bounded stretch."""

from __future__ import annotations

import asyncio
import math
import sqlite3
from collections.abc import AsyncIterator
from functools import cache
from typing import Any

from gnss_pads.server.records import (
    Identity,
    StoredAlert,
    StoredDevice,
    StoredEpisode,
    StoredObservation,
    StoredSnapshot,
)
from gnss_pads.server.scheduling import Pacer

STRETCH = 500  # observations
_WITHIN = "FROM {table} WHERE device = ?1 AND seq > ?2 AND seq <= ?3"
_STAMPED = "FROM {table} {by_stamp} WHERE device = ?1 AND stamp"
EVERYTHING = ""
VERDICTS = "AND state IS NOT NULL"
# Of motion, one sample a second from each sensor, which the name of its first column tells.
SKETCH = (
    "GROUP BY CASE source WHEN 'motion' THEN CAST(time AS INTEGER) || substr(fields, 1, 5) "
    "ELSE seq END"
)


@cache
def _both(query: str) -> str:
    """Ask both tables in one statement, so that no row can move between them meanwhile."""
    older = query.format(table="observations", by_stamp="INDEXED BY repeats")
    return f"{older} UNION ALL {query.format(table='recent', by_stamp='')}"


class History:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._query = connection.execute

    def devices(self) -> list[StoredDevice]:
        return [StoredDevice(*row) for row in self._query("SELECT * FROM devices")]

    def observation(self, device: int, seq: int) -> StoredObservation | None:
        row = self._query(_both(f"SELECT * {_WITHIN}"), (device, seq - 1, seq)).fetchone()
        return row and StoredObservation(*row)

    def copies(self, device: int, identity: Identity) -> list[StoredObservation]:
        query = _both(f"SELECT * {_STAMPED} = ?2 AND source = ?3 AND fields = ?4 AND checksum = ?5")
        rows = self._query(f"{query} ORDER BY seq", (device, *identity))
        return [StoredObservation(*row) for row in rows]

    def highest_stamp(self, device: int) -> float:
        query = "SELECT max(stamp) FROM {table} WHERE device = ?1"
        return float(max(self._values(query, device), default=-math.inf))

    def first_seq(self, device: int) -> int:
        """Return 0 if the device has no observation."""
        query = "SELECT min(seq) FROM {table} WHERE device = ?1"
        return int(min(self._values(query, device), default=0))

    def last_expired(self, device: int, cutoff: float) -> int:
        """Return the last of the oldest stretch that came before `cutoff`, or 0."""
        after = self.first_seq(device) - 1
        query = f"SELECT max(seq) {_WITHIN} AND received < ?4"
        return int(max(self._values(query, device, after, after + STRETCH, cutoff), default=0))

    async def observations(
        self, device: int, after: int, until: int, selection: str = EVERYTHING
    ) -> AsyncIterator[StoredObservation]:
        """Yield in order, and pace whoever iterates."""
        pacer, query = Pacer(), _both(f"SELECT * {_WITHIN} {selection}") + " ORDER BY seq"
        for start in range(max(after, self.first_seq(device) - 1), until, STRETCH):
            span = device, start, min(start + STRETCH, until)
            for row in self._query(query, span).fetchall():
                yield StoredObservation(*row)
                if pacer.is_due():
                    await pacer.pause()
            await pacer.pause()

    async def before_fixes(self, device: int, until: int, fixes: int, most_rows: int) -> int:
        """Return the `after` that gives so many fixes up to `until`, within `most_rows`."""
        floor = max(until - most_rows, self.first_seq(device) - 1, 0)
        for end in range(until, floor, -STRETCH):
            span = device, max(end - STRETCH, floor), end
            found = sorted(self._values(f"SELECT seq {_WITHIN} {VERDICTS}", *span), reverse=True)
            if len(found) > fixes:
                return int(found[fixes])
            fixes -= len(found)
            await asyncio.sleep(0)
        return floor

    def episodes(self, device: int, after: int, limit: int) -> list[StoredEpisode]:
        query = "SELECT * FROM episodes WHERE device = ? AND first_seq > ? ORDER BY 2 LIMIT ?"
        return [StoredEpisode(*row) for row in self._query(query, (device, after, limit))]

    def episode_until(self, device: int, seq: int) -> StoredEpisode | None:
        query = "SELECT * FROM episodes WHERE device = ? AND last_seq = ?"
        row = self._query(query, (device, seq)).fetchone()
        return row and StoredEpisode(*row)

    def episodes_since(self, device: int, time: float) -> list[StoredEpisode]:
        """Return those that had not ended by then, in order of time."""
        query = "SELECT * FROM episodes WHERE device = ? AND end_time >= ? ORDER BY start_time"
        return [StoredEpisode(*row) for row in self._query(query, (device, time))]

    def time_before(self, device: int, time: float, fixes: int) -> float:
        """Return the stamp that lies so many fixes before this time, or minus infinity."""
        query = _both(f"SELECT stamp {_STAMPED} < ?2 {VERDICTS}")
        query += " ORDER BY stamp DESC LIMIT 1 OFFSET ?3"
        row = self._query(query, (device, time, fixes - 1)).fetchone()
        return float(row[0]) if row else -math.inf

    def first_seq_since(self, device: int, time: float) -> int:
        return int(min(self._values(f"SELECT min(+seq) {_STAMPED} >= ?2", device, time), default=1))

    def has_source(self, device: int, source: str, after: int, until: int) -> bool:
        query = _both(f"SELECT 1 {_WITHIN} AND source = ?4")
        return bool(self._query(query, (device, after, until, source)).fetchone())

    def revisions(self) -> dict[int, float]:
        return dict(self._query("SELECT * FROM revisions"))

    def alerts(self) -> list[StoredAlert]:
        return [StoredAlert(*row) for row in self._query("SELECT * FROM alerts ORDER BY number")]

    def snapshot(self, device: int, fingerprint: str) -> StoredSnapshot | None:
        query = "SELECT * FROM snapshots WHERE device = ? AND fingerprint = ?"
        row = self._query(query, (device, fingerprint)).fetchone()
        return row and StoredSnapshot(*row)

    def _values(self, query: str, *parameters: float) -> list[Any]:
        return [each for (each,) in self._query(_both(query), parameters) if each is not None]
