"""MAVLink as it comes over a live link: packets without stamps, which get their arrival's."""

from __future__ import annotations

import re
import time

from gnss_pads.io.formats.ardupilot.mavlink import V1, decoded, packet_length, status_text
from gnss_pads.io.formats.ardupilot.telemetry import Telemetry
from gnss_pads.io.recording import Recording

_MAGIC = re.compile(rb"[\xfd\xfe]")


def recognises(start: bytes) -> bool:
    """A packet with a true checksum, and the next one right behind it."""
    for found in _MAGIC.finditer(start, 0, max(len(start) - 2, 0)):
        end = found.start() + packet_length(start, found.start())
        is_followed = end > found.start() and _MAGIC.match(start, end)
        if is_followed and (message := decoded(start, found.start())) and message.name:
            return True
    return False


class Parser:
    def __init__(self, recording: Recording) -> None:
        self._parse_report, self._telemetry = recording.parse_report, Telemetry(recording)
        self._parse_report.format, self._parse_report.place = "MAVLink", "byte"
        self._rest, self._offset = b"", 0
        self._is_version_1, self._sent = False, 0

    def feed(self, chunk: bytes) -> None:
        data, at, now = self._rest + chunk, 0, time.time()
        while (found := _MAGIC.search(data, at)) and (at := found.start()) + 3 <= len(data):
            if (end := at + packet_length(data, at)) > len(data):
                break
            message = decoded(data, at) if end > at else None
            # A message that is not read has no known checksum, so what follows must vouch for it.
            if message and (message.name or end == len(data) or _MAGIC.match(data, end)):
                self._telemetry.take(self._offset + at, now, message)
                if message.name and message.system == self._telemetry.vehicle:
                    self._is_version_1 = data[at] == V1
                at = end
            else:
                at += 1
        at = at if found else len(data)
        self._rest, self._offset = data[at:], self._offset + at
        self._telemetry.flush()

    def finish(self) -> None:
        self._telemetry.flush()

    def warning(self, text: str, severity: int) -> bytes:
        """Return a STATUSTEXT from this computer as a part of the vehicle."""
        self._sent += 1
        vehicle = self._telemetry.vehicle or 1
        return status_text(text, severity, vehicle, self._sent, is_version_1=self._is_version_1)
