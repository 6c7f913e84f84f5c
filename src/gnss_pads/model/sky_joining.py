"""Give a GNSS fix the satellites that were reported just before it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gnss_pads.model.observations import GNSS, Fix, NoFix, Observation
from gnss_pads.model.sky import Sky, sky_from_table, sky_table

OLDEST_SKY_S = 2.0


class SkyJoiner:
    """Satellites that come alone, as a `NoFix`, wait until the next epoch shows what they are."""

    def __init__(self) -> None:
        self._time = 0.0
        self._sky: Sky | None = None

    @property
    def is_empty(self) -> bool:
        return self._sky is None

    def hold(self, time: float, sky: Sky) -> list[NoFix]:
        """Take satellites, which may be only a part of their epoch's."""
        released = [] if time == self._time else self.release()
        self._time, self._sky = time, _joined(self._sky, sky)
        return released

    def take(self, each: Observation | NoFix) -> list[Observation | NoFix]:
        """Return what is due now: any satellites that belong to no fix, then the observation."""
        if self._sky is None:
            return [each]
        if not (isinstance(each, NoFix) or (isinstance(each, Fix) and each.source == GNSS)):
            return [each]
        age = each.time - self._time
        if age == 0 or (isinstance(each, Fix) and each.sky is None and 0 < age <= OLDEST_SKY_S):
            sky, self._sky = _joined(self._sky, each.sky), None
            return [replace(each, sky=sky)]
        return [*self.release(), each]

    def release(self) -> list[NoFix]:
        sky, self._sky = self._sky, None
        return [] if sky is None else [NoFix(time=self._time, sky=sky)]


def _joined(first: Sky | None, second: Sky | None) -> Sky | None:
    if first is None or second is None:
        return first or second
    return sky_from_table(np.concatenate([sky_table(first), sky_table(second)]))
