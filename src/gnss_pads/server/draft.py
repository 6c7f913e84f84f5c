"""What a batch will change of its device, gathered row by row until it is committed."""

from __future__ import annotations

import math
from typing import NamedTuple

from gnss_pads.model.verdicts import State
from gnss_pads.server.dispatch import Events
from gnss_pads.server.records import StoredEpisode, StoredObservation

LATE_EVIDENCE_S = 10.0  # an app's network position always lags a little, and is of use all the same


class Receipt(NamedTuple):
    """What became of a batch."""

    verdicts: list[bytes]  # as JSON, one for each GNSS fix
    accepted: int
    repeated: int
    states: list[State]  # of the new verdicts


class Draft:
    def __init__(self, judged: StoredObservation | None, episode: StoredEpisode | None) -> None:
        self.judged, self.text = judged, b""  # the newest fix that was not late, and its verdict
        self.episode = episode  # while it is ongoing
        self.rows: list[StoredObservation] = []
        self.verdicts: list[bytes] = []
        self.states: list[State] = []
        self.episodes: dict[int, StoredEpisode] = {}
        self.snapshot: bytes | None = None  # of its judge, after the last row
        self.events = Events()
        self.earliest_late = math.inf
        self._newest = judged.time if judged else -math.inf

    def add(self, row: StoredObservation, text: bytes) -> None:
        """Take a new row, with its verdict as JSON if it has one."""
        self.rows.append(row)
        if not row.has_own_clock:  # the native API promises that no verdict is revised
            if row.state and row.time >= self._newest:
                self._newest = row.time
            elif row.state or row.time < self._newest - LATE_EVIDENCE_S:
                self.earliest_late = min(self.earliest_late, row.time)
        if row.state:
            self.verdicts.append(text)
            self.states.append(row.state)
            if not row.is_late:
                self._follow(row)
                self.judged, self.text = row, text

    def _follow(self, fix: StoredObservation) -> None:
        if fix.state != (previous := self.judged.state if self.judged else None):
            self.events.changes.append((previous, fix.verdict()))
        if fix.state == "spoofed":
            episode = self.episode or StoredEpisode.starting_at(fix)
            self.episodes[episode.first_seq] = self.episode = episode.extended(
                fix.seq, fix.verdict()
            )
        else:
            self.episode = None
