"""What each sentence says. A field that cannot be read costs only itself.

Parsed by hand: pynmeagps gives no position for a sentence without a checksum, with unpadded
degrees or with one bad field, no time in a leap second, and misreads the old form of VTG.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

from gnss_pads.io.timebase.datetimes import midnight
from gnss_pads.model.observations import ACCURACY_PER_SIGMA
from gnss_pads.model.units import FOOT_M, KMH_PER_MPS, KNOT_MPS, NANOSECOND_M

LEAST_SATELLITES_FOR_FIX = 3
UNKNOWN_DOP = 99.0  # and above
MOST_SENTENCE_FIELDS = 24  # that any sentence here needs

Fields: TypeAlias = list[str]  # in upper case, the address first, padded to `MOST_SENTENCE_FIELDS`
Place: TypeAlias = tuple[float, float]
Values: TypeAlias = dict[str, float | None]
Status: TypeAlias = Literal["valid", "weak", "void", "reckoned", "simulated"]

_QUALITIES: dict[str, Status] = {
    "": "void",
    "0": "void",
    "6": "reckoned",
    "7": "void",
    "8": "simulated",
}
_MODES: dict[str, Status] = {"N": "void", "M": "void", "E": "reckoned", "S": "simulated"}
_COORDINATE = re.compile(r"(-?)(\d{1,5})(?:\.(\d*))?", re.ASCII)
_TIME = re.compile(r"(\d\d?)([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)", re.ASCII)


class Position(NamedTuple):
    status: Status
    time: str
    coordinates: Fields  # latitude, N or S, longitude, E or W
    values: Values
    date: str = ""
    satellites: float | None = None
    height: float | None = None  # above sea level; exactly 0 is a placeholder
    ellipsoid_height: float | None = None
    is_2d: bool = False


def _gga(f: Fields) -> Position:
    quality = f[6].lstrip("0") or f[6][:1]
    status = _QUALITIES.get(quality, "valid")
    if status == "valid" and f[7] and (number(f[7]) or 0) < LEAST_SATELLITES_FOR_FIX:
        status = "weak"
    return _with_height(status, f, FOOT_M if f[10] == "F" else 1.0)


def _with_height(status: Status, f: Fields, unit_m: float) -> Position:
    """GGA and GNS share these fields. Three satellites give no height."""
    values, count, height = {"hdop": number(f[8]) or None}, number(f[7]), number(f[9])
    is_2d = count == LEAST_SATELLITES_FOR_FIX
    return Position(
        status, f[1], f[2:6], values, "", count, height and height * unit_m, None, is_2d
    )


def _rmc(f: Fields) -> Position:
    claims = {"speed": _knots(f[7]), "course": number(f[8])}
    return Position(_status(f[2], f[12]), f[1], f[3:7], claims, f[9])


def _gll(f: Fields) -> Position:
    return Position(_status(f[6], f[7]), f[5], f[1:5], {})


def _gns(f: Fields) -> Position:
    statuses = {_MODES.get(mode, "valid") for mode in f[6]}  # one for each constellation
    ranked: tuple[Status, ...] = ("valid", "simulated", "reckoned", "void")
    status: Status = next((each for each in ranked if each in statuses), "valid")
    return _with_height(status, f, 1.0)


def _pubx(f: Fields) -> Position:
    status: Status = "void" if f[8] in ("NF", "TT") else "reckoned" if f[8] == "DR" else "valid"
    kmh = number(f[11])
    values = {"accuracy": number(f[9]), "speed": kmh and kmh / KMH_PER_MPS, "course": number(f[12])}
    values |= {"hdop": number(f[15]) or None, "vdop": _dop(f[16])}
    sinking = number(f[13])
    values |= {"vertical_accuracy": number(f[10]) or None, "climb": sinking and -sinking}
    is_2d = f[8] in ("G2", "D2")
    return Position(status, f[2], f[3:7], values, "", number(f[18]), None, number(f[7]), is_2d)


def receiver_clock(pubx04: Fields) -> Values:
    bias, drift = number(pubx04[7]), number(pubx04[8])
    if not (bias or drift):
        return {}
    return {
        "clock_bias": bias and bias * NANOSECOND_M,
        "clock_drift": drift and drift * NANOSECOND_M,
    }


def _dop(field: str) -> float | None:
    dop = number(field)
    return dop if dop and dop < UNKNOWN_DOP else None


def _status(flag: str, mode: str) -> Status:
    status = _MODES.get(mode[:1], "valid")
    if flag == "A" and status == "void":  # it counts only if the epoch's GGA has a fix
        return "reckoned"
    return "void" if flag == "V" and status != "reckoned" else status


def _vtg(f: Fields) -> Values:
    is_old_form = not f[5] and "T" not in f and "N" not in f
    if _MODES.get(f[9]) == "void":
        return {}
    return {"course": number(f[1]), "speed": _knots(f[3 if is_old_form else 5])}


def _gst(f: Fields) -> Values:
    north, east = number(f[6]), number(f[7])
    values = {"vertical_accuracy": number(f[8]) or None}
    if north and east:
        values["accuracy"] = round(ACCURACY_PER_SIGMA * math.hypot(north, east) / math.sqrt(2), 3)
    return values


def _gsa(f: Fields) -> Values:
    if not f[17] or f[2] not in ("2", "3"):
        return {}
    return {"hdop": number(f[16]) or None, "vdop": _dop(f[17])}


def _hdg(f: Fields) -> Values:
    """The variation is left out: instruments look it up by the GNSS position."""
    heading, deviation = number(f[1]), number(f[2]) or 0.0
    if heading is None:
        return {}
    return {"magnetic_heading": heading + (-deviation if f[3] == "W" else deviation)}


def _vhw(f: Fields) -> Values:
    kmh, magnetic = number(f[7]), number(f[3])
    speed = _knots(f[5]) if f[5] else kmh and kmh / KMH_PER_MPS
    true = number(f[1]) if magnetic is None else None
    return {"speed": speed, "magnetic_heading": magnetic, "heading": true}


def _rot(f: Fields) -> Values:
    per_minute = None if f[2] == "V" else number(f[1])
    return {"turn_rate": per_minute and per_minute / 60}


POSITIONS: dict[str, Callable[[Fields], Position]] = {
    "GGA": _gga,
    "RMC": _rmc,
    "GLL": _gll,
    "GNS": _gns,
    "PUBX00": _pubx,
}
DETAILS: dict[str, Callable[[Fields], Values]] = {"VTG": _vtg, "GST": _gst, "GSA": _gsa}
INSTRUMENTS: dict[str, Callable[[Fields], Values]] = {
    "HDG": _hdg,
    "HDM": lambda f: {"magnetic_heading": number(f[1])},
    "HDT": lambda f: {"heading": number(f[1])},
    "THS": lambda f: {"heading": number(f[1]) if f[2] == "A" else None},
    "VHW": _vhw,
    "VBW": lambda f: {"speed": _knots(f[1]) if f[3] == "A" else None},
    "ROT": _rot,
}


def number(field: str) -> float | None:
    try:
        value = float(field)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _knots(field: str) -> float | None:
    knots = number(field)
    return knots and knots * KNOT_MPS


def place_of(coordinates: Fields, near: Place | None) -> tuple[Place, int]:
    """Return latitude and longitude, and the decimals of their minutes. Raise ValueError."""
    # A writer that pads the longitude's degrees would have padded a short latitude's.
    is_padded = len(coordinates[0].partition(".")[0]) < 4 and bool(
        re.match(r"0\d{3}", coordinates[2])
    )
    north, east = near or (math.nan, math.nan)
    lat, lat_digits = _degrees(coordinates[:2], "NS", north, is_padded)
    lon, lon_digits = _degrees(coordinates[2:], "EW", east, is_padded)
    return (lat, lon), min(lat_digits, lon_digits)


def _degrees(pair: Fields, sides: str, near: float, is_padded: bool) -> tuple[float, int]:
    """A short field lacks a zero before its degrees or its minutes: 529.9 may be 52° 9.9'."""
    field, side = pair
    name, most, width = ("latitude", 90, 4) if sides == "NS" else ("longitude", 180, 5)
    if (match := _COORDINATE.fullmatch(field)) and len(side) == 1 and side in sides:
        whole, fraction = int(match[2]), float(f"0.{match[3] or 0}")
        degrees, minutes = divmod(whole, 100)
        if len(match[2]) < width:
            misses = [abs(whole // n + whole % n / 60 - abs(near)) for n in (10, 100)]
            if minutes > 60 or (misses[0] < misses[1] if min(misses) < 1 else is_padded):
                degrees, minutes = divmod(whole, 10)
        value = round(degrees + (minutes + fraction) / 60, 10)
        if minutes + fraction <= 60 and value <= most:
            return -value if side == sides[1] or match[1] else value, len(match[3] or "")
    raise ValueError(f"{f'{field},{side}'[:40]!r} is no {name}")


@lru_cache(maxsize=1)
def time_of_day(field: str) -> float | None:
    if not (match := _TIME.fullmatch(field)) or int(match[1]) > 24:
        return None
    return int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3])


def rmc_date(ddmmyy: str) -> float | None:
    digits = ddmmyy.zfill(6)
    return date_of(digits[:2], digits[2:4], digits[4:])


@lru_cache(maxsize=4)
def date_of(day: str, month: str, year: str) -> float | None:
    """Return the Unix seconds at which the day begins."""
    if not re.fullmatch(r"\d\d? \d\d? \d\d(\d\d)?", f"{day} {month} {year}", re.ASCII):
        return None
    return midnight(int(year), int(month), int(day))
