"""KML: its `gx:Track`s, or without any, its placemarks that have a point and a time."""

from __future__ import annotations

import re
from itertools import pairwise

from gnss_pads.io import limits
from gnss_pads.io.activity import RECOVERED, Extras, unescaped
from gnss_pads.io.recording import Recording
from gnss_pads.io.timebase.datetimes import Times
from gnss_pads.io.track import NO_EXTRAS, known, number
from gnss_pads.io.xmltext import XmlParser, has_root
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import GNSS

_WHEN, _COORD = "when", "coord"
# By their names in Google's own example.
ARRAYS = {"heart_rate": "heartrate", "cadence": "cadence", "watts": "power"}
ARRAYS |= {name: name for name in ("temperature", RECOVERED, "radius")}


def recognises(start: bytes) -> bool:
    return has_root(start, Parser.ROOT)


class Parser(XmlParser):
    FORMAT, ROOT, POINTS = "KML", "kml", (_WHEN, _COORD)

    def __init__(self, recording: Recording) -> None:
        super().__init__(recording)
        self._items: list[tuple[str, int, str]] | None = None  # a track's; no name marks damage
        self._has_track = self._is_point = False
        self._time = self._place = ""  # the open placemark's
        self._marks: list[tuple[int, str, str]] = []
        self._words: dict[str, str] = {}  # the open placemark's
        self._arrays: dict[str, list[str]] = {}  # the open track's
        self._values: list[str] = []

    def open(self, name: str, attributes: dict[str, str]) -> None:
        if name in ("track", "placemark"):
            self._end_track()
            self._items = [] if name == "track" else None
            self._time, self._place, self._is_point = "", "", False
            if name == "placemark":
                self._words = {}
                self.track.begin_outing()
        elif name == "simplearraydata":
            self._values = self._arrays[attributes.get("name", "").lower()] = []
        elif name in ("point", "linestring", "polygon"):
            self._is_point = name == "point"
            self.parse_report.pass_over("lines without times", name == "linestring")

    def close(self, name: str, text: str) -> None:
        if name == "track":
            self._end_track()
        elif self._items is not None:
            if name in self.POINTS:
                self._items.append((name, self.line, text))
            elif name == "value" and self.track.annotations:
                self._values.append(text)
        elif self.parent == "placemark" and name in ("name", "description"):
            self._words[name] = unescaped(text)
        elif name in (_WHEN, "begin"):
            self._time = text
        elif name == "coordinates":
            self._place = text if self._is_point else ""
            self.track.lacks_times()
        elif name == "placemark" and self._place and self._time and not self._has_track:
            self._marks.append((self.line, self._time, self._place))
        elif name == "placemark" and self._place and not self._time:
            lon, lat, height = _fields(self._place)
            words = (self._words.get(each, "") for each in ("name", "description"))
            self.track.add_waypoint(lat, lon, height, "", *words)
        if len(self._items or ()) // 2 + len(self._marks) > limits.MOST_HELD_POINTS:
            raise InputError(f"it has a track of over {limits.MOST_HELD_POINTS:,} points; split it")

    def lose(self) -> None:
        if self._items is not None:
            self._items.append(("", 0, ""))

    def end(self) -> None:
        self._end_track()
        # Beside a line, a start and an end are no recording.
        if self._has_track or (
            self.parse_report.unused["lines without times"] and len(self._marks) < 3
        ):
            return
        times = Times()
        steps = [b - a for a, b in pairwise(times.certain(each[1]) or 0.0 for each in self._marks)]
        is_newest_first = sum(step < 0 for step in steps) > len(steps) / 2
        for mark in self._marks[:: -1 if is_newest_first else 1]:
            self._add(*mark)

    def _end_track(self) -> None:
        if items := self._items:
            self.track.begin()
            pairs = _paired(items)
            self.track.describe(name=self._words.get("name", ""))
            arrays = {key: self._arrays.get(name, []) for key, name in ARRAYS.items()}
            arrays = {key: each for key, each in arrays.items() if len(each) == len(pairs)}
            for i, ((_, line, time), (_, _, place)) in enumerate(pairs):
                extras = (
                    known({key: each[i] for key, each in arrays.items()}) if arrays else NO_EXTRAS
                )
                self._add(line, time, place, extras)
            places = sum(name == _COORD for name, _, _ in items)
            self.parse_report.pass_over("positions without a time", places - len(pairs))
            if places:
                self.track.lacks_times()
            self._has_track |= bool(pairs)
        self._items, self._arrays = None, {}

    def _add(self, line: int, time: str, place: str, extras: Extras = NO_EXTRAS) -> None:
        if not place:
            self.track.miss()
            return
        lon, lat, height = _fields(place)
        self.track.add_text(line, time, lat, lon, GNSS, extras, altitude=number(height) or None)


def _fields(place: str) -> list[str]:
    """Commas part the fields, unless spaces do and the commas are decimal."""
    parts = re.split(r"[\s,]+" if "." in place or " " not in place else r",?\s+", place)
    return [*parts, "", ""][:3]


_Item = tuple[str, int, str]


def _paired(items: list[_Item]) -> list[tuple[_Item, _Item]]:
    """Match each time with its position. Damage must not shift the one list against the other."""
    sound = [each for each in items if each[0]]
    if sum(a[0] != b[0] for a, b in pairwise(sound)) > len(sound) / 2:  # they take turns
        first = sound[0][0]
        turns = ((a, b) for a, b in pairwise(items) if a[0] == first and b[0] not in ("", first))
        return [(a, b) if first == _WHEN else (b, a) for a, b in turns]
    lists: dict[str, list[_Item]] = {_WHEN: [], _COORD: []}
    name = _WHEN
    for each in items:
        name = each[0] or name
        lists[name].append(each)
    whens, coords = lists.values()
    # Each damage stands for one item. If that does not add up, only the ends are certain.
    pairs = zip(whens, coords, strict=False)
    if len(whens) != len(coords) and len(sound) < len(items):
        head, tail = (min(_sound_run(each[::step]) for each in (whens, coords)) for step in (1, -1))
        ends = zip(whens[len(whens) - tail :], coords[len(coords) - tail :], strict=True)
        return [*list(pairs)[:head], *ends]
    return [(when, coord) for when, coord in pairs if when[0] and coord[0]]


def _sound_run(items: list[_Item]) -> int:
    return next((i for i, each in enumerate(items) if not each[0]), len(items))
