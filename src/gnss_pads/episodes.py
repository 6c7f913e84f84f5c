"""Condense a recording's verdicts into counts and episodes of spoofing."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from gnss_pads.geodesy import distance_m
from gnss_pads.verdicts import State, Verdict


@dataclass
class Episode:
    """A run of alarms with no other verdict between them."""

    first: Verdict
    last: Verdict
    clearest: Verdict  # the fix that lies the most radii from its recovered position
    clearest_radii: float = 0.0
    largest_offset_m: float = 0.0
    fixes: int = 0
    reasons: Counter[str] = field(default_factory=Counter)


@dataclass
class Findings:
    states: Counter[State] = field(default_factory=Counter)
    quiet_reasons: Counter[str] = field(default_factory=Counter)  # on fixes without an alarm
    episodes: list[Episode] = field(default_factory=list)
    first: Verdict | None = None
    last: Verdict | None = None

    def add(self, verdict: Verdict) -> None:
        self.states[verdict.state] += 1
        if verdict.alarm:
            if self.last is None or not self.last.alarm:
                self.episodes.append(Episode(verdict, verdict, verdict))
            episode = self.episodes[-1]
            episode.last = verdict
            episode.fixes += 1
            episode.reasons.update(verdict.reasons)
            offset = distance_m(
                verdict.recovered_lat, verdict.recovered_lon, verdict.lat, verdict.lon
            )
            episode.largest_offset_m = max(episode.largest_offset_m, offset)
            if offset / verdict.radius > episode.clearest_radii:
                episode.clearest, episode.clearest_radii = verdict, offset / verdict.radius
        else:
            self.quiet_reasons.update(verdict.reasons)
        self.first = self.first or verdict
        self.last = verdict
