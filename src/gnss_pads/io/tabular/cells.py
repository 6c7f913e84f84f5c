"""Cells of text to checked numbers and times, for every format with rows."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping

import polars as pl

from gnss_pads.io.parse_report import LISTED_BAD_ROWS, ParseReport
from gnss_pads.io.timebase.datetimes import Times

MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
# Numbers whose thousands are parted beyond doubt, and by what.
GROUPED = {
    r"^-?[1-9]\d{0,2}(,\d{3})+(,\d{3}|\.\d+)$": ",",
    r"^-?[1-9]\d{0,2}(\.\d{3})+,\d+$": r"\.",
    r"^-?[1-9]\d{0,2}([ '\u2019]\d{3})+([.,]\d+)?$": r"[ '\u2019]",
}
CUT_OFF = "the last line is cut off"


def number(column: str) -> pl.Expr:
    """Return the cells as numbers, null where they are none. Padding and a decimal comma pass."""
    text = pl.col(column).str.normalize("NFKC").str.strip_chars()
    text = text.str.replace("\u2212", "-", literal=True)
    for pattern, separators in GROUPED.items():
        text = (
            pl.when(text.str.contains(pattern))
            .then(text.str.replace_all(separators, ""))
            .otherwise(text)
        )
    return text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).fill_nan(None)


def rewritten(cells: pl.Series, rewrite: Callable[[str], str]) -> pl.Series:
    plain = {text: rewrite(text) for text in cells.drop_nulls().unique()}
    return cells.replace(plain) if plain else cells


def numbers(cells: pl.Series) -> pl.Series:
    """Like `number`, but without its cost where every cell is a plain number or empty."""
    if cells.dtype != pl.String:
        return cells.cast(pl.Float64)
    values = cells.cast(pl.Float64, strict=False)
    if values.null_count() > _empty_count(cells):
        others = (values.is_null() & cells.str.contains(r"^[^:]*\d[^:]*$")).arg_true()
        if len(others):
            values.scatter(
                others, cells.gather(others).to_frame().select(number(cells.name)).to_series()
            )
    return values.fill_nan(None)


def _empty_count(cells: pl.Series) -> int:
    return cells.null_count() + int((cells == "").sum())


def seconds(cells: pl.Series, times: Times) -> pl.Series:
    """Return numbers as they are, and dates as Unix seconds (UTC unless they say)."""
    values = numbers(cells)
    dates = cells.filter(values.is_null()).drop_nulls().unique(maintain_order=True).to_list()
    if not any(dates):
        return values
    parsed = cells.replace_strict(dates, times.all_of(dates), default=None, return_dtype=pl.Float64)
    return values.fill_null(parsed)


def divided(values: pl.Series, divisor: float) -> pl.Series:
    """Divide exactly. polars multiplies by the reciprocal, which turns 503 s into 503.00000006."""
    return pl.Series(values.name, values.to_numpy() / divisor, nan_to_null=True)


def checked(
    cells: pl.DataFrame,
    ranges: Mapping[str, tuple[float, float]],
    required: Collection[str],
    parse_report: ParseReport,
    *,
    times: Collection[str] = (),
    lenient: Collection[str] = (),
) -> pl.DataFrame:
    """Turn the columns in `ranges` into numbers, and reject the rows where that fails.

    A row is bad if it lacks a required value, or has text that is no number or is out of range.
    In a `lenient` column a number out of range is a logger's mark for unknown, such as -1.
    """
    bad = pl.repeat(False, len(cells), eager=True)
    columns = []
    for name, (low, high) in ranges.items():
        if name not in cells.columns:
            continue
        text = cells[name]
        spelling = parse_report.times.setdefault(name, Times()) if name in times else None
        values = numbers(text) if spelling is None else seconds(text, spelling)
        may_lack = 0 if name in required or not values.has_nulls() else _empty_count(text)
        if values.null_count() == may_lack and values.is_between(low, high).all():
            columns.append(values)
            continue
        empty = text.fill_null("").str.strip_chars().str.to_lowercase().is_in(MISSING)
        if name in lenient:
            empty |= (~values.is_between(low, high)).fill_null(False)
            values = values.set(empty, None)
        wrong = ~values.is_between(low, high).fill_null(False) & ~bad
        if name not in required:
            wrong &= ~empty
        if wrong.any():
            kind = "seconds or a date and time" if name in times else "a number"
            rows = pl.DataFrame([cells["line"], text, values.alias("value"), empty.alias("empty")])
            parse_report.reject(
                [
                    (line, _cause(name, kind, cell, value, is_empty))
                    for line, cell, value, is_empty in rows.filter(wrong)
                    .head(LISTED_BAD_ROWS)
                    .rows()
                ],
                int(wrong.sum()),
            )
            bad |= wrong
        columns.append(values)
    parsed = cells.with_columns(columns)
    return parsed.filter(~bad) if bad.any() else parsed


def _cause(name: str, kind: str, cell: str | None, value: float | None, empty: bool) -> str:
    if empty or cell is None:
        return f"{name} is missing"
    return f"{name} {cell.strip()[:40]!r} is {f'not {kind}' if value is None else 'out of range'}"


def reject_where(
    cells: pl.DataFrame, wrong: pl.Expr, cause: str, parse_report: ParseReport
) -> pl.DataFrame:
    """Return the rows without those that are `wrong`, which are counted as bad."""
    mask = cells.select(wrong.fill_null(False)).to_series()
    if not mask.any():
        return cells
    lines = cells["line"].filter(mask)
    parse_report.reject([(line, cause) for line in lines.head(LISTED_BAD_ROWS)], len(lines))
    return cells.filter(~mask)


def named(rows: pl.DataFrame, names: list[str], delimiter: str = ",") -> pl.DataFrame:
    """Split rows into `line` and the fields that have a name."""
    wanted = {name: f"field_{i}" for i, name in enumerate(names) if name}
    fields = pl.col("text").str.split_exact(delimiter, len(names) - 1).struct.unnest()
    return rows.select("line", fields).select("line", **wanted)


def looks_cut(fields: list[str], earlier: list[list[str]], *, last_matters: bool) -> bool:
    """Tell whether a last line without a line ending is shorter than like rows before it.

    Many sound files end that way. But a coordinate or a time that lost three digits or more
    would be misread as a leap.
    """
    if not earlier:
        return False
    if len(fields) < min(map(len, earlier)):
        return True
    lengths = [len(row[len(fields) - 1].strip()) for row in earlier if len(row) >= len(fields)]
    return last_matters and len(fields[-1].strip()) <= min(lengths, default=0) - 3
