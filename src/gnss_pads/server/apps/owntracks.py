"""OwnTracks in HTTP mode: one JSON message or a list of them, of which locations are used."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gnss_pads.io.formats.owntracks import HPA_PER_KPA, MEMBERS
from gnss_pads.model.observations import MOTION
from gnss_pads.model.units import KMH_PER_MPS
from gnss_pads.server.apps.message import (
    ZERO_IS_UNKNOWN,
    Message,
    Upload,
    position,
    source_of,
    upload,
    without_zeros,
)
from gnss_pads.server.bodies import json_of, list_at, object_at
from gnss_pads.server.refusals import malformed
from gnss_pads.server.rows import Row, fix_fields, readings

_NAMES = {"lat": "lat", "lon": "lon", **MEMBERS}


def understand(message: Message) -> Upload:
    document = json_of(message.text) if message.text else []
    items = list_at(document if isinstance(document, list) else [document], "the body")
    first = object_at(items[0], "a message") if items else {}
    return upload(
        _name(message, first), message.each(items, lambda _, it: _rows(it, message.received))
    )


def _name(message: Message, first: dict[str, Any]) -> object:
    query = dict(message.query)
    parts = [query.get(key) or message.headers.get(f"x-limit-{key}") for key in "ud"]
    if not any(parts) and isinstance(topic := first.get("topic"), str):
        parts = list(topic.split("/")[1:3])
    return "-".join(filter(None, parts)) or first.get("tid")


def _rows(item: object, received: float) -> Iterator[Row]:
    given = object_at(item, "a message")
    if "_type" not in given:
        raise malformed("_type", "is missing")
    if given["_type"] == "encrypted":
        raise malformed("_type", "is encrypted; clear the app's encryption key, and use HTTPS")
    if given["_type"] == "location":
        fields = without_zeros(fix_fields(given, names=_NAMES), *ZERO_IS_UNKNOWN)
        if "speed" in fields:
            fields["speed"] /= KMH_PER_MPS
        source = source_of(given.get("source"), "source")
        row = position(given.get("tst"), "tst", received, source, fields)
        if kilopascals := readings(given, {"p": (0.1, 120.0)}):  # from an iPhone's barometer
            yield Row(row.stamp, MOTION, {"pressure": kilopascals["p"] * HPA_PER_KPA})
        yield row
