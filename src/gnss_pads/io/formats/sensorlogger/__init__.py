"""Exports of the Sensor Logger app: a zip or a folder with one CSV file for each sensor.

`time` is `seconds_elapsed`, which a spreadsheet does not round away as it does the nanoseconds.
Sensors and orientation leave in forward-right-down axes, with the top edge of the phone forward.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import PurePosixPath

import polars as pl

from gnss_pads.io.archive import Archive, Member, named
from gnss_pads.io.formats.sensorlogger.files import ELAPSED, PLACE, STALE_S, Table, Track
from gnss_pads.io.parse_report import ParseReport
from gnss_pads.io.recording import Recording
from gnss_pads.io.tabular.cells import checked, reject_where
from gnss_pads.io.tabular.delimited import Header
from gnss_pads.io.text import Lines, lines_of
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import GNSS, MOTION_RANGES, TIME_RANGE
from gnss_pads.model.units import GRAVITY_MPS2
from gnss_pads.nav.geodesy import declination_deg

LONGEST_GRAVITY_GAP_S = 0.5  # a phone may have turned over in more
_ANGLES = ("roll", "pitch", "yaw")
_COLUMNS = {
    ELAPSED: ELAPSED,
    "time": "nanoseconds",
    "latitude": "lat",
    "longitude": "lon",
    **dict.fromkeys(("horizontalaccuracy", "horizontal_accuracy"), "accuracy"),
    **dict.fromkeys(("verticalaccuracy", "vertical_accuracy"), "vertical_accuracy"),
    **{name: name for name in ("speed", "altitude", "pressure")},
    "bearing": "course",
    **dict.fromkeys(("speedaccuracy", "speed_accuracy"), "speed_accuracy"),
    **dict.fromkeys(("bearingaccuracy", "bearing_accuracy"), "course_accuracy"),
    **{name: name for name in (*"xyz", *_ANGLES)},
}
_METADATA = {name: name for name in ("version", "platform", "standardisation")}
_IS_STANDARD = {"true": True, "1": True, "false": False, "0": False, "": False}
LOCATIONS = {
    GNSS: "location(gps|gnss)(only)?|(gps|gnss)(only)?location",
    "network": "locationnetwork(only)?|network(only)?location",
    "fused": "location",
}
_TELLING_FILES = "|".join((*LOCATIONS.values(), "accelerometer", "gyroscope"))
_HEADER_BYTES, _HEADER_LINES = 4096, 200

_FORMAT = "Sensor Logger export"
_FUSED = (
    "Its positions are the phone's fused ones, judged as GNSS. On Android, the setting "
    "Additional Location Data records GPS and network positions apart."
)
_ALONE = "The export's folder or zip holds the sensors; give that to have them used."
_NO_SIGN = (
    "The accelerometer was not used: its sign depends on the platform and standardisation, "
    "which no Metadata.csv states."
)


def recognises(head: list[str]) -> bool:
    """Tell one of an export's files, given by itself."""
    headers = (Header.of(line, _COLUMNS) for line in head if "elapsed" in line.lower())
    return any(_is_the_apps(header) for header in headers if header is not None)


def _is_the_apps(header: Header) -> bool:
    """Other tables count elapsed seconds too, but name their positions otherwise."""
    names = set(header.names)
    if not {ELAPSED, "nanoseconds"} <= names or {"source", "lat", "lon"} & set(header.titles):
        return False
    return {"lat", "lon", "accuracy"} <= names or (
        not {"lat", "lon"} & names and bool(names & {*"xyz", *_ANGLES})
    )


class Parser:
    def __init__(self, recording: Recording) -> None:
        recording.parse_report.format = _FORMAT
        recording.parse_report.notes += [_FUSED, _ALONE]
        self._table = Table(_COLUMNS, (ELAPSED,), recording.parse_report)
        self._track = Track(recording, GNSS, recording.parse_report)

    def feed(self, lines: Lines) -> None:
        if (cells := self._table.cells(lines)) is None:
            return
        if not set(PLACE) <= set(cells.columns):
            raise InputError(
                "it is one sensor's file of a Sensor Logger export, without positions; "
                "give the export's folder or zip"
            )
        self._track.add(cells)

    def finish(self) -> None:
        self._track.finish()


