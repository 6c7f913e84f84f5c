"""MAVLink 1 and 2 packets, and the few messages that are read. A message's layout never changes."""

from __future__ import annotations

import binascii
import struct
from typing import NamedTuple

V1, V2 = 0xFE, 0xFD  # the first byte
LONGEST_PACKET = 280
_SIGNATURE_BYTES = 13
CRITICAL, WARNING, NOTICE = 2, 4, 5  # MAV_SEVERITY
_STATUSTEXT, _STATUSTEXT_EXTRA, _ONBOARD_COMPUTER = 253, 83, 191
_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class _Layout(NamedTuple):
    name: str
    crc_extra: int
    fields: struct.Struct
    names: list[str]


_IMU = "ax ay az gx gy gz mx my mz"
_LAYOUTS = {
    number: _Layout(name, extra, struct.Struct(f"<{codes}"), names.split())
    for number, name, extra, codes, names in (
        (0, "HEARTBEAT", 50, "5xB", "autopilot"),
        (2, "SYSTEM_TIME", 137, "8xI", "ms"),
        (24, "GPS_RAW_INT", 24, "Q3i4H2B4x3I", "us lat lon alt eph epv vel cog fix sats h v s"),
        (26, "SCALED_IMU", 170, "I9h", f"ms {_IMU}"),
        (27, "RAW_IMU", 144, "Q9hB", f"us {_IMU} id"),
        (29, "SCALED_PRESSURE", 115, "If", "ms pressure"),
        (30, "ATTITUDE", 39, "I", "ms"),  # only for its clock
        (105, "HIGHRES_IMU", 93, "Q10f14xB", f"us {_IMU} pressure id"),
        (124, "GPS2_RAW", 87, "Q3i4x4H2B7x3I", "us lat lon alt eph epv vel cog fix sats h v s"),
        (441, "GNSS_INTEGRITY", 169, "8xBxBB", "id jamming spoofing"),
    )
}


class Message(NamedTuple):
    name: str  # empty for one that is not read
    system: int
    fields: dict[str, float]


def packet_length(data: bytes, at: int) -> int:
    """Return 0 if no packet begins here. It takes three bytes to tell."""
    if data[at] == V1:
        return 8 + data[at + 1]
    if data[at] == V2 and data[at + 2] < 2:
        return 12 + data[at + 1] + _SIGNATURE_BYTES * data[at + 2]
    return 0


def decoded(data: bytes, at: int) -> Message | None:
    """Return a whole packet's message, or None if its checksum is wrong."""
    if data[at] == V1:
        system, number, start = data[at + 3], data[at + 5], at + 6
    else:
        system, number, start = (
            data[at + 5],
            int.from_bytes(data[at + 7 : at + 10], "little"),
            at + 10,
        )
    if (layout := _LAYOUTS.get(number)) is None:
        return Message("", system, {})
    end = start + data[at + 1]
    if checksum(data[at + 1 : end], layout.crc_extra) != data[end : end + 2]:
        return None
    # Version 2 leaves out the zeros at the end, and version 1 the extensions.
    values = layout.fields.unpack_from(data[start:end].ljust(layout.fields.size, b"\0"))
    return Message(layout.name, system, dict(zip(layout.names, values, strict=True)))


def status_text(text: str, severity: int, system: int, count: int, *, is_version_1: bool) -> bytes:
    """The only message that is ever sent. It commands nothing."""
    payload = struct.pack("<B50s", severity, text.encode("ascii"))
    sender = [count % 256, system, _ONBOARD_COMPUTER, _STATUSTEXT]
    head = bytes(
        [V1, len(payload), *sender] if is_version_1 else [V2, len(payload), 0, 0, *sender, 0, 0]
    )
    return head + payload + checksum(head[1:] + payload, _STATUSTEXT_EXTRA)


def checksum(body: bytes, extra: int) -> bytes:
    """CRC-16/MCRF4XX, which is binascii's with every bit order reversed."""
    crc = binascii.crc_hqx((body + bytes([extra])).translate(_REVERSED), 0xFFFF)
    return crc.to_bytes(2, "big").translate(_REVERSED)
