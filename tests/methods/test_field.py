"""What pads-field promises in docs/field.md, each on generated data."""

from dataclasses import replace

import numpy as np
import pytest

import gnss_pads as pads
from gnss_pads.evaluation.attacks import Attack
from gnss_pads.evaluation.devices import CAR, Device, Imu, Network, Odometry, Receiver
from gnss_pads.evaluation.everyday import SAILING, SCENES
from gnss_pads.evaluation.routes import STANDING
from gnss_pads.evaluation.simulator import START_UTC, STOCKHOLM, simulate
from gnss_pads.methods.field.clock import ROLLOVER_S
from tests.support import DEVICES, drift, errors, fix_at, is_gnss, jump

WIFI = Network("wifi", 5.0, 20.0, correlation=0.4)
IMU = Imu(rate_hz=20)


def judged(observations, **options):
    return list(pads.detect(observations, method="pads-field", **options))


def alarmed(verdicts):
    return [each.time for each in verdicts if each.alarm]


def scene(seconds, truth=lambda t: 0j, gnss=lambda t: 0j, wifi=lambda t: 0j, accuracy=30, seed=0):
    """Return GNSS each second and Wi-Fi every five, each with this error, or None for no fix."""
    random, fixes = np.random.default_rng(seed), []
    for t in range(seconds):
        for source, error, sigma, stated in (
            ("wifi", wifi(t) if t % 5 == 0 else None, 15, accuracy),
            ("gnss", gnss(t), 0.5, 4),
        ):
            if error is not None:
                point = truth(t) + error + complex(*random.normal(0, sigma, 2))
                fixes.append(fix_at(t, point.real, point.imag, source, accuracy=stated))
    return fixes


def during(start, end, value, otherwise=0j):
    return lambda t: value if start <= t < end else otherwise


def driving(t):
    return 15 * t + 0j


def nothing(t):
    return None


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


def test_nothing_is_learned_while_gnss_is_doubted():
    detector = pads.Detector(method="pads-field")
    sigmas = {}
    for fix in scene(900, gnss=during(200, 900, 150)):
        detector.update(fix)
        sigmas[fix.time] = detector._feed._method._sources["wifi"].sigma
    assert sigmas[0] != sigmas[210] == sigmas[899]


def test_a_late_network_fix_counts_at_its_own_time():
    fixes = scene(300, lambda t: 30 * t + 0j)
    arrivals = sorted(fixes, key=lambda fix: fix.time + 8 * (fix.source == "wifi"))
    assert {each.state for each in judged(arrivals)[20:]} == {"trusted"}


def test_more_sources_than_slots_take_turns():
    networks = tuple(Network(f"wifi:{i}", 1 + 0.7 * i, 10.0) for i in range(7))
    drive = simulate(Device(networks=networks), 200, 4, attack=drift(100, 200, 3))
    verdicts = judged(drive.observations)
    assert 100 < alarmed(verdicts)[0] < 130
    assert np.median(errors(verdicts, drive.truth)[130:]) < 15


# Motion in an unknown mount


def without_network(device, attack, seed, seconds=400, **options):
    verdicts = judged(simulate(device, seconds, seed, attack=attack, **options).observations)
    assert alarmed(verdicts[: int(attack.start_s)]) == []
    return verdicts


@pytest.mark.parametrize("seed", range(4))
def test_an_imu_alone_shows_a_false_route(seed):
    verdicts = without_network(Device(imu=IMU), Attack("false-drive", 150, 400, 20, seed=99), seed)
    assert (verdicts[149].state, verdicts[149].reasons) == ("trusted", ("motion_only",))
    assert np.mean([each.alarm for each in verdicts[250:]]) > 0.9


def test_the_gyro_shows_a_drift_that_starts_too_gently_to_be_felt():
    def pulled(fix):
        age = max(fix.time - 100, 0)
        north = 0.05 * age**2 / 2 if age < 80 else 4 * (age - 40)  # up to 4 m/s
        return replace(fix, lat=fix.lat + north / 111_400)

    for seed in range(3):
        drive = simulate(Device(imu=IMU), 600, seed).observations
        observations = [pulled(each) if is_gnss(each) else each for each in drive]
        assert alarmed(judged(observations))[0] > 100
        assert alarmed(judged(filter(is_gnss, observations))) == []


@pytest.mark.parametrize("column", ["speed", "heading", "magnetic_heading"])
def test_a_speed_sensor_or_a_compass_alone_shows_a_track_that_it_does_not_follow(column):
    device = Device(odometry=Odometry())
    observations = simulate(device, 500, 3, attack=Attack("freeze", 200, 500, 0)).observations
    source = column.removeprefix("magnetic_")
    verdicts = judged(
        each if is_gnss(each) else pads.Motion(time=each.time, **{column: each[source]})
        for each in observations
    )
    assert alarmed(verdicts[:200]) == []
    assert all(each.alarm for each in verdicts[300:])


