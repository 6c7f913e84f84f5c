"""Which fixes `clean` removes."""

import numpy as np
import polars as pl
import pytest

import gnss_pads as pads
from tests.cleaning.support import NOON, circle, journey, network, outcome, recording, rows

TRUTH = journey()


def attacked(start, end, false, truth=TRUTH):
    reported = truth.copy()
    reported[start:end] = false
    return reported


def kept(track, truth=TRUTH, **more):
    seconds, metres, _, is_recovered = outcome(track, truth, **more)
    assert metres[~is_recovered].max(initial=0) < 1e-3
    return set(seconds[~is_recovered].tolist())


@pytest.mark.parametrize("origin", [(0.5, 30.0), (0.5, 179.99)])
@pytest.mark.parametrize("false", [circle(400), 80_000, TRUTH[600:1000] + 1000j], ids=range(3))
def test_a_visit_goes_and_every_true_fix_stays_as_it_was(false, origin):
    track = pads.clean(recording(rows(attacked(600, 1000, false), origin=origin)))
    assert kept(track, origin=origin) == {*range(600), *range(1000, 1500)}
    assert (track.removed, track.recovered, track.undecided) == (400, 400, False)


@pytest.mark.parametrize("false", [circle(900), 80_000], ids=["circle", "parked"])
@pytest.mark.parametrize("span", [(0, 900), (600, 1500)])
def test_the_longer_side_goes_if_it_looks_like_a_spoofers(false, span):
    track = pads.clean(recording(rows(attacked(*span, false))))
    assert kept(track) == set(range(1500)) - set(range(*span))
    assert track.recovered == 0  # nothing shows where it was
    assert "--true-part" in track.summary


def test_it_may_begin_and_end_in_the_spoofers_circle():
    reported = attacked(0, 400, circle(400))
    reported[1100:] = circle(400)
    assert kept(pads.clean(recording(rows(reported)))) == set(range(400, 1100))


def test_a_parked_device_that_is_taken_for_a_ride_looks_like_a_ride_between_two_attacks():
    reported = attacked(0, 400, 90_000)
    reported[1100:] = 90_000
    track = pads.clean(recording(rows(reported)))
    assert (track.removed, track.undecided) == (0, True)


