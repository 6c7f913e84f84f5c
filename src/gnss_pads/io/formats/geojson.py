"""GeoJSON lines that have a time for each position, as `clean` and togeojson write them."""

from __future__ import annotations

import json
import re
from typing import IO, Any

from gnss_pads.io import limits
from gnss_pads.io.activity import RECOVERED
from gnss_pads.io.recording import Recording
from gnss_pads.io.spooling import SpooledParser
from gnss_pads.io.text import Decoder
from gnss_pads.io.track import Track, known
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import GNSS

ARRAYS = {"heart_rate": "heart", "cadence": "cads", "watts": "powers", "temperature": "atemps"}
ARRAYS |= {RECOVERED: RECOVERED, "radius": "radius"}
_START = re.compile(rb'\W*\{.{0,1000}?"type"\s*:\s*"Feature(Collection)?"', re.S)


def recognises(start: bytes) -> bool:
    return bool(_START.match(start.replace(b"\x00", b"")))


class Parser(SpooledParser):
    def __init__(self, recording: Recording) -> None:
        super().__init__(recording)
        self.largest_bytes = limits.LARGEST_GEOJSON_BYTES
        self.parse_report.format, self.parse_report.place = "GeoJSON", "position"
        self._track, self._count = Track(recording), 0

    def read(self, file: IO[bytes]) -> None:
        try:
            text = Decoder().decode(file.read(), final=True)
            whole = json.JSONDecoder(strict=False).raw_decode(text, text.index("{"))[0]
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"its JSON is damaged or cut off ({error}); export it again"
            ) from error
        self._track.lacks_times()
        for feature in _listed(whole.get("features", [whole])):
            geometry, words = (
                _members(_members(feature).get(n)) for n in ("geometry", "properties")
            )
            places = _listed(geometry.get("coordinates"))
            if geometry.get("type") == "Point":
                self._take_waypoint(places, words)
            elif geometry.get("type") in ("LineString", "MultiLineString"):
                self._take_lines(places, words, is_one=geometry["type"] == "LineString")
        self._track.finish()

    def _take_lines(self, lines: list[Any], words: dict[str, Any], *, is_one: bool) -> None:
        arrays = {"times": words.get("coordTimes")} | _members(words.get("coordinateProperties"))
        if not arrays["times"]:
            self.parse_report.pass_over("lines without times", 1)
            return
        self._track.begin_outing()
        self._track.describe(name=_words(words, "name"), sport=_words(words, "type"))
        for number, line in enumerate([lines] if is_one else lines):
            own = {key: each if is_one else _item(each, number) for key, each in arrays.items()}
            self._track.begin()
            for i, place in enumerate(_listed(line)):
                self._count += 1
                lon, lat, height = (str(_item(place, axis)) for axis in range(3))
                extras = known({key: str(_item(own.get(name), i)) for key, name in ARRAYS.items()})
                time, values = str(_item(own["times"], i) or ""), known({"altitude": height})
                self._track.add_text(self._count, time, lat, lon, GNSS, extras, **values)

    def _take_waypoint(self, place: list[Any], words: dict[str, Any]) -> None:
        self.parse_report.pass_over("waypoints", 1)
        lon, lat, height = (str(_item(place, axis)) for axis in range(3))
        texts = (_words(words, key) for key in ("time", "name", "desc", "sym"))
        self._track.add_waypoint(lat, lon, height, *texts)


def _members(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _listed(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def _item(values: object, index: int) -> Any:
    return values[index] if isinstance(values, list) and index < len(values) else None


def _words(members: dict[str, Any], key: str) -> str:
    return value if isinstance(value := members.get(key), str) else ""
