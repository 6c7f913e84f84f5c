"""Find the sentences in a line: behind tag blocks and stamps, run together, or among noise."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np
import polars as pl

from gnss_pads.io.timebase.datetimes import stamp_in

SENTENCE = re.compile(r"[$!]([A-Z][A-Z0-9]{2,9},[^$!*\\]*)(?:\*([0-9A-F]{0,2}))?", re.I)
_WRAPPED = re.compile(r"(nmea,.*),(\d{10,13}),*", re.I)  # by GnssLogger


class Sentence(NamedTuple):
    body: str  # between the start mark and the checksum
    checksum: str | None
    stamp: float | None
    is_checked: bool = False  # by `are_plain`

    @property
    def is_intact(self) -> bool:
        if self.is_checked or not self.checksum:
            return True
        stated = int(self.checksum, 16)
        return checksum(self.body) == stated or checksum(self.body.upper()) == stated


def checksum(body: str) -> int:
    return reduce(xor, body.encode(errors="replace"), 0)


def are_plain(lines: pl.Series) -> list[bool]:
    """Tell which lines are one standard sentence with the right checksum, and nothing else."""
    form = r"^\$[A-Z]{5},[0-9A-Z,.-]*\*[0-9A-F]{2}$"
    is_plain = lines.str.contains(form).to_numpy(writable=True)
    if len(plain := lines.filter(pl.Series(is_plain))):
        bodies = plain.str.head(-3).str.slice(1)
        sizes = bodies.str.len_bytes().to_numpy().astype(np.int64)
        data = np.frombuffer(bodies.str.join("").item().encode(), np.uint8)
        stated = plain.str.tail(2).str.to_integer(base=16).to_numpy()
        is_plain[is_plain] = np.bitwise_xor.reduceat(data, np.cumsum(sizes) - sizes) == stated
    return list(is_plain.tolist())


def sentences_in(text: str) -> Iterator[Sentence]:
    stamp, end = None, 0
    if wrapped := _WRAPPED.fullmatch(text):
        text, stamp = wrapped[1], stamp_in(wrapped[2])
    for match in SENTENCE.finditer(text):
        stamp, end = stamp_in(text[end : match.start()]) or stamp, match.end()
        yield Sentence(match[1], match[2], stamp)
