"""Satellites as NMEA, gpsd, the binary formats and Android list them, made into a fix's sky."""

from __future__ import annotations

import math
import struct
from array import array
from functools import lru_cache
from itertools import starmap
from typing import TypeAlias

import numpy as np

from gnss_pads.model.observations import Floats
from gnss_pads.model.sky import (
    AZIMUTH,
    BAND,
    BEIDOU,
    CN0,
    CONSTELLATION,
    ELEVATION,
    GALILEO,
    GLONASS,
    GPS,
    MOST_SIGNALS,
    NAVIC,
    NUMBER,
    QZSS,
    SBAS,
    SKY_COLUMNS,
    SKY_RANGES,
    USED,
)

# Rows of a double per `SKY_COLUMNS`, or NaN. As bytes they join cheaply, and are a table already.
Signals: TypeAlias = bytes
SIGNAL = struct.Struct(f"{len(SKY_COLUMNS)}d")
_Key: TypeAlias = tuple[float, float, float]

# The first and last id of a range, its constellation, and the id that stands for number 0.
_SHARED_IDS = (
    (1, 32, GPS, 0),
    (33, 64, SBAS, 13),
    (65, 99, GLONASS, 64),
    (120, 158, SBAS, 100),
    (193, 200, QZSS, 192),
    (201, 263, BEIDOU, 200),
    (301, 336, GALILEO, 300),
    (401, 463, BEIDOU, 400),
)
# Where the constellation is named, makers count from any of these.
_OWN_IDS = {
    GLONASS: (35, (0, 64)),
    GALILEO: (36, (0, 100, 300)),
    BEIDOU: (63, (0, 100, 200, 400)),
    QZSS: (10, (0, 192)),
    NAVIC: (14, (0,)),
}
_STRONGEST = SKY_RANGES["cn0"][1]


@lru_cache(1024)
def identify(nmea_id: float, constellation: int | None = None) -> tuple[int, int] | None:
    """Return the constellation and RINEX's number. GPS's talker lists other systems too."""
    if nmea_id % 1:
        return None
    if constellation in _OWN_IDS:
        count, zeros = _OWN_IDS[constellation]
        numbers = (int(nmea_id) - zero for zero in zeros)
        return next(((constellation, n) for n in numbers if 1 <= n <= count), None)
    ranges = (each for each in _SHARED_IDS if each[0] <= nmea_id <= each[1])
    return next(((system, int(nmea_id) - zero) for _, _, system, zero in ranges), None)


def direction(elevation: float, azimuth: float) -> tuple[float, float]:
    """Return NaN for the placeholders of an unknown one."""
    is_unknown = elevation == 0 == azimuth or elevation < -90
    return (math.nan, math.nan) if is_unknown else (elevation, azimuth)


class Skies:
    """Tidies one receiver's lists."""

    def __init__(self) -> None:
        self._gives_cn0 = False

    def tidied(self, sky: Signals) -> Signals:
        """Keep the strongest signal of each satellite and band."""
        keys = _keys(*(column(sky, each).tobytes() for each in (CONSTELLATION, NUMBER, BAND)))
        if keys is not None:
            best: dict[_Key, tuple[float, ...]] = {}
            for key, signal in zip(keys, SIGNAL.iter_unpack(sky), strict=True):
                if key not in best or signal[CN0] > best[key][CN0]:
                    best[key] = signal
            sky = b"".join(starmap(SIGNAL.pack, best.values()))
        sky = sky[: MOST_SIGNALS * SIGNAL.size]
        self._gives_cn0 = self._gives_cn0 or mean_cn0(sky) is not None
        if self._gives_cn0:
            return sky
        # Some plotters leave every C/N0 empty, which does not mean that nothing is tracked.
        return with_column(sky, CN0, [math.nan] * (len(sky) // SIGNAL.size))


@lru_cache(16)  # the same satellites stay in view for minutes
def _keys(*columns: bytes) -> list[_Key] | None:
    """Return each signal's constellation, number and band, or None if no two are alike."""
    signals = zip(*(array("d", each) for each in columns), strict=True)
    keys = [(system, number, band if band > 1 else 1) for system, number, band in signals]
    return keys if len(set(keys)) < len(keys) else None


def column(sky: Signals, place: int) -> array[float]:
    return array("d", sky)[place :: len(SKY_COLUMNS)]


def with_column(sky: Signals, place: int, values: list[float]) -> Signals:
    table = array("d", sky)
    table[place :: len(SKY_COLUMNS)] = array("d", values)
    return table.tobytes()


def mean_cn0(sky: Signals) -> float | None:
    """Of the signals that are tracked."""
    strengths = [each for each in column(sky, CN0) if 0.0 < each <= _STRONGEST]
    return round(math.fsum(strengths) / len(strengths), 2) if strengths else None


_NUMBERS, _BANDS, _CONSTELLATIONS = 1000, 10, 8  # more than there are of each


def cleaned(rows: Floats) -> Floats:
    """Take rows that begin with their epoch's index and end with `SKY_COLUMNS`.

    Return them in order, without unnamed satellites and placeholders for a direction. Of a
    satellite's signals in one band, only the strongest stays.
    """
    sky = rows[:, -len(SKY_COLUMNS) :]
    rows = rows[(sky[:, CONSTELLATION] >= 0) & (sky[:, NUMBER] > 0) & (sky[:, NUMBER] < _NUMBERS)]
    sky = rows[:, -len(SKY_COLUMNS) :]
    elevation, azimuth = sky[:, ELEVATION], sky[:, AZIMUTH]
    sky[(np.abs(elevation) > 90) | ((elevation == 0) & (azimuth == 0)), ELEVATION:USED] = np.nan
    signal = (sky[:, CONSTELLATION] * _NUMBERS + sky[:, NUMBER]) * _BANDS + np.fmax(sky[:, BAND], 1)
    keys = rows[:, 0] * (_CONSTELLATIONS * _NUMBERS * _BANDS) + signal
    order = np.argsort(keys, kind="stable")
    if (is_repeated := np.diff(keys[order], prepend=-1) == 0).any():
        order = np.lexsort((-sky[:, CN0], keys))[~is_repeated]
    return rows[order]
