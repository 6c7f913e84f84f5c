"""CSV: the five columns of the contract, then those for which the track has values."""

from __future__ import annotations

import csv
import io

from gnss_pads.io.activity import BODY_SENSORS, Activity
from gnss_pads.io.writers.tracks.text import decimal, moment
from gnss_pads.io.writers.values import as_text

ALWAYS = ("utc", "lat", "lon", "radius", "origin")


def columns_of(activity: Activity) -> dict[str, list[object]]:
    outings, segments, points = zip(*activity.points(), strict=True)
    columns: dict[str, list[object]] = {
        **{name: [getattr(each, name) for each in points] for name in ("utc", "lat", "lon")},
        "radius": [each.extras.get("radius") for each in points],
        **{name: [getattr(each, name) for each in points] for name in ("origin", "altitude")},
        **{name: [each.extras.get(name) for each in points] for name in BODY_SENSORS},
        "segment": list(segments) if segments[-1] > len({e.device for e in outings}) else [],
        "device": [each.device for each in outings],
    }
    return {
        name: cells
        for name, cells in columns.items()
        if name in ALWAYS or any(each is not None for each in cells)
    }


def encoded(activity: Activity) -> bytes:
    columns, file = columns_of(activity), io.StringIO()
    spellings = {"utc": moment, "origin": str, "segment": str, "device": as_text}
    cells = [
        ["" if each is None else spell(each) for each in column]  # type: ignore[operator]
        for name, column in columns.items()
        for spell in [spellings.get(name, decimal)]
    ]
    csv.writer(file, lineterminator="\n").writerows([columns, *zip(*cells, strict=True)])
    return file.getvalue().encode()
