"""Where the device really was at each GNSS fix, and which fixes count as attacked."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TextIO

import numpy as np
import polars as pl

from gnss_pads.io.files import PathLike
from gnss_pads.io.formats.table.clock import TableClock
from gnss_pads.io.parse_report import ParseReport
from gnss_pads.io.reader import open_recording
from gnss_pads.io.recording import Recording
from gnss_pads.io.tabular.columns import checked_rows
from gnss_pads.io.tabular.delimited import plain_title
from gnss_pads.io.tabular.side_tables import read_cells
from gnss_pads.io.tabular.tidying import Tidier
from gnss_pads.io.tabular.titles import Title, meaning
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import FIX_RANGES, GNSS, Fix, Floats, Observation
from gnss_pads.nav.geodesy import LocalFrame, distance_m

ATTACKED_BEYOND_M = 10.0  # the paper's δ
LONGEST_GAP_S = 2.5  # a straight line across more would itself be metres off
TRUTH_MATCH_S = 2e-3
FIXES_TO_SET_THE_CLOCK = 30


class TruePoint(NamedTuple):
    """`attacked` is None for a fix that is not to be scored."""

    time: float
    lat: float
    lon: float
    attacked: bool | None


def true_point(fix: Fix, lat: float, lon: float, *, under_attack: bool = True) -> TruePoint:
    is_off = distance_m(lat, lon, fix.lat, fix.lon) > ATTACKED_BEYOND_M
    return TruePoint(fix.time, lat, lon, under_attack and is_off)


def write_truth(points: Iterable[TruePoint], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(("time", "lat", "lon", "label"))
    writer.writerows(
        (*each[:3], "" if each.attacked is None else int(each.attacked)) for each in points
    )


def gnss_fixes(observations: Iterable[Observation]) -> list[Fix]:
    return [each for each in observations if isinstance(each, Fix) and each.source == GNSS]


def truth_for(fixes: Sequence[Fix], path: PathLike) -> tuple[list[TruePoint], ParseReport]:
    """Return the file's truth at each fix, on the recording's clock or else by UTC."""
    track, parse_report = _read_track(path)
    times = np.array([fix.time for fix in fixes])
    # Later fixes may carry a spoofer's time, so the first ones tie the trusted clock to UTC.
    leads = [fix.utc - fix.time for fix in fixes if fix.utc is not None][:FIXES_TO_SET_THE_CLOCK]
    clocks = [("time", 0.0)] if "time" in track.columns else []
    if leads:
        lead = float(np.median(leads))
        # Two devices' own clocks may overlap by chance, so a track with UTC goes by that alone.
        clocks = [("utc", lead)] if "utc" in track.columns else [*clocks, ("time", lead)]
    for column, lead in clocks:
        rows = track.drop_nulls(column).sort(column)
        points = _aligned(fixes, times + lead, rows[column].to_numpy(), rows)
        if any(math.isfinite(each.lat) for each in points):
            return points, parse_report
    bad_rows = f"; {parse_report.describe_bad_rows()}" if parse_report.bad_rows else ""
    raise InputError(
        f"{path}: the truth does not overlap the recording in time, on its own clock or in UTC "
        f"(it needs a point at least every {LONGEST_GAP_S:g} s){bad_rows}"
    )


def _read_track(path: PathLike) -> tuple[pl.DataFrame, ParseReport]:
    """Return `lat`, `lon`, any `label`, and the clocks that the file has of `time` and `utc`."""
    with open_recording(path) as recording:
        fixes, parse_report = gnss_fixes(recording.observations()), recording.parse_report
    if parse_report.format == "table of positions":  # read again, for its own stamps and its labels
        parse_report = ParseReport()
        ranges = {"lat": FIX_RANGES["lat"], "lon": FIX_RANGES["lon"], "label": (0.0, 1.0)}
        chunks = list(read_cells(path, _meaning, (), parse_report))
        tidier, clock = Tidier(chunks[0][0], parse_report), TableClock(Recording("", parse_report))
        clock.begin(tidier, is_native=False)
        cells = tidier.tidied(pl.concat(cells for _, cells in chunks))
        rows = clock.with_seconds(cells.with_columns(source=pl.lit(GNSS)))
        rows = checked_rows(rows, ranges, ("time", "lat", "lon"), parse_report)
        if "source" not in cells.columns:
            return rows.select(
                "time", *(name for name in ranges if name in rows.columns)
            ), parse_report
    columns = ("time", "utc", "lat", "lon")
    frame = pl.DataFrame(
        {name: [getattr(fix, name) for fix in fixes] for name in columns},
        schema=dict.fromkeys(columns, pl.Float64),
    )
    return frame if frame["utc"].count() else frame.drop("utc"), parse_report


def _meaning(title: str) -> Title | None:
    return Title("label", ()) if plain_title(title) == "label" else meaning(title)


def _aligned(
    fixes: Sequence[Fix], wanted: Floats, known: Floats, rows: pl.DataFrame
) -> list[TruePoint]:
    places = rows.select("lat", "lon").rows()
    labels = rows["label"].to_list() if "label" in rows.columns else None
    points = []
    for fix, time, after in zip(
        fixes, wanted, known.searchsorted(wanted - TRUTH_MATCH_S), strict=True
    ):
        if after < len(known) and known[after] <= time + TRUTH_MATCH_S:
            place, nearest = places[after], after
        elif 0 < after < len(known) and (span := known[after] - known[after - 1]) <= LONGEST_GAP_S:
            share, frame = (time - known[after - 1]) / span, LocalFrame(*places[after - 1])
            place, nearest = (
                frame.unproject(share * frame.project(*places[after])),
                after - (share < 0.5),
            )
        else:
            points.append(TruePoint(fix.time, math.nan, math.nan, None))
            continue
        point = true_point(fix, *place)
        if labels is not None:
            point = point._replace(
                attacked=None if labels[nearest] is None else bool(labels[nearest])
            )
        points.append(point)
    return points
