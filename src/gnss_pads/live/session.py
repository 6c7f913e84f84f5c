"""Wait on all sources, and give their observations on one clock, in the order that they count."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from queue import Empty, Queue

from gnss_pads.io.parse_report import ParseReport
from gnss_pads.io.timebase.host_clock import (
    PrimaryClock,
    RealTimeCheck,
    SecondarySource,
    is_gnss,
    steady_time,
)
from gnss_pads.live.addresses import Address
from gnss_pads.live.stream import BREATH_S, Stream
from gnss_pads.live.transports import READ_BYTES, Event, Transport
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import (
    GNSS,
    Entry,
    Fix,
    Motion,
    NoFix,
    joined_motion,
    motion_from_table,
    motion_table,
)

MOST_EVENTS = 256  # waiting; a source that is faster than the detector then waits too
MOST_BLOCK_SAMPLES = 4096  # of motion samples
IDLE_S = 0.25


def _hint(address: Address) -> str:
    return "; check the baud rate" * (address.kind == "serial")


@dataclass
class _Source:
    address: Address
    transport: Transport
    stream: Stream
    secondary: SecondarySource = field(default_factory=SecondarySource)
    real_time_check: RealTimeCheck = field(default_factory=RealTimeCheck)
    heard_at: float = 0.0
    trouble: str = ""
    bad_rows: int = 0
    notes: int = 0


class Session:
    """The first address is the receiver. `tell` hears what a person should know."""

    def __init__(self, addresses: Sequence[Address], tell: Callable[[str], None]) -> None:
        self._events: Queue[Event] = Queue(MOST_EVENTS)
        self._sources = [
            _Source(each, Transport(i, each, self._events), Stream(str(each)))
            for i, each in enumerate(addresses)
        ]
        self._tell = tell
        self._motion: list[Motion] = []
        self._unix_offset_s: float | None = None
        self._has_ended = False

    @property
    def parse_report(self) -> ParseReport:
        return self._sources[0].stream.recording.parse_report

    @property
    def heard_at(self) -> float:
        """When the receiver last sent anything, by `steady_time`."""
        return self._sources[0].heard_at

    @property
    def lack(self) -> str:
        """Why a receiver that is heard gives no fix."""
        receiver = self._sources[0]
        if not receiver.stream.has_format:
            return "sends nothing of a known format" + _hint(receiver.address)
        others = sorted(name for name, count in self.parse_report.fixes.items() if count)
        if others and GNSS not in others:
            return f"sends no GNSS position, only {', '.join(others[:3])}"
        return "sends no position"

    @property
    def waiting_motion(self) -> list[Motion]:
        return [joined_motion(self._motion)] if self._motion else []

    def warn_pilot(self, text: str, severity: int) -> None:
        receiver = self._sources[0]
        receiver.transport.reply(receiver.stream.warning(text, severity))

    def batches(self) -> Iterator[list[Entry]]:
        """Yield what has come, or nothing some times a second, until standard input ends."""
        receiver, *others = self._sources
        # What a file holds already must be there for the receiver's first fix.
        behind = {i for i, each in enumerate(others, 1) if each.transport.has_backlog}
        for each in others if behind else self._sources:
            each.transport.start()
        if receiver.address.kind == "udp":  # nothing else tells a sender that it may begin
            self._tell(f"{receiver.address}: listening")
        while not self._has_ended:
            is_recent = any(steady_time() - each.heard_at < 1 for each in self._sources)
            try:
                event = self._events.get(timeout=BREATH_S if is_recent else IDLE_S)
            except Empty:
                batch = []
            else:
                source, event = self._sources[event.source], self._with_waiting(event)
                batch = self._take(source, partial(self._parsed, source, event))
                if event.kind != "data" and event.source in behind:
                    behind.remove(event.source)
                    if not behind:
                        receiver.transport.start()
            if self._events.empty():
                for each in self._sources:
                    batch += self._take(
                        each, partial(each.stream.rest, steady_time() - each.heard_at)
                    )
            yield batch

    def remainder(self) -> list[Entry]:
        """Return the motion since the last fix."""
        motion, self._motion = self.waiting_motion, []
        return list(motion)

    def _with_waiting(self, event: Event) -> Event:
        """Join the receiver's packets that have piled up, unless their arrival is their clock."""
        waiting = self._events.queue
        if event.source == 0 and event.kind == "data" and self._sources[0].stream.has_own_clock:
            while waiting and waiting[0][:2] == event[:2] and len(event.data) < READ_BYTES:
                later = self._events.get()
                event = later._replace(data=event.data + later.data)
        return event

    def _take(self, source: _Source, parse: Callable[[], list[Entry]]) -> list[Entry]:
        try:
            observations = parse()
        except InputError as error:
            if source.address.kind in ("standard", "file"):
                raise InputError(f"{source.address}: {error}") from error
            self._tell(f"{source.address}: {error}{_hint(source.address)}")
            source.stream, source.bad_rows, observations = Stream(str(source.address)), 0, []
        parse_report = source.stream.recording.parse_report
        # Tell of the first, the tenth, and ever more seldom.
        if parse_report.bad_rows > 9 * source.bad_rows:
            source.bad_rows = parse_report.bad_rows
            self._tell(f"{source.address}: {parse_report.describe_bad_rows()}")
        for note in parse_report.notes[source.notes :]:
            self._tell(f"{source.address}: {note}")
        source.notes = len(parse_report.notes)
        return self._route(source, observations)

    def _parsed(self, source: _Source, event: Event) -> list[Entry]:
        if event.kind == "data":
            if source.trouble:
                self._tell(f"{source.address}: connected")
            source.heard_at, source.trouble = event.at, ""
            if source is not self._sources[0]:
                source.stream.recording.arrival_s = time.time() - (steady_time() - event.at)
            return source.stream.feed(event.data)
        if event.kind == "lost":
            if not source.trouble:
                self._tell(f"{source.address}: {event.cause}; trying again")
            source.trouble = event.cause
            return source.stream.interrupt()
        if event.kind == "replaced":
            return source.stream.interrupt()
        if event.kind == "ended":
            self._has_ended = source is self._sources[0]
            return source.stream.finish()
        return []

    def _route(self, source: _Source, observations: list[Entry]) -> list[Entry]:
        stream = source.stream
        if source is not self._sources[0]:
            if any(map(is_gnss, observations)):
                stream.recording.parse_report.note(
                    "Its GNSS fixes are not used; only other evidence is."
                )
            source.secondary.add(observations, source.heard_at, stream.recording.unix_offset_s)
            return []
        if not stream.has_own_clock:
            observations = source.real_time_check.kept(observations, source.heard_at)
        merged: list[Entry] = []
        for each in observations:
            if isinstance(each, NoFix) or (isinstance(each, Fix) and each.source == GNSS):
                if self._unix_offset_s is None and isinstance(each, Fix) and each.utc is not None:
                    self._unix_offset_s = each.utc - each.time
                offset_s = stream.recording.unix_offset_s or self._unix_offset_s
                lead = PrimaryClock(each.time, source.heard_at, offset_s, stream.has_own_clock)
                merged += (due for other in self._sources[1:] for due in other.secondary.due(lead))
            merged.append(each)
        return [block for each in merged for block in self._gathered(each)]

    def _gathered(self, observation: Entry) -> Iterator[Entry]:
        """Cut motion into blocks by its place in the stream alone, so that a replay cuts alike."""
        if not isinstance(observation, Motion):
            yield from (*self.remainder(), observation)
            return
        times, table = observation.time, motion_table(observation)
        while len(times):
            room = MOST_BLOCK_SAMPLES - sum(map(len, self._motion))
            self._motion.append(motion_from_table(times[:room], table[:room]))
            if len(times) >= room:
                yield from self.remainder()
            times, table = times[room:], table[room:]
