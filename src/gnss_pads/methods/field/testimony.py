"""Put the odds into words: one of the four states, and the reasons for it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from gnss_pads.methods.field.source import Source
from gnss_pads.methods.standing import FRESH_S, is_fresh
from gnss_pads.verdicts import State

SUSPECT_LOG_ODDS = -1.0
QUIET_LOG_ODDS = -3.0  # below this, nothing needs explaining
LEAST_BLAME_SHARE = 0.25  # of the largest, for a further reason to be named
AGREEMENT_SIGMAS, CONTRADICTION_SIGMAS = 2.5, 4.0
UNSEEN_SPEED_MPS = 2.0  # how fast a position of some seconds ago loses its worth
FASTEST_MPS = 60.0  # a repeated position further off than this allows is not merely old
PROBATION_S = 10.0  # of agreement with the motion sensors, before they vouch for a track
WAVERING_S = 120.0  # a straight road agrees with any drift, so doubt outlasts the turn
WARNINGS = ("spoofing", "mock")


class Findings(NamedTuple):
    """What is known of a fix, beside the odds."""

    clock_stepped: bool
    off_track: bool  # the fix lies far from the estimate
    sensed: bool  # there are motion sensors
    sensors_disagree: bool
    tracked_s: float
    flags: tuple[str, ...]


class Testimony:
    def __init__(self) -> None:
        self._blame: dict[str, float] = {}  # nats that each kind of evidence has added
        self._log_odds = QUIET_LOG_ODDS
        self._agreed_at = self._wavered_at = -math.inf
        self._contradiction: str | None = None
        self._alarmed = self._unresolved = False

    @property
    def main_reason(self) -> str | None:
        return max(self._blame, key=self._blame.__getitem__, default=None)

    def weigh(self, reason: str, log_odds: float) -> None:
        """Note the odds after one measurement, and what that measurement would stand for."""
        before, self._log_odds = self._log_odds, max(log_odds, QUIET_LOG_ODDS)
        if log_odds <= QUIET_LOG_ODDS:
            self._blame.clear()
        else:
            self._blame[reason] = self._blame.get(reason, 0.0) + self._log_odds - before

    def compare(
        self,
        time: float,
        point: complex,
        velocity: complex,
        sigma: float,
        sources: Iterable[Source],
    ) -> None:
        """Hold a GNSS fix against the newest position from each source."""
        self._contradiction = None
        for source in sources:
            age = time - source.heard_at
            if source.newest is None or not is_fresh(age, source.errors.stated):
                continue
            spread = math.hypot(source.sigma, sigma, UNSEEN_SPEED_MPS * age, abs(velocity))
            distance = abs(point - velocity * age - source.point)
            sigmas = distance / spread
            repeated_s = source.heard_at - source.newest.time
            may_be_stale = repeated_s < FRESH_S and distance < FASTEST_MPS * repeated_s
            if sigmas <= AGREEMENT_SIGMAS:
                self._agreed_at = max(self._agreed_at, source.heard_at)
            elif sigmas > CONTRADICTION_SIGMAS and (source.is_stray or not may_be_stale):
                self._contradiction = "network_jump" if source.is_stray else mismatch(source)

    def give(
        self, time: float, findings: Findings, *, alarm: bool
    ) -> tuple[State, tuple[str, ...]]:
        if findings.tracked_s == 0:
            # An alarm that a gap cut short was never answered.
            self._unresolved |= self._alarmed
            self._agreed_at = self._agreed_at if time - self._agreed_at < PROBATION_S else -math.inf
        self._alarmed = alarm
        if alarm:
            self._wavered_at = -math.inf
        elif self._log_odds > SUSPECT_LOG_ODDS or findings.sensors_disagree:
            self._wavered_at = time
        if alarm or self._log_odds > SUSPECT_LOG_ODDS or findings.clock_stepped:
            self._agreed_at = -math.inf
            return "spoofed" if alarm else "suspect", self._accusation(findings)
        doubts = (
            "jump" if findings.off_track else self._contradiction,
            "motion_mismatch" if findings.sensors_disagree else None,
        )
        if any(doubts) or any(flag in WARNINGS for flag in findings.flags):
            return "suspect", tuple(filter(None, doubts))
        if time - self._agreed_at <= FRESH_S:
            self._unresolved = False
            return "trusted", ()
        if self._unresolved or time - self._wavered_at < WAVERING_S:
            return "unverified", ("not_reconfirmed",)
        if findings.sensed and findings.tracked_s >= PROBATION_S:
            return "trusted", ("motion_only",)
        return "unverified", ("no_evidence",)

    def _accusation(self, findings: Findings) -> tuple[str, ...]:
        ranked = sorted(self._blame, key=self._blame.__getitem__, reverse=True)
        reasons = ["clock_step"] if findings.clock_stepped else []
        if ranked and (self._log_odds > SUSPECT_LOG_ODDS or not reasons):
            least = LEAST_BLAME_SHARE * self._blame[ranked[0]]
            reasons += ranked[:1] + [each for each in ranked[1:] if self._blame[each] > least]
        if self._contradiction not in (None, "network_jump", *reasons):
            reasons.append(str(self._contradiction))
        return tuple(reasons) or ("low_threshold",)


def mismatch(source: Source) -> str:
    return "anchor_mismatch" if source.is_anchor else "network_mismatch"
