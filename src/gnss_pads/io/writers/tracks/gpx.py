"""GPX 1.1, with Garmin's extension for the body's sensors."""

from __future__ import annotations

from collections.abc import Iterator

from gnss_pads.io.activity import RECOVERED, Activity, Point
from gnss_pads.io.writers.tracks import text
from gnss_pads.io.writers.tracks.text import around, decimal, moment, tag, whole


def encoded(activity: Activity) -> bytes:
    return text.document(_lines(activity))


def _lines(activity: Activity) -> Iterator[str]:
    yield (
        f'<gpx version="1.1" creator="{text.CREATOR}" xmlns="http://www.topografix.com/GPX/1/1" '
        f'xmlns:gpxtpx="http://www.garmin.com/xmlschemas/TrackPointExtension/v1" {text.NAMESPACE}>'
    )
    for mark in activity.waypoints:
        words = tag("name", mark.name) + tag("desc", mark.description) + tag("sym", mark.symbol)
        time = tag("time", None if mark.utc is None else moment(mark.utc))
        yield f"<wpt {_place(mark.lat, mark.lon)}>{tag('ele', mark.altitude)}{time}{words}</wpt>"
    for outing in activity.outings:
        yield f"<trk>{tag('name', outing.name or outing.device)}{tag('type', outing.sport)}"
        for segment in outing.placed():
            yield from ("<trkseg>", *map(_point, segment), "</trkseg>")
        yield "</trk>"
    yield "</gpx>"


def _place(lat: float, lon: float) -> str:
    return f'lat="{decimal(lat)}" lon="{decimal(lon - 360 * (lon >= 180))}"'  # +180 is excluded


def _point(point: Point) -> str:
    assert point.lat is not None
    assert point.lon is not None
    sensors = (
        tag("gpxtpx:atemp", point.extras.get("temperature"))
        + tag("gpxtpx:hr", whole(point, "heart_rate"))
        + tag("gpxtpx:cad", whole(point, "cadence"))
    )
    # Strava and others read a bare <power>.
    extensions = tag("power", whole(point, "watts")) + around("gpxtpx:TrackPointExtension", sensors)
    return (
        f"<trkpt {_place(point.lat, point.lon)}>{tag('ele', point.altitude)}"
        f"<time>{moment(point.utc)}</time>{tag('type', RECOVERED) * (point.origin == RECOVERED)}"
        f"{around('extensions', extensions + text.marks(point))}</trkpt>"
    )
