"""Reduce an epoch's satellites to the few statistics that show a single transmitter.

    spread = Σ (c - mean)²        scatter = Σ (c - a - b sin elevation)²      fading = c - its mean

c is C/N0 in the L1 band, which every spoofer uses. It is compared only within a constellation.
Psiaki and Humphreys, GNSS spoofing and detection, Proceedings of the IEEE, 2016.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from gnss_pads.model.observations import Fix, Floats
from gnss_pads.model.sky import (
    BAND,
    CN0,
    CONSTELLATION,
    ELEVATION,
    GPS,
    NUMBER,
    SBAS,
    SKY_COLUMNS,
    SKY_RANGES,
    sky_table,
)
from gnss_pads.model.tables import FixTable
from gnss_pads.nav.jit import jitable
from gnss_pads.nav.native import native, rows_of
from gnss_pads.nav.records import layout, new_record

LEAST_SATELLITES = 5  # of a constellation, for any statistic
OVERHEAD_DEG = 30.0  # above this, an antenna that hears one constellation hears all
COMPARABLE_DB = 8.0  # honest constellations' means lie within this of each other
FADING_SHARE = 0.1  # per list, of a satellite's running mean
_GPS_NUMBERS = 64


class SkyStatistics:
    """Sums of squares are in dB²."""

    cn0: float = math.nan  # the mean of GPS; the fix's own for a receiver that lists no satellites
    is_listed: bool  # there is a list with enough signals
    is_new: bool  # and it is no repeat
    gps_spread: float
    gps_count: float
    scatter: float  # of GPS
    scatter_count: float
    elevation_variance: float  # of the sines of their elevations
    spread: float  # of all constellations, each about its own mean
    spread_dof: float
    silent: float  # satellites overhead that are not tracked, less those that are as strong as GPS
    common_fading: float  # the square of GPS's mean fading
    own_fading: float  # its variance among the satellites


class _History:
    cn0: Annotated[Floats, float, (_GPS_NUMBERS,)]  # running means; 0 for none
    digest: float  # of the last list


_NO_LIST = new_record(SkyStatistics).item()[1:]
NO_SKY = (math.nan, *_NO_LIST)


class SkyReducer:
    def __init__(self) -> None:
        self._history, self._result = new_record(_History), new_record(SkyStatistics)
        self._has_lists, self._span = False, np.zeros((1, 2), np.int64)

    def stands_in(self, cn0: Any) -> Any:
        """Tell whether a fix's own C/N0, or each of many, counts in place of a list."""
        return (cn0 > 0) & (cn0 <= SKY_RANGES["cn0"][1]) & (not self._has_lists)

    def reduce(self, fix: Fix) -> tuple[Any, ...]:
        """Return the fields of a `SkyStatistics`."""
        if fix.sky is None:
            return (fix.cn0, *_NO_LIST) if fix.cn0 and self.stands_in(fix.cn0) else NO_SKY
        self._has_lists = True
        signals, self._span[0, 1] = np.ascontiguousarray(sky_table(fix.sky)), len(fix.sky)
        reduce_sky(self._history, signals, self._span, self._result)
        return tuple(self._result.item())

    def reduce_table(self, table: FixTable) -> NDArray[Any]:
        """Return a `SkyStatistics` for each fix, as `reduce` would."""
        results = np.zeros(len(table), layout(SkyStatistics))
        has_list = table.spans[:, 1] > table.spans[:, 0]
        stands_in = self.stands_in(table["cn0"]) & ~np.logical_or.accumulate(has_list)
        results["cn0"] = np.where(stands_in, table["cn0"], np.nan)
        if has_list.any():
            self._has_lists, listed = True, results[has_list]
            reduce_sky(self._history, table.signals, table.spans[has_list].astype(np.int64), listed)
            results[has_list] = listed
        return results


