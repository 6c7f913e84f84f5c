"""How PADS behaves in the situations that docs/method.md names."""

from dataclasses import replace

import numpy as np
import pytest

import gnss_pads as pads
from benchmarks.builtin_profiles import benign_recordings
from gnss_pads.api.profiles import builtin_profile
from gnss_pads.evaluation.devices import CAR, Device, Imu, Network, Odometry, Receiver
from gnss_pads.evaluation.simulator import STOCKHOLM, simulate
from gnss_pads.methods.pads.fusion import Interval
from gnss_pads.nav.geodesy import distance_m
from tests.support import DEVICES, drift, errors, fix_at, is_gnss, jump

VARIANTS = ["pads-a", "pads-n", "pads-o"]


def judged(observations, method="pads-a", **options):
    return list(pads.detect(observations, method=method, **options))


def in_order(*fixes):
    return sorted(fixes, key=lambda fix: fix.time)


def test_a_slow_drift_is_caught_and_the_position_recovered():
    drive = simulate(CAR, 300, 7, attack=drift(100, 300, 0.3j))
    verdicts = judged(drive.observations)
    assert not any(each.alarm for each in verdicts[:100])
    assert not any(each.state == "trusted" for each in verdicts[150:])  # 15 m off
    assert all(each.alarm for each in verdicts[167:])  # 20 m off
    assert np.median(errors(verdicts, drive.truth)[150:]) < 2


def test_the_motion_constraint_improves_the_recovered_position():
    drive = simulate(CAR, 300, 8, attack=jump(50, 300, 100))
    with_motion, without = (
        np.median(errors(judged(drive.observations, method=method), drive.truth)[50:])
        for method in ("pads-a", "pads-n")
    )
    assert with_motion < 0.6 * without


def test_each_variant_ignores_the_evidence_that_it_drops():
    observations = simulate(CAR, 60, 1).observations
    fixes = [each for each in observations if isinstance(each, pads.Fix)]
    no_network = [each for each in observations if is_gnss(each) or isinstance(each, pads.Motion)]
    assert judged(fixes, method="pads-n") == judged(observations, method="pads-n")
    assert judged(no_network, method="pads-o") == judged(observations, method="pads-o")
    assert judged(fixes) != judged(observations) != judged(no_network)


@pytest.mark.parametrize("change", [{"window": 5}, {"kappa": 0.1}, {"degree": 2}, {"epsilon": 3}])
def test_each_setting_takes_effect(change):
    observations = simulate(CAR, 60, 1).observations
    assert judged(observations, settings=change) != judged(observations)


@pytest.mark.parametrize("offset", [400, 5000, 195_000])
def test_a_spoof_from_the_first_fix_does_not_outvote_a_later_network(offset):
    network = [fix_at(time, source="network", accuracy=50) for time in np.arange(3.5, 120, 10)]
    verdicts = judged(
        in_order(*network, *(fix_at(time, offset, accuracy=4) for time in range(120)))
    )
    assert {each.state for each in verdicts[:4]} == {"unverified"}
    assert not any(each.state == "trusted" for each in verdicts)
    assert all(each.reasons == ("network_mismatch",) and each.alarm for each in verdicts[14:])
    assert errors(verdicts[14:], [STOCKHOLM] * 106).max() < 1


def test_a_fused_position_is_no_evidence():
    fixes = [fix_at(time, source=source) for time in range(30) for source in ("fused", "gnss")]
    assert {(each.state, each.reasons) for each in judged(fixes)} == {
        ("unverified", ("no_evidence",))
    }


def test_gnss_alone_shows_a_jump_but_is_never_trusted():
    verdicts = judged([fix_at(time, 10 * time + 2000 * (time >= 30)) for time in range(200)])
    assert (verdicts[30].state, verdicts[30].reasons) == ("spoofed", ("jump",))
    assert {each.state for each in verdicts} == {"spoofed", "unverified"}


