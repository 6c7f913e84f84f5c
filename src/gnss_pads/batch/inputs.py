"""From files, folders and patterns to a list of recordings, in an order that never varies."""

# Paths stay strings, spelled as the user gave them, since they are the recordings' names.
# ruff: noqa: PTH100, PTH110, PTH112, PTH113, PTH116, PTH118, PTH119, PTH120, PTH207, PTH208

from __future__ import annotations

import bz2
import glob
import gzip
import lzma
import os
import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from io import BufferedIOBase
from itertools import takewhile
from pathlib import Path
from typing import IO, NamedTuple

from gnss_pads.io.files import describe

HEADER_SAMPLE_BYTES = 4096
_MAGIC = re.compile(r"[*?[]")
_SIDE_FILE = re.compile(r".*\.(truth|stations)\.csv(\.gz)?", re.I | re.S)
# Only what is never a log. Any other file is tried, so that none is passed over by mistake.
_FOREIGN = re.compile(
    r"(readme|license|licence)(\.txt)?|makefile|thumbs\.db|desktop\.ini|.*(~|\.("
    r"md|rst|pdf|docx?|odt|pptx?|html?|css|js|py|pyc|ipynb|sh|toml|ya?ml|geojson|"
    r"png|jpe?g|gif|svg|heic|webp|mp[34]|m4a|mov|wav|part|tmp|swp))",
    re.I | re.S,
)
# How our verdicts, tables, tracks and profiles begin, whatever they are named.
_OUR_OUTPUT = re.compile(
    rb"(recording,)?time,utc,lat,lon,state,alarm,score,|recording,(finding|episode),|"
    rb'\{("recording":".*",)?"time":[^,]*,"utc":.*"recovered_lat":|'
    rb'<\?xml .*\n<gpx version="1.1" creator="gnss-pads"|\{\n  "format": "gnss-pads profile"'
)
_CLEANED = re.compile(rb"utc,lat,lon,radius,origin\b|.{0,100}gnss-pads clean", re.S)
# The files by which io/formats/sensorlogger knows an export. Importing it would take a second.
_TELLING = re.compile(
    r"location((gps|gnss|network)(only)?)?|(gps|gnss|network)(only)?location|"
    r"accelerometer|gyroscope"
)
_PACKED: dict[bytes, Callable[[IO[bytes]], BufferedIOBase]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    b"\xfd7zXZ": lzma.LZMAFile,
    b"BZh": bz2.BZ2File,
}
_LATITUDE = re.compile(rb"\blat(itude)?\b")
_CSV = re.compile(r"(.*)\.csv(\.gz)?", re.I | re.S)


class Input(NamedTuple):
    name: str
    error: str = ""  # why a folder or a pattern gave no recording


@dataclass
class Found:
    inputs: list[Input] = field(default_factory=list)
    several: bool = False  # also when a folder or a pattern happens to give only one
    common: str = ""  # the folder that holds all that was named
    skipped: Counter[str] = field(default_factory=Counter)  # by kind
    examples: dict[str, str] = field(default_factory=dict)  # the first of each kind

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.inputs if not each.error]


def find(arguments: list[str], out_dir: str | None = None, aids: Iterable[str] = ()) -> Found:
    """`aids` are files that the run reads for another purpose, such as its station table."""
    search = _Search(out_dir, aids)
    for argument in arguments:
        search.add(argument)
    found = search.found
    found.several = len(arguments) > 1 or [each.name for each in found.inputs] != arguments
    found.common = os.path.commonpath(search.homes) if search.homes else ""
    return found


