"""The tables of recordings, episodes and outages, as CSV or Parquet. The columns are public."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO, TypeAlias

from gnss_pads.io.files import replacing
from gnss_pads.io.writers.parquet import frames_to
from gnss_pads.io.writers.values import as_text, encodable, iso_time
from gnss_pads.model.clock import UNIX_EPOCH
from gnss_pads.report.outcomes import Row

if TYPE_CHECKING:
    import polars as pl

Columns: TypeAlias = dict[str, type]
AddRow: TypeAlias = Callable[[Row], None]

RECORDINGS: Columns = {
    "recording": str,
    "finding": str,
    **dict.fromkeys(("start_utc", "end_utc"), datetime),
    **dict.fromkeys(("fixes", "trusted", "suspect", "spoofed", "unverified"), int),
    "evidence": str,
    "episodes": int,
    "largest_offset_m": float,
    "bad_rows": int,
    "error": str,
    **dict.fromkeys(("outage_s", "jamming_s"), float),
    "device": str,
}
EPISODES: Columns = {
    "recording": str,
    "episode": int,
    **dict.fromkeys(("start", "end"), float),
    **dict.fromkeys(("start_utc", "end_utc"), datetime),
    "fixes": int,
    "largest_offset_m": float,
    **dict.fromkeys(("lat", "lon", "recovered_lat", "recovered_lon", "radius"), float),
    "reasons": str,
    "device": str,
}
OUTAGES: Columns = {"recording": str, "start": float, "end": float, "cause": str, "device": str}
ROWS_PER_FRAME = 5_000


@contextmanager
def table_to(path: str, columns: Columns) -> Iterator[AddRow]:
    writer = _parquet if Path(path).suffix.lower() == ".parquet" else _csv
    with replacing(path) as file, writer(file, columns) as add:
        yield add


@contextmanager
def _csv(file: TextIO, columns: Columns) -> Iterator[AddRow]:
    spellings = {str: as_text, datetime: lambda seconds: iso_time(_moment(seconds))}
    rows = csv.writer(file, lineterminator="\n")
    rows.writerow(columns)
    yield lambda row: rows.writerow(_cells(row, columns, spellings))


@contextmanager
def _parquet(file: TextIO, columns: Columns) -> Iterator[AddRow]:
    batch: list[Row] = []

    def add(row: Row) -> None:
        if len(batch) == ROWS_PER_FRAME:
            add_frame(frame_of(batch, columns))
            batch.clear()
        batch.append(row)

    with frames_to(file) as add_frame:
        yield add
        add_frame(frame_of(batch, columns))


def frame_of(rows: list[Row], columns: Columns) -> pl.DataFrame:
    import polars as pl

    types: dict[type, Any] = {datetime: pl.Datetime("us", "UTC")}
    schema = {name: types.get(kind, kind) for name, kind in columns.items()}
    cells = [_cells(row, columns, {str: encodable, datetime: _moment}) for row in rows]
    return pl.DataFrame(cells, schema=schema, orient="row")


def _cells(row: Row, columns: Columns, spellings: dict[Any, Any]) -> list[object]:
    return [
        None if (value := row.get(name)) is None else spellings.get(kind, kind)(value)
        for name, kind in columns.items()
    ]


def _moment(seconds: float) -> datetime:
    return UNIX_EPOCH + timedelta(milliseconds=round(1000 * seconds))
