"""A track as its owner knows it: names, segments, heart rate and waypoints. None is evidence."""

from __future__ import annotations

import html
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

RECOVERED = "recovered"
BODY_SENSORS = ("heart_rate", "cadence", "watts", "temperature")
# Those, and `radius` (m), `recovered` (1) and `altitude` (m, a barometer's), where known.
Extras: TypeAlias = Mapping[str, float]


@dataclass(slots=True)
class Point:
    utc: float
    lat: float | None = None  # a watch records the heart also without a fix
    lon: float | None = None
    altitude: float | None = None
    extras: Extras = field(default_factory=dict)
    distance: float = 0.0  # metres since its outing began

    @property
    def origin(self) -> str:
        return RECOVERED if self.extras.get(RECOVERED) else "gnss"


@dataclass
class Outing:
    """GPX's track, TCX's activity or FIT's session. Its segments are their segments and laps."""

    name: str = ""
    sport: str = ""
    device: str | None = None
    segments: list[list[Point]] = field(default_factory=list)

    def placed(self) -> list[list[Point]]:
        kept = ([each for each in segment if each.lat is not None] for segment in self.segments)
        return [segment for segment in kept if segment]


@dataclass
class Waypoint:
    lat: float
    lon: float
    altitude: float | None = None
    utc: float | None = None
    name: str = ""
    description: str = ""
    symbol: str = ""


@dataclass
class Activity:
    outings: list[Outing] = field(default_factory=list)
    waypoints: list[Waypoint] = field(default_factory=list)

    def points(self) -> Iterator[tuple[Outing, int, Point]]:
        """Yield each point that has a position, with its outing and its segment's number."""
        segments = ((each, points) for each in self.outings for points in each.placed())
        for number, (outing, points) in enumerate(segments, 1):
            for point in points:
                yield outing, number, point


@dataclass(slots=True)
class Note:
    """What a file says of a fix besides its measurements."""

    outing: Outing
    segment: int
    extras: Extras
    then: list[Point]  # the readings without a position that follow it


class Annotations:
    """A parser fills these in as it reads, if its recording has them."""

    def __init__(self) -> None:
        self.outing, self._segment = Outing(), 0
        self.waypoints: list[Waypoint] = []
        self.opening: list[Point] = []  # readings before the first position
        self._unplaced = self.opening
        self._notes: defaultdict[tuple[float, float], deque[Note]] = defaultdict(deque)

    def begin_outing(self) -> None:
        self.outing = Outing()
        self.begin_segment()

    def begin_segment(self) -> None:
        self._segment += 1

    def add(self, lat: float, lon: float, extras: Extras) -> None:
        self._unplaced = []
        self._notes[lat, lon].append(Note(self.outing, self._segment, extras, self._unplaced))

    def add_unplaced(self, utc: float, extras: Extras) -> None:
        if any(name in extras for name in BODY_SENSORS):
            self._unplaced.append(Point(utc, altitude=extras.get("altitude"), extras=extras))

    def take(self, lat: float, lon: float) -> Note | None:
        """Fixes are known by their place and their order, since a reader may mend their times."""
        notes = self._notes.get((lat, lon))
        return notes.popleft() if notes else None


def unescaped(text: str) -> str:
    """`xmltext` expands no entities, but a name may hold XML's own."""
    return html.unescape(text) if ";" in text else text
