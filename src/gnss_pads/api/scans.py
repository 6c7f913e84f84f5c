"""Turn the scans of one recording after another into positions, with one station table."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from gnss_pads.io.recording import Progress, Recording
from gnss_pads.io.stations import load_stations
from gnss_pads.methods import positioning_for
from gnss_pads.model.observations import NoFix, Observation
from gnss_pads.model.outages import Outage, OutageTracker
from gnss_pads.model.tables import FixTable, Watched
from gnss_pads.nav.positioning import Locator


class Scans:
    def __init__(self, method: str, path: str | None, positioning: str | None) -> None:
        self._positioning = positioning_for(method, positioning)
        self._stations = None if path is None else load_stations(path)
        self.warning = ""
        if self._stations is not None and self._stations.parse_report.bad_rows:
            self.warning = f"{path}: {self._stations.parse_report.describe_bad_rows()}"

    def located(
        self,
        recording: Recording,
        advance: Progress,
        outages: list[Outage] | None = None,
        without_fix: Callable[[NoFix], None] | None = None,
    ) -> Iterator[Observation]:
        """Yield the observations with positions in place of scans, and count them."""
        return self._located(recording, recording.with_no_fix(advance), outages, without_fix)

    def in_tables(
        self, recording: Recording, advance: Progress, outages: list[Outage]
    ) -> Iterator[Observation | FixTable]:
        return self._located(recording, recording.in_tables(advance), outages, None)

    def _located(
        self,
        recording: Recording,
        rows: Iterable[Watched | NoFix],
        outages: list[Outage] | None,
        without_fix: Callable[[NoFix], None] | None,
    ) -> Iterator[Watched]:
        locator = Locator(self._stations, self._positioning)
        for each in OutageTracker().passing(rows, [] if outages is None else outages, without_fix):
            if isinstance(each, FixTable):
                yield each
            elif (converted := locator.convert(each)) is not None:
                yield converted
        recording.parse_report.located_scans = locator.positions
        recording.parse_report.unknown_readings = locator.unknown_readings
