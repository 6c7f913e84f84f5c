"""The detector: hands each observation to the hypotheses, and reads a verdict off them."""

from __future__ import annotations

import cmath
import math

import numpy as np

from gnss_pads.geodesy import LocalFrame, declination_deg
from gnss_pads.methods.field import belief, dynamics, summary
from gnss_pads.methods.field.carriage import Carriage
from gnss_pads.methods.field.clock import Clock
from gnss_pads.methods.field.receiver import STALE_S, SWAY_S, TAKEOVER_RATE, Receiver
from gnss_pads.methods.field.receiver_events import receiver_events
from gnss_pads.methods.field.source import Source
from gnss_pads.methods.field.state import COUPLED, GENUINE, KIND, bias_of
from gnss_pads.methods.field.testimony import Findings, Testimony, mismatch
from gnss_pads.methods.navigator import FRAME_RADIUS_M, sigma_of
from gnss_pads.methods.standing import FRESH_S
from gnss_pads.observations import ANCHOR, Fix, Motion, motion_table
from gnss_pads.stages.legs import Legs
from gnss_pads.stages.mixture import observe
from gnss_pads.stages.sensors import Records
from gnss_pads.verdicts import Verdict

THRESHOLD = math.log(10)  # the score at a probability of 0.9
HOLD_NATS = 2.0  # added to the log odds during an attack, so that its alarm does not flicker
UNNOTICED_S = 300.0  # an attack that shows no sign for so long is mostly forgotten
COLD_CHANCE = 0.05  # that GNSS was false before any network position could tell
ACQUITTAL_CHANCE = 0.03  # at each network position
MULTIPATH_ATTACKS, MULTIPATH_S = 5.0, 15.0  # its reach, in least attacks, and its length
FAR_M = 200.0  # beyond any error of an honest receiver
NEVER_NATS = 30.0
MOST_SOURCES = 4
LATE_WALK = 6.0  # (m/s)²/s of manoeuvres since a late position's stamp
PROMPT_S = 5.0  # a later fix leaves room for manoeuvres, in which a jump can hide
LEAST_COUPLED_SHARE = 0.02
SETTLING_FIXES = 10  # a jump's evidence takes some fixes to come in

_ROUND = np.array([1.0, 0.0, 1.0])


