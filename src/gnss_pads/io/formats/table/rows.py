"""One device's tidied cells to its recording."""

from __future__ import annotations

import numpy as np
import polars as pl

from gnss_pads.io.activity import BODY_SENSORS
from gnss_pads.io.formats.table.clock import TableClock
from gnss_pads.io.recording import Recording
from gnss_pads.io.tabular.cells import numbers, reject_where
from gnss_pads.io.tabular.columns import checked_rows, possible
from gnss_pads.io.tabular.delimited import Header
from gnss_pads.io.tabular.spreadsheet_checks import refuse_rounded_times, rounding_m
from gnss_pads.io.tabular.tidying import Tidier
from gnss_pads.io.tabular.unstated_units import speed_unit
from gnss_pads.io.timebase.source_clocks import align_sources
from gnss_pads.io.track import known
from gnss_pads.model.observations import (
    BAROMETER_RANGES,
    FIX_RANGES,
    GNSS,
    MOTION,
    MOTION_RANGES,
    NO_FIX,
    RSS_RANGE,
    SATELLITE,
    SIGNAL_COLUMNS,
    canonical_source,
)
from gnss_pads.model.sky import SKY_RANGES, parse_satellite

REQUIRED = ("time", "lat", "lon")
SENSORS = tuple(name for name in MOTION_RANGES if name not in ("speed", *BAROMETER_RANGES))
_ANNOTATIONS = (*BODY_SENSORS, "origin", "radius", "segment")
_TELLING_ROWS = 200  # are gathered before a table's conventions are settled
_COARSEST_M = 100.0
_VOID = ("0", "false", "no", "no fix", "nofix", "none", "v", "void", "invalid")
_MISPLACED_MOTION = (
    "Sensor columns count only on rows whose source is motion; others were not used."
)


