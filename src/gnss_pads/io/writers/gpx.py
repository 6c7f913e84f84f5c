"""The recovered track as GPX 1.1, written point by point: gpxpy would hold them all in memory."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from html import escape
from pathlib import Path
from typing import TextIO

from gnss_pads.io.timebase.true_time import TrueTime
from gnss_pads.io.writers.values import Write, iso_time
from gnss_pads.model.plaintext import printable, titled
from gnss_pads.model.verdicts import Verdict

_END_OF_TRACK = "</trkseg></trk>\n"


@contextmanager
def gpx_writer(file: TextIO, named: bool) -> Iterator[Write]:
    track: tuple[str, str | None] | None = None
    time = TrueTime()

    def write(verdict: Verdict, recording: str) -> None:
        nonlocal track, time
        if (recording, verdict.device) != track:
            name = escape(
                printable(titled(recording if named else Path(recording).name, verdict.device))
            )
            file.write(_END_OF_TRACK * (track is not None))
            file.write(f"<trk><name>{name}</name><desc>Recovered track</desc><trkseg>\n")
            track, time = (recording, verdict.device), TrueTime()
        file.write(_point(verdict, time.of(verdict)))

    file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
    file.write(
        '<gpx version="1.1" creator="gnss-pads" xmlns="http://www.topografix.com/GPX/1/1">\n'
    )
    yield write
    file.write(_END_OF_TRACK * (track is not None) + "</gpx>\n")


def _point(verdict: Verdict, moment: datetime | None) -> str:
    lon = (round(verdict.recovered_lon, 8) + 180) % 360 - 180  # the schema excludes +180
    return (
        f'<trkpt lat="{verdict.recovered_lat:.8f}" lon="{lon:.8f}">'
        f"{'' if moment is None else f'<time>{iso_time(moment)}</time>'}"
        f"<desc>within {verdict.radius:.1f} m</desc><type>{verdict.state}</type></trkpt>\n"
    )
