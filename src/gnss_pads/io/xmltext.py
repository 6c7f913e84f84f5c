"""XML as it streams by. No entity is expanded, nothing is fetched, and damage costs only itself.

gpxpy, tcxreader and fastkml hold the whole document, and refuse all of it for one bad point. On
200,000 points gpxpy took 1.7 times as long as this, in 3 times the memory.
"""

from __future__ import annotations

import re
from collections.abc import Container
from typing import ClassVar
from xml.parsers import expat

import polars as pl

from gnss_pads.io.limits import DEEPEST_NESTING, LONGEST_LINE
from gnss_pads.io.recording import Recording
from gnss_pads.io.text import Decoder
from gnss_pads.io.track import Track
from gnss_pads.io.xmlpoints import columns_of, local_name
from gnss_pads.model.errors import InputError

LONGEST_VALUE = 2000
_PIECE_BYTES = 1 << 16  # expat copies what it is given, again after each damage
_STRETCH_BYTES = 1 << 20
_CONTEXT_BYTES = 400

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\ufeff\ufffe\uffff]")
_START_TAG = re.compile(rb"<[A-Za-z_]")
_STAND_IN = b"<_>"  # for the elements that were open before a restart
_JOINED = "It holds several documents or headings, which were read as one recording."


def has_root(start: bytes, root: str) -> bool:
    pattern = rf"[^<]{{0,200}}(<[?!].*?)?<(\w+:)?{root}[\s>/]".encode()
    return bool(re.match(pattern, start.replace(b"\x00", b""), re.I | re.S))


class _UnclosedError(Exception):
    """An element opens inside its like. The arguments are its byte and its line."""


