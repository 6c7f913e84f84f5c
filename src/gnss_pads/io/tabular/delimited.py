"""Delimited text as people save it: find the header and delimiter, and split rows into cells."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import polars as pl

from gnss_pads.io.parse_report import ParseReport
from gnss_pads.io.tabular.cells import named, reject_where
from gnss_pads.io.tabular.titles import Title
from gnss_pads.io.text import Lines
from gnss_pads.model.errors import InputError

DELIMITERS = ",;\t|"
LONGEST_QUOTED_LINES = 50
LONGEST_PREAMBLE = 500  # lines above a header
_SEPARATOR = "\x1f"  # stands for the delimiter once quotes are resolved


# Plain titles with the columns that they mean, the best first; or a function that reads a title.
Known: TypeAlias = Mapping[str, str] | Callable[[str], Title | None]
_DECISIVE = ("time", "source", "lat", "lon")


@dataclass(frozen=True)
class Header:
    """The delimiter, and for each field the column that it stands for, or ''."""

    delimiter: str
    given: tuple[str, ...]
    names: tuple[str, ...]

    @property
    def titles(self) -> tuple[str, ...]:
        return tuple(map(plain_title, self.given))

    @classmethod
    def of(cls, line: str, known: Known) -> Header | None:
        """Read a line as a header, if it names at least two of the `known` columns."""
        headers = []
        for delimiter in filter(line.__contains__, DELIMITERS):
            given = tuple(fields(line.lstrip("# "), delimiter))
            headers.append(cls(delimiter, given, _names(given, known)))
        best = max(headers, key=lambda header: len(set(header.names) - {""}), default=None)
        return best if best and len(set(best.names) - {""}) >= 2 else None


def find_header(
    lines: pl.DataFrame, known: Known, required: Collection[str] | Callable[[Header], list[str]]
) -> tuple[Header | None, pl.DataFrame]:
    """Return the first line that reads as a whole header, and the lines below it.

    `required` lists the columns that it needs, or tells which of those it lacks.
    """
    refusal, named_most = "", 0
    for index, text in enumerate(lines["text"]):
        if refusal and index > LONGEST_PREAMBLE:
            break
        if (header := Header.of(text, known)) is None:
            continue
        needed = required(header) if callable(required) else required
        if missing := [name for name in needed if name not in header.names]:
            if not text.startswith("#") and len(set(header.names)) > named_most:
                columns, named_most = (
                    " and no column ".join(map(repr, missing)),
                    len(set(header.names)),
                )
                refusal = f"the header (line {lines['line'][index]}) has no column {columns}"
            continue
        for name, title in zip(header.names, titles := header.titles, strict=True):
            if name and titles.count(title) > 1 and (name in _DECISIVE or not callable(known)):
                raise InputError(f"the header names the column {title!r} twice")
        return header, lines.slice(index + 1)
    if refusal:
        raise InputError(refusal)
    return None, lines.clear()


def plain_title(title: str) -> str:
    """Return `time_utc` for `Time (UTC)`."""
    return re.sub(r"[\s()\[\]°-]+", "_", unicodedata.normalize("NFKC", title).lower()).strip("_")


def _names(given: tuple[str, ...], known: Known) -> tuple[str, ...]:
    if callable(known):
        read = ((i, known(title)) for i, title in enumerate(given) if not title[:1].isdigit())
        ranked = sorted((each.rank, i, each.column) for i, each in read if each)
        candidates = [(i, column) for _, i, column in ranked]
    else:
        titles = [plain_title(title) for title in given]
        candidates = [
            (titles.index(title), name) for title, name in known.items() if title in titles
        ]
    names = [""] * len(given)
    for i, name in candidates:
        if name not in names:
            names[i] = name
    return tuple(names)


def fields(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def as_first_written(lines: Lines) -> Lines:
    """For records of a comma-separated log, undo a spreadsheet's quotes, delimiter and commas."""
    if not any(re.match(r'"|(# *|[$!])?[a-zA-Z]\w*[;\t]', line) for line in lines.head(2000)):
        return lines
    text = pl.col("text").str.replace_all('"', "", literal=True)
    redelimited = text.str.replace_all(r"(\d),(\d)", "$1.$2").str.replace_all("[;\t]", ",")
    is_changed = text.str.contains(r"^(# *|[$!])?([a-zA-Z]\w*)?[;\t]")
    plain = pl.when(is_changed).then(redelimited).otherwise(text)
    return Lines(lines.frame.with_columns(plain), lines.unfinished)


class Splitter:
    """Splits the rows below a header. A quoted cell may run over several lines."""

    def __init__(self, header: Header, parse_report: ParseReport) -> None:
        self.header = header
        self._parse_report = parse_report
        self._open: list[tuple[int, str]] = []  # the lines of a row whose quote has not closed
        d = re.escape(header.delimiter)
        quoted = '"(?:[^"]|"")*+'
        self._ends_in_quote = re.compile(f'(?:(?: *+{quoted}"|(?! *"))[^{d}]*+{d})*+ *{quoted}')

    def cells(self, lines: pl.DataFrame, *, last: bool = False) -> pl.DataFrame:
        """Return `line` and a column of text for each name in the header."""
        delimiter, names = self.header.delimiter, self.header.names
        lines = lines.with_columns(pl.col("text").str.replace_all("\0", " ", literal=True))
        if self._open or lines["text"].str.contains('"', literal=True).any():
            lines, delimiter = self._unquoted(lines, last), _SEPARATOR
        content = pl.col("text").str.strip_chars_end(delimiter + " ")
        lines = lines.filter((content != "") & ~pl.col("text").str.starts_with("#"))
        too_wide = content.str.count_matches(delimiter, literal=True) >= len(names)
        cause = "it has more fields than the header"
        if delimiter == ",":
            cause += " (decimal commas need quotes, or semicolons between fields)"
        lines = reject_where(lines, too_wide, cause, self._parse_report)
        return named(lines, list(names), delimiter)

    def _unquoted(self, lines: pl.DataFrame, last: bool) -> pl.DataFrame:
        rows = []
        waiting = lines.rows()[::-1]
        while waiting or (last and self._open):
            if waiting:
                self._open.append(waiting.pop())
            text = " ".join(part for _, part in self._open)
            if '"' in text and self._ends_in_quote.fullmatch(text):
                if len(self._open) < LONGEST_QUOTED_LINES and (waiting or not last):
                    continue
                self._parse_report.reject([(self._open[0][0], "a quote is never closed")])
                waiting += self._open[:0:-1]
            else:
                rows.append(
                    (self._open[0][0], _SEPARATOR.join(fields(text, self.header.delimiter)))
                )
            self._open = []
        return pl.DataFrame(rows, schema=lines.schema, orient="row")
