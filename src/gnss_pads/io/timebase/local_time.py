"""Local time to one that runs on evenly, through the hour that comes twice in autumn."""

from __future__ import annotations

import math
from datetime import UTC, timedelta, tzinfo
from functools import cache, lru_cache
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo, available_timezones

from gnss_pads.io.timebase.datetimes import EARLIEST_UNIX_S, LATEST_UNIX_S
from gnss_pads.model.clock import LATEST_S, LEAST_CLOCK_STEP_S, UNIX_EPOCH

if TYPE_CHECKING:
    from gnss_pads.io.parse_report import ParseReport

HOUR_S = 3600
NEARLY_AN_HOUR_S = 3300.0  # some loggers write local time and call it UTC; less is no such step

_SUMMER_TIME = (
    "Its time goes back an hour as summer time ends, so it is local time; that step was undone."
)


class LocalTime:
    """Without a named zone, a step back counts only when and where some zone has one."""

    def __init__(self, parse_report: ParseReport, zone: tzinfo = UTC) -> None:
        self._parse_report, self._zone = parse_report, zone
        self._bias_s = 0.0  # keeps the times before a zone was found as they were
        self._last: dict[str, tuple[float, float]] = {}  # a source's time as shown, and its step
        self._repeating: set[str] = set()  # the sources that are in the hour's second run
        self._newest = -math.inf

    def utc(self, shown: float, source: str, *, is_local: bool = False) -> float:
        """Take a clock's reading, counted as if it were UTC."""
        last, step = self._last.get(source, (shown, 0.0))
        self._last[source] = shown, shown - last
        least = LEAST_CLOCK_STEP_S if is_local else NEARLY_AN_HOUR_S
        is_back = step >= 0 and least < last - shown <= HOUR_S
        if not EARLIEST_UNIX_S < shown < LATEST_UNIX_S or (self._zone is UTC and not is_back):
            return shown
        is_new = (
            is_back and not isinstance(self._zone, ZoneInfo) and shown // HOUR_S == last // HOUR_S
        )
        if is_new and (zone := _zone_that_repeats(shown // HOUR_S)):
            self._bias_s = _offset(zone, shown, 0) - _offset(self._zone, shown, 0)
            self._zone = zone
            self._parse_report.note(_SUMMER_TIME)
        first, second = (shown + self._bias_s - _offset(self._zone, shown, fold) for fold in (0, 1))
        if second <= first:
            self._repeating.discard(source)
        elif is_back or abs(second - self._newest) < LATEST_S:
            self._repeating.add(source)
        self._newest = second if source in self._repeating else first
        return self._newest


def _offset(zone: tzinfo, shown: float, fold: int) -> float:
    moment = (UNIX_EPOCH + timedelta(seconds=shown)).replace(tzinfo=zone, fold=fold)
    return (moment.utcoffset() or timedelta()).total_seconds()


@lru_cache(1000)
def _zone_that_repeats(hour: float) -> ZoneInfo | None:
    middle = (hour + 0.5) * HOUR_S
    return next(
        (z for z in _zones() if _offset(z, middle, 0) - _offset(z, middle, 1) == HOUR_S), None
    )


@cache
def _zones() -> list[ZoneInfo]:
    return [ZoneInfo(name) for name in sorted(available_timezones())]
