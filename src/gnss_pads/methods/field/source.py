"""One source of independent positions, and what may happen to it between two of them."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from functools import cache

from gnss_pads.methods.field.errors import Errors
from gnss_pads.methods.field.events import ANY_SIZE_TAIL, ERROR_TAIL, Event, EventTable, Kick
from gnss_pads.methods.field.state import (
    APART,
    GENUINE,
    KIND,
    LAG,
    OFFSET,
    POSITION,
    SHIFTED,
    VELOCITY,
    bias_of,
)
from gnss_pads.observations import ANCHOR, Fix
from gnss_pads.stages.mixture import Events

BIAS_S = 150.0  # how long a source's error lasts
SAME_ACCURACY = 1.5  # a larger change means other transmitters, and so another error
LAG_SIGMA_S, LAG_SPEED_MPS = 1.5, 15.0  # no more lag than the accuracy leaves room for at speed
NOISY_CHANCE, WILD_CHANCE = 0.1, 0.005  # per fix
WILD_TAIL, SHIFT_TAIL = 1.0, 6.0
NOISY_SIGMAS, SHIFT_SIGMAS = 1.5, 2.2
SHIFT_RATE, FIRST_SHIFT_CHANCE = 6e-3, 0.3  # the bias steps; at first its size is anyone's guess
REGION_RATE, REGION_SIGMA_M = 3e-3, 50.0  # the device enters a badly mapped area
LOST_CHANCE = 1e-5  # that a device which GNSS does not hold is somewhere else altogether
MISSED_CHANCE = 0.005  # that the first fix after a gap was false, though it could have been true
COLD_SIGMA_M = 15.0
FASTEST_DRIFT_MPS = 40.0
UNEXPLAINED_LOG_ODDS = -2.5  # no attack accounts for a leap that leaves the odds below this
STRAY_SIGMAS, BACK_SIGMAS = 5.0, 3.0
LEAST_TRAIL, LONGEST_TRAIL = 3, 60  # positions


class Source:
    def __init__(self, name: str, slot: int) -> None:
        self.name, self.slot = name, slot
        self.errors = Errors()
        self.heard_at = -math.inf  # repeats count here
        self.newest: Fix | None = None  # but not here
        self.point = 0j
        self.is_stray = False  # it leapt away from a GNSS track that went on as before
        self._interval = self._sigma = 0.0
        self._miss: complex | None = None
        self._trail: deque[tuple[complex, complex]] = deque(maxlen=LONGEST_TRAIL)  # while stray

    @property
    def is_anchor(self) -> bool:
        return self.name == ANCHOR

    @property
    def sigma(self) -> float:
        return math.hypot(*self.errors.sigmas)

    def repeats(self, fix: Fix) -> bool:
        """Phones repeat old coordinates under a fresh stamp. That is no news."""
        last = self.newest
        return bool(last and not self.is_anchor and (last.lat, last.lon) == (fix.lat, fix.lon))

    def hear(self, fix: Fix, point: complex) -> tuple[float, float]:
        """Take a new position. Return how its bias correlates with the last, and the factor."""
        last, before = self.newest, self.errors.stated
        self.newest, self.point = fix, point
        if last and fix.time < last.time:
            self.lose_footing()
        interval = abs(fix.time - last.time) if last else None
        self.errors.hear(fix, point, interval)
        if interval is None:
            return 0.0, 0.0
        self._interval = interval
        kept, ratio = math.exp(-interval / BIAS_S), self.errors.stated / before
        alike = SAME_ACCURACY * min(ratio, 1 / ratio)
        return (kept, kept) if alike >= 1 else (kept * alike, kept * alike * ratio)

    def stays_stray(self, miss: complex, own_variance: float) -> bool:
        """It must come back, not merely state a wider accuracy, or else travel like a device."""
        if not self.is_stray:
            self._trail.clear()
            return False
        sigma = math.sqrt(self.sigma**2 + own_variance)
        if self._travels(miss, sigma):
            self._miss = miss
            return False
        return abs(miss) > min(BACK_SIGMAS * sigma, abs(self._miss or 0) / 2)

    def _travels(self, miss: complex, sigma: float) -> bool:
        """A moved access point stays where it is, or keeps its offset from GNSS."""
        trail, reach = self._trail, FASTEST_DRIFT_MPS * self._interval + BACK_SIGMAS * sigma
        if trail and abs(self.point - trail[-1][0]) > reach:
            trail.clear()
        trail.append((self.point, miss))
        (first_point, first_miss), away = trail[0], STRAY_SIGMAS * sigma
        return len(trail) >= LEAST_TRAIL and all(
            min(abs(point - first_point), abs(offset - first_miss)) > away
            for point, offset in list(trail)[1 - LEAST_TRAIL :]
        )

    def check_stray(self, miss: complex, own_variance: float, log_odds: float) -> None:
        """A moved access point leaps. An attack that GNSS did not leap for can only creep."""
        before, self._miss = self._miss, miss
        sigma_before, self._sigma = self._sigma, math.sqrt(self.sigma**2 + own_variance)
        if before is None or self.is_anchor:
            return
        leap = abs(miss - before)
        outruns_drift = leap > FASTEST_DRIFT_MPS * self._interval
        self.is_stray = (
            log_odds < (0 if outruns_drift else UNEXPLAINED_LOG_ODDS)
            and abs(miss) > max(2 * abs(before), BACK_SIGMAS * self._sigma)
            and leap > STRAY_SIGMAS * min(sigma_before, self._sigma)
        )

    def lose_footing(self) -> None:
        """Once stamps are out of step, a leap in the miss need not be this source's own."""
        self._miss = self._miss if self.is_stray else None

    def lag_sigma(self, sigma: float) -> float:
        return 0.0 if self.is_anchor else min(LAG_SIGMA_S, sigma / LAG_SPEED_MPS)

    def events(
        self, sources: int, age: float, velocity: complex, cold: float, blur: float
    ) -> Events:
        """`cold` is the chance of an attack that began while no source could see it.

        `blur` is the position's sigma when GNSS came back, if that was since the last source.
        """
        interval, errs = self.errors.interval, float(not self.is_anchor)
        first = FIRST_SHIFT_CHANCE * (3 / (self.errors.heard + 2)) ** 1.5
        shift = max(min(SHIFT_RATE * interval, 0.05), first)
        chances = {
            "usual": 1 - NOISY_CHANCE * errs,
            "noisy": NOISY_CHANCE * errs,
            "wild": WILD_CHANCE * errs,
            "shift": shift * errs,
            "region": min(REGION_RATE * interval, 0.02) * errs,
            "lost": LOST_CHANCE,
            "missed": MISSED_CHANCE * (blur > 0),
            "cold": cold,
        }
        sigmas = {
            "noisy": NOISY_SIGMAS * self.sigma,
            "shift": SHIFT_SIGMAS * self.errors.sigmas[1],
            "region": REGION_SIGMA_M,
            "blur": blur,
            "cold": COLD_SIGMA_M,
        }
        events = _table(self.slot, sources).events(chances, sigmas, 0.0, age)
        view = events.view.copy()
        view[:, :, bias_of(self.slot) + LAG] = -velocity.real, -velocity.imag
        return events._replace(view=view)


@cache
def _table(slot: int, sources: int) -> EventTable:
    return EventTable(_events(bias_of(slot)), bias_of(sources), (VELOCITY,))


def _events(bias: int) -> Iterator[Event]:
    every, seen = (0, 0), {POSITION: 1, bias: 1}
    yield Event(every, "usual", seen)
    yield Event(every, "noisy", seen, leap=Kick({}, "noisy", ERROR_TAIL))
    yield Event(every, "wild", seen, leap=Kick({}, "noisy", WILD_TAIL))
    yield Event(every, "shift", seen, leap=Kick({bias: 1}, "shift", SHIFT_TAIL))
    yield Event(every, "region", seen, kick=Kick({bias: 1}, "region"))
    yield Event((APART, APART), "lost", seen, leap=Kick({POSITION: 1}, tail=ANY_SIZE_TAIL))
    genuine, shifted, elsewhere = (KIND, GENUINE), (KIND, SHIFTED), {POSITION: 1, OFFSET: -1}
    yield Event(genuine, "missed", seen, shifted, kick=Kick(elsewhere, "blur"))
    yield Event(genuine, "cold", seen, shifted, leap=Kick(elsewhere, "cold", ANY_SIZE_TAIL))
