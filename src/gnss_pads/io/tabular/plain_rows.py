"""The fast path for logs that are mostly rows of plain numbers behind a type.

A row is taken only if it is beyond doubt. Every other line goes to the general path, which
gives the same numbers, and the messages.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gnss_pads.io.text import Block, Lines, numbered
from gnss_pads.model.observations import Floats
from gnss_pads.nav.jit import inlined, jitable
from gnss_pads.nav.native import native, require, rows_of

Bytes: TypeAlias = NDArray[np.uint8]
Integers: TypeAlias = NDArray[np.int64]

LEAST_CHARACTERS = 1 << 18  # a shorter block is not worth loading the kernel for
MOST_FIELDS, MOST_VALUES, LONGEST_TYPE = 64, 9, 32
_BYTES, _INTEGERS = rows_of(kind=np.uint8), rows_of(kind=np.int64)
KEPT_DIGITS, LONG_DIGITS = 12, 19
_NEWLINE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _SMALL_E = b"\n+,-.0e"
_LOWER_CASE_BIT = 32
# A whole number below 2⁵³ times or over one of these is rounded once, so correctly.
_POWERS = np.array([float(10**i) for i in range(23)])
_LARGEST_EXACT, _MOST_DIGITS = 2**53, 18


class Field(NamedTuple):
    place: int  # the type is field 0
    low: float = -np.inf
    high: float = np.inf
    is_optional: bool = False  # it may be empty
    is_cut: bool = False  # of a whole number too long for a float, the last `KEPT_DIGITS` count


Layout: TypeAlias = Mapping[str, Field]
Columns: TypeAlias = Mapping[str, Floats]  # `line` and a layout's fields, NaN where one is empty


class Rest(NamedTuple):
    """The lines of a block that are not plain, each with its ending, and their numbers."""

    text: str
    numbers: Integers


def as_lines(rests: Sequence[Rest]) -> Lines:
    frame = numbered("".join(each.text for each in rests), 0)
    numbers = pl.Series(np.concatenate([each.numbers for each in rests]), dtype=pl.UInt32)
    return Lines(frame.with_columns(line=numbers.gather(frame["line"])))


class Scanner:
    """Takes the plain rows of these types. Nearly all of its work leaves other threads free."""

    def __init__(self, layouts: Mapping[str, Layout]) -> None:
        self.layouts = layouts
        names = np.zeros((len(layouts), LONGEST_TYPE), np.uint8)
        slots = np.full((len(layouts), MOST_FIELDS), -1, np.int64)
        limits = np.zeros((len(layouts), MOST_VALUES, 4))
        last_places = np.zeros(len(layouts), np.int64)
        for kind, (name, layout) in enumerate(layouts.items()):
            names[kind, : len(name) + 1] = list(f"{name},".encode())
            for slot, field in enumerate(layout.values()):
                slots[kind, field.place], limits[kind, slot] = slot, field[1:]
                last_places[kind] = max(last_places[kind], field.place)
        self._tables = names, slots, last_places, limits
        require([_scan])

    def take(self, lines: Block) -> tuple[dict[str, Columns], Rest]:
        """Return `line` and the numbers of each type's plain rows, and the lines that are left."""
        kinds, values = np.empty(lines.count, np.int64), np.empty((lines.count, MOST_VALUES))
        columns, rest = np.empty((1 + MOST_VALUES, lines.count)), np.empty_like(lines.data)
        ends = np.zeros(len(self.layouts) + 1, np.int64)
        size = _scan(
            lines.data, lines.first, *self._tables, kinds, values, columns.ravel(), ends, rest
        )
        taken: dict[str, Columns] = {
            name: dict(zip(("line", *layout), columns[:, start:end], strict=False))
            for (name, layout), (start, end) in zip(
                self.layouts.items(), pairwise(ends.tolist()), strict=True
            )
            if end > start
        }
        return taken, Rest(str(rest[:size].data, "utf-8"), columns[0, : ends[0]].astype(np.int64))


@native(
    _BYTES,
    int,
    rows_of(LONGEST_TYPE, kind=np.uint8),
    rows_of(MOST_FIELDS, kind=np.int64),
    _INTEGERS,
    rows_of(MOST_VALUES, 4),
    _INTEGERS,
    rows_of(MOST_VALUES),
    rows_of(),
    _INTEGERS,
    _BYTES,
)
def _scan(
    data: Bytes,
    first: int,
    names: Bytes,
    slots: Integers,
    last_places: Integers,
    limits: Floats,
    kinds: Integers,
    values: Floats,
    columns: Floats,
    ends: Integers,
    rest: Bytes,
) -> int:
    """Copy the lines of kind -1, which are not plain, to `rest`, and return its size.

    `columns` gets each line's number and values, in order of kind. `ends` gets each kind's end.
    """
    start = size = 0
    for line in range(len(kinds)):
        kind, at = _kind_of(data, start, names)
        if kind >= 0:
            at = _fields(data, at, slots[kind], last_places[kind], limits[kind], values[line])
        if kind < 0 or at < 0:
            kind, at = -1, start
        while _byte(data, at) != _NEWLINE:
            at += 1
        if kind < 0:
            for i in range(start, at + 1):
                rest[np.uint64(size)] = _byte(data, i)
                size += 1
        kinds[line], start = kind, at + 1
        ends[kind + 1] += 1
    _group(first, kinds, values, columns, ends)
    return size