def exports(archive: Archive) -> list[PurePosixPath]:
    """Return the archive's folders that hold an export."""
    found = []
    for member in archive.members:
        if member.path.parent not in found and re.fullmatch(_TELLING_FILES, _name(member)):
            head: list[str] = []
            with suppress(InputError):  # whoever reads the file names what is wrong with it
                for lines in lines_of(archive.pieces(member, [], _HEADER_BYTES)):
                    if len(head := head + lines.head(_HEADER_LINES)) >= _HEADER_LINES:
                        break
            if recognises(head):
                found.append(member.path.parent)
    return found


class Export:
    """Reads the export in one folder of an archive."""

    def __init__(
        self, archive: Archive, folder: PurePosixPath, recording: Recording, chunk_bytes: int
    ) -> None:
        self._archive, self._recording, self._chunk_bytes = archive, recording, chunk_bytes
        self._parse_report = recording.parse_report
        self._members = {_name(it): it for it in archive.members if it.path.parent == folder}

    def read(self) -> None:
        self._parse_report.format = _FORMAT
        track = self._read_locations()
        platform, is_standard = self._metadata()
        self._read_vectors("g", self._samples("gyroscope"), self._samples("gyroscopeuncalibrated"))
        if platform is None and "totalacceleration" in self._members:
            platform = "android"  # no other writes that file
        if platform is not None:
            as_android = platform == "android" or is_standard
            sign, unit = (1, 1.0) if as_android else (-1, GRAVITY_MPS2)
            self._read_vectors(
                "a",
                self._samples("totalacceleration"),
                _summed(self._samples("accelerometer", sign), self._samples("gravity", sign)),
                self._samples("accelerometeruncalibrated", sign * unit),
            )
        elif {"accelerometer", "accelerometeruncalibrated"} & self._members.keys():
            self._parse_report.notes.append(_NO_SIGN)
        self._read_vectors("m", self._samples("magnetometer"))
        for samples in self._rows("barometer", {"pressure": (-math.inf, math.inf)}):
            possible = samples.filter(pl.col("pressure").is_between(*MOTION_RANGES["pressure"]))
            self._add_motion(possible, 0.0, {"pressure": pl.col("pressure")})
        # For iOS the app's documents disagree on which axis the yaw is of.
        if platform == "android" and track.first is not None:
            self._read_orientation()
            if self._parse_report.motion["yaw"]:
                self._recording.yaw_correction_deg = declination_deg(*track.first)

    def _read_locations(self) -> Track:
        names = {
            source: next((name for name in self._members if re.fullmatch(pattern, name)), "")
            for source, pattern in LOCATIONS.items()
        }
        if not any(names.values()):
            raise InputError(
                "it is a Sensor Logger export without Location.csv; record with Location on"
            )
        track = self._read_track(names[GNSS], GNSS)
        self._read_track(names["network"], "network")
        if track.first is not None:
            self._read_track(names["fused"], "fused")
            return track
        self._parse_report.notes.append(_FUSED)
        return self._read_track(names["fused"], GNSS)

    def _read_track(self, name: str, source: str) -> Track:
        with self._account(name) as parse_report:
            track = Track(self._recording, source, parse_report)
            for cells in self._cells(name, _COLUMNS, PLACE, parse_report):
                track.add(cells)
            track.finish()
        return track

    def _metadata(self) -> tuple[str | None, bool]:
        for cells in self._cells("metadata", _METADATA, (), ParseReport()):
            for row in cells.iter_rows(named=True):
                platform, standard = (
                    (row.get(name) or "").strip().lower()
                    for name in ("platform", "standardisation")
                )
                # A spreadsheet may have translated "true".
                if platform == "android" or (platform == "ios" and standard in _IS_STANDARD):
                    return platform, _IS_STANDARD.get(standard, False)
        return None, False

    def _read_vectors(self, prefix: str, *choices: Iterator[pl.DataFrame]) -> None:
        """Read the first choice that has samples. A sensor that gave none leaves an empty file."""
        axes = {f"{prefix}x": pl.col("y"), f"{prefix}y": pl.col("x"), f"{prefix}z": 0 - pl.col("z")}
        low, high = MOTION_RANGES[f"{prefix}x"]
        is_possible = pl.all_horizontal(pl.col(*"xyz").is_between(low, high))
        for choice in choices:
            if (first := next(choice, None)) is not None:
                for samples in chain([first], choice):
                    cause = f"a sample of {prefix}x, {prefix}y or {prefix}z is out of range"
                    samples = reject_where(samples, ~is_possible, cause, self._parse_report)
                    self._add_motion(samples, "gam".index(prefix), axes)
                return

    def _read_orientation(self) -> None:
        roll, pitch, yaw = (pl.col(name).degrees() for name in _ANGLES)
        ranges = dict.fromkeys(_ANGLES, (-math.tau, math.tau))
        for samples in self._rows("orientation", ranges):
            # Android's pitch is positive with the top edge down.
            self._add_motion(samples, 0.5, {"roll": roll, "pitch": 0 - pitch, "yaw": yaw % 360})

    def _add_motion(self, samples: pl.DataFrame, rank: float, columns: dict[str, pl.Expr]) -> None:
        """At one instant the attitude comes first, then what is read in it, and then a fix."""
        line = pl.lit(rank - 3, pl.Float64)
        self._recording.add_motion(samples.select(time=ELAPSED, line=line, **columns))

    def _samples(self, name: str, factor: float = 1) -> Iterator[pl.DataFrame]:
        for samples in self._rows(name, dict.fromkeys("xyz", MOTION_RANGES["mx"])):
            yield samples.with_columns(pl.col(*"xyz") * factor)

    def _rows(self, name: str, ranges: dict[str, tuple[float, float]]) -> Iterator[pl.DataFrame]:
        ranges = {ELAPSED: TIME_RANGE, **ranges}
        with self._account(name) as parse_report:
            for cells in self._cells(name, _COLUMNS, tuple(ranges), parse_report):
                rows = checked(cells, ranges, ranges, parse_report).select("line", *ranges)
                fresh = rows.filter(pl.col(ELAPSED) >= -STALE_S)
                self._parse_report.pass_over("from before the start", len(rows) - len(fresh))
                if len(fresh):
                    yield fresh

    def _cells(
        self,
        name: str,
        known: Mapping[str, str],
        required: tuple[str, ...],
        parse_report: ParseReport,
    ) -> Iterator[pl.DataFrame]:
        if (member := self._members.get(name)) is None:
            return
        table = Table(known, required, parse_report)
        pieces = self._archive.pieces(member, self._parse_report.notes, self._chunk_bytes)
        with named(member):
            for lines in lines_of(pieces):
                if (cells := table.cells(lines)) is not None:
                    yield cells

    @contextmanager
    def _account(self, name: str) -> Iterator[ParseReport]:
        """Give a parse report for one file, whose bad rows then count under the file's name."""
        parse_report = ParseReport()
        try:
            yield parse_report
        finally:
            if parse_report.bad_rows:
                file = self._members[name].path.name
                causes = [
                    (line, f"in {file}, {cause}") for line, cause in parse_report.first_bad_rows
                ]
                self._parse_report.reject(causes, parse_report.bad_rows)


