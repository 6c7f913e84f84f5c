"""What a stretch of track looks like. Regional spoofers park it, or fly it in a circle."""

from __future__ import annotations

from typing import Literal, TypeAlias

import numpy as np

from gnss_pads.cleaning.history import History
from gnss_pads.model.observations import Floats

Pattern: TypeAlias = Literal["parked", "jitter", "circle", "against_odometer", "ordinary"]

FEWEST_PATTERN_FIXES = 6
PARKED_WITHIN_M = 30.0
CIRCLE_TOLERANCE = 0.01, 3.0  # of its radius, and in metres. A thermalling glider is far outside
SHORTEST_ARC_RAD = 1.0
# Of the scatter, the share that is new at each fix. Receivers filter: in 630 real minutes at rest,
# spoofed ones too, it was at most 0.43. Software that adds random numbers gives 1.
JITTER_SHARE = 0.7
FEWEST_JITTER_FIXES, LONGEST_JITTER_INTERVAL_S = 60, 5.0
TELLING_DISTANCE_M = 200.0
ODOMETER_FACTOR = 4.0  # no unit of speed is mistaken by so much


def pattern_of(history: History, start: int, end: int) -> Pattern:
    if end - start < FEWEST_PATTERN_FIXES:
        return "ordinary"
    time, place = history.time[start:end], history.place[start:end]
    place = place - np.median(place, axis=0)
    is_parked = np.quantile(np.linalg.norm(place, axis=1), 0.95) < PARKED_WITHIN_M
    legs = history.legs[slice(*history.legs["time"].searchsorted(time[[0, -1]]))]
    if legs["span"].sum() > (time[-1] - time[0]) / 2:
        by_gnss = 0 if is_parked else np.linalg.norm(np.diff(place, axis=0), axis=1).sum()
        less, more = sorted((by_gnss, legs["distance"].sum()))
        is_against = more > max(TELLING_DISTANCE_M, ODOMETER_FACTOR * less)
        return "against_odometer" if is_against else "ordinary"
    if is_parked:
        return "jitter" if _is_jitter(time, place) else "parked"
    return "circle" if _is_circle(time, place) else "ordinary"


def _is_jitter(time: Floats, place: Floats) -> bool:
    if len(time) < FEWEST_JITTER_FIXES or np.median(np.diff(time)) > LONGEST_JITTER_INTERVAL_S:
        return False
    # Medians, since one outlier in a held position is new at each fix too.
    steps, scatter = (np.median((each**2).sum(axis=1)) for each in (np.diff(place, axis=0), place))
    return bool(steps / 2 > JITTER_SHARE * scatter > 0)


def _is_circle(time: Floats, place: Floats) -> bool:
    """Kasa's algebraic fit, then a constant rate of turn."""
    level = place @ np.linalg.eigh(place.T @ place)[1][:, 1:]
    design = np.column_stack([2 * level, np.ones(len(level))])
    x, y, _ = np.linalg.lstsq(design, (level**2).sum(axis=1), rcond=None)[0]
    arm = level[:, 0] - x + 1j * (level[:, 1] - y)
    radius, angle, since = np.abs(arm).mean(), np.unwrap(np.angle(arm)), time - time.mean()
    if np.ptp(angle) < SHORTEST_ARC_RAD or not since.any():
        return False
    even = radius * np.exp(1j * (angle.mean() + since * (since @ angle) / (since @ since)))
    share, metres = CIRCLE_TOLERANCE
    return bool(np.sqrt(np.mean(np.abs(arm - even) ** 2)) < share * radius + metres)
