"""Coordinates as they are written, to signed decimal degrees in two columns."""

from __future__ import annotations

import re
from functools import partial

import polars as pl

from gnss_pads.io.parse_report import ParseReport
from gnss_pads.io.tabular.cells import divided, numbers, rewritten

DEGREES_AND_MINUTES = 100.0  # as a scale: 4718.6 is 47° 18.6'

_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW-]?)\s*{_PART}\s*[°º]?\s*(?:(?<=[°º\s]){_PART}\s*['\u2032]?\s*"
    rf"(?:(?<=['\u2032\s]){_PART}\s*(?:\"|\u2033|'')?\s*)?)?([NSEW]?)",
    re.ASCII,
)
_NUMBER = r"[-+\u2212]?\d+(?:\.\d+)?"
# The first that matches parts a cell.
_PAIRS = (
    r"^\s*(\d[^NS]*[NS])[\s,;/]*(\d.*[EW])\s*$",
    r"^\s*([NS][^EW]*?)[\s,;/]*([EW].*)$",
    r"^[^\d-]*(-?\d+,\d+)°?(?:[\s;/|]+|,\s+)(-?\d+,\d+)",
    rf"^[^\d\u2212-]*({_NUMBER})°?[\s,;/|]+({_NUMBER})(?:[\s,;]+{_NUMBER})?\W*$",
)


def coordinates(
    cells: pl.DataFrame, scale: float | None, parse_report: ParseReport
) -> tuple[pl.DataFrame, float | None]:
    """Return the cells with `lat` and `lon`, and the scale that their numbers have shown."""
    if not {"lat", "lon"} <= set(cells.columns):
        cells = _parted(cells)
    columns = []
    for name, sides in (("lat", "NS"), ("lon", "EW")):
        column, side = cells[name], f"{name}_side"
        if side in cells.columns:
            initial = pl.col(side).str.strip_chars().str.head(1)
            given = cells.select(pl.concat_str(name, initial, ignore_nulls=True)).to_series()
            column = given.set(column.fill_null("") == "", None)
        if column.str.contains(r"[°ºNSWnsw]|[Ee]\D*$|^\s*[Ee]").any():
            column = rewritten(column, partial(_decimal, sides=sides))
        columns.append(column)
    if (scale := scale or _scale_of(*map(numbers, columns))) not in (None, 1.0):
        how = "degrees and minutes, as in NMEA" if scale == DEGREES_AND_MINUTES else "10⁻⁷ degrees"
        parse_report.note(f"Its coordinates were taken for {how}.")
        columns = [_unscaled(each, scale) for each in columns]
        if scale != DEGREES_AND_MINUTES:  # then the height is in a unit of its own too
            cells = cells.drop("altitude", strict=False)
    return cells.with_columns(columns), scale


def _parted(cells: pl.DataFrame) -> pl.DataFrame:
    name = next((each for each in ("lat_lon", "lon_lat") if each in cells.columns), None)
    if name is None:
        return cells.with_columns(lat=pl.lit(None, pl.String), lon=pl.lit(None, pl.String))
    cell = pl.col(name)
    first, second = (pl.coalesce(*(cell.str.extract(it, i) for it in _PAIRS), cell) for i in (1, 2))
    is_swapped = cell.str.contains(r"(?i)^\s*(srid=\d+;)?point") | (name == "lon_lat")
    if cells.select(first.cast(pl.Float64, strict=False).abs().median() > 90).item():
        is_swapped = pl.lit(True)
    return cells.with_columns(
        lat=pl.when(is_swapped).then(second).otherwise(first),
        lon=pl.when(is_swapped).then(first).otherwise(second),
    )


def _scale_of(lat: pl.Series, lon: pl.Series) -> float | None:
    """Return None while there is no position to tell by."""
    sizes = (
        pl.DataFrame([lat.abs(), lon.abs()])
        .drop_nulls()
        .filter(pl.col("lat") > 0, pl.max_horizontal("lat", "lon") < 1e10)
    )
    if sizes.is_empty():
        return None
    north, east = sizes.to_numpy().T

    def mostly(condition: object) -> bool:
        return bool(pl.Series(condition).mean() > 0.9)  # type: ignore[arg-type, operator]

    # Smaller whole numbers could as well be millionths, which only a title can say.
    if mostly(((north > 9e7) | (east > 18e7)) & (north % 1 == 0) & (east % 1 == 0)):
        return 1e7
    if mostly(
        (north > 100)
        & (north < 9000)
        & (east < 18_000)
        & (north % 100 < 60)
        & (east % 100 < 60)
        & (north % 1 > 0)
    ):
        return DEGREES_AND_MINUTES
    return 1.0


def _unscaled(cells: pl.Series, scale: float | None) -> pl.Series:
    values = numbers(cells)
    if scale == DEGREES_AND_MINUTES:
        values = ((values.abs() // 100 + values.abs() % 100 / 60) * values.sign()).round(10)
    else:
        values = divided(values, scale or 1.0)
    return values.cast(pl.String).zip_with(values.is_not_null(), cells)


def _decimal(text: str, sides: str) -> str:
    """Return the text as it is if it is no angle, so that the row is reported."""
    if not (match := _ANGLE.fullmatch(text.strip().upper().replace("\u2212", "-"))):
        return text
    before, *parts, after = match.groups("")
    degrees, minutes, seconds = (float(each.replace(",", ".") or 0) for each in parts)
    marks = set(before + after)
    if not (marks <= {sides[0]} or marks <= {sides[1], "-"}) or max(minutes, seconds) >= 60:
        return text
    value = repr(degrees + minutes / 60 + seconds / 3600) if parts[1] else parts[0]
    return f"-{value}" if marks - {sides[0]} else value
