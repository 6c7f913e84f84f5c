"""A receiver's messages gathered into one fix an epoch, with the instruments' readings between."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from gnss_pads.io.receiver.epoch import Epoch
from gnss_pads.io.receiver.no_fixes import NoFixes
from gnss_pads.io.receiver.satellites import mean_cn0
from gnss_pads.io.recording import Recording
from gnss_pads.io.rows import Rows
from gnss_pads.io.timebase.datetimes import nearest_day
from gnss_pads.io.timebase.row_clock import StampedClock
from gnss_pads.model.observations import GNSS

MOST_LATE = 10  # messages in a row; a multiplexer passes some on late
SWITCH_S = 5.0  # of one receiver's silence, before another takes over
SWITCH_READINGS = 10  # the same for instruments
MOST_READINGS = 50_000  # between two fixes; beyond that, every other one is dropped
UNCOUNTED_EPOCHS = 100  # with too few satellites, and none with more: the talker counts none
LONG_GAP_S = 10.0
SAME_PLACE_DEG, SAME_FIX_DEG = 5e-6, 1e-4  # half a metre, and ten
MOST_VOID_KINDS = 50
_VERTICAL = ("climb", "vertical_accuracy", "vdop")
_WEAK = "positions from under three satellites"


@dataclass(frozen=True, slots=True)
class _Reading:
    line: int
    stamp: float | None
    columns: dict[str, float]


class Epochs:
    """`complete` may add to an epoch as it closes. With `repeats`, one message comes in parts.

    `open` is the fix that is being gathered. An epoch without a position never takes its place.
    """

    def __init__(
        self,
        recording: Recording,
        complete: Callable[[Epoch], None],
        rows: Rows | None = None,
        *,
        repeats: bool = False,
    ) -> None:
        self._repeats = repeats
        self._recording, self._parse_report, self._complete = (
            recording,
            recording.parse_report,
            complete,
        )
        self._rows = rows or Rows(recording)
        self._clock = StampedClock()
        self.open: Epoch | None = None
        self._closed: Epoch | None = None
        self._no_fixes = NoFixes(self._rows)
        self._void: Epoch | None = None  # the latest epoch, if that had no position
        self._is_void_open = False
        self._void_kinds: set[str] = set()  # since the last position
        self._datum: str | None = None
        self._late = 0
        self._weak: list[Epoch] | None = []  # None once there has been a firm one
        self._takes_weak = self._counts_satellites = False
        self._receiver: str | None = None
        self._rival_since = math.nan
        self._instruments: dict[str, tuple[str, int]] = {}  # by quantity, with readings missed
        self._readings: list[_Reading] = []
        self._time: float | None = None  # of the last fix, as is the stamp
        self._stamp: float | None = None

    def is_in_use(self, receiver: str, reported: float | None, *, preferred: bool = False) -> bool:
        """Follow one receiver at a time: two antennas would make a track that jumps about."""
        now = reported or 0.0
        if self._receiver in (None, receiver) or preferred or now - self._rival_since > SWITCH_S:
            if self._receiver != receiver:
                self.close()
            self._receiver, self._rival_since = receiver, math.nan
            return True
        if not now >= self._rival_since:
            self._rival_since = now
        self._parse_report.pass_over("positions of a second receiver", 1)
        return False

    def forget_receiver(self) -> None:
        self._receiver = None

    def locate(
        self,
        kind: str,
        line: int,
        reported: float | None,
        stamp: float | None,
        place: tuple[float, float],
        digits: int = 0,
    ) -> Epoch | None:
        """Return the epoch that a position joins, or None if that has closed.

        Of several positions in an epoch, those with the most digits count.
        """
        epoch = self.open
        self._void_kinds.clear()
        latest = epoch or self._closed
        stamp = stamp or self._recording.arrival_s
        if latest is None or not self._belongs(latest, kind, reported, place):
            is_other_kind = latest is not None and kind not in latest.places
            is_earlier = latest and reported and latest.reported and reported < latest.reported
            self._late = self._late + 1 if is_other_kind and is_earlier else 0
            if 0 < self._late <= MOST_LATE:
                return None
            epoch = Epoch(line, reported, stamp)
            if self._void and self._is_void_open and _joins(self._void, kind, reported):
                epoch.sky, self._is_void_open = self._void.sky, False  # its messages disagree
            self.close()
            self.open, self._void = epoch, None
        elif epoch is None:
            return None
        epoch.places.setdefault(kind, place)
        if reported is not None:
            epoch.reported = reported
        if epoch.stamp is None:
            epoch.stamp = stamp
        if digits > epoch.digits:
            epoch.finest, epoch.digits = {}, digits
        if digits == epoch.digits:
            epoch.finest[kind] = place
            epoch.place = _middle(list(epoch.finest.values())) if len(epoch.finest) > 2 else place
        return epoch

    def miss(
        self, kind: str, line: int, reported: float | None, stamp: float | None
    ) -> Epoch | None:
        """Return the epoch that a message without a position joins, if any.

        A talker that never has a position, among others that do, shows no outage.
        """
        if (fix := self.open or self._closed) is not None and self._void is None:
            is_lost = kind in fix.places or kind in self._void_kinds
            if len(self._void_kinds) < MOST_VOID_KINDS:
                self._void_kinds.add(kind)
            if not is_lost or is_same_time_of_day(reported, fix.reported):
                return None
        if self._void is None or not _joins(self._void, kind, reported):
            self.close()
            self._void = Epoch(line, reported, stamp or self._recording.arrival_s)
            self._is_void_open = True
        if len(self._void.voids) < MOST_VOID_KINDS:
            self._void.voids.add(kind)
        return self._void if self._is_void_open else None

    def sense(self, instrument: str, line: int, stamp: float | None, **given: float | None) -> None:
        """Take an instrument's reading. Of two that measure one thing, the steadier is followed."""
        columns = {}
        for name, value in given.items():
            if value is not None:
                chosen, missed = self._instruments.get(name, (instrument, 0))
                if chosen == instrument or missed >= SWITCH_READINGS:
                    self._instruments[name], columns[name] = (instrument, 0), value
                else:
                    self._instruments[name] = chosen, missed + 1
        stamp = stamp or self._recording.arrival_s
        if columns and stamp and not (self.open or self._closed):  # there may never be a fix
            self._rows.motion(line, stamp, **columns)
        elif columns:
            if len(self._readings) >= MOST_READINGS:
                del self._readings[1 : MOST_READINGS // 2 : 2]
            self._readings.append(_Reading(line, stamp, columns))

    def close(self) -> None:
        if self._void is not None and self._is_void_open:
            self._is_void_open = False
            self._complete(self._void)
            self._hold(self._void)
        epoch, self.open = self.open, None
        if epoch is None or epoch.place is None:
            return
        earlier, self._closed = self._closed, epoch
        self._counts_satellites |= bool(epoch.counted)
        is_held = (
            self._counts_satellites
            and epoch.counted == 0
            and earlier
            and earlier.place == epoch.place
        )
        if is_held or (epoch.is_reckoned and not epoch.has_quality):
            kind = "positions repeated without satellites" if is_held else "dead-reckoned positions"
            self._parse_report.pass_over(kind, 1)
            self._hold(epoch)
            return
        self._complete(epoch)
        if epoch.is_firm or self._takes_weak:
            self._parse_report.pass_over(_WEAK, len(self._weak or ()))
            weak, self._weak = self._weak, None
            for each in weak or ():
                self._hold(each)
            self._emit(epoch)
        elif self._weak is None:
            self._parse_report.pass_over(_WEAK, 1)
            self._hold(epoch)
        else:
            self._weak.append(epoch)
            if len(self._weak) >= UNCOUNTED_EPOCHS:
                self._take_weak()

    def add_steady(self, epochs: pl.DataFrame, datum: str) -> None:
        """Take sound, unstamped fixes like the one just closed, with `reported` for their time."""
        times = [self._clock.time(each, None) for each in epochs["reported"].to_list()]
        fixes = epochs.drop("reported").with_columns(time=pl.Series(times), source=pl.lit(GNSS))
        self._rows.fixes(fixes if self._datum == datum else fixes.drop("altitude"))

    def _hold(self, epoch: Epoch) -> None:
        """Take an epoch that gives no fix."""
        epoch.values["cn0"] = mean_cn0(epoch.sky)
        is_live = self._recording.is_live and not self._weak
        self._no_fixes.hold(epoch, self._clock.usual_interval, is_live=is_live)

    def flush(self) -> None:
        self._rows.flush()

    def finish(self) -> None:
        self.close()
        self._take_weak()
        self._no_fixes.release(self._clock.usual_interval)
        if self._time is None and self._readings:
            self._parse_report.note(
                "Its instruments' readings are of no use without fixes or stamps."
            )
            self._readings = []
        self._release(len(self._readings), (self._time or 0.0) + self._clock.usual_interval)
        self.flush()

    def _take_weak(self) -> None:
        for epoch in self._weak or ():
            self._emit(epoch)
        self._weak, self._takes_weak = None, True

    def _emit(self, epoch: Epoch) -> None:
        assert epoch.place is not None
        if epoch.reported is None and epoch.stamp is None and self._time is not None:
            self._parse_report.note("Fixes that state no time were taken to be a second apart.")
        time = self._clock.time(epoch.reported, epoch.stamp)
        if self._time is None and epoch.stamp is None and not epoch.values.get("utc"):
            self._recording.midnight_s = epoch.reported and time - epoch.reported
        if self._readings:
            self._release(sum(reading.line < epoch.line for reading in self._readings), time)
        self._no_fixes.before_fix(epoch, time, self._clock.usual_interval)
        self._choose_height(epoch)
        (lat, lon), flags, sky = epoch.place, sorted(epoch.flags), epoch.sky
        self._rows.fix(
            epoch.line, time, lat, lon, source=GNSS, sky=sky, flags=flags, **epoch.values
        )
        self._time, self._stamp = time, epoch.stamp

    def _choose_height(self, epoch: Epoch) -> None:
        """Keep to the first datum: sea level and the ellipsoid are up to 100 m apart."""
        if epoch.is_2d:
            epoch.values |= dict.fromkeys(_VERTICAL)
        elif epoch.heights:
            self._datum = self._datum or next(iter(epoch.heights))
            epoch.values["altitude"] = epoch.heights.get(self._datum)

    def _belongs(
        self, epoch: Epoch, kind: str, reported: float | None, place: tuple[float, float]
    ) -> bool:
        """A message that comes again with a new position starts an epoch, whatever its time."""
        if (earlier := epoch.places.get(kind)) is None:
            if reported is None or epoch.reported is None:
                return True
            # The date may come only with this message.
            return is_same_time_of_day(reported, epoch.reported)
        if reported is None or epoch.reported is None:
            return self._repeats and place == epoch.place and epoch is self.open
        reach = SAME_FIX_DEG if self._repeats else SAME_PLACE_DEG
        return _is_same(reported, epoch.reported) and math.dist(earlier, place) < reach

    def _release(self, count: int, until: float) -> None:
        """Spread readings evenly from the last fix to the next, or in a gap by their stamps."""
        readings, self._readings = self._readings[:count], self._readings[count:]
        if (since := self._time) is None:
            since = until - self._clock.usual_interval
            readings = list({tuple(each.columns): each for each in readings}.values())
        for i, reading in enumerate(readings, start=1):
            time = since + (until - since) * i / (len(readings) + 1)
            if until - since > LONG_GAP_S and reading.stamp and self._stamp:
                time = min(max(since + reading.stamp - self._stamp, since), until)
            self._rows.motion(reading.line, round(time, 6), **reading.columns)


def _middle(places: list[tuple[float, float]]) -> tuple[float, float]:
    """A plotter puts its newest position into each message, under the same whole second."""
    return min(reversed(places), key=lambda place: sum(math.dist(place, each) for each in places))


def _joins(void: Epoch, kind: str, reported: float | None) -> bool:
    if reported is None or void.reported is None:
        return kind not in void.voids
    return is_same_time_of_day(reported, void.reported)


def is_same_time_of_day(time: float | None, other: float | None) -> bool:
    if time == other:
        return time is not None
    return time is not None and other is not None and _is_same(nearest_day(time, other), other)


def _is_same(time: float | None, other: float | None) -> bool:
    return time is not None and other is not None and abs(time - other) < 0.0075
