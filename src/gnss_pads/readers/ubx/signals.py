"""What a receiver says of its signals: their strength, and whether it suspects an attack.

Lists of satellites are parsed by hand, because pyubx2 needs 2 to 8 ms for each. So is MON-RF,
whose blocks come in more than the one size that pyubx2 knows.
"""

from __future__ import annotations

import statistics
from typing import Any

# In every message 0 is unknown, 1 is healthy, and 2 and 3 are degrees of warning.
LEAST_WARNING = 2
_FIRST_ENTRY = 8
# An entry's size, where its C/N0 is, and the byte and bit that say it is used.
SATELLITE_LISTS = {
    "NAV-SAT": (12, 2, 8, 1 << 3),
    "NAV-SVINFO": (12, 4, 2, 1 << 0),
    "NAV-SIG": (16, 6, 10, 1 << 3),
}
_STATES = {"spoofDetState": "spoofing", "spoofingState": "spoofing", "jammingState": "jamming"}


def mean_cn0(name: str, payload: bytes) -> float | None:
    size, cn0_at, flags_at, is_used = SATELLITE_LISTS[name]
    cn0s, flags = (payload[_FIRST_ENTRY + at :: size] for at in (cn0_at, flags_at))
    used = [cn0 for cn0, flag in zip(cn0s, flags, strict=False) if cn0 and flag & is_used]
    return round(statistics.fmean(used), 2) if used else None


def warnings(message: Any) -> set[str]:
    """Return the flags that a NAV-STATUS, SEC-SIG or MON-HW raises."""
    return {flag for state, flag in _STATES.items() if getattr(message, state, 0) >= LEAST_WARNING}


def band_warnings(payload: bytes) -> set[str]:
    """Return the flags that a MON-RF raises, in any band."""
    size = (len(payload) - 4) // payload[1] if len(payload) > 4 and payload[1] else 0
    is_jammed = size and any(flags & 3 >= LEAST_WARNING for flags in payload[5::size])
    return {"jamming"} if is_jammed else set()
