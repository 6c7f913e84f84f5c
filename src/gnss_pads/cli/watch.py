"""`gnss-pads watch`."""

from __future__ import annotations

import math
import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass

from gnss_pads.api.detector import Detector, estimate
from gnss_pads.cli import outputs
from gnss_pads.cli.status import Status
from gnss_pads.io.files import describe
from gnss_pads.io.notifier import notifiers
from gnss_pads.io.timebase.host_clock import is_gnss, steady_time
from gnss_pads.io.writers.nmea import Sentences
from gnss_pads.io.writers.values import json_text, verdict_record
from gnss_pads.live.addresses import Address, address_of
from gnss_pads.live.announcer import Announcer
from gnss_pads.live.continuation import Continuation, News
from gnss_pads.live.outlets import outlet
from gnss_pads.live.pace import Pace
from gnss_pads.live.record import Record
from gnss_pads.live.session import Session
from gnss_pads.live.state import Saved, StateFile
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import Entry, Fix, NoFix
from gnss_pads.model.outages import OutageTracker
from gnss_pads.model.verdicts import Verdict
from gnss_pads.report.alerts import Alerts

SAVING_INTERVAL_S = 15.0  # of fixes; a change of alarm is saved at once
SHORTEST_SAVING_PAUSE_S = 0.1  # for a replay


@dataclass(frozen=True)
class Options:
    as_json: bool
    nmea_out: str | None
    max_radius: float
    record: str | None
    state: str | None
    notify: list[str]
    notify_position: bool
    warn_pilot: bool


def run(
    sources: list[str],
    detector: Detector,
    inputs: list[str],
    options: Options,
    warm_up: Callable[[], None],
) -> None:
    """`inputs` are the other files that the command has read."""
    addresses = [address_of(each) for each in sources]
    _check(addresses, inputs, options)
    warm_up()
    try:
        with ExitStack() as stack:
            watch, is_stopped = _Watch(addresses, detector, options, stack), _stop_signals()
            for batch in watch.session.batches():
                watch.take(batch)
                if is_stopped():
                    break
            else:
                _require_gnss(watch.session)
            watch.take(watch.session.remainder())
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        raise InputError(f"an output cannot be written: {describe(error)}") from error


def _check(addresses: list[Address], inputs: list[str], options: Options) -> None:
    sources, nmea_out = [each.text for each in addresses], options.nmea_out
    if len(set(sources)) < len(sources) or (nmea_out in sources and nmea_out != "-"):
        raise InputError("each source, and --nmea-out, needs an address of its own")
    if options.as_json + (nmea_out == "-") > 1 or "-" in (options.record, options.state):
        raise InputError(
            "standard output can hold --json or --nmea-out, and --record and --state need a file"
        )
    if not options.max_radius >= 0:
        raise InputError("--max-radius is a number of metres")
    if options.warn_pilot and addresses[0].kind not in ("udp", "tcp", "serial"):
        raise InputError("--warn-pilot needs MAVLink over UDP, TCP or a serial port")
    files = [each.path for each in addresses if each.kind == "file"]
    written = [(options.record, "--record"), (options.state, "--state")]
    written.append((nmea_out and address_of(nmea_out).path, "--nmea-out"))
    outputs.require_csv_name(options.record)
    outputs.refuse_overwrites(files + inputs, [(path, what) for path, what in written if path])


