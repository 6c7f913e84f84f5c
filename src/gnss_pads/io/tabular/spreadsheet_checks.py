"""What spreadsheets do to a track that leaves it readable, but wrong."""

from __future__ import annotations

import polars as pl

from gnss_pads.io.tabular.cells import numbers
from gnss_pads.model.clock import DAY_S
from gnss_pads.model.errors import InputError

METRES_PER_DEGREE = 111e3
COARSE_DECIMALS, LEAST_PLACES = 4, 4
_ROUNDED_TIME = r"^\s*\d([.,]\d{1,5})?[eE]\+?(09|9|1\d)\s*$"
_WHOLE_MINUTE = r"(?i)\d[ T]+\d\d?:\d\d *([ap]m)? *$"
_NO_HOUR = r"^\s*\d\d:\d\d[.,]\d\s*$"
_DAY_COUNTS = (29_000.0, 73_000.0)  # a spreadsheet's 1980 to 2100
_UNIX_DAY, _TELLING_CELLS = 25_569, 100
_SHORTEST_SECONDS = 0.002  # between two fixes
_HOUR_IN_DAYS, _MINUTE_IN_DAYS = 0.045, 0.0008  # a little over; as seconds, too short a step


def as_dates(cells: pl.Series, *, are_whole_days: bool) -> pl.Series:
    """Return a spreadsheet's counts of days as dates, if they cannot be a logger's seconds."""
    days = numbers(cells.head(_TELLING_CELLS))
    if not days.count() or not days.is_between(*_DAY_COUNTS).all():
        return cells
    steps = days.diff().abs().drop_nulls()
    if not (are_whole_days or 2 * steps.is_between(1e-9, _SHORTEST_SECONDS).sum() > len(steps)):
        return cells
    days = numbers(cells).clip(*_DAY_COUNTS)
    moments = ((days - _UNIX_DAY) * DAY_S * 1e3).round().cast(pl.Int64).cast(pl.Datetime("ms"))
    return (
        moments.dt.to_string("%F %T%.3f").zip_with(days == numbers(cells), cells).fill_null(cells)
    )


def refuse_rounded_times(fixes: pl.DataFrame) -> None:
    """Raise if these GNSS rows' times would be misread."""
    times = fixes["time"].drop_nulls()
    if len(times) < 2:
        return
    counts = numbers(times).drop_nulls()
    steps = counts.diff().filter(counts.diff() > 0)

    def are_days(low: float, high: float, longest_step: float) -> bool:
        return counts.is_between(low, high).all() and (steps < longest_step).sum() > len(steps) / 2

    remedy = "export the original again with that column as text"
    if times.str.contains(_ROUNDED_TIME).sum() > len(times) / 2:
        harm = "a spreadsheet has rounded the time to {}"
    elif times.str.contains(_WHOLE_MINUTE).all() and times.n_unique() < 0.8 * len(times):
        harm = "a spreadsheet has dropped the seconds from the time {}"
    elif times.str.contains(_NO_HOUR).all():
        harm = "a spreadsheet has dropped the hour from the time {}"
    elif are_days(*_DAY_COUNTS, _HOUR_IN_DAYS) or are_days(0, 1, _MINUTE_IN_DAYS):
        harm = "a spreadsheet has turned the time into a count of days, {}"
    elif _are_clock_readings(counts, steps):
        harm, remedy = "the time {} seems to be HHMMSS, not seconds", "write it as HH:MM:SS"
    else:
        return
    line, time = fixes.drop_nulls("time").select("line", "time").row(0)
    raise InputError(f"line {line}: {harm.format(time.strip())}; {remedy}")


def _are_clock_readings(counts: pl.Series, steps: pl.Series) -> bool:
    """Seconds that come often would not skip from 59 to 100 every time."""
    return bool(
        (steps > 40).sum() >= 1
        and (steps < 10).sum() >= 30
        and counts.is_between(1000, 240_000).all()
        and (counts % 100 < 60).all()
        and (counts % 10_000 < 6000).all()
    )


def rounding_m(fixes: pl.DataFrame) -> float | None:
    """Return the error of a moving track whose checked coordinates have few decimals."""
    if fixes.n_unique(["lat", "lon"]) < LEAST_PLACES:
        return None
    degrees = pl.concat([fixes["lat"], fixes["lon"]])
    for decimals in range(COARSE_DECIMALS + 1):
        if ((degrees - degrees.round(decimals)).abs() < 1e-12).all():
            return float(METRES_PER_DEGREE / 10**decimals / 2)
    return None