def _summed(
    accelerations: Iterator[pl.DataFrame], gravities: Iterator[pl.DataFrame]
) -> Iterator[pl.DataFrame]:
    """Add gravity to the accelerations that the phone took it from. The two are read in step."""
    if (gravity := next(gravities, None)) is None:
        return
    for samples in accelerations:
        samples = samples.sort(ELAPSED)
        start, end = samples[ELAPSED][0] - LONGEST_GRAVITY_GAP_S, samples[ELAPSED][-1]
        while gravity[ELAPSED][-1] <= end and (more := next(gravities, None)) is not None:
            gravity = pl.concat([gravity.filter(pl.col(ELAPSED) >= start), more])
        joined = samples.join_asof(
            gravity.sort(ELAPSED), on=ELAPSED, strategy="nearest", tolerance=LONGEST_GRAVITY_GAP_S
        ).drop_nulls()
        if len(joined):
            yield joined.with_columns(pl.col(axis) + pl.col(f"{axis}_right") for axis in "xyz")


def _name(member: Member) -> str:
    """Return `locationgps` for `Location GPS.csv`, and '' for what is no CSV file."""
    match = re.fullmatch(r"(.*)\.csv(\.gz)?", member.path.name.lower())
    return re.sub(r"[\W_]", "", match[1]) if match else ""
