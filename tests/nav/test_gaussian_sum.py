"""Each step of the filter, compiled, on a case whose answer is known."""

import numpy as np
import pytest
from scipy import integrate, stats

from gnss_pads.nav import gaussian_sum as steps
from gnss_pads.nav.gaussian_sum import STATES, Gaussian, Measurement
from gnss_pads.nav.jit import started_numba
from gnss_pads.nav.records import layout, new_record

add_noise, add_state, innovation, merge, scale_state, set_state, update = map(
    started_numba().njit,
    (
        steps.add_noise,
        steps.add_state,
        steps.innovation,
        steps.merge,
        steps.scale_state,
        steps.set_state,
        steps.update,
    ),
)


def gaussian(mean=(), cov=((),), weight=1.0):
    x, size = new_record(Gaussian)[0], len(mean)
    x["weight"], x["mu"][:size], x["cov"][:size, :size] = weight, mean, cov
    return x


def measurement(z, row, variance):
    record = new_record(Measurement)[0]
    record["z"], record["H"][: len(row)], record["R"] = z, row, variance
    return record


def test_a_position_moves_on_by_its_velocity():
    x = gaussian([1j, 2], [[4, 0], [0, 1]])
    add_state(x, 0, 1, 3.0)
    assert x["mu"][:2].tolist() == [6 + 1j, 2]
    assert x["cov"][:2, :2].tolist() == [[13, 3], [3, 1]]


def test_scaling_a_state_scales_its_variance_by_the_square():
    x = gaussian([8, 2], [[4, 1], [1, 1]])
    scale_state(x, 0, 0.5)
    assert x["mu"][0] == 4
    assert x["cov"][:2, :2].tolist() == [[1, 0.5], [0.5, 1]]


def test_a_state_that_is_set_to_another_is_fully_correlated_with_it():
    x = gaussian([8, 2j], [[4, 1], [1, 9]])
    set_state(x, 0, 1)
    assert x["mu"][:2].tolist() == [2j, 2j]
    assert x["cov"][:2, :2].tolist() == [[9, 9], [9, 9]]


def test_one_noise_drives_several_states():
    x = gaussian([0, 0], np.eye(2))
    add_noise(x, (0.5, 1.0), 4.0)
    assert x["cov"][:2, :2].tolist() == [[2, 2], [2, 5]]


def test_an_update_weighs_by_inverse_variance_and_corrects_what_is_correlated():
    x, seen = gaussian([0, 1], [[3, 1], [1, 2]]), measurement(8 + 4j, [1], 1.0)
    assert innovation(x, seen) == (8 + 4j, 4)
    update(x, seen, 0.0)
    assert x["mu"][:2].tolist() == [6 + 3j, 3 + 1j]
    assert x["cov"][:2, :2].tolist() == [[0.75, 0.25], [0.25, 1.75]]


def test_extra_variance_weakens_an_update():
    x = gaussian([0], [[3]])
    update(x, measurement(8, [1], 1.0), 2.0)
    assert (x["mu"][0], x["cov"][0, 0]) == (4, 1.5)


def test_a_merge_keeps_the_mean_and_the_spread():
    x = gaussian([0], [[1]], weight=3)
    merge(x, gaussian([4j], [[5]], weight=1))
    # The means' spread is 3 on one axis and 0 on the other.
    assert (x["weight"], x["mu"][0], x["cov"][0, 0]) == (4, 1j, 2 + 1.5)


@pytest.mark.parametrize("weights", [(1, 1e-7), (1e-7, 1)])
def test_a_negligible_branch_far_away_does_not_blur_a_merge(weights):
    x = gaussian([0], [[1]], weights[0])
    merge(x, gaussian([1e6], [[1]], weights[1]))
    assert (x["mu"][0], x["cov"][0, 0]) == (1e6 * (weights[1] == 1), 1)


def test_a_filter_errs_as_much_as_it_claims():
    random, errors = np.random.default_rng(0), []
    x, truth = gaussian([0, 0], np.eye(2) * 100), np.zeros(2, complex)
    for _ in range(3000):
        push, noise = random.standard_normal(4).view(complex)
        truth = np.array([truth[0] + truth[1] + push / 2, truth[1] + push])
        add_state(x, 0, 1, 1.0)
        add_noise(x, (0.5, 1.0), 1.0)
        update(x, measurement(truth[0] + 3 * noise, [1], 9.0), 0.0)
        errors.append(abs(x["mu"][:2] - truth) ** 2 / np.diag(x["cov"])[:2] / 2)
    assert np.mean(errors, axis=0) == pytest.approx([1, 1], abs=0.1)


@pytest.mark.parametrize("y", [0, 3 + 4j, 50])
def test_students_density_is_scipys(y):
    expected = stats.multivariate_t([0, 0], 4 * np.eye(2), df=8).pdf([y.real, y.imag])
    assert steps.student_density(complex(y), 4.0, 8.0)[0] == pytest.approx(expected)


def test_a_steps_density_is_one_per_e_fold_within_its_reach_and_thin_beyond():
    def chance(low):
        ring = lambda r: 2 * np.pi * r * steps.step_density(r + 0j, 1.0, 1e4, 16.0)  # noqa: E731
        return integrate.quad(ring, low, np.e * low)[0]

    assert [chance(20), chance(100)] == pytest.approx([1, 1], abs=0.01)
    assert chance(2e4) < 1e-6


@pytest.mark.parametrize(("radius", "distance"), [(2.45, 0), (3, 3), (10, 8), (2, 6)])
def test_the_mass_within_a_circle_is_rices(radius, distance):
    expected = stats.rice(distance).cdf(radius)
    assert steps.mass_within(radius, distance, 1.0) == pytest.approx(expected, abs=0.015)


def test_a_class_gives_its_record_a_layout_and_defaults():
    class Inner:
        level: float = 2.5

    class Outer:
        count: int = 3
        inner: Inner
        filter: Gaussian

    first = new_record(Outer)
    first["count"] = 9
    record = new_record(Outer)[0]
    assert (record["count"], record["inner"]["level"]) == (3, 2.5)
    assert layout(Outer)["filter"]["cov"].shape == (STATES, STATES)
