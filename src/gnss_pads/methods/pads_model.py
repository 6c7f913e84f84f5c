"""What PADS learns from benign data: two variograms, Loda, and a calibration."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from gnss_pads.observations import Floats
from gnss_pads.stages.calibration import Calibration
from gnss_pads.stages.fusion import Interval
from gnss_pads.stages.loda import Histogram, Loda
from gnss_pads.stages.reckoning import Complexes
from gnss_pads.stages.uncertainty import Variogram

FEATURES = 3
SIGMA_FEATURE_RANGE = 0.25  # small beside an offset of one sigma: σ gives context, not alarms


def loda_inputs(
    sigma_quantiles: Floats, sigmas: Floats | float, offsets: Complexes | complex
) -> Floats:
    """Return rows of (σ, μ - p₀), with the offset in units of its expected spread.

    σ enters as its rank in training, so that no σ, however large, is anomalous by itself.
    """
    rows = np.empty((np.size(offsets), FEATURES))
    ranks = np.arange(len(sigma_quantiles)) / (len(sigma_quantiles) - 1)
    rows[:, 0] = SIGMA_FEATURE_RANGE * (np.interp(sigmas, sigma_quantiles, ranks) - 0.5)
    rows[:, 1], rows[:, 2] = offsets.real, offsets.imag
    return rows


@dataclass(frozen=True, eq=False)
class PadsModel:
    gnss_variogram: Variogram
    network_variogram: Variogram
    sigma_quantiles: Floats = field(repr=False)
    loda: Loda
    calibration: Calibration

    def score(self, reference: Interval, claim: Interval) -> float:
        inputs = loda_inputs(self.sigma_quantiles, reference.sigma, reference.offset_from(claim))
        return float(self.loda.scores(inputs)[0])

    def probability(self, score: float) -> float:
        return self.calibration(score)

    @cached_property
    def least_threshold(self) -> float:
        quantiles = self.sigma_quantiles
        sigmas = np.append(np.linspace(quantiles[:-1], quantiles[1:], 50), (0, np.inf))
        inputs = loda_inputs(quantiles, sigmas, np.zeros(len(sigmas), np.complex128))
        return float(self.loda.scores(inputs).max())

    def to_json(self) -> dict[str, Any]:
        return {
            "gnss_variogram": asdict(self.gnss_variogram),
            "network_variogram": asdict(self.network_variogram),
            "sigma_quantiles": self.sigma_quantiles.tolist(),
            "calibration": asdict(self.calibration),
            "histograms": [asdict(each) for each in self.loda.histograms],
        }

    @classmethod
    def from_json(cls, document: Any) -> PadsModel:
        quantiles = _numbers(document["sigma_quantiles"])
        if len(quantiles) < 2 or any(a > b for a, b in pairwise(quantiles)):
            raise ValueError("sigma_quantiles must rise")
        histograms = [
            Histogram(
                _numbers(each["projection"]),
                float(each["low"]),
                float(each["high"]),
                tuple(map(int, each["counts"])),
            )
            for each in document["histograms"]
        ]
        if {len(each.projection) for each in histograms} != {FEATURES}:
            raise ValueError(f"it needs histograms with projections of {FEATURES} numbers")
        calibration = document["calibration"]
        return cls(
            _variogram(document["gnss_variogram"]),
            _variogram(document["network_variogram"]),
            np.array(quantiles),
            Loda(histograms),
            Calibration(_numbers(calibration["scores"]), _numbers(calibration["probabilities"])),
        )


def _variogram(document: Any) -> Variogram:
    return Variogram(document["model"], float(document["nugget"]), float(document["shape"]))


def _numbers(values: Any) -> tuple[float, ...]:
    return tuple(map(float, values))
