"""Verdicts as CSV."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from gnss_pads.io.writers.values import Write, as_text, iso_time
from gnss_pads.model.verdicts import COLUMNS, Verdict


@contextmanager
def csv_writer(file: TextIO, named: bool) -> Iterator[Write]:
    rows = csv.writer(file, lineterminator="\n")
    has_device: bool | None = None

    def write(verdict: Verdict, recording: str) -> None:
        nonlocal has_device
        if has_device is None:  # a run that judges nothing prints nothing
            has_device = named or verdict.device is not None
            rows.writerow(("recording",) * named + COLUMNS + ("device",) * has_device)
        cells = (as_text(recording), *_cells(verdict)) if named else _cells(verdict)
        rows.writerow((*cells, as_text(verdict.device or "")) if has_device else cells)

    yield write


def _cells(verdict: Verdict) -> tuple[str | int, ...]:
    return (
        repr(verdict.time),
        "" if verdict.utc is None else iso_time(verdict.utc),
        repr(verdict.lat),
        repr(verdict.lon),
        verdict.state,
        int(verdict.alarm),
        f"{verdict.score:.4f}",
        "" if verdict.probability is None else f"{verdict.probability:.4f}",
        f"{verdict.recovered_lat:.8f}",
        f"{verdict.recovered_lon:.8f}",
        f"{verdict.radius:.2f}",
        ";".join(verdict.reasons),
    )
