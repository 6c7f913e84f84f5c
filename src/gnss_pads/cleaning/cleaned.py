"""`clean`: from a file or a frame to the track as it really was."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gnss_pads.api.detector import Detector, anchor_fix, judge_in_blocks
from gnss_pads.api.profiles import Profile, choose_profile
from gnss_pads.api.reading import Source, recordings_in
from gnss_pads.api.scans import Scans
from gnss_pads.cleaning.account import Rows, account
from gnss_pads.cleaning.hindsight import Hindsight, hindsight
from gnss_pads.cleaning.history import Recorder
from gnss_pads.io.activity import RECOVERED, Activity, Note, Outing, Point
from gnss_pads.io.files import PathLike, identity, replacing
from gnss_pads.io.recording import Progress, Recording
from gnss_pads.io.writers.tracks import TRACK_FORMATS
from gnss_pads.io.writers.tracks.table import columns_of
from gnss_pads.io.writers.tracks.totals import measure
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import (
    ACCURACY_PER_SIGMA,
    GNSS,
    RADIUS_PER_SIGMA,
    Fix,
    Observation,
)

if TYPE_CHECKING:
    import polars as pl

RECOVERED_DECIMALS = 7  # a centimetre


class CleanTrack:
    """What `clean` gives: the true fixes as they were, and recovered points for the false ones.

    `removed` and `recovered` count points. `undecided` tells that a jump is still in the track,
    because nothing shows which side is true; `summary` then lists the parts to choose from.

    >>> track = pads.clean("examples/ride.gpx")
    >>> track.points.columns[:5], track.undecided
    (['utc', 'lat', 'lon', 'radius', 'origin'], False)
    """

    def __init__(self, source: str, kind: str, devices: Sequence[CleanDevice]) -> None:
        self._source, self._kind, self._devices = source, kind, devices
        self.removed = sum(each.removed for each in devices)
        self.recovered = sum(each.recovered for each in devices)
        self.undecided = any(each.undecided for each in devices)
        self._rows = [row for each in devices for row in each.rows]
        self._activity = Activity(
            [outing for each in devices for outing in each.activity.outings],
            [mark for each in devices for mark in each.activity.waypoints],
        )

    @property
    def summary(self) -> str:
        """What was done, in words that may change."""
        return "\n".join(f"{label:<11}{words}" for label, words in self._rows)

    @property
    def points(self) -> pl.DataFrame:
        """A polars frame with the columns of the cleaned CSV."""
        import polars as pl

        self._require_points()
        texts = {"origin": pl.String, "device": pl.String, "segment": pl.Int64}
        columns = columns_of(self._activity)
        frame = pl.DataFrame(columns, {name: texts.get(name, pl.Float64) for name in columns})
        micros = (pl.col("utc") * 1e3).round().cast(pl.Int64) * 1000
        return frame.with_columns(micros.cast(pl.Datetime("us", "UTC")))

    def write(self, path: PathLike) -> None:
        """Write .gpx, .tcx, .fit, .kml, .geojson or .csv. The input is never overwritten."""
        if identity(path) == identity(self._source):
            raise InputError(f"{path}: the cleaned track would overwrite its recording")
        data = encoded(self, format_named(path))
        with replacing(path) as file:
            file.buffer.write(data)

    def _require_points(self) -> None:
        if not self._activity.outings:
            raise InputError(
                f"{self._source}: every fix is false, and nothing shows where the device really was"
            )


def encoded(track: CleanTrack, kind: str) -> bytes:
    track._require_points()
    if kind == "fit" and len(track._devices) > 1:
        raise InputError(f"{track._source}: FIT holds one device, not several; write CSV or GPX")
    return TRACK_FORMATS[kind](track._activity)


def format_named(path: PathLike) -> str:
    if (kind := Path(path).suffix.lower()[1:]) in TRACK_FORMATS:
        return kind
    why = "a changed IGC file would be no signed flight log; " * (kind == "igc")
    raise InputError(f"{path}: {why}name it .{', .'.join(TRACK_FORMATS)}")


def own_format(track: CleanTrack) -> str:
    """Return the input's format, or the nearest that can be written."""
    kind = track._kind.lower()
    is_table = len(track._devices) > 1 or any(word in kind for word in ("csv", "table"))
    return kind if kind in TRACK_FORMATS else "csv" if is_table else "gpx"


@dataclass(frozen=True)
class CleanDevice:
    activity: Activity
    removed: int
    recovered: int
    undecided: bool
    rows: Rows


