"""pads-field on generated data: the network, evidence over time, and recovery."""

from dataclasses import replace

import numpy as np
import pytest

import gnss_pads as pads
from benchmarks.scenes import SCENES
from gnss_pads.evaluation.attacks import Attack
from gnss_pads.evaluation.devices import CAR, Device, Network, Receiver
from gnss_pads.evaluation.routes import STANDING
from gnss_pads.evaluation.simulator import STOCKHOLM, simulate
from tests.methods.field.support import IMU, WIFI, alarmed, driving, during, judged, nothing, scene
from tests.support import DEVICES, drift, errors, fix_at, is_gnss, jump


def test_it_is_the_default():
    observations = simulate(CAR, 20, 0).observations
    assert list(pads.detect(observations)) == judged(observations)


# A reference that GNSS cannot drag along


@pytest.mark.parametrize(("rate", "caught_by_m"), [(0.3, 15), (0.02, 20)])
def test_a_slow_drift_does_not_drag_the_estimate_along(rate, caught_by_m):
    seconds = round(100 + 30 / rate)
    drive = simulate(CAR, seconds, 7, attack=drift(100, seconds, rate * 1j))
    verdicts, late = judged(drive.observations), round(100 + caught_by_m / rate)
    assert alarmed(verdicts[:100]) == []
    assert all(each.alarm for each in verdicts[late:])
    assert np.median(errors(verdicts, drive.truth)[late:]) < 3


def test_a_slow_drift_is_not_learned_as_the_networks_error():
    verdicts = judged(scene(3000, gnss=lambda t: 0.15 * max(t - 200, 0) + 0j))
    assert all(each.reasons == ("network_mismatch",) and each.alarm for each in verdicts[2000:])
    assert errors(verdicts[2000:], [STOCKHOLM] * 1000).max() < 50


# Network fixes as they are


@pytest.mark.parametrize(
    "network",
    [
        replace(WIFI, surprise_spread=0.8, outlier_share=0.05),
        replace(WIFI, correlation=0.95),
        replace(WIFI, repeat_share=0.85),
        replace(WIFI, lag_s=4.0),
        replace(WIFI, sigma_m=80, caution=0.25),
        replace(WIFI, sigma_m=90, states_accuracy=False),
    ],
    ids=["heavy-tailed", "correlated", "repeated", "stale", "overconfident", "no accuracy"],
)
def test_a_bad_network_raises_no_alarm_and_still_shows_an_attack(network):
    for seed in range(3):
        drive = simulate(Device(networks=(network,)), 700, seed, attack=drift(400, 700, 12))
        verdicts = judged(drive.observations)
        assert alarmed(verdicts[:400]) == []
        assert verdicts[-1].alarm


def test_a_network_stuck_on_old_coordinates_is_suspect_and_no_more():
    fixes = scene(500, driving)
    stuck = next(each for each in fixes if each.source == "wifi" and each.time == 100)
    verdicts = judged(
        replace(stuck, time=each.time) if each.source == "wifi" and each.time > 100 else each
        for each in fixes
    )
    assert alarmed(verdicts) == []
    assert {(each.state, each.reasons) for each in verdicts[140:]} == {
        ("suspect", ("network_mismatch",))
    }


def test_a_sources_real_error_is_learned_while_gnss_is_trusted():
    def first_alarm(start):
        cell = Network("cell", 5.0, 20.0, states_accuracy=False)  # taken for 500 m at first
        attack = drift(start, start + 400, 2)
        drive = simulate(Device(networks=(cell,)), start + 400, 1, gait=STANDING, attack=attack)
        return min(alarmed(judged(drive.observations)), default=start + 400) - start

    assert first_alarm(900) < first_alarm(0) / 2


def test_no_bias_is_learned_while_gnss_is_doubted():
    detector = pads.Detector(method="pads-field")
    shares = {}
    for fix in scene(900, gnss=during(200, 900, 150)):
        detector.update(fix)
        wifi = detector._feed.method._device[0]["witnesses"]["network"]["sources"][0]
        shares[fix.time] = float(wifi["bias_share"])
    assert shares[0] > 2 * shares[210]
    assert shares[899] == pytest.approx(shares[210], rel=0.01)


def test_a_late_network_fix_counts_at_its_own_time():
    fixes = scene(300, lambda t: 30 * t + 0j)
    arrivals = sorted(fixes, key=lambda fix: fix.time + 8 * (fix.source == "wifi"))
    assert {each.state for each in judged(arrivals)[20:]} == {"trusted"}


@pytest.mark.parametrize("step_s", [20, 50])
@pytest.mark.parametrize("sources", [("gnss",), ("gnss", "wifi")])
def test_stamps_that_step_back_do_not_put_a_jump_down_to_the_network(sources, step_s):
    fixes = [
        replace(fix, time=fix.time - step_s * (fix.time >= 100 and fix.source in sources))
        for fix in scene(300, driving, during(100, 300, 2200j))
    ]
    verdicts = judged(fixes)
    assert {each.state for each in verdicts[100:]} <= {"suspect", "spoofed"}
    assert all(each.alarm for each in verdicts[-60:])


