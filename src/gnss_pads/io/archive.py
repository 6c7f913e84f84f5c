"""The files in a zip archive or a folder, within limits. Nothing is extracted to disk."""

from __future__ import annotations

import os
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO

from gnss_pads.io import limits
from gnss_pads.io.compression import check_unpacked_size, unpacked
from gnss_pads.io.recording import Progress
from gnss_pads.model.errors import InputError

# The second is an archive with nothing in it.
_MAGICS = (b"PK\x03\x04", b"PK\x05\x06")
_LONGEST_ENTRY = 2048  # bytes of the zip's directory for a member, far above any real name
_END_BYTES = (1 << 16) + 100  # the closing records, and a comment
_ENCRYPTED = 1
_WORKBOOK_PARTS = {"xl/workbook.bin", "content.xml", "Index/Document.iwa"}
# What zipfile raises for a damaged archive. An OSError is a seek to an impossible offset.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OverflowError, OSError)
_LISTED_NAMES = 5


@dataclass(frozen=True)
class Member:
    path: PurePosixPath
    size: int
    open: Callable[[], IO[bytes]]


class Archive:
    def __init__(self, members: list[Member], progress: Progress | None, zip_size: int = 0) -> None:
        self.members = sorted(
            (member for member in members if not _is_litter(member.path)), key=lambda it: it.path
        )
        self._progress, self._zip_size = progress, zip_size
        self._total, self._given = sum(member.size for member in self.members), 0

    def pieces(self, member: Member, notes: list[str], size: int) -> Iterator[bytes]:
        """Yield a member's content, with gzip, xz and bzip2 undone."""
        with _damage_named(bool(self._zip_size)), member.open() as stream:
            for piece in unpacked(stream, notes, size):
                self._given += len(piece)
                if self._zip_size:  # gzip inside zip would multiply the ratios
                    check_unpacked_size(self._zip_size, self._given)
                if self._progress is not None and self._total:
                    self._progress(min(self._given / self._total, 1.0))
                yield piece


def is_zip(start: bytes) -> bool:
    return start.startswith(_MAGICS)


def of_folder(folder: Path, progress: Progress | None) -> Archive:
    with os.scandir(folder) as listing:
        entries = list(islice(listing, limits.MOST_MEMBERS + 1))
    _check_count(len(entries))
    members = [
        Member(PurePosixPath(it.name), it.stat().st_size, partial(_read, Path(it.path)))
        for it in entries
        if it.is_file()
    ]
    return Archive(members, progress)


def of_zip(file: IO[bytes], progress: Progress | None) -> Archive:
    """`file` must be seekable, and stay open while the archive is read."""
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - _END_BYTES, 0))
    _check_count(_directory_size(file.read()) // _LONGEST_ENTRY)
    with _damage_named(True):
        packed = zipfile.ZipFile(file)
    entries = packed.infolist()
    _check_count(len(entries))
    if _WORKBOOK_PARTS & {entry.filename for entry in entries}:
        raise InputError(
            "it is a document or a workbook other than .xlsx; save the table as CSV or .xlsx"
        )
    check_unpacked_size(size, sum(entry.file_size for entry in entries))
    members = [
        Member(PurePosixPath(name), entry.file_size, partial(_opened, packed, entry))
        for entry in entries
        if not (name := entry.filename.replace("\\", "/")).endswith("/")
    ]
    return Archive(members, progress, size)


def listed(paths: Sequence[object]) -> str:
    more = ", ..." if len(paths) > _LISTED_NAMES else ""
    return ", ".join(str(path)[-80:] for path in paths[:_LISTED_NAMES]) + more


@contextmanager
def named(member: Member) -> Iterator[None]:
    """Put the member's name in an error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{member.path.name}: {error}") from error


def _read(path: Path) -> IO[bytes]:
    return path.open("rb")


def _opened(packed: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    if entry.flag_bits & _ENCRYPTED:
        raise InputError("the zip archive is encrypted; unpack it with its password first")
    # zipfile unpacks the other methods with no bound on the memory that one read takes.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(
            "the zip archive is packed by another method than deflate; unpack it first"
        )
    return packed.open(entry)


def _directory_size(end: bytes) -> int:
    """Return what the closing record claims, before zipfile makes an object of every entry."""
    for mark, at, width in ((b"PK\x06\x06", 40, 8), (b"PK\x05\x06", 12, 4)):
        if (start := end.rfind(mark)) >= 0:
            return int.from_bytes(end[start + at : start + at + width], "little")
    return 0


def _check_count(count: int) -> None:
    if count > limits.MOST_MEMBERS:
        raise InputError(f"it holds over {limits.MOST_MEMBERS:,} files")


def _is_litter(path: PurePosixPath) -> bool:
    """Tell what an operating system adds of its own accord."""
    name = path.name.lower()
    return "__MACOSX" in path.parts or name.startswith(".") or name in ("thumbs.db", "desktop.ini")


@contextmanager
def _damage_named(is_packed: bool) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, ValueError) as error:
        if isinstance(error, InputError) or not is_packed:
            raise
        raise InputError(
            "the zip archive is damaged or cut off; copy or export it again"
        ) from error
