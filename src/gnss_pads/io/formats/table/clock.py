"""A table's times: their unit and zone, and a clock for the rows that keep their order."""

from __future__ import annotations

from datetime import UTC, tzinfo

import polars as pl

from gnss_pads.io.recording import Recording
from gnss_pads.io.tabular.cells import checked, divided, reject_where
from gnss_pads.io.tabular.columns import COUNT_RANGE, in_seconds
from gnss_pads.io.tabular.tidying import Tidier
from gnss_pads.io.tabular.unstated_units import LEAST_STEPS, TIME_UNITS, counts_per_second
from gnss_pads.io.timebase.datetimes import EARLIEST_UNIX_S
from gnss_pads.io.timebase.local_time import LocalTime
from gnss_pads.io.timebase.row_clock import RowClock, rollovers_s
from gnss_pads.model.observations import GNSS, TIME_RANGE, source_kind


class TableClock:
    def __init__(self, recording: Recording) -> None:
        self._recording, self._parse_report = recording, recording.parse_report
        self._rows = RowClock()
        self._zone: tzinfo = UTC
        self._locals: dict[tzinfo, LocalTime] = {}
        self._is_native = self._is_unit_settled = self._must_be_seconds = False
        self._counts_per_second: float | None = None
        self._first: float | None = None
        self._newest: float | None = None  # the first row's time, in a table that runs backwards

    def begin(self, tidier: Tidier, *, is_native: bool) -> None:
        """Take a header, which may be that of another file."""
        self._rows.begin_track(self._parse_report)
        self._zone = tidier.zone
        title = tidier.titles.get("time")
        self._is_native, self._must_be_seconds = (
            is_native,
            bool(is_native and title and title.is_native),
        )
        self._is_unit_settled, self._counts_per_second = bool(title and title.unit), None

    def with_seconds(self, cells: pl.DataFrame) -> pl.DataFrame:
        """Return the rows that have a time, with that in seconds."""
        if not self._is_unit_settled:
            self._settle_unit(cells.filter(source=GNSS))
        rows = checked(cells, {"time": COUNT_RANGE}, ("time",), self._parse_report, times=("time",))
        unit = self._counts_per_second
        times = divided(rows["time"], unit) if unit else in_seconds(rows["time"])
        is_local = self._parse_report.times["time"].lacks_zone
        if is_local or not self._is_native:
            zone = self._zone if is_local else UTC  # Unix time, or a cell's own zone, goes first
            local = self._locals.setdefault(zone, LocalTime(self._parse_report, zone))
            shown = zip(times, rows["source"], strict=True)
            even = [local.utc(*each, is_local=is_local) for each in shown]
            times = pl.Series("time", even, pl.Float64)
        if self._is_native and len(times):
            self._first = times[0] if self._first is None else self._first
            if (weeks := rollovers_s(times.to_numpy() - self._first)).any():
                self._parse_report.note("Its dates are 1024 weeks apart; that rollover was undone.")
                times = times - weeks
        return rows.with_columns(times)

    def _settle_unit(self, fixes: pl.DataFrame) -> None:
        self._is_unit_settled = True
        self._counts_per_second = counts_per_second(fixes, by_utc_only=self._must_be_seconds)
        if self._counts_per_second:
            self._parse_report.note(
                f"Its times were taken for {TIME_UNITS[self._counts_per_second]}. "
                "If they are not, put the unit in the column's title, as in time (s)."
            )

    def stamped(self, fixes: pl.DataFrame) -> pl.DataFrame:
        """Return fixes in row order with the clock's `time`, and what they reported as `utc`."""
        times = self._times(fixes)
        if times and self._recording.unix_offset_s is None and fixes["time"][0] > EARLIEST_UNIX_S:
            self._recording.unix_offset_s = (
                None if self._counts_per_second else fixes["time"][0] - times[0]
            )
        claim = "utc" if "utc" in fixes.columns else "time"
        claimants = [
            name for name in fixes["source"].unique() if source_kind(name) in (GNSS, "fused")
        ]
        is_dated = pl.lit(claim == "utc" or not self._counts_per_second) & (
            pl.col(claim) > EARLIEST_UNIX_S
        )
        fixes = fixes.with_columns(
            utc=pl.when(pl.col("source").is_in(claimants), is_dated).then(claim),
            time=pl.Series(times, dtype=pl.Float64),
        )
        is_impossible = ~pl.col("time").is_between(*TIME_RANGE)
        return reject_where(fixes, is_impossible, "time is out of range", self._parse_report)

    def _times(self, fixes: pl.DataFrame) -> list[float]:
        reported, steps = fixes["time"], fixes["time"].diff().drop_nulls()
        is_first = (
            self._newest is None and not self._parse_report.fixes and len(steps) >= LEAST_STEPS
        )
        if (
            is_first
            and (steps <= 0).all()
            and (steps < 0).sum() >= max(LEAST_STEPS - 1, len(steps) / 20)
        ):
            self._newest = reported[0]
            self._parse_report.note(
                "Its rows stand newest first, so they are read from the bottom."
            )
        if self._newest is not None:
            return (reported - self._newest).round(6).to_list()
        rows = zip(reported, fixes["source"], strict=True)
        return [self._rows.stamp(time, is_gnss=source == GNSS) for time, source in rows]
