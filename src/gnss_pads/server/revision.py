"""Judge stored rows again: to rebuild a judge, or in order of time once some have come late."""

from __future__ import annotations

from dataclasses import dataclass, field

from gnss_pads.model.observations import GNSS
from gnss_pads.model.verdicts import Verdict
from gnss_pads.server.detectors import Detectors, cost
from gnss_pads.server.history import STRETCH, History
from gnss_pads.server.records import NO_VERDICT, StoredDevice, StoredEpisode, StoredObservation
from gnss_pads.server.scheduling import Pacer

# Without a snapshot, replay so many fixes, counted back from the start of an ongoing episode.
REPLAYED_FIXES, MOST_REPLAYED_FIXES, MOST_REPLAYED_ROWS = 600, 7200, 500_000
_VERDICT = -len(NO_VERDICT)  # where its columns begin


async def replay(
    device: StoredDevice, ongoing: StoredEpisode | None, history: History, detectors: Detectors
) -> float:
    """Bring the device's judge to its last row. Return the cost of the rows since its snapshot."""
    snapshot, last = history.snapshot(device.id, detectors.fingerprint(device.id)), device.last_seq
    if await detectors.start(device.id, snapshot.content if snapshot else None) and snapshot:
        after = snapshot.seq
    else:
        fixes = min(REPLAYED_FIXES + (ongoing.fixes if ongoing else 0), MOST_REPLAYED_FIXES)
        after = await history.before_fixes(device.id, last, fixes, MOST_REPLAYED_ROWS)
    work = 0.0
    for start in range(after, last, STRETCH):
        stored = history.observations(device.id, start, min(start + STRETCH, last))
        arrivals = [(*each.row(), each.received, each.has_own_clock) async for each in stored]
        work += sum(map(cost, arrivals))
        await detectors.take(device.id, arrivals)
    return work


@dataclass
class Revision:
    replaced: list[StoredEpisode]
    newest: StoredObservation | None = None
    changed: list[StoredObservation] = field(default_factory=list)
    episodes: list[tuple[StoredEpisode, Verdict, Verdict]] = field(default_factory=list)

    @property
    def found(self) -> list[tuple[Verdict, Verdict]]:
        """The first and last verdict of each episode that is over, and of which no one knew."""
        return [
            (first, last)
            for episode, first, last in self.episodes
            if self.newest and episode.last_seq != self.newest.seq
            if not any(
                e.start_time <= last.time and first.time <= e.end_time for e in self.replaced
            )
        ]


async def revised(
    device: StoredDevice, since: float, history: History, detectors: Detectors
) -> Revision | None:
    """The device's judge is left as after the same rows in order. Return None for too many."""
    # An episode that reaches the last fix before them may go on among them.
    replaced = history.episodes_since(device.id, history.time_before(device.id, since, 1))
    since = min([since, *(each.start_time for each in replaced)])
    start = history.time_before(device.id, since, REPLAYED_FIXES)
    # A replay that began within an attack would take the false track for the true one.
    if (under_way := history.episodes_since(device.id, start)) and under_way[0].start_time <= start:
        start = history.time_before(device.id, under_way[0].start_time, REPLAYED_FIXES)
    after = history.first_seq_since(device.id, start) - 1
    if device.last_seq - after > MOST_REPLAYED_ROWS:
        return None
    stored = history.observations(device.id, after, device.last_seq)
    rows = [each async for each in stored if each.time >= start]
    rows.sort(key=lambda each: (each.time, each.source == GNSS))

    await detectors.start_again(device.id)
    revision, was_alarm, pacer = Revision(replaced), False, Pacer()
    for at in range(0, len(rows), STRETCH):
        part = rows[at : at + STRETCH]
        arrivals = [(*each.row()._replace(stamp=each.time), each.received, True) for each in part]
        outcomes = await detectors.take(device.id, arrivals)
        for each, (columns, verdict) in zip(part, outcomes, strict=True):
            if verdict and each.time >= since:
                judged = StoredObservation._make(each[:_VERDICT] + columns[_VERDICT:])
                revision.changed += [judged] * (judged != each)
                _add(revision, judged, continues=was_alarm)
                was_alarm = judged.state == "spoofed"
            if pacer.is_due():
                await pacer.pause()
    return revision


def _add(revision: Revision, row: StoredObservation, *, continues: bool) -> None:
    revision.newest = row
    if row.state == "spoofed":
        verdict = row.verdict()
        episode = StoredEpisode.starting_at(row)
        episode, first, _ = revision.episodes.pop() if continues else (episode, verdict, verdict)
        revision.episodes.append((episode.extended(row.seq, verdict), first, verdict))
