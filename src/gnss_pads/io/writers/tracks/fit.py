"""A FIT activity: a session for each outing, and a lap for each segment.

Field numbers and scales come from fitdecode's copy of the FIT profile, which cannot write. A
recovered point has the developer field `recovered_radius`.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from gnss_pads.io.activity import RECOVERED, Activity, Outing, Point
from gnss_pads.io.formats.fit import (
    FIRST_DATE_COUNT,
    FIT_EPOCH_S,
    RADIUS_FIELD,
    RADIUS_PER_M,
    SEMICIRCLE_DEG,
)
from gnss_pads.io.formats.fit.framing import crc
from gnss_pads.io.writers.tracks.text import CREATOR
from gnss_pads.io.writers.tracks.totals import Totals, laps, measure, totals_of
from gnss_pads.io.writers.values import encodable

PROTOCOL, PROFILE = 0x20, 2132
LONGEST_NAME_BYTES = 120
_DEFINITION, _WITH_DEVELOPER_FIELDS, _UINT32 = 0x40, 0x20, 0x86


def encoded(activity: Activity) -> bytes:
    body = b"".join(_messages(Activity(list(map(_rounded, activity.outings))), _Encoder()))
    header = struct.pack("<BBHI4s", 14, PROTOCOL, PROFILE, len(body), b".FIT")
    data = header + struct.pack("<H", crc(header, 0, len(header))) + body
    return data + struct.pack("<H", crc(data, 0, len(data)))


def _rounded(outing: Outing) -> Outing:
    """The totals are to be those of the points as FIT holds them."""

    def degrees(value: float | None) -> float | None:
        return value and round(value / SEMICIRCLE_DEG) * SEMICIRCLE_DEG

    segments = [
        [replace(p, utc=int(p.utc), lat=degrees(p.lat), lon=degrees(p.lon)) for p in each]
        for each in outing.segments
    ]
    measure(rounded := replace(outing, segments=segments))
    return rounded


class _Encoder:
    """Uses one local message type, and defines it anew whenever the fields change."""

    def __init__(self) -> None:
        from fitdecode import profile

        self._definition = b""
        self._messages = {
            message.name: (number, {field.name: field for field in message.fields.values()})
            for number, message in profile.MESSAGE_TYPES.items()
        }

    def __call__(self, name: str, radius: float | None = None, /, **values: object) -> bytes:
        number, fields = self._messages[name]
        layout, data = b"", b""
        for key, value in values.items():
            if value is not None and (packed := _packed(fields[key], value)):
                layout += bytes(
                    [fields[key].def_num, len(packed), fields[key].base_type.identifier]
                )
                data += packed
        definition = struct.pack("<BBBHB", _DEFINITION, 0, 0, number, len(layout) // 3) + layout
        if radius is not None:
            definition = bytes([_DEFINITION | _WITH_DEVELOPER_FIELDS, *definition[1:], 1, 0, 4, 0])
            data += struct.pack("<I", round(min(radius, 4e7) * RADIUS_PER_M))
        known, self._definition = self._definition, definition
        return definition * (definition != known) + b"\0" + data


def _packed(field: Any, value: object) -> bytes:
    """Return nothing for a value that the field cannot hold."""
    kind, base = field.type, field.base_type
    if isinstance(value, bytes):
        return value
    if isinstance(value, str) and base.name == "string":
        cut = encodable(value).encode()[:LONGEST_NAME_BYTES].decode(errors="ignore")
        return cut.encode() + b"\0"
    if isinstance(value, str):
        value = next((number for number, word in kind.enum.items() if word == value), 0)
    assert isinstance(value, int | float)
    scale, offset = field.scale or 1, field.offset or 0
    try:
        return struct.pack(f"<{base.fmt}", round((value + offset) * scale))
    except struct.error:
        return b""


def _stamp(utc: float) -> int:
    """Before FIT's first date, a time counts from switching on."""
    return int(
        utc - FIT_EPOCH_S if utc >= FIT_EPOCH_S + FIRST_DATE_COUNT else utc % FIRST_DATE_COUNT
    )


def _messages(activity: Activity, encode: _Encoder) -> Iterator[bytes]:
    yield encode(
        "file_id",
        type="activity",
        manufacturer="development",
        product=0,
        time_created=_stamp(activity.outings[0].segments[0][0].utc),
        product_name=CREATOR,
    )
    yield encode(
        "developer_data_id", application_id=CREATOR.encode().ljust(16), developer_data_index=0
    )
    yield encode(
        "field_description",
        developer_data_index=0,
        field_definition_number=0,
        fit_base_type_id=_UINT32,
        field_name=RADIUS_FIELD,
        units="dm",
    )
    seconds, first_lap = 0.0, 0
    for outing in activity.outings:
        whole = totals_of([point for segment in outing.segments for point in segment])
        yield from _session(outing, whole, first_lap, encode)
        seconds, first_lap = seconds + whole.seconds, first_lap + len(outing.segments)
    yield encode(
        "activity",
        timestamp=_stamp(activity.outings[-1].segments[-1][-1].utc),
        total_timer_time=seconds,
        num_sessions=len(activity.outings),
        type="manual",
        event="activity",
        event_type="stop",
    )


def _session(outing: Outing, whole: Totals, first_lap: int, encode: _Encoder) -> Iterator[bytes]:
    yield encode("sport", sport=outing.sport, name=outing.name or outing.device)
    yield encode("event", timestamp=_stamp(whole.start), event="timer", event_type="start")
    for segment, totals in laps(outing):
        yield from (_record(point, encode) for point in segment)
        yield encode("lap", **_summary(totals), event="lap")
    end = _stamp(whole.start + whole.seconds)
    yield encode("event", timestamp=end, event="timer", event_type="stop_all")
    counts = {"first_lap_index": first_lap, "num_laps": len(outing.segments)}
    yield encode("session", **_summary(whole), **counts, sport=outing.sport, event="session")


def _summary(totals: Totals) -> dict[str, object]:
    return {
        "timestamp": _stamp(totals.start + totals.seconds),
        "start_time": _stamp(totals.start),
        "total_elapsed_time": totals.seconds,
        "total_timer_time": totals.seconds,
        "total_distance": totals.distance,
        "enhanced_avg_speed": totals.distance / max(totals.seconds, 1),
        "enhanced_max_speed": totals.top_speed,
        "avg_heart_rate": totals.mean_heart_rate,
        "max_heart_rate": totals.top_heart_rate,
        "event_type": "stop",
    }


def _record(point: Point, encode: _Encoder) -> bytes:
    extras = point.extras
    return encode(
        "record",
        extras.get("radius", 0) if point.origin == RECOVERED else None,
        timestamp=_stamp(point.utc),
        position_lat=point.lat and point.lat / SEMICIRCLE_DEG,
        position_long=point.lon and (round(point.lon / SEMICIRCLE_DEG) + 2**31) % 2**32 - 2**31,
        enhanced_altitude=point.altitude,
        distance=round(point.distance),
        heart_rate=extras.get("heart_rate"),
        cadence=extras.get("cadence"),
        power=extras.get("watts"),
        temperature=extras.get("temperature"),
    )
