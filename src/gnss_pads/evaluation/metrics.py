"""Figures from tallies, each with a 95 % bootstrap interval over recordings.

Fixes within a recording are far from independent, so whole recordings are resampled. A figure
that is undefined, such as the delay when nothing was caught, is NaN.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gnss_pads.model.observations import Floats

RESAMPLES = 400
Figures: TypeAlias = dict[str, float]
_BENIGN, _FALSE, _ATTACKED, _CAUGHT, _DELAY = range(5)


def with_intervals(figures: Callable[[NDArray[np.intp]], Figures], recordings: int) -> Figures:
    """Return each figure, with `_low` and `_high`. `figures` takes the recordings to count."""
    draws = np.random.default_rng(0).integers(recordings, size=(RESAMPLES, recordings))
    of_draw = cache(lambda draw: figures(np.array(draw)))  # a few recordings give few draws
    resampled = [of_draw(tuple(draw)) for draw in draws.tolist()] if recordings > 1 else []
    result: Figures = {}
    for name, value in figures(np.arange(recordings)).items():
        defined = [each[name] for each in resampled if not math.isnan(each[name])]
        low, high = np.quantile(defined, (0.025, 0.975)) if defined else (math.nan, math.nan)
        result |= {name: float(value), f"{name}_low": float(low), f"{name}_high": float(high)}
    return result


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def rates(tallies: Floats) -> Figures:
    """Return the figures of one threshold, from a row per recording."""
    sums, delays = tallies[:, :_DELAY].sum(axis=0), tallies[:, _DELAY]
    caught = delays[np.isfinite(delays)]
    return {
        "false_alarm_rate": _ratio(sums[_FALSE], sums[_BENIGN]),
        "caught": _ratio(sums[_CAUGHT], sums[_ATTACKED]),
        "delay_s": _ratio(caught.sum(), len(caught)),
        "attacks_missed": _ratio(np.isinf(delays).sum(), (~np.isnan(delays)).sum()),
    }


def roc_point(tallies: Floats) -> Figures:
    return with_intervals(lambda chosen: rates(tallies[chosen]), len(tallies))


def at_false_alarm_rates(tallies: Floats, targets: Sequence[float]) -> list[Figures]:
    """Read the curves at given false-alarm rates, between the thresholds on either side.

    Below the lowest rate reached, the ROC runs straight to a detector that never alarms, and
    above the highest, to one that always does. The delay is undefined out there.
    """

    def figures(chosen: NDArray[np.intp]) -> Figures:
        points = np.array([list(rates(each[chosen]).values()) for each in tallies])
        false, caught, delay, missed = points[np.lexsort((points[:, 1], points[:, 0]))].T
        if np.isnan(false).any():
            false = np.zeros_like(false)
            caught = delay = missed = false + math.nan
        curves = {
            "caught": np.interp(targets, [0, *false, 1], [0, *caught, 1]),
            "delay_s": np.interp(targets, false, delay, math.nan, math.nan),
            "attacks_missed": np.interp(targets, false, missed, math.nan, math.nan),
        }
        return {
            f"{i} {name}": value for name, curve in curves.items() for i, value in enumerate(curve)
        }

    rows: list[Figures] = [{} for _ in targets]
    for key, value in with_intervals(figures, tallies.shape[1]).items():
        index, name = key.split()
        rows[int(index)][name] = value
    return rows


def recovery(errors: Sequence[Floats]) -> Figures:
    """The paper's best and worst 20 % are the 20th and 80th percentiles."""

    def figures(chosen: NDArray[np.intp]) -> Figures:
        pooled = np.concatenate([errors[i] for i in chosen])
        values = (
            [pooled.mean(), *np.quantile(pooled, (0.5, 0.2, 0.8))]
            if len(pooled)
            else [math.nan] * 4
        )
        return dict(zip(("mean_m", "median_m", "best_20_m", "worst_20_m"), values, strict=True))

    return with_intervals(figures, len(errors))


def positioning_error(errors: Sequence[Floats]) -> Figures:
    sums = np.array([(each @ each, len(each)) for each in errors])
    return with_intervals(
        lambda chosen: {"rmse_m": _ratio(*sums[chosen].sum(axis=0)) ** 0.5}, len(errors)
    )
