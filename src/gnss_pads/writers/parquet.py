"""Verdicts as Parquet, with the types of `to_frame`."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import polars as pl

from gnss_pads.frames import to_frame
from gnss_pads.verdicts import Verdict
from gnss_pads.writers.values import Write, encodable

BATCH_ROWS = 50_000


@contextmanager
def parquet_writer(file: TextIO, named: bool) -> Iterator[Write]:
    batch: list[tuple[Verdict, str]] = []
    parts: list[Path] = []

    # polars cannot append to a file, so batches wait on disk and not in memory.
    def spill() -> None:
        frame = to_frame(verdict for verdict, _ in batch)
        if named:
            names = [encodable(name) for _, name in batch]
            frame.insert_column(0, pl.Series("recording", names, pl.String))
        parts.append(Path(folder, f"{len(parts)}.parquet"))
        with _as_os_error():
            frame.write_parquet(parts[-1])
        batch.clear()

    def write(verdict: Verdict, recording: str) -> None:
        if len(batch) == BATCH_ROWS:
            spill()
        batch.append((verdict, recording))

    with tempfile.TemporaryDirectory(prefix="gnss-pads-") as folder:
        yield write
        spill()
        whole = Path(folder, "whole.parquet")
        with _as_os_error():
            pl.scan_parquet(parts, glob=False).sink_parquet(whole, row_group_size=BATCH_ROWS)
        with whole.open("rb") as source:
            shutil.copyfileobj(source, file.buffer)


@contextmanager
def _as_os_error() -> Iterator[None]:
    """Report a full disk as every other writer does; polars has its own error for it."""
    try:
        yield
    except pl.exceptions.ComputeError as error:
        raise OSError(str(error).partition("\n")[0]) from error
