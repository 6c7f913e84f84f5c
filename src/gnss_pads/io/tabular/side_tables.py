"""Read a table that is not a recording, such as stations or truth, however it was saved."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import polars as pl

from gnss_pads.io.files import PathLike, describe
from gnss_pads.io.parse_report import ParseReport
from gnss_pads.io.tabular.delimited import Header, Known, Splitter, find_header
from gnss_pads.io.text import read_lines
from gnss_pads.model.errors import InputError


def read_cells(
    path: PathLike,
    known: Known,
    required: Collection[str],
    parse_report: ParseReport,
    implied_header: Callable[[str], str | None] = lambda _: None,
) -> Iterator[tuple[Header, pl.DataFrame]]:
    """Yield chunks of text cells. `implied_header` may supply a header, given the first line."""
    splitter = None
    try:
        with Path(path).open("rb") as file:
            for lines in read_lines(file, parse_report.notes):
                rows = lines.frame
                if splitter is None and len(rows):
                    if implied := implied_header(rows["text"][0]):
                        rows = pl.concat([rows.head(1).with_columns(text=pl.lit(implied)), rows])
                    header, rows = find_header(rows, known, required)
                    splitter = Splitter(header, parse_report) if header else None
                if splitter is not None:
                    yield splitter.header, splitter.cells(rows)
            if splitter is None:
                raise InputError(f"it has no header that names {', '.join(required)}")
            yield splitter.header, splitter.cells(rows.clear(), last=True)
    except OSError as error:
        raise InputError(f"{path}: {describe(error)}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
