"""A ground station's telemetry log: each MAVLink packet behind its Unix time in microseconds."""

from __future__ import annotations

import re

from gnss_pads.io.formats.ardupilot.mavlink import LONGEST_PACKET, decoded, packet_length
from gnss_pads.io.formats.ardupilot.telemetry import Telemetry
from gnss_pads.io.recording import Recording

_STAMP_BYTES = 8
_RECORD = re.compile(rb"\x00[\x00-\x0f].{6}[\xfd\xfe]", re.S)  # a stamp before the year 2112
_TELLING_RECORDS = 3


def recognises(start: bytes) -> bool:
    """It has no header. But its records follow each other, and have true checksums."""
    for first in _RECORD.finditer(start, 0, 4 * LONGEST_PACKET):
        at, count, is_checked = first.start(), 0, False
        while (
            (end := _end(start, at))
            and end <= len(start)
            and (message := decoded(start, at + _STAMP_BYTES))
        ):
            at, count, is_checked = end, count + 1, is_checked or bool(message.name)
            if is_checked and (count >= _TELLING_RECORDS or at == len(start)):
                return True
    return False


def _end(data: bytes, at: int) -> int:
    """Return where the record ends, or 0 if none begins here."""
    if not _RECORD.match(data, at) or at + _STAMP_BYTES + 3 > len(data):
        return 0
    length = packet_length(data, at + _STAMP_BYTES)
    return length and at + _STAMP_BYTES + length


class Parser:
    def __init__(self, recording: Recording) -> None:
        self._parse_report, self._telemetry = recording.parse_report, Telemetry(recording)
        self._parse_report.format, self._parse_report.place = "MAVLink telemetry log", "byte"
        self._rest, self._offset, self._is_lost = b"", 0, False

    def feed(self, chunk: bytes) -> None:
        self._take(self._rest + chunk, kept=2 * LONGEST_PACKET)

    def finish(self) -> None:
        self._take(self._rest, kept=0)

    def pause(self) -> None:
        """A live source has gone quiet. Half a record waits for its rest."""
        whole = 0
        while whole < (end := _end(self._rest, whole)) <= len(self._rest):
            whole = end
        data, waiting = self._rest[:whole], self._rest[whole:]
        self._take(data, kept=0)
        self._rest = waiting

    def _take(self, data: bytes, kept: int) -> None:
        at = 0
        while at < len(data) - kept:
            end = _end(data, at)
            message = decoded(data, at + _STAMP_BYTES) if 0 < end <= len(data) else None
            # A message that is not read has no known checksum, so what follows must vouch for it.
            if message and (message.name or end == len(data) or _RECORD.match(data, end)):
                stamp = int.from_bytes(data[at : at + _STAMP_BYTES], "big") / 1e6
                self._telemetry.take(self._offset + at, stamp, message)
                at, self._is_lost = end, False
                continue
            if not self._is_lost:
                self._parse_report.reject([(self._offset + at, "the data is damaged or cut off")])
            following = _RECORD.search(data, at + 1)
            at, self._is_lost = (
                following.start() if following else max(len(data) - kept, at + 1),
                True,
            )
        self._rest, self._offset = data[at:], self._offset + at
        self._telemetry.flush()
