"""How verdicts and text are spelled, in every format."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable
from datetime import datetime
from typing import TypeAlias

from gnss_pads.model.verdicts import Verdict

# Takes a verdict and the name of its recording.
Write: TypeAlias = Callable[[Verdict, str], None]


def encodable(text: str) -> str:
    """Return text that UTF-8 can hold, which a file's name need not be."""
    return text.encode(errors="backslashreplace").decode()


def as_text(text: str) -> str:
    """Return a user's text so that a spreadsheet will not take it for a formula."""
    text = encodable(text)
    return f"'{text}" if re.match(r"\s*[-=+@]|[\t\r]", text) else text


def iso_time(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def json_number(value: float | None, decimals: int) -> float | None:
    """Return the rounded value, or None for what JSON has no number for."""
    return round(float(value), decimals) if value is not None and math.isfinite(value) else None


json_text: Callable[[object], str] = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


def verdict_record(verdict: Verdict) -> dict[str, object]:
    """Return a verdict for JSON, with the CSV's columns and digits. Keys and types are public."""
    return {
        "time": verdict.time,
        "utc": None if verdict.utc is None else iso_time(verdict.utc),
        "lat": verdict.lat,
        "lon": verdict.lon,
        "state": verdict.state,
        "alarm": verdict.alarm,
        "score": json_number(verdict.score, 4),
        "probability": json_number(verdict.probability, 4),
        "recovered_lat": json_number(verdict.recovered_lat, 8),
        "recovered_lon": json_number(verdict.recovered_lon, 8),
        "radius": json_number(verdict.radius, 2),
        "reasons": list(verdict.reasons),
        **({} if verdict.device is None else {"device": encodable(verdict.device)}),
    }
