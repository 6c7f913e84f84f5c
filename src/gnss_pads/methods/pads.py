"""PADS (Liu and Papadimitratos): the loop of the paper's Algorithm 1.

docs/method.md gives each reading of the paper that this module adopts, and why.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

from gnss_pads.geodesy import LocalFrame, declination_deg, direction
from gnss_pads.methods.base import verdict_on
from gnss_pads.observations import (
    ACCURACY_PER_SIGMA,
    GNSS,
    RADIUS_PER_SIGMA,
    Fix,
    Motion,
    motion_table,
    source_kind,
)
from gnss_pads.stages.calibration import ATTACK_PRIOR
from gnss_pads.stages.fusion import Interval, fuse_over_sources
from gnss_pads.stages.reckoning import (
    MEMORY_S,
    UNSEEN_SPEED_SIGMA_MPS,
    USUAL_SPEED_SIGMA_MPS,
    Reading,
    Reckoner,
)
from gnss_pads.stages.track import LEAST_SIGMA_M, Sample, Settings, Track
from gnss_pads.stages.uncertainty import Variogram
from gnss_pads.verdicts import State, Verdict

# Per axis, for a source that states no accuracy.
ASSUMED_SIGMA_M = {"network": 100.0, "wifi": 40.0, "cell": 500.0, "bluetooth": 15.0, "other": 100.0}
ASSUMED_GNSS_SIGMA_M = 3.0
LARGEST_GNSS_SIGMA_M = 50.0  # a spoofer can make the receiver claim any accuracy
CLAIMED_VELOCITY_SIGMA_MPS = 0.7
HARD_ACCELERATION_MPS2 = 4.0

FRESH_S = 30.5  # an older position still joins the fusion, but vouches for nothing
CONTINUOUS_S = 10.5  # fixes further apart than this give no velocity
CONTRADICTION_SIGMAS = 4.0
# A false alarm means that dead reckoning erred by several sigma, and such an error grows as
# fast as its sigma does. The interval must outgrow it, or GNSS stays locked out.
LOCK_OUT_WIDENING = 2.0
SMALL_OFFSET_M = 20.0
FRAME_RADIUS_M = 1000.0
# Successive errors of a source are alike, which Σ K²σ² takes no account of.
RADIUS_INFLATION = 1.3


class Scorer(Protocol):
    """The learned part of the method."""

    @property
    def gnss_variogram(self) -> Variogram: ...

    @property
    def network_variogram(self) -> Variogram: ...

    def score(self, reference: Interval, claim: Interval) -> float:
        """Return how anomalous a fix is beside the fused interval."""

    def probability(self, score: float) -> float: ...


class _Evidence(NamedTuple):
    """What a fix is checked against."""

    own: Interval | None  # from earlier GNSS fixes
    network: Interval | None  # from all the independent sources
    fresh: bool  # one of those has reported lately
    sharp: bool  # and has hardly widened since, so that agreement with it means something


class Pads:
    """PADS-A; PADS-N without `use_motion`; PADS-O without `use_network`."""

    def __init__(
        self,
        settings: Settings,
        scorer: Scorer,
        threshold: float,
        *,
        use_network: bool,
        use_motion: bool,
    ) -> None:
        self._settings = settings
        self._scorer = scorer
        self._threshold = threshold
        self._use_network = use_network
        self._reckoner = Reckoner() if use_motion else None
        self._frame = LocalFrame(0, 0)
        self._declination = 0.0
        self.tracks: dict[str, Track] = {}
        self._confirmed = False  # has an independent position vouched for the GNSS window?
        self._alarm_offset: float | None = None  # metres, if the last fix raised an alarm
        self._doubted = False  # did an alarm end only because the evidence ran out?

    def move(self, motion: Motion) -> None:
        if self._reckoner is not None:
            self._reckoner.move(motion.time, motion_table(motion))

    def locate(self, fix: Fix) -> None:
        if self._use_network:
            self._add(fix.source, self._sample(fix))

    def pass_over(self, fix: Fix) -> Verdict:
        return self._unchecked(fix, "late")

    def judge(self, fix: Fix) -> Verdict:
        sample = self._sample(fix)
        claim = Interval(sample.point, sample.sigma**2, sample.sigma**2)
        evidence = self._evidence(sample)
        own, network = evidence.own, evidence.network
        if own is None and network is None:
            self._accept(fix, sample, math.inf, evidence)
            return self._unchecked(fix, "not_reconfirmed" if self._doubted else "no_evidence")

        estimate = fuse_over_sources(each for each in (own, network) if each is not None)
        score = self._scorer.score(estimate, _beyond_window(claim, estimate, own))
        probability = self._scorer.probability(score)
        offset = abs(estimate.mean - claim.mean)
        state: State
        if score >= self._threshold:
            state, reasons = "spoofed", self._alarm_reasons(evidence, claim)
            self._alarm_offset = offset
            if network and evidence.fresh and (own is None or _contradicts(network, own)):
                self._discard_gnss()
                estimate = network
        else:
            self._accept(fix, sample, offset, evidence)
            own = self.tracks[GNSS].interval(sample.time, sample.odometer)
            estimate = fuse_over_sources([own, network] if network else [own])
            state, reasons = self._quiet_state(evidence, claim)
            if state == "unverified":
                probability = ATTACK_PRIOR

        radius = RADIUS_INFLATION * RADIUS_PER_SIGMA * estimate.sigma
        if network and state == "suspect":
            radius = abs(network.mean - estimate.mean) + RADIUS_PER_SIGMA * network.sigma
        recovered = self._frame.unproject(estimate.mean)
        self._follow(estimate.mean, recovered, fix.utc)
        return verdict_on(
            fix,
            state,
            reasons,
            score=score,
            probability=probability,
            recovered=recovered,
            radius=radius,
        )

    def _sample(self, fix: Fix) -> Sample:
        """Bring the detector to the fix's time, and return the fix in the frame."""
        for name in [
            n for n, track in self.tracks.items() if fix.time - track.newest.time > MEMORY_S
        ]:
            del self.tracks[name]
        self._confirmed &= GNSS in self.tracks
        odometer: Reading | None = self._reckoner.reading(fix.time) if self._reckoner else None
        if not self.tracks:
            self._follow(math.inf, (fix.lat, fix.lon), fix.utc)
        point = self._frame.project(fix.lat, fix.lon)
        if fix.source == GNSS:
            return Sample(fix.time, point, _gnss_sigma(fix), False, odometer)
        if fix.accuracy:
            return Sample(fix.time, point, fix.accuracy / ACCURACY_PER_SIGMA, False, odometer)
        return Sample(fix.time, point, ASSUMED_SIGMA_M[source_kind(fix.source)], True, odometer)

    def _add(self, source: str, sample: Sample) -> None:
        if source not in self.tracks:
            variogram, speed_sigma = (
                (self._scorer.gnss_variogram, UNSEEN_SPEED_SIGMA_MPS)
                if source == GNSS
                else (self._scorer.network_variogram, USUAL_SPEED_SIGMA_MPS)
            )
            self.tracks[source] = Track(self._settings, variogram, speed_sigma)
        self.tracks[source].add(sample)

    def _evidence(self, now: Sample) -> _Evidence:
        others, fresh, sharp = [], False, False
        for source, track in self.tracks.items():
            if source != GNSS:
                others.append(track.interval(now.time, now.odometer))
                if now.time - track.newest.time <= FRESH_S:
                    fresh = True
                    sharp |= others[-1].sigma - track.sigma <= max(track.sigma / 2, SMALL_OFFSET_M)
        own = None
        # GNSS fixes that nothing has confirmed must not outvote the first real evidence.
        if GNSS in self.tracks and (self._confirmed or not fresh):
            widening = 1.0 if self._alarm_offset is None else LOCK_OUT_WIDENING
            own = self.tracks[GNSS].interval(now.time, now.odometer, widening)
        return _Evidence(own, fuse_over_sources(others) if others else None, fresh, sharp)

    def _accept(self, fix: Fix, sample: Sample, offset: float, evidence: _Evidence) -> None:
        """Let a fix into the window, and let it teach the odometer."""
        previous = self.tracks[GNSS].newest if GNSS in self.tracks else None
        if self._reckoner is not None and (previous is None or sample.time > previous.time):
            step = velocity = None
            if (
                previous
                and self._alarm_offset is None
                and sample.time - previous.time < CONTINUOUS_S
            ):
                step = sample.point - previous.point
                velocity = self._claimed_velocity(fix, step, sample.time - previous.time)
            self._reckoner.correct(step, sample.sigma, velocity, CLAIMED_VELOCITY_SIGMA_MPS)
        self._add(GNSS, sample)
        if evidence.sharp:
            self._confirmed, self._doubted = True, False
        elif self._alarm_offset is not None and offset > max(
            self._alarm_offset / 2, SMALL_OFFSET_M
        ):
            self._confirmed, self._doubted = False, True  # GNSS did not come back; σ grew
        self._alarm_offset = None

    def _claimed_velocity(self, fix: Fix, step: complex, span: float) -> complex | None:
        """Return the receiver's velocity, unless its own positions belie it."""
        if fix.speed is None or (fix.course is None and fix.speed > CLAIMED_VELOCITY_SIGMA_MPS):
            return None
        velocity = 0j
        if fix.course is not None:
            velocity = fix.speed * direction(fix.course) * self._frame.rotation_at(fix.lat, fix.lon)
        allowed = _gnss_sigma(fix) + HARD_ACCELERATION_MPS2 * span**2 / 2
        return velocity if abs(velocity * span - step) <= allowed else None

    def _discard_gnss(self) -> None:
        if self.tracks.pop(GNSS, None) and self._reckoner is not None:
            self._reckoner.forget_checked_fixes()

    def _alarm_reasons(self, evidence: _Evidence, claim: Interval) -> tuple[str, ...]:
        """Name the evidence that contradicts the fix, or else that which is furthest from it."""
        intervals = {
            "network_mismatch": evidence.network,
            "motion_mismatch" if self._has_sensors else "jump": evidence.own,
        }
        sigmas = {name: abs(each.offset_from(claim)) for name, each in intervals.items() if each}
        least = min(CONTRADICTION_SIGMAS, max(sigmas.values()))
        return tuple(reason for reason, value in sigmas.items() if value >= least)

    def _quiet_state(self, evidence: _Evidence, claim: Interval) -> tuple[State, tuple[str, ...]]:
        if evidence.network and _contradicts(evidence.network, claim):
            return "suspect", ("network_mismatch",)
        if self._doubted:
            return "unverified", ("not_reconfirmed",)
        if evidence.fresh and self._confirmed:
            return "trusted", ()
        if self._has_sensors and evidence.own:
            return "trusted", ("motion_only",)
        return "unverified", ("no_evidence",)

    @property
    def _has_sensors(self) -> bool:
        return self._reckoner is not None and self._reckoner.has_sensors

    def _unchecked(self, fix: Fix, reason: str) -> Verdict:
        return verdict_on(
            fix,
            "unverified",
            (reason,),
            score=0.0,
            probability=ATTACK_PRIOR,
            recovered=(fix.lat, math.remainder(fix.lon, 360)),
            radius=RADIUS_PER_SIGMA * _gnss_sigma(fix),
        )

    def _follow(self, point: complex, place: tuple[float, float], utc: float | None) -> None:
        """Keep the frame's origin near the device, and north where it is there."""
        if abs(point) > FRAME_RADIUS_M:
            old = self._frame
            self._frame = new = old.moved_to(*place) if self.tracks else LocalFrame(*place)
            for track in self.tracks.values():
                track.reproject(lambda each: new.project(*old.unproject(each)))
            if self._reckoner is not None:
                self._declination = declination_deg(*place, utc)
        if self._reckoner is not None:
            self._reckoner.set_north(self._frame.rotation_at(*place), self._declination)


def _gnss_sigma(fix: Fix) -> float:
    if not fix.accuracy:
        return ASSUMED_GNSS_SIGMA_M
    return min(max(fix.accuracy / ACCURACY_PER_SIGMA, LEAST_SIGMA_M), LARGEST_GNSS_SIGMA_M)


def _beyond_window(claim: Interval, estimate: Interval, own: Interval | None) -> Interval:
    """Return the fix with only the part of its error that shows in μ - p₀.

    Successive GNSS fixes share their error, so it cancels as far as μ rests on earlier ones.
    """
    if own is None:
        return claim
    return Interval(
        claim.mean,
        claim.variance_x * (1 - estimate.variance_x / own.variance_x) ** 2,
        claim.variance_y * (1 - estimate.variance_y / own.variance_y) ** 2,
    )


def _contradicts(evidence: Interval, other: Interval) -> bool:
    return abs(evidence.offset_from(other)) > CONTRADICTION_SIGMAS
