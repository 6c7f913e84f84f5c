"""To and from data frames."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

import polars as pl

from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import Fix, Motion, Observation, Scan
from gnss_pads.model.tables import VerdictTable
from gnss_pads.model.verdicts import COLUMNS, Verdict

LONGEST_CELL = 200
_TYPES = dict.fromkeys(COLUMNS, pl.Float64()) | {
    "utc": pl.Datetime("us", "UTC"),
    "state": pl.String(),
    "alarm": pl.Boolean(),
    "reasons": pl.String(),
    "device": pl.String(),
}


def to_frame(verdicts: Iterable[Verdict] | Iterable[Observation]) -> pl.DataFrame:
    """Return verdicts as a polars frame with the columns of the verdict CSV.

    Observations, as `read` yields them, give the native CSV's columns, which `detect` takes.

    >>> pads.to_frame(pads.detect("examples/ride.gpx")).columns[:5]
    ['time', 'utc', 'lat', 'lon', 'state']
    >>> pads.to_frame(pads.read("examples/ride.gpx")).columns[:4]
    ['time', 'source', 'lat', 'lon']
    """
    remaining: Iterator[Any] = iter(verdicts)
    first = list(islice(remaining, 1))
    if first and isinstance(first[0], Fix | Scan | Motion):
        return _native(chain(first, remaining))
    rows = [
        [";".join(each.reasons) if name == "reasons" else getattr(each, name) for name in _TYPES]
        for each in chain(first, remaining)
    ]
    frame = pl.DataFrame(rows, schema=_TYPES, orient="row")
    return frame if frame["device"].count() else frame.drop("device")


def table_frame(table: VerdictTable) -> pl.DataFrame:
    """Return what `to_frame` gives for its verdicts."""
    words = [(state, state == "spoofed", ";".join(codes)) for state, codes in table.findings]
    frame = pl.DataFrame(words, ["state", "alarm", "reasons"], orient="row")[table.finding]
    frame = frame.with_columns(pl.Series(name, table[name]) for name in table.NUMBERS)
    utc = pl.when(pl.col("utc").is_not_nan()).then(pl.Series(table.microseconds()))
    frame = frame.with_columns(utc=utc, device=pl.lit(table.device))
    frame = frame.select(pl.col(name).cast(kind) for name, kind in _TYPES.items())
    return frame.drop("device") if table.device is None else frame


def _native(observations: Iterable[Observation]) -> pl.DataFrame:
    from gnss_pads.io.writers.native import NATIVE_COLUMNS, native_frames

    frame = pl.concat(native_frames(observations), how="diagonal_relaxed").fill_nan(None)
    return frame.select(name for name in NATIVE_COLUMNS if name in frame and frame[name].count())


def frame_as_csv(frame: Any) -> io.BytesIO:
    """Return a polars or pandas frame as CSV, so that one reader checks files and frames alike."""
    if isinstance(frame, pl.LazyFrame | pl.DataFrame):
        return io.BytesIO(as_cells(frame.lazy()).collect().write_csv().encode())
    return io.BytesIO(frame.to_csv(index=any(frame.index.names)).encode())


def as_cells(frame: pl.LazyFrame) -> pl.LazyFrame:
    """Return the columns that the reader of tables knows, in types that CSV holds."""
    from gnss_pads.io.tabular.titles import meaning

    kinds = frame.collect_schema()
    for name in [name for name, kind in kinds.items() if isinstance(kind, pl.Struct)]:
        frame = frame.with_columns(pl.col(name).name.prefix_fields(f"{name}_")).unnest(name)
    cells = []
    for name, kind in frame.collect_schema().items():
        column = pl.col(name)
        if kind.is_nested() or kind in (pl.Binary, pl.Object) or not meaning(name):
            continue
        if kind == pl.Duration:
            column = column.dt.total_nanoseconds() / 1e9
        elif not (kind.is_numeric() or kind.is_temporal()):
            column = column.cast(pl.String).str.head(LONGEST_CELL).str.replace_all("[\r\n]", " ")
        cells.append(column)
    return frame.select(cells)


@contextmanager
def damage_named(kind: str) -> Iterator[None]:
    """A library in Rust fails with errors of its own, or panics, which is no `Exception`."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit, GeneratorExit, InputError):
        raise
    except BaseException as error:
        cause = str(error).partition("\n")[0][:LONGEST_CELL]
        raise InputError(f"the {kind} is damaged or cut off ({cause}); export it again") from error
