"""Judge fixes: one at a time with `Detector`, or a recording with `detect`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from gnss_pads.files import PathLike
from gnss_pads.methods.base import Feed
from gnss_pads.observations import Observation
from gnss_pads.profiles import Profile, choose_profile, start_method
from gnss_pads.sources import Source, observations_of
from gnss_pads.verdicts import Verdict


class Detector:
    """Judges one device's GNSS fixes as its observations arrive.

    `method` defaults to the profile's, and without a profile to the best that there is.
    `settings` changes the method's settings, such as `{"window": 20}`.
    """

    def __init__(
        self,
        *,
        method: str | None = None,
        profile: Profile | PathLike | None = None,
        settings: Mapping[str, float | str] | None = None,
    ) -> None:
        self._feed = Feed(start_method(choose_profile(method, profile, settings)))

    def update(self, observation: Observation) -> Verdict | None:
        """Take an observation. Return a verdict if it is a GNSS fix, else None.

        A position up to 60 s older than the newest is used at its own time; an older one is not.
        """
        return self._feed.update(observation)


def detect(
    source: Source | Iterable[Observation],
    *,
    method: str | None = None,
    profile: Profile | PathLike | None = None,
    settings: Mapping[str, float | str] | None = None,
) -> Iterator[Verdict]:
    """Lazily yield a verdict for each GNSS fix of a file, a data frame or some observations."""
    feed = Feed(start_method(choose_profile(method, profile, settings)))
    return feed.run(observations_of(source))