def test_more_sources_than_slots_take_turns():
    networks = tuple(Network(f"wifi:{i}", 1 + 0.7 * i, 10.0) for i in range(7))
    drive = simulate(Device(networks=networks), 200, 4, attack=drift(100, 200, 3))
    verdicts = judged(drive.observations)
    assert 100 < alarmed(verdicts)[0] < 130
    assert np.median(errors(verdicts, drive.truth)[130:]) < 15


# Evidence over time


@pytest.mark.parametrize("truth", [lambda t: 0j, driving], ids=["standing", "driving"])
@pytest.mark.parametrize(
    ("trouble", "reason"),
    [
        ({"gnss": during(120, 121, 80)}, "jump"),
        ({"gnss": during(120, 121, 50_000)}, "jump"),
        ({"gnss": during(120, 125, 60j)}, "jump"),
        ({"gnss": lambda t: 35 * np.exp(-(((t - 120) / 4) ** 2)) + 0j}, None),
        ({"gnss": during(120, 180, None)}, None),
        ({"wifi": during(120, 121, 5000)}, "network_jump"),
        ({"wifi": during(120, 400, 400j)}, "network_jump"),
        ({"wifi": during(120, 400, 300_000)}, "network_jump"),
    ],
    ids=["outlier", "far", "multipath", "swell", "tunnel", "wild", "moved", "moved far"],
)
def test_ordinary_trouble_on_a_corroborated_track_is_at_most_suspect(truth, trouble, reason):
    verdicts = judged(scene(450, truth, **trouble))
    assert alarmed(verdicts) == []
    assert verdicts[-1].state == "trusted"
    if reason:
        assert (verdicts[120].state, verdicts[120].reasons) == ("suspect", (reason,))
        assert errors(verdicts[120:121], [_place(truth(120))])[0] < 20


def _place(point):
    fix = fix_at(0, point.real, point.imag)
    return fix.lat, fix.lon


@pytest.mark.parametrize("seed", range(3))
def test_an_hour_indoors_ends_without_an_alarm(seed):
    verdicts = judged(scene(3800, gnss=during(100, 3700, None), seed=seed))
    assert alarmed(verdicts) == []
    assert verdicts[-1].state == "trusted"


def test_wifi_that_rides_a_train_and_reports_its_depot_is_at_most_suspect():
    verdicts = judged(scene(900, driving, wifi=lambda t: 20_000j - driving(t) if t >= 120 else 0j))
    assert {each.state for each in verdicts[120:]} == {"suspect"}


def test_the_first_fix_is_on_probation():
    first = judged(scene(5, gnss=lambda t: 3000 + 0j))[0]
    assert (first.state, first.reasons) == ("spoofed", ("network_mismatch",))
    assert first.probability > 0.9


def test_a_false_start_alarms_at_the_first_network_fix():
    verdicts = judged(scene(60, gnss=lambda t: 3000 + 0j, wifi=during(0, 20, None)))
    assert {each.state for each in verdicts[:20]} == {"unverified"}
    assert alarmed(verdicts) == list(range(20, 60))


def test_a_huge_claimed_accuracy_does_not_hide_a_false_start():
    assert judged([fix_at(0, source="wifi", accuracy=30), fix_at(0, 2000, accuracy=1e6)])[0].alarm


def test_the_first_fix_after_a_gap_is_on_probation():
    verdicts = judged(scene(200, gnss=lambda t: 0j if t < 100 else None if t < 130 else 2000j))
    assert alarmed(verdicts) == list(range(130, 200))


def test_the_alarm_of_a_far_jump_ends_with_the_attack_and_not_before():
    verdicts = judged(scene(4000, driving, during(100, 3900, 3000j), during(150, 4000, None)))
    assert alarmed(verdicts)[0] <= 102
    assert alarmed(verdicts)[-1] == 3899
    assert all(each.alarm for each in verdicts[102:3900])


def test_an_alarm_that_runs_out_of_evidence_ends_unverified():
    verdicts = judged(scene(1000, driving, during(100, 1000, 300j), during(150, 1000, None)))
    assert all(each.alarm for each in verdicts[102:300])
    assert {(e.state, e.reasons) for e in verdicts[600:]} == {("unverified", ("not_reconfirmed",))}


def test_an_alarm_that_a_long_gap_cuts_short_does_not_end_in_trust():
    drive = simulate(Device(imu=IMU), 1500, 2, attack=jump(60, 1500, 300))
    verdicts = judged(e for e in drive.observations if not (is_gnss(e) and 100 < e.time < 1400))
    assert verdicts[100].alarm
    assert not any(each.state == "trusted" for each in verdicts[60:])


def test_the_network_ends_an_alarm_that_it_began():
    verdicts = judged(scene(200, wifi=during(0, 60, 6000j)))
    assert verdicts[0].alarm
    assert {each.state for each in verdicts[120:]} == {"trusted"}


