"""The recovered track as GPX 1.1, written point by point: gpxpy would hold them all in memory."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from html import escape
from pathlib import Path
from typing import TextIO

from gnss_pads.plaintext import printable
from gnss_pads.verdicts import Verdict
from gnss_pads.writers.values import Write, iso_time

CLOCK_TOLERANCE = timedelta(seconds=5)  # above the jitter of fixes on a phone's clock
_END_OF_TRACK = "</trkseg></trk>\n"


@contextmanager
def gpx_writer(file: TextIO, named: bool) -> Iterator[Write]:
    track: str | None = None
    trusted: Verdict | None = None

    def write(verdict: Verdict, recording: str) -> None:
        nonlocal track, trusted
        if recording != track:
            name = escape(printable(recording if named else Path(recording).name))
            file.write(_END_OF_TRACK * (track is not None))
            file.write(f"<trk><name>{name}</name><desc>Recovered track</desc><trkseg>\n")
            track, trusted = recording, None
        if verdict.state == "trusted" and verdict.utc is not None:
            trusted = verdict
        file.write(_point(verdict, _true_time(verdict, trusted)))

    file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
    file.write(
        '<gpx version="1.1" creator="gnss-pads" xmlns="http://www.topografix.com/GPX/1/1">\n'
    )
    yield write
    file.write(_END_OF_TRACK * (track is not None) + "</gpx>\n")


def _true_time(verdict: Verdict, trusted: Verdict | None) -> datetime | None:
    """Return the reported time, unless the fix is in doubt and the device's clock disagrees."""
    if verdict.state in ("suspect", "spoofed") and verdict.utc and trusted and trusted.utc:
        with suppress(OverflowError):
            carried = trusted.utc + timedelta(seconds=verdict.time - trusted.time)
            if abs(verdict.utc - carried) > CLOCK_TOLERANCE:
                return carried
    return verdict.utc


def _point(verdict: Verdict, moment: datetime | None) -> str:
    lon = (round(verdict.recovered_lon, 8) + 180) % 360 - 180  # the schema excludes +180
    return (
        f'<trkpt lat="{verdict.recovered_lat:.8f}" lon="{lon:.8f}">'
        f"{'' if moment is None else f'<time>{iso_time(moment)}</time>'}"
        f"<desc>within {verdict.radius:.1f} m</desc><type>{verdict.state}</type></trkpt>\n"
    )
