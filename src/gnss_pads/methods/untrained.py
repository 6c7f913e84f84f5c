"""The recipe of a method that has no settings, and learns only its threshold from benign data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from gnss_pads.methods.base import Method, Replay
from gnss_pads.positioning import Positioning


@dataclass(frozen=True)
class _Nothing:
    least_threshold: ClassVar[float] = 0.0

    def to_json(self) -> dict[str, Any]:
        return {}


@dataclass(frozen=True)
class UntrainedRecipe:
    method: Callable[[float], Method]
    positioning: Positioning = "least-squares"
    settings: _Nothing = field(default_factory=_Nothing)

    def train(self, settings: _Nothing, recordings: Sequence[Replay]) -> _Nothing:
        return _Nothing()

    def load(self, document: Any) -> _Nothing:
        return _Nothing(**document)

    def start(self, settings: _Nothing, model: _Nothing, threshold: float) -> Method:
        return self.method(threshold)
