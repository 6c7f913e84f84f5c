"""Garmin's Training Center XML: the track points of its activities.

Speed and distance are left out, since nothing says whether a wheel or GNSS gave them.
"""

from __future__ import annotations

import polars as pl

from gnss_pads.io.activity import unescaped
from gnss_pads.io.track import NO_EXTRAS, known, number
from gnss_pads.io.xmltext import XmlParser, has_root
from gnss_pads.model.observations import GNSS

_WANTED = {
    "time": "time",
    "latitudedegrees": "lat",
    "longitudedegrees": "lon",
    "altitudemeters": "altitude",
}
_EXTRAS = {"value": "heart_rate", "runcadence": "cadence"}
_EXTRAS |= {name: name for name in ("cadence", "watts", "origin", "radius")}


def recognises(start: bytes) -> bool:
    return has_root(start, Parser.ROOT)


class Parser(XmlParser):
    FORMAT, ROOT, POINTS = "TCX", "trainingcenterdatabase", ("trackpoint",)
    POINT_TAG, WANTED, CONTAINERS = "Trackpoint", _WANTED, ("activity", "course", "track")
    _point: dict[str, str] | None = None
    _extras: dict[str, str]

    def open(self, name: str, attributes: dict[str, str]) -> None:
        if name == "trackpoint":
            self._point, self._extras = dict.fromkeys(_WANTED, ""), {}
        elif name in self.CONTAINERS:
            self.track.begin()
            if name != "track":
                self.track.begin_outing()
                self.track.describe(sport=attributes.get("Sport", ""))

    def close(self, name: str, text: str) -> None:
        if self._point is None:
            if (self.parent, name) in (("activity", "notes"), ("course", "name")):
                self.track.describe(name=unescaped(text))
        elif name in _WANTED:
            self._point[name] = text
        elif name in _EXTRAS and self.track.annotations:
            self._extras[_EXTRAS[name]] = text
        elif name == "trackpoint":
            (time, lat, lon, height), self._point = self._point.values(), None
            extras = known(self._extras) if self._extras else NO_EXTRAS
            if lat or lon:
                altitude = number(height) or None
                self.track.add_text(self.line, time, lat, lon, GNSS, extras, altitude=altitude)
            else:
                self.track.miss(time, extras)

    def take_points(self, columns: pl.DataFrame) -> bool:
        return self.track.add_texts(columns.drop("lat", "lon").rename(_WANTED, strict=False))
