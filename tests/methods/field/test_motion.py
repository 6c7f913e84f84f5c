"""pads-field with motion sensors in an unknown mount, and with none."""

from dataclasses import replace

import numpy as np
import pytest

import gnss_pads as pads
from benchmarks.scenes import SAILING, SCENES
from gnss_pads.evaluation.attacks import Attack
from gnss_pads.evaluation.devices import Device, Odometry
from gnss_pads.evaluation.routes import STANDING
from gnss_pads.evaluation.simulator import simulate
from tests.methods.field.support import IMU, WIFI, alarmed, driving, during, judged, nothing, scene
from tests.support import drift, errors, fix_at, is_gnss


def without_network(device, attack, seed, seconds=400, **options):
    verdicts = judged(simulate(device, seconds, seed, attack=attack, **options).observations)
    assert alarmed(verdicts[: int(attack.start_s)]) == []
    return verdicts


@pytest.mark.parametrize("seed", range(4))
def test_an_imu_alone_shows_a_false_route(seed):
    verdicts = without_network(Device(imu=IMU), Attack("false-drive", 150, 400, 20, seed=99), seed)
    assert (verdicts[149].state, verdicts[149].reasons) == ("unverified", ("motion_only",))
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


@pytest.mark.parametrize("seed", [5, 6, 7])
def test_wheels_and_heading_show_a_drift_beyond_any_tide_and_carry_the_position_on(seed):
    drive = simulate(Device(odometry=Odometry()), 300, seed, attack=drift(200, 300, 6))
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
    shaking = np.random.default_rng(0).normal(0, 0.05, len(time))
    imu = pads.Motion(time=time, ax=push + shaking, ay=0, az=9.81, gx=0, gy=0, gz=0)
    verdicts = judged([imu, *fixes_along(time, np.cumsum(np.cumsum(push)) * 0.05**2 + 0j, 20)])
    assert {each.state for each in verdicts[10:]} == {"unverified"}


def test_gnss_that_leaves_at_a_steady_speed_while_the_device_stands_stays_spoofed():
    drive = simulate(Device(imu=IMU), 900, 0, gait=STANDING, attack=drift(200, 900, 5)).observations
    assert all(each.alarm for each in judged(drive)[220:])


def test_a_speed_sensor_that_reads_zero_while_gnss_leaves_may_have_stalled():
    drive = simulate(Device(), 900, 0, gait=STANDING, attack=drift(200, 900, 5)).observations
    verdicts = judged([pads.Motion(time=np.arange(900), speed=0), *drive])
    assert {(e.state, e.reasons) for e in verdicts[220:250]} == {("suspect", ("sensor_fault",))}
    assert {(e.state, e.reasons) for e in verdicts[280:]} == {("unverified", ("sensor_fault",))}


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
    assert {(each.state, each.reasons) for each in verdicts[61:]} == {
        ("spoofed", ("jump", "either_side"))
    }


@pytest.mark.parametrize("speed", [0, 80, 250])
def test_with_no_evidence_no_speed_and_no_wait_alarms(speed):
    verdicts = judged(scene(2000, lambda t: speed * t + 0j, wifi=nothing))
    assert {each.state for each in verdicts[3:]} == {"unverified"}


@pytest.mark.parametrize("fixes", [1, 4])
def test_with_no_evidence_wrong_first_fixes_are_not_held_against_the_track(fixes):
    assert alarmed(judged(scene(60, driving, during(0, fixes, 9000), nothing))) == []


@pytest.mark.parametrize(
    ("track_mps", "wheel_mps", "is_attack"),
    [(24, 12, True), (5, 12, True), (12, 6, False), (12, 43, False)],
)
def test_whichever_leaves_the_agreed_speed_is_at_fault(track_mps, wheel_mps, is_attack):
    random, observations = np.random.default_rng(0), []
    for t in range(160):
        speed = (wheel_mps if t > 80 else 12) + random.normal(0, 0.1, 10)
        observations.append(pads.Motion(time=t - np.arange(10) / 10, speed=speed))
        observations.append(fix_at(t, 12 * t + (track_mps - 12) * max(t - 80, 0), accuracy=4))
    verdicts = judged(observations)
    assert alarmed(verdicts[:80]) == []
    assert {each.alarm for each in verdicts[100:]} == {is_attack}


def test_a_receiver_that_holds_its_position_while_a_bicycle_rolls_on_raises_no_alarm():
    observations = []
    for t in range(120):
        observations.append(pads.Motion(time=t, speed=3 + t % 3 / 10))
        observations.append(fix_at(t, 3 * (60 if 60 <= t < 85 else t), accuracy=2))
    assert alarmed(judged(observations)) == []
