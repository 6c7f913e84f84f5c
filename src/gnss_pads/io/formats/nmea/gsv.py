"""What a GSV sentence lists: read from one sentence, or from a file's many at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise, repeat
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gnss_pads.io.formats.nmea.sentences import Fields, number
from gnss_pads.io.receiver.satellites import SIGNAL, Signals, direction, identify
from gnss_pads.model.sky import BEIDOU, GALILEO, GLONASS, GPS, NAVIC, QZSS, SBAS

LEAST_SENTENCES = 1000  # fewer are faster one by one

TALKERS = {"GL": GLONASS, "GA": GALILEO, "GB": BEIDOU, "BD": BEIDOU, "GI": NAVIC}
TALKERS |= {"GQ": QZSS, "QZ": QZSS}
# NMEA 4.11's signal ids, by band. 0 is any signal.
_SIGNAL_IDS = {
    GPS: {1: "123", 2: "456", 5: "78"},
    SBAS: {1: "1", 5: "78"},
    GLONASS: {1: "12", 2: "34"},
    GALILEO: {1: "67", 5: "123", 6: "45"},
    BEIDOU: {1: "1234", 5: "567BC", 6: "89A"},
    QZSS: {1: "1234", 2: "56", 5: "78", 6: "9A"},
    NAVIC: {1: "5", 5: "13"},
}
_BANDS = {
    (constellation, signal): float(band)
    for constellation, bands in _SIGNAL_IDS.items()
    for band, signals in bands.items()
    for signal in signals
}

_USUAL = r"^\$G[A-Z]GSV(,[0-9]{1,3}){3}((,[0-9]{0,3}){4}){0,4}(,[0-9A-F]?)?\*[0-9A-F]{2}$"
_ZERO, _STAR = b"0*"
_EMPTY = 1000  # stands for an empty field

# Talker, signal id, the number of parts in its group, and its own place among them.
Head: TypeAlias = tuple[str, str, float, float]
Part: TypeAlias = tuple[Head, Signals]


def part_of(talker: str, f: Fields) -> Part | None:
    """The fields are not padded: only their number shows whether the last is a signal id."""
    if len(f) < 4:
        return None
    signal_id = f[-1] if len(f) % 4 == 1 else ""
    entries = f[4:20:4], f[5::4], f[6::4], f[7::4]
    signals = b"".join(map(_signal, repeat(talker), repeat(signal_id), *entries))
    return (talker, signal_id, value(f[1]), value(f[2])), signals


def parts_of(lines: pl.Series) -> list[Part | None]:
    """Return what `part_of` would for each line that is a usual GSV. Checksums are not read."""
    is_usual = lines.str.contains(_USUAL)
    if is_usual.sum() < LEAST_SENTENCES:
        return [None] * len(lines)
    parts = _usual_parts(lines.filter(is_usual))
    return [next(parts) if each else None for each in is_usual.to_list()]


def _usual_parts(lines: pl.Series) -> Iterator[Part]:
    data = np.frombuffer(lines.str.slice(2).str.head(-2).str.join("").item().encode(), np.uint8)
    ends = np.flatnonzero(data < _ZERO)  # of the fields, at a comma or a star
    numbers = _numbers(data, ends)
    lasts = np.flatnonzero(data[ends] == _STAR)
    firsts = np.append(0, lasts[:-1] + 1)
    counts, has_id = np.divmod(lasts - firsts - 3, 4)
    talkers, ids = data[ends[firsts] - len("PGSV")], np.where(has_id, numbers[lasts], _EMPTY)
    heads = _mapped(_head, talkers, ids, numbers[firsts + 1], numbers[firsts + 2])

    edges = np.append(0, counts.cumsum())
    places = np.repeat(firsts + 4 - 4 * edges[:-1], counts) + 4 * np.arange(edges[-1])
    entries = (numbers[places + i] for i in range(4))
    signals = _mapped(_entry, talkers.repeat(counts), ids.repeat(counts), *entries)
    joined = [b"".join(signals[start:end]) for start, end in pairwise(edges.tolist())]
    return zip(heads, joined, strict=True)


def _numbers(data: NDArray[np.uint8], ends: NDArray[np.intp]) -> NDArray[np.int16]:
    """Read the last three digits of each field."""
    digits = data.astype(np.int16) - _ZERO
    ones, tens, hundreds = (digits[ends - i] for i in (1, 2, 3))
    above = (tens >= 0) * (10 * tens + 100 * hundreds.clip(0))
    return np.where(ones < 0, _EMPTY, ones + above)


def _mapped(function: Callable[..., object], *columns: NDArray[Any]) -> list[Any]:
    """Return its result for each row. Rows repeat, so it is called once for each distinct one."""
    sizes = (_EMPTY + 1,) * len(columns)
    distinct, places = np.unique(np.ravel_multi_index(columns, sizes), return_inverse=True)
    results = map(function, *(each.tolist() for each in np.unravel_index(distinct, sizes)))
    return list(np.fromiter(results, object)[places].tolist())


def _head(talker: int, signal_id: int, total: int, part: int) -> Head:
    return f"G{talker:c}", "" if signal_id == _EMPTY else chr(_ZERO + signal_id), total, part


@lru_cache(4096)
def _entry(talker: int, signal_id: int, *numbers: int) -> Signals:
    fields = ("" if each == _EMPTY else str(each) for each in numbers)
    return _signal(*_head(talker, signal_id, 0, 0)[:2], *fields)


@lru_cache(2048)
def value(text: str) -> float:
    return math.nan if (value := number(text)) is None else value


@lru_cache(4096)  # a satellite's direction changes slowly, and its C/N0 takes few values
def _signal(
    talker: str, signal_id: str, name: str, elevation: str, azimuth: str, cn0: str
) -> Signals:
    if (satellite := identify(value(name), TALKERS.get(talker))) is None:
        return b""
    band = _BANDS.get((satellite[0], signal_id), 5.0 if satellite[0] == NAVIC else math.nan)
    strength, place = value(cn0) if cn0 else 0.0, direction(value(elevation), value(azimuth))
    return SIGNAL.pack(*satellite, strength, *place, math.nan, band)
