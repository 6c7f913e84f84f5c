"""pads-field on what real journeys hold: each cause of false alarms, and the attacks among them."""

from dataclasses import replace

import numpy as np
import pytest

import gnss_pads as pads
from benchmarks.scenes import GLIDING, RACING_DRONE, RAIL, SAILING, SCENES
from gnss_pads.evaluation.devices import Device, Odometry, Receiver
from gnss_pads.evaluation.routes import DRIVING, STANDING
from gnss_pads.evaluation.simulator import simulate
from gnss_pads.nav.geodesy import distance_m
from tests.methods.field.support import IMU, alarmed, driving, during, judged, nothing, scene
from tests.support import errors, fix_at, is_gnss, jump


def track(places, times=None, noise=1.0, seed=0):
    """Return fixes with time and position only."""
    places = np.asarray(places, complex)
    places += noise * np.random.default_rng(seed).standard_normal(2 * len(places)).view(complex)
    times = range(len(places)) if times is None else times
    return [fix_at(t, z.real, z.imag) for t, z in zip(times, places, strict=True)]


def share(verdicts, state):
    return np.mean([each.state == state for each in verdicts])


# Honest receivers


@pytest.mark.parametrize("size", [20, 100, 250])
@pytest.mark.parametrize("end", [303, 360, 900], ids=["reflection", "a minute", "for good"])
def test_a_step_of_an_honest_size_is_at_most_suspect_and_fades(size, end):
    verdicts = judged(scene(900, driving, during(300, end, size * 1j), nothing))
    assert alarmed(verdicts) == []
    assert (verdicts[300].state, verdicts[300].reasons) == ("suspect", ("jump",))
    assert {each.state for each in verdicts[420:]} == {"unverified"}


def test_a_tunnels_end_may_correct_a_position_that_was_carried_on_wrongly():
    def carried_on(t):
        return 0.15j * (t - 200) ** 2 if 200 <= t < 300 else None if 300 <= t < 330 else 0j

    assert alarmed(judged(scene(500, driving, carried_on, nothing))) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_receiver_may_settle_by_hundreds_of_metres_after_each_start(seed):
    receiver = Receiver(states_accuracy=False, gaps_per_hour=20, settling_m=400)
    assert alarmed(judged(simulate(Device(receiver), 1800, seed, gait=STANDING).observations)) == []


def test_a_logger_may_write_its_first_minutes_under_a_few_stamps():
    times = np.concatenate([np.repeat(np.arange(20), 5), 20 + 6 * np.arange(100)])
    assert alarmed(judged(track(np.arange(200) * 15, times))) == []


@pytest.mark.parametrize(("interval", "fixes"), [(1, 1), (1, 4), (15, 1), (15, 3), (60, 1)])
def test_cached_first_fixes_are_not_held_against_the_track(interval, fixes):
    times = interval * np.arange(100)
    places = 1.4 * times + 11_000j * (np.arange(100) < fixes)
    assert alarmed(judged(track(places, times))) == []


def test_a_cached_fix_after_a_pause_is_not_held_against_the_track():
    times = np.concatenate([np.arange(100), 3600 + np.arange(100)])
    assert alarmed(judged(track(np.where(times <= 3600, 0, 20_000), times))) == []


def test_one_far_fix_after_a_gap_raises_no_alarm():
    times = np.concatenate([np.arange(100), 220 + np.arange(100)])
    assert alarmed(judged(track(15 * times + 100_000j * (times == 220), times))) == []


@pytest.mark.parametrize("rate_hz", [5, 10, 25])
def test_many_fixes_under_one_stamp_raise_no_alarm(rate_hz):
    times = np.arange(60 * rate_hz) / rate_hz
    verdicts = judged(track(35 * times, np.floor(times), noise=0.3))
    assert alarmed(verdicts) == []
    assert share(verdicts[10 * rate_hz :], "suspect") < 0.01


