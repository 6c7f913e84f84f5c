"""Network positions against the GNSS fixes nearest in time, whether or not a verdict used them."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

from gnss_pads.model.observations import ASSUMED_SIGMA_M, GNSS, Fix, is_independent, source_kind
from gnss_pads.nav.geodesy import distance_m

FAR_ACCURACIES, LEAST_FAR_M = 10.0, 1000.0
TRAVEL_MPS = 100.0  # nothing that hears a network is faster
MOST_WAITING = 1000


@dataclass
class NetworkCheck:
    """A verdict knows only what came before its fix. The summary knows the rest too."""

    heard: int = 0
    far: int = 0
    far_after_last_fix: int = 0
    largest_m: float = 0.0
    _gnss: Fix | None = None
    _waiting: deque[Fix] = field(default_factory=lambda: deque(maxlen=MOST_WAITING))

    def add(self, fix: Fix) -> None:
        if fix.source == GNSS:
            self._gnss, self.far_after_last_fix = fix, 0
            while self._waiting:
                self._is_far(self._waiting.pop(), fix)
        elif is_independent(fix.source) and "mock" not in fix.flags and (fix.lat or fix.lon):
            self.heard += 1
            if self._gnss and self._is_far(fix, self._gnss):
                self.far_after_last_fix += 1
            else:
                self._waiting.append(fix)

    def _is_far(self, network: Fix, gnss: Fix) -> bool:
        accuracy = network.accuracy or ASSUMED_SIGMA_M[source_kind(network.source)]
        reach = max(FAR_ACCURACIES * accuracy, LEAST_FAR_M) + TRAVEL_MPS * abs(
            network.time - gnss.time
        )
        if (distance := distance_m(network.lat, network.lon, gnss.lat, gnss.lon)) <= reach:
            return False
        self.far, self.largest_m = self.far + 1, max(self.largest_m, distance)
        return True
