"""Sensor Logger's HTTP push. Axes leave as in the reader of its exports: the top edge is forward.

A message does not say which platform sent it. So the sensors whose sign or north depends on that
are not used: accelerometer, gravity and orientation. Total acceleration is Android's alone.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from gnss_pads.io.formats.sensorlogger import LOCATIONS
from gnss_pads.model.observations import GNSS, MOTION, MOTION_RANGES
from gnss_pads.server.apps.message import (
    ZERO_IS_UNKNOWN,
    Message,
    Upload,
    position,
    upload,
    without_zeros,
)
from gnss_pads.server.bodies import json_of, list_at, object_at
from gnss_pads.server.refusals import malformed
from gnss_pads.server.rows import Row, fix_fields, readings, required, seconds, text

_VECTORS = {"gyroscope": "g", "totalacceleration": "a", "magnetometer": "m"}
_NAMES = {
    "lat": "latitude",
    "lon": "longitude",
    "accuracy": "horizontalAccuracy",
    "speed": "speed",
    "course": "bearing",
    "altitude": "altitude",
    "vertical_accuracy": "verticalAccuracy",
}


def understand(message: Message) -> Upload:
    document = object_at(json_of(message.text), "the body")
    rows = _rows(list_at(document.get("payload"), "payload"), message.received)
    return upload(document.get("deviceId"), rows, is_sorted_first=True)  # it comes by sensor


def _rows(payload: list[Any], received: float) -> Iterator[Row]:
    sources = {GNSS: GNSS, "network": "network"}
    names = [_sensor(each, f"payload[{i}]") for i, each in enumerate(payload)]
    if GNSS not in names:
        sources["fused"] = GNSS
    for i, (name, given) in enumerate(zip(names, payload, strict=True)):
        if name not in (*_VECTORS, *sources, "barometer"):
            continue
        if (stamp := seconds(given.get("time"), f"payload[{i}].time")) is None:
            raise malformed(f"payload[{i}].time", "is missing")
        values = object_at(given.get("values", given), f"payload[{i}].values")
        where = f"payload[{i}].values."
        if prefix := _VECTORS.get(name):
            limits = MOTION_RANGES[f"{prefix}x"]
            x, y, z = (required(values.get(axis), where + axis, limits) for axis in "xyz")
            yield Row(stamp, MOTION, {f"{prefix}x": y, f"{prefix}y": x, f"{prefix}z": -z})
        elif name == "barometer":
            if fields := readings(values, {"pressure": MOTION_RANGES["pressure"]}):
                yield Row(stamp, MOTION, fields)
        else:
            fields = fix_fields(values, where, _NAMES)
            if fields.get("course", 0) < 0:
                del fields["course"]
            fields = without_zeros(fields, *ZERO_IS_UNKNOWN)
            yield position(stamp, f"payload[{i}].time", received, sources[name], fields)


def _sensor(item: object, field: str) -> str:
    """Return a location's source, or another sensor's plain name."""
    return _plain_name(text(object_at(item, field).get("name"), f"{field}.name"))


@lru_cache(maxsize=64)
def _plain_name(name: str) -> str:
    name = re.sub(r"[\W_]", "", name.lower())
    return next((source for source, form in LOCATIONS.items() if re.fullmatch(form, name)), name)
