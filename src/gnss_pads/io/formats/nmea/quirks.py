"""What a boat's bus does that no single sentence shows."""

from __future__ import annotations

from collections import Counter, deque

TAKEOVER_SENTENCES = 3
UNDER_WAY_MPS, STOPPING_READINGS = 1.0, 5  # no boat loses that much way so soon


class Talkers:
    """Two satellite talkers that send the same sentence may be two receivers. The first counts.

    A receiver also changes its talker, from GP to GN, so the other takes over when it is alone.
    """

    def __init__(self) -> None:
        self._talker = ""
        self._kinds: set[str] = set()
        self._alone: Counter[str] = Counter()

    def is_rival(self, address: str) -> bool:
        talker, kind = address[:2], address[2:]
        if talker != self._talker and self._talker:
            if kind not in self._kinds:
                return False
            self._alone[address] += 1
            if self._alone[address] < TAKEOVER_SENTENCES:
                return True
            self._kinds = set()
        self._talker = talker
        self._kinds.add(kind)
        if self._alone:
            self._alone = Counter({key: n for key, n in self._alone.items() if key[2:] != kind})
        return False


class SpeedLog:
    """Weed stops a paddle wheel dead, and it then reads exactly zero until it is freed."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=STOPPING_READINGS)

    def is_fouled(self, speed: float) -> bool:
        if speed == 0 and max(self._recent, default=0.0) > UNDER_WAY_MPS:
            return True
        self._recent.append(abs(speed))
        return False