def test_an_alarm_that_runs_out_of_evidence_does_not_end_in_trust():
    drive = simulate(Device(imu=Imu(rate_hz=20)), 200, 2, attack=jump(60, 200, 300))
    verdicts = judged(drive.observations)
    assert (verdicts[59].state, verdicts[59].reasons) == ("unverified", ("motion_only",))
    assert (verdicts[60].state, verdicts[60].reasons) == ("spoofed", ("motion_mismatch",))
    assert (verdicts[-1].state, verdicts[-1].reasons) == ("unverified", ("not_reconfirmed",))
    assert not any(each.state == "trusted" for each in verdicts[60:])
    assert verdicts[-1].radius > 100


@pytest.mark.parametrize("imu", [None, Imu(rate_hz=20)])
def test_a_drift_that_drags_the_estimate_along_is_suspect_and_then_spoofed(imu):
    device = Device(networks=(Network("wifi", 5.0, 40.0),), imu=imu)
    drive = simulate(device, 500, 0, attack=drift(60, 500, 2))
    verdicts = judged(drive.observations)
    suspect = [each.state == "suspect" for each in verdicts]
    assert sum(suspect) > 20
    assert all((errors(verdicts, drive.truth) < [each.radius for each in verdicts])[suspect])
    assert all(each.alarm for each in verdicts[350:])


def test_an_alarm_holds_between_sparse_network_fixes():
    network = [fix_at(time, source="wifi", accuracy=30) for time in range(0, 200, 20)]
    verdicts = judged(in_order(*network, *(fix_at(time, 300, accuracy=4) for time in range(200))))
    assert all(each.alarm for each in verdicts)


@pytest.mark.parametrize("reading", [0, 54])
def test_the_network_overrules_a_speed_sensor_that_is_stuck_or_in_km_h(reading):
    network = [fix_at(time, 15 * time, source="wifi", accuracy=30) for time in range(0, 300, 5)]
    fixes = in_order(*network, *(fix_at(time, 15 * time) for time in range(300)))
    verdicts = judged([pads.Motion(time=np.arange(300), speed=reading, heading=90), *fixes])
    assert not any(each.alarm for each in verdicts[60:])


def test_gnss_that_creeps_while_the_wheels_stand_still_is_suspect():
    wheels = pads.Motion(time=np.arange(200), speed=0, heading=0)
    verdict = judged([wheels, *(fix_at(time, time, accuracy=3) for time in range(200))])[-1]
    assert (verdict.state, verdict.reasons) == ("suspect", ("motion_mismatch",))


def test_gnss_that_returns_after_a_long_gap_needs_confirming():
    wheels = pads.Motion(time=np.arange(400), speed=0, heading=0)
    verdicts = judged(
        [wheels, *map(fix_at, range(20)), *(fix_at(t, 5000) for t in range(380, 400))]
    )
    assert {each.reasons for each in verdicts[20:]} == {("not_reconfirmed",)}


@pytest.mark.parametrize(
    "evidence",
    [
        pads.Motion(
            time=np.arange(0, 9, 0.1), **dict.fromkeys(["ax", "ay", "az", "gx", "gy", "gz"], 0)
        ),
        fix_at(0, source="network", accuracy=25_000),
        fix_at(0, source="network", accuracy=20, flags=("mock",)),
        pads.Fix(time=0, source="network", lat=0, lon=0),
    ],
    ids=["dead IMU", "IP address", "mock", "placeholder"],
)
def test_worthless_evidence_neither_vouches_nor_accuses(evidence):
    assert {each.state for each in judged([evidence, *map(fix_at, range(9))])} == {"unverified"}


def test_sparse_fixes_are_not_made_worse():
    drive = simulate(Device(Receiver(interval_s=60)), 3000, 0)
    assert np.median(errors(judged(drive.observations), drive.truth)) < 2.5


def test_trust_lapses_when_the_network_falls_silent():
    network = [fix_at(time, source="wifi", accuracy=20) for time in (0, 5, 10, 100)]
    states = [each.state for each in judged(in_order(*network, *map(fix_at, range(105))))]
    assert states == ["trusted"] * 41 + ["unverified"] * 59 + ["trusted"] * 5


