"""The true position and time of each fix, as far as the whole recording shows them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gnss_pads.cleaning.alarms import runs
from gnss_pads.cleaning.history import History
from gnss_pads.cleaning.sides import Sides, decide
from gnss_pads.cleaning.smoother import Smoother
from gnss_pads.io.timebase.true_time import CLOCK_TOLERANCE
from gnss_pads.model.observations import Floats


@dataclass(frozen=True)
class Hindsight:
    sides: Sides
    utc: Floats  # without a date in the recording, seconds since its first fix
    lat: Floats  # NaN where a false fix has no replacement
    lon: Floats
    radius: Floats  # NaN but for recovered positions


def hindsight(history: History, true_part: int | None = None, *, fill: bool = True) -> Hindsight:
    sides = decide(history, true_part)
    utc = _dated(history, ~sides.is_false)
    rows = np.column_stack([history.lat, history.lon, np.full(len(history), np.nan)])
    smoother = Smoother(history, sides)
    for start, end in runs(sides.is_false):
        times, shift = history.time[start:end], 0.0
        if start > 0 and end < len(history):
            before, passed = history.time[start - 1], utc[end] - utc[start - 1]
            step = passed - (history.time[end] - before)
            # The spoofer set the file's only clock. Between the true times, any even ones will do.
            if passed > 0 and (
                abs(step) > CLOCK_TOLERANCE.total_seconds() or utc[end - 1] >= utc[end]
            ):
                times = before + np.linspace(0, passed, end - start + 2)[1:-1]
                utc[start:end] = utc[start - 1] + times - before
                shift = step * (abs(step) > CLOCK_TOLERANCE.total_seconds())
        rows[start:end] = smoother.fill(start, end, times, shift) if fill else np.nan
    return Hindsight(sides, utc, *rows.T)


def _dated(history: History, is_true: NDArray[np.bool_]) -> Floats:
    """Carry the true fixes' time on by the device's clock. A time that agrees with that stays."""
    time, utc = history.time, history.utc
    has_date = np.isfinite(utc)
    dated = np.flatnonzero(has_date & is_true if (has_date & is_true).any() else has_date)
    if not len(dated):
        return np.asarray(time - time[0])
    nearest = dated[np.maximum(dated.searchsorted(np.arange(len(time)), side="right") - 1, 0)]
    carried = utc[nearest] + (time - time[nearest])
    return np.where(np.abs(utc - carried) < 0.5, utc, carried)
