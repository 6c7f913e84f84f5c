"""The compiled loop: predict, update by each witness, decide. One call takes any number of rows.

Each of those stages is compiled by itself, and a witness only once a row needs it.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

import numpy as np

from gnss_pads.methods import trust
from gnss_pads.methods.field import dynamics
from gnss_pads.methods.field.decision import Decision, Result, attribute, decide, locate
from gnss_pads.methods.field.evidence import WITNESSES
from gnss_pads.methods.field.parameters import Parameters
from gnss_pads.methods.field.state import (
    ESTIMATE_ROW,
    GNSS_ROW,
    POSITION,
    Bank,
    Context,
    Row,
    likeliest,
)
from gnss_pads.nav.imu import Records
from gnss_pads.nav.jit import jitable
from gnss_pads.nav.machine_code import FAILED
from gnss_pads.nav.native import LOADING, Native, address_of, call, require, rows_of
from gnss_pads.nav.records import layout, new_record


def _name(witness: ModuleType) -> str:
    return witness.__name__.rpartition(".")[2]


Witnesses = type("Witnesses", (), {"__annotations__": {_name(w): w.State for w in WITNESSES}})


class Device:
    context: Context
    bank: Bank
    decision: Decision
    witnesses: Witnesses  # type: ignore[valid-type]


PARAMETERS = new_record(Parameters)
_ARRAYS = [layout(each) for each in (Parameters, Device, Row, Result)]
SOURCE_FILES = [*Path(__file__).parent.rglob("*.py"), Path(trust.__file__)]


def _predict(parameters: Records, devices: Records, rows: Records, _results: Records) -> int:
    p, row, device = parameters[0], rows[0], devices[0]
    context, bank = device.context, device.bank
    dt = max(row.time - context.time, 0.0)
    context.time = max(context.time, row.time)
    # Motion is preintegrated up to each fix, so a long leg is a silence too.
    context.silence = dt if dt > 0 else context.silence
    if context.is_located and dt > 0:
        dynamics.predict(p, context, bank, dt)
    if row.kind == GNSS_ROW:
        if context.is_located:
            dynamics.fade(p, context, bank, max(row.time - context.judged_time, 0.0))
        else:
            dynamics.start(p, context, bank, row.lat, row.lon)
        context.judged_time = row.time
    if _is_observed(context, row):
        attribute(device.decision, bank, -1)
    return 0


def _update_by(index: int) -> Native:
    name, observe = _name(WITNESSES[index]), WITNESSES[index].observe

    def update(parameters: Records, devices: Records, rows: Records, _results: Records) -> int:
        p, row, device = parameters[0], rows[0], devices[0]
        if _is_observed(device.context, row):
            finding = device.decision.findings[index]
            observe(p, device.witnesses[name], device.context, device.bank, row, finding)
            attribute(device.decision, device.bank, index)
        return 0

    return Native(update, _ARRAYS, name, SOURCE_FILES)


def _decide(parameters: Records, devices: Records, rows: Records, results: Records) -> int:
    p, row, device = parameters[0], rows[0], devices[0]
    context, bank = device.context, device.bank
    if row.kind == ESTIMATE_ROW:
        locate(p, context, bank, results[0])
    elif row.is_judged:
        decide(p, device.decision, context, bank, results[0])
        dynamics.recentre(context, bank, likeliest(bank).mu[POSITION])
    return int(row.is_judged)


@jitable
def _is_observed(context: Context, row: Row) -> bool:
    return context.is_located != 0 and row.kind != ESTIMATE_ROW


def _loop(stages: Records, p: Records, jobs: Records, rows: Records, results: Records) -> int:
    """A job is a device's address and its count of rows, which becomes its count of results."""
    first = count = 0
    for job in jobs:
        last, before, has_failed = first + job[1], count, False
        for i in range(first, last):
            for address in stages:
                if address and not has_failed:
                    done = call(
                        address,
                        (p.ctypes.data, job[0], rows[i:].ctypes.data, results[count:].ctypes.data),
                    )
                    has_failed = done == FAILED
                    count += max(done, 0)
        first, count = last, before if has_failed else count
        job[1] = -1 if has_failed else count - before
    return count


_JOBS = rows_of(2, kind=np.int64)
_LOOP = Native(
    _loop, [rows_of(kind=np.int64), _ARRAYS[0], _JOBS, *_ARRAYS[2:]], "loop", SOURCE_FILES
)
_PREDICT = Native(_predict, _ARRAYS, "predict", SOURCE_FILES)
_DECIDE = Native(_decide, _ARRAYS, "decide", SOURCE_FILES)
_UPDATES = {witness: _update_by(index) for index, witness in enumerate(WITNESSES)}
_STAGES = [_PREDICT, *_UPDATES.values(), _DECIDE]
_addresses = np.zeros(len(_STAGES), np.int64)
_missing: dict[ModuleType, Native] | None = None  # witnesses that have never been compiled


def is_complete() -> bool:
    return _missing == {}


def prepare(rows: Records | None, others: Sequence[Native] = ()) -> None:
    """Load every stage that is compiled, and compile those that these rows need; for None, all."""
    global _missing
    with LOADING:
        if _missing is None:
            _missing = {witness: stage for witness, stage in _UPDATES.items() if not stage.load()}
        needed = [
            stage
            for witness, stage in _missing.items()
            if rows is None or not hasattr(witness, "is_needed") or witness.is_needed(rows)
        ]
        if needed or others or not _addresses[0]:
            # Processes start at both ends, so with the small stages between they finish together.
            half = (len(needed) + 1) // 2
            require([*needed[:half], _PREDICT, _DECIDE, _LOOP, *needed[half:], *others])
            _missing = {witness: stage for witness, stage in _missing.items() if not stage.address}
            _addresses[:] = [stage.address for stage in _STAGES]


def run(devices: Sequence[Records], counts: Sequence[int], rows: Records) -> list[Records | None]:
    """Give each device its count of the rows. Return its results, or None if it has failed."""
    if sum(counts) != len(rows) or any(each.nbytes != _ARRAYS[1].itemsize for each in devices):
        raise ValueError("the devices do not fit the rows")
    prepare(rows)
    jobs = np.array(
        [(address_of(each), count) for each, count in zip(devices, counts, strict=True)], np.int64
    )
    results, start, found = np.empty(len(rows) + 1, _ARRAYS[3]), 0, list[Records | None]()
    _LOOP(_addresses, PARAMETERS, jobs, rows, results)
    for count in jobs[:, 1].tolist():
        found.append(None if count < 0 else results[start : (start := start + count)])
    return found
