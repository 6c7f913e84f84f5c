"""Observations from whatever the Python API is given: a path, a data frame or an iterable."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Protocol, TypeAlias, TypeGuard

from gnss_pads.io.files import PathLike
from gnss_pads.model.observations import Observation

if TYPE_CHECKING:
    from gnss_pads.io.recording import Recording
    from gnss_pads.io.stations import Stations


class DataFrame(Protocol):
    """A polars or pandas frame with the native CSV's columns."""

    @property
    def columns(self) -> object: ...


Source: TypeAlias = PathLike | DataFrame


def is_source(given: object) -> TypeGuard[Source]:
    return isinstance(given, str | os.PathLike) or hasattr(type(given), "columns")


def recordings_in(source: Source, *, annotated: bool = False) -> Iterator[Recording]:
    """Yield a file's or a frame's recordings for the caller to close. Warn of bad rows."""
    from gnss_pads.io.reader import open_recordings, stream_recordings
    from gnss_pads.io.tabular.frames import frame_as_csv

    if isinstance(source, str | os.PathLike):
        found = open_recordings(source, annotated=annotated)
    else:
        found = stream_recordings(frame_as_csv(source), "data frame", annotated=annotated)
    with ExitStack() as stack:
        if found.are_read_anew:
            stack.enter_context(found)
        for recording in found:
            if recording.parse_report.bad_rows:
                described = recording.parse_report.describe_bad_rows()
                warnings.warn(f"{recording.name}: {described}", stacklevel=3)
            yield recording


def stations_at(path: PathLike | None) -> Stations | None:
    """Read a station table if there is one, with a warning if it had bad rows."""
    if path is None:
        return None
    from gnss_pads.io.stations import load_stations

    stations = load_stations(path)
    if stations.parse_report.bad_rows:
        warnings.warn(f"{path}: {stations.parse_report.describe_bad_rows()}", stacklevel=3)
    return stations


def read(source: Source) -> Iterator[Observation]:
    """Lazily yield the observations of a file or a data frame, in the order that they count.

    Raises `InputError` if it cannot be used. Bad rows are skipped, with one warning.

    >>> fixes = [each for each in pads.read("examples/phone.txt.gz") if isinstance(each, pads.Fix)]
    >>> sorted({fix.source for fix in fixes})
    ['gnss', 'network']
    """
    for count, recording in enumerate(recordings_in(source)):
        if count == 1:
            message = (
                "it holds several devices, which come one after another; detect() keeps them apart"
            )
            warnings.warn(f"{recording.name}: {message}", stacklevel=2)
        with recording:
            yield from recording.observations()
