"""What every method needs before it can judge: fixes in metres, and the odometer."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gnss_pads.methods.pads.window import LEAST_SIGMA_M, Sample
from gnss_pads.methods.speed_check import SpeedCheck
from gnss_pads.model.observations import (
    ACCURACY_PER_SIGMA,
    ASSUMED_SIGMA_M,
    GNSS,
    RADIUS_PER_SIGMA,
    Fix,
    Floats,
    Motion,
    motion_table,
    source_kind,
)
from gnss_pads.model.tables import FixTable
from gnss_pads.model.verdicts import Verdict
from gnss_pads.nav.dead_reckoning import MEMORY_S, Reckoner
from gnss_pads.nav.geodesy import LocalFrame, declination_deg, direction

LARGEST_GNSS_SIGMA_M = 50.0  # a spoofer can make the receiver claim any accuracy
CLAIMED_VELOCITY_SIGMA_MPS = 0.7
HARD_ACCELERATION_MPS2 = 4.0
CONTINUOUS_S = 10.5  # fixes further apart than this give no velocity
FRAME_RADIUS_M = 1000.0
STALEST_M = 300.0  # a device that has gone further gets a new network position
STANDING_SPEED_MPS = 1.5  # what a receiver's noise alone can look like


class Navigator:
    """`reproject` is called with a conversion for stored positions whenever the frame moves."""

    def __init__(
        self, reproject: Callable[[Callable[[complex], complex]], None], *, use_motion: bool
    ) -> None:
        self.reckoner = Reckoner() if use_motion else None
        self._reproject = reproject
        self._frame: LocalFrame | None = None
        self._declination = 0.0
        self._speed_check = SpeedCheck()
        self._firsts: dict[str, Fix] = {}
        self._speed = 0.0  # between the last two accepted fixes
        self._last_aid: Sample | None = None

    @property
    def has_sensors(self) -> bool:
        return self.reckoner is not None and self.reckoner.has_sensors

    def move(self, motion: Motion) -> None:
        if self.reckoner is not None:
            self.reckoner.move(motion.time, motion_table(motion))

    def sample(self, fix: Fix, *, alone: bool) -> Sample:
        """Return the fix in the frame. If it is `alone`, nothing else says where the device is."""
        odometer = self.reckoner.reading(fix.time) if self.reckoner else None
        if self._frame is None or alone:
            self._last_aid = None
            self._frame = self._centred(fix.lat, fix.lon, fix.utc)
        point = self._frame.project(fix.lat, fix.lon)
        assumed = fix.source != GNSS and not fix.accuracy
        sigma = (
            sigma_of(fix) if fix.source == GNSS else math.hypot(sigma_of(fix), self._staleness(fix))
        )
        if odometer is not None:
            if fix.source != GNSS and self.reckoner and self.reckoner.has_speed_sensor:
                self._speed_check.add(fix.source, Sample(fix.time, point, sigma, assumed, odometer))
            odometer = self._speed_check.widened(fix.time, odometer)
        return Sample(fix.time, point, sigma, assumed, odometer)

    def settle(self, estimate: complex, utc: float | None) -> tuple[float, float]:
        """Return the estimate's latitude and longitude, and keep the frame near it."""
        old = self._frame
        assert old is not None
        place = old.unproject(estimate)
        if abs(estimate) > FRAME_RADIUS_M:
            new = self._frame = self._centred(*place, utc)
            for reproject in (self._reproject, self._reproject_own):
                reproject(lambda point: new.project(*old.unproject(point)))
        elif self.reckoner is not None:
            self.reckoner.set_north(old.rotation_at(*place), self._declination)
        return place

    def correct(self, fix: Fix, sample: Sample, previous: Sample | None, *, resumed: bool) -> None:
        """Let the odometer learn from an accepted fix. `resumed` means: after an alarm."""
        self._last_aid = None
        if previous and sample.time <= previous.time:
            return
        step = velocity = None
        if previous and not resumed and (span := sample.time - previous.time) < CONTINUOUS_S:
            step = sample.point - previous.point
            velocity = self._claimed_velocity(fix, step, span)
            self._speed = max(abs(step) / span - STANDING_SPEED_MPS, 0.0)
        if self.reckoner is not None:
            self.reckoner.correct(step, sample.sigma, velocity, CLAIMED_VELOCITY_SIGMA_MPS)

    def aid(self, sample: Sample, sigma: float) -> None:
        """Let the odometer learn from an independent position, while GNSS is locked out."""
        previous = self._last_aid
        if self.reckoner is not None and (previous is None or sample.time >= previous.time):
            step = sample.point - previous.point if previous else None
            self.reckoner.correct(step, sigma, None, CLAIMED_VELOCITY_SIGMA_MPS)
            self._last_aid = replace(sample)

    def forget_checked_fixes(self) -> None:
        self._last_aid, self._speed = None, 0.0
        if self.reckoner is not None:
            self.reckoner.forget_checked_fixes()

    def _staleness(self, fix: Fix) -> float:
        """Return how far the device may have gone since this source first gave these coordinates.

        Phones repeat an old position under a fresh stamp.
        """
        oldest = fix.time - MEMORY_S
        self._firsts = {name: each for name, each in self._firsts.items() if each.time >= oldest}
        first = self._firsts.get(fix.source)
        if first is None or (first.lat, first.lon) != (fix.lat, fix.lon):
            first = self._firsts[fix.source] = fix
        return min(self._speed * abs(fix.time - first.time), STALEST_M)

    def _reproject_own(self, convert: Callable[[complex], complex]) -> None:
        self._speed_check.reproject(convert)
        if self._last_aid:
            self._last_aid.point = convert(self._last_aid.point)

    def _centred(self, lat: float, lon: float, utc: float | None) -> LocalFrame:
        frame = self._frame.moved_to(lat, lon) if self._frame else LocalFrame(lat, lon)
        if self.reckoner is not None:
            self._declination = declination_deg(lat, lon, utc)
            self.reckoner.set_north(frame.rotation_at(lat, lon), self._declination)
        return frame

    def _claimed_velocity(self, fix: Fix, step: complex, span: float) -> complex | None:
        """Return the receiver's velocity, unless its own positions contradict it."""
        assert self._frame is not None
        if fix.speed is None or (fix.course is None and fix.speed > CLAIMED_VELOCITY_SIGMA_MPS):
            return None
        velocity = 0j
        if fix.course is not None:
            velocity = fix.speed * direction(fix.course) * self._frame.rotation_at(fix.lat, fix.lon)
        allowed = sigma_of(fix) + HARD_ACCELERATION_MPS2 * span**2 / 2
        return velocity if abs(velocity * span - step) <= allowed else None