def test_a_network_that_repeats_one_distant_coordinate_raises_no_alarm():
    network = [fix_at(time, 400, source="cell") for time in range(100)]
    assert not any(each.alarm for each in judged(in_order(*network, *map(fix_at, range(100)))))


@pytest.mark.parametrize("method", VARIANTS)
def test_an_airliner_is_not_a_jump(method):
    assert not any(
        each.alarm for each in judged([fix_at(t, 250 * t) for t in range(60)], method=method)
    )


def test_a_claimed_velocity_that_the_positions_belie_is_not_used():
    assert not any(
        e.alarm for e in judged([fix_at(t, 20 * t, speed=0, course=0) for t in range(60)])
    )


def test_a_huge_claimed_accuracy_does_not_hide_a_spoof():
    assert judged([fix_at(0, source="wifi", accuracy=30), fix_at(0, 2000, accuracy=1e6)])[0].alarm


def test_any_number_of_sources_at_any_rates_tightens_the_estimate():
    networks = tuple(Network(f"wifi:{i}", 0.3 + 0.7 * i, 10.0) for i in range(8))
    one, many = (
        simulate(Device(networks=chosen, odometry=Odometry()), 150, 4, attack=jump(0, 150, 500))
        for chosen in (networks[3:4], networks)
    )
    error_of_one, error_of_many = (
        np.median(errors(judged(each.observations), each.truth)[30:]) for each in (one, many)
    )
    assert error_of_many < 0.7 * error_of_one


def test_a_flag_is_passed_on_among_the_reasons():
    assert judged([fix_at(0, flags=("mock",))])[0].reasons == ("no_evidence", "mock")


@pytest.mark.parametrize("method", VARIANTS)
def test_no_sigma_alarms_by_itself(method):
    profile = builtin_profile(method)
    for variance in np.logspace(-2, 12, 200):
        score = profile._model.score(Interval(0j, variance, variance), Interval(0j, 9, 9), None)
        assert score < profile.threshold


@pytest.mark.parametrize("device", DEVICES)
def test_the_radius_holds_the_truth_without_being_inflated(device):
    ratios = []
    for seed in range(20):
        drive = simulate(DEVICES[device], 240, seed, attack=jump(120, 240, 20_000))
        verdicts = judged(drive.observations)
        ratios.append(errors(verdicts, drive.truth) / [each.radius for each in verdicts])
    for part in np.split(np.array(ratios), 2, axis=1):  # benign, then attacked
        assert np.mean(part <= 1) >= 0.9
        assert np.quantile(part, 0.95) > 1 / 3


def test_the_builtin_profile_keeps_near_its_false_alarm_rate_on_new_data():
    verdicts = [v for each in benign_recordings(first_seed=0, repeats=2) for v in judged(each)]
    assert (
        np.mean([each.alarm for each in verdicts]) < 3 * builtin_profile("pads-a").false_alarm_rate
    )


def test_the_probability_is_calibrated_on_new_data():
    """One fix in ten is displaced by 10 m to 1 km, as the calibration assumes."""
    random = np.random.default_rng(0)
    probabilities, truths = [], []
    for observations in benign_recordings(first_seed=50, repeats=1):
        fixes = [i for i, each in enumerate(observations) if is_gnss(each)]
        hit = np.arange(len(fixes)) % 10 == 9
        for i in np.array(fixes)[hit]:
            fix, metres = observations[i], 10 ** random.uniform(1, 3)
            degrees = metres / distance_m(fix.lat, fix.lon, fix.lat + 1, fix.lon)
            observations[i] = replace(fix, lat=fix.lat + random.choice([-1, 1]) * degrees)
        for verdict, is_attack in zip(judged(observations), hit, strict=True):
            probabilities.append(verdict.probability)
            truths.append(is_attack)
    probabilities, truths = np.array(probabilities), np.array(truths)
    for low, high in [(0, 0.05), (0.05, 0.8), (0.8, 1)]:
        band = (low < probabilities) & (probabilities <= high)
        assert band.sum() > 50
        assert abs(probabilities[band].mean() - truths[band].mean()) < 0.1
