"""What a batch's rows become before they are judged: all checked, in order, with one GNSS."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable

from gnss_pads.model.observations import GNSS
from gnss_pads.server.history import History
from gnss_pads.server.records import StoredDevice
from gnss_pads.server.refusals import MOST_OBSERVATIONS, RefusalError
from gnss_pads.server.rows import Batch, Row
from gnss_pads.server.scheduling import Pacer

FUSED, GPS_MEMORY_S, FUSED_SEARCH_ROWS = "fused", 3600.0, 5000


async def checked(first: list[Row], rest: Iterable[Row]) -> list[Row]:
    """Return all the rows, or refuse them all."""
    rows, pacer = first[:], Pacer()
    for row in rest:
        if len(rows) == MOST_OBSERVATIONS:
            raise RefusalError(413, f"a batch may hold {MOST_OBSERVATIONS:,} observations")
        rows.append(row)
        if pacer.is_due():
            await pacer.pause()
    return rows


def in_order(rows: list[Row], batch: Batch) -> list[Row]:
    """Return them in the order in which they count."""
    if len(rows) < 2 or not batch.is_sorted_first:
        return rows
    # As in a file: ties keep their order, and a scan takes the place of its first row.
    firsts: dict[tuple[float, str], int] = {}
    keys = [
        (row.stamp, firsts.setdefault((row.stamp, row.source), i) if row.is_scan else i, i)
        for i, row in enumerate(rows)
    ]
    return [rows[i] for _, _, i in sorted(keys)]


class FusedPositions:
    """A fused position stands in for GNSS only on a phone that sends no GPS position."""

    def __init__(self) -> None:
        self._gps_received = -math.inf

    def resolved(self, rows: list[Row], device: StoredDevice, history: History) -> list[Row]:
        now, last = time.time(), device.last_seq
        if any(row.source == GNSS for row in rows):
            self._gps_received = now
        elif self._gps_received == -math.inf:  # as after a restart
            has_both = history.has_source(device.id, FUSED, last - FUSED_SEARCH_ROWS, last)
            self._gps_received = device.received * has_both
        if now - self._gps_received < GPS_MEMORY_S:
            return rows
        return [
            Row(row.stamp, GNSS, row.fields | {"utc": row.stamp}) if row.source == FUSED else row
            for row in rows
        ]
