"""What a batch will change of its device, gathered row by row until it is committed."""

from __future__ import annotations

import math
from typing import NamedTuple

from gnss_pads.model.verdicts import State
from gnss_pads.server.dispatch import Events
from gnss_pads.server.records import StoredDevice, StoredEpisode, StoredObservation
from gnss_pads.server.worker import Outcome

LATE_EVIDENCE_S = 10.0  # an app's network position always lags a little, and is of use all the same


class Receipt(NamedTuple):
    """What became of a batch."""

    verdicts: list[bytes]  # as JSON, one for each GNSS fix
    accepted: int
    repeated: int
    states: list[State]  # of the new verdicts


class Draft:
    def __init__(
        self,
        device: StoredDevice,
        judged: StoredObservation | None,
        episode: StoredEpisode | None,
        repeats: list[bytes | None],
    ) -> None:
        """`repeats` has for each row of the batch the verdict that it got before; None if new."""
        self.judged, self.text = judged, b""  # the newest fix that was not late, and its verdict
        self.episode = episode  # while it is ongoing
        self.rows: list[StoredObservation] = []
        self.episodes: dict[int, StoredEpisode] = {}
        self.events: Events | None = None  # as for most batches
        self.earliest_late = math.inf
        self._device, self._repeats = device, repeats
        self._texts: list[bytes] = []  # of the new verdicts
        self._states: list[State] = []
        self._newest = judged.time if judged else -math.inf

    def add(self, outcomes: list[Outcome]) -> None:
        for columns, text in outcomes:
            seq = self._device.last_seq + len(self.rows) + 1
            self.rows.append(row := StoredObservation(self._device.id, seq, *columns))
            if not row.has_own_clock:  # the native API promises that no verdict is revised
                if row.state and row.time >= self._newest:
                    self._newest = row.time
                elif row.state or row.time < self._newest - LATE_EVIDENCE_S:
                    self.earliest_late = min(self.earliest_late, row.time)
            if row.state:
                self._texts.append(text)
                self._states.append(row.state)
                if not row.is_late:
                    self._follow(row)
                    self.judged, self.text = row, text

    def device(self) -> StoredDevice:
        (number, name, _, _, judged_seq), last = self._device, self.rows[-1]
        judged_seq = self.judged.seq if self.judged else judged_seq
        return StoredDevice(number, name, last.received, last.seq, judged_seq)

    def receipt(self) -> Receipt:
        texts, repeated = self._texts, len(self._repeats) - len(self.rows)
        if repeated:
            verdicts = iter(texts)
            new = (next(verdicts) if row.state else b"" for row in self.rows)
            texts = [text for e in self._repeats if (text := next(new) if e is None else e)]
        return Receipt(texts, len(self.rows), repeated, self._states)

    def _follow(self, fix: StoredObservation) -> None:
        if fix.state != (previous := self.judged.state if self.judged else None):
            self.events = self.events or Events()
            self.events.changes.append((previous, fix.verdict()))
        if fix.state == "spoofed":
            episode = self.episode or StoredEpisode.starting_at(fix)
            self.episodes[episode.first_seq] = self.episode = episode.extended(
                fix.seq, fix.verdict()
            )
        else:
            self.episode = None
