"""How this server judges: the options that all its devices share."""

from __future__ import annotations

import zlib

from gnss_pads.api.profiles import Profile, profile_text
from gnss_pads.api.snapshots import fingerprint, freeze, shared_parts, thaw
from gnss_pads.api.warm_up import warm_up
from gnss_pads.io.stations import Stations
from gnss_pads.methods import positioning_for
from gnss_pads.nav.positioning import Locator
from gnss_pads.server.judge import Judge


class Judging:
    def __init__(
        self, profile: Profile, stations: Stations | None = None, positioning: str | None = None
    ) -> None:
        self.options = profile, stations, positioning
        self.profile, self._stations = profile, stations
        self._positioning = positioning_for(profile.method, positioning)
        self._shared = [*shared_parts(profile), stations]

    @property
    def fingerprint(self) -> str:
        # A snapshot holds no station, so it stays good when only the table's rows change.
        options = profile_text(self.profile), self._positioning, self._stations is None
        return fingerprint(*options)

    def start(self) -> Judge:
        return Judge(self.profile, self._stations, self._positioning)

    def locator(self) -> Locator:
        return Locator(self._stations, self._positioning)

    def freeze(self, judge: Judge) -> bytes:
        return zlib.compress(freeze(judge, self._shared), level=1)

    def thaw(self, snapshot: bytes) -> Judge | None:
        """Return None if the snapshot is damaged."""
        try:
            judge = thaw(zlib.decompress(snapshot), self._shared)
        except (ValueError, zlib.error):
            return None
        return judge if isinstance(judge, Judge) else None

    def warm_up(self) -> None:
        warm_up(self.profile, None if self._stations is None else self._positioning)
