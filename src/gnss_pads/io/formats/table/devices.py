"""A table of several devices. Each one's rows wait on disk, to be read as a table of its own."""

from __future__ import annotations

from copy import copy
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

import polars as pl

from gnss_pads.io import limits
from gnss_pads.io.formats.table.rows import TableRows
from gnss_pads.io.recording import Recording
from gnss_pads.io.sorting import IN_MEMORY_BYTES
from gnss_pads.io.tabular.cells import named
from gnss_pads.io.tabular.delimited import Header
from gnss_pads.io.tabular.tidying import Tidier
from gnss_pads.model.errors import InputError

LONGEST_DEVICE_NAME = 100
_BETWEEN_CELLS = "\x1f"
_JOINED_BYTES = 1 << 20  # a device's rows are read in about such pieces


class _Part(NamedTuple):
    offset: int
    size: int
    table: tuple[list[str], Header, Tidier]  # with the cells' names


class Devices:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._file: IO[bytes] | None = None
        self._parts: dict[str, list[_Part]] = {}
        self._last = ""

    def first_only(self, cells: pl.DataFrame) -> pl.DataFrame:
        """A live source is one device."""
        names = cells["device"].fill_null("").str.strip_chars()
        self._last = self._last or names[0]
        if not (is_own := (names == self._last) | (names == "")).all():
            self._recording.parse_report.note(
                f"It holds several devices. Only {self._last} is judged."
            )
        return cells.filter(is_own).drop("device")

    def add(self, cells: pl.DataFrame, header: Header, tidier: Tidier, usual: str | None) -> None:
        if self._file is None:
            spooled = SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
            self._file = self._recording.closing.enter_context(spooled)
        name = pl.col("device") if "device" in cells.columns else pl.repeat(usual, pl.len())
        # Undo the mark that keeps a spreadsheet from taking a name for a formula.
        name = (
            name.str.replace_all(r"\s+", " ")
            .str.strip_chars()
            .str.replace(r"^'([-=+@])", "$1")
            .str.head(LONGEST_DEVICE_NAME)
        )
        # A spreadsheet may name a device only in the first of its rows.
        cells = cells.with_columns(
            device=name.replace("", None).forward_fill().fill_null(self._last)
        )
        self._last, columns = cells["device"][-1], cells.drop("device").columns
        text = pl.col(columns).cast(pl.String).fill_null("").str.replace_all(_BETWEEN_CELLS, " ")
        lines = cells.select("device", text=pl.concat_str(text, separator=_BETWEEN_CELLS))
        texts = lines.group_by("device", maintain_order=True).agg(pl.col("text").str.join("\n"))
        table = columns, header, tidier
        for device, joined in texts.iter_rows():
            offset = self._file.seek(0, 2)
            size = self._file.write(f"{joined}\n".encode())
            self._parts.setdefault(device, []).append(_Part(offset, size, table))
            self._recording.devices.setdefault(device, partial(self._read, device))
        if len(self._parts) > limits.MOST_DEVICES:
            raise InputError(f"it names more than {limits.MOST_DEVICES:,} devices")

    def _read(self, device: str, into: Recording) -> None:
        assert self._file is not None
        whole, own = self._recording.parse_report, into.parse_report
        own.place, own.notes = whole.place, list(whole.notes)
        own.times = {name: copy(each) for name, each in whole.times.items()}
        if device == next(iter(self._parts)):  # lines too bad to name a device count once
            own.reject(whole.first_bad_rows, whole.bad_rows)
        rows, parts, data = TableRows(into), self._parts[device], bytearray()
        for part, following in zip(parts, [*parts[1:], None], strict=True):
            self._file.seek(part.offset)
            data += self._file.read(part.size)
            if following is None or following.table != part.table or len(data) > _JOINED_BYTES:
                columns, header, tidier = part.table
                lines = pl.DataFrame({"text": data[:-1].decode().split("\n")}).with_row_index(
                    "line"
                )
                cells = named(lines, ["number", *columns[1:]], _BETWEEN_CELLS)
                rows.add(cells.with_columns(line=pl.col("number").cast(pl.UInt32)), header, tidier)
                data.clear()
        rows.finish()
        own.format = whole.format or own.format
