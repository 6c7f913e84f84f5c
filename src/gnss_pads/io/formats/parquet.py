"""A table of positions as Parquet. It goes through the reader of tables, so the same rules hold."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import IO

import polars as pl

from gnss_pads.io.compression import check_unpacked_size
from gnss_pads.io.formats import table
from gnss_pads.io.spooling import SpooledParser
from gnss_pads.io.tabular.frames import as_cells, damage_named
from gnss_pads.io.text import lines_of
from gnss_pads.model.errors import InputError

SLICE_ROWS = 1 << 16
CELL_BYTES = 16  # as text
_SIGNATURE = re.compile(rb"PAR1[^ -~]|PARE...?\0", re.S)


def recognises(start: bytes) -> bool:
    return bool(_SIGNATURE.match(start))


class Parser(SpooledParser):
    def read(self, file: IO[bytes]) -> None:
        if file.read(4) == b"PARE":
            raise InputError("the Parquet file is encrypted; save the table without a key")
        self.parse_report.place = "row"
        parser = table.Parser(self.recording)
        for lines in lines_of(_as_csv(file)):
            parser.feed(lines)
        parser.finish()
        self.parse_report.format = "Parquet table"


def _as_csv(file: IO[bytes]) -> Iterator[bytes]:
    size = file.seek(0, 2)
    file.seek(0)
    with damage_named("Parquet file"):
        frame = pl.scan_parquet(file)
        cells, count = as_cells(frame), frame.select(pl.len()).collect().item()
        check_unpacked_size(size, count * len(cells.collect_schema()) * CELL_BYTES)
        for start in range(0, count, SLICE_ROWS):
            yield (
                cells.slice(start, SLICE_ROWS)
                .collect()
                .write_csv(include_header=not start)
                .encode()
            )
