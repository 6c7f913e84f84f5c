"""The receiver's history, and the chances that it gives each event before the next fix."""

from __future__ import annotations

import math

import numpy as np

from gnss_pads.methods.field.dynamics import LONGEST_CALM_S, ONSET_S
from gnss_pads.methods.navigator import sigma_of
from gnss_pads.observations import ACCURACY_PER_SIGMA, ASSUMED_SIGMA_M, GNSS, Fix, Floats
from gnss_pads.stages.roughness import Roughness

# Rates are per second. Those of attacks set the balance of evidence; they are no census.
JUMP_RATE = 2e-4
CREEP_RATE = 1e-4
TAKEOVER_RATE = 3e-5  # for each way to begin smoothly: a drift, a freeze, or leading a slow device
DETACH_RATE = 1e-5
CHANGE_RATE = 3e-3  # an attack ends, jumps again or changes its kind
# A jump might also be the end of an attack that nobody noticed. That is hardly ever so, unless
# the attack says where the jump will land.
SMALL_END_RATE, VAGUE_END_RATE = 1e-3, 1e-4
CAPTURE_CHANCE = 0.03  # that a receiver finds false signals when it starts to track
PROBATION_RATE, PROBATION_S = 5e-3, 20.0

MANOEUVRE_RATE = 0.03
MULTIPATH_RATE = 2e-3  # of echoes, and of sways
ECHO_S, SWAY_S, STALE_S = 3.0, 10.0, 1.5  # how long each lasts
PROBATION_ECHO_S = 1.2
OUTLIER_CHANCE, STALE_CHANCE, STEP_CHANCE = 2e-3, 3e-3, 3e-3  # per fix
# At the first few fixes, and those after a gap.
YOUNG_FIXES, FALSE_START_FIXES = 3, 6
FIRST_OUTLIER_CHANCE = 4e-4  # on probation, a gross error gets no benefit of the doubt
UNSETTLED_CHANCE, MISPLACED_CHANCE, HALT_CHANCE, FAST_CHANCE = 0.02, 0.05, 0.3, 0.03

LEAST_ATTACK_ACCURACIES = 3.0  # a smaller offset is the receiver's own error
ECHO_SIGMAS, LARGEST_ECHO_SIGMA_M = 4.0, 80.0
PUSH_SHARE = 0.55  # of an interval: how long a manoeuvre within it has moved the device
STANDING_MPS, WALKING_MPS = 0.5, 3.0
LEAST_WALK, LEAST_STEERING_WALK = 0.015, 2e-4  # (m/s)²/s and rad²/s
LOOSE_STAMP_MPS = 4.0  # a polled track gives its own speed no better
_SIGMAS = {
    "jump": 15.0,  # m
    "far": 200.0,
    "creep": 0.25,  # m/s
    "drift": 3.0,
    "new_course": 10.0,
    "fast": 130.0,
    "mount": 1.0,
}


