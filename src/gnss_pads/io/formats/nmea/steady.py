"""Long stretches of GGA and RMC, as track loggers write them, read as columns.

In a steady stretch each sentence is valid, in its usual spelling and like the one two lines before,
and the time rises. None of the parser's rules for faults applies there, once its state has settled.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from gnss_pads.io.formats.nmea.in_view import CN0_EPOCHS
from gnss_pads.io.tabular.cells import divided
from gnss_pads.io.timebase.time_of_day import MIDNIGHT_S
from gnss_pads.model.clock import DAY_S
from gnss_pads.model.units import KNOT_MPS

SETTLING_LINES = 2 * (CN0_EPOCHS + 2)  # until nothing from before the stretch counts
CLOSING_LINES = 4  # leave the parser as the whole stretch would have
LEAST_LINES = 300  # fewer are faster one by one
LEAST_STEP_S = 0.009

_TIME = r"([01][0-9]|2[0-3])([0-5][0-9]){2}(\.[0-9]{1,3})?"
_MINUTES = r"[0-5][0-9]\.[0-9]{3,8}"
_PLACE = rf"[0-8][0-9]{_MINUTES},[NS],(0[0-9]|1[0-7])[0-9]{_MINUTES},[EW]"
_NUMBER = r"(-?[0-9]{1,6}(\.[0-9]{1,6})?)?"
_GGA = rf"GGA,{_TIME},{_PLACE},[1-5],(0?[4-9]|[1-9][0-9]),{_NUMBER},{_NUMBER},M,.*"
_RMC = rf"RMC,{_TIME},A,{_PLACE},{_NUMBER},{_NUMBER},[0-9]{{6}},[^,]*,[^,]*(,[ADFR]?(,[A-Z]?)?)?"
_USUAL = rf"^\$G[PN]({_GGA}|{_RMC})\*..$"
_VALUES = ("hdop", "satellites", "altitude", "speed", "course")


class Stretch(NamedTuple):
    """Whole epochs, from the chunk's row `start` to before `end`."""

    start: int
    end: int
    sentences: pl.DataFrame

    def epochs(self, reported: list[float]) -> pl.DataFrame:
        """Take each sentence's time, and return a row for each epoch."""
        rows = self.sentences.with_columns(reported=pl.Series(reported, dtype=pl.Float64))
        joins = pl.col("is_first").shift(-1, fill_value=True).not_()
        both = (
            pl.coalesce(pl.when(joins).then(pl.col(name).shift(-1)), name)
            for name in ("reported", *_VALUES)
        )
        return rows.select("is_first", "line", "lat", "lon", *both).filter("is_first")[:, 1:]


def stretches(lines: pl.DataFrame, are_plain: list[bool]) -> Iterator[Stretch]:
    """Yield the middle of each steady stretch."""
    if len(lines) < LEAST_LINES:
        return
    is_usual = lines["text"].str.contains(_USUAL) & pl.Series(are_plain)
    for offset, end in _runs(is_usual):
        rows = _sentences(lines[offset:end])
        for start, stop in _runs(rows["is_steady"]):
            firsts = start + np.flatnonzero(rows["is_first"][start:stop])
            middle = firsts[(firsts >= start + SETTLING_LINES) & (firsts <= stop - CLOSING_LINES)]
            if len(middle) > 1:
                first, last = int(middle[0]), int(middle[-1])
                yield Stretch(offset + first, offset + last, rows[first:last])


def _runs(chosen: pl.Series) -> list[list[int]]:
    """Return the start and end of each long run."""
    runs = np.flatnonzero(np.diff(chosen.to_numpy(), prepend=False, append=False)).reshape(-1, 2)
    return list(runs[runs[:, 1] - runs[:, 0] >= LEAST_LINES].tolist())


def _sentences(lines: pl.DataFrame) -> pl.DataFrame:
    cells = lines["text"].str.split_exact(",", 9).struct.unnest().with_columns(lines["line"])
    f = [pl.col(f"field_{i}") for i in range(10)]
    is_gga = f[0].str.ends_with("GGA")
    lat, north, lon, east = (pl.when(is_gga).then(f[i]).otherwise(f[i + 1]) for i in range(2, 6))
    rows = cells.select(
        "line",
        address=f[0],
        time=_part(f[1], 0, 2) * 3600 + _part(f[1], 2, 2) * 60 + _part(f[1], 4),
        date=pl.when(~is_gga).then(f[9]).otherwise(pl.lit("")),
        lat=_degrees(lat, 2, north == "S"),
        lon=_degrees(lon, 3, east == "W"),
        satellites=pl.when(is_gga).then(_number(f[7])),
        hdop=pl.when(is_gga, _number(f[8]) != 0).then(_number(f[8])),
        altitude=pl.when(is_gga, _number(f[9]) != 0).then(_number(f[9])),
        speed=pl.when(~is_gga).then(_number(f[7]) * KNOT_MPS),
        course=pl.when(~is_gga).then(_number(f[8])),
    )
    step, address = pl.col("time").diff(), pl.col("address")
    is_first = step != 0
    is_second = (address != address.shift()) & is_first.shift() & _repeats(1, "lat", "lon")
    is_steady = pl.all_horizontal(
        (step > LEAST_STEP_S) | (~is_first & is_second),
        pl.col("time").is_between(MIDNIGHT_S, DAY_S - MIDNIGHT_S),
        is_first == is_first.shift(2),
        _repeats(2, "address", "date"),
        address.str.head(3) == address.shift().str.head(3),
        (pl.col("lat") != 0) | (pl.col("lon") != 0),
    )
    return rows.with_columns(is_first=is_first, is_steady=is_steady.fill_null(False))


def _repeats(lines_back: int, *names: str) -> pl.Expr:
    return pl.all_horizontal(pl.col(name) == pl.col(name).shift(lines_back) for name in names)


def _number(field: pl.Expr) -> pl.Expr:
    return field.cast(pl.Float64, strict=False)


def _part(field: pl.Expr, start: int, length: int | None = None) -> pl.Expr:
    return _number(field.str.slice(start, length))


def _degrees(field: pl.Expr, width: int, is_negative: pl.Expr) -> pl.Expr:
    """To ten decimals, as `place_of` gives them."""
    scaled = ((_part(field, 0, width) + _part(field, width) / 60) * 1e10).round()
    size = scaled.map_batches(lambda each: divided(each, 1e10), pl.Float64)
    return pl.when(is_negative).then(-size).otherwise(size)