def test_a_circle_goes_even_after_jamming_so_long_that_one_could_have_flown_there():
    times = np.arange(1500) + 3000 * (np.arange(1500) // 500)
    assert pads.clean(recording(rows(attacked(500, 1000, circle(500)), times=times))).removed == 500


def test_two_ordinary_sides_are_left_to_the_user():
    given = recording(rows(attacked(0, 500, journey(500, seed=5) + 50_000)))
    track = pads.clean(given)
    assert (track.removed, track.undecided) == (0, True)
    assert "2: 16 min 39 s from 2025-06-15 15:15:00 UTC" in track.summary
    assert kept(pads.clean(given, true_part=2)) == set(range(500, 1500))
    assert pads.clean(given, true_part=1).removed == 1000
    with pytest.raises(pads.InputError, match="no part 3: the track has 2 parts"):
        pads.clean(given, true_part=3)


def test_the_user_overrules_the_tracks_shape():
    truth = np.zeros(1500, complex)
    given = recording(rows(attacked(600, 1500, TRUTH[600:] + 70_000, truth)))
    assert kept(pads.clean(given, true_part=1), truth) == set(range(600))


def test_a_device_at_rest_is_told_only_from_scatter_that_no_receiver_gives():
    truth = journey(speed=0)
    assert pads.clean(recording(rows(attacked(0, 800, journey(800, 0, 3) + 9e4, truth)))).undecided
    jitter = 9e4 + np.random.default_rng(0).normal(0, 1, (800, 2)) @ [1, 1j]
    track = pads.clean(recording(rows(attacked(0, 800, jitter, truth))))
    assert kept(track, truth) == set(range(800, 1500))


def test_a_late_network_shows_that_the_start_was_false():
    reported = attacked(0, 1000, journey(1000, seed=5) + 50_000)
    heard = network(TRUTH).filter(pl.col("time") > NOON + 1200)
    assert kept(pads.clean(recording(rows(reported), heard))) == set(range(1000, 1500))


def test_a_speed_sensor_shows_which_side_moves_as_the_device_does():
    truth = np.zeros(1500, complex)
    wheels = pl.DataFrame({"time": NOON + np.arange(1500.0), "source": "motion", "speed": 0.0})
    given = recording(wheels, rows(attacked(300, 1500, TRUTH[300:] + 70_000, truth)))
    assert kept(pads.clean(given), truth) == set(range(300))


def test_a_drift_goes_from_its_beginning_not_from_its_alarm():
    reported = attacked(600, 1000, TRUTH[600:1000] + 2j * np.arange(400))
    given = recording(rows(reported), network(TRUTH))
    alarm = next(each.time for each in pads.detect(given) if each.alarm) - NOON
    seconds, _, _, is_recovered = outcome(pads.clean(given), TRUTH)
    assert alarm > 625
    assert 540 < seconds[is_recovered].min() < 612
    assert seconds[is_recovered].max() == 999


def test_a_shift_that_begins_in_a_gap_is_found_by_its_other_end():
    truth = journey(speed=30)
    times = np.array([*range(570), *range(600, 1500)])
    given = rows(attacked(600, 1000, truth[600:1000] + 1200j, truth)[times], times=times)
    assert kept(pads.clean(recording(given)), truth) == {*range(570), *range(1000, 1500)}


@pytest.mark.parametrize(("metres", "seconds"), [(20_000, 1200), (1.5e6, 7200)])
def test_a_train_or_a_flight_there_and_back_stays(metres, seconds):
    walk, times = journey(speed=1.4), np.arange(1500)
    walk[500:1000] += metres
    times += (seconds - 1) * (times // 500)
    assert pads.clean(recording(rows(walk, times=times))).removed == 0


def test_an_honest_step_after_a_tunnel_costs_no_fix():
    assert pads.clean(recording(rows(attacked(400, 1500, TRUTH[400:] + 900)))).removed == 0


@pytest.mark.parametrize("step_s", [-86_400 * 300, 86_400 * 300])
def test_a_spoofers_date_is_replaced_too(step_s):
    times = np.arange(1500)
    times[600:1000] += step_s
    track = pads.clean(rows(attacked(600, 1000, circle(400)), times=times).drop("source"))
    assert outcome(track, TRUTH)[0].tolist() == list(range(1500))
    assert track.removed == 400


def test_a_flickering_spoofer_loses_every_false_fix():
    is_false = (np.arange(1500) % 12 >= 7) & (np.arange(1500) > 100) & (np.arange(1500) < 1400)
    track = pads.clean(recording(rows(np.where(is_false, circle(1500), TRUTH))))
    assert kept(track) == set(np.flatnonzero(~is_false).tolist())


@pytest.mark.parametrize("count", [1, 2, 3, 7])
def test_a_few_fixes_are_a_track_too(count):
    assert len(pads.clean(recording(rows(TRUTH[:count]))).points) == count


@pytest.mark.parametrize("seed", range(25))
def test_any_track_gives_rising_times_and_finite_places(seed):
    chance = np.random.default_rng(seed)
    count = chance.integers(2, 200)
    jumps = chance.choice([0, 300, 5e3, 2e6], count, p=[0.9, 0.04, 0.03, 0.03])
    places = np.cumsum(jumps * np.exp(7j * chance.random(count)) + 5 * (seed % 2))
    times = np.cumsum(chance.choice([0, 1, 1, 1, 30, 4000], count))
    heard = [rows(places[::9] * (seed % 4 > 1), "cell", times[::9])] * (seed % 3 > 0)
    track = pads.clean(recording(rows(places, times=times), *heard))
    if track.removed < count or track.recovered:
        points = track.points
        assert points["utc"].is_sorted()
        assert points["lat"].is_between(-90, 90).all()
        assert points.filter(origin="recovered")["radius"].is_between(1, 1e8).all()
