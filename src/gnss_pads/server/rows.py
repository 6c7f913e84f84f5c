"""One native observation, checked by the ranges of `model.observations`, as a file's rows are.

The file reader checks whole columns, which costs 6 ms for one row where this takes 7 µs. A test
holds the two to the same answers. Pydantic would need these same functions for each lenient cell.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from gnss_pads.io.tabular.cells import GROUPED, MISSING
from gnss_pads.io.timebase.datetimes import LARGEST_SECONDS, Times
from gnss_pads.model.observations import (
    BAROMETER_RANGES,
    FIX_RANGES,
    FLAGS,
    GNSS,
    MOTION,
    MOTION_RANGES,
    NO_FIX,
    OPTIONAL_FIX_COLUMNS,
    RECEIVER_RANGES,
    RSS_RANGE,
    SATELLITE,
    SIGNAL_COLUMNS,
    TIME_RANGE,
    Fix,
    canonical_source,
    checked_fix,
)
from gnss_pads.model.sky import SKY_RANGES, parse_satellite, satellite_name
from gnss_pads.server.refusals import LONGEST_NAME, RefusalError, malformed


class Row(NamedTuple):
    stamp: float  # the time as it was sent
    source: str
    fields: dict[str, Any]  # the other native columns that have a value

    @property
    def is_scan(self) -> bool:
        return "station" in self.fields

    @property
    def is_position(self) -> bool:
        return "lat" in self.fields

    def fix(self, time: float) -> Fix:
        if "flags" in self.fields:
            return Fix(time=time, source=self.source, **self.fields)
        return checked_fix(time=time, source=self.source, **self.fields)


class Batch(NamedTuple):
    rows: Iterable[Row]  # lazy, so that checking them can be paced; may raise `RefusalError`
    has_own_clock: bool = True  # if not, the stamps may be a spoofer's
    is_sorted_first: bool = True
    has_fused: bool = False  # positions that stand in for GNSS if the device sends none


def native_row(given: Mapping[str, Any], where: str = "") -> Row:
    """`where` goes before a field's name in a refusal."""
    stamp = seconds(given.get("time"), f"{where}time")
    if stamp is None:
        raise malformed(f"{where}time", "is missing")
    source = canonical_source(text(given.get("source"), f"{where}source"))
    if not source:
        raise malformed(f"{where}source", "is missing")
    if given.get("lat") in (None, "") and (
        station := text(given.get("station"), f"{where}station")
    ):
        # Undo the mark that keeps a spreadsheet from taking an id for a formula.
        station = re.sub(r"^'([-=+@])", r"\1", station)
        rss = required(given.get("rss"), f"{where}rss", RSS_RANGE)
        return Row(stamp, source, {"station": station, "rss": rss})
    if given.get("lat") in (None, "") and given.get("lon") in (None, ""):
        if source == SATELLITE:
            return Row(stamp, source, _satellite_fields(given))
        signals = readings(given, {name: FIX_RANGES[name] for name in SIGNAL_COLUMNS})
        if source == NO_FIX or (source == GNSS and signals):
            flags = _flags(given.get("flags"), f"{where}flags")
            return Row(stamp, NO_FIX, signals | {"flags": flags} if flags else signals)
    if source != MOTION:
        return Row(stamp, source, fix_fields(given, where))
    fields = readings(given, BAROMETER_RANGES)
    for name, limits in MOTION_RANGES.items():
        if name in BAROMETER_RANGES:
            continue
        if name in given and (value := number(given[name], where + name)) is not None:
            fields[name] = required(value, where + name, limits)
    return Row(stamp, source, fields)


