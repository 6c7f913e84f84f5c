"""What `watch` shows a person: a line for each change, and a status line on a terminal."""

from __future__ import annotations

import shutil
import sys
import time

from gnss_pads.cli.terminal import printable
from gnss_pads.io.writers.nmea import Estimate
from gnss_pads.live.pace import usual_interval
from gnss_pads.model.outages import Outage
from gnss_pads.model.verdicts import REASONS, Verdict
from gnss_pads.nav.geodesy import distance_m
from gnss_pads.report.wording import counted, duration, length

LEAST_SILENCE_S = 5.0
SILENT_INTERVALS = 3
REMINDER_RANGE_S = (60.0, 3600.0)  # a log without a status line says ever more seldom that it lasts
_CLEAR_LINE = "\r\x1b[K"


class Status:
    """Changes go to standard output unless that is taken; everything else to standard error."""

    def __init__(self, now: float, estimate: Estimate, *, owns_output: bool) -> None:
        self._estimate = estimate
        self._changes = sys.stdout if owns_output else sys.stderr
        self._is_live = sys.stderr.isatty() and (owns_output or not sys.stdout.isatty())
        self._last: Verdict | None = None
        self._fixes = 0
        self._fixed_at, self._interval_s = now, 0.0
        self._is_silent = self._is_jammed = False
        self._line, self._told_s = "", 0.0

    def tell(self, message: str) -> None:
        self.clear()
        print(printable(f"{time.strftime('%H:%M:%S')} {message}"), file=sys.stderr, flush=True)

    def take(self, verdict: Verdict, now: float) -> None:
        last, self._last = self._last, verdict
        if self._is_silent:
            self._change(f"Fixes again after {duration(now - self._fixed_at)}.")
        if last is None or last.state != verdict.state:
            self._change(f"{verdict.state.upper()}: {_explained(verdict)}")
        if last is not None:
            self._interval_s = usual_interval(self._interval_s, now - self._fixed_at)
        self._fixes, self._fixed_at, self._is_silent = self._fixes + 1, now, False

    def refresh(self, now: float, heard_at: float, lack: str, outage: Outage | None) -> None:
        waited = now - self._fixed_at
        patience = max(LEAST_SILENCE_S, SILENT_INTERVALS * self._interval_s)
        if self._is_silent:
            patience = self._told_s + min(
                max(self._told_s, REMINDER_RANGE_S[0]), REMINDER_RANGE_S[1]
            )
        if waited > patience:
            self._is_silent, self._told_s = True, waited
            is_heard = now - heard_at < LEAST_SILENCE_S / 2 or (heard_at and not self._fixes)
            cause = lack if is_heard else "is silent"
            self._change(f"NO FIX for {duration(waited)}: the receiver {cause}.")
        is_jammed = outage is not None and outage.cause == "jamming"
        if is_jammed and not self._is_jammed:
            self._change("JAMMING: the receiver has lost its fix, and reports interference.")
        self._is_jammed = is_jammed
        if self._is_live:
            line = self._summary(waited)[: shutil.get_terminal_size().columns - 1]
            if line != self._line:
                print(_CLEAR_LINE + line, end="", file=sys.stderr, flush=True)
                self._line = line

    def clear(self) -> None:
        if self._line:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
            self._line = ""

    def _change(self, message: str) -> None:
        self.clear()
        print(printable(f"{time.strftime('%H:%M:%S')} {message}"), file=self._changes, flush=True)

    def _summary(self, waited_s: float) -> str:
        if (last := self._last) is None or self._is_silent:
            line = f"{'jammed, ' * self._is_jammed}no fix for {duration(waited_s)}"
            if last is None or "position_unknown" in last.reasons:
                return line
            if (found := self._estimate(last.time + round(waited_s))) is None:
                return line
            return f"{line} | estimated {found[0]:.5f}, {found[1]:.5f}, within {length(found[2])}"
        return f"{last.state} | {_place(last)} | {counted(self._fixes, 'fix')}"


def _place(verdict: Verdict) -> str:
    if "position_unknown" in verdict.reasons:
        return "position unknown"
    if verdict.state == "unverified":
        return f"{verdict.lat:.5f}, {verdict.lon:.5f}"
    where = f"{verdict.recovered_lat:.5f}, {verdict.recovered_lon:.5f}"
    return f"{where}, within {length(verdict.radius)}"


def _explained(verdict: Verdict) -> str:
    why = "; ".join(REASONS.get(code, code) for code in verdict.reasons)
    if not verdict.alarm or "position_unknown" in verdict.reasons:
        return f"{why or 'GNSS agrees with the other evidence'}."
    off = distance_m(verdict.lat, verdict.lon, verdict.recovered_lat, verdict.recovered_lon)
    if "either_side" in verdict.reasons:
        return f"{why}. The other side is {length(off)} away, at {_place(verdict)}."
    return f"{why}. GNSS is {length(off)} off; really at {_place(verdict)}."