class Receiver:
    def __init__(self) -> None:
        self.roughness = Roughness()
        self.last: Fix | None = None
        self.sigma = ASSUMED_SIGMA_M[GNSS]
        self.span = 0.0  # from the last fix to the one at hand
        self.resumed = True  # that one is the first, or the first after a gap
        self.repeated = False
        self.tracked_s = 0.0  # since then
        self.stood_s = 0.0
        self._fixes = 0
        self._usual_span = 1.0

    @property
    def least_attack_m(self) -> float:
        return LEAST_ATTACK_ACCURACIES * ACCURACY_PER_SIGMA * self.sigma

    def expect(self, fix: Fix) -> None:
        last, self.sigma = self.last, sigma_of(fix)
        if last is None:
            return
        self.span = span = max(fix.time - last.time, 0.0)
        self.repeated = (last.lat, last.lon) == (fix.lat, fix.lon)
        self.resumed = span > max(LONGEST_CALM_S, 3 * self._usual_span)
        self.tracked_s = 0.0 if self.resumed else self.tracked_s + span
        self._fixes = 0 if self.resumed else self._fixes + 1
        self._usual_span += (min(span, 4 * self._usual_span + 1) - self._usual_span) / 4
        self.roughness.expect(span)

    def learn(self, fix: Fix, step: complex) -> None:
        if self.last is not None:
            self.roughness.learn(step, self.sigma)
            is_slow = abs(self.roughness.velocity) < 2 * STANDING_MPS
            self.stood_s = self.stood_s + self.span if is_slow and not self.resumed else 0.0
        self.last = fix

    @property
    def noise_sigma(self) -> float:
        """In the worst direction."""
        track = self.roughness
        speed = math.hypot(abs(track.velocity), LOOSE_STAMP_MPS)
        return math.hypot(math.sqrt(track.variance), speed * track.stamp_sigma)

    def noise(self) -> Floats:
        """Return the xx, xy and yy of the fix's white noise. A loose stamp errs along the track."""
        track = self.roughness
        along = track.velocity * track.stamp_sigma
        white = track.variance + abs(along) ** 2 / 10 + (LOOSE_STAMP_MPS * track.stamp_sigma) ** 2
        return np.array([white + along.real**2, along.real * along.imag, white + along.imag**2])

    def sigmas(self) -> dict[str, float]:
        echo = min(ECHO_SIGMAS * self.sigma, LARGEST_ECHO_SIGMA_M)
        return _SIGMAS | {"wander": self.sigma, "echo": echo}

    def least_walk(self) -> float:
        """No track counts as smoother than a gyro could follow, or agreement would seem a fault."""
        return LEAST_WALK + LEAST_STEERING_WALK * abs(self.roughness.velocity) ** 2

    def push_s(self) -> float:
        share = (
            1.0 if 0 < self._fixes < YOUNG_FIXES else PUSH_SHARE
        )  # it may have been fast all along
        return max(share * min(self.span, LONGEST_CALM_S), ONSET_S)

    def within(self, rate: float, most: float = 0.5) -> float:
        """Return the chance of something with this rate since the last fix."""
        return min(-math.expm1(-rate * self.span), most)

    def chances(
        self, speed: float, *, under_attack: bool, sourced: bool, anchored: bool, acquittal: float
    ) -> dict[str, float]:
        """Return the priors of `receiver_events`, for a device that moves at `speed`.

        `acquittal` is added to the chance that an attack ends.
        """
        within, resumed = self.within, self.resumed
        unproven = self._fixes < FALSE_START_FIXES and not (resumed or sourced)
        young = self._fixes < YOUNG_FIXES
        probation = PROBATION_RATE * math.exp(-self.tracked_s / PROBATION_S)
        jump = CAPTURE_CHANCE if resumed else within(JUMP_RATE + probation, CAPTURE_CHANCE)
        takeover, change = within(TAKEOVER_RATE, CAPTURE_CHANCE), within(CHANGE_RATE)
        standing = math.exp(-((speed / STANDING_MPS) ** 2))
        walking = math.exp(-((speed / WALKING_MPS) ** 2)) * (1 - standing)
        hard = max(within(MANOEUVRE_RATE), MANOEUVRE_RATE * ONSET_S)
        echo_s = ECHO_S if self.tracked_s > 2 * PROBATION_S else PROBATION_ECHO_S
        echo_lasts = math.exp(-self.span / echo_s)
        halt = HALT_CHANCE if resumed and self.last else 0.0
        sway = within(MULTIPATH_RATE, 0.01)
        end = change + acquittal
        return {
            "calm": 1 - hard,
            "hard": hard,
            "outlier": FIRST_OUTLIER_CHANCE if young else OUTLIER_CHANCE,
            "echo": UNSETTLED_CHANCE if resumed else min(sway, MULTIPATH_RATE * ECHO_S),
            "echo_calm": echo_lasts * (1 - hard),
            "echo_hard": echo_lasts * hard,
            "echo_ends": 1 - echo_lasts,
            "echo_stays": within(JUMP_RATE / 2),
            "sway": sway,
            "lurch": sway / 10,
            "sway_ends": within(1 / SWAY_S, 1.0),
            "stale": STALE_CHANCE,
            "stale_ends": 1 / (2 * STALE_S),
            "misplaced": 0.0 if anchored else MISPLACED_CHANCE if resumed else STEP_CHANCE,
            "halt": halt,
            "fast": FAST_CHANCE if young and not resumed else 0.0,
            "false_start": UNSETTLED_CHANCE if unproven else 0.0,
            "jump": jump / 2,
            "jump_halt": jump / 2 * halt,
            "creep": within(CREEP_RATE, CAPTURE_CHANCE),
            "drift": takeover,
            "freeze": takeover * (1 - standing),
            "hold": takeover,
            "lead_walker": takeover * walking,
            "lead_stander": takeover * standing,
            "detach": within(DETACH_RATE, CAPTURE_CHANCE),
            "change": change,
            "rejump": change if under_attack else jump,
            "sharp_end": end,
            "small_end": end if under_attack else within(SMALL_END_RATE),
            "vague_end": end if under_attack else within(VAGUE_END_RATE),
            "rough_end": change if under_attack else 0.0,
        }
