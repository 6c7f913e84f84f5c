"""Points that carry only the time that they report, as watches, loggers and apps record them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import repeat
from types import MappingProxyType
from typing import cast

import polars as pl

from gnss_pads.io.activity import RECOVERED, Extras, Waypoint
from gnss_pads.io.recording import Recording
from gnss_pads.io.rows import Rows
from gnss_pads.io.timebase.datetimes import EARLIEST_UNIX_S, Times
from gnss_pads.io.timebase.local_time import LocalTime
from gnss_pads.io.timebase.row_clock import RowClock
from gnss_pads.io.timebase.source_clocks import align_sources
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import FIX_RANGES, GNSS, is_independent

NO_TIMES = (
    "its positions have no times, as in a planned route or a drawn line; "
    "export the recording again with its time stamps"
)
NO_EXTRAS: Extras = MappingProxyType({})
_ISO_TIME = r"^(199|20[0-9])[0-9]-[0-9]{2}-[0-9]{2}T[0-9:.]+(Z|[+-][0-9:]+)?$"


class Track:
    """Keeps the points in their order, and puts them on one clock."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._parse_report = recording, recording.parse_report
        self.annotations = recording.annotations
        self._rows, self._times = Rows(recording), Times()
        self._clock, self._local = RowClock(), LocalTime(self._parse_report)
        self._count = 0  # in place of the line, since a document may be one line
        self._held: tuple[float, float] | None = None  # the last fix that had satellites
        self._refusal = ""  # if there turns out to be no fix

    def begin(self, *, is_segment: bool = True) -> None:
        """What follows is another track, or another document."""
        self._clock.begin_track(self._parse_report)
        if self.annotations and is_segment:
            self.annotations.begin_segment()

    def begin_outing(self) -> None:
        if self.annotations:
            self.annotations.begin_outing()

    def describe(self, *, name: str = "", sport: str = "") -> None:
        if self.annotations:
            outing, sport = self.annotations.outing, sport.lower().replace("biking", "cycling")
            outing.name = name or outing.name
            outing.sport = outing.sport if sport in ("", "other", "generic") else sport

    def add_waypoint(self, lat: str, lon: str, height: str, time: str, *words: str) -> None:
        """`words` are its name, description and symbol."""
        place = known({"lat": lat, "lon": lon, "altitude": height})
        if (
            self.annotations
            and abs(place.get("lat", 99)) <= 90
            and abs(place.get("lon", 999)) <= 180
        ):
            mark = (
                place["lat"],
                place["lon"],
                place.get("altitude") or None,
                self._times.certain(time),
            )
            self.annotations.waypoints.append(Waypoint(*mark, *words))

    def lacks_times(self) -> None:
        self._refusal = self._refusal or NO_TIMES

    def utc_of(self, line: int, text: str) -> float | None:
        """Return Unix seconds, or count the point as bad."""
        try:
            if (utc := self._times.seconds(text)) is not None:
                return utc
        except InputError as error:
            self._refusal = str(error)
        if not text:
            self.lacks_times()
        self._reject(line, "time", text)
        return None

    def add_text(
        self,
        line: int,
        time: str,
        lat: str,
        lon: str,
        source: str = GNSS,
        extras: Extras = NO_EXTRAS,
        /,
        **values: float | None,
    ) -> None:
        north, east = number(lat), number(lon)
        if north is None or east is None:
            self._reject(line, *(("lat", lat) if north is None else ("lon", lon)))
        elif north == east == 0:
            self.miss()
        elif (utc := self.utc_of(line, time)) is not None:
            self.add(line, utc, north, east, source, extras, **values)

    def add_texts(self, points: pl.DataFrame) -> bool:
        """Take GNSS fixes as text by native column. Unless all are ordinary, take none."""
        if not {"time", "lat", "lon"} <= set(points.columns):
            return False
        texts = points.drop("time")
        fixes = texts.cast(pl.Float64, strict=False)
        is_ordinary = pl.all_horizontal(
            *(pl.col(name).is_between(*FIX_RANGES[name]) for name in ("lat", "lon")),
            (pl.col("lat") != 0) | (pl.col("lon") != 0),
            pl.col("^satellites$").ne_missing(0),
            points["time"].str.contains(_ISO_TIME),
        )
        if not (
            fixes.count().equals(texts.count())
            and fixes.select(is_ordinary.fill_null(False).all()).item()
        ):
            return False
        if None in (shown := list(map(self._times.certain, points["time"].to_list()))):
            return False
        first = self._count + 1
        utc, times = zip(*map(self._stamp, cast("list[float]", shown), repeat(GNSS)), strict=True)
        if "satellites" in fixes and len(counted := fixes.drop_nulls("satellites")):
            self._held = counted["lat"][-1], counted["lon"][-1]
        self._rows.fixes(
            fixes.with_columns(
                pl.col("^altitude$").replace(0, None),  # a placeholder
                line=pl.int_range(first, self._count + 1).cast(pl.Float64),
                time=pl.Series(times),
                utc=pl.Series(utc),
                source=pl.lit(GNSS),
            )
        )
        return True

    def add(
        self,
        line: int,
        utc: float,
        lat: float,
        lon: float,
        source: str = GNSS,
        extras: Extras = NO_EXTRAS,
        /,
        **values: float | None,
    ) -> None:
        for name, value in (("lat", lat), ("lon", lon), ("utc", utc)):
            if not FIX_RANGES[name][0] <= value <= FIX_RANGES[name][1]:
                self._parse_report.reject([(line, f"{name} {value:g} is out of range")])
                return
        satellites = values.get("satellites")
        if lat == lon == 0 or (satellites == 0 and (lat, lon) == self._held):
            self.miss()
            return
        if satellites:
            self._held = lat, lon
        utc, time = self._stamp(utc, source)
        if utc > EARLIEST_UNIX_S and not is_independent(source):
            values["utc"] = utc
        if self.annotations and not is_independent(source):
            self.annotations.add(lat, lon, extras)
        self._rows.fix(self._count, time, lat, lon, source=source, sky=b"", flags=(), **values)

    def miss(self, time: str | float = "", extras: Extras = NO_EXTRAS) -> None:
        if self.annotations and extras:
            utc = self._times.certain(time) if isinstance(time, str) else time
            if utc is not None and utc > EARLIEST_UNIX_S:
                self.annotations.add_unplaced(utc, extras)
        self._parse_report.pass_over("points without a fix", 1)

    def sense(self, utc: float, **columns: float | None) -> None:
        """Take a sensor's readings, before the fix of the same time."""
        if any(each is not None for each in columns.values()):
            time = self._stamp(utc, GNSS)[1]
            self._rows.motion(self._count, time, **columns)

    def flush(self) -> None:
        self._rows.flush()

    def finish(self) -> None:
        self.flush()
        if self._refusal and not self._parse_report.fixes:
            raise InputError(self._refusal)
        self._recording.judge_fused_without_gnss()
        align_sources(self._recording)

    def _stamp(self, reported: float, source: str) -> tuple[float, float]:
        self._count += 1
        utc = self._local.utc(reported, source)
        return utc, self._clock.stamp(utc, is_gnss=source == GNSS)

    def _reject(self, line: int, name: str, text: str) -> None:
        cause = f"{text[:40]!r} cannot be read" if text else "is missing"
        self._parse_report.reject([(line, f"a track point's {name} {cause}")])


def number(text: str | None) -> float | None:
    try:
        return float((text or "").replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None


def known(texts: Mapping[str, str]) -> dict[str, float]:
    """Return those that are numbers. An `origin` of `recovered` is one too."""
    numbers = ((name, number(text)) for name, text in texts.items())
    found = {name: each for name, each in numbers if each is not None and math.isfinite(each)}
    return found | {RECOVERED: 1.0} if texts.get("origin") == RECOVERED else found
