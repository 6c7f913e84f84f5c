"""Condense a recording's verdicts into counts and episodes of spoofing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from gnss_pads.io.timebase.true_time import TrueTime
from gnss_pads.model.observations import Fix
from gnss_pads.model.outages import Outage
from gnss_pads.model.tables import FixTable, VerdictTable, Watched, with_neighbours
from gnss_pads.model.verdicts import POSITION_REASONS, State, Verdict
from gnss_pads.nav.geodesy import distance_m
from gnss_pads.report.network_check import NetworkCheck

LONGEST_SUSPECT_GAP_S = 30.0  # a gap between two suspect fixes is no time in doubt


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
    start_utc: datetime | None = None
    end_utc: datetime | None = None

    @property
    def is_located(self) -> bool:
        """Whether anything shows where the device really was."""
        return "position_unknown" not in self.clearest.reasons

    @property
    def has_offset(self) -> bool:
        return self.is_located and not self.reasons.keys().isdisjoint(POSITION_REASONS)


@dataclass
class Findings:
    states: Counter[State] = field(default_factory=Counter)
    quiet_reasons: Counter[str] = field(default_factory=Counter)  # on fixes without an alarm
    episodes: list[Episode] = field(default_factory=list)
    outages: list[Outage] = field(default_factory=list)
    longest_doubt_s: float = 0.0  # of a run of suspect fixes
    first: Verdict | None = None
    last: Verdict | None = None
    # Here and in the episodes, the device's clock overrules a time that a spoofer may have set.
    start_utc: datetime | None = None
    end_utc: datetime | None = None
    network: NetworkCheck = field(default_factory=NetworkCheck)
    _true_time: TrueTime = field(default_factory=TrueTime, compare=False)
    _doubt_s: float = 0.0

    def watching(self, observations: Iterable[Watched]) -> Iterator[Watched]:
        for each in observations:
            if isinstance(each, Fix):
                self.network.add(each)
            elif isinstance(each, FixTable):
                for fix in each.select(with_neighbours(~each.is_gnss)).fixes():
                    self.network.add(fix)
            yield each

    def add(self, given: Verdict | VerdictTable) -> None:
        if isinstance(given, Verdict):
            return self._add(given)
        # Within a run of calm fixes, each is only counted.
        is_doubted = np.array([state in ("suspect", "spoofed") for state, _ in given.findings])
        is_edge = np.diff(given.finding, prepend=-1) | np.diff(
            np.isnan(given["utc"]), prepend=False
        )
        is_notable = with_neighbours(is_doubted[given.finding] | (is_edge != 0))
        for verdict in given.select(is_notable):
            self._add(verdict)
        for (state, reasons), count in zip(
            given.findings, np.bincount(given.finding[~is_notable]).tolist(), strict=False
        ):
            if count:
                self.states[state] += count
                self.quiet_reasons.update(dict.fromkeys(reasons, count))
        return None

    def _add(self, verdict: Verdict) -> None:
        self.states[verdict.state] += 1
        utc = self._true_time.of(verdict)
        self.start_utc, self.end_utc = self.start_utc or utc, utc or self.end_utc
        if verdict.alarm:
            if self.last is None or not self.last.alarm:
                self.episodes.append(Episode(verdict, verdict, verdict))
            episode = self.episodes[-1]
            episode.last = verdict
            episode.start_utc, episode.end_utc = episode.start_utc or utc, utc or episode.end_utc
            episode.fixes += 1
            episode.reasons.update(verdict.reasons)
            offset = distance_m(
                verdict.recovered_lat, verdict.recovered_lon, verdict.lat, verdict.lon
            )
            offset *= "position_unknown" not in verdict.reasons
            episode.largest_offset_m = max(episode.largest_offset_m, offset)
            if offset / verdict.radius > episode.clearest_radii:
                episode.clearest, episode.clearest_radii = verdict, offset / verdict.radius
        else:
            self.quiet_reasons.update(verdict.reasons)
        if verdict.state == "suspect" and self.last and self.last.state == "suspect":
            self._doubt_s += min(max(verdict.time - self.last.time, 0), LONGEST_SUSPECT_GAP_S)
            self.longest_doubt_s = max(self.longest_doubt_s, self._doubt_s)
        else:
            self._doubt_s = 0.0
        self.first = self.first or verdict
        self.last = verdict