def sigma_of(fix: Fix) -> float:
    if not fix.accuracy:
        dilution = max(fix.hdop or 1.0, 1.0) if fix.source == GNSS else 0.0
        assumed = ASSUMED_SIGMA_M[source_kind(fix.source)]
        return min(assumed * dilution, LARGEST_GNSS_SIGMA_M) or assumed
    sigma = max(fix.accuracy / ACCURACY_PER_SIGMA, LEAST_SIGMA_M)
    return min(sigma, LARGEST_GNSS_SIGMA_M) if fix.source == GNSS else sigma


def sigmas_of(table: FixTable) -> Floats:
    """Return `sigma_of` each fix."""
    # An anchor has no kind, and always states its accuracy.
    assumed = table.by_source(lambda name: ASSUMED_SIGMA_M.get(source_kind(name), np.nan))
    assumed *= np.where(table.is_gnss, np.fmax(table["hdop"], 1.0), 1.0)
    stated = np.maximum(table["accuracy"] / ACCURACY_PER_SIGMA, LEAST_SIGMA_M)
    sigmas = np.where(table["accuracy"] > 0, stated, assumed)
    return np.where(table.is_gnss, np.minimum(sigmas, LARGEST_GNSS_SIGMA_M), sigmas)


def unchecked(fix: Fix, reason: str, probability: float | None = None) -> Verdict:
    """Return the verdict on a fix that nothing could be compared with."""
    return Verdict.on(
        fix,
        state="unverified",
        reasons=(reason,),
        score=0.0,
        probability=probability,
        radius=RADIUS_PER_SIGMA * sigma_of(fix),
    )
