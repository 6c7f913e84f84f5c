"""What `clean` did, in words for a person."""

from __future__ import annotations

from datetime import timedelta
from typing import TypeAlias

import numpy as np

from gnss_pads.cleaning.alarms import runs
from gnss_pads.cleaning.hindsight import Hindsight
from gnss_pads.cleaning.history import History
from gnss_pads.cleaning.patterns import pattern_of
from gnss_pads.io.activity import Activity
from gnss_pads.io.recording import Recording
from gnss_pads.io.writers.tracks.totals import top_speed, totals_of
from gnss_pads.model.amounts import counted, duration, length
from gnss_pads.model.clock import UNIX_EPOCH
from gnss_pads.model.units import KMH_PER_MPS
from gnss_pads.nav.geodesy import distance_m, path_lengths

Rows: TypeAlias = list[tuple[str, str]]

LISTED_STRETCHES = 10
_PATTERNS = {
    "parked": "they stand still, far from the rest",
    "jitter": "they scatter at random around one point, as no receiver does",
    "circle": "they go round a perfect circle",
    "against_odometer": "they do not move as the speed sensor says",
    "ordinary": "they are a short part beyond a jump",
}


def account(
    recording: Recording, history: History, found: Hindsight, activity: Activity, *, is_named: bool
) -> Rows:
    sides, report = found.sides, recording.parse_report
    rows = [] if recording.device is None else [("Device", recording.device)]
    removed, of_all = int(sides.is_false.sum()), counted(len(history), "fix")
    rows.append(("Removed", f"{removed:,} of {of_all}" if removed else f"none of {of_all}"))
    stretches = runs(sides.is_false)
    guessed = [each for each in stretches if _is_guessed(history, found, *each)] * (not is_named)
    for start, end in stretches[:LISTED_STRETCHES]:
        why = "the track jumps away and comes back"
        if sides.is_alarmed[start:end].any():
            why = "the other evidence disagrees"
        elif start == 0 or end == len(history):
            is_guess = (start, end) in guessed
            why = (
                _PATTERNS[pattern_of(history, start, end)] if is_guess else "the other side is true"
            )
        rows.append(("", f"{_stretch(history, found, start, end)}: {why}"))
    if (more := len(stretches) - LISTED_STRETCHES) > 0:
        rows.append(("", f"and {more:,} more"))
    if removed:
        radii = found.radius[~np.isnan(found.radius)]
        within = f", within {length(radii.min())} to {length(radii.max())}" if len(radii) else ""
        rows.append(("Recovered", f"{counted(len(radii), 'point')}{within}"))
    rows += _totals(history, activity, is_changed=removed > 0)

    if sides.open_jumps:
        largest = max(_apart(history, *each) for each in sides.open_jumps)
        jumps = counted(len(sides.open_jumps), "jump")
        rows.append(("Undecided", f"{jumps} of up to {length(largest)}: both sides were kept."))
    if sides.open_jumps or guessed:
        lead = "Nothing shows" if sides.open_jumps else "Only the track's shape shows"
        rows.append(("Parts", f"{lead} which is true. Name the true one with --true-part N:"))
        longest = sorted(enumerate(sides.parts, 1), key=lambda each: each[1][0] - each[1][1])
        for number, part in sorted(longest[:LISTED_STRETCHES]):
            rows.append(("", f"{number}: {_stretch(history, found, *part)}"))

    notes = [*report.notes, *[report.describe_bad_rows()] * bool(report.bad_rows)]
    if np.isnan(history.utc).all():
        notes.append("It has no date, so the cleaned times count from 1970-01-01.")
    if report.format == "IGC":
        notes.append("The cleaned track is no signed flight log.")
    return rows + [("Note", each) for each in notes]


def _is_guessed(history: History, found: Hindsight, start: int, end: int) -> bool:
    """Tell a removal at an end of the recording that no other evidence supports."""
    has_evidence = found.sides.is_alarmed[start:end].any() or history.is_in("trusted").any()
    return (start == 0 or end == len(history)) and not has_evidence


def _apart(history: History, first: int, second: int) -> float:
    lat, lon = history.lat, history.lon
    return distance_m(lat[first], lon[first], lat[second], lon[second])


def _stretch(history: History, found: Hindsight, start: int, end: int) -> str:
    first, middle = UNIX_EPOCH + timedelta(seconds=float(found.utc[start])), (start + end) // 2
    return (
        f"{duration(max(found.utc[end - 1] - found.utc[start], 0))} from {first:%Y-%m-%d %H:%M:%S} "
        f"UTC, near {history.lat[middle]:.4f}, {history.lon[middle]:.4f}"
    )


def _totals(history: History, activity: Activity, *, is_changed: bool) -> Rows:
    totals = [
        totals_of([p for each in outing.segments for p in each]) for outing in activity.outings
    ]
    metres = [sum(each.distance for each in totals)]
    speeds = [max((each.top_speed for each in totals), default=0.0)]
    if is_changed:
        reported = path_lengths(history.lat, history.lon)
        metres.insert(0, reported[-1])
        speeds.insert(0, top_speed(history.time, reported))
    words = ("{} before, {} after" if is_changed else "{}").format
    return [
        ("Distance", words(*(f"{each / 1000:,.2f} km" for each in metres))),
        ("Top speed", words(*(f"{each * KMH_PER_MPS:,.0f} km/h" for each in speeds))),
    ]