class _Search:
    def __init__(self, out_dir: str | None, aids: Iterable[str]) -> None:
        self.found = Found()
        self.homes: set[str] = set()
        self._out_dir = None if out_dir is None else os.path.realpath(out_dir)
        self._avoided: str | None = None
        self._aids = {os.path.realpath(each) for each in aids}
        self._searched: set[str] = set()
        self._given: set[str] = set()
        self._skipped: set[str] = set()
        self._yields: dict[str, bool] = {}  # by folder: whether it held a recording
        self._exports: dict[str, bool] = {}

    def add(self, argument: str) -> None:
        if os.path.isdir(argument):
            self._start_in(argument)
            if not self._walk(argument, named=True):
                self.found.inputs.append(Input(argument, "the folder holds no recording"))
        elif _MAGIC.search(argument) and not os.path.lexists(argument):
            fixed = takewhile(lambda part: not _MAGIC.search(part), Path(argument).parts)
            self._start_in(Path(*fixed))
            matches = sorted(glob.glob(argument, recursive=True), key=lambda it: Path(it).parts)
            if not sum(map(self._match, matches)):
                self.found.inputs.append(Input(argument, "no recording matches the pattern"))
        else:
            self._take(argument, named=True, as_given=True)

    def _start_in(self, folder: str | Path) -> None:
        """Stay out of the results' folder, unless that is where the search starts."""
        inside = self._out_dir and Path(os.path.realpath(folder)).is_relative_to(self._out_dir)
        self._avoided = None if inside else self._out_dir

    def _match(self, path: str) -> bool:
        if os.path.isdir(path):
            return self._walk(path, named=True)
        folder, name = os.path.split(path)
        if self._is_avoided(folder):
            return False
        if _CSV.fullmatch(name) and self._is_export(folder or os.curdir) and not is_csv_log(path):
            return self._take(folder or os.curdir, named=True)
        return self._consider(path, named=True)

    def _walk(self, folder: str, *, named: bool = False) -> bool:
        """Take a folder's recordings, and tell whether there are any."""
        if (real := os.path.realpath(folder)) in self._yields:  # links may lead in a circle
            return self._yields[real]
        self._yields[real] = False
        if self._is_avoided(folder):
            return False
        try:
            names = sorted(os.listdir(folder))
        except OSError as error:
            self.found.inputs.append(Input(folder, describe(error)))
            return True
        yields = is_export = self._is_export(folder)
        if is_export:
            self._take(folder, named=named)
        for name in names:
            path = os.path.join(folder, name)
            if name.startswith(".") or name == "__MACOSX":
                self._skip("hidden", path)
            elif os.path.isdir(path):
                yields |= self._walk(path)
            elif not is_export:
                yields |= self._consider(path)
            elif not _CSV.fullmatch(name):
                self._skip("beside a Sensor Logger export", path)
            elif is_csv_log(path):
                self._consider(path)
        if named and yields:
            self.homes.add(os.path.abspath(folder))
        self._yields[real] = yields
        return yields

    def _consider(self, path: str, *, named: bool = False) -> bool:
        name = os.path.basename(path)
        if _SIDE_FILE.fullmatch(name) or (self._aids and os.path.realpath(path) in self._aids):
            self._skip("truth, stations or profile", path)
        # A broken link goes on, to be reported. A pipe would never end.
        elif _FOREIGN.fullmatch(name) or (os.path.exists(path) and not os.path.isfile(path)):
            self._skip("not logs", path)
        elif (
            _OUR_OUTPUT.match(_beginning(path))
            or _is_our_stream(path)
            or (".cleaned." in name and is_cleaned(path))
        ):
            self._skip("results", path)
        elif name.lower().endswith(".parquet") and not _is_parquet_log(path):
            self._skip("not logs", path)
        else:
            return self._take(path, named=named)
        return False

    def _take(self, path: str, *, named: bool, as_given: bool = False) -> bool:
        """A file counts as often as it is given, but a search adds it only if it is new."""
        real = os.path.realpath(path)
        if real not in self._searched and (as_given or real not in self._given):
            self.found.inputs.append(Input(path))
            (self._given if as_given else self._searched).add(real)
        if named:
            self.homes.add(os.path.dirname(os.path.abspath(path)))
        return True

    def _skip(self, kind: str, path: str) -> None:
        if not ((real := os.path.realpath(path)) in self._skipped or real in self._given):
            self._skipped.add(real)
            self.found.skipped[kind] += 1
            self.found.examples.setdefault(kind, path)

    def _is_avoided(self, folder: str) -> bool:
        if self._avoided and Path(os.path.realpath(folder)).is_relative_to(self._avoided):
            self._skip("results", folder)
            return True
        return False

    def _is_export(self, folder: str) -> bool:
        if folder not in self._exports:
            self._exports[folder] = False
            with suppress(OSError):
                paths = (os.path.join(folder, name) for name in os.listdir(folder))
                self._exports[folder] = any(map(_tells_of_export, paths))
        return self._exports[folder]


def _tells_of_export(path: str) -> bool:
    named = _CSV.fullmatch(os.path.basename(path).lower())
    if not (named and _TELLING.fullmatch(re.sub(r"[\W_]", "", named[1])) and os.path.isfile(path)):
        return False
    return b"elapsed" in _words(_beginning(path))


def is_csv_log(path: str) -> bool:
    """Tell a table of positions that is neither a result nor a part of a Sensor Logger export."""
    if not os.path.isfile(path) or _OUR_OUTPUT.match(beginning := _beginning(path)):
        return False
    return bool(_LATITUDE.search(words := _words(beginning))) and b"elapsed" not in words


def is_cleaned(path: str) -> bool:
    return os.path.isfile(path) and bool(_CLEANED.match(_beginning(path)))


def _is_parquet_log(path: str) -> bool:
    """Its footer names its columns, which tell a track from our results and from other data."""
    with suppress(OSError), Path(path).open("rb") as file:
        size = file.seek(-8, os.SEEK_END)
        file.seek(max(size - int.from_bytes(file.read(4), "little"), 0))
        footer = file.read(4 * HEADER_SAMPLE_BYTES).lower()
        return (
            bool(re.search(rb"(?<![a-z])lat|latitude", footer)) and b"recovered_lat" not in footer
        )
    return False


def _words(beginning: bytes) -> bytes:
    return beginning.replace(b"\0", b"").lower()  # UTF-16 too


def _beginning(path: str) -> bytes:
    """Whoever reads the file names what is wrong with it."""
    with suppress(OSError, EOFError, zlib.error, lzma.LZMAError), Path(path).open("rb") as file:
        opener = next((it for magic, it in _PACKED.items() if file.peek(6).startswith(magic)), None)
        return (opener(file) if opener else file).read(HEADER_SAMPLE_BYTES)
    return b""


def _is_our_stream(path: str) -> bool:
    """Tell the file that the shell has just opened, as in `detect . -o - > all.csv`."""
    with suppress(OSError):
        return any(os.path.samestat(os.stat(path), os.fstat(stream)) for stream in (1, 2))
    return False
