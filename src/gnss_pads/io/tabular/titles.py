"""What a column's title says: the native column, and its unit, zone or pattern of dates."""

from __future__ import annotations

import math
import re
import unicodedata
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gnss_pads.io.timebase.datetimes import ZONE_HOURS
from gnss_pads.model.observations import FIX_RANGES, MOTION_RANGES
from gnss_pads.model.sky import SKY_RANGES
from gnss_pads.model.units import FOOT_M, GRAVITY_MPS2, INCH_OF_MERCURY_HPA, KMH_PER_MPS, KNOT_MPS

NATIVE = (
    "time",
    "source",
    *FIX_RANGES,
    "flags",
    *MOTION_RANGES,
    "station",
    "rss",
    "satellite",
    *SKY_RANGES,
)
# Titles without their spaces and signs. Where several mean one column, the first listed wins.
_OTHER_NAMES = {
    "time": (
        "timestamp datetime unixtime epoch basedatetime fixtime devicetime localtime dateandtime "
        "recordedat eventtime isotime unixtimestamp epochtime ts tst timeboot boottime uptime "
        "timesinceboot timesincestart elapsed elapsedtime secondselapsed millis micros zeit uhrzeit"
    ),
    "date": "date localdate datum",
    "utc": "timeutcusec",
    "lat": "latitude latitudens coord0 breitengrad",
    "lon": "longitude lng long longitudeew coord1 längengrad",
    "lat_side": "ns latdir latituderef lathemisphere",
    "lon_side": "ew londir longituderef lonhemisphere",
    "lat_lon": (
        "latlon latlng latlong latitudelongitude gps coordinates coords position location wkt "
        "geometry point"
    ),
    "lon_lat": "lonlat lnglat longlat longitudelatitude",
    "source": "provider",
    "device": (
        "device deviceid devicename vehicle vehicleid vehiclename mmsi imei icao24 icao unitid "
        "asset assetid tracker trackerid vessel vesselid vesselname shipid shipname vin plate "
        "licenseplate busid truckid taxiid carid droneid individuallocalidentifier userid"
    ),
    "accuracy": "horizontalaccuracy hacc",
    "altitude": "alt ele altitudemsl height",
    "vertical_accuracy": "vacc",
    "satellites": "sats numsats numsat nsats satellitesused",
    "fix_type": "fixtype fixquality fix valid",
    "course": "bearing cog groundcourse courseoverground",
    "speed": "sog speedoverground groundspeed gspd spd vel velocity",
    "wheel_speed": "wheelspeed obdspeed",
    # For `clean` to pass on.
    "heart_rate": "heartrate hr",
    "cadence": "cadence cad",
    **{name: name for name in ("watts", "temperature", "origin", "radius", "segment")},
}
_COLUMNS = {name.replace("_", ""): name for name in NATIVE} | {
    title: name for name, titles in _OTHER_NAMES.items() for title in titles.split()
}
_RANKS = {title: rank for rank, title in enumerate(_COLUMNS)}
_PREFIX = re.compile("^(gps|gnss|location|position|pos|osd)")


def _units(*groups: tuple[str, float]) -> dict[str, float]:
    return {spelling: factor for spellings, factor in groups for spelling in spellings.split()}


# Each unit in the native one.
_SECONDS = _units(
    ("s sec secs second seconds", 1.0),
    ("ms msec millis millisecond milliseconds", 1e-3),
    ("us usec micros microsecond microseconds", 1e-6),
    ("ns nsec nanos nanosecond nanoseconds", 1e-9),
    ("min minutes", 60.0),
    ("h hours", 3600.0),
)
_METRES = _units(
    ("m meters metres msl mmsl", 1.0), ("ft feet", FOOT_M), ("cm", 0.01), ("mm", 1e-3), ("km", 1e3)
)
SPEEDS = _units(
    ("ms mps msec", 1.0),
    ("kmh kph kmph kmhr", 1 / KMH_PER_MPS),
    ("kn kt kts knot knots", KNOT_MPS),
    ("mph", 0.44704),
    ("cms", 0.01),
    ("fts fps", FOOT_M),
)
_DEGREES = _units(("deg degree degrees dd true degt", 1.0), ("rad radians", 180 / math.pi))
_COORDINATES = _DEGREES | _units(("e7 dege7", 1e-7), ("e6", 1e-6), ("semicircles", 180 / 2**31))
_RATES = _units(("rads radians", 1.0), ("degs dps s", math.pi / 180))
UNITS = {
    "time": _SECONDS,
    **dict.fromkeys(("lat", "lon"), _COORDINATES),
    **dict.fromkeys(("accuracy", "altitude", "vertical_accuracy", "baro_altitude"), _METRES),
    **dict.fromkeys(("speed", "wheel_speed", "climb", "speed_accuracy"), SPEEDS),
    **dict.fromkeys(("course", "heading", "magnetic_heading", "roll", "pitch", "yaw"), _DEGREES),
    **dict.fromkeys(("ax", "ay", "az"), _units(("ms2", 1.0), ("g", GRAVITY_MPS2))),
    **dict.fromkeys(("gx", "gy", "gz"), _RATES),
    **dict.fromkeys(("mx", "my", "mz"), _units(("ut", 1.0), ("gauss", 100.0))),
    "turn_rate": {name: factor * 180 / math.pi for name, factor in _RATES.items()},
    "pressure": _units(
        ("hpa mbar mb", 1.0), ("pa", 0.01), ("kpa", 10.0), ("inhg", INCH_OF_MERCURY_HPA)
    ),
}
_IMPLIED = {"sog": KNOT_MPS, "millis": 1e-3, "micros": 1e-6, "secondselapsed": 1.0}