def test_wheels_and_heading_show_a_drift_and_carry_the_position_on():
    drive = simulate(Device(odometry=Odometry()), 300, 5, attack=drift(200, 300, 2))
    verdicts = judged(drive.observations)
    assert 200 < alarmed(verdicts)[0] < 230
    assert verdicts[-1].reasons == ("motion_mismatch",)
    assert errors(verdicts, drive.truth)[-1] < min(verdicts[-1].radius, 30)


def test_gnss_that_drives_off_while_the_device_lies_still_is_spoofed():
    attack = Attack("false-drive", 60, 200, 20)
    verdicts = without_network(Device(imu=IMU), attack, 0, 200, gait=STANDING)
    assert all(each.alarm for each in verdicts[75:])


def test_gnss_that_stops_gently_while_the_car_drives_on_is_spoofed():
    drive = simulate(Device(imu=IMU), 500, 1)
    fixes = [each for each in drive.observations if is_gnss(each)]
    stop = next(each for each in fixes[120:] if each.speed < 0.3)
    verdicts = judged(
        replace(each, lat=stop.lat + 1e-6 * np.sin(each.time), lon=stop.lon, speed=0, course=None)
        if is_gnss(each) and each.time > stop.time
        else each
        for each in drive.observations
    )
    assert stop.time < alarmed(verdicts)[0] < stop.time + 90


def circuit(speed, radps):
    """Return a track that runs straight for 40 s of each minute, and then turns hard."""
    time = np.arange(0, 400, 0.05)
    heading = np.cumsum(radps * (time % 60 > 40) * (time % 60 < 49)) * 0.05
    return time, np.degrees(heading), np.cumsum(speed * 1j * np.exp(-1j * heading)) * 0.05


def fixes_along(time, points, step):
    random = np.random.default_rng(0)
    noisy = points + 0.2 * random.standard_normal(2 * len(points)).view(complex)
    return [
        fix_at(t, p.real, p.imag, accuracy=4)
        for t, p in list(zip(time, noisy, strict=True))[::step]
    ]


