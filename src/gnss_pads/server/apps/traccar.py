"""Traccar's OsmAnd protocol: parameters in the URL or in a form, or client 9's JSON.

A Traccar server's own JSON is left to `forwarded`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gnss_pads.model.observations import GNSS, RSS_RANGE
from gnss_pads.model.units import KNOT_MPS
from gnss_pads.server.apps import forwarded
from gnss_pads.server.apps.message import (
    UNSTATED_RSS_DBM,
    ZERO_IS_UNKNOWN,
    Message,
    Upload,
    position,
    upload,
    without_zeros,
)
from gnss_pads.server.bodies import form_of, is_json, json_of, object_at
from gnss_pads.server.refusals import malformed
from gnss_pads.server.rows import Row, fix_fields, required, seconds, text

_PARAMETERS = {name: name for name in ("lat", "lon", "accuracy", "speed", "hdop", "altitude")}
_COORDS = {
    "lat": "latitude",
    "lon": "longitude",
    "accuracy": "accuracy",
    "speed": "speed",
    "course": "heading",
    "altitude": "altitude",
}
_STATIONS = {"cell": (4, "mcc,mnc,lac,cid[,dBm]"), "wifi": (1, "mac[,dBm]")}  # parts of an id


def understand(message: Message) -> Upload:
    if is_json(message.text):
        document = object_at(json_of(message.text), "the body")
        if "position" in document:
            return forwarded.understand(document, message)
        locations = given if isinstance(given := document.get("location"), list) else [given]
        rows = message.each(locations, lambda _, each: [_json_row(each, message.received)])
        return upload(document.get("device_id"), rows)
    pairs = [*message.query, *form_of(message.text)]
    named = dict(pairs)
    return upload(named.get("id", named.get("deviceid")), _form_rows(pairs, message.received))


def _json_row(location: object, received: float) -> Row:
    given = object_at(location, "location")
    coords = object_at(given.get("coords"), "location.coords")
    fields = _tidied(fix_fields(coords, "location.coords.", _COORDS), given.get("mock") is True)
    return position(given.get("timestamp"), "location.timestamp", received, GNSS, fields)


def _form_rows(pairs: list[tuple[str, str]], received: float) -> Iterator[Row]:
    given = dict(pairs)
    stamp = seconds(given.get("timestamp"), "timestamp")
    for name, value in pairs:
        if name in _STATIONS:
            yield Row(received if stamp is None else stamp, name, _reading(name, value))
    if "location" in given:
        given["lat"], _, given["lon"] = given["location"].partition(",")
    if given.keys().isdisjoint(("lat", "lon")) or given.get("valid", "").lower() in ("0", "false"):
        return
    names = _PARAMETERS | {"course": "bearing" if "bearing" in given else "heading"}
    fields = _tidied(fix_fields(given, names=names), given.get("mock") == "true")
    if "speed" in fields:
        fields["speed"] *= KNOT_MPS
    if fields["lat"] or fields["lon"]:  # trackers send 0, 0 until they have a fix
        yield position(stamp, "timestamp", received, GNSS, fields)


def _tidied(fields: dict[str, Any], is_mock: bool) -> dict[str, Any]:
    if fields.get("course", 0) < 0:
        del fields["course"]
    fields = without_zeros(fields, *ZERO_IS_UNKNOWN, "hdop")
    return fields | {"flags": "mock"} if is_mock else fields


def _reading(name: str, value: str) -> dict[str, Any]:
    count, form = _STATIONS[name]
    parts = text(value, name).split(",")
    if len(parts) not in (count, count + 1) or not all(parts):
        raise malformed(name, f"must be {form}")
    rss = required(parts[count], name, RSS_RANGE) if len(parts) > count else UNSTATED_RSS_DBM
    return {"station": ":".join(parts[:count]), "rss": rss}
