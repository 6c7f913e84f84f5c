"""What fills a gap, and whether its radius is honest."""

import numpy as np
import polars as pl
import pytest

import gnss_pads as pads
from tests.cleaning.support import NOON, circle, journey, network, outcome, recording, rows


def filled(truth, *evidence, span=(300, 500), **options):
    reported = truth.copy()
    reported[slice(*span)] = circle(span[1] - span[0])
    track = pads.clean(recording(*evidence, rows(reported)), **options)
    _, metres, radius, is_recovered = outcome(track, truth)
    return metres[is_recovered], radius[is_recovered]


def odometry(truth):
    """A speed sensor that reads 2 % high, and a compass mounted 40 degrees off."""
    velocity = np.gradient(truth)
    columns = {"speed": 1.02 * np.abs(velocity), "heading": (130 - np.angle(velocity, True)) % 360}
    return pl.DataFrame(
        {"time": NOON + np.arange(len(truth)) - 0.01, "source": "motion", **columns}
    )


def test_the_radius_holds_the_truth_and_is_not_much_wider():
    runs = [filled(journey(800, speed, seed)) for seed in range(8) for speed in (1.4, 20)]
    metres, radius = map(np.concatenate, zip(*runs, strict=True))
    assert np.mean(metres <= radius) > 0.9
    assert np.median(radius / metres) < 4  # 2.1 for a Gaussian


def test_a_straight_way_is_filled_exactly_and_is_least_sure_in_the_middle():
    metres, radius = filled(10.0 * np.arange(800) + 0j)
    assert metres.max() < 15
    assert 90 < radius.argmax() < 110
    assert max(radius[0], radius[-1]) < radius.max() / 5


@pytest.mark.parametrize("evidence", [network, odometry])
def test_evidence_finds_the_way_that_the_ends_cannot(evidence):
    seconds = np.arange(800)
    truth = np.cumsum(10 * np.exp(1.2j * np.sin(np.clip(seconds - 300, 0, 200) * np.pi / 100)))
    metres, radius = filled(truth, evidence(truth))
    assert filled(truth)[0].max() > 300
    assert metres.max() < 60
    assert np.mean(metres <= radius) > 0.9
    assert radius.max() < 200


def test_a_network_that_overstates_its_accuracy_gets_a_wider_radius():
    truth = journey(800)
    wander = 70 * np.exp(0.02j * np.arange(800))
    metres, radius = filled(truth, network(truth, 15, wander))
    assert np.mean(metres <= radius) > 0.9


def test_one_wild_network_position_does_not_bend_the_track():
    truth, wild = journey(800), np.zeros(800)
    wild[400] = 5000
    assert filled(truth, network(truth, bias=wild))[0].max() < 60


def test_an_open_end_is_filled_from_the_network():
    truth = journey(800)
    metres, radius = filled(truth, network(truth), span=(0, 500))
    assert len(metres) == 500
    assert np.median(metres) < 25
    assert np.mean(metres <= radius) > 0.9


def test_gaps_can_be_left_empty():
    assert len(filled(journey(800), fill=False)[0]) == 0