@native(
    layout(_History), rows_of(len(SKY_COLUMNS)), rows_of(2, kind=np.int64), layout(SkyStatistics)
)
def reduce_sky(history: Any, signals: Floats, spans: Any, results: Any) -> int:
    """Each of `spans` is the start and the end of one list."""
    for i in range(len(spans)):
        _reduce_list(history, signals[spans[i, 0] : spans[i, 1]], results[i])
    return len(spans)


@jitable
def _reduce_list(history: Any, table: Floats, out: Any) -> None:
    digest = 0.0
    out.spread = out.spread_dof = out.gps_spread = out.gps_count = 0.0
    out.cn0 = math.nan
    for constellation in range(SBAS):
        count = total = squares = 0.0
        for signal in table:
            if _is_tracked(signal, constellation):
                count, total, squares = count + 1, total + signal[CN0], squares + signal[CN0] ** 2
                digest += signal[CN0] * math.sqrt(signal[NUMBER] + _GPS_NUMBERS * constellation)
        spread = squares - total**2 / max(count, 1.0)
        if count >= LEAST_SATELLITES and spread > 1e-6:  # apps that invent a sky give one C/N0
            out.spread, out.spread_dof = out.spread + spread, out.spread_dof + count - 1
            if constellation == GPS:
                out.cn0, out.gps_spread, out.gps_count = total / count, spread, count
    out.is_listed = out.spread_dof > 0
    out.is_new = digest != history[0].digest and out.spread_dof > 0
    history[0].digest = digest
    _fit_elevation(table, out)
    _count_silent(table, out)
    _split_fading(history[0].cn0, table, out)


@jitable
def _is_tracked(signal: Floats, constellation: int) -> bool:
    return bool(signal[CONSTELLATION] == constellation and signal[CN0] > 0 and not signal[BAND] > 1)


@jitable
def _fit_elevation(table: Floats, out: Any) -> None:
    n = x = y = xx = xy = yy = 0.0
    for i in range(len(table)):
        up, cn0 = math.sin(math.radians(table[i, ELEVATION])), table[i, CN0]
        if _is_tracked(table[i], GPS) and up >= 0:
            n, x, y, xx, xy, yy = n + 1, x + up, y + cn0, xx + up**2, xy + up * cn0, yy + cn0**2
    out.scatter = out.scatter_count = out.elevation_variance = 0.0
    if out.gps_count and n >= LEAST_SATELLITES and xx - x * x / n > 1e-3:
        xx, xy, yy = xx - x * x / n, xy - x * y / n, yy - y * y / n
        out.scatter, out.scatter_count, out.elevation_variance = yy - xy**2 / xx, n, xx / n


@jitable
def _count_silent(table: Floats, out: Any) -> None:
    """A roof hides GPS too, and about two satellites of other constellations with each one."""
    silent = 0
    for i in range(len(table)):
        signal = table[i]
        if signal[BAND] > 1 or signal[CONSTELLATION] == SBAS:
            continue
        is_missing = signal[CN0] == 0 and signal[ELEVATION] > OVERHEAD_DEG
        if signal[CONSTELLATION] == GPS:
            silent -= 2 * is_missing
        else:
            silent += int(is_missing) - int(signal[CN0] > out.cn0 - COMPARABLE_DB)
    out.silent = max(silent, 0) * (out.gps_count > 0)


@jitable
def _split_fading(means: Floats, table: Floats, out: Any) -> None:
    n = total = squares = 0.0
    for i in range(len(table)):
        number = int(table[i, NUMBER]) % _GPS_NUMBERS
        if _is_tracked(table[i], GPS):
            fading = table[i, CN0] - (means[number] or table[i, CN0])
            n, total, squares = n + (means[number] > 0), total + fading, squares + fading**2
            means[number] = table[i, CN0] - (1 - FADING_SHARE) * fading
        elif table[i, CONSTELLATION] == GPS and not table[i, BAND] > 1:
            means[number] = 0.0
    is_enough = n >= LEAST_SATELLITES
    out.common_fading = (total / n) ** 2 if is_enough else 0.0
    out.own_fading = (squares - total**2 / n) / (n - 1) if is_enough else 0.0
