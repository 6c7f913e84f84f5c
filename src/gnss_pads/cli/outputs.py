"""Where results go, settled before any work so that nothing is overwritten by mistake."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from gnss_pads.batch.inputs import is_csv_log
from gnss_pads.cli.terminal import unwritable_output
from gnss_pads.io.files import identity, replacing, stem
from gnss_pads.io.writers import WRITERS, Write
from gnss_pads.model.errors import InputError

STANDARD_OUTPUT = "-"
# Formats that a user could expect from the extension, and would silently not get.
_PAGES = (".html", ".htm")
_NOT_CSV = {*WRITERS, *_PAGES, ".gz", ".json", ".kml", ".kmz", ".xls", ".xlsx", ".zip"} - {".csv"}


@dataclass(frozen=True)
class Destinations:
    """The output options of `detect`."""

    output: str | None = None
    out_dir: str | None = None
    summary: str | None = None
    episodes: str | None = None
    report: str | None = None
    outages: str | None = None

    def check_names(self) -> None:
        require_verdict_name(self.output)
        require_table_name(self.summary)
        require_table_name(self.episodes)
        require_table_name(self.outages)
        require_page_name(self.report)

    @property
    def files(self) -> list[tuple[str, str]]:
        """Each single file, with its flag."""
        paths = (self.output, self.summary, self.episodes, self.report, self.outages)
        flags = ("-o", "--summary", "--episodes", "--report", "--outages")
        return [(path, flag) for path, flag in zip(paths, flags, strict=True) if path is not None]

    @property
    def merged_in(self) -> Path | None:
        if self.output is None:
            return None
        return Path() if self.output.startswith("/dev/") else Path(self.output).parent

    @property
    def is_on_screen(self) -> bool:
        return self.output == STANDARD_OUTPUT and sys.stdout.isatty()


@contextmanager
def opened(output: str | Path) -> Iterator[TextIO]:
    if output != STANDARD_OUTPUT:
        with replacing(output) as file:
            yield file
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        yield sys.stdout
        sys.stdout.flush()
    except OSError as error:
        raise unwritable_output(error) from error


@contextmanager
def verdicts_to(output: str | Path, *, named: bool = False) -> Iterator[Write]:
    """Write verdicts in the format that the extension names, or else as CSV."""
    writer = WRITERS.get(Path(output).suffix.lower(), WRITERS[".csv"])
    with opened(output) as file, writer(file, named) as write:
        yield write


def require_verdict_name(output: str | None) -> None:
    if output is not None and (suffix := Path(output).suffix.lower()) in _NOT_CSV - {*WRITERS}:
        remedy = "--report writes the page" if suffix in _PAGES else f"use {', '.join(WRITERS)}"
        raise InputError(f"{output}: -o does not write {suffix}; {remedy}")


def require_page_name(report: str | None) -> None:
    # This also saves the first log in `detect --report a.txt b.txt`.
    if report is not None and Path(report).suffix.lower() not in _PAGES:
        raise InputError(f"{report}: the report is a web page; name it .html")


def require_csv_name(output: str | None) -> None:
    if output is not None and (suffix := Path(output).suffix.lower()) in _NOT_CSV:
        raise InputError(f"{output}: results are written as CSV, not {suffix}; name it .csv")


def require_table_name(table: str | None) -> None:
    # This also saves the first log in `detect --summary a.txt b.txt`.
    if table is not None and Path(table).suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{table}: name the table .csv or .parquet")


def result_paths(files: list[str], common: str, folder: str) -> list[str]:
    """Name each result after its input's path below the inputs' common folder."""
    inputs = (Path(os.path.abspath(file)) for file in files)  # noqa: PTH100 - links keep their names
    return [
        str(Path(folder, path.parent.relative_to(common), f"{stem(path)}.csv")) for path in inputs
    ]


def refuse_replacing_logs(results: Iterable[str]) -> None:
    """The user did not name these files, so may not know that a recording lies there."""
    if (log := next(filter(is_csv_log, results), None)) is not None:
        raise InputError(f"{log}: a result would overwrite this recording; use another --out-dir")


def refuse_overwrites(inputs: Iterable[str], outputs: Iterable[tuple[str | Path, str]]) -> None:
    """Check outputs, each given with what it is the result of, against inputs and each other."""
    taken = Taken(inputs)
    for output, origin in outputs:
        if output != STANDARD_OUTPUT:
            taken.claim(
                output,
                origin,
                "; -o writes all to one file, or give each its own run and --out-dir",
            )


class Taken:
    """The files that a run reads, and those that it will write."""

    def __init__(self, inputs: Iterable[str]) -> None:
        self._owners = {identity(file): f"the input {file}" for file in inputs}

    def claim(self, output: str | Path, origin: str, remedy: str = "; name it with -o") -> None:
        if os.path.isdir(output):  # noqa: PTH112 - Path.is_dir raises on a bad name
            raise InputError(f"{output}: it is a folder, not a file to write")
        # By name too, since a file's identity changes when it is written.
        names = identity(output), os.path.normcase(os.path.realpath(output))
        if owner := self._owners.get(names[0]) or self._owners.get(names[1]):
            is_clash = owner.startswith("that of") and not origin.startswith("-")
            raise InputError(
                f"{output}: the result of {origin} would overwrite {owner}{remedy * is_clash}"
            )
        self._owners |= dict.fromkeys(names, f"that of {origin}")
