"""All of one device's fixes, verdicts, network positions and odometry, in columns."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gnss_pads.methods.field.decision import STATE_NAMES
from gnss_pads.methods.navigator import sigma_of
from gnss_pads.model.observations import (
    Fix,
    Floats,
    Motion,
    Observation,
    is_independent,
    motion_table,
)
from gnss_pads.model.verdicts import REASONS, State, Verdict
from gnss_pads.nav.geodesy import earth_centred
from gnss_pads.nav.imu import Records
from gnss_pads.nav.preintegration import LEG, MotionPreintegrator

_BITS = {code: 1 << bit for bit, code in enumerate(REASONS)}
_WIDTH = 9
BESIDE_S = 5.0


@dataclass(frozen=True)
class History:
    time: Floats
    utc: Floats  # NaN where there is none
    lat: Floats
    lon: Floats
    place: Floats  # metres from the Earth's centre, a row per fix
    offset: Floats  # metres from the detector's recovered position
    radius: Floats  # of that position
    states: NDArray[np.int64]
    reasons: NDArray[np.int64]
    network: Floats  # rows of time, latitude, longitude and sigma
    legs: Records  # those that have a speed

    def __len__(self) -> int:
        return len(self.time)

    def is_in(self, state: State) -> NDArray[np.bool_]:
        return np.asarray(self.states == STATE_NAMES.index(state))

    def has(self, *codes: str) -> NDArray[np.bool_]:
        """Tell for each fix whether its verdict gives any of these reasons."""
        return np.asarray(self.reasons & sum(_BITS[code] for code in codes) != 0)

    def network_errors(self) -> tuple[NDArray[np.intp], Floats, Floats]:
        """Return the fix at each network position's time, metres from it, and the stated sigma."""
        time, lat, lon, sigma = self.network.T
        fixes = np.rint(np.interp(time, self.time, np.arange(len(self)))).astype(np.intp)
        metres = np.linalg.norm(earth_centred(lat, lon) - self.place[fixes], axis=1)
        is_beside = np.abs(self.time[fixes] - time) < BESIDE_S
        return fixes[is_beside], metres[is_beside], sigma[is_beside]


class Recorder:
    def __init__(self, anchor: Fix | None = None) -> None:
        self._fixes, self._network, self._anchor = array("d"), array("d"), anchor
        self._motion: MotionPreintegrator | None = None
        self._legs: list[Records] = []

    def watching(self, observations: Iterable[Observation]) -> Iterator[Observation]:
        for each in observations:
            self.observe(each)
            yield each

    def observe(self, each: Observation) -> None:
        if isinstance(each, Motion):
            if self._motion is None and not np.isnan(each["speed"]).all():
                self._motion = MotionPreintegrator()
            if self._motion and len(legs := self._motion.take(each.time, motion_table(each))):
                self._legs.append(legs.copy())
        elif isinstance(each, Fix) and is_independent(each.source):
            is_usable = (each.lat or each.lon) and "mock" not in each.flags
            if is_usable:
                self._network.extend((each.time, each.lat, each.lon, sigma_of(each)))

    def add(self, verdict: Verdict) -> None:
        self._fixes.extend(
            (
                verdict.time,
                math.nan if verdict.utc is None else verdict.utc.timestamp(),
                verdict.lat,
                verdict.lon,
                verdict.recovered_lat,
                verdict.recovered_lon,
                verdict.radius,
                STATE_NAMES.index(verdict.state),
                sum(_BITS.get(code, 0) for code in set(verdict.reasons)),
            )
        )
        if anchor := self._anchor:
            self._network.extend((verdict.time, anchor.lat, anchor.lon, sigma_of(anchor)))

    def history(self) -> History:
        time, utc, lat, lon, *rest = np.array(self._fixes).reshape(-1, _WIDTH).T
        recovered_lat, recovered_lon, radius, states, reasons = rest
        place, network = earth_centred(lat, lon), np.array(self._network).reshape(-1, 4)
        legs = np.concatenate([np.empty(0, LEG), *self._legs])
        return History(
            _rising(time),
            utc,
            lat,
            lon,
            place,
            np.linalg.norm(place - earth_centred(recovered_lat, recovered_lon), axis=1),
            radius,
            states.astype(np.int64),
            reasons.astype(np.int64),
            network[np.argsort(network[:, 0], kind="stable")],
            legs[legs["has_speed"] > 0],
        )


def _rising(time: Floats) -> Floats:
    """Spread the fixes that share a stamp up to the next one."""
    stamps, first = np.unique(np.maximum.accumulate(time), return_index=True)
    return np.asarray(np.interp(np.arange(len(time)), first, stamps)) if len(time) else time
