"""Verdicts as CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import TYPE_CHECKING, TextIO

from gnss_pads.io.writers.values import Write, as_text, iso_time
from gnss_pads.model.verdicts import COLUMNS, Verdict

if TYPE_CHECKING:
    from gnss_pads.model.tables import VerdictTable

_ROW = "%r,%s,%r,%r,%s,%.4f,%s,%.8f,%.8f,%.2f,%s"  # no cell of it can need quotes


@contextmanager
def csv_writer(file: TextIO, named: bool) -> Iterator[Write]:
    yield CsvWriter(file, named)


class CsvWriter:
    def __init__(self, file: TextIO, named: bool) -> None:
        self._file, self._named = file, named
        self._has_device: bool | None = None

    def __call__(self, verdict: Verdict, recording: str) -> None:
        row = _ROW % (
            verdict.time,
            "" if verdict.utc is None else iso_time(verdict.utc),
            verdict.lat,
            verdict.lon,
            _state(verdict.state),
            verdict.score,
            "" if verdict.probability is None else f"{verdict.probability:.4f}",
            verdict.recovered_lat,
            verdict.recovered_lon,
            verdict.radius,
            ";".join(verdict.reasons),
        )
        self._write([row], recording, verdict.device)

    def write_table(self, table: VerdictTable, recording: str) -> None:
        time, _, lat, lon, score, probability, *recovered = table.numbers.tolist()
        words = [(_state(state), ";".join(reasons)) for state, reasons in table.findings]
        states, reasons = zip(*map(words.__getitem__, table.finding.tolist()), strict=True)
        utc, chances = table.iso_times(), map("%.4f".__mod__, probability)
        rows = zip(time, utc, lat, lon, states, score, chances, *recovered, reasons, strict=True)
        self._write(map(_ROW.__mod__, rows), recording, table.device)

    def _write(self, rows: Iterable[str], recording: str, device: str | None) -> None:
        if self._has_device is None:  # a run that judges nothing prints nothing
            self._has_device = self._named or device is not None
            header = ("recording",) * self._named + COLUMNS + ("device",) * self._has_device
            self._file.write(",".join(header) + "\n")
        start = f"{_cell(recording)}," if self._named else ""
        end = f",{_cell(device or '')}\n" if self._has_device else "\n"
        self._file.write(start + (end + start).join(rows) + end)


def _state(state: str) -> str:
    return f"{state},{int(state == 'spoofed')}"


@lru_cache(64)
def _cell(text: str) -> str:
    csv.writer(line := io.StringIO(), lineterminator="\n").writerow([as_text(text), ""])
    return line.getvalue()[:-2]
