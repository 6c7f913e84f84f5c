"""Loda (Pevný, 2016): an ensemble of histograms on sparse random projections.

    f(z) = -(1/k) Σ log P[zᵀvᵢ]

Beyond a histogram's range the surprise keeps growing, so that 100 km outscores 100 m.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gnss_pads.model.observations import Floats
from gnss_pads.nav.jit import kernel

EMPTY_BIN_COUNT = 0.5  # an empty bin is rare, not impossible
CONVERGENCE = 0.01  # Pevný's τ
MOST_PROJECTIONS = 500
MOST_BINS = 200
LEAST_RANGE = 1e-3


@dataclass(frozen=True)
class Histogram:
    """Counts of the training samples along one projection, in equal bins from low to high."""

    projection: tuple[float, ...]
    low: float
    high: float
    counts: tuple[int, ...]

    def __post_init__(self) -> None:
        if not self.high > self.low or min(self.counts, default=-1) < 0 or not any(self.counts):
            raise ValueError("a histogram is empty")

    @classmethod
    def of(cls, samples: Floats, projection: Floats, bins: int | None = None) -> Histogram:
        values = np.sort(samples @ projection)
        low = float(values[0])
        high = max(float(values[-1]), low + LEAST_RANGE)
        edges = np.linspace(low, high, (bins or best_bin_count(values, low, high)) + 1)
        counts = np.diff(values.searchsorted(edges[1:-1]), prepend=0, append=len(values))
        return cls(tuple(projection.tolist()), low, high, tuple(counts.tolist()))


def best_bin_count(ordered: Floats, low: float, high: float) -> int:
    """Maximise Birgé and Rozenholc's Σ nᵢ log(b nᵢ / n) - (b - 1 + (log b)^2.5)."""
    size = len(ordered)
    choices = np.arange(1, min(int(size / math.log(size + 1)), MOST_BINS) + 1)
    # All the histograms end to end: each bin's b, and its number from 1.
    starts, b = np.cumsum(choices) - choices, np.repeat(choices, choices)
    number = np.arange(1, len(b) + 1) - np.repeat(starts, choices)
    below = np.where(number == b, size, ordered.searchsorted(number * ((high - low) / b) + low))
    counts = np.where(number == 1, below, np.diff(below, prepend=0))
    likelihoods = np.add.reduceat(counts * np.log(b * np.maximum(counts, 1) / size), starts)
    return int(choices[np.argmax(likelihoods - (choices - 1 + np.log(choices) ** 2.5))])


class Loda:
    """A trained ensemble."""

    def __init__(self, histograms: Sequence[Histogram]) -> None:
        self.histograms = tuple(histograms)
        self._projections = np.array([each.projection for each in histograms])
        self._grids = np.array([(each.low, each.high, len(each.counts)) for each in histograms])
        # After a histogram's own bins comes the surprise of an empty one.
        self._surprises = np.empty((len(histograms), int(self._grids[:, 2].max()) + 1))
        for row, each in zip(self._surprises, histograms, strict=True):
            counts = np.maximum([*each.counts, 0], EMPTY_BIN_COUNT)
            row[: len(counts)] = -np.log(counts / sum(each.counts))

    @classmethod
    def train(cls, samples: Floats, seed: int = 0) -> Loda:
        """Add projections until one more moves the scores by τ times what the second did."""
        random = np.random.default_rng(seed)
        features = int(samples.shape[1])
        histograms: list[Histogram] = []
        scores = np.zeros(len(samples))
        first_change = 0.0
        for size in range(1, MOST_PROJECTIONS + 1):
            projection = random.standard_normal(size=(features,))
            projection[random.permutation(features)[math.ceil(math.sqrt(features)) :]] = 0
            histograms.append(Histogram.of(samples, projection))
            step = (cls(histograms[-1:]).scores(samples) - scores) / size
            scores += step
            change = float(np.mean(np.abs(step)))
            if size == 2:
                first_change = change
            elif size > 2 and change <= CONVERGENCE * first_change:
                break
        return cls(histograms)

    def scores(self, samples: Floats) -> Floats:
        """Return the anomaly score of each row."""
        return _scores(samples, self._projections, self._grids, self._surprises)


@kernel
def _scores(samples: Floats, projections: Floats, grids: Floats, surprises: Floats) -> Floats:
    scores = np.zeros(len(samples))
    for row in range(len(samples)):
        for k in range(len(projections)):
            value = 0.0
            for feature in range(projections.shape[1]):
                value += projections[k, feature] * samples[row, feature]
            low, high, bins = grids[k, 0], grids[k, 1], int(grids[k, 2])
            place = (value - low) / (high - low) * bins
            beyond = max(-place, place - bins)
            if beyond > 1e-9:  # the extreme training samples themselves are inside
                scores[row] += surprises[k, bins] + beyond
            else:
                scores[row] += surprises[k, min(max(int(place), 0), bins - 1)]
        scores[row] /= len(projections)
    return scores
