"""What stands in for SciPy, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate, optimize, spatial
from scipy.spatial.transform import Rotation as Reference

from gnss_pads.evaluation.numerics import Rotation, nearest, smoothing_spline
from gnss_pads.methods.pads.calibration import rising


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_rotations(random):
    quaternion, (angles, vectors) = random.normal(size=4), random.normal(0, 2, (2, 50, 3))
    angles[0] = 0
    ours = Rotation.from_vector(angles) * Rotation.from_quaternion(quaternion)
    theirs = Reference.from_rotvec(angles) * Reference.from_quat(quaternion)
    assert_allclose(ours.inverse().apply(vectors), theirs.inv().apply(vectors), atol=1e-12)
    assert_allclose(ours.as_vector(), theirs.as_rotvec(), atol=1e-12)
    assert_allclose(ours.yaw_pitch_roll_deg(), theirs.as_euler("ZYX", degrees=True), atol=1e-9)


def test_nearest_points(random):
    points, track = random.normal(0, 300, (900, 2)), random.normal(0, 20, (99, 2)).cumsum(0)
    distances, indices = nearest(points @ (1, 1j), track @ (1, 1j), 7)
    expected = spatial.KDTree(points).query(track, 7)
    assert_allclose(distances, expected[0])
    assert (indices == expected[1]).all()


@pytest.mark.parametrize("count", [5, 200])
def test_the_smoothing_spline(random, count):
    knots, values = random.uniform(0.01, 9, count).cumsum(), random.normal(0, 9, count).cumsum()
    time = np.linspace(knots[0], knots[-1], 777)
    first, slopes = smoothing_spline(knots, values + 0j, 3.0, time)
    expected = interpolate.make_smoothing_spline(knots, values, lam=3.0)
    assert_allclose([first, *slopes], [expected(knots[0]), *expected.derivative()(time)], atol=1e-6)


def test_isotonic_regression(random):
    values, weights = random.normal(np.arange(60) / 20), random.uniform(0.1, 5, 60)
    assert_allclose(
        rising(values, weights), optimize.isotonic_regression(values, weights=weights).x
    )
