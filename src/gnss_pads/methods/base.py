"""What every method offers, and the feed that hands it observations."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Protocol, TypeAlias

from gnss_pads.errors import InputError
from gnss_pads.geodesy import distance_m
from gnss_pads.methods.navigator import sigma_of, unchecked
from gnss_pads.observations import (
    GNSS,
    RADIUS_PER_SIGMA,
    Fix,
    Motion,
    Observation,
    Scan,
    is_independent,
    split_motion,
)
from gnss_pads.positioning import Positioning
from gnss_pads.verdicts import Verdict

LEAST_TRAINING_FIXES = 20
LATEST_S = 60.0  # how far a position may lag the newest one and still be used
MOST_LATE_FIXES = 3  # in a row and without their own time; then it is the clock that went back
ANCHOR_INTERVAL_S = 0.93

# Each call reads the recording again from its start.
Replay: TypeAlias = Callable[[], Iterable[Observation]]


class Method(Protocol):
    """The state of one method on one device. It does no I/O."""

    def move(self, motion: Motion) -> None:
        """Take motion samples."""

    def locate(self, fix: Fix) -> None:
        """Take a position that is independent of GNSS."""

    def judge(self, fix: Fix) -> Verdict:
        """Judge a GNSS fix."""


class Model(Protocol):
    """What a method learned from benign data, as a profile stores it."""

    @property
    def least_threshold(self) -> float:
        """The score that a fix in perfect agreement with the evidence can reach."""

    def to_json(self) -> dict[str, Any]: ...


class Recipe(Protocol):
    """How to train, load and start one method. `settings` is a frozen dataclass."""

    @property
    def settings(self) -> Any:
        """The default settings."""

    @property
    def positioning(self) -> Positioning:
        """How scans become positions, unless the user says otherwise."""

    def train(self, settings: Any, recordings: Sequence[Replay]) -> Model: ...

    def load(self, document: Any) -> Model:
        """Undo `Model.to_json`. Raise ValueError, KeyError or TypeError on damage."""

    def start(self, settings: Any, model: Any, threshold: float) -> Method: ...


def too_little_data(checked: int) -> InputError:
    return InputError(
        f"only {checked} GNSS fixes could be checked by this method, and fitting needs at least "
        f"{LEAST_TRAINING_FIXES}"
    )


class Feed:
    """Routes observations to a method, so that no method sees the future or a fused position."""

    def __init__(self, method: Method, anchor: Fix | None = None) -> None:
        self._method, self._anchor = method, anchor
        self._waiting: Motion | None = None
        self._near_null_island = False
        self._newest = self._anchored_at = self._newest_utc = -math.inf
        self._late_in_a_row = 0

    def is_after_restart(self, observation: Observation) -> bool:
        """Tell whether this GNSS fix shows that the device's clock has started again."""
        if not (isinstance(observation, Fix) and observation.source == GNSS):
            return False
        if observation.time >= self._newest - LATEST_S:
            return False
        if observation.utc is not None and self._newest_utc > -math.inf:
            return observation.utc > self._newest_utc
        return self._late_in_a_row >= MOST_LATE_FIXES

    def update(self, observation: Observation) -> Verdict | None:
        if isinstance(observation, Motion):
            if self._waiting is not None:
                self._method.move(self._waiting)
            self._waiting = observation
            return None
        if isinstance(observation, Scan):  # of use only as the fix that a `Locator` makes of it
            return None
        if not isinstance(observation, Fix):
            raise TypeError(f"expected a Fix, a Scan or a Motion, not {type(observation).__name__}")
        fix = observation
        if fix.source == GNSS:
            self._near_null_island = max(abs(fix.lat), abs(fix.lon)) < 1
        elif not self._is_evidence(fix):
            return None
        self._release_motion(fix.time)
        late = fix.time < self._newest - LATEST_S
        self._newest = max(self._newest, fix.time)
        if fix.source == GNSS:
            self._late_in_a_row = self._late_in_a_row + 1 if late else 0
            verdict = unchecked(fix, "late") if late else self._judge(fix)
            return replace(verdict, reasons=verdict.reasons + fix.flags) if fix.flags else verdict
        if not late:
            self._method.locate(fix)
        return None

    def run(self, observations: Iterable[Observation]) -> Iterator[Verdict]:
        for observation in observations:
            if (verdict := self.update(observation)) is not None:
                yield verdict

    def _judge(self, fix: Fix) -> Verdict:
        if fix.utc is not None:
            self._newest_utc = fix.utc
        if self._anchor and fix.time - self._anchored_at >= ANCHOR_INTERVAL_S:
            self._anchored_at = fix.time
            self._method.locate(_anchor_for(fix, self._anchor))
        return self._method.judge(fix)

    def _is_evidence(self, fix: Fix) -> bool:
        is_placeholder = fix.lat == fix.lon == 0 and not self._near_null_island
        return is_independent(fix.source) and "mock" not in fix.flags and not is_placeholder

    def _release_motion(self, time: float) -> None:
        """Pass on the newest block up to `time`; its later samples wait for their turn."""
        if (due := self._waiting) is not None:
            self._waiting = None
            if len(due) and due.time[-1] > time:
                due, self._waiting = split_motion(due, time)
            self._method.move(due)


def _anchor_for(fix: Fix, anchor: Fix) -> Fix:
    """An anchor agrees with every fix within its radius, and pulls the others to its centre."""
    reach = RADIUS_PER_SIGMA * sigma_of(anchor) + min(sigma_of(fix), sigma_of(anchor))
    place = fix if distance_m(anchor.lat, anchor.lon, fix.lat, fix.lon) <= reach else anchor
    return replace(anchor, time=fix.time, lat=place.lat, lon=place.lon)
