"""Many fixes or verdicts as columns, for the jobs that need no object for each."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gnss_pads.model.observations import (
    FIX_RANGES,
    FLAGS,
    GNSS,
    Fix,
    Floats,
    Motion,
    Observation,
    canonical_source,
    checked_fixes,
    motion_from_table,
    motion_table,
)
from gnss_pads.model.sky import Sky, sky_from_table
from gnss_pads.model.verdicts import State, Verdict, moment_of

Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]
Watched = TypeVar("Watched", Observation, "Observation | FixTable")  # what a step passes on

# A fix as numbers: an index for the source, and a bit for each flag.
FIX_COLUMNS = ("source", "flags", *FIX_RANGES)
_PLACES = {name: place for place, name in enumerate(("time", "line", *FIX_COLUMNS))}
FLAG_SETS = [
    tuple(flag for bit, flag in enumerate(FLAGS) if bits >> bit & 1)
    for bits in range(2 ** len(FLAGS))
]


@dataclass(frozen=True)
class FixTable:
    """Checked fixes in order of time, their satellites, and the motion among them."""

    rows: Floats  # time, line and `FIX_COLUMNS`; NaN where there is no value
    names: Sequence[str]  # of the sources
    motion: Motion
    cuts: Integers  # how many samples come before each fix
    signals: Floats  # a column per `SKY_COLUMNS`
    spans: Integers  # where each fix's signals start and end; it has no sky if they are none

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> Floats:
        return self.rows[:, _PLACES[column]]

    @cached_property
    def is_gnss(self) -> Mask:
        return self.by_source(lambda name: name == GNSS).astype(bool)

    def by_source(self, value: Any) -> Floats:
        """Return a function of the source's name for each fix."""
        sources, places = np.unique(self["source"].astype(int), return_inverse=True)
        return np.array([value(canonical_source(self.names[each])) for each in sources], float)[
            places
        ]

    def has_flag(self, flag: str) -> Mask:
        return np.asarray(self["flags"].astype(int) >> FLAGS.index(flag) & 1, bool)

    def select(self, chosen: Mask) -> FixTable:
        return replace(
            self, rows=self.rows[chosen], cuts=self.cuts[chosen], spans=self.spans[chosen]
        )

    def with_positions(self, before: Integers, source: str, **columns: Any) -> FixTable:
        """Insert a position just before each of these fixes, and at its time."""
        rows = np.full((len(before), self.rows.shape[1]), np.nan)
        columns |= {"time": self["time"][before], "source": len(self.names), "flags": 0}
        for name, values in columns.items():
            rows[:, _PLACES[name]] = values
        return replace(
            self,
            rows=np.insert(self.rows, before, rows, axis=0),
            names=[*self.names, source],
            cuts=np.insert(self.cuts, before, self.cuts[before]),
            spans=np.insert(self.spans, before, 0, axis=0),
        )

    def part(self, start: int, end: int) -> FixTable:
        """Motion goes with the fix after it, and the last part has the rest."""
        first = self.cuts[start - 1] if start else 0
        motion = self._samples(first, self.cuts[end - 1] if end < len(self) else len(self.motion))
        rows, cuts, spans = self.rows[start:end], self.cuts[start:end], self.spans[start:end]
        return replace(self, rows=rows, motion=motion, cuts=cuts - first, spans=spans)

    def fixes(self) -> list[Fix]:
        return fixes_in(self.rows, self.names, skies_in(self.signals, self.spans))

    def __iter__(self) -> Iterator[Observation]:
        start = 0
        for fix, cut in zip(self.fixes(), self.cuts.tolist(), strict=True):
            if cut > start:
                yield self._samples(start, cut)
                start = cut
            yield fix
        if start < len(self.motion):
            yield self._samples(start, len(self.motion))

    def _samples(self, start: int, end: int) -> Motion:
        return motion_from_table(self.motion.time[start:end], motion_table(self.motion)[start:end])


def skies_in(signals: Floats, spans: Integers) -> list[Sky | None]:
    return [
        sky_from_table(signals[start:end]) if end > start else None for start, end in spans.tolist()
    ]


def fixes_in(rows: Floats, names: Sequence[str], skies: Sequence[Sky | None]) -> list[Fix]:
    """Take rows as a `FixTable` has them."""
    if not len(rows):
        return []
    columns: dict[str, list[Any]] = {
        "source": [
            canonical_source(names[each])
            for each in rows[:, _PLACES["source"]].astype(int).tolist()
        ],
        "flags": [FLAG_SETS[each] for each in rows[:, _PLACES["flags"]].astype(int).tolist()],
    }
    is_known = ~np.isnan(rows)
    some, every = np.asarray(is_known.any(axis=0)), np.asarray(is_known.all(axis=0))
    for name in ("time", *FIX_RANGES):
        if some[place := _PLACES[name]]:
            values = rows[:, place].tolist()
            columns[name] = (
                values if every[place] else [None if math.isnan(v) else v for v in values]
            )
    return checked_fixes({**columns, "sky": skies})


def with_neighbours(chosen: Mask) -> Mask:
    """Add the rows before and after those that are chosen, and the first and the last."""
    padded = np.concatenate([[True], chosen, [True]])
    return np.asarray(padded[:-2] | chosen | padded[2:])


@dataclass(frozen=True)
class VerdictTable:
    """It gives a `Verdict` for each row when it is iterated."""

    numbers: Floats  # a row for each of `NUMBERS`; NaN for a missing `utc`
    findings: Sequence[tuple[State, tuple[str, ...]]]  # each state with reasons that occurs
    finding: Integers  # the place of each fix's in that list
    device: str | None = None

    NUMBERS = (
        "time",
        "utc",
        "lat",
        "lon",
        "score",
        "probability",
        "recovered_lat",
        "recovered_lon",
        "radius",
    )

    def __len__(self) -> int:
        return len(self.finding)

    def __getitem__(self, column: str) -> Floats:
        return np.asarray(self.numbers[self.NUMBERS.index(column)])

    def select(self, chosen: Mask) -> VerdictTable:
        return replace(self, numbers=self.numbers[:, chosen], finding=self.finding[chosen])

    def microseconds(self) -> NDArray[np.int64]:
        """Return `utc` as `moment_of` rounds it; 0 where there is none."""
        fraction, seconds = np.modf(np.nan_to_num(self["utc"]))
        return np.asarray(
            seconds.astype(np.int64) * 10**6 + np.rint(fraction * 1e6).astype(np.int64)
        )

    def iso_times(self) -> list[str]:
        """Return `utc` to the millisecond; empty where there is none."""
        milliseconds = (self.microseconds() // 1000).astype("M8[ms]")
        texts = np.datetime_as_string(milliseconds, timezone="UTC")
        return list(np.where(np.isnan(self["utc"]), "", texts).tolist())

    def __iter__(self) -> Iterator[Verdict]:
        for finding, row in zip(self.finding.tolist(), self.numbers.T.tolist(), strict=True):
            time, utc, lat, lon, score, probability, recovered_lat, recovered_lon, radius = row
            state, reasons = self.findings[finding]
            yield Verdict(
                time=time,
                utc=None if math.isnan(utc) else moment_of(utc),
                lat=lat,
                lon=lon,
                state=state,
                score=score,
                probability=probability,
                recovered_lat=recovered_lat,
                recovered_lon=recovered_lon,
                radius=radius,
                reasons=reasons,
                device=self.device,
            )