class _Watch:
    def __init__(
        self, addresses: list[Address], detector: Detector, options: Options, stack: ExitStack
    ) -> None:
        self._detector, self._as_json = detector, options.as_json
        targets = notifiers(options.notify)
        owns_output = not (options.as_json or options.nmea_out == "-")
        self._status = status = Status(steady_time(), self._estimate, owns_output=owns_output)
        stack.callback(status.clear)
        self.session = Session(addresses, status.tell)
        self._send = self._record = self._state = None
        if options.nmea_out is not None:
            self._send = stack.enter_context(outlet(address_of(options.nmea_out), status.tell))
        if options.record is not None:
            self._record = stack.enter_context(closing(Record(options.record)))
        if options.state is not None:
            self._state = stack.enter_context(
                closing(StateFile(options.state, detector, status.tell))
            )
        self._saved = saved = self._state.saved if self._state else Saved()
        self._continuation = Continuation(saved.mark or getattr(self._record, "mark", None))
        self._saved_at = -math.inf
        self._news, self._last = News(saved.mark), saved.verdict
        self._sentences = Sentences(options.max_radius, saved.verdict, saved.doubt_m)
        self._pace, self._outages = Pace(), OutageTracker()
        self._is_whole = True  # the detector has seen all that the mark says
        stack.callback(self._save, at_once=True)
        alerts = Alerts(socket.gethostname(), options.notify_position)
        warn = self.session.warn_pilot if options.warn_pilot else None
        self._announcer = stack.enter_context(
            closing(Announcer(saved, alerts, targets, warn, status.tell))
        )

    def take(self, batch: list[Entry]) -> None:
        start = 0
        for end, each in enumerate(batch, 1):
            if is_gnss(each) or end == len(batch):  # the state can be saved after any fix
                self._take_epoch(batch[start:end])
                start = end
        self._go_on_without_fix(self._pace.now)
        session = self.session
        self._status.refresh(steady_time(), session.heard_at, session.lack, self._outages.current())
        self._save()

    def _take_epoch(self, entries: list[Entry]) -> None:
        self._is_whole = False
        entries = self._continuation.continued(entries)
        if self._record and entries:
            self._record.append(entries)
        for entry in self._news.of(entries):
            self._outages.add(entry)
            if isinstance(entry, NoFix):
                self._pace.take(entry.time, is_fix=False)
                self._go_on_without_fix(entry.time)
            elif (verdict := self._detector.update(entry)) and isinstance(entry, Fix):
                self._give(verdict, entry)
        self._is_whole = True

    def _give(self, verdict: Verdict, fix: Fix) -> None:
        waited_s = fix.time - self._last.time if self._last else self._pace.waited_s(fix.time)
        self._announcer.take(verdict, waited_s)
        self._pace.take(fix.time, is_fix=True)
        sentences = self._sentences.of(verdict, fix) if self._send else b""
        self._last, self._is_whole = verdict, True
        self._save()
        if self._send:
            self._send(sentences)
        if self._as_json:
            print(json_text(verdict_record(verdict)), flush=True)
        self._status.take(verdict, steady_time())

    def _go_on_without_fix(self, time: float) -> None:
        if not self._pace.is_overdue(time):
            return
        outage = self._outages.current()
        is_jammed = outage is not None and outage.cause == "jamming"
        self._announcer.without_fix(self._pace.waited_s(time), is_jammed=is_jammed)
        if self._send and (data := self._sentences.without_fix(time, self._estimate)):
            self._send(data)

    def _estimate(self, time: float) -> tuple[float, float, float] | None:
        return estimate(
            self._detector, time, self._continuation.shifted(self.session.waiting_motion)
        )

    def _save(self, *, at_once: bool = False) -> None:
        if not (self._state and self._is_whole):
            return
        before, last, announcer = self._saved, self._last, self._announcer
        unsent = list(announcer.unsent.values())
        now = Saved(
            self._continuation.mark, last, self._sentences.doubt_m, announcer.outage_told, unsent
        )
        is_urgent = _alarm(before) != _alarm(now)
        is_old = (
            last and before.verdict and abs(last.time - before.verdict.time) >= SAVING_INTERVAL_S
        )
        is_due = is_old and steady_time() - self._saved_at >= SHORTEST_SAVING_PAUSE_S
        has_news = (now.outage_told, unsent) != (before.outage_told, before.unsent)
        if at_once or is_urgent or is_due or has_news:
            self._state.save(now, is_urgent=is_urgent)
            self._saved, self._saved_at = now, steady_time()


def _alarm(saved: Saved) -> bool | None:
    return saved.verdict.alarm if saved.verdict else None


def _require_gnss(session: Session) -> None:
    try:
        session.parse_report.require_gnss()
    except InputError as error:
        raise InputError(f"standard input: {error}") from error


def _stop_signals() -> Callable[[], bool]:
    """The first Ctrl-C lets the batch at hand finish, so that the record ends on a whole row."""
    heard = []

    def handle(number: int, _: object) -> None:
        heard.append(number)
        signal.signal(signal.SIGINT, signal.default_int_handler)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handle)
    return lambda: bool(heard)