@pytest.mark.parametrize("noise", [0, 0.3], ids=["exactly", "with jitter"])
@pytest.mark.parametrize("seconds", [20, 45, 180])
def test_a_fix_that_is_held_through_a_tunnel_leaves_no_alarm_behind(seconds, noise):
    times = np.arange(400)
    is_held = (times >= 100) & (times < 100 + seconds)
    verdicts = judged(track(np.where(is_held, 99, times) * 25, noise=noise))
    assert alarmed(verdicts) == []
    assert {each.state for each in verdicts[160 + seconds :]} == {"unverified"}
    if not noise:
        assert (verdicts[110].state, verdicts[110].reasons) == ("suspect", ("stale_fix",))


@pytest.mark.parametrize("interval", [1, 4, 10])
def test_a_glider_may_launch_and_circle(interval):
    receiver = Receiver(interval, states_accuracy=False, claims_velocity=False)
    flight = simulate(Device(receiver), 3000, interval, gait=GLIDING).observations
    waiting = [
        replace(flight[0], time=t, lat=flight[0].lat + 1e-6 * (t % 3)) for t in range(-99, 0)
    ]
    verdicts = judged([replace(each, utc=None) for each in waiting + flight])
    assert alarmed(verdicts) == []
    assert share(verdicts, "suspect") < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_wander_indoors_raises_no_alarm_though_the_network_stands_still(seed):
    device, gait = SCENES["standing indoors"]
    assert alarmed(judged(simulate(device, 900, seed, gait=gait).observations)) == []


def test_the_claimed_speed_tells_wander_from_an_attack():
    def verdicts(claimed):
        fixes = scene(
            200, gnss=lambda t: 5j * (t % 20 < 10) * (t % 20) * (t > 60) + 150 * (t > 110)
        )
        return judged(replace(each, speed=claimed) if is_gnss(each) else each for each in fixes)

    assert alarmed(verdicts(0.0)) == []
    assert alarmed(verdicts(None))


def test_the_claimed_velocity_carries_the_estimate_through_an_outlier():
    def error(**claims):
        fixes = [fix_at(t, 1e4 * (t == 30), 20 * max(t - 28.8, 0), **claims) for t in (29, 30)]
        parked = track(np.zeros(29), noise=0.2)
        return abs(judged(parked + fixes)[-1].recovered_lat - fix_at(30, 0, 24).lat)

    assert error(speed=20, course=0) < error()


def test_two_garbled_stamps_in_a_row_raise_no_alarm():
    fixes = [replace(f, utc=1.7e9 + f.time - 60 * (f.time in (50, 51))) for f in track([0] * 99)]
    verdicts = judged(fixes)
    assert alarmed(verdicts) == []
    assert verdicts[51].reasons == ("clock_step",)


# Sensors that fail


def voyage(speed=lambda t, value: value, heading=lambda t, value: value, seed=0):
    """Return half an hour under sail, with the instruments' readings changed."""
    device = Device(Receiver(states_accuracy=False), odometry=Odometry(1.0, 0.05, 0.1, 3.0, 2.0))
    return [
        each
        if is_gnss(each)
        else pads.Motion(
            time=each.time,
            speed=speed(each.time, each["speed"]),
            heading=heading(each.time, each["heading"]) % 360,
        )
        for each in simulate(
            device, 1800, seed, gait=replace(SAILING, top_speed_mps=6)
        ).observations
    ]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("fault", "is_named"),
    [
        ({"speed": lambda t, value: value * (value > 0.7)}, False),
        ({"speed": lambda t, value: value * (t < 600)}, True),
        ({"speed": lambda t, value: value * 0}, True),
        ({"speed": lambda t, value: value * np.where(t < 600, 1, 0.4)}, True),
        ({"speed": lambda t, value: np.where(t < 600, value, 3.0)}, False),
        ({"speed": lambda t, value: value * 1.94}, False),
        ({"heading": lambda t, value: np.where(t < 600, value, 75.0)}, True),
        ({"heading": lambda t, value: value + 50 * (t > 600)}, False),
    ],
    ids=["stalls", "stops", "dead", "fouled", "stuck", "knots", "stuck compass", "deflected"],
)
def test_a_boats_failed_instrument_is_its_own_fault(fault, is_named, seed):
    verdicts = judged(voyage(**fault, seed=seed))
    assert alarmed(verdicts) == []
    if is_named:
        assert any(each.reasons == ("sensor_fault",) for each in verdicts[600:])
        assert not any("motion_mismatch" in each.reasons for each in verdicts[700:])


