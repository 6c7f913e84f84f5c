"""What every method offers, and the feed that hands it observations."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol, TypeAlias, runtime_checkable

import numpy as np

from gnss_pads.methods.anchor import Anchor
from gnss_pads.methods.navigator import unchecked
from gnss_pads.methods.shared_stamps import REMEMBERED_STAMPS, SharedStamps
from gnss_pads.model.clock import LATEST_S, MOST_LATE_FIXES
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import (
    GNSS,
    Fix,
    Motion,
    Observation,
    Scan,
    is_independent,
    split_motion,
)
from gnss_pads.model.tables import FixTable, VerdictTable
from gnss_pads.model.verdicts import Verdict
from gnss_pads.nav.positioning import Positioning

LEAST_TRAINING_FIXES = 20
LEAST_TABLE_FIXES = 30  # fewer are faster one by one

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


@runtime_checkable
class BlockMethod(Protocol):
    """A method that is faster on many fixes at a time. The verdicts are those of `judge`."""

    def submit(self, fix: Fix) -> None:
        """Take a GNSS fix."""

    def collect(self) -> list[Verdict]:
        """Return the verdicts on the fixes submitted since the last call."""

    def prepare(self, table: FixTable) -> None:
        """Compile side by side all that this table will need."""

    def judge_table(self, table: FixTable) -> VerdictTable:
        """Take GNSS and independent positions, which follow a GNSS fix and end with one."""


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
        self.method, self._anchor = method, anchor and Anchor(anchor)
        self._waiting: Motion | None = None
        self._stamps, self._near_null_island = SharedStamps(), False
        self._newest = self._newest_utc = -math.inf
        self._late_in_a_row = 0
        self._blocks = method if isinstance(method, BlockMethod) else None
        self._due: list[tuple[Fix, Verdict | None]] = []  # None until the block is judged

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
        self.take(observation)
        return self.collect()[0] if self._due else None

    def take(self, observation: Observation) -> None:
        """Like `update`, but leave the verdict for `collect`."""
        if isinstance(observation, Motion):
            if self._waiting is not None:
                self.method.move(self._waiting)
            self._waiting = observation
            return
        if isinstance(observation, Scan):  # of use only as the fix that a `Locator` makes of it
            return
        if not isinstance(observation, Fix):
            raise TypeError(f"expected a Fix, a Scan or a Motion, not {type(observation).__name__}")
        fix = observation
        if fix.source == GNSS:
            self._near_null_island = max(abs(fix.lat), abs(fix.lon)) < 1
        elif not self._is_evidence(fix):
            return
        fix = self._stamps.spread(given := fix)
        self.release_motion(fix.time)
        late = fix.time < self._newest - LATEST_S
        self._newest = max(self._newest, fix.time)
        if fix.source == GNSS:
            self._late_in_a_row = self._late_in_a_row + 1 if late else 0
            self._due.append((given, unchecked(fix, "late") if late else self._judge(fix)))
        elif not late:
            self.method.locate(fix)

    def collect(self) -> list[Verdict]:
        """Return the verdicts on the GNSS fixes taken since the last call."""
        due, self._due = self._due, []
        block = iter(self._blocks.collect() if self._blocks else ())
        return [_as_given(verdict or next(block), fix) for fix, verdict in due]

    def split(self, table: FixTable) -> Iterator[Observation | FixTable]:
        """Yield its observations, with as many as `judge_table` can take left in a table.

        The rules of `take` do nothing in that stretch, and the fixes around it keep their state.
        """
        gnss = np.flatnonzero(table.is_gnss)
        if self._blocks is not None:
            self._blocks.prepare(_usable(table))
        if (
            self._blocks is None
            or len(gnss) < LEAST_TABLE_FIXES
            or not np.diff(table["time"][gnss]).all()
            or not np.hypot(table["lat"], table["lon"]).all()
        ):
            yield from table
            return
        start, end = gnss[0] + 1, gnss[-1 - REMEMBERED_STAMPS] + 1
        yield from table.part(0, start)
        yield table.part(start, end)
        yield from table.part(end, len(table))

    def judge_table(self, table: FixTable) -> VerdictTable:
        """Take a table from `split`, after `collect`."""
        assert self._blocks
        table = _usable(table)
        return self._blocks.judge_table(self._anchor.among(table) if self._anchor else table)

    def run(self, observations: Iterable[Observation]) -> Iterator[Verdict]:
        for observation in observations:
            if (verdict := self.update(observation)) is not None:
                yield verdict

    def _judge(self, fix: Fix) -> Verdict | None:
        if fix.utc is not None:
            self._newest_utc = fix.utc
        if self._anchor and (position := self._anchor.before(fix)):
            self.method.locate(position)
        if self._blocks is None:
            return self.method.judge(fix)
        self._blocks.submit(fix)
        return None

    def _is_evidence(self, fix: Fix) -> bool:
        is_placeholder = fix.lat == fix.lon == 0 and not self._near_null_island
        return is_independent(fix.source) and "mock" not in fix.flags and not is_placeholder

    def release_motion(self, time: float) -> None:
        """Pass on the newest block up to `time`; its later samples wait for their turn."""
        if (due := self._waiting) is not None:
            self._waiting = None
            if len(due) and due.time[-1] > time:
                due, self._waiting = split_motion(due, time)
            self.method.move(due)


def _usable(table: FixTable) -> FixTable:
    is_evidence = (table.by_source(is_independent) > 0) & ~table.has_flag("mock")
    return table.select(table.is_gnss | is_evidence)


def _as_given(verdict: Verdict, fix: Fix) -> Verdict:
    """Add the fix's flags, and give it back its own stamp."""
    if verdict.time != fix.time:
        stamped = unchecked(fix, "")
        verdict = replace(verdict, time=stamped.time, utc=stamped.utc)
    return replace(verdict, reasons=verdict.reasons + fix.flags) if fix.flags else verdict


@dataclass(frozen=True)
class NoSettings:
    least_threshold: ClassVar[float] = 0.0

    def to_json(self) -> dict[str, Any]:
        return {}


@dataclass(frozen=True)
class UntrainedRecipe:
    method: Callable[[float], Method]
    positioning: Positioning = "least-squares"
    settings: NoSettings = field(default_factory=NoSettings)

    def train(self, settings: NoSettings, recordings: Sequence[Replay]) -> NoSettings:
        return NoSettings()

    def load(self, document: Any) -> NoSettings:
        return NoSettings(**document)

    def start(self, settings: NoSettings, model: NoSettings, threshold: float) -> Method:
        return self.method(threshold)
