"""Verdicts as Parquet, with the types of `to_frame`."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from gnss_pads.io.writers.values import Write, encodable
from gnss_pads.model.verdicts import Verdict

if TYPE_CHECKING:
    import polars as pl

    from gnss_pads.model.tables import VerdictTable

BATCH_ROWS = 50_000


@contextmanager
def parquet_writer(file: TextIO, named: bool) -> Iterator[Write]:
    with frames_to(file) as add:
        yield (writer := _ParquetWriter(add, named))
        writer.spill()


class _ParquetWriter:
    def __init__(self, add: Callable[[pl.DataFrame], None], named: bool) -> None:
        self._add, self._named = add, named
        self._verdicts: list[Verdict] = []
        self._frames: list[pl.DataFrame] = []
        self._names: list[str] = []  # of each waiting row's recording

    def __call__(self, verdict: Verdict, recording: str) -> None:
        self._make_room()
        self._verdicts.append(verdict)
        self._names.append(encodable(recording))

    def write_table(self, table: VerdictTable, recording: str) -> None:
        from gnss_pads.io.tabular.frames import table_frame, to_frame

        self._make_room()
        self._frames += to_frame(self._verdicts), table_frame(table)
        self._verdicts = []
        self._names += [encodable(recording)] * len(table)

    def _make_room(self) -> None:
        if len(self._names) >= BATCH_ROWS:
            self.spill()

    def spill(self) -> None:
        import polars as pl

        from gnss_pads.io.tabular.frames import to_frame

        frame = pl.concat([*self._frames, to_frame(self._verdicts)], how="diagonal")
        if self._named:
            frame.insert_column(0, pl.Series("recording", self._names, pl.String))
            if "device" not in frame.columns:
                frame = frame.with_columns(device=pl.lit(None, pl.String))
        self._add(frame)
        self._verdicts, self._frames, self._names = [], [], []


@contextmanager
def frames_to(file: TextIO) -> Iterator[Callable[[pl.DataFrame], None]]:
    """Join one or more frames. polars cannot append to a file, so they wait on disk."""
    parts: list[Path] = []

    def add(frame: pl.DataFrame) -> None:
        parts.append(Path(folder, f"{len(parts)}.parquet"))
        with _as_os_error():
            frame.write_parquet(parts[-1])

    with tempfile.TemporaryDirectory(prefix="gnss-pads-") as folder:
        yield add
        import polars as pl

        whole = Path(folder, "whole.parquet")
        with _as_os_error():
            pl.scan_parquet(parts, glob=False).sink_parquet(whole, row_group_size=BATCH_ROWS)
        with whole.open("rb") as source:
            shutil.copyfileobj(source, file.buffer)


@contextmanager
def _as_os_error() -> Iterator[None]:
    """Report a full disk as every other writer does; polars has its own error for it."""
    import polars as pl

    try:
        yield
    except pl.exceptions.ComputeError as error:
        raise OSError(str(error).partition("\n")[0]) from error