def test_an_accelerometer_that_sticks_is_no_evidence():
    def stuck(motion):
        return pads.Motion(time=motion.time, ax=0.3, ay=0.1, az=9.8, gx=0.002, gy=0.0, gz=0.01)

    drive = simulate(Device(imu=IMU), 600, 0).observations
    assert alarmed(judged(e if is_gnss(e) or e.time[0] < 200 else stuck(e) for e in drive)) == []


@pytest.mark.parametrize("wifi_share", [0.5, 0.9])
def test_a_trains_wifi_among_good_cell_positions_is_the_networks_fault(wifi_share):
    random, fixes = np.random.default_rng(0), []
    for t, fix in enumerate(track(40 * np.arange(600))):
        if t % 5 == 0:
            is_wifi = t > 10 and random.random() < wifi_share
            place, sigma = (30_000 - 25_000j, 13) if is_wifi else (40 * t, 400)
            place += complex(*random.normal(0, sigma, 2))
            fixes.append(fix_at(t, place.real, place.imag, "network", accuracy=1.5 * sigma))
        fixes.append(fix)
    verdicts = judged(fixes)
    assert alarmed(verdicts) == []
    assert {each.reasons for each in verdicts[60:] if each.state == "suspect"} == {
        ("network_jump",)
    }


# Attacks


@pytest.mark.parametrize(
    ("speed", "radius", "by"), [(30, 500, 30), (30, 2000, 60), (10, 200, 60), (7, 300, 120)]
)
@pytest.mark.parametrize("log", [3.0, 0.0], ids=["under way", "moored"])
def test_gnss_that_circles_while_compass_and_log_hold_a_course_alarms(log, speed, radius, by):
    times, random = np.arange(400), np.random.default_rng(1)
    log = np.abs(random.normal(log, 0.02 * log, 400))
    bus = pads.Motion(time=times, speed=log, heading=random.normal(90, 1, 400))
    verdicts = judged([bus, *track(radius * np.exp(1j * speed / radius * times), noise=0.5)])
    assert {(each.state, each.reasons) for each in verdicts[by:]} == {
        ("spoofed", ("motion_mismatch",))
    }


def test_wifi_shows_an_attack_though_the_same_source_also_gives_coarse_positions():
    random, fixes = np.random.default_rng(0), []
    for t in range(360):
        if t % 3 == 0:
            sigma = 100 if t % 6 else 1650
            place = 10 * t + complex(*random.normal(0, sigma, 2))
            fixes.append(fix_at(t, place.real, place.imag, "network", accuracy=1.5 * sigma))
        if not 120 <= t < 180:
            fixes.append(fix_at(t, 10 * t, 500 * (t >= 180) + random.normal(), accuracy=4))
    verdicts = judged(fixes)
    assert alarmed(verdicts[:120]) == []
    assert share(verdicts[180:], "spoofed") > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_a_drones_hard_turns_raise_no_alarm_and_its_jump_does(seed):
    device, attack = Device(Receiver(0.2, 1.0, claims_velocity=False)), jump(60, 70, 450)
    verdicts = judged(simulate(device, 70, seed, gait=RACING_DRONE, attack=attack).observations)
    assert alarmed(verdicts[:300]) == []
    assert all(each.alarm for each in verdicts[310:])