def fix_fields(
    given: Mapping[str, Any], where: str = "", names: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """Return a position's columns. With `names`, only those, from the members that it names."""
    fields: dict[str, Any] = {}
    stated = given if names is None else {c for c, name in names.items() if name in given}
    for column in ("lat", "lon", *filter(stated.__contains__, OPTIONAL_FIX_COLUMNS)):
        name, limits = column if names is None else names[column], FIX_RANGES[column]
        if type(value := given.get(name)) is float and limits[0] <= value <= limits[1]:
            fields[column] = _any_seconds(value, name) if column == "utc" else value
        elif column not in OPTIONAL_FIX_COLUMNS:
            fields[column] = required(value, where + name, limits)
        elif column in RECEIVER_RANGES:
            fields |= readings({column: given[name]}, {column: limits})
        else:
            value = (_any_seconds if column == "utc" else number)(given[name], where + name)
            # Out of range is a logger's mark for unknown, such as -1.
            if value is not None and limits[0] <= value <= limits[1]:
                fields[column] = value
    if names is None and "flags" in given and (flags := _flags(given["flags"], f"{where}flags")):
        fields["flags"] = flags
    return fields


def readings(given: Mapping[str, Any], ranges: Mapping[str, tuple[float, float]]) -> dict[str, Any]:
    """Return those that are possible. The others are unknown, and their row is still used."""
    found = {}
    for name, (low, high) in ranges.items():
        with suppress(RefusalError):
            if (value := number(given.get(name), name)) is not None and low <= value <= high:
                found[name] = value
    return found


def _satellite_fields(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return nothing for a satellite without a name like G07."""
    name, used = given.get("satellite"), str(given.get("used")).lower()
    if not isinstance(name, str) or (numbers := parse_satellite(name[:LONGEST_NAME])) is None:
        return {}
    values = {**given, "used": {"true": 1, "false": 0}.get(used, given.get("used"))}
    return {"satellite": satellite_name(*numbers), **readings(values, SKY_RANGES)}


def number(value: object, field: str) -> float | None:
    """Take a number or its text. Return None for what stands for no value."""
    if type(value) is float:
        return None if math.isnan(value) else value
    if value is None or (isinstance(value, str) and value.strip().lower() in MISSING):
        return None
    if isinstance(value, float | int | str) and not isinstance(value, bool):
        try:
            result = float(_plain(value) if isinstance(value, str) else value)
        except (ValueError, OverflowError):
            pass
        else:
            return None if math.isnan(result) else result
    raise malformed(field, "must be a number")


def _plain(cell: str) -> str:
    plain = unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")
    for pattern, separators in GROUPED.items():
        plain = re.sub(separators, "", plain) if re.match(pattern, plain) else plain
    return plain.replace(",", ".")


def required(value: object, field: str, limits: tuple[float, float]) -> float:
    if (result := number(value, field)) is None:
        raise malformed(field, "is missing")
    if not limits[0] <= result <= limits[1]:
        raise malformed(field, f"must lie between {limits[0]:g} and {limits[1]:g}")
    return result


def seconds(value: object, field: str) -> float | None:
    if (type(value) is float or type(value) is int) and 0 <= value <= LARGEST_SECONDS:
        return float(value)
    moment = _any_seconds(value, field)
    return None if moment is None else required(moment, field, TIME_RANGE)


def _any_seconds(value: object, field: str) -> float | None:
    """Take a date and time, or seconds, or by their size Unix milli-, micro- or nanoseconds."""
    if isinstance(value, str) and ":" in value:
        # Without its date, a time would start again at each midnight.
        moment = Times().certain(value) if re.search(r"\d{4}", value.partition(":")[0]) else None
        if moment is None:
            raise malformed(field, "must be seconds, or a date and time in ISO 8601")
        return moment
    if (count := number(value, field)) is None:
        return None
    if count <= LARGEST_SECONDS:
        return count
    return count / next((each for each in (1e3, 1e6) if count <= LARGEST_SECONDS * each), 1e9)


def text(value: object, field: str) -> str:
    if value is None:
        return ""
    if isinstance(value, str | int) and not isinstance(value, bool):
        result = str(value).strip()
        if len(result) <= LONGEST_NAME and result.isprintable():
            return result
    raise malformed(field, f"must be at most {LONGEST_NAME} printable characters")


def _flags(value: object, field: str) -> str:
    if value is None:
        return ""
    if isinstance(value, list) and len(value) <= LONGEST_NAME:
        value = ";".join(text(each, field) for each in value)
    words = re.findall(r"[\w-]+", text(value, field).lower())
    return ";".join(flag for flag in FLAGS if flag in words)
