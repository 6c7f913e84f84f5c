"""A fixed installation's known position, given to the method as a position before a GNSS fix."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gnss_pads.methods.navigator import sigma_of, sigmas_of
from gnss_pads.model.observations import ANCHOR, RADIUS_PER_SIGMA, Fix
from gnss_pads.model.tables import FixTable
from gnss_pads.nav.geodesy import distance_m

ANCHOR_INTERVAL_S = 0.93


class Anchor:
    """It agrees with every fix within its radius, and pulls the others to its centre."""

    def __init__(self, centre: Fix) -> None:
        self._centre, self._sigma = centre, sigma_of(centre)
        self._given_at = -math.inf

    def before(self, fix: Fix) -> Fix | None:
        if not self._take_turn(fix.time):
            return None
        lat, lon = self._place(fix.lat, fix.lon, sigma_of(fix))
        return replace(self._centre, time=fix.time, lat=lat, lon=lon)

    def among(self, table: FixTable) -> FixTable:
        """Return the table with what `before` gives for each of its GNSS fixes."""
        gnss = np.flatnonzero(table.is_gnss)
        due = gnss[list(map(self._take_turn, table["time"][gnss].tolist()))]
        given = (each[due].tolist() for each in (table["lat"], table["lon"], sigmas_of(table)))
        lat, lon = np.reshape(list(map(self._place, *given)), (-1, 2)).T
        return table.with_positions(due, ANCHOR, lat=lat, lon=lon, accuracy=self._centre.accuracy)

    def _take_turn(self, time: float) -> bool:
        if is_due := time - self._given_at >= ANCHOR_INTERVAL_S:
            self._given_at = time
        return is_due

    def _place(self, lat: float, lon: float, sigma: float) -> tuple[float, float]:
        centre = self._centre.lat, self._centre.lon
        reach = RADIUS_PER_SIGMA * self._sigma + min(sigma, self._sigma)
        return (lat, lon) if distance_m(*centre, lat, lon) <= reach else centre
