"""Cells as people and their tools fill them, rewritten as plain numbers and times."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial

import polars as pl

from gnss_pads.io.parse_report import ParseReport
from gnss_pads.io.tabular.cells import divided, numbers, rewritten
from gnss_pads.io.tabular.columns import TIME_COLUMNS
from gnss_pads.io.tabular.coordinates import coordinates
from gnss_pads.io.tabular.delimited import Header
from gnss_pads.io.tabular.spreadsheet_checks import as_dates
from gnss_pads.io.tabular.titles import UNITS, Title, meaning
from gnss_pads.io.timebase.datetimes import Times, packed_date
from gnss_pads.model.clock import DAY_S
from gnss_pads.model.observations import FIX_RANGES

_WITH_UNITS_IN_CELLS = ("accuracy", "course", "speed", "wheel_speed", "altitude")
_COMPACT_TIME = r"^\s*((?:19|20)\d{6})(\d{6}(?:\.\d+)?)\s*$"  # no Unix time has 14 digits
_GROUPED_COUNT = r"^\s*\d{1,3}(\.\d{3}){2,}\s*$"
_ORDERS = ("ymd", "dmy", "mdy")
_PACKED_CLOCK = r"([01]?\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d+)?)"
_SPREADSHEETS_FIRST_DAY = r"^\s*(1899-12-3[01]|1900-01-0[01])[ T]"


class Tidier:
    def __init__(self, header: Header, parse_report: ParseReport) -> None:
        self._parse_report = parse_report
        given = [
            (name, text) for name, text in zip(header.names, header.given, strict=True) if name
        ]
        self.titles: Mapping[str, Title] = {n: it for n, text in given if (it := meaning(text))}
        for name, text in given:
            if name in self.titles and math.isnan(self.titles[name].unit or 0):
                parse_report.note(
                    f"The column {text.strip()[:40]!r} was not used: its unit is unknown."
                )
        clocks = [self.titles[name] for name in TIME_COLUMNS if name in self.titles]
        self.zone = next((each.zone for each in clocks if each.zone), UTC)
        self.times = parse_report.times.setdefault("time", Times())
        # Columbus loggers put the year first.
        order = "ymd" * (header.titles[:2] == ("index", "tag"))
        self.times.order = next(
            (each.order for each in clocks if each.order), order or self.times.order
        )
        self._scale: float | None = None  # of the coordinates, once rows have shown it

    def tidied(self, cells: pl.DataFrame) -> pl.DataFrame:
        """Return the cells with one `time` column, signed decimal degrees, and no units."""
        columns = []
        for name, title in self.titles.items():
            column = cells[name]
            if name in _WITH_UNITS_IN_CELLS and column.str.contains(r"\d *[°a-zA-Z/]+\s*$").any():
                column = rewritten(column, partial(_without_unit, name=name, stated=title.unit))
            if name in ("time", "utc") and column.head(100).str.contains(_GROUPED_COUNT).any():
                column = column.str.replace_all(".", "", literal=True)
            if name in TIME_COLUMNS and title.unit is None and not title.order:
                column = as_dates(column, are_whole_days=name == "date" and not _are_packed(column))
            if title.unit not in (None, 1.0):
                column = _scaled(column, title.unit)
            if name in FIX_RANGES.keys() - {"lat", "lon", "utc"} and not title.is_native:
                # Another tool may mean something else by the title, which must cost no row.
                column = column.set(numbers(column).is_null(), None)
            columns.append(column)
        cells = cells.with_columns(columns)
        cells, self._scale = coordinates(cells, self._scale, self._parse_report)
        return cells.with_columns(self._time(cells))

    def _time(self, cells: pl.DataFrame) -> pl.Series:
        name = next(name for name in TIME_COLUMNS if name in cells.columns)
        time: pl.Expr = pl.col(name).str.replace(_SPREADSHEETS_FIRST_DAY, "")
        title, sample = self.titles[name], cells[name].head(100)
        if name == "time" and "date" in cells.columns:
            dates = cells["date"].drop_nulls().unique(maintain_order=True).str.strip_chars()
            self._settle_order(dates)
            if title.is_packed_clock or (
                title.unit is None and self._are_packed_clocks(cells, dates)
            ):
                time = _with_colons(time)
            date = pl.col("date").str.replace(r"[ T]0?0:00(:00(\.0+)?)?\s*$", "")
            joined = pl.concat_str(date, time, separator=" ", ignore_nulls=True)
            time = (
                pl.when(time.str.contains(r"^\s*\d\d?(:\d|\.\d\d\.)")).then(joined).otherwise(time)
            )
        elif title.is_packed_clock and not title.order:
            time = _with_colons(time)
        elif sample.str.contains(_COMPACT_TIME).any():
            time = time.str.replace(_COMPACT_TIME, "${1}T$2")
        elif title.order or sample.str.contains(r"^\s*\d{6,8}[ _T-]\d{6}").any():
            pattern = r"^\s*(\d{8}|\d{6})[ _T-]?(\d\d)(\d\d)(\d\d(?:\.\d+)?)\b"
            self._settle_order(
                cells[name].str.extract(pattern).drop_nulls().unique(maintain_order=True)
            )
            time = time.str.replace(pattern, "$1 $2:$3:$4")
        return cells.select(time=time).to_series()

    @staticmethod
    def _are_packed_clocks(cells: pl.DataFrame, dates: pl.Series) -> bool:
        """Beside a date, a number could also count seconds. Those would not keep to six digits."""
        times = cells["time"].str.strip_chars()
        is_clock = times.str.zfill(6).str.contains(f"^{_PACKED_CLOCK}$").mean()
        is_packed = dates.str.contains(r"^\d{5,8}$").any() or times.str.contains(r"^\d{6}\b").all()
        return bool(is_packed and isinstance(is_clock, float) and is_clock > 0.9)

    def _settle_order(self, dates: pl.Series) -> None:
        """Six digits can be read three ways. The likeliest spans the fewest days, and is recent."""
        if self.times.order or not (
            packed := dates.filter(dates.str.contains(r"^\d{5,6}$")).to_list()
        ):
            return
        now, ranks = datetime.now(UTC).timestamp() + DAY_S, {}
        for order in _ORDERS:
            days = [day for text in packed if (day := packed_date(text, order)) and day < now]
            if days:
                ranks[order] = -len(days), max(days) - min(days), order == "mdy", -days[0]
        if ranks:
            self.times.order = order = min(ranks, key=ranks.__getitem__)
            if len(ranks) > 1:
                pattern = "".join(2 * letter for letter in order)
                self._parse_report.note(
                    f"Dates such as {packed[0]} were taken for {pattern}. "
                    "If they are not, put their pattern in the column's title."
                )


def _are_packed(dates: pl.Series) -> bool:
    packed = dates.head(1).str.extract(r"^(\d{5,8})$").drop_nulls()
    return any(packed_date(text, order) for text in packed for order in _ORDERS)


def _with_colons(time: pl.Expr) -> pl.Expr:
    padded = "00000" + time.str.strip_chars()
    clock = padded.str.replace(r"^0*(\d\d)(\d\d)(\d\d(?:\.\d+)?)$", "$1:$2:$3")
    return pl.when(clock != padded).then(clock).otherwise(time)


def _scaled(cells: pl.Series, unit: float | None) -> pl.Series:
    """Text that is no number stays, so that its row is reported."""
    if unit is None or math.isnan(unit):
        return cells.clear(len(cells))
    values = divided(numbers(cells), float(f"{1 / unit:.15g}")).cast(pl.String)
    return values.zip_with(values.is_not_null(), cells)


def _without_unit(text: str, name: str, stated: float | None) -> str:
    match = re.fullmatch(r"\s*(-?\d+(?:[.,]\d+)?)\s*(\D+?)\s*", text, re.ASCII)
    unit = match and UNITS[name].get(re.sub(r"\W", "", match[2].lower().replace("°", "deg")))
    if not (match and unit):
        return text
    return repr(float(match[1].replace(",", ".")) * unit / (stated or 1.0))
