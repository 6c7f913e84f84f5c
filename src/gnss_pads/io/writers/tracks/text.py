"""How numbers, times and names are spelled in a track."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import timedelta
from html import escape

import numpy as np

from gnss_pads.io.activity import RECOVERED, Point
from gnss_pads.io.writers.values import encodable, iso_time
from gnss_pads.model.clock import UNIX_EPOCH

CREATOR = "gnss-pads clean"
NAMESPACE = 'xmlns:pads="urn:gnss-pads:clean:1"'
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")


def decimal(value: float) -> str:
    """Every digit, and no exponent, which XML's decimals lack."""
    text = repr(float(value))
    return np.format_float_positional(value) if "e" in text else text.removesuffix(".0")


def moment(utc: float) -> str:
    return iso_time(UNIX_EPOCH + timedelta(milliseconds=round(utc * 1000)))


def tag(name: str, value: str | float | None) -> str:
    """Return an element, or nothing for no value."""
    if value is None or value == "":
        return ""
    if isinstance(value, str):
        value = escape(_NOT_XML.sub("", encodable(value)), quote=False)
    return f"<{name}>{value if isinstance(value, str) else decimal(value)}</{name}>"


def around(name: str, markup: str) -> str:
    return markup and f"<{name}>{markup}</{name}>"


def whole(point: Point, name: str) -> int | None:
    return round(point.extras[name]) if name in point.extras else None


def marks(point: Point) -> str:
    if point.origin != RECOVERED:
        return ""
    return tag("pads:origin", RECOVERED) + tag("pads:radius", point.extras.get("radius"))


def document(lines: Iterable[str]) -> bytes:
    return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', *filter(None, lines), ""]).encode()
