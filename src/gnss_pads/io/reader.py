"""From a file, a folder or an archive in any known format to a `Recording`."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Self

from gnss_pads.io import archive
from gnss_pads.io.activity import Annotations
from gnss_pads.io.compression import CHUNK_BYTES, peek, unpacked
from gnss_pads.io.files import PathLike, describe
from gnss_pads.io.formats import (
    BYTES_FORMATS,
    Chunk,
    Parser,
    parser_for,
    sensorlogger,
    workbook,
)
from gnss_pads.io.recording import Progress, Recording
from gnss_pads.io.text import Lines, lines_of
from gnss_pads.io.timebase.merging import merge
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import GNSS

SNIFFED_BYTES = 1 << 16
SNIFFED_LINES = 500


class Recordings:
    """What a file or a Sensor Logger folder holds: a recording, or one for each of its devices."""

    def __init__(self, whole: Recording) -> None:
        self._whole, self.name, self.are_several = whole, whole.name, len(whole.devices) > 1
        self.are_read_anew = bool(whole.devices)  # by each iteration

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._whole.close()

    def __iter__(self) -> Iterator[Recording]:
        """Yield those that have a GNSS fix, for the caller to close. Without any, raise."""
        if not self._whole.devices:
            with _filling(self._whole):
                self._whole.parse_report.require_gnss()
            yield self._whole
            return
        last, without = None, list[Recording]()
        with ExitStack() as on_failure:
            for device, read in self._whole.devices.items():
                with _filling(_new(self.name, bool(self._whole.annotations))) as recording:
                    recording.device = device
                    read(recording)
                if not recording.parse_report.fixes[GNSS]:
                    recording.close()
                    without.append(recording)
                    continue
                on_failure.pop_all()
                on_failure.callback(recording.close)
                if last:
                    yield last
                last = recording
            with _filling(last := last or without[0]):
                last.parse_report.require_gnss()
            on_failure.pop_all()
        if names := [str(each.device) for each in without]:
            last.parse_report.note(f"These devices have no GNSS fix: {archive.listed(names)}.")
        yield last

    def only(self) -> Recording:
        with _closed_on_failure(self._whole):
            if self.are_several:
                names = archive.listed(list(self._whole.devices))
                raise InputError(
                    f"{self.name}: it holds several devices ({names}), "
                    "and this needs one; give a table of that device's rows"
                )
            (recording,) = self
        if recording is not self._whole:
            self._whole.close()
        return recording


def open_recordings(
    path: PathLike,
    progress: Progress | None = None,
    chunk_bytes: int = CHUNK_BYTES,
    *,
    others: Iterable[PathLike] = (),
    annotated: bool = False,
) -> Recordings:
    """Read a file, with `others` of the same recording merged in, or raise `InputError`."""
    recording = _read_path(path, progress, chunk_bytes, annotated)
    for other in others:
        recording = Recordings(recording).only() if recording.devices else recording
        with _closed_on_failure(recording):
            part = _read_path(other, progress, chunk_bytes)
            with Recordings(part).only() if part.devices else part as part:
                merge(recording, part)
    return Recordings(recording)


def open_recording(
    path: PathLike,
    progress: Progress | None = None,
    chunk_bytes: int = CHUNK_BYTES,
    *,
    others: Iterable[PathLike] = (),
) -> Recording:
    """For a job that takes one device."""
    return open_recordings(path, progress, chunk_bytes, others=others).only()


def _new(name: str, annotated: bool) -> Recording:
    recording = Recording(name)
    recording.annotations = Annotations() if annotated else None
    return recording


def _read_path(
    path: PathLike, progress: Progress | None, chunk_bytes: int, annotated: bool = False
) -> Recording:
    name = os.fspath(path)
    if name and os.path.isdir(name):  # noqa: PTH112 - Path.is_dir raises on a bad name
        with _filling(_new(name, annotated)) as recording:
            _parse_folder(archive.of_folder(Path(name), progress), recording, chunk_bytes)
        return recording
    with _filling(_new(name, annotated)) as recording, Path(name).open("rb") as file:
        size = os.fstat(file.fileno()).st_size

        def report() -> None:
            if progress is not None and size and file.seekable():
                progress(min(file.tell() / size, 1.0))

        _parse(file, recording, report, chunk_bytes, progress)
    return recording


def read_stream(stream: IO[bytes], name: str, chunk_bytes: int = CHUNK_BYTES) -> Recording:
    return stream_recordings(stream, name, chunk_bytes).only()


def stream_recordings(
    stream: IO[bytes], name: str, chunk_bytes: int = CHUNK_BYTES, *, annotated: bool = False
) -> Recordings:
    with _filling(_new(name, annotated)) as recording:
        _parse(stream, recording, lambda: None, chunk_bytes)
    return Recordings(recording)


@contextmanager
def _filling(recording: Recording) -> Iterator[Recording]:
    """If filling the recording fails, close it and put its name in the error."""
    try:
        with _closed_on_failure(recording):
            yield recording
    except (InputError, OSError) as error:
        cause = describe(error) if isinstance(error, OSError) else error
        raise InputError(f"{recording.name}: {cause}") from error


@contextmanager
def _closed_on_failure(recording: Recording) -> Iterator[None]:
    try:
        yield
    except BaseException:
        recording.close()
        raise


def _parse(
    stream: IO[bytes],
    recording: Recording,
    after_chunk: Callable[[], None],
    chunk_bytes: int,
    progress: Progress | None = None,
) -> None:
    start, pieces = peek(unpacked(stream, recording.parse_report.notes, chunk_bytes), SNIFFED_BYTES)
    if not archive.is_zip(start):
        _parse_log(pieces, recording, after_chunk)
    elif stream.seekable() and stream.seek(0) == 0 and archive.is_zip(stream.read(4)):
        _parse_zip(stream, recording, chunk_bytes, progress)
    else:  # from a pipe or packed again; a zip is read from its end
        with TemporaryFile() as file:
            file.writelines(pieces)
            _parse_zip(file, recording, chunk_bytes, progress)


def _parse_folder(folder: archive.Archive, recording: Recording, chunk_bytes: int) -> None:
    if not (exports := sensorlogger.exports(folder)):
        raise InputError(
            "is a directory, but no Sensor Logger export with its Location.csv; "
            "name the files to read"
        )
    sensorlogger.Export(folder, exports[0], recording, chunk_bytes).read()


def _parse_zip(
    file: IO[bytes], recording: Recording, chunk_bytes: int, progress: Progress | None
) -> None:
    packed = archive.of_zip(file, progress)
    if any(str(member.path) == workbook.XLSX_PART for member in packed.members):
        workbook.read_workbook(file, recording)
        return
    if not packed.members:
        raise InputError("the zip archive is empty")
    exports = sensorlogger.exports(packed)
    others = [member for member in packed.members if member.path.parent not in exports]
    # A lone file is tried whatever it is, so that the message can say what is wrong with it.
    logs = [member for member in others if len(packed.members) == 1 or _is_log(packed, member)]
    if len(found := exports + [member.path for member in logs]) > 1:
        raise InputError(
            f"the zip archive holds {len(found)} logs ({archive.listed(found)}); "
            "unpack it, and name those to read"
        )
    if exports:
        sensorlogger.Export(packed, exports[0], recording, chunk_bytes).read()
    elif logs:
        with archive.named(logs[0]):
            pieces = packed.pieces(logs[0], recording.parse_report.notes, chunk_bytes)
            _parse_log(pieces, recording, lambda: None)
        recording.parse_report.notes.append(f"It was read from {logs[0].path} in the zip archive.")
    else:
        names = archive.listed([member.path for member in others])
        raise InputError(f"the zip archive holds no log of a known format, only {names}")


def _is_log(packed: archive.Archive, member: archive.Member) -> bool:
    start, _ = peek(packed.pieces(member, [], SNIFFED_BYTES), SNIFFED_BYTES)
    if archive.is_zip(start) or any(recognises(start) for recognises, _ in BYTES_FORMATS):
        return True
    try:
        head = [line for lines in lines_of(iter([start])) for line in lines.head(SNIFFED_LINES)]
        parser_for(head[:SNIFFED_LINES])
    except InputError:
        return False
    return True


def _parse_log(
    pieces: Iterator[bytes], recording: Recording, after_chunk: Callable[[], None]
) -> None:
    start, pieces = peek(pieces, SNIFFED_BYTES)
    if archive.is_zip(start):
        raise InputError("it is a zip archive or a workbook inside another; unpack the outer one")
    for recognises, parser in BYTES_FORMATS:
        if recognises(start):
            _run(parser(recording), pieces, after_chunk)
            return
    chunks = lines_of(pieces)
    opening: list[Lines] = []
    head: list[str] = []
    while len(head) < SNIFFED_LINES and (lines := next(chunks, None)) is not None:
        opening.append(lines)
        head += lines.head(SNIFFED_LINES - len(head))
    _run(parser_for(head)(recording), chain(opening, chunks), after_chunk)


def _run(parser: Parser[Chunk], chunks: Iterable[Chunk], after_chunk: Callable[[], None]) -> None:
    for chunk in chunks:
        parser.feed(chunk)
        after_chunk()
    parser.finish()
