"""What a detector says about each GNSS fix."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import Literal, TypeAlias

State: TypeAlias = Literal["trusted", "suspect", "spoofed", "unverified"]

# Codes are stable; the wording is for people and may change.
REASONS = {
    "network_mismatch": "GNSS disagrees with the network position",
    "motion_mismatch": "GNSS moved in a way that the motion sensors did not feel",
    "jump": "GNSS jumped away from its own track",
    "no_evidence": "there was nothing to check GNSS against",
    "motion_only": "checked against motion sensors only, which cannot see a constant offset",
    "not_reconfirmed": "the alarm ended for lack of evidence, and nothing has confirmed GNSS since",
    "late": "the fix arrived too late to be judged",
    "spoofing": "the receiver reported spoofing",
    "jamming": "the receiver reported jamming",
    "mock": "the system marked the position as mock",
}

COLUMNS = (
    "time",
    "utc",
    "lat",
    "lon",
    "state",
    "alarm",
    "score",
    "probability",
    "recovered_lat",
    "recovered_lon",
    "radius",
    "reasons",
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Verdict:
    """The judgement of one GNSS fix, from that fix and what came before it.

    `time`, `utc`, `lat` and `lon` repeat the fix. The true position lies within `radius`
    metres of the recovered one 95 % of the time.
    """

    time: float
    utc: datetime | None
    lat: float
    lon: float
    state: State
    score: float
    probability: float | None
    recovered_lat: float
    recovered_lon: float
    radius: float
    reasons: tuple[str, ...]

    @property
    def alarm(self) -> bool:
        """True when the state is `spoofed`."""
        return self.state == "spoofed"
