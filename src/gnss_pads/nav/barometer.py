"""Pressure altitude in the ICAO standard atmosphere (Doc 7488)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from gnss_pads.model.observations import MOTION_COLUMNS, Floats

_PRESSURE, _ALTITUDE = map(MOTION_COLUMNS.index, ("pressure", "baro_altitude"))
SEA_LEVEL_HPA, TROPOPAUSE_HPA, TROPOPAUSE_M = 1013.25, 226.32, 11_000.0


def newest_altitude(time: Floats, table: Floats) -> tuple[float, float]:
    """Return the time and the altitude of the last sample that has one, or else NaN."""
    known = samples_with_altitude(table)
    if not len(known):
        return math.nan, math.nan
    return float(time[known[-1]]), pressure_altitude(table[known[-1]])


def samples_with_altitude(table: Floats) -> NDArray[np.intp]:
    return ((table[:, _PRESSURE] > 0) | ~np.isnan(table[:, _ALTITUDE])).nonzero()[0]


def pressure_altitude(sample: Floats) -> float:
    hpa = float(sample[_PRESSURE])
    if not math.isnan(sample[_ALTITUDE]):
        return float(sample[_ALTITUDE])
    if hpa > TROPOPAUSE_HPA:
        return 44_330.8 * (1 - math.pow(hpa / SEA_LEVEL_HPA, 0.190263))
    return TROPOPAUSE_M + 6341.6 * math.log(TROPOPAUSE_HPA / hpa) if hpa > 0 else math.nan
