"""Network rows that a phone's clock stamps, among GNSS rows that the satellites' time stamps.

A logger writes rows as they come, so their order shows how far the two clocks are apart. But a
position may also have come late under a true stamp. So rows are moved only to where their order
puts them, and only if the track bears that out.
"""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from gnss_pads.io.timebase.row_clock import SENSOR_AGREEMENT_S
from gnss_pads.model.clock import LATEST_S
from gnss_pads.model.observations import GNSS, Floats, is_independent

if TYPE_CHECKING:
    from gnss_pads.io.recording import Recording

LEAST_OFFSET_S = 2.0
LEAST_ROWS = 3  # between different fixes, that agree on an offset
CLEARLY_NEARER = 1.5
_SMOOTHED_ROWS = 5
_TIME, _LINE, _LAT, _LON = range(4)


def align_sources(recording: Recording) -> None:
    sources = [name for name in +recording.parse_report.fixes if is_independent(name)]
    if not sources or recording.is_live or recording.parse_report.fixes[GNSS] < LEAST_ROWS:
        return
    gnss, *others = recording.positions([GNSS, *sources])
    if np.mean(np.diff(gnss[:, _TIME]) < 0) > 0.1:  # the rows are not in the order of their making
        return
    for name, rows in zip(sources, others, strict=True):
        if (offsets := _offsets(gnss, rows)).any():
            recording.move_fixes(name, rows[:, _LINE], -offsets)
            largest = offsets[np.argmax(np.abs(offsets))]
            side = "ahead of" if largest > 0 else "behind"
            recording.parse_report.note(
                f"The clock of {name} is {abs(largest):,.0f} s {side} "
                "that of GNSS, so its rows were timed by their place in the file."
            )


def _offsets(gnss: Floats, rows: Floats) -> Floats:
    """Return how far each row's stamp is ahead."""
    times = gnss[:, _TIME]
    after = gnss[:, _LINE].searchsorted(rows[:, _LINE]).clip(1, len(gnss) - 1)
    widest = max(3 * float(np.median(np.diff(times))), SENSOR_AGREEMENT_S)
    is_between = (gnss[after - 1, _LINE] < rows[:, _LINE]) & (rows[:, _LINE] < gnss[after, _LINE])
    is_telling = is_between & (times[after] - times[after - 1] <= widest)
    telling = np.flatnonzero(is_telling & (np.diff(after, append=-1) != 0))
    if len(telling) < LEAST_ROWS:
        return np.zeros(len(rows))
    early, late = times[after[telling] - 1], times[after[telling]]
    ahead = rows[telling, _TIME] - (early + late) / 2
    padded = np.pad(ahead, _SMOOTHED_ROWS // 2, "reflect")
    smooth = np.median(np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHED_ROWS), axis=1)
    cuts = [0, *(np.flatnonzero(np.abs(np.diff(smooth)) > widest) + 1), len(telling)]
    found, track = np.zeros(len(telling)), gnss[np.argsort(times, kind="stable")]
    track[:, _LON] = np.unwrap(track[:, _LON], period=360)
    for start, end in pairwise(cuts):
        offset = round(float(np.median(ahead[start:end])), 3)
        slack = float(np.median((late - early)[start:end])) / 2
        if end - start >= LEAST_ROWS and abs(offset) > LEAST_OFFSET_S + slack:
            stamped, moved = (_miss(track, rows[telling[start:end]], each) for each in (0, offset))
            # A standing device cannot tell. But a large offset would leave its fixes unchecked.
            margin = CLEARLY_NEARER if abs(offset) > LATEST_S / 2 else 1 / CLEARLY_NEARER
            found[start:end] = offset * (moved <= stamped * margin)
    # A row in an outage, or beyond the ends, takes the offset of the last telling one.
    return found.take((telling.searchsorted(np.arange(len(rows)), "right") - 1).clip(0))


def _miss(track: Floats, rows: Floats, offset: float) -> float:
    """Return the lower quartile of the distances to the track, so that an attack does not count."""
    times = rows[:, _TIME] - offset
    lat, lon = (
        np.interp(times, track[:, _TIME], track[:, k], np.nan, np.nan) for k in (_LAT, _LON)
    )
    east = ((rows[:, _LON] - lon + 180) % 360 - 180) * np.cos(np.radians(lat))
    degrees = np.nan_to_num(np.hypot(east, rows[:, _LAT] - lat), nan=np.inf)
    return float(np.sort(degrees)[len(degrees) // 4])
