"""Observations as native CSV."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice
from typing import TextIO

import numpy as np
import polars as pl

from gnss_pads.io.writers.values import as_text
from gnss_pads.model.observations import (
    BAROMETER_RANGES,
    FIX_RANGES,
    MOTION_COLUMNS,
    NO_FIX,
    RECEIVER_RANGES,
    SATELLITE,
    Fix,
    Motion,
    NoFix,
    Observation,
    Scan,
    motion_table,
)
from gnss_pads.model.sky import SKY_RANGES, Sky

_ADDED = (*RECEIVER_RANGES, *BAROMETER_RANGES, "satellite", *SKY_RANGES)  # since the first release
_FIRST = ("time", "source", *FIX_RANGES, "flags", *MOTION_COLUMNS, "station", "rss")
NATIVE_COLUMNS = tuple(
    dict.fromkeys((*(name for name in _FIRST if name not in _ADDED or name == "cn0"), *_ADDED))
)
BATCH_OBSERVATIONS = 256


def columns_in(observations: Iterable[Observation | NoFix]) -> set[str]:
    """Return the optional native columns that these observations fill."""
    columns: set[str] = set()
    for each in observations:
        if isinstance(each, Motion):
            columns.update(name for name in MOTION_COLUMNS if not np.isnan(each[name]).all())
        elif isinstance(each, Scan):
            columns.update(("station", "rss"))
        else:
            columns.update(
                name
                for name in (*FIX_RANGES, "flags")
                if getattr(each, name, None) not in (None, ())
            )
            if sky := each.sky:
                columns.update(["satellite"], (n for n in SKY_RANGES if not np.isnan(sky[n]).all()))
    return columns


def write_native(
    observations: Iterable[Observation | NoFix],
    file: TextIO,
    columns: Iterable[str] = NATIVE_COLUMNS,
) -> None:
    """Write native CSV with every digit, so that reading it back gives the same numbers."""
    append_native(observations, file, write_header(file, columns))


def write_header(file: TextIO, columns: Iterable[str]) -> list[str]:
    wanted = {"time", "source", "lat", "lon", *columns}
    names = [name for name in (*NATIVE_COLUMNS, "device") if name in wanted]
    file.write(",".join(names) + "\n")
    return names


def append_native(
    observations: Iterable[Observation | NoFix],
    file: TextIO,
    names: Sequence[str] = NATIVE_COLUMNS,
    device: str = "",
) -> None:
    for frame in native_frames(observations):
        frame = frame.with_columns(device=pl.lit(as_text(device)))
        cells = (name if name in frame.columns else pl.lit(None).alias(name) for name in names)
        file.write(frame.select(cells).write_csv(include_header=False))


def native_frames(observations: Iterable[Observation | NoFix]) -> Iterator[pl.DataFrame]:
    remaining = iter(observations)
    while batch := list(islice(remaining, BATCH_OBSERVATIONS)):
        yield pl.concat(_frames(batch), how="diagonal")


def _frames(batch: list[Observation | NoFix]) -> Iterator[pl.DataFrame]:
    for _, run in groupby(batch, type):
        observations = list(run)
        if fixes := [each for each in observations if isinstance(each, Fix | NoFix)]:
            yield _with_skies(_fix_frame(fixes), [each.sky for each in fixes])
        if scans := [each for each in observations if isinstance(each, Scan)]:
            yield _scan_frame(scans)
        yield from (_motion_frame(each) for each in observations if isinstance(each, Motion))


def _fix_frame(fixes: list[Fix | NoFix]) -> pl.DataFrame:
    numbers = ("time", *FIX_RANGES)
    rows = [
        (
            as_text(fix.source) if isinstance(fix, Fix) else NO_FIX,
            as_text(";".join(fix.flags)) or None,
            *(getattr(fix, n, None) for n in numbers),
        )
        for fix in fixes
    ]
    schema = {"source": pl.String, "flags": pl.String} | dict.fromkeys(numbers, pl.Float64)
    return pl.DataFrame(rows, schema=schema, orient="row")


def _with_skies(fixes: pl.DataFrame, skies: list[Sky | None]) -> pl.DataFrame:
    """Put each fix's satellites before it."""
    if not (given := [sky for sky in skies if sky]):
        return fixes
    places = np.repeat(np.arange(len(skies)), [len(sky or ()) for sky in skies])
    satellites = pl.DataFrame(
        {name: np.concatenate([sky[name] for sky in given]) for name in SKY_RANGES},
        nan_to_null=True,
    ).with_columns(
        fixes["time"].gather(places),
        source=pl.lit(SATELLITE),
        satellite=pl.Series([name for sky in given for name in sky.satellite]),
    )
    order = np.argsort(np.concatenate([places, np.arange(len(skies))]), kind="stable")
    return pl.concat([satellites, fixes], how="diagonal")[order]


def _scan_frame(scans: list[Scan]) -> pl.DataFrame:
    rows = [
        (scan.time, as_text(scan.source), as_text(station), rss)
        for scan in scans
        for station, rss in scan.rss.items()
    ]
    schema = {"time": pl.Float64, "source": pl.String, "station": pl.String, "rss": pl.Float64}
    return pl.DataFrame(rows, schema=schema, orient="row")


def _motion_frame(motion: Motion) -> pl.DataFrame:
    columns = zip(MOTION_COLUMNS, np.ascontiguousarray(motion_table(motion).T), strict=True)
    series = [pl.Series(name, values, nan_to_null=True) for name, values in columns]
    return pl.DataFrame([pl.Series("time", motion.time), *series]).with_columns(
        source=pl.lit("motion")
    )
