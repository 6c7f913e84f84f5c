"""A position as a Traccar server forwards it, with `forward.type` set to `json`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gnss_pads.model.observations import FIX_RANGES, GNSS, NO_FIX, RSS_RANGE
from gnss_pads.model.units import KNOT_MPS
from gnss_pads.server.apps.message import (
    UNSTATED_RSS_DBM,
    ZERO_IS_UNKNOWN,
    Message,
    Upload,
    position,
    upload,
    without_zeros,
)
from gnss_pads.server.bodies import object_at
from gnss_pads.server.rows import Row, fix_fields, readings, seconds, text

_NAMES = {"lat": "latitude", "lon": "longitude"}
_NAMES |= {name: name for name in ("accuracy", "speed", "course", "altitude")}
_STATIONS = {
    "cell": (
        "cellTowers",
        ("mobileCountryCode", "mobileNetworkCode", "locationAreaCode", "cellId"),
    ),
    "wifi": ("wifiAccessPoints", ("macAddress",)),
}


def understand(document: dict[str, Any], message: Message) -> Upload:
    name = _members(document.get("device")).get("uniqueId")
    rows = _rows(object_at(document.get("position"), "position"), message.received)
    return upload(name, rows)._replace(is_forwarded=True)


def _rows(given: dict[str, Any], received: float) -> Iterator[Row]:
    attributes = _members(given.get("attributes"))
    is_network = attributes.get("approximate") is True
    has_fix = given.get("valid") is not False and given.get("outdated") is not True
    # Without a fix, `fixTime` is that of the last one.
    clock = "fixTime" if has_fix and not is_network else "deviceTime"
    stamp = seconds(given.get(clock) or given.get("fixTime"), f"position.{clock}") or received
    yield from _scans(_members(given.get("network")), stamp)
    fields = without_zeros(fix_fields(given, "position.", _NAMES), *ZERO_IS_UNKNOWN)
    if is_network:
        place = {n: value for n, value in fields.items() if n in ("lat", "lon", "accuracy")}
        yield Row(stamp, "network", place)
    elif has_fix and (fields["lat"] or fields["lon"]):
        stated = {"satellites": attributes.get("sat"), "hdop": attributes.get("hdop")}
        fields |= without_zeros(readings(stated, {n: FIX_RANGES[n] for n in stated}), *stated)
        if "speed" in fields:
            fields["speed"] *= KNOT_MPS
        yield position(stamp, f"position.{clock}", received, GNSS, fields)
    else:
        yield Row(
            stamp, NO_FIX, {"flags": "jamming"} if "jamming" in str(attributes.get("alarm")) else {}
        )


def _scans(network: dict[str, Any], stamp: float) -> Iterator[Row]:
    for source, (key, parts) in _STATIONS.items():
        for each in map(_members, heard if isinstance(heard := network.get(key), list) else ()):
            if all(ids := [text(each.get(part), f"position.network.{key}") for part in parts]):
                rss = readings(each, {"signalStrength": (RSS_RANGE[0], -1)})
                station = {
                    "station": ":".join(ids),
                    "rss": rss.get("signalStrength", UNSTATED_RSS_DBM),
                }
                yield Row(stamp, source, station)


def _members(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
