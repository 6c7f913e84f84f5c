"""One source's bytes to observations, through the parser that files use."""

from __future__ import annotations

import codecs
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from gnss_pads.io.compression import GZIP_MAGIC
from gnss_pads.io.formats import BYTES_FORMATS, gpsd, nmea, parser_for, table, ubx
from gnss_pads.io.formats.ardupilot import dataflash, link, tlog
from gnss_pads.io.pages import by_line, interleaved
from gnss_pads.io.reader import SNIFFED_BYTES, SNIFFED_LINES
from gnss_pads.io.recording import Recording
from gnss_pads.io.sorting import Page
from gnss_pads.io.text import Decoder, LineCutter, Lines
from gnss_pads.live.transports import READ_BYTES
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import Entry, Floats, Scan
from gnss_pads.model.sky_joining import SkyJoiner

MOST_NAMES = 2000
_BINARY = ((link.recognises, link.Parser), *BYTES_FORMATS)
_LIVE = (ubx.Parser, link.Parser, tlog.Parser, dataflash.Parser)


class Arrivals(Recording):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.is_live = True
        self._pages: list[Page] = []
        self._joiner = SkyJoiner()
        self._scans: dict[str, Scan] = {}  # of one time, which further rows may add to

    def _store(self, columns: tuple[str, ...], rows: Floats) -> None:
        self._pages.append(Page(columns, rows))

    def take(self, *, is_complete: bool = False) -> Iterator[Entry]:
        """Yield what has come. Blocks of motion need not be in order of time."""
        pages, self._pages = self._pages, []
        names = list(self._names) if pages else []
        for each in interleaved(pages, names, self.yaw_correction_deg, by_line, self._joiner):
            held = next(iter(self._scans.values()), None)
            if held and not (isinstance(each, Scan) and each.time == held.time):
                yield from self._release()
            if isinstance(each, Scan):
                earlier = self._scans.get(each.source, each)
                self._scans[each.source] = replace(each, rss={**earlier.rss, **each.rss})
            else:
                yield each
        if len(names) > MOST_NAMES:  # of stations, which a long drive never runs out of
            self._names.clear()
        if is_complete:
            yield from self._release()

    def _release(self) -> list[Scan]:
        scans, self._scans = list(self._scans.values()), {}
        return scans


BREATH_S = 0.03  # of silence, after which an epoch that has all its usual messages is complete
PAUSE_S = 0.3  # and after which any is


class Stream:
    def __init__(self, name: str) -> None:
        self.recording = Arrivals(name)
        self._parser: Any = None
        self._start = b""  # until the format is known
        self._inflater: zlib._Decompress | None = None
        self._decoder: Decoder | None = None
        self._cutter = LineCutter()
        self._opening: list[Lines] = []

    @property
    def has_format(self) -> bool:
        return self._parser is not None

    @property
    def has_own_clock(self) -> bool:
        return not isinstance(self._parser, nmea.Parser | gpsd.Parser | ubx.Parser | None)

    def feed(self, data: bytes) -> list[Entry]:
        if self._inflater is None and self._decoder is None and data.startswith(GZIP_MAGIC):
            self._inflater = zlib.decompressobj(wbits=31)
        if self._inflater is None:
            self._parse(data)
        while self._inflater is not None and data and not self._inflater.eof:
            try:
                self._parse(self._inflater.decompress(data, READ_BYTES))
            except zlib.error as error:
                raise InputError(f"its gzip data is damaged ({error})") from error
            data = self._inflater.unconsumed_tail
        return list(self.recording.take())

    def warning(self, text: str, severity: int) -> bytes:
        """Return the text for a pilot's screen, if this source is a vehicle."""
        return (
            self._parser.warning(text, severity) if isinstance(self._parser, link.Parser) else b""
        )

    def rest(self, silence_s: float) -> list[Entry]:
        """Return what a silence of this length shows to be complete."""
        is_complete = silence_s >= BREATH_S and getattr(self._parser, "is_complete", False)
        if (is_complete or silence_s >= PAUSE_S) and hasattr(self._parser, "pause"):
            self._parser.pause()
        return list(self.recording.take(is_complete=silence_s >= 10 * PAUSE_S))

    def interrupt(self) -> list[Entry]:
        """The connection was lost, and with it the rest of a line."""
        self._cutter.drop_rest()
        return self.rest(PAUSE_S)

    def finish(self) -> list[Entry]:
        if self._decoder is not None and not isinstance(self._parser, _LIVE):
            self._take(self._cutter.cut(self._decoder.decode(b"", final=True)) + self._cutter.end())
        if self._parser is None:
            self._begin(parser_for(self._head()))
        self._parser.finish()
        return list(self.recording.take(is_complete=True))

    def _parse(self, data: bytes) -> None:
        if self._parser is None:
            self._start += data
            start = self._start + b"\0"  # or a lone packet could pass for a whole telemetry log
            parser = next((it for tells, it in _BINARY if tells(start)), None)
            if parser and parser not in _LIVE:
                raise InputError("a recorded track or flight log cannot be watched; use detect")
            if parser:
                self._parser, data, self._start = parser(self.recording), self._start, b""
        if isinstance(self._parser, _LIVE):
            self._parser.feed(data)
        elif data:
            self._decoder = self._decoder or Decoder(_encoding(data))
            self._take(self._cutter.cut(self._decoder.decode(data)))

    def _take(self, chunks: list[Lines]) -> None:
        if self._parser is not None:
            for lines in chunks:
                self._parser.feed(lines)
            return
        self._opening += chunks
        head = self._head()
        is_enough = len(head) >= SNIFFED_LINES or len(self._start) > 4 * SNIFFED_BYTES
        try:
            parser = parser_for(head)
        except InputError:
            if is_enough:
                raise
            return
        # A line that only resembles a header may be a comment above something else.
        if is_enough or parser is not table.Parser or table.recognises(head):
            self._begin(parser)

    def _head(self) -> list[str]:
        """`gpspipe -r` greets in JSON and then speaks NMEA."""
        lines = (line for each in self._opening for line in each.head(SNIFFED_LINES))
        return [line for line in lines if not gpsd.is_greeting(line)][:SNIFFED_LINES]

    def _begin(self, parser: Callable[[Arrivals], Any]) -> None:
        self._parser, opening = parser(self.recording), self._opening
        self._start, self._opening = b"", []
        self._take(opening)


def _encoding(start: bytes) -> str:
    """There is no waiting for enough bytes to guess. PowerShell marks its UTF-16."""
    return "utf-16" if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8"