@dataclass(frozen=True)
class Cleaner:
    profile: Profile
    scans: Scans
    anchor: Sequence[float] | None = None
    true_part: int | None = None
    fill: bool = True

    def __call__(self, recordings: Iterable[Recording], advance: Progress) -> CleanTrack:
        devices, name, kind = list[CleanDevice](), "", ""
        for recording in recordings:
            with recording:
                name, kind = recording.name, recording.parse_report.format
                if devices and self.true_part is not None:
                    raise InputError(f"{name}: a true part can be named for one device only")
                try:
                    devices.append(self._clean(recording, advance))
                except InputError as error:
                    raise InputError(f"{name}: {error}") from error
        return CleanTrack(name, kind, devices)

    def _clean(self, recording: Recording, advance: Progress) -> CleanDevice:
        anchor = None if self.anchor is None else anchor_fix(self.anchor, self.profile.method)
        recorder, entries = Recorder(anchor), list[tuple[Point, Note]]()
        observations = _noting(self.scans.located(recording, advance), recording, entries)
        detector = Detector(profile=self.profile, anchor=self.anchor)
        for verdict in judge_in_blocks(detector, recorder.watching(observations)):
            recorder.add(verdict)
        if not len(history := recorder.history()):
            raise InputError("all its points are recovered ones, so there is nothing to clean")
        found = hindsight(history, self.true_part, fill=self.fill)
        _mend([point for point, _ in entries if point.origin != RECOVERED], found)
        activity = _assembled(entries, recording)
        return CleanDevice(
            activity,
            int(found.sides.is_false.sum()),
            sum(map(math.isfinite, found.radius.tolist())),
            bool(found.sides.open_jumps),
            account(recording, history, found, activity, is_named=self.true_part is not None),
        )


def _noting(
    observations: Iterable[Observation], recording: Recording, entries: list[tuple[Point, Note]]
) -> Iterator[Observation]:
    """Keep a point for each GNSS fix. Those that an earlier cleaning recovered are not judged."""
    assert recording.annotations is not None
    note, first = Note(Outing(), 0, {}, []), None
    for each in observations:
        if isinstance(each, Fix) and each.source == GNSS:
            first = each.time if first is None else first
            own = recording.annotations.take(each.lat, each.lon)
            note = own or Note(note.outing, note.segment, {}, [])
            extras = note.extras
            if each.accuracy and "radius" not in extras:
                radius = round(each.accuracy * RADIUS_PER_SIGMA / ACCURACY_PER_SIGMA, 1)
                extras = {**extras, "radius": radius}
            altitude = extras.get("altitude", each.altitude)
            point = Point(each.utc or each.time - first, each.lat, each.lon, altitude, extras)
            entries.append((point, note))
            if point.origin == RECOVERED:
                continue
        yield each


def _mend(points: list[Point], found: Hindsight) -> None:
    heights = np.array([each.altitude for each in points], float)
    known = np.flatnonzero(~found.sides.is_false & ~np.isnan(heights))
    heights = (
        np.interp(np.arange(len(points)), known, heights[known]) if len(known) else heights * np.nan
    )
    columns = found.sides.is_false, found.utc, found.lat, found.lon, found.radius, heights
    for point, is_false, utc, lat, lon, radius, height in zip(
        points, *(each.tolist() for each in columns), strict=True
    ):
        point.utc = utc
        if not is_false:
            continue
        point.extras = {key: value for key, value in point.extras.items() if key != "radius"}
        point.lat = point.lon = None
        point.altitude = point.extras.get("altitude")
        if not math.isnan(radius):
            point.lat, point.lon = round(lat, RECOVERED_DECIMALS), round(lon, RECOVERED_DECIMALS)
            point.extras |= {RECOVERED: 1.0, "radius": round(radius, 1)}
            if point.altitude is None and not math.isnan(height):
                point.altitude = float(round(height))


def _assembled(entries: list[tuple[Point, Note]], recording: Recording) -> Activity:
    assert recording.annotations is not None
    outings: list[Outing] = []
    last: Note | None = None
    for point, note in entries:
        if last is None or note.outing is not last.outing:
            outings.append(replace(note.outing, device=recording.device, segments=[]))
        if last is None or note.segment != last.segment or not outings[-1].segments:
            outings[-1].segments.append([] if last else list(recording.annotations.opening))
        outings[-1].segments[-1] += [point] * (point.lat is not None or bool(point.extras))
        outings[-1].segments[-1] += note.then
        last = note
    for outing in outings:
        outing.segments = [each for each in outing.segments if each]
    for outing in (outings := [each for each in outings if each.placed()]):
        measure(outing)
    return Activity(outings, recording.annotations.waypoints)


def clean(
    source: Source,
    *,
    true_part: int | None = None,
    fill: bool = True,
    profile: Profile | PathLike | None = None,
    stations: PathLike | None = None,
    anchor: Sequence[float] | None = None,
) -> CleanTrack:
    """Return the track of a file or a data frame as it really was, judged with hindsight.

    `true_part` names a part between the track's jumps, from 1, where the recording cannot show
    which is true. Without `fill`, false fixes are removed and nothing takes their place.

    >>> track = pads.clean("examples/ride.gpx")
    >>> track.removed == track.recovered > 0
    True
    """
    chosen = choose_profile(None, profile, None)
    scans = Scans(chosen.method, None if stations is None else str(stations), None)
    if scans.warning:
        warnings.warn(scans.warning, stacklevel=2)
    cleaner = Cleaner(chosen, scans, anchor, true_part, fill)
    return cleaner(recordings_in(source, annotated=True), lambda _: None)
