"""Sort rows by time in bounded memory, however the file arranges them.

Rows are stored in sorted pages. Reading takes the pages by their first time and releases
whatever is earlier than the next page, so a file that is nearly in order holds few at once.
"""

from __future__ import annotations

from collections.abc import Iterator
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

import numpy as np

from gnss_pads.model.observations import Floats

PAGE_ROWS = 4096
LEAST_GROUP_VALUES = 1 << 18  # fewer would cost more by the group than by the row
IN_MEMORY_BYTES = 8 << 20


class Page(NamedTuple):
    """Rows of time, line number and the values of `columns`, in order."""

    columns: tuple[str, ...]
    rows: Floats


def split_pages(pages: list[Page], time: float) -> tuple[list[Page], list[Page]]:
    """Return the rows before this time, and the rest."""
    cuts = [(page, int(page.rows[:, 0].searchsorted(time))) for page in pages]
    return (
        [Page(page.columns, page.rows[:cut]) for page, cut in cuts if cut],
        [Page(page.columns, page.rows[cut:]) for page, cut in cuts if cut < len(page.rows)],
    )


class _Stored(NamedTuple):
    first_time: float
    offset: int
    length: int
    columns: tuple[str, ...]


class Sorter:
    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
        self._stored: list[_Stored] = []
        self._size = 0

    @property
    def rows(self) -> int:
        return sum(each.length for each in self._stored)

    def close(self) -> None:
        self._file.close()

    def add(self, columns: tuple[str, ...], rows: Floats) -> None:
        """Take rows of time, line number and values, in any order."""
        if (np.diff(rows[:, 0]) < 0).any():
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
        self._file.seek(self._size)
        self._file.write(np.ascontiguousarray(rows).data)
        for start in range(0, len(rows), PAGE_ROWS):
            page = rows[start : start + PAGE_ROWS]
            self._stored.append(_Stored(page[0, 0], self._size, len(page), columns))
            self._size += page.nbytes

    def pages(self, columns: tuple[str, ...], *, are_removed: bool = False) -> Iterator[Floats]:
        """Yield the pages that have these columns, in no order."""
        chosen = [each for each in self._stored if each.columns == columns]
        if are_removed:
            self._stored = [each for each in self._stored if each.columns != columns]
        return map(self._rows, chosen)

    def _rows(self, entry: _Stored) -> Floats:
        self._file.seek(entry.offset)
        width = 2 + len(entry.columns)
        return np.frombuffer(self._file.read(entry.length * width * 8)).reshape(-1, width)

    def batches(self) -> Iterator[list[Page]]:
        """Yield groups of pages. Every row of a group is earlier than all rows of the next."""
        stored = sorted(self._stored)
        held: list[Page] = []
        values = 0
        for i, entry in enumerate(stored):
            held.append(Page(entry.columns, self._rows(entry)))
            if (values := values + held[-1].rows.size) < LEAST_GROUP_VALUES and i + 1 < len(stored):
                continue
            values = 0
            limit = stored[i + 1].first_time if i + 1 < len(stored) else np.inf
            due, held = split_pages(held, limit)
            if due:
                yield due