@pytest.mark.parametrize("gait", [DRIVING, RAIL, GLIDING], ids=["car", "train", "glider"])
@pytest.mark.parametrize(("interval", "size"), [(0.2, 2000), (1, 2000), (4, 3000), (60, 50_000)])
def test_a_far_jump_alarms_until_the_track_comes_back(interval, size, gait):
    start, end = max(300, 30 * interval), max(1200, 45 * interval)
    device = Device(Receiver(interval, reflections_per_hour=6, claims_velocity=False))
    drive = simulate(device, end + 300, 1, gait=gait, attack=jump(start, end, size))
    verdicts = judged(drive.observations)
    assert all(each.alarm for each in verdicts if start + max(interval, 2) <= each.time < end)
    assert not any(each.alarm for each in verdicts if not start <= each.time < end + interval)


def test_a_jump_not_far_beyond_honest_steps_alarms_for_minutes_and_ends_unverified():
    verdicts = judged(scene(900, driving, during(200, 900, 600j), nothing))
    assert 201 == alarmed(verdicts)[0] < 260 < alarmed(verdicts)[-1] < 500
    assert {(each.state, each.reasons) for each in verdicts[600:]} == {
        ("unverified", ("not_reconfirmed",))
    }


@pytest.mark.parametrize(("gap", "size"), [(50, 1500), (0, 600)], ids=["unseen", "alarm ran out"])
def test_the_jump_that_ends_an_attack_is_not_taken_for_a_new_one(gap, size):
    def offset(t):
        return None if 200 <= t < 200 + gap else size * 1j * (200 <= t < 900)

    verdicts = judged(scene(1200, driving, offset, nothing))
    assert not any(each.alarm for each in verdicts if each.time > 600)


def test_a_far_jump_alarms_though_an_unrelated_step_was_excused_before():
    def offset(t):
        return None if 200 <= t < 250 else 1500j * (t >= 200) + 1500 * (t >= 900)

    verdicts = judged(scene(1200, driving, offset, nothing))
    assert all(each.alarm == (each.time > 900) for each in verdicts)


def test_a_network_too_coarse_to_clear_an_alarm_does_not_turn_it_into_trust():
    drive = simulate(Device(imu=IMU), 5000, 0, gait=STANDING, attack=jump(200, 5000, 150))
    random, observations = np.random.default_rng(0), []
    for each in drive.observations:
        if is_gnss(each) and each.time % 10 == 0 and each.time >= 300:
            observations.append(
                fix_at(each.time, *random.normal(0, 1500, 2), "cell", accuracy=2500)
            )
        observations.append(each)
    verdicts = judged(observations)
    assert [verdicts[i].state for i in (210, -1)] == ["spoofed", "unverified"]
    assert judged(each for each in observations if np.all(each.time > 250))[-1].state == "trusted"
    assert share(verdicts[200:], "trusted") == 0


@pytest.mark.parametrize("false_side", ["before", "after"])
def test_where_nothing_tells_the_sides_of_a_jump_apart_neither_is_certain(false_side):
    span = (0, 100) if false_side == "before" else (100, 200)
    verdicts = judged(scene(200, gnss=during(*span, 5000j), wifi=nothing))[102:]
    assert {each.reasons for each in verdicts} == {("jump", "either_side")}
    assert all(0.5 < each.probability <= 0.9 for each in verdicts)
    for each in verdicts:
        assert each.radius > distance_m(each.recovered_lat, each.recovered_lon, each.lat, each.lon)


def test_a_network_tells_the_sides_of_a_jump_apart():
    verdicts = judged(scene(200, gnss=during(100, 200, 5000j)))[102:]
    assert not any("either_side" in each.reasons for each in verdicts)
    assert all(each.probability > 0.99 and each.radius < 100 for each in verdicts)
    assert errors(verdicts, [(59.35, 18.07)] * 98).max() < 30


@pytest.mark.parametrize("method", ["pads-field", "pads-a", "pads-o", "kf"])
def test_motion_alone_never_gives_trust(method):
    drive = simulate(Device(odometry=Odometry(), imu=IMU), 120, 0)
    verdicts = list(pads.detect(drive.observations, method=method))
    assert share(verdicts, "trusted") == 0
    assert (verdicts[-1].state, verdicts[-1].reasons) == ("unverified", ("motion_only",))