class XmlParser:
    """A format hears of each element by its local name, in lower case."""

    FORMAT: ClassVar[str]
    ROOT: ClassVar[str]
    POINTS: ClassVar[tuple[str, ...]]  # the elements that damage spoils
    # For `take_points`: the usual spelling of a point's tag, and the elements to give it.
    POINT_TAG: ClassVar[str] = ""
    WANTED: ClassVar[Container[str]] = ()
    CONTAINERS: ClassVar[tuple[str, ...]] = ()  # the other elements that `open` heeds

    def __init__(self, recording: Recording) -> None:
        self.parse_report, self.track = recording.parse_report, Track(recording)
        self.parse_report.format = self.FORMAT
        self.line = 0  # of the newest point
        self._decoder = Decoder()
        self._xml: expat.XMLParserType | None = None
        self._data, self._fed, self._origin = b"", 0, 0  # the last two count bytes of the first
        self._skipped_lines = 0
        self._path: list[str] = []
        self._text, self._tail = "", b""
        self._has_begun = self._is_in_point = self._is_lost = False
        self._end_tag = f"</{self.POINT_TAG}>".encode()
        self._closed_at = -1  # the byte of the newest point's end tag, as its parser counts

    def open(self, name: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def close(self, name: str, text: str) -> None:
        """After damage, the elements that were open are never closed."""
        raise NotImplementedError

    def take_points(self, columns: pl.DataFrame) -> bool:
        """Take many points at once, or return False to hear of their elements as usual."""
        raise NotImplementedError

    @property
    def parent(self) -> str:
        """In `close`, the element around the closed one."""
        return self._path[-1] if self._path else ""

    def lose(self) -> None:
        """Some of the document is skipped."""

    def end(self) -> None:
        """The last element has been heard."""

    def feed(self, data: bytes) -> None:
        self._parse(self._decoder.decode(data))
        self.track.flush()

    def finish(self) -> None:
        self._parse(self._decoder.decode(b"", final=True))
        if self._path and f"{self.ROOT}>".encode() not in self._tail.lower():
            self.parse_report.note("The file is cut off; everything before the cut was read.")
        self.end()
        self.track.finish()

    def _parse(self, text: str) -> None:
        # No value that matters holds an entity, so none is expanded, and a bare & does no harm.
        data = _CONTROLS.sub("", text).replace("&", "&amp;").encode(errors="replace")
        self._data, self._tail = (
            self._data + data,
            (self._tail + data[-_CONTEXT_BYTES:])[-_CONTEXT_BYTES:],
        )
        tried = 0 if self.POINT_TAG and not self.track.annotations else len(self._data)
        while self._fed < len(self._data) and (xml := self._xml or self._start()):
            if tried <= self._fed and self._is_after_point():
                tried = self._try_stretch(xml)
            end = self._fed + _PIECE_BYTES  # or where the next stretch may begin
            if (at := self._data.find(self._end_tag, max(tried, self._fed), end)) >= 0:
                end = at + len(self._end_tag)
            piece = self._data[self._fed : end]
            self._fed += len(piece)
            try:
                xml.Parse(piece)
            except expat.ExpatError as error:
                self._stop(xml.ErrorByteIndex, error.lineno, expat.ErrorString(error.code))
            except _UnclosedError as error:
                self._stop(error.args[0], error.args[1], "a tag is never closed")
            else:
                if self._fed - self._origin - xml.CurrentByteIndex > 4 * LONGEST_LINE:
                    raise InputError(f"it has a tag longer than {LONGEST_LINE:,} characters")
        done = max(self._origin + self._xml.CurrentByteIndex, 0) if self._xml else self._fed
        self._data, self._fed, self._origin = (
            self._data[done:],
            self._fed - done,
            self._origin - done,
        )

    def _is_after_point(self) -> bool:
        """An end tag may also stand in a comment, so the parser must have taken it for one."""
        at = self._origin + self._closed_at
        return 0 <= at == self._fed - len(self._end_tag) and self._data.startswith(
            self._end_tag, at
        )

    def _try_stretch(self, xml: expat.XMLParserType) -> int:
        """Take the points that follow one another from here, if possible. Return their end."""
        start, tag = self._fed, self.POINT_TAG
        last = re.compile(rf"</{tag}>(?!\s*<{tag}[\s>])".encode())
        limit = self._data.rfind(self._end_tag, start, start + _STRETCH_BYTES) + len(self._end_tag)
        if not (found := last.search(self._data, start, limit)):
            return start
        stretch, foreign = self._data[start : found.end()], (self.ROOT, *self.CONTAINERS)
        columns = columns_of(stretch, tag, self.WANTED, foreign, DEEPEST_NESTING - len(self._path))
        if columns is not None and self.take_points(columns):
            xml.StartElementHandler = xml.EndElementHandler = xml.CharacterDataHandler = None
            xml.Parse(stretch)  # so that it goes on counting lines and bytes
            self._listen(xml)
            self._fed = found.end()
        return found.end()

    def _listen(self, xml: expat.XMLParserType) -> None:
        xml.StartElementHandler, xml.EndElementHandler = self._open, self._close
        xml.CharacterDataHandler, xml.EntityDeclHandler = self._hear, self._refuse_entity

    def _start(self) -> expat.XMLParserType | None:
        """Begin at the next tag, if one has come."""
        mark = (_START_TAG if self._has_begun else re.compile(b"<")).search(self._data, self._fed)
        at = mark.start() if mark else len(self._data) - 1
        self._skipped_lines += self._data.count(b"\n", self._fed, at)
        self._fed = self._origin = at
        if mark is None:
            return None
        self._xml = xml = expat.ParserCreate("utf-8")
        if self._has_begun:
            xml.Parse(_STAND_IN)
            self._origin -= len(_STAND_IN)
        self._listen(xml)
        self._path, self._closed_at = ["_"] * self._has_begun, -1 - len(self._end_tag)
        return xml

    def _stop(self, byte: int, line: int, cause: str) -> None:
        """Account for what stopped the parser, and go on from there."""
        at, line = max(self._origin + byte, 0), line + self._skipped_lines
        rest = self._data[at : at + _CONTEXT_BYTES].lower()
        is_heading = re.match(rf"<(\?xml|(\w+:)?{self.ROOT}\b)".encode(), rest)
        # The end of an element that a restart has passed over.
        closed = self._path[:1] == ["_"] and cause == expat.errors.XML_ERROR_TAG_MISMATCH
        closed = closed and not re.match(rf"(\w+:)?({'|'.join(self.POINTS)})\b".encode(), rest)
        if is_heading:
            self.parse_report.note(_JOINED)
        if self._is_in_point or not (is_heading or closed or self._is_lost):
            self.parse_report.reject([(line, f"its XML is damaged: {cause}")])
            self._is_lost = True
            self.lose()
        is_stuck = self._has_begun and byte <= len(_STAND_IN)
        self._xml, self._fed, self._skipped_lines = None, at + is_stuck, line - 1
        self._has_begun, self._is_in_point = True, False

    def _refuse_entity(self, *_: object) -> None:
        raise InputError(
            f"it declares XML entities, which {self.FORMAT} does not use and are never expanded"
        )

    def _open(self, qualified: str, attributes: dict[str, str]) -> None:
        assert self._xml is not None
        name, self._text = local_name(qualified), ""
        is_point = name in self.POINTS
        if (is_point and self._is_in_point) or (name == self.ROOT and name in self._path):
            raise _UnclosedError(self._xml.CurrentByteIndex, self._xml.CurrentLineNumber)
        self._path.append(name)
        if len(self._path) > DEEPEST_NESTING:
            raise InputError(f"its XML is nested more than {DEEPEST_NESTING} deep")
        if is_point:
            self.line, self._is_in_point = self._xml.CurrentLineNumber + self._skipped_lines, True
        self.open(name, attributes)

    def _hear(self, text: str) -> None:
        if len(self._text) < LONGEST_VALUE:
            self._text = (self._text + text).lstrip()[:LONGEST_VALUE]

    def _close(self, _: str) -> None:
        name, text, self._text = self._path.pop() if self._path else "", self._text, ""
        if name in self.POINTS:
            assert self._xml is not None
            self._is_in_point = self._is_lost = False
            self._closed_at = self._xml.CurrentByteIndex
        self.close(name, text.rstrip())