@pytest.mark.parametrize("rate_hz", [1, 5, 10])
def test_a_sudden_corner_is_no_jump_at_any_rate(rate_hz):
    time, _, points = circuit(12, 0.2)
    assert alarmed(judged(fixes_along(time, points, 20 // rate_hz))) == []


def test_a_noisy_compass_does_not_make_a_parked_car_seem_under_way():
    time, heading, points = circuit(12, 0.2)
    heading[3000:], points[3000:] = heading[3000], points[3000]
    points[2800:3000] = points[2800] + (points[3000] - points[2800]) / 2 * (
        1 - np.linspace(1, 0, 200) ** 2
    )
    points[3000:] = points[2999]
    compass = pads.Motion(time=time, heading=np.random.default_rng(0).normal(heading, 2) % 360)
    assert alarmed(judged([compass, *fixes_along(time, points, 2)])) == []


def test_an_aircraft_in_a_crosswind_raises_no_alarm():
    time, heading, points = circuit(70, 0.06)
    compass = pads.Motion(time=time, heading=heading % 360)
    assert alarmed(judged([compass, *fixes_along(time, points + 15 * time, 20)])) == []


def test_a_car_may_reverse_though_its_speed_has_no_sign():
    time = np.arange(0, 200, 0.05)
    speed = np.clip((100 - time) / 2, -2, 5)
    wheels = pads.Motion(time=time, speed=np.abs(speed), heading=0)
    assert alarmed(judged([wheels, *fixes_along(time, 1j * np.cumsum(speed) * 0.05, 20)])) == []


def test_a_train_may_gather_speed_for_minutes():
    time = np.arange(0, 400, 0.05)
    push = 0.3 * ((time > 100) & (time < 230))
    imu = pads.Motion(time=time, ax=push, ay=0, az=9.81, gx=0, gy=0, gz=0)
    verdicts = judged([imu, *fixes_along(time, np.cumsum(np.cumsum(push)) * 0.05**2 + 0j, 20)])
    assert {each.state for each in verdicts[10:]} == {"trusted"}


@pytest.mark.parametrize("sensor", ["IMU", "wheels"])
def test_gnss_that_leaves_at_a_steady_speed_while_the_device_stands_stays_spoofed(sensor):
    drive = simulate(Device(imu=IMU), 900, 0, gait=STANDING, attack=drift(200, 900, 5)).observations
    if sensor == "wheels":
        drive = [pads.Motion(time=np.arange(900), speed=0), *filter(is_gnss, drive)]
    assert all(each.alarm for each in judged(drive)[220:])


def test_a_network_that_scatters_ten_times_its_accuracy_does_not_condemn_gnss():
    device = Device(networks=(replace(WIFI, sigma_m=150, caution=0.07),), imu=IMU)
    for seed in range(3):
        assert alarmed(judged(simulate(device, 600, seed, gait=STANDING).observations)[120:]) == []


def test_a_boat_in_a_two_knot_current_raises_no_alarm():
    device, _ = SCENES["sailing in a 2-knot tide"]
    for seed in range(3):
        assert alarmed(judged(simulate(device, 900, seed, gait=SAILING).observations)) == []


@pytest.mark.parametrize("reading", [0, 54])
def test_a_speed_sensor_that_is_stuck_or_in_km_h_raises_no_alarm(reading):
    wheels = pads.Motion(time=np.arange(300), speed=reading, heading=90)
    assert alarmed(judged([wheels, *scene(300, driving)])) == []


def test_with_no_evidence_a_jump_alarms_and_nothing_is_trusted():
    verdicts = judged(scene(3000, driving, during(60, 3000, 2000j), nothing))
    assert {(each.state, each.reasons) for each in verdicts[:60]} == {
        ("unverified", ("no_evidence",))
    }
    assert {(each.state, each.reasons) for each in verdicts[61:]} == {("spoofed", ("jump",))}


@pytest.mark.parametrize("speed", [0, 80, 250])
def test_with_no_evidence_no_speed_and_no_wait_alarms(speed):
    verdicts = judged(scene(2000, lambda t: speed * t + 0j, wifi=nothing))
    assert {each.state for each in verdicts[3:]} == {"unverified"}


@pytest.mark.parametrize("fixes", [1, 4])
def test_with_no_evidence_wrong_first_fixes_are_not_held_against_the_track(fixes):
    assert alarmed(judged(scene(60, driving, during(0, fixes, 9000), nothing))) == []


# The clock


def timed(offset, seconds=200, clock=lambda t: t):
    return [
        replace(each, time=clock(each.time), utc=START_UTC + each.time + offset(each.time))
        if is_gnss(each)
        else replace(each, time=clock(each.time))
        for each in scene(seconds, driving)
    ]


@pytest.mark.parametrize("step", [-3600, -40, 90])
def test_a_step_in_gnss_time_alarms_until_the_time_is_back(step):
    verdicts = judged(timed(during(60, 150, step, 0)))
    assert (verdicts[60].state, verdicts[60].reasons) == ("suspect", ("clock_step",))
    assert alarmed(verdicts) == list(range(61, 150))
    assert verdicts[100].reasons == ("clock_step",)


@pytest.mark.parametrize("step", [-ROLLOVER_S, ROLLOVER_S, -1, -3, -18])
def test_a_week_rollover_and_a_leap_second_correction_are_no_evidence(step):
    assert {each.state for each in judged(timed(during(60, 200, step, 0)))} == {"trusted"}


def test_a_receiver_may_learn_the_date_in_its_first_fixes():
    assert alarmed(judged(timed(during(0, 3, -1e9, 0)))) == []


def test_a_host_that_sets_its_clock_to_the_true_time_is_no_evidence():
    assert alarmed(judged(timed(lambda t: 0, clock=lambda t: t + START_UTC * (t >= 100)))) == []


def test_a_device_that_slept_with_its_clock_stopped_is_no_evidence():
    fixes = [each for each in timed(during(100, 200, 600, 0)) if not 85 <= each.time < 100]
    assert alarmed(judged(each for each in fixes if each.time < 85 or is_gnss(each))) == []


@pytest.mark.parametrize("with_utc", [True, False])
def test_after_a_reboot_judging_goes_on(with_utc):
    fixes = timed(lambda t: 0, 300, clock=lambda t: t + 5000 if t < 100 else t - 100)
    fixes = [each if with_utc else replace(each, utc=None) for each in fixes]
    fixes = [
        replace(each, lat=each.lat + 0.02) if is_gnss(each) and 150 <= each.time < 5000 else each
        for each in fixes
    ]
    verdicts = judged(fixes)
    assert {each.state for each in verdicts[110:250]} == {"trusted"}
    assert alarmed(verdicts) == list(range(151, 200))


def test_the_true_time_coming_back_with_the_true_position_ends_the_alarm():
    fixes = [
        replace(each, lat=each.lat + 0.1) if is_gnss(each) and each.time < 60 else each
        for each in timed(during(0, 60, -3600, 0))
    ]
    assert alarmed(judged(fixes)) == list(range(60))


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


def test_an_alarm_ends_with_the_attack_and_not_before():
    verdicts = judged(scene(4000, driving, during(100, 3900, 300j), during(150, 4000, None)))
    assert alarmed(verdicts)[0] <= 102
    assert alarmed(verdicts)[-1] == 3899
    assert all(each.alarm for each in verdicts[102:3900])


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
