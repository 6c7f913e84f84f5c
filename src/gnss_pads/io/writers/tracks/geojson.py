"""GeoJSON: a MultiLineString for each outing. Times and sensors are laid out as togeojson's are."""

from __future__ import annotations

from gnss_pads.io.activity import Activity, Outing, Waypoint
from gnss_pads.io.formats.geojson import ARRAYS
from gnss_pads.io.writers.tracks.text import CREATOR, moment
from gnss_pads.io.writers.values import encodable, json_text


def encoded(activity: Activity) -> bytes:
    features = ",\n".join(
        map(json_text, [*map(_line, activity.outings), *map(_mark, activity.waypoints)])
    )
    opening = f'{{"type":"FeatureCollection","creator":"{CREATOR}","features":['
    return f"{opening}\n{features}\n]}}\n".encode()


def _number(value: float | None) -> float | None:
    return int(value) if value is not None and value == int(value) else value


def _place(lon: float | None, lat: float | None, altitude: float | None) -> list[float | None]:
    return [
        lon and lon - 360 * (lon > 180),
        lat,
        *([] if altitude is None else [_number(altitude)]),
    ]


def _feature(kind: str, coordinates: object, words: dict[str, str], **more: object) -> object:
    return {
        "type": "Feature",
        "properties": {key: encodable(each) for key, each in words.items() if each} | more,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def _line(outing: Outing) -> object:
    segments = outing.placed()
    arrays: dict[str, object] = {"times": [[moment(p.utc) for p in each] for each in segments]}
    for column, name in ARRAYS.items():
        if any(column in point.extras for each in segments for point in each):
            arrays[name] = [
                [_number(point.extras.get(column)) for point in each] for each in segments
            ]
    lines = [[_place(p.lon, p.lat, p.altitude) for p in each] for each in segments]
    words = {"name": outing.name or outing.device or "", "type": outing.sport}
    return _feature("MultiLineString", lines, words, coordinateProperties=arrays)


def _mark(mark: Waypoint) -> object:
    words = {"name": mark.name, "desc": mark.description, "sym": mark.symbol}
    words["time"] = "" if mark.utc is None else moment(mark.utc)
    return _feature("Point", _place(mark.lon, mark.lat, mark.altitude), words)
