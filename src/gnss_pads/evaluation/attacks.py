"""Attacks: what a receiver is made to report in place of the truth."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from gnss_pads.observations import Floats
from gnss_pads.stages.reckoning import Complexes

# From times, true positions and true velocities to the reported positions and velocities.
Attack: TypeAlias = Callable[[Floats, Complexes, Complexes], tuple[Complexes, Complexes]]


def jump(start_s: float, end_s: float, offset_m: complex) -> Attack:
    """Shift the track by a constant offset, east + 1j * north."""

    def apply(
        time: Floats, position: Complexes, velocity: Complexes
    ) -> tuple[Complexes, Complexes]:
        return position + np.where((start_s <= time) & (time < end_s), offset_m, 0), velocity

    return apply


def drift(start_s: float, end_s: float, rate_mps: complex) -> Attack:
    """Pull the track away at a steady rate, with the claimed velocity to match."""

    def apply(
        time: Floats, position: Complexes, velocity: Complexes
    ) -> tuple[Complexes, Complexes]:
        rate = np.where((start_s <= time) & (time < end_s), rate_mps, 0)
        return position + rate * (time - start_s), velocity + rate

    return apply
