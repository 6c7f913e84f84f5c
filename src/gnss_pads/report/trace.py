"""Collect the fixes and evidence that a page draws."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gnss_pads.api.detector import anchor_fix
from gnss_pads.cleaning.history import Recorder
from gnss_pads.methods import FIELD
from gnss_pads.model.observations import GNSS, Fix, Motion, Observation, is_independent, source_kind
from gnss_pads.model.verdicts import Verdict
from gnss_pads.nav.geodesy import distance_m
from gnss_pads.report.readings import Readings
from gnss_pads.report.thinning import Spans, Thinned
from gnss_pads.report.wording import SENSORS

# With the readings and the map, these keep a page under 5 MB.
MOST_FIXES = 18_000
MOST_NETWORK_FIXES = 6_000
MOST_SPANS = 1_000
EVIDENCE_GAP_S = 2.0
# The track is broken after a silence that is this long, and this many times the one before.
OUTAGE_S, OUTAGE_INTERVALS = 10.0, 5


class Point(NamedTuple):
    verdict: Verdict
    offset_m: float  # from the recovered position
    leg: int  # rises after each outage
    stretch: int  # rises when an episode starts or ends
    number: int  # among all fixes


class Trace:
    def __init__(
        self, anchor: tuple[float, float, float] | None = None, *, with_hindsight: bool = False
    ) -> None:
        """Hindsight, for the cleaned track, takes 72 bytes for every fix."""
        self.anchor, self.readings = anchor, Readings()
        self.recorder = Recorder(anchor and anchor_fix(anchor, FIELD)) if with_hindsight else None
        # Each episode is a kind of its own, so it keeps its ends, its peaks and its neighbours.
        self.points: Thinned[Point] = Thinned(
            MOST_FIXES,
            lambda point: (point.stretch, point.verdict.state, point.verdict.reasons),
            (lambda point: point.offset_m, lambda point: point.verdict.score),
        )
        self.network: Thinned[Fix] = Thinned(MOST_NETWORK_FIXES, lambda f: source_kind(f.source))
        self.evidence: defaultdict[str, Spans] = defaultdict(
            lambda: Spans(MOST_SPANS, EVIDENCE_GAP_S)
        )
        self._last: Point | None = None
        self._interval_s = OUTAGE_S

    def watching(self, observations: Iterable[Observation]) -> Iterator[Observation]:
        """Pass observations on to a detector, noting the evidence among them."""
        for observation in observations:
            self.observe(observation)
            yield observation

    def observe(self, observation: Observation) -> None:
        if self.recorder:
            self.recorder.observe(observation)
        if isinstance(observation, Motion):
            self._observe_motion(observation)
            self.readings.add_motion(observation)
        elif isinstance(observation, Fix) and observation.source == GNSS:
            self.readings.add_epoch(observation)
        elif isinstance(observation, Fix) and is_independent(observation.source):
            self.network.add(observation)
            self.evidence[source_kind(observation.source)].add(observation.time, observation.time)

    def add(self, verdict: Verdict) -> None:
        if self.recorder:
            self.recorder.add(verdict)
        leg = stretch = 0
        if last := self._last:
            interval = verdict.time - last.verdict.time
            leg = last.leg + (interval > max(OUTAGE_S, OUTAGE_INTERVALS * self._interval_s))
            stretch = last.stretch + (verdict.alarm != last.verdict.alarm)
            self._interval_s = interval
        offset = distance_m(verdict.recovered_lat, verdict.recovered_lon, verdict.lat, verdict.lon)
        self._last = Point(verdict, offset, leg, stretch, last.number + 1 if last else 0)
        self.points.add(self._last)

    def places(self) -> Iterator[tuple[float, float]]:
        for verdict, *_ in self.points:
            yield from ((verdict.lat, verdict.lon), (verdict.recovered_lat, verdict.recovered_lon))

    def _observe_motion(self, motion: Motion) -> None:
        for column, sensor in SENSORS.items():
            times = motion.time[~np.isnan(motion[column])]
            if not len(times):
                continue
            spans, runs = self.evidence[sensor], [times]
            if times[-1] - times[0] > spans.gap_s:
                runs = np.split(times, np.flatnonzero(np.diff(times) > spans.gap_s) + 1)
            for run in runs:
                spans.add(float(run[0]), float(run[-1]))
