"""The input formats. Each is a module with `recognises` and a `Parser`, and a line in a table here.

Parsers are incremental: they take any number of lines or bytes at a time, and put checked rows
into the recording.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, TypeAlias, TypeVar

from gnss_pads.io.formats import (
    fit,
    geojson,
    gnsslogger,
    gpsd,
    gpx,
    igc,
    json_list,
    kml,
    nmea,
    owntracks,
    parquet,
    rtklib,
    sensorlogger,
    table,
    tcx,
    ubx,
    ulog,
    workbook,
)
from gnss_pads.io.formats.ardupilot import dataflash, tlog
from gnss_pads.io.recording import Recording
from gnss_pads.io.text import Lines
from gnss_pads.model.errors import InputError

Chunk = TypeVar("Chunk", contravariant=True)


class Parser(Protocol[Chunk]):
    def feed(self, chunk: Chunk, /) -> None: ...

    def finish(self) -> None: ...


_BytesFormat: TypeAlias = tuple[Callable[[bytes], bool], Callable[[Recording], Parser[bytes]]]
_LinesFormat: TypeAlias = tuple[Callable[[list[str]], bool], Callable[[Recording], Parser[Lines]]]

# Whether a file that starts so is in the format, and its parser. The first match wins.
BYTES_FORMATS: tuple[_BytesFormat, ...] = (
    (ulog.recognises, ulog.Parser),  # before UBX, whose frames it can hold
    (fit.recognises, fit.Parser),
    (parquet.recognises, parquet.Parser),
    (workbook.recognises, workbook.Parser),
    (tlog.recognises, tlog.Parser),  # before DataFlash, which a ground station may download
    (dataflash.recognises, dataflash.Parser),
    (ubx.recognises, ubx.Parser),
    (gpx.recognises, gpx.Parser),
    (tcx.recognises, tcx.Parser),
    (kml.recognises, kml.Parser),
    (geojson.recognises, geojson.Parser),
    (json_list.recognises, json_list.Parser),
)
LINES_FORMATS: tuple[_LinesFormat, ...] = (
    (gnsslogger.recognises, gnsslogger.Parser),
    (rtklib.recognises, rtklib.Parser),
    (sensorlogger.recognises, sensorlogger.Parser),
    (gpsd.recognises, gpsd.Parser),
    (owntracks.recognises, owntracks.Parser),
    (igc.recognises, igc.Parser),
    (dataflash.recognises_text, dataflash.TextParser),
    (table.recognises, table.Parser),
    (nmea.recognises, nmea.Parser),
    (table.resembles, table.Parser),  # to name the columns that it lacks
)


def parser_for(head: list[str]) -> Callable[[Recording], Parser[Lines]]:
    if not head:
        raise InputError("the file is empty")
    for recognises, parser in LINES_FORMATS:
        if recognises(head):
            return parser
    raise InputError(
        "not a GnssLogger, NMEA, gpsd, GPX or other log of a known format, "
        "nor a table whose header names time, lat and lon"
    )