@inlined
def _group(first: int, kinds: Integers, values: Floats, columns: Floats, counts: Integers) -> None:
    """A counting sort. Each count becomes its kind's start, and then its end."""
    start = 0
    for kind in range(len(counts)):
        counts[kind], start = start, start + counts[kind]
    for line in range(len(kinds)):
        place = counts[kinds[line] + 1]
        counts[kinds[line] + 1] += 1
        columns[place] = first + line
        for slot in range(MOST_VALUES):
            columns[np.uint64((1 + slot) * len(kinds) + place)] = values[line, slot]


@inlined
def _byte(data: Bytes, at: int) -> int:
    return int(data[np.uint64(at)])  # unsigned spares a check for < 0


@inlined
def _kind_of(data: Bytes, start: int, names: Bytes) -> tuple[int, int]:
    """Return the line's kind, in any letter case, and where its next field begins."""
    for kind in range(len(names)):
        for i in range(names.shape[1]):
            byte = _byte(data, start + i)
            if byte == _COMMA and names[kind, i] == _COMMA:
                return kind, start + i + 1
            if names[kind, i] == _COMMA or byte | _LOWER_CASE_BIT != names[kind, i]:
                break
    return -1, start


@inlined
def _fields(
    data: Bytes, at: int, slots: Integers, last_place: int, limits: Floats, values: Floats
) -> int:
    """Return where the last wanted field ends, or -1 if the row is not plain."""
    for place in range(1, last_place + 1):
        slot = slots[place]
        value, end = _number(data, at)
        if slot >= 0:
            if limits[slot, 3] > 0 and end > at:
                value, end = _last_digits(data, at)
            is_empty = end == at and limits[slot, 2] > 0
            if not (is_empty or limits[slot, 0] <= value <= limits[slot, 1]):
                return -1
            values[slot] = value
        if place == last_place:
            return end if _byte(data, end) == _COMMA or _byte(data, end) == _NEWLINE else -1
        if _byte(data, end) != _COMMA:
            return -1
        at = end + 1
    return at


@inlined
def _number(data: Bytes, at: int) -> tuple[float, int]:
    """Return a number, or NaN if there is none or it cannot be exact, and where it ends."""
    is_negative = _byte(data, at) == _MINUS
    whole, end = _digits(data, at + is_negative, 0)
    count, exponent = end - at - is_negative, 0
    if _byte(data, end) == _POINT:
        whole, after = _digits(data, end + 1, whole)
        exponent, end = end + 1 - after, after
        count -= exponent
    if count and _byte(data, end) | _LOWER_CASE_BIT == _SMALL_E:
        sign = _byte(data, end + 1)
        start = end + 1 + (sign == _MINUS or sign == _PLUS)  # noqa: SIM109 - a tuple is slower
        power, end = _digits(data, start, 0)
        if not 0 < end - start <= 2:
            return np.nan, end
        exponent += -power if sign == _MINUS else power
    if not (0 < count <= _MOST_DIGITS and abs(exponent) < len(_POWERS)):
        return np.nan, end
    if whole <= _LARGEST_EXACT or exponent == 0:
        value = whole / _POWERS[-exponent] if exponent < 0 else whole * _POWERS[exponent]
    else:
        value = _long_quotient(whole, _POWERS[-exponent]) if exponent < 0 else np.nan
    return -value if is_negative else value, end


@jitable
def _long_quotient(whole: int, power: float) -> float:
    """Divide a number that no float holds, and round correctly. Return NaN if in doubt.

    The remainder of a first quotient comes from Dekker's exact product, and corrects it.
    """
    near = float(whole)
    quotient = near / power
    product, (a, b), (c, d) = quotient * power, _halves(quotient), _halves(power)
    lost = a * c - product + a * d + b * c + b * d
    correction, doubt = (near - product - lost + (whole - int(near))) / power, quotient * 2.0**-90
    value = quotient + (correction - doubt)
    return value if value == quotient + (correction + doubt) else np.nan


@jitable
def _halves(value: float) -> tuple[float, float]:
    """Split it into two parts of 26 bits, whose products are exact."""
    scaled = value * (2.0**27 + 1)
    high = scaled - (scaled - value)
    return high, value - high


@inlined
def _last_digits(data: Bytes, at: int) -> tuple[float, int]:
    is_negative = _byte(data, at) == _MINUS
    end = _digits(data, at + is_negative, 0)[1]
    if end - at - is_negative != LONG_DIGITS:
        return np.nan, end
    value = float(_digits(data, end - KEPT_DIGITS, 0)[0])
    return -value if is_negative else value, end


@inlined
def _digits(data: Bytes, at: int, whole: int) -> tuple[int, int]:
    while True:
        digit = _byte(data, at) - _ZERO
        if not 0 <= digit <= 9:
            return whole, at
        whole, at = whole * 10 + digit, at + 1
