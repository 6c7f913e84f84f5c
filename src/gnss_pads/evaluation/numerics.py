"""The little that the simulator needs of SciPy, which is 143 MB. The tests compare the two."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gnss_pads.model.observations import Floats

Complexes: TypeAlias = NDArray[np.complex128]
QUERIES_AT_ONCE = 32


@dataclass(frozen=True)
class Rotation:
    """One or many, as unit quaternions (x, y, z, w)."""

    quaternion: Floats

    @classmethod
    def from_quaternion(cls, quaternion: Floats) -> Rotation:
        return cls(quaternion / np.linalg.norm(quaternion, axis=-1, keepdims=True))

    @classmethod
    def from_vector(cls, radians: Floats) -> Rotation:
        angle = np.linalg.norm(radians, axis=-1, keepdims=True)
        return cls(
            np.concatenate([radians * np.sinc(angle / 2 / np.pi) / 2, np.cos(angle / 2)], -1)
        )

    def __getitem__(self, rows: slice) -> Rotation:
        return Rotation(self.quaternion[rows])

    def __mul__(self, first: Rotation) -> Rotation:
        (u, a), (v, b) = (np.split(each.quaternion, [3], -1) for each in (self, first))
        scalar = a * b - (u * v).sum(-1, keepdims=True)
        return Rotation(np.concatenate([a * v + b * u + np.cross(u, v), scalar], -1))

    def inverse(self) -> Rotation:
        return Rotation(self.quaternion * (-1, -1, -1, 1))

    def apply(self, vectors: Floats) -> Floats:
        axis, scalar = np.split(self.quaternion, [3], -1)
        twice = 2 * np.cross(axis, vectors)
        return np.asarray(vectors + scalar * twice + np.cross(axis, twice))

    def as_vector(self) -> Floats:
        axis, scalar = np.split(self.quaternion, [3], -1)
        half = np.arctan2(np.linalg.norm(axis, axis=-1, keepdims=True), np.abs(scalar))
        return np.asarray(np.copysign(2, scalar) * axis / np.sinc(half / np.pi))

    def yaw_pitch_roll_deg(self) -> Floats:
        x, y, z, w = self.quaternion.T
        yaw = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
        pitch = np.arcsin(np.clip(2 * (w * y - z * x), -1, 1))
        return np.asarray(np.degrees(np.column_stack([yaw, pitch, roll])))


def nearest(points: Complexes, track: Complexes, count: int) -> tuple[Floats, NDArray[np.intp]]:
    """Return the distances and indices of the points nearest to each place of a track."""
    distances, indices = np.empty((len(track), count)), np.empty((len(track), count), np.intp)
    for start in range(0, len(track), QUERIES_AT_ONCE):
        rows = slice(start, start + QUERIES_AT_ONCE)
        away, spread = np.abs(points - track[start]), np.abs(track[rows] - track[start]).max()
        near = np.flatnonzero(away <= np.partition(away, count - 1)[count - 1] + 2 * spread)
        apart = np.abs(points[near] - track[rows, None])
        order = np.argsort(apart, axis=1)[:, :count]
        distances[rows], indices[rows] = np.take_along_axis(apart, order, 1), near[order]
    return distances, indices


def smoothing_spline(
    knots: Floats, values: Complexes, smoothing: float, time: Floats
) -> tuple[complex, Complexes]:
    """Return the first value, and the slopes at `time`, of the cubic that minimises

        Σ |value - f|² + smoothing ∫ |f''|² dt

    Reinsch's algorithm, in Green and Silverman, Nonparametric Regression (1994), chapter 2.
    """
    step = np.diff(knots)
    before, after = 1 / step[:-1], 1 / step[1:]
    middle = -before - after
    curvature = _solve_pentadiagonal(
        (step[:-1] + step[1:]) / 3 + smoothing * (before**2 + middle**2 + after**2),
        step[1:-1] / 6 + smoothing * (middle[:-1] * before[1:] + after[:-1] * middle[1:]),
        smoothing * after[:-2] * before[2:],
        np.diff(np.diff(values) / step),
    )
    curvature = np.pad(curvature, 1)
    jerk = np.diff(curvature) / step
    fitted = values - smoothing * np.diff(jerk, prepend=0, append=0)
    slope = np.diff(fitted) / step - step * (2 * curvature[:-1] + curvature[1:]) / 6
    piece = np.clip(knots.searchsorted(time, "right") - 1, 0, len(step) - 1)
    since = time - knots[piece]
    return complex(fitted[0]), slope[piece] + since * (curvature[piece] + since * jerk[piece] / 2)


def _solve_pentadiagonal(
    main: Floats, first: Floats, second: Floats, right: Complexes
) -> Complexes:
    """The matrix is symmetric and positive definite, so no pivoting is needed."""
    size = len(main)
    d, e, f, x = (np.pad(each, (0, 4)).tolist() for each in (main, first, second, right))
    for i in range(size):
        near, far = e[i] / d[i], f[i] / d[i]
        d[i + 1], e[i + 1], d[i + 2] = (
            d[i + 1] - near * e[i],
            e[i + 1] - near * f[i],
            d[i + 2] - far * f[i],
        )
        x[i + 1], x[i + 2] = x[i + 1] - near * x[i], x[i + 2] - far * x[i]
    for i in reversed(range(size)):
        x[i] = (x[i] - e[i] * x[i + 1] - f[i] * x[i + 2]) / d[i]
    return np.array(x[:size], np.complex128)
