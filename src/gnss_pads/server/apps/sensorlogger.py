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
from gnss_pads.model.observations import MOTION, MOTION_RANGES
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
    payload = list_at(document.get("payload"), "payload")
    rows = message.each(payload, lambda i, item: _rows(item, f"payload[{i}]", message.received))
    name, batch, _ = upload(
        document.get("deviceId"), rows, is_sorted_first=True
    )  # it comes by sensor
    return Upload(name, batch._replace(has_fused=True))


def _rows(given: Any, field: str, received: float) -> Iterator[Row]:
    if (name := _sensor(given, field)) not in (*_VECTORS, *LOCATIONS, "barometer"):
        return
    values, where = object_at(given.get("values", given), f"{field}.values"), f"{field}.values."
    if name == "network" and _NAMES["lat"] not in values:  # the connectivity sensor
        return
    if (stamp := seconds(given.get("time"), f"{field}.time")) is None:
        raise malformed(f"{field}.time", "is missing")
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
        yield position(
            stamp, f"{field}.time", received, name, without_zeros(fields, *ZERO_IS_UNKNOWN)
        )


def _sensor(item: object, field: str) -> str:
    """Return a location's source, or another sensor's plain name."""
    return _plain_name(text(object_at(item, field).get("name"), f"{field}.name"))


@lru_cache(maxsize=64)
def _plain_name(name: str) -> str:
    name = re.sub(r"[\W_]", "", name.lower())
    return next((source for source, form in LOCATIONS.items() if re.fullmatch(form, name)), name)