class Field:
    def __init__(self, threshold: float) -> None:
        self._threshold = threshold
        self._legs, self._carriage = Legs(), Carriage()
        self._receiver, self._clock, self._testimony = Receiver(), Clock(), Testimony()
        self._sources: dict[str, Source] = {}
        self._hypotheses = belief.first_hypotheses(self._receiver.sigma)
        self._conditions = dynamics.first_conditions()
        self._frame: LocalFrame | None = None
        self._log_odds = -math.inf  # at the last fix, with the clock's
        self._under_attack = False  # by `THRESHOLD`, whatever the user's is
        self._position, self._speed = 0j, 0.0
        self._network_at = self._unsuspected_at = -math.inf
        self._blur = self._acquittal = 0.0

    def move(self, motion: Motion) -> None:
        self._advance(self._legs.take(motion.time, motion_table(motion)))

    def locate(self, fix: Fix) -> None:
        point, age = self._arrive(fix)
        source = self._sources.get(fix.source) or self._admit(fix)
        source.heard_at = max(source.heard_at, fix.time)
        if source.repeats(fix):
            self._network_at = max(self._network_at, fix.time)
            return
        correlation, factor = source.hear(fix, point)
        white, bias = source.errors.sigmas
        position, velocity, variance = summary.likeliest(*self._hypotheses[:4], 0.0)
        miss = point - position + velocity * age
        if source.stays_stray(miss, variance) and not self._under_attack:
            return

        belief.renew_bias(*self._hypotheses[2:4], bias_of(source.slot), bias, correlation, factor)
        events = source.events(len(self._sources), age, velocity, self._cold(fix), self._blur)
        noise = _ROUND * (white**2 + LATE_WALK * age**3 / 3)
        self._hypotheses = observe(self._hypotheses, events, point, noise)
        self._network_at, self._blur = max(self._network_at, fix.time), 0.0

        log_odds = self._position_log_odds()
        self._testimony.weigh(mismatch(source), log_odds)
        if self._under_attack and self._testimony.main_reason == "network_mismatch":
            # An alarm that only the network raised may have been wrong from the start, and then
            # no jump will end it. This makes up for the end's vaguer forecast of the next fix.
            self._acquittal = min(variance, source.sigma**2)
        doubt = max(log_odds, self._log_odds) if self._receiver.last else math.inf
        source.check_stray(miss, variance, doubt)
        is_tracked = self._conditions[0]["since_fix"] < dynamics.LONGEST_CALM_S
        if doubt < 0 and is_tracked and not (source.is_stray or source.is_anchor):
            source.errors.learn(fix.time, miss, min(variance, self._receiver.sigma**2))
        else:
            source.errors.doubt()

    def judge(self, fix: Fix) -> Verdict:
        receiver = self._receiver
        silence = fix.time - self._legs.time
        receiver.expect(fix)
        self._conditions[0]["wander_sigma"] = receiver.sigma
        point, age = self._arrive(fix)
        if age > PROMPT_S:
            for source in self._sources.values():
                source.lose_footing()
        self._observe_fix(point, age)
        self._follow_track(fix, point)

        doubted = self._under_attack and not self._clock.odds
        self._clock.check(fix.time, fix.utc, silence, doubted=doubted)
        log_odds, clock_odds = self._position_log_odds(), self._clock.odds
        jumped = receiver.roughness.unbroken < SETTLING_FIXES or not self._carriage.senses
        reason = "jump" if jumped or receiver.resumed else "motion_mismatch"
        self._testimony.weigh(
            reason if receiver.span or not self._sources else self._first_reason(), log_odds
        )
        if log_odds < 0:
            self._unsuspected_at = fix.time
        elif self._may_be_multipath(fix.time):
            log_odds = self._position_log_odds(MULTIPATH_ATTACKS)
        if clock_odds:
            log_odds = math.log(clock_odds) + _softplus(log_odds - math.log(clock_odds))
        score = _softplus(log_odds + HOLD_NATS * self._under_attack)
        self._log_odds, self._under_attack = log_odds, score >= THRESHOLD
        return self._verdict(fix, point, score)

    def _advance(self, legs: Records) -> None:
        if len(legs):
            self._carriage.take(legs)
            if self._frame is not None:
                label, _, mean, cov, surge = self._hypotheses
                dynamics.advance(label, mean, cov, surge, self._conditions, legs)

    def _arrive(self, fix: Fix) -> tuple[complex, float]:
        """Move on to the fix. Return it in the frame, and how late it is."""
        self._advance(self._legs.until(fix.time))
        frame = self._frame or self._centre(LocalFrame(fix.lat, fix.lon), fix.lat, fix.lon, fix.utc)
        return frame.project(fix.lat, fix.lon), self._legs.time - fix.time

    def _admit(self, fix: Fix) -> Source:
        slot = len(self._sources)
        if slot == MOST_SOURCES:
            oldest = min(self._sources.values(), key=lambda each: (each.is_anchor, each.heard_at))
            slot = self._sources.pop(oldest.name).slot
        source = self._sources[fix.source] = Source(fix.source, slot)
        lag_sigma = source.lag_sigma(sigma_of(fix))
        self._hypotheses = belief.with_new_source(self._hypotheses, slot, lag_sigma)
        return source

    def _cold(self, fix: Fix) -> float:
        """Return the chance of an attack that began in the network's silence and has faded."""
        silence = fix.time - self._network_at - UNNOTICED_S
        return min(max(TAKEOVER_RATE * silence, 0.0), COLD_CHANCE) if self._receiver.last else 0.0

    def _observe_fix(self, point: complex, age: float) -> None:
        receiver, hypotheses = self._receiver, self._hypotheses
        if self._carriage.is_silent:
            hypotheses.label[:] &= ~COUPLED
        if receiver.resumed and (receiver.last or self._sources):
            self._blur = math.sqrt(summary.likeliest(*hypotheses[:4], 0.0)[2])
        belief.fade(
            hypotheses.label,
            hypotheses.log_weight,
            0.0 if self._under_attack else min(receiver.span, 60.0) / UNNOTICED_S,
            receiver.span / SWAY_S,
            receiver.span / STALE_S if receiver.repeated else NEVER_NATS,
            belief.BLIND_LOG_WEIGHT if self._sources else belief.IDLE_LOG_WEIGHT,
        )
        self._carriage.belie(receiver, hypotheses)
        chances = self._carriage.chances(receiver, self._speed) | receiver.chances(
            self._speed,
            under_attack=self._under_attack,
            sourced=bool(self._sources),
            anchored=ANCHOR in self._sources,
            acquittal=ACQUITTAL_CHANCE * self._acquittal / (receiver.noise_sigma**2 + 1),
        )
        self._acquittal = 0.0
        table = receiver_events(len(self._sources))
        events = table.events(chances, receiver.sigmas(), receiver.push_s(), age)
        noise = receiver.noise() + _ROUND * (LATE_WALK * age**3 / 3) if age else receiver.noise()
        self._hypotheses = observe(hypotheses, events, point, noise)
        if self._under_attack and self._stays_away_unchecked(point):
            # An honest receiver has more ways to err, so each swerve would speak for it.
            belief.keep_odds(self._hypotheses, hypotheses)

    def _stays_away_unchecked(self, point: complex) -> bool:
        """Tell whether the track's own shape is all that could end the alarm."""
        unheard = self._legs.time - self._network_at > FRESH_S and not self._carriage.senses
        return unheard and not self._receiver.resumed and abs(point - self._position) > FAR_M

    def _follow_track(self, fix: Fix, point: complex) -> None:
        assert self._frame is not None
        receiver, step = self._receiver, 0j
        if last := receiver.last:
            step = point - self._frame.project(last.lat, last.lon)
        receiver.learn(fix, step)
        conditions = self._conditions[0]
        conditions["since_fix"] = 0.0
        conditions["least_walk"] = least_walk = receiver.least_walk()
        conditions["track_walk"] = max(receiver.roughness.walk, least_walk)
        conditions["wander_s"] = receiver.roughness.wander_s

    def _position_log_odds(self, margin: float = 1.0) -> float:
        return summary.log_odds(*self._hypotheses[:4], margin * self._receiver.least_attack_m)

    def _may_be_multipath(self, time: float) -> bool:
        """To an IMU, a large swell of multipath looks like an attack until it ebbs."""
        return (
            self._testimony.main_reason == "motion_mismatch"
            and time - self._unsuspected_at < MULTIPATH_S
            and not (self._carriage.has_speed or self._under_attack)
        )

    def _is_uncoupled(self) -> bool:
        label, log_weight = self._hypotheses[:2]
        if label[0] & COUPLED:
            return False
        return bool(
            np.exp(log_weight[label & (COUPLED | KIND) == COUPLED | GENUINE]).sum()
            < LEAST_COUPLED_SHARE
        )

    def _first_reason(self) -> str:
        """A fix with no track before it can only be at odds with a source."""
        return "anchor_mismatch" if ANCHOR in self._sources else "network_mismatch"

    def _verdict(self, fix: Fix, point: complex, score: float) -> Verdict:
        receiver, hypotheses, clock_odds = self._receiver, self._hypotheses[:4], self._clock.odds
        position, velocity, _ = summary.likeliest(*hypotheses, clock_odds)
        overstated = np.zeros((len(self._sources), 2))
        for source in self._sources.values():
            if not source.is_anchor:
                overstated[source.slot] = source.sigma, source.errors.inflation
        radius = summary.radius(*hypotheses, clock_odds, position, overstated)
        self._position, self._speed = position, abs(velocity)
        self._conditions[0]["speed_limit"] = max(dynamics.USUAL_SPEED_SIGMA_MPS, self._speed)

        self._testimony.compare(
            fix.time, point, receiver.roughness.velocity, receiver.sigma, self._sources.values()
        )
        loose = self._carriage.binds and self._is_uncoupled()
        slack = receiver.least_attack_m + 3 * receiver.noise_sigma
        findings = Findings(
            clock_stepped=bool(clock_odds),
            off_track=abs(point - position) > slack,
            sensed=self._carriage.senses,
            sensors_disagree=loose and receiver.tracked_s > SETTLING_FIXES,
            tracked_s=receiver.tracked_s,
            flags=fix.flags,
        )
        state, reasons = self._testimony.give(fix.time, findings, alarm=score >= self._threshold)
        return Verdict.on(
            fix,
            state=state,
            reasons=reasons,
            score=score,
            probability=-math.expm1(-_softplus(self._log_odds)),
            recovered=self._settle(position, fix.utc),
            radius=radius,
        )

    def _settle(self, position: complex, utc: float | None) -> tuple[float, float]:
        """Return the position's latitude and longitude, and keep the frame near it."""
        old = self._frame
        assert old is not None
        place = old.unproject(position)
        if abs(position) > FRAME_RADIUS_M:
            new = self._centre(old.moved_to(*place), *place, utc)

            def convert(point: complex) -> complex:
                return new.project(*old.unproject(point))

            belief.reproject(self._hypotheses, convert)
            self._position = 0j
            for source in self._sources.values():
                source.point = convert(source.point)
                source.errors.reproject(convert)
        return place

    def _centre(self, frame: LocalFrame, lat: float, lon: float, utc: float | None) -> LocalFrame:
        self._frame, conditions = frame, self._conditions[0]
        conditions["true_north"] = north = frame.rotation_at(lat, lon)
        declination = math.radians(declination_deg(lat, lon, utc))
        conditions["magnetic_north"] = north * cmath.exp(-1j * declination)
        return frame


def _softplus(log_odds: float) -> float:
    """Return -ln(1 - p) for the probability with these log odds."""
    return max(log_odds, 0.0) + math.log1p(math.exp(-abs(log_odds)))
