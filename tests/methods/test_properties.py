"""What every method must do. A new entry in `RECIPES` is tested here without further ado."""

import math
import pickle
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import gnss_pads as pads
from gnss_pads.evaluation.devices import CAR
from gnss_pads.evaluation.simulator import simulate
from gnss_pads.methods import RECIPES
from gnss_pads.model.observations import motion_from_table, motion_table
from gnss_pads.nav.geodesy import LocalFrame
from tests.support import DEVICES, delayed, errors, fix_at, is_gnss, jump

pytestmark = pytest.mark.parametrize("method", RECIPES)
few = settings(max_examples=10)
seeds = st.integers(0, 10_000)
devices = st.sampled_from(list(DEVICES.values()))
bearings = st.floats(0, math.tau).map(lambda angle: complex(math.cos(angle), math.sin(angle)))


@cache  # every method gets the same examples
def attacked(device, seed, **options):
    return simulate(device, 100, seed, attack=jump(40, 60, 3000), **options).observations


def needs_readings(method):
    if method == "pads-literal":
        pytest.skip("the printed equations lack this; it is why pads-a departs from them")


def confirming(method):
    """Return how many fixes of a jump pass before the alarm. For pads-field, one is an outlier."""
    return int(method == "pads-field")


def alarms(observations, method):
    return [verdict.alarm for verdict in pads.detect(observations, method=method)]


@few
@given(devices, seeds, st.floats(0.1, 0.9))
def test_cutting_off_the_future_changes_no_earlier_verdict(method, device, seed, share):
    observations = attacked(device, seed)
    whole = list(pads.detect(observations, method=method))
    early = list(pads.detect(observations[: int(share * len(observations))], method=method))
    assert early
    assert early == whole[: len(early)]


@few
@given(devices, seeds, st.floats(-1e6, 2e9))
def test_shifting_the_clock_changes_no_alarm(method, device, seed, shift):
    observations = attacked(device, seed)
    expected = alarms(observations, method)
    assert any(expected)
    assert alarms([delayed(each, shift) for each in observations], method) == expected


@few
@given(devices, seeds)
def test_moving_the_track_across_the_antimeridian_changes_no_alarm(method, device, seed):
    observations = attacked(device, seed)
    middle = np.median([each.lon for each in observations if is_gnss(each)])
    moved = [
        replace(each, lon=math.remainder(each.lon - middle + 180, 360))
        if isinstance(each, pads.Fix)
        else each
        for each in observations
    ]
    assert {each.lon > 0 for each in moved if is_gnss(each)} == {True, False}
    assert alarms(moved, method) == alarms(observations, method)


@pytest.mark.parametrize("latitude", [89.995, -90.0])
def test_a_drive_at_a_pole_is_ordinary(method, latitude):
    drive = simulate(
        replace(CAR, odometry=None), 200, 1, attack=jump(90, 95, 3000), origin=(latitude, 0)
    )
    verdicts = list(pads.detect(drive.observations, method=method))
    assert [each.time for each in verdicts if each.alarm] == [90, 91, 92, 93, 94][
        confirming(method) :
    ]
    assert verdicts[90].state in ("suspect", "spoofed")
    assert np.median(errors(verdicts, drive.truth)) < 5


@few
@given(devices, seeds, bearings)
def test_beyond_the_benign_range_a_larger_jump_never_scores_lower(method, device, seed, bearing):
    needs_readings(method)
    observations = simulate(device, 40, seed).observations
    last = max(i for i, each in enumerate(observations) if is_gnss(each))
    fix = observations[last]
    scores = []
    # sop compares with the network alone, whose benign errors reach hundreds of metres.
    small = () if method == "sop" else (100, 105, 300)
    for size in (*small, 1e3, 1050, 1e4, 1e5, 1e6, 1.9e7):
        lat, lon = LocalFrame(fix.lat, fix.lon).unproject(size * bearing)
        moved = [*observations[:last], replace(fix, lat=lat, lon=lon)]
        scores.append(list(pads.detect(moved, method=method))[-1].score)
    assert all(smaller < larger for smaller, larger in pairwise(scores))


@few
@given(seeds, st.sampled_from([5, 20, 60, 200, 400]), st.booleans())
@example(22, 20, False)  # the car brakes hard in the gap
@example(0, 200, False)
def test_a_benign_gap_starts_no_alarm(method, seed, seconds, everything_stops):
    needs_readings(method)

    def survives(each):
        time = each.time if isinstance(each, pads.Fix) else each.time[0]
        return not (60 <= time < 60 + seconds and (everything_stops or is_gnss(each)))

    observations = filter(survives, simulate(CAR, 70 + seconds, seed).observations)
    after = [each for each in pads.detect(observations, method=method) if each.time >= 60]
    assert len(after) == 10
    assert not any(each.alarm for each in after)


@few
@given(devices, seeds, st.sampled_from([2e3, 2e5, 8e6]), bearings, st.integers(1, 60))
def test_an_alarm_ends_after_the_attack_does(method, device, seed, size, bearing, seconds):
    needs_readings(method)
    start = 40 + confirming(method)
    end = start + seconds
    drive = simulate(device, end + 90, seed, attack=jump(40, end, size * bearing))
    raised = alarms(drive.observations, method)
    assert raised[start]
    assert sum(raised[end + 60 :]) <= 3  # the profile allows a rare false alarm


def test_a_network_that_keeps_repeating_itself_keeps_an_alarm_up(method):
    if method in ("pads-o", "kf", "pf"):
        pytest.skip("it uses no network")
    fixes = [
        fix_at(time, 1000 * (time >= 60 and source == "gnss"), source=source, accuracy=accuracy)
        for time in range(400)
        for source, accuracy in (("wifi", 30), ("gnss", 4))
    ]
    start = 60 + confirming(method)
    assert alarms(fixes, method) == [False] * start + [True] * (400 - start)


def test_state_stays_bounded(method):
    detector = pads.Detector(method=method)
    sizes = []
    for count, each in enumerate(simulate(CAR, 2400, 5).observations):
        if isinstance(each, pads.Fix) and each.source == "wifi":  # sources come and go, too
            each = replace(each, source=f"wifi:{each.time // 60}")
        detector.update(each)
        if count % 1000 == 0:
            sizes.append(len(pickle.dumps(detector)))
    assert len(sizes) > 8
    assert max(sizes[5:]) < max(sizes[:5]) + 500


@few
@given(devices, seeds, st.integers(1, 7))
def test_verdicts_do_not_depend_on_how_motion_is_cut(method, device, seed, size):
    observations = attacked(device, seed)
    pieces = []
    for each in observations:
        if isinstance(each, pads.Fix):
            pieces.append(each)
        else:
            cuts = [slice(start, start + size) for start in range(0, len(each), size)]
            pieces += [motion_from_table(each.time[cut], motion_table(each)[cut]) for cut in cuts]
    assert list(pads.detect(pieces, method=method)) == list(
        pads.detect(observations, method=method)
    )
