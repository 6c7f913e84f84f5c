"""The time that a logger wrote in front of a line."""

from __future__ import annotations

import re

from gnss_pads.readers.times import Times, unix_seconds

EARLIEST_UNIX_S = 3e8  # GPS began in 1980; less is a count from elsewhere
_TAG = re.compile(r"\\(?:[^\\]*,)?c:(\d+(?:\.\d+)?)[,*\\]", re.I)
_UNIX = re.compile(r"(?<![\d.])(\d{9,19}(?:\.\d+)?)\b")


def stamp_in(prefix: str) -> float | None:
    """Return the Unix seconds in an NMEA tag block, a number or a date, if there are any."""
    if len(prefix) < 9:
        return None
    if match := _TAG.search(prefix) or _UNIX.search(prefix[:60].partition("\\")[0]):
        seconds = unix_seconds(float(match[1]))
    else:
        seconds = Times().certain(prefix[:60].strip(' \t"[]():;,>')) or 0.0
    return seconds if EARLIEST_UNIX_S < seconds < 1e10 else None
