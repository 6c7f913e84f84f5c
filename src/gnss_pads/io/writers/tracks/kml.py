"""KML: a placemark of `gx:Track`s for each outing, with arrays for the sensors and the marks."""

from __future__ import annotations

from collections.abc import Iterator

from gnss_pads.io.activity import Activity, Point
from gnss_pads.io.formats.kml import ARRAYS
from gnss_pads.io.writers.tracks import text
from gnss_pads.io.writers.tracks.text import decimal, moment, tag


def encoded(activity: Activity) -> bytes:
    return text.document(_lines(activity))


def _lines(activity: Activity) -> Iterator[str]:
    yield f"<!-- {text.CREATOR} -->"
    yield '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2">'
    yield '<Document><Schema id="points">'
    yield from (f'<gx:SimpleArrayField name="{name}" type="float"/>' for name in ARRAYS.values())
    yield "</Schema>"
    for mark in activity.waypoints:
        yield (
            f"<Placemark>{tag('name', mark.name)}{tag('description', mark.description)}"
            f"<Point>{tag('coordinates', _place(mark.lon, mark.lat, mark.altitude, ','))}"
            "</Point></Placemark>"
        )
    for outing in activity.outings:
        yield f"<Placemark>{tag('name', outing.name or outing.device)}<gx:MultiTrack>"
        for segment in outing.placed():
            yield from _track(segment)
        yield "</gx:MultiTrack></Placemark>"
    yield "</Document></kml>"


def _place(lon: float | None, lat: float | None, altitude: float | None, between: str) -> str:
    lon = lon and lon - 360 * (lon > 180)
    return between.join(decimal(each or 0) for each in (lon, lat, altitude))


def _track(points: list[Point]) -> Iterator[str]:
    yield "<gx:Track>"
    yield from (f"<when>{moment(each.utc)}</when>" for each in points)
    yield from (f"<gx:coord>{_place(p.lon, p.lat, p.altitude, ' ')}</gx:coord>" for p in points)
    yield '<ExtendedData><SchemaData schemaUrl="#points">'
    for column, name in ARRAYS.items():
        if any(column in each.extras for each in points):
            yield f'<gx:SimpleArrayData name="{name}">'
            yield from (tag("gx:value", p.extras.get(column)) or "<gx:value/>" for p in points)
            yield "</gx:SimpleArrayData>"
    yield "</SchemaData></ExtendedData></gx:Track>"
