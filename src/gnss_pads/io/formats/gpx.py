"""GPX 1.0 and 1.1: the points of its tracks."""

from __future__ import annotations

import polars as pl

from gnss_pads.io.activity import unescaped
from gnss_pads.io.track import NO_EXTRAS, known, number
from gnss_pads.io.xmltext import XmlParser, has_root
from gnss_pads.model.observations import GNSS, is_independent, source_kind

_COLUMNS = {
    "speed": "speed",
    "course": "course",
    "bearing": "course",
    "hdop": "hdop",
    "vdop": "vdop",
    "sat": "satellites",
    "ele": "altitude",
    "accuracy": "accuracy",
    "hacc": "accuracy",
}
_EXTRAS = {
    **dict.fromkeys(("hr", "heartrate"), "heart_rate"),
    **dict.fromkeys(("cad", "cadence"), "cadence"),
    **dict.fromkeys(("power", "powerinwatts"), "watts"),
    **dict.fromkeys(("atemp", "temp"), "temperature"),
    **{name: name for name in ("origin", "radius")},
}
_WANTED = {"time", "src", "fix", *_COLUMNS, *_EXTRAS}
_OF_WAYPOINT = ("lat", "lon", "ele", "time", "name", "desc", "sym")


def recognises(start: bytes) -> bool:
    return has_root(start, Parser.ROOT)


class Parser(XmlParser):
    FORMAT, ROOT, POINTS = "GPX", "gpx", ("trkpt",)
    POINT_TAG, CONTAINERS = "trkpt", ("trk", "trkseg", "wpt", "rtept")
    WANTED = ("time", "src", "fix", *_COLUMNS)
    _point: dict[str, str] | None = None
    _waypoint: dict[str, str] | None = None

    def open(self, name: str, attributes: dict[str, str]) -> None:
        if name == "trkpt":
            self._point = {key.lower(): value.strip() for key, value in attributes.items()}
        elif name == "trkseg":
            self.track.begin()
        elif name == "trk":
            self.track.begin_outing()
        elif name == "wpt":
            self._waypoint = dict(attributes)
            self.parse_report.pass_over("waypoints", 1)
        elif name == "rtept":
            self.parse_report.pass_over("route points", 1)
            self.track.lacks_times()

    def close(self, name: str, text: str) -> None:
        if self._point is not None and name in _WANTED:
            self._point[name] = text
        elif self._point is not None and name == "trkpt":
            self._add(self._point)
            self._point = None
        elif self.parent == "trk" and name in ("name", "type"):
            self.track.describe(**{"name" if name == "name" else "sport": unescaped(text)})
        elif self._waypoint is not None and self.parent == "wpt":
            self._waypoint[name] = unescaped(text)
        elif self._waypoint is not None and name == "wpt":
            self.track.add_waypoint(*(self._waypoint.get(each, "") for each in _OF_WAYPOINT))

    def take_points(self, columns: pl.DataFrame) -> bool:
        def said(name: str) -> set[str]:
            texts = columns[name].drop_nulls().unique() if name in columns else ()
            return {each.lower() for each in texts}

        titles = {name: _COLUMNS[name] for name in _COLUMNS if name in columns}
        return (
            said("fix").isdisjoint(("none", "2d"))
            and all(_source(each) == GNSS for each in said("src"))
            and len(set(titles.values())) == len(titles)
            and self.track.add_texts(columns.drop("fix", "src", strict=False).rename(titles))
        )

    def _add(self, point: dict[str, str]) -> None:
        if (fix := point.get("fix", "").lower()) == "none":
            self.track.miss()
            return
        values = {_COLUMNS[name]: number(point[name]) for name in _COLUMNS if name in point}
        if fix == "2d" or not values.get("altitude"):
            values.pop("altitude", None)
        time, lat, lon, provider = (point.get(name, "") for name in ("time", "lat", "lon", "src"))
        extras = NO_EXTRAS
        if self.track.annotations:
            extras = known({_EXTRAS[name]: point[name] for name in _EXTRAS if name in point})
        self.track.add_text(self.line, time, lat, lon, _source(provider.lower()), extras, **values)


def _source(provider: str) -> str:
    """GPSLogger names Android's provider. Other writers put any text there."""
    if provider == "other" or not (is_independent(provider) or source_kind(provider) == "fused"):
        return GNSS
    return source_kind(provider)
