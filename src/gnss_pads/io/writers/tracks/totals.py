"""Distance, time and top speed, computed anew from a track's points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gnss_pads.io.activity import Outing, Point
from gnss_pads.model.observations import Floats
from gnss_pads.nav.geodesy import path_lengths

TOP_SPEED_S = 3.0  # over less, a fix's noise would set the record


@dataclass(frozen=True)
class Totals:
    start: float
    seconds: float
    distance: float
    top_speed: float
    mean_heart_rate: int | None
    top_heart_rate: int | None


def measure(outing: Outing) -> None:
    """Give each point its distance from the start."""
    points = [point for segment in outing.segments for point in segment]
    places = np.array([(each.lat, each.lon) for each in points], float)
    is_placed = ~np.isnan(places[:, 0])
    distances = np.zeros(len(points))
    distances[is_placed] = path_lengths(*places[is_placed].T)
    for point, distance in zip(points, np.maximum.accumulate(distances).tolist(), strict=True):
        point.distance = distance


def top_speed(time: Floats, distance: Floats) -> float:
    time = np.maximum.accumulate(time)
    later = np.minimum(time.searchsorted(time + TOP_SPEED_S), len(time) - 1)
    speeds = (distance[later] - distance) / np.maximum(time[later] - time, TOP_SPEED_S)
    return float(speeds.max(initial=0))


def totals_of(points: Sequence[Point], covered: float = 0.0) -> Totals:
    """`covered` is the distance at the end of the lap before."""
    placed = np.array([(each.utc, each.distance) for each in points if each.lat is not None])
    beats = [each.extras["heart_rate"] for each in points if each.extras.get("heart_rate")]
    return Totals(
        points[0].utc,
        max(points[-1].utc - points[0].utc, 0),
        points[-1].distance - covered,
        top_speed(*placed.reshape(-1, 2).T),
        round(sum(beats) / len(beats)) if beats else None,
        round(max(beats)) if beats else None,
    )


def laps(outing: Outing) -> Iterator[tuple[list[Point], Totals]]:
    covered = 0.0
    for segment in outing.segments:
        yield segment, totals_of(segment, covered)
        covered = segment[-1].distance
