import numpy as np
import pytest

from gnss_pads import Fix
from gnss_pads.evaluation.attacks import drift
from gnss_pads.evaluation.devices import CAR
from gnss_pads.evaluation.routes import RATE_HZ, generate_route
from gnss_pads.evaluation.simulator import simulate
from gnss_pads.geodesy import LocalFrame, distance_m
from tests.support import is_gnss, rows


def test_a_route_has_turns_and_stops_within_a_cars_limits():
    route = generate_route(np.random.default_rng(0), 1800)
    assert route.speed.min() == 0
    assert 20 < route.speed.max() <= 25
    assert np.ptp(route.heading) > 3
    assert np.abs(np.diff(route.velocity)).max() * RATE_HZ < 3


@pytest.mark.parametrize(("source", "variance"), [("wifi", 33), ("cell", 9)])
def test_networks_have_their_stated_errors_and_outages(source, variance):
    drive = simulate(CAR, 2000, 0)
    fixes = [each for each in drive.observations if isinstance(each, Fix) and each.source == source]
    misses = [
        LocalFrame(*drive.truth[int(each.time)]).project(each.lat, each.lon) for each in fixes
    ]
    assert np.var(misses) / 2 == pytest.approx(variance, rel=0.1)
    assert len(fixes) == pytest.approx(1600, rel=0.05)


def test_an_attack_changes_only_gnss():
    benign, attacked = (simulate(CAR, 60, 1, attack=each) for each in (None, drift(20, 60, 2j)))
    assert attacked.truth == benign.truth
    pairs = zip(rows(benign.observations), rows(attacked.observations), strict=True)
    changed = [(before, after) for before, after in pairs if before != after]
    assert [after.time for _, after in changed if is_gnss(after)] == list(range(20, 60))
    before, after = changed[39]
    assert len(changed) == 40
    assert distance_m(before.lat, before.lon, after.lat, after.lon) == pytest.approx(78, abs=0.1)
