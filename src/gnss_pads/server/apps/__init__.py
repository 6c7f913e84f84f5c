"""The protocols of phone apps. A new one is a module with `understand`, and a line in `APPS`."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from gnss_pads.server.apps import gpslogger, owntracks, sensorlogger, traccar
from gnss_pads.server.apps.message import Message, Upload


class App(NamedTuple):
    title: str
    methods: tuple[str, ...]
    understand: Callable[[Message], Upload]
    name_field: str  # where the app names its device
    # Apps read the reply as orders for the phone, so it must hold none.
    reply: bytes = b""


APPS = {
    "gpslogger": App("GPSLogger's custom URL", ("GET", "POST"), gpslogger.understand, "aid"),
    "owntracks": App("OwnTracks in HTTP mode", ("POST",), owntracks.understand, "topic", b"[]"),
    "traccar": App(
        "Traccar's OsmAnd protocol or forwarding", ("GET", "POST"), traccar.understand, "id"
    ),
    "sensorlogger": App("Sensor Logger's push", ("POST",), sensorlogger.understand, "deviceId"),
}
