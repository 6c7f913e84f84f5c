"""pads-field as a `Method`: observations become the kernel's rows, and its results verdicts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, TypeVar

import numpy as np

from gnss_pads.methods.field import core
from gnss_pads.methods.field.decision import STATE_NAMES, SUSPECT
from gnss_pads.methods.field.parameters import COARSE_SIGMA_M
from gnss_pads.methods.field.resume import resume_alarm
from gnss_pads.methods.field.rows import empty_row, empty_rows, fill_in, gnss_row, network_row
from gnss_pads.methods.field.state import (
    ESTIMATE_ROW,
    MOTION_ROW,
    SOURCES,
    Row,
)
from gnss_pads.methods.navigator import sigma_of
from gnss_pads.model.observations import ANCHOR, Fix, Motion, canonical_source, motion_table
from gnss_pads.model.tables import FLAG_SETS, FixTable, VerdictTable
from gnss_pads.model.verdicts import REASONS, State, Verdict
from gnss_pads.nav.barometer import newest_altitude, pressure_altitude, samples_with_altitude
from gnss_pads.nav.imu import Records
from gnss_pads.nav.preintegration import LEG, MotionPreintegrator, preintegrate
from gnss_pads.nav.records import layout, new_record
from gnss_pads.nav.sky_statistics import SkyReducer, reduce_sky

HIGHEST_THRESHOLD = 12.0  # `least_authentic` keeps a lasting score from rising much further
MOST_WAITING_ROWS = 64
BAROMETER_HOLD_S = 5.0

Results = TypeVar("Results")


class Field:
    """`levels` has a profile's median and sigma for any of `state.Levels`."""

    def __init__(self, threshold: float, levels: Mapping[str, tuple[float, float]]) -> None:
        self._device = new_record(core.Device)
        self._device["decision"]["threshold"] = min(threshold, HIGHEST_THRESHOLD)
        for name, (median, sigma) in levels.items():
            self._device["context"]["fitted"][name] = median, sigma**2, math.inf
        self._sky, self._barometer = SkyReducer(), (-math.inf, math.nan)  # its time and altitude
        self._motion: MotionPreintegrator | None = None
        self._slots: dict[tuple[str, bool], int] = {}  # the source heard last comes last
        self._early: dict[str, Fix] | None = {}  # positions from before the first GNSS fix
        self._rows: list[tuple[Any, ...]] = []
        self._fixes: list[Fix] = []
        self._results: list[tuple[Any, ...]] | None = []  # for those; None once it has failed

    def move(self, motion: Motion) -> None:
        self._motion = self._motion or MotionPreintegrator()
        self._add_legs(self._motion.take(motion.time, motion_table(motion)))
        if not math.isnan((newest := newest_altitude(motion.time, motion_table(motion)))[0]):
            self._barometer = newest

    def locate(self, fix: Fix) -> None:
        if self._early is None:
            self._add_position(fix, is_judged=False)
        else:
            self._early.pop(fix.source, None)
            self._early = dict([*self._early.items(), (fix.source, fix)][-SOURCES:])

    def judge(self, fix: Fix) -> Verdict:
        self.submit(fix)
        return self.collect()[0]

    def submit(self, fix: Fix) -> None:
        """Take a GNSS fix, whose verdict `collect` will give."""
        early, self._early = list((self._early or {}).values()), None
        self._fixes.append(fix)
        self._add_legs_until(fix.time)
        altitude = _held(fix.time, *self._barometer)
        self._append(gnss_row(fix, not early, altitude, self._sky.reduce(fix)))
        for each in early:
            self._add_position(each, is_judged=each is early[-1])

    def collect(self) -> list[Verdict]:
        """Return the verdicts on the fixes submitted since the last call."""
        fixes, self._fixes = self._fixes, []
        return [
            Verdict.on(
                fix,
                state=_state(state, fix.flags),
                reasons=_codes(reasons),
                score=score,
                probability=probability,
                recovered=(lat, lon),
                radius=radius,
            )
            for fix, (state, reasons, score, probability, lat, lon, radius) in zip(
                fixes, self._finished(), strict=True
            )
        ]

    def prepare(self, table: FixTable) -> None:
        if not core.is_complete():
            has_motion = len(table.motion) > 0
            rows = empty_rows(len(table) + has_motion)
            fill_in(rows, slice(len(table)), table)
            core.prepare(
                rows, [preintegrate] * has_motion + [reduce_sky] * (len(table.signals) > 0)
            )

    def judge_table(self, table: FixTable) -> VerdictTable:
        rows = self._rows_of(table)
        (results,) = core.run([self._device], [len(rows)], rows)
        return _verdicts(table.select(table.is_gnss), _sound(results))

    def estimate(self, time: float) -> tuple[float, float, float] | None:
        """Return latitude, longitude and radius at a time without a fix. Call it on a copy."""
        if self._early is not None:
            return None
        self._add_legs_until(time)
        self._rows.append(empty_row(ESTIMATE_ROW, time, True))
        *_, lat, lon, radius = self._finished()[-1]
        return lat, lon, radius

    def resume_alarm(self, verdict: Verdict) -> None:
        run_together([self])
        if not self._device[0]["decision"]["is_attacked"]:
            resume_alarm(
                core.PARAMETERS.view(np.recarray)[0], self._device.view(np.recarray)[0], verdict
            )

    def _finished(self) -> list[tuple[Any, ...]]:
        if self._rows:
            run_together([self])
        results, self._results = _sound(self._results), []
        return results

    def _rows_of(self, table: FixTable) -> Records:
        legs, before = np.empty(0, LEG), np.zeros(len(table), int)
        if self._motion or len(table.motion):
            first = 0 if self._motion else int(table.cuts.searchsorted(1))
            self._motion = self._motion or MotionPreintegrator()
            samples = table.motion.time, motion_table(table.motion)
            legs, before[first:] = self._motion.through(
                *samples, table.cuts[first:], table["time"][first:]
            )
        rows, places = empty_rows(len(table) + len(legs)), before + np.arange(len(table))
        of_legs = np.delete(np.arange(len(rows)), places)
        rows["leg"][of_legs], rows["time"][of_legs] = legs, legs["time"]
        fill_in(rows, places, table)
        for place, source in zip(
            places[~table.is_gnss], table["source"][~table.is_gnss], strict=True
        ):
            slot = self._slot(canonical_source(table.names[int(source)]), rows["sigma"][place])
            rows["slot"][place], rows["is_new_source"][place] = slot
        gnss, places = table.select(table.is_gnss), places[table.is_gnss]
        rows["sky"][places] = self._sky.reduce_table(gnss)
        rows["baro_altitude"][places] = self._altitudes(gnss)
        return rows

    def _altitudes(self, table: FixTable) -> list[float] | float:
        samples = motion_table(table.motion)
        known = samples_with_altitude(samples)
        if not len(known) and math.isnan(self._barometer[1]):
            return math.nan
        readings = [
            (float(table.motion.time[known[i]]), pressure_altitude(samples[known[i]]))
            if i >= 0
            else self._barometer
            for i in (known.searchsorted(table.cuts) - 1).tolist()
        ]
        self._barometer = readings[-1]
        return [
            _held(time, *each) for time, each in zip(table["time"].tolist(), readings, strict=True)
        ]

    def _slot(self, source: str, sigma: float) -> tuple[int, bool]:
        """Return a network source's, and whether it is new there."""
        key, slots = (source, bool(sigma > COARSE_SIGMA_M)), self._slots
        if is_new := key not in slots:
            oldest = min(slots, key=lambda each: each[0] == ANCHOR, default=key)
            slots[key] = len(slots) if len(slots) < SOURCES else slots.pop(oldest)
        slots[key] = slots.pop(key)
        return slots[key], is_new

    def _add_position(self, fix: Fix, *, is_judged: bool) -> None:
        self._add_legs_until(fix.time)
        self._append(network_row(fix, is_judged, *self._slot(fix.source, sigma_of(fix))))

    def _add_legs_until(self, time: float) -> None:
        if self._motion:
            self._add_legs(self._motion.until(time))

    def _add_legs(self, legs: Records) -> None:
        for leg in legs.tolist():
            self._append(empty_row(MOTION_ROW, leg[0], False, leg))

    def _append(self, row: tuple[Any, ...]) -> None:
        self._rows.append(row)
        if not self._fixes and len(self._rows) >= MOST_WAITING_ROWS:  # a long outage
            run_together([self])


