"""Judge fixes: one at a time with `Detector`, or a recording with `detect`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy, deepcopy
from dataclasses import replace
from typing import cast

from gnss_pads.api import snapshots
from gnss_pads.api.profiles import Profile, choose_profile, profile_text, start_method
from gnss_pads.api.reading import Source, is_source, recordings_in, stations_at
from gnss_pads.io.files import PathLike
from gnss_pads.methods import FIELD, positioning_for
from gnss_pads.methods.base import Feed
from gnss_pads.methods.field.method import Field
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import (
    ACCURACY_PER_SIGMA,
    ANCHOR,
    RADIUS_PER_SIGMA,
    Fix,
    Motion,
    NoFix,
    Observation,
)
from gnss_pads.model.tables import FixTable, VerdictTable
from gnss_pads.model.verdicts import Verdict
from gnss_pads.nav.positioning import Locator

BLOCK_OBSERVATIONS = 256


class Detector:
    """Judges one device's GNSS fixes as its observations arrive.

    `method` defaults to the profile's, and without a profile to the best that there is.
    `settings` changes the method's settings, such as `{"window": 20}`. `stations` is the path of
    a station table, which turns scans into positions by `positioning`. `anchor` is where a fixed
    installation stands: latitude, longitude and optionally a radius in metres.

    >>> detector = pads.Detector()
    >>> detector.update(pads.Fix(time=0.0, source="wifi", lat=59.35, lon=18.07, accuracy=30))
    >>> detector.update(pads.Fix(time=0.4, source="gnss", lat=59.35, lon=18.07)).state
    'trusted'
    """

    def __init__(
        self,
        *,
        method: str | None = None,
        profile: Profile | PathLike | None = None,
        settings: Mapping[str, float | str] | None = None,
        stations: PathLike | None = None,
        positioning: str | None = None,
        anchor: Sequence[float] | None = None,
    ) -> None:
        self._profile = chosen = choose_profile(method, profile, settings)
        self._locator = Locator(stations_at(stations), positioning_for(chosen.method, positioning))
        self._anchor = None if anchor is None else anchor_fix(anchor, chosen.method)
        self._feed = Feed(start_method(chosen), self._anchor)

    def update(self, observation: Observation) -> Verdict | None:
        """Take an observation. Return a verdict if it is a GNSS fix, else None.

        A position up to 60 s older than the newest is used at its own time; an older one is not.
        When the device's clock starts again, as after a reboot, so does the detector.
        """
        feed, converted = self._feed_for(observation), self._locator.convert(observation)
        return None if converted is None else feed.update(converted)

    def _feed_for(self, observation: Observation) -> Feed:
        if self._feed.is_after_restart(observation):
            self._feed = Feed(start_method(self._profile), self._anchor)
        return self._feed


def judge_in_blocks(
    detector: Detector, observations: Iterable[Observation | FixTable], device: str | None = None
) -> Iterator[Verdict]:
    """Yield what `update` would return, faster. It reads ahead, so it is not for a live source."""
    for each in judge_in_tables(detector, observations, device):
        yield from each if isinstance(each, VerdictTable) else [each]


def judge_in_tables(
    detector: Detector, observations: Iterable[Observation | FixTable], device: str | None
) -> Iterator[Verdict | VerdictTable]:
    """The same, with no object for each fix where the method can do without."""
    verdicts = _in_blocks(detector, _split(detector, observations))
    return verdicts if device is None else (replace(each, device=device) for each in verdicts)


def _split(
    detector: Detector, observations: Iterable[Observation | FixTable]
) -> Iterator[Observation | FixTable]:
    for each in observations:
        yield from detector._feed.split(each) if isinstance(each, FixTable) else [each]


def _in_blocks(
    detector: Detector, observations: Iterable[Observation | FixTable]
) -> Iterator[Verdict | VerdictTable]:
    for count, observation in enumerate(observations, 1):
        if isinstance(observation, FixTable):
            yield from detector._feed.collect()
            yield detector._feed.judge_table(observation)
        elif detector._feed.is_after_restart(observation):
            yield from detector._feed.collect()
            yield from filter(None, [detector.update(observation)])
        elif (converted := detector._locator.convert(observation)) is not None:
            detector._feed.take(converted)
        if count % BLOCK_OBSERVATIONS == 0:
            yield from detector._feed.collect()
    yield from detector._feed.collect()


def resume_alarm(detector: Detector, verdict: Verdict) -> None:
    """Carry on an alarm whose cause is older than all that this detector has seen."""
    if isinstance(method := detector._feed.method, Field):
        method.resume_alarm(verdict)


def fingerprint(detector: Detector) -> str:
    """Stand for the code and the options whose snapshots this detector can use."""
    return snapshots.fingerprint(profile_text(detector._profile), repr(detector._anchor))


def frozen(detector: Detector) -> bytes:
    return snapshots.freeze(detector._feed, snapshots.shared_parts(detector._profile))


def restore(detector: Detector, snapshot: bytes) -> bool:
    """Tell whether it could carry on from what `frozen` gave."""
    with suppress(ValueError):
        feed = snapshots.thaw(snapshot, snapshots.shared_parts(detector._profile))
        if isinstance(feed, Feed):
            detector._feed = feed
            return True
    return False


def estimate(
    detector: Detector, time: float, motion: Iterable[Motion] = ()
) -> tuple[float, float, float] | None:
    """Return the device's latitude, longitude and radius in an outage, from network and motion.

    Only the default method has one, and only after its first fix. No later verdict changes.
    """
    if not isinstance(detector._feed.method, Field):
        return None
    ahead = deepcopy(detector._feed)
    for block in motion:
        ahead.take(block)
    ahead.release_motion(time)
    return cast(Field, ahead.method).estimate(time)


def detect(
    source: Source | Iterable[Observation],
    *,
    method: str | None = None,
    profile: Profile | PathLike | None = None,
    settings: Mapping[str, float | str] | None = None,
    stations: PathLike | None = None,
    positioning: str | None = None,
    anchor: Sequence[float] | None = None,
) -> Iterator[Verdict]:
    """Lazily yield a verdict for each GNSS fix of a file, a data frame or some observations.

    A table's devices are judged apart, one after another.

    >>> alarm = next(each for each in pads.detect("examples/phone.txt.gz") if each.alarm)
    >>> alarm.reasons
    ('network_mismatch', 'jump')
    """
    detector = Detector(
        method=method,
        profile=profile,
        settings=settings,
        stations=stations,
        positioning=positioning,
        anchor=anchor,
    )
    if is_source(source):
        return _each_device(detector, source)
    observations = cast("Iterable[Observation]", source)
    if isinstance(observations, Sequence):
        return judge_in_blocks(detector, observations)
    return filter(None, map(detector.update, observations))


def _each_device(detector: Detector, source: Source) -> Iterator[Verdict]:
    unused = copy(detector._locator)
    for recording in recordings_in(source):
        with recording:
            entries = (each for each in recording.in_tables() if not isinstance(each, NoFix))
            yield from judge_in_blocks(detector, entries, recording.device)
        detector._feed = Feed(start_method(detector._profile), detector._anchor)
        detector._locator = copy(unused)


USUAL_RADIUS_M = 10.0
LARGEST_RADIUS_M = 1e5


def anchor_fix(anchor: Sequence[float], method: str) -> Fix:
    lat, lon, radius = checked_anchor(anchor, method)
    accuracy = max(radius, 1.0) * ACCURACY_PER_SIGMA / RADIUS_PER_SIGMA
    return Fix(time=0, source=ANCHOR, lat=lat, lon=lon, accuracy=accuracy)


def checked_anchor(anchor: Sequence[float | str], method: str) -> tuple[float, float, float]:
    """Return the latitude, longitude and radius from two or three numbers, or their texts."""
    if method != FIELD:
        raise InputError(f"only {FIELD} can use an anchor, not {method}")
    try:
        if isinstance(anchor, str) or len(anchor) not in (2, 3):
            raise ValueError("give two or three numbers")
        lat, lon, radius, *_ = (*map(float, anchor), USUAL_RADIUS_M)
        if not 0 <= radius <= LARGEST_RADIUS_M:
            raise ValueError(f"the radius must lie between 0 and {LARGEST_RADIUS_M:g} m")
        Fix(time=0, source=ANCHOR, lat=lat, lon=lon)
    except (TypeError, ValueError) as error:
        raise InputError(
            "an anchor is a latitude, a longitude and optionally a radius in metres, "
            f"such as 59.35,18.07,20: {error}"
        ) from error
    return lat, lon, radius
