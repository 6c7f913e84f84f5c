"""Garmin's Training Center XML: the track points of its activities.

Speed and distance are left out, since nothing says whether a wheel or GNSS gave them.
"""

from __future__ import annotations

from gnss_pads.io.track import number
from gnss_pads.io.xmltext import XmlParser, has_root

_WANTED = ("time", "latitudedegrees", "longitudedegrees", "altitudemeters")


def recognises(start: bytes) -> bool:
    return has_root(start, Parser.ROOT)


class Parser(XmlParser):
    FORMAT, ROOT, POINTS = "TCX", "trainingcenterdatabase", ("trackpoint",)
    _point: dict[str, str] | None = None

    def open(self, name: str, attributes: dict[str, str]) -> None:
        if name == "trackpoint":
            self._point = dict.fromkeys(_WANTED, "")
        elif name in ("activity", "course", "track"):
            self.track.begin()

    def close(self, name: str, text: str) -> None:
        if self._point is not None and name in _WANTED:
            self._point[name] = text
        elif self._point is not None and name == "trackpoint":
            (time, lat, lon, height), self._point = self._point.values(), None
            if lat or lon:
                self.track.add_text(self.line, time, lat, lon, altitude=number(height) or None)
            else:
                self.track.miss()