def run_together(methods: Sequence[Field]) -> None:
    """Work off these devices' waiting rows in one compiled call."""
    if methods := [each for each in methods if each._rows]:
        rows = np.array([row for each in methods for row in each._rows], layout(Row))
        counts = [len(each._rows) for each in methods]
        found = core.run([each._device for each in methods], counts, rows)
        for each, results in zip(methods, found, strict=True):
            each._rows = []
            if results is None:
                each._results = None
            elif each._results is not None:
                each._results += results.tolist()


def compile_everything() -> None:
    core.prepare(None, [reduce_sky, preintegrate])


def _sound(results: Results | None) -> Results:
    if results is None:
        raise ArithmeticError("pads-field met a number that it cannot use")
    return results


def _held(time: float, read_at: float, altitude: float) -> float:
    return altitude if abs(time - read_at) < BAROMETER_HOLD_S else math.nan


def _state(state: int, flags: tuple[str, ...]) -> State:
    return STATE_NAMES[max(state, SUSPECT) if "spoofing" in flags or "mock" in flags else state]


def _verdicts(fixes: FixTable, results: Records) -> VerdictTable:
    counts = (len(STATE_NAMES), len(FLAG_SETS), 1 << len(REASONS))
    parts = results["state"], fixes["flags"].astype(int), results["reasons"]
    kinds, finding = np.unique(np.ravel_multi_index(parts, counts), return_inverse=True)
    findings = [
        (_state(state, FLAG_SETS[flags]), _codes(reasons) + FLAG_SETS[flags])
        for state, flags, reasons in np.transpose(np.unravel_index(kinds, counts)).tolist()
    ]
    given = [fixes[name] for name in ("time", "utc", "lat", "lon")]
    found = [results[name] for name in ("score", "probability", "lat", "lon", "radius")]
    return VerdictTable(np.array(given + found), findings, finding)


@cache
def _codes(reasons: int) -> tuple[str, ...]:
    return tuple(code for bit, code in enumerate(REASONS) if reasons >> bit & 1)
