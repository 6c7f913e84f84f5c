"""What a person is told: that an alarm or a long outage begins, and that it ends."""

from __future__ import annotations

import json
from dataclasses import dataclass
from datetime import UTC, datetime

from gnss_pads.model.amounts import duration, length
from gnss_pads.model.verdicts import REASONS, Verdict
from gnss_pads.nav.geodesy import distance_m


@dataclass(frozen=True)
class Alerts:
    """Each method returns a body for `io.notifier`."""

    device: str
    with_position: bool = False

    def alarm_began(self, verdict: Verdict) -> str:
        return self._alert("GNSS is spoofed", self._explained(verdict), "failure")

    def alarm_ended(self, verdict: Verdict) -> str:
        words = "GNSS agrees with the other evidence again."
        if verdict.state != "trusted":
            words = "Nothing confirms the position yet, so keep checking it by other means."
        return self._alert("the spoofing alarm has ended", words, "success")

    def found_late(self, verdict: Verdict, seconds: float) -> str:
        when = f"{datetime.fromtimestamp(verdict.time, UTC):%Y-%m-%d %H:%M} UTC"
        words = f"Fixes that arrived late show {duration(seconds)} of spoofing from {when}."
        return self._alert("GNSS was spoofed", f"{words} {self._explained(verdict)}", "warning")

    def outage_began(self, seconds: float, *, is_jammed: bool) -> str:
        cause = "The receiver reports interference." if is_jammed else "The cause is unknown."
        words = f"There has been no fix for {duration(seconds)}. {cause}"
        return self._alert("GNSS is jammed" if is_jammed else "no GNSS fix", words, "warning")

    def outage_ended(self, seconds: float) -> str:
        return self._alert(
            "GNSS fixes again", f"There was none for {duration(seconds)}.", "success"
        )

    def test(self) -> str:
        return self._alert("a test", "Alarms and long outages will arrive here.", "info")

    def _explained(self, verdict: Verdict) -> str:
        words = f"Why: {'; '.join(REASONS.get(code, code) for code in verdict.reasons)}."
        if "position_unknown" in verdict.reasons:
            return words
        lat, lon = verdict.recovered_lat, verdict.recovered_lon
        words += f" It is {length(distance_m(lat, lon, verdict.lat, verdict.lon))} off."
        if self.with_position:
            words += f" The estimate is {lat:.5f}, {lon:.5f}, within {length(verdict.radius)}."
        return words

    def _alert(self, title: str, words: str, kind: str) -> str:
        # Its delivery may be hours later.
        now = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"
        return json.dumps([f"{self.device}: {title}", f"{words} ({now})", kind])
