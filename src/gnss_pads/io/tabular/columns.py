"""The native columns' cells as checked numbers."""

from __future__ import annotations

import polars as pl

from gnss_pads.io.parse_report import ParseReport
from gnss_pads.io.tabular.cells import checked, divided, numbers
from gnss_pads.io.timebase.datetimes import LARGEST_SECONDS
from gnss_pads.model.observations import (
    BAROMETER_RANGES,
    OPTIONAL_FIX_COLUMNS,
    RECEIVER_RANGES,
    TIME_RANGE,
)

TIME_COLUMNS = ("time", "date", "utc")  # any one will do
COUNT_RANGE = (TIME_RANGE[0], 1e19)  # up to nanoseconds


def checked_rows(
    cells: pl.DataFrame,
    ranges: dict[str, tuple[float, float]],
    required: tuple[str, ...],
    parse_report: ParseReport,
) -> pl.DataFrame:
    """Check `time` and the columns in `ranges`. Times come out in seconds."""
    times = {"time": COUNT_RANGE}
    if "utc" in ranges and "utc" in cells.columns:
        times["utc"] = (0.0, COUNT_RANGE[1])
    loose = [name for name in ranges if name in RECEIVER_RANGES | BAROMETER_RANGES]
    rows = checked(
        cells.with_columns(possible(cells[name], ranges[name]) for name in loose if name in cells),
        times | {name: limits for name, limits in ranges.items() if name not in (*times, *loose)},
        required,
        parse_report,
        times=times,
        lenient=OPTIONAL_FIX_COLUMNS if "accuracy" in ranges else (),
    )
    return rows.with_columns(in_seconds(rows[name]) for name in times)


def possible(cells: pl.Series, limits: tuple[float, float]) -> pl.Series:
    """Return the cells as numbers, null where they are none or outside the limits."""
    values = numbers(cells)
    return values.set(~values.is_between(*limits).fill_null(True), None)


def in_seconds(counts: pl.Series) -> pl.Series:
    """Unix milli-, micro- and nanoseconds are told by their size."""
    seconds = counts
    for unit in (1e3, 1e6, 1e9):
        if (is_finer := (counts > LARGEST_SECONDS * unit / 1e3).fill_null(False)).any():
            seconds = divided(counts, unit).zip_with(is_finer, seconds)
    return seconds