class TableRows:
    def __init__(self, recording: Recording) -> None:
        self._recording, self._parse_report = recording, recording.parse_report
        self._clock = TableClock(recording)
        self._table: tuple[Header, Tidier] | None = None
        self._opening: list[pl.DataFrame] | None = None if recording.is_live else []
        self._is_native = False
        self._sole_source, self._segment = GNSS, ""
        self._speed_unit: float | None = None

    def add(self, cells: pl.DataFrame, header: Header, tidier: Tidier) -> None:
        if self._table != (header, tidier):
            self._release()
            self._begin(header, tidier)
        if self._opening is None:
            self._read(cells)
        else:
            self._opening.append(cells)
            if sum(map(len, self._opening)) >= _TELLING_ROWS:
                self._release()

    def finish(self) -> None:
        self._release()
        if not self._is_native:
            self._recording.judge_fused_without_gnss()
        align_sources(self._recording)

    def _release(self) -> None:
        if self._opening:
            cells, self._opening = pl.concat(self._opening, how="diagonal"), None
            self._read(cells)

    def _begin(self, header: Header, tidier: Tidier) -> None:
        """A table with a `source` column has a clock of its own. Any other keeps its row order."""
        self._table, self._speed_unit = (header, tidier), None
        has_places = bool({"lat", "lat_lon", "lon_lat"}.intersection(header.names))
        self._is_native = "source" in header.titles or not has_places
        self._sole_source = GNSS if has_places else MOTION
        self._clock.begin(tidier, is_native="source" in header.titles)
        if "source" in header.titles:
            name = "native CSV"
        elif not has_places:
            name = "table of sensors"
        else:
            is_gpslogger = {"provider", "elevation", "bearing"} <= set(header.titles)
            name = "GPSLogger CSV" if is_gpslogger else "table of positions"
            if "source" not in header.names:
                self._parse_report.note("It has no source column, so every row counts as GNSS.")
        self._parse_report.format = name

    def _read(self, cells: pl.DataFrame) -> None:
        source = pl.lit(self._sole_source)
        if "source" in cells.columns:
            unnamed = "" if self._is_native else GNSS  # an empty provider names none
            given = cells["source"].fill_null("").unique()
            plain = [canonical_source(each) or unnamed for each in given.str.normalize("NFKC")]
            source = pl.col("source").fill_null("").replace_strict(given, plain)
        cells = cells.with_columns(source=source)
        refuse_rounded_times(cells.filter(source=GNSS))
        cells = reject_where(cells, pl.col("source") == "", "source is missing", self._parse_report)
        cells = self._clock.with_seconds(cells)
        if "elevation" in cells.columns and not {"altitude", "satellite"} & set(cells.columns):
            cells = cells.rename({"elevation": "altitude"})
        if "heading" in cells.columns and "course" not in cells.columns and not self._is_native:
            cells = cells.with_columns(course=numbers(cells["heading"]).cast(pl.String)).drop(
                "heading"
            )
        if self._is_native:
            cells = self._take_signals(self._take_scans(cells))
            self._take_wheels(cells)
        is_motion = pl.col("source") == MOTION
        if len(motion := cells.filter(is_motion)):
            self._recording.add_motion(
                checked_rows(motion, MOTION_RANGES, ("time",), self._parse_report)
            )
        fixes = self._with_fix(cells.filter(~is_motion))
        fixes = checked_rows(fixes, FIX_RANGES, REQUIRED, self._parse_report)
        if any(numbers(fixes[name]).count() for name in SENSORS if name in fixes.columns):
            self._parse_report.note(_MISPLACED_MOTION)
        if not self._is_native:
            fixes = self._clock.stamped(self._as_logged(fixes))
            self._take_wheels(fixes)
        self._annotate(fixes)
        self._recording.add_fixes(fixes)

    def _annotate(self, fixes: pl.DataFrame) -> None:
        names = [name for name in _ANNOTATIONS if name in fixes.columns]
        if not (names and (annotations := self._recording.annotations)):
            return
        own = fixes.filter(source=GNSS).select("lat", "lon", pl.col(names).fill_null(""))
        for lat, lon, *cells in own.iter_rows():
            texts = dict(zip(names, cells, strict=True))
            if (segment := texts.pop("segment", "")) != self._segment:
                self._segment = segment
                annotations.begin_segment()
            if "origin" not in texts:  # then the table is not ours, and a radius may be any
                texts.pop("radius", None)
            annotations.add(lat, lon, known(texts))

    def _take_scans(self, cells: pl.DataFrame) -> pl.DataFrame:
        if not {"station", "rss"} <= set(cells.columns):
            return cells
        is_scan = (_name("station").fill_null("") != "") & (_name("lat").fill_null("") == "")
        if len(scans := cells.filter(is_scan)):
            self._recording.add_scans(
                checked_rows(scans, {"rss": RSS_RANGE}, ("time", "rss"), self._parse_report)
            )
        return cells.filter(~is_scan)

    def _take_wheels(self, rows: pl.DataFrame) -> None:
        """Its title says that this speed is not GNSS's, so it counts on any row."""
        if "wheel_speed" in rows.columns:
            speed = possible(rows["wheel_speed"], MOTION_RANGES["speed"]).alias("speed")
            samples = rows.select("time", pl.col("line") - 0.5, speed)
            self._recording.add_motion(samples.drop_nulls())

    def _take_signals(self, cells: pl.DataFrame) -> pl.DataFrame:
        """Take the satellites and the epochs without a position, and return the other rows."""
        source = pl.col("source")
        if "satellite" in cells.columns and len(rows := cells.filter(source == SATELLITE)):
            self._take_satellites(checked_rows(rows, {}, ("time",), self._parse_report))
            cells = cells.filter(source != SATELLITE)
        signals = {name: FIX_RANGES[name] for name in SIGNAL_COLUMNS if name in cells.columns}
        is_placeless = (pl.col("lat").fill_null("") == "") & (pl.col("lon").fill_null("") == "")
        is_measured = pl.any_horizontal(False, *(pl.col(n).fill_null("") != "" for n in signals))
        is_no_fix = (source == NO_FIX) | ((source == GNSS) & is_placeless & is_measured)
        if len(rows := cells.filter(is_no_fix)):
            rows = checked_rows(rows, {}, ("time",), self._parse_report)
            self._recording.add_fixes(
                rows.select(
                    pl.selectors.by_name("time", "line", "flags", require_all=False),
                    *(possible(rows[name], limits) for name, limits in signals.items()),
                    source=pl.lit(NO_FIX),
                )
            )
            cells = cells.filter(~is_no_fix)
        return cells

    def _take_satellites(self, rows: pl.DataFrame) -> None:
        names = rows["satellite"].fill_null("")
        distinct = names.unique().sort()
        numbered = np.array([parse_satellite(name) or (np.nan, np.nan) for name in distinct])
        if "used" in rows.columns:
            rows = rows.with_columns(_name("used").replace({"true": "1", "false": "0"}))
        values = (numbers(rows[n]) if n in rows else np.full(len(rows), np.nan) for n in SKY_RANGES)
        known = numbered.reshape(-1, 2)[distinct.search_sorted(names).to_numpy()]
        table = np.column_stack([rows["time"], rows["line"], known, *values])
        is_named = ~np.isnan(known[:, 0])
        self._parse_report.pass_over("satellites without a name like G07", int(np.sum(~is_named)))
        self._recording.add_satellites(table[is_named])

    def _with_fix(self, cells: pl.DataFrame) -> pl.DataFrame:
        """Leave out the rows that the logger itself marks as having no fix."""
        if "fix_type" not in cells.columns:
            return cells
        kinds = cells.select(_name("fix_type").fill_null("")).to_series()
        # 1 is a fix as NMEA's quality, and none where 3 stands for three dimensions.
        is_void = kinds.is_in([*_VOID, *["1"] * (kinds == "3").any()]) & (cells["source"] == GNSS)
        self._parse_report.pass_over("rows without a fix", int(is_void.sum()))
        return cells.filter(~is_void)

    def _as_logged(self, fixes: pl.DataFrame) -> pl.DataFrame:
        """Undo what loggers do: placeholders for a fix, few decimals, a speed in their own unit."""
        lat, lon = pl.col("lat"), pl.col("lon")
        is_void = (lat == 0) & (lon == 0)
        if "satellites" in fixes.columns:
            count = pl.col("satellites")
            held = (pl.when(count > 0).then(each).forward_fill() == each for each in (lat, lon))
            is_void |= pl.all_horizontal(count == 0, pl.col("source") == GNSS, *held).fill_null(
                False
            )
        placed = fixes.filter(~is_void)
        self._parse_report.pass_over("rows without a fix", len(fixes) - len(placed))
        if "accuracy" not in placed.columns and (rounding := rounding_m(placed)):
            placed = placed.with_columns(accuracy=pl.lit(rounding))
            self._parse_report.note(
                f"Its coordinates are rounded by up to {rounding:,.0f} m"
                f"{', so their steps may pass for jumps' * (rounding > _COARSEST_M)}."
            )
        assert self._table is not None
        if (title := self._table[1].titles.get("speed")) is None or title.unit is not None:
            return placed
        if self._speed_unit is None:
            name, self._speed_unit = speed_unit(placed.filter(source=GNSS)) or ("", 1.0)
            if name:
                self._parse_report.note(f"Its speeds fit the track as {name}, and were taken so.")
        return placed.with_columns(pl.col("speed") * self._speed_unit)


def _name(column: str) -> pl.Expr:
    return pl.col(column).str.normalize("NFKC").str.strip_chars().str.to_lowercase()
