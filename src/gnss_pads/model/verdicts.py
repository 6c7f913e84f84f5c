"""What a detector says about each GNSS fix."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Literal, TypeAlias

from gnss_pads.model.clock import UNIX_EPOCH

if TYPE_CHECKING:
    from gnss_pads.model.observations import Fix


State: TypeAlias = Literal["trusted", "suspect", "spoofed", "unverified"]

# Codes are stable; the wording is for people and may change.
REASONS = {
    "network_mismatch": "GNSS disagrees with the network position",
    "motion_mismatch": "GNSS moved in a way that the motion sensors did not feel",
    "jump": "GNSS jumped away from its own track",
    "anchor_mismatch": "GNSS disagrees with the known position",
    "clock_step": "GNSS time stepped back, or against the device's own clock",
    "unusual_signal": "signal strength, gain or dilution is unlike what the profile was fitted on",
    "network_jump": "the network position leapt away from GNSS, as with a moved access point",
    "either_side": "nothing tells which side of the jump is true",
    "stale_fix": "the receiver repeats its last position, as it may when it has lost its signals",
    "sensor_fault": "a speed sensor or compass seems stalled, stuck or in the wrong unit",
    "strong_signals": "the signals are stronger than a real sky gives",
    "uniform_signals": "the signals are too alike in strength, or follow elevation too exactly",
    "silent_constellation": "GPS is clear, but other constellations overhead are silent",
    "common_fading": "the signals fade together, as if they came from one antenna",
    "power_rise": "received power rose, and the signals did not weaken as they would under jamming",
    "interference": "received power rose and the signals weakened, as near a jammer",
    "clock_bias": "the receiver's clock bias does not follow its drift",
    "clock_drift": "the receiver's clock changed its rate faster than its oscillator does",
    "height_mismatch": "GNSS height changed in a way that the barometer did not feel",
    "impossible_flight": "nothing can fly so slowly at this height",
    "velocity_mismatch": "the receiver's speed disagrees with its positions or with the IMU",
    "position_unknown": "nothing shows where the device really is",
    "low_threshold": "nothing disagrees, but the profile's threshold is lower than the usual doubt",
    "no_evidence": "there was nothing to check GNSS against",
    "motion_only": "checked against motion only, which cannot see a constant offset or slow drift",
    "not_reconfirmed": "nothing has confirmed GNSS since it was in doubt or a long gap ended",
    "late": "the fix arrived too late to be judged",
    "spoofing": "the receiver reported spoofing",
    "jamming": "the receiver reported jamming",
    "mock": "the system marked the position as mock",
}

# Those that measure how far off the fix is. The others say only that its signals are false.
POSITION_REASONS = (
    "jump",
    "network_mismatch",
    "anchor_mismatch",
    "motion_mismatch",
    "low_threshold",
)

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


def moment_of(utc: float) -> datetime:
    return UNIX_EPOCH + timedelta(0, utc)


@dataclass(frozen=True, slots=True, kw_only=True)
class Verdict:
    """The judgement of one GNSS fix, from that fix and what came before it.

    `time`, `utc`, `lat` and `lon` repeat the fix. The true position lies within `radius`
    metres of the recovered one 95 % of the time.

    >>> fix = pads.Fix(time=0, source="gnss", lat=59.35, lon=18.07)
    >>> verdict = pads.Verdict.on(fix, state="spoofed", score=9, radius=40, recovered=(59.3, 18.1))
    >>> verdict.alarm, verdict.recovered_lat
    (True, 59.3)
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
    device: str | None = None  # in a table that has a column for that

    @classmethod
    def on(
        cls,
        fix: Fix,
        *,
        state: State,
        score: float,
        radius: float,
        recovered: tuple[float, float] | None = None,
        probability: float | None = None,
        reasons: tuple[str, ...] = (),
    ) -> Verdict:
        """Return a verdict on a fix. The recovered position defaults to the fix's own."""
        lat, lon = recovered or (fix.lat, math.remainder(fix.lon, 360))
        return cls(
            time=fix.time,
            utc=None if fix.utc is None else moment_of(fix.utc),
            lat=fix.lat,
            lon=fix.lon,
            state=state,
            score=score,
            probability=probability,
            recovered_lat=lat,
            recovered_lon=lon,
            radius=radius,
            reasons=reasons,
        )

    @property
    def alarm(self) -> bool:
        """True when the state is `spoofed`."""
        return self.state == "spoofed"
