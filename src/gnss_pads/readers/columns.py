"""The columns of a table of positions: their usual names, and the usual ways to fill them."""

from __future__ import annotations

import polars as pl

from gnss_pads.errors import InputError
from gnss_pads.observations import FIX_RANGES, MOTION_RANGES, OPTIONAL_FIX_COLUMNS, TIME_RANGE
from gnss_pads.readers.cells import checked, divided
from gnss_pads.readers.ledger import Ledger
from gnss_pads.readers.times import LARGEST_SECONDS

_NATIVE = ("time", "source", *FIX_RANGES, "flags", *MOTION_RANGES, "station", "rss")
_OTHER_NAMES = {
    "time": (
        "timestamp datetime date_time date/time time_utc utc_time timestamp_utc datetime_utc "
        "time_s timestamp_s time_stamp unix_time unixtime gps_time epoch"
    ),
    "milliseconds": "timestamp_ms time_ms",
    "date": "date utc_date date_utc",
    "lat": "latitude lat_deg latitude_deg latitude_degrees gps_lat gps_latitude",
    "lon": (
        "longitude lng long lon_deg lng_deg longitude_deg longitude_degrees "
        "gps_lon gps_lng gps_longitude"
    ),
    "lat_side": "n/s ns lat_dir latitude_ref lat_hemisphere",
    "lon_side": "e/w ew lon_dir longitude_ref lon_hemisphere",
    "source": "provider",
    "accuracy": "accuracy_m horizontal_accuracy horizontalaccuracy",
    "course": "bearing",
    "speed": "speed_m/s speed_mps",
}
# Where several titles mean one column, the first listed wins.
KNOWN_COLUMNS = {name: name for name in _NATIVE} | {
    title: name for name, titles in _OTHER_NAMES.items() for title in titles.split()
}
TIME_COLUMNS = ("time", "milliseconds", "date", "utc")  # any one will do

_LARGEST_COUNT = 1e19  # of nanoseconds
_ROUNDED_TIME = r"^\s*\d([.,]\d{1,5})?[eE]\+?(09|9|1\d)\s*$"
_WHOLE_MINUTE = r"(?i)\d[ T]+\d\d?:\d\d *([ap]m)? *$"
_DAY_COUNTS = (29_000.0, 73_000.0)  # a spreadsheet's 1980 to 2100
_SHORTEST_INTERVAL_S = 0.004


def tidied(cells: pl.DataFrame) -> pl.DataFrame:
    """Return the cells with one `time` column, and with a sign on each coordinate."""
    if "time" not in cells.columns:
        name = next(name for name in TIME_COLUMNS if name in cells.columns)
        time = pl.col(name)
        if name == "milliseconds":
            time = time.str.replace(r"^\s*(-?\d+(?:[.,]\d*)?)\s*$", "${1}e-3")
        cells = cells.with_columns(time=time)
    elif "date" in cells.columns:
        is_undated = pl.col("time").str.contains(r"^\s*\d\d?:\d\d")
        joined = pl.concat_str("date", "time", separator=" ", ignore_nulls=True)
        cells = cells.with_columns(time=pl.when(is_undated).then(joined).otherwise("time"))
    for name, positive, negative in (("lat", "N", "S"), ("lon", "E", "W")):
        if name in cells.columns and (
            f"{name}_side" in cells.columns
            or cells[name].str.contains(f"(?i)[°{positive}{negative}]").any()
        ):
            cells = cells.with_columns(_signed(name, positive, negative, cells.columns))
    return cells


def _signed(name: str, positive: str, negative: str, columns: list[str]) -> pl.Expr:
    text = pl.col(name).str.replace(r"°(\D*)$", "$1")
    if f"{name}_side" in columns:
        sided = pl.concat_str(text.str.replace("-", "", literal=True), f"{name}_side")
        is_sided = pl.col(f"{name}_side").str.contains(f"(?i)^ *[{positive}{negative}] *$")
        text = pl.when(is_sided, text.str.contains(r"^[^-]*\d[\s.]*$")).then(sided).otherwise(text)
    for side, sign in ((positive, ""), (negative, "-")):
        pattern = rf"(?i)^\s*(?:{side}\s*([\d.,]+)|([\d.,]+)\s*{side})\s*$"
        text = text.str.replace(pattern, f"{sign}${{1}}${{2}}")
    return text.alias(name)


def refuse_spoilt_times(fixes: pl.DataFrame) -> None:
    """Raise if a spreadsheet has left these GNSS rows' times unusable, but still readable."""
    times = fixes["time"].drop_nulls()
    days = times.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).drop_nulls()
    steps = days.diff().filter(days.diff() > 0)
    if len(times) < 2:
        return
    if times.str.contains(_ROUNDED_TIME).sum() > len(times) / 2:
        harm = "has rounded the time to {}"
    elif times.str.contains(_WHOLE_MINUTE).all() and times.n_unique() < 0.8 * len(times):
        harm = "has dropped the seconds from the time {}"
    elif (
        len(steps)
        and days.is_between(*_DAY_COUNTS).all()
        and ((steps < _SHORTEST_INTERVAL_S).sum() > len(steps) / 2)
    ):
        harm = "has turned the time into a count of days, {}"
    else:
        return
    line, time = fixes.drop_nulls("time").select("line", "time").row(0)
    raise InputError(
        f"line {line}: a spreadsheet {harm.format(time.strip())}; "
        "export the original again with that column as text"
    )


def checked_rows(
    cells: pl.DataFrame,
    ranges: dict[str, tuple[float, float]],
    required: tuple[str, ...],
    ledger: Ledger,
) -> pl.DataFrame:
    """Check `time` and the columns in `ranges`. Times come out in seconds."""
    times = {"time": (TIME_RANGE[0], _LARGEST_COUNT)}
    if "utc" in ranges and "utc" in cells.columns:
        times["utc"] = (0.0, _LARGEST_COUNT)
    rows = checked(
        cells,
        times | {name: limits for name, limits in ranges.items() if name not in times},
        required,
        ledger,
        times=times,
        lenient=OPTIONAL_FIX_COLUMNS if "accuracy" in ranges else (),
    )
    return rows.with_columns(_in_seconds(rows[name]) for name in times)


def _in_seconds(counts: pl.Series) -> pl.Series:
    """Unix milli-, micro- and nanoseconds are told by their size."""
    seconds = counts
    for unit in (1e3, 1e6, 1e9):
        if (is_finer := (counts > LARGEST_SECONDS * unit / 1e3).fill_null(False)).any():
            seconds = divided(counts, unit).zip_with(is_finer, seconds)
    return seconds
