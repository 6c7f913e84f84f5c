import json
import math

import numpy as np
import pytest

from gnss_pads import Fix, Motion
from gnss_pads.report import Trace
from gnss_pads.report import trace as limits
from gnss_pads.report.scene import scene
from gnss_pads.report.thinning import Spans, Thinned
from tests.report.support import collect, html_of, verdict


def scene_of(verdicts):
    findings, trace = collect(verdicts)
    return scene(trace, findings, 2.3)


def test_a_sequence_stays_within_its_limit_and_keeps_its_peaks():
    thinned = Thinned(4000, lambda _: None, [lambda item: item == 77_777])
    for item in range(150_000):
        thinned.add(item)
        if item % 5000 == 3999:
            assert min(item, 1000) < len(list(thinned)) <= 4000
    kept = list(thinned)
    assert {0, 77_777, 149_999} <= set(kept)
    assert 0 < np.diff(kept).min() <= np.diff(kept).max() <= 256


def test_thinning_keeps_every_episode_and_every_warning(monkeypatch):
    monkeypatch.setattr(limits, "MOST_FIXES", 500)
    verdicts = [verdict(i / 10) for i in range(20_000)]
    for i in (*range(101, 9000, 37), *range(10_003, 12_001)):
        verdicts[i] = verdict(i / 10, "spoofed", 900 if i == 11_111 else 500)
    verdicts[15_005] = verdict(1500.5, reasons=("jamming",))
    kept = {round(10 * time) for time in scene_of(verdicts)["fixes"]["time"]}
    assert len(kept) < 6000
    assert {i + step for i in range(101, 9000, 37) for step in (-1, 0, 1)} <= kept
    assert {10_003, 11_111, 12_000, 15_005} <= kept


def test_the_fullest_page_of_the_longest_numbers_is_under_5_mb():
    def fix(i):
        state = "spoofed" if i % 28 == 9 else "trusted"
        return verdict(i * 5, state, 2e6, radius=12_345.6 + i, score=-1234.56)

    assert len(html_of(map(fix, range(limits.MOST_FIXES))).encode()) < 5e6


def test_spans_join_when_there_are_too_many():
    spans = Spans(10, 1.0)
    for time in (*range(0, 300, 3), *range(1000, 1300, 3)):
        spans.add(time, time)
    assert spans.spans == [(0, 297), (1000, 1297)]


def test_evidence_is_what_gnss_does_not_feed_with_its_gaps():
    trace = Trace()
    observations = [
        *(Fix(time=1, source=name, lat=0, lon=0) for name in ("wifi:office", "fused", "gnss")),
        Motion(time=[0, 1, 9, 10], speed=[1, 1, 1, math.nan], heading=[math.nan] * 3 + [5]),
    ]
    assert list(trace.watching(observations)) == observations
    assert {name: each.spans for name, each in trace.evidence.items()} == {
        "wifi": [(1, 1)],
        "speed": [(0, 1), (9, 9)],
        "heading": [(10, 10)],
    }


@pytest.mark.parametrize(
    ("times", "legs"), [((0, 1, 2, 60, 61), [0, 0, 0, 1, 1]), ((0, 30, 60, 90), [0, 0, 0, 0])]
)
def test_an_outage_breaks_the_track_but_a_slow_logger_does_not(times, legs):
    assert scene_of(map(verdict, times))["fixes"]["leg"] == legs


def test_a_scene_is_strict_json():
    made = scene_of([verdict(0, "spoofed", 9, score=math.inf, radius=math.inf, utc=None)])
    assert json.loads(json.dumps(made, allow_nan=False))["fixes"]["score"] == [None]