_OFFSET = re.compile(r"(?:utc|gmt|(?<=[(\[])) ?([+\-\u2212]) ?(\d\d?):?(\d\d)?")
_ZONE = re.compile(rf"(?<![a-z])({'|'.join(ZONE_HOURS)})(?![a-z])|utc")
_PLACE = re.compile(r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific)(?:/[\w-]+)+")
_DATE = re.compile(r"(?<![a-z])(y{2,4}|dd?|m{1,3})([-/. ]?)(dd?|m{1,3})\2(y{2,4}|dd?)")
_CLOCK = re.compile(r"t?hh?([:.]?)mm(\1ss(\.[sf0]+)?)?")


class Title(NamedTuple):
    column: str
    rank: tuple[int, ...]  # the lowest of a column's titles is used
    is_native: bool = False
    unit: float | None = None  # NaN if the title has one that is not known
    zone: tzinfo | None = None
    order: str = ""  # of day, month and year, as `dmy`
    is_packed_clock: bool = False  # HHMMSS


@lru_cache(4096)
def meaning(title: str) -> Title | None:
    text = unicodedata.normalize("NFKC", title[:100])
    if (column := _COLUMNS.get(key := _squashed(text))) is not None:
        return Title(
            column, (0, 0, 0, _RANKS[key]), column.replace("_", "") == key, _IMPLIED.get(key)
        )
    plain = _PLACE.sub("", text).lower()
    date, clock = _DATE.search(plain), _CLOCK.search(plain)
    for pattern in (_OFFSET, _ZONE, _DATE, _CLOCK):
        plain = pattern.sub("", plain)
    if (found := _named(plain)) is None or found.column not in ("time", "date"):
        return _named(text.lower())
    order = "".join(date[i][0] for i in (1, 3, 4)) if date else ""
    return found._replace(
        zone=_zone(text),
        order=order * (sorted(order) == [*"dmy"]),
        is_packed_clock=bool(clock and not clock[1]),
    )


def _named(text: str) -> Title | None:
    """Try the title whole, then less a prefix such as GPS, then less what it has in brackets."""
    for is_cut, key in enumerate(map(_squashed, (text, re.sub(r"[(\[].*[)\]]", "", text)))):
        for has_prefix, rest in enumerate((key, _PREFIX.sub("", key))):
            if found := _with_unit(rest):
                name, unit = found
                column = _COLUMNS[name]
                if is_cut and unit is None and column in UNITS.keys() - {"time", "lat", "lon"}:
                    unit = None if re.search("gps|gnss|wheel|obd", text) else math.nan
                is_fraction = column == "time" and (unit or 1.0) < 1
                return Title(column, (is_cut, is_fraction, has_prefix, _RANKS[name], 1), unit=unit)
    return None


def _squashed(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower().replace("\u03bc", "u"))


def _with_unit(key: str) -> tuple[str, float | None] | None:
    """Part a title from the unit that it ends with."""
    if key in _COLUMNS:
        return key, _IMPLIED.get(key)
    for cut in range(len(key) - 1, 1, -1):
        unit = key[cut:] if key[cut:] == "inhg" else key[cut:].removeprefix("in")
        if factor := UNITS.get(_COLUMNS.get(key[:cut], ""), {}).get(unit):
            return key[:cut], factor
    return None


def _zone(text: str) -> tzinfo | None:
    try:
        if place := _PLACE.search(text):
            return ZoneInfo(place[0])
        if offset := _OFFSET.search(text.lower()):
            span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(span if offset[1] == "+" else -span)
    except (KeyError, ValueError, OSError):
        return None
    name = _ZONE.search(text.lower())
    return name and timezone(timedelta(hours=ZONE_HOURS[name[0]]))
