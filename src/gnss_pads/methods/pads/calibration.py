"""Turn an anomaly score into the probability of an attack.

The probability is the share of attacked fixes among those with a like score, in a population
where `ATTACK_PRIOR` of all fixes are attacked. Isotonic regression estimates it.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gnss_pads.model.observations import Floats

ATTACK_PRIOR = 0.1
GROUPS = 60


@dataclass(frozen=True)
class Calibration:
    """A rising, piecewise linear map from score to probability."""

    scores: tuple[float, ...]
    probabilities: tuple[float, ...]

    def __post_init__(self) -> None:
        if not self.scores or len(self.scores) != len(self.probabilities):
            raise ValueError("the calibration needs one probability for each score")
        for values in (self.scores, (0, *self.probabilities, 1)):
            if any(a > b for a, b in pairwise(values)):
                raise ValueError("the calibration must rise, with probabilities from 0 to 1")

    def __call__(self, score: float) -> float:
        return float(np.interp(score, self.scores, self.probabilities))

    @classmethod
    def fit(cls, benign: Floats, attacked: Floats) -> Calibration:
        scores = np.concatenate([benign, attacked])
        is_attack = np.arange(len(scores)) >= len(benign)
        weights = np.where(
            is_attack, ATTACK_PRIOR / len(attacked), (1 - ATTACK_PRIOR) / len(benign)
        )
        groups = np.array_split(np.argsort(scores, kind="stable"), min(GROUPS, len(scores)))
        # Half a benign sample in each group: no finite data proves an attack certain.
        totals = np.array([weights[group].sum() + weights[0] / 2 for group in groups])
        shares = np.array([weights[group] @ is_attack[group] for group in groups]) / totals
        return cls(
            tuple(float(np.median(scores[group])) for group in groups),
            tuple(rising(shares, totals)),
        )


def rising(values: Floats, weights: Floats) -> list[float]:
    """Return the isotonic regression, by pooling adjacent violators."""
    pools: list[tuple[float, float, int]] = []
    for mean, weight in zip(values.tolist(), weights.tolist(), strict=True):
        count = 1
        while pools and pools[-1][0] >= mean:
            other, its_weight, its_count = pools.pop()
            mean = (mean * weight + other * its_weight) / (weight + its_weight)
            weight, count = weight + its_weight, count + its_count
        pools.append((mean, weight, count))
    return [mean for mean, _, count in pools for _ in range(count)]