def test_trust_lapses_when_the_network_falls_silent():
    states = [each.state for each in judged(scene(105, wifi=during(11, 100, None)))]
    assert states == ["trusted"] * 41 + ["unverified"] * 59 + ["trusted"] * 5


def test_a_receivers_own_warning_withholds_trust():
    verdict = judged([*scene(20), fix_at(20, flags=("spoofing",))])[-1]
    assert (verdict.state, verdict.reasons) == ("suspect", ("spoofing",))


# Recovery, probability and anchor


@pytest.mark.parametrize("device", DEVICES)
def test_the_radius_holds_the_truth_through_attacks_seen_and_unseen(device):
    inside = []
    for seed, (kind, size) in enumerate([("jump", 300), ("drift", 0.5), ("freeze", 0)] * 2):
        drive = simulate(DEVICES[device], 300, seed, attack=Attack(kind, 150, 300, size))
        verdicts = judged(drive.observations)
        inside += list((errors(verdicts, drive.truth) <= [e.radius for e in verdicts])[150:])
    assert np.mean(inside) > 0.85


def test_the_radius_grows_while_there_is_no_evidence_and_shrinks_when_there_is():
    drive = simulate(Device(networks=(WIFI,)), 400, 0, attack=Attack("freeze", 100, 400, 0))
    verdicts = judged(e for e in drive.observations if is_gnss(e) or not 200 < e.time < 300)
    radii = np.array([each.radius for each in verdicts])
    assert np.all(np.diff(radii[205:300:10]) > 0)
    assert radii[299] > max(5 * radii[200], 2 * radii[330])
    assert np.mean((errors(verdicts, drive.truth) <= radii)[200:]) > 0.9


def test_a_network_that_drives_away_from_a_frozen_fix_is_no_moved_access_point():
    def truth(t):
        return 25 * max(t - 100, 0) + 0j

    verdicts = judged(scene(200, truth, gnss=lambda t: -truth(t)))
    assert all(each.alarm for each in verdicts[140:])


@pytest.mark.parametrize("seed", range(3))
def test_with_gnss_alone_only_a_return_ends_an_alarm_not_the_tracks_own_swerves(seed):
    def swerving(t):
        return 4 * t + 25j * np.sin(t / 4) * (t // 20 % 2) * (t > 70)

    verdicts = judged(scene(330, swerving, during(60, 300, 2000j), nothing, seed=seed))
    assert alarmed(verdicts)[:239] == [*range(61, 300)]
    assert not alarmed(verdicts[305:])


def test_the_probability_tells_the_share_of_attacked_fixes():
    probabilities, attacked = [], []
    for seed in range(24):
        kind, size = [("jump", 200), ("drift", 3), ("freeze", 0)][seed % 3]
        drive = simulate(DEVICES["no sensors"], 900, seed, attack=Attack(kind, 700, 850, size))
        probabilities += [each.probability for each in judged(drive.observations)]
        attacked += [bool(each.attacked) for each in drive.points]
    probabilities, attacked = np.array(probabilities), np.array(attacked)
    for low, high, tolerance in [(0, 0.1, 0.05), (0.9, 1, 0.05)]:
        band = (low < probabilities) & (probabilities <= high)
        assert band.sum() > 1000
        assert abs(probabilities[band].mean() - attacked[band].mean()) < tolerance


def test_an_anchor_confirms_gnss_and_shows_a_drift():
    fixes = scene(400, gnss=lambda t: 0.3 * max(t - 100, 0) + 0j, wifi=nothing)
    verdicts = judged(fixes, anchor=STOCKHOLM)
    assert {each.state for each in verdicts[:100]} == {"trusted"}
    assert {(each.state, each.reasons) for each in verdicts[220:]} == {
        ("spoofed", ("anchor_mismatch",))
    }
    assert errors(verdicts[220:], [STOCKHOLM] * 180).max() < 10


def test_a_boat_may_swing_within_its_anchors_radius():
    fixes = scene(1500, lambda t: 45 * np.exp(1j * t / 100), wifi=nothing)
    assert alarmed(judged(fixes, anchor=(*STOCKHOLM, 50))) == []
    assert alarmed(judged(fixes, anchor=(*STOCKHOLM, 5)))


def test_a_file_cannot_supply_an_anchor():
    fixes = [fix_at(t, source=source) for t in range(9) for source in ("anchor", "gnss")]
    assert {each.state for each in judged(fixes)} == {"unverified"}


@pytest.mark.parametrize("name", SCENES)
def test_an_ordinary_half_hour_raises_no_alarm(name):
    device, gait = SCENES[name]
    assert alarmed(judged(simulate(device, 1800, 1, gait=gait).observations)) == []


def test_sparse_fixes_are_not_made_worse():
    drive = simulate(Device(Receiver(interval_s=60)), 3000, 0)
    verdicts = judged(drive.observations)
    assert alarmed(verdicts) == []
    assert np.median(errors(verdicts, drive.truth)) < 2.5
