"""The database's rows, with their columns in order, and how the API spells them."""

from __future__ import annotations

import json
import math
import zlib
from datetime import UTC, datetime
from typing import Any, NamedTuple, TypeAlias

from pydantic_core import to_json

from gnss_pads.io.writers.values import iso_time, json_number, json_text, verdict_record
from gnss_pads.model.verdicts import State, Verdict
from gnss_pads.nav.geodesy import distance_m
from gnss_pads.server.rows import Row
from gnss_pads.server.timelines import LATE

# What makes an observation the same as another: its stamp, source, fields and their checksum.
Identity: TypeAlias = tuple[float, str, str, int]


def identity_of(row: Row) -> Identity:
    """Stored fields are spelled as `json_text` does. The faster encoder mostly agrees."""
    text = to_json(row.fields).decode()
    has_tiny_number = "e-" in text or "0.0000" in text
    if has_tiny_number or "\\" in text or "\x7f" in text or not text.isascii():
        text = json_text(row.fields)
    return row.stamp, row.source, text, zlib.crc32(text.encode())


class StoredObservation(NamedTuple):
    device: int
    seq: int
    received: float
    has_own_clock: bool
    time: float
    stamp: float
    source: str
    fields: str
    checksum: int
    state: State | None = None
    score: float | None = None
    probability: float | None = None
    recovered_lat: float | None = None
    recovered_lon: float | None = None
    radius: float | None = None
    reasons: str | None = None

    def row(self) -> Row:
        return Row(self.stamp, self.source, json.loads(self.fields))

    def verdict(self) -> Verdict:
        """Only a GNSS fix has one, and so a `state`."""
        assert self.state
        # SQLite stores NaN as NULL.
        score, lat, lon, radius = (
            math.nan if each is None else each
            for each in (self.score, self.recovered_lat, self.recovered_lon, self.radius)
        )
        return Verdict.on(
            self.row().fix(self.time),
            state=self.state,
            score=score,
            probability=self.probability,
            recovered=(lat, lon),
            radius=radius,
            reasons=tuple(self.reasons.split(";")) if self.reasons else (),
        )

    @property
    def is_late(self) -> bool:
        """A late fix says nothing about the present: it changes no state and ends no episode."""
        return LATE in (self.reasons or "").split(";")

    def record(self) -> dict[str, object]:
        return {"time": self.time, "source": self.source, **json.loads(self.fields)}


NO_VERDICT = tuple(StoredObservation._field_defaults.values())


def verdict_columns(verdict: Verdict) -> tuple[Any, ...]:
    return (
        verdict.state,
        verdict.score,
        verdict.probability,
        verdict.recovered_lat,
        verdict.recovered_lon,
        verdict.radius,
        ";".join(verdict.reasons),
    )


def verdict_text(verdict: Verdict) -> bytes:
    return to_json(verdict_record(verdict))


class StoredDevice(NamedTuple):
    id: int
    name: str
    received: float = 0.0
    last_seq: int = 0
    judged_seq: int = 0


class StoredEpisode(NamedTuple):
    device: int
    first_seq: int
    last_seq: int
    received: float
    start_time: float
    end_time: float
    fixes: int = 0
    largest_offset: float = 0.0
    reasons: str = ""

    @classmethod
    def starting_at(cls, fix: StoredObservation) -> StoredEpisode:
        """It is still to be `extended` by that fix."""
        return cls(fix.device, fix.seq, fix.seq, fix.received, fix.time, fix.time)

    def extended(self, seq: int, verdict: Verdict) -> StoredEpisode:
        offset = distance_m(verdict.recovered_lat, verdict.recovered_lon, verdict.lat, verdict.lon)
        reasons = dict.fromkeys((*filter(None, self.reasons.split(";")), *verdict.reasons))
        return self._replace(
            last_seq=seq,
            end_time=verdict.time,
            fixes=self.fixes + 1,
            largest_offset=max(self.largest_offset, offset),
            reasons=";".join(reasons),
        )

    def record(self, judged_seq: int) -> dict[str, object]:
        return {
            "start": self.start_time,
            "end": self.end_time,
            "received": server_time(self.received),
            "ongoing": self.last_seq == judged_seq,
            "fixes": self.fixes,
            "largest_offset": json_number(self.largest_offset, 2),
            "reasons": self.reasons.split(";") if self.reasons else [],
        }


class StoredAlert(NamedTuple):
    number: int | None  # SQLite gives it
    device: int
    id: str
    target: str
    created: float
    body: str


class StoredSnapshot(NamedTuple):
    device: int
    seq: int
    fingerprint: str
    content: bytes


def server_time(received: float) -> str:
    return iso_time(datetime.fromtimestamp(received, UTC))
