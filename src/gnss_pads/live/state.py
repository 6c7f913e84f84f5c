"""`--state`: what `watch` needs to carry on after a restart or a power cut.

The file is JSON with a checksum. Its snapshot of the detector is used only by the code and options
that made it. Any other release carries on from the last verdict.
"""

from __future__ import annotations

import base64
import json
import time
import zlib
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from gnss_pads.api.detector import Detector, fingerprint, frozen, restore, resume_alarm
from gnss_pads.io.digests import digest
from gnss_pads.io.files import describe, remove_drafts, replacing
from gnss_pads.io.outbox import Message
from gnss_pads.live.continuation import Mark
from gnss_pads.model.amounts import duration
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import GNSS, Fix
from gnss_pads.model.verdicts import Verdict

STATE_FORMAT, STATE_VERSION = "gnss-pads watch state", 1
OLDEST_STATE_S = 6 * 3600.0  # by then the device may be anywhere, and the attack another
LARGEST_STATE_BYTES = 1 << 24
LONGEST_SYNC_WAIT_S = 0.1


@dataclass
class Saved:
    mark: Mark | None = None
    verdict: Verdict | None = None  # the last
    doubt_m: float = 0.0  # see `io.writers.nmea`
    outage_told: bool = False
    unsent: list[Message] = field(default_factory=list)


class StateFile:
    """A thread writes it, since a memory card can take a second to sync."""

    def __init__(self, path: str, detector: Detector, tell: Callable[[str], None]) -> None:
        self._path, self._detector, self._tell = path, detector, tell
        self._fingerprint = fingerprint(detector)
        self.saved = self._loaded()
        remove_drafts([path])
        self._write(self._text(self.saved))
        self._thread, self._writing = ThreadPoolExecutor(1, "state"), Future[None]()
        self._is_failing = False

    def save(self, saved: Saved, *, is_urgent: bool) -> None:
        """An urgent state is waited for, briefly, so that a restart knows what was announced."""
        self._writing.cancel()  # if it has not begun
        self._writing = self._thread.submit(self._try_writing, self._text(saved))
        if is_urgent:
            wait([self._writing], LONGEST_SYNC_WAIT_S)

    def close(self) -> None:
        self._thread.shutdown()

    def _try_writing(self, text: str) -> None:
        was_failing, self._is_failing = self._is_failing, False
        try:
            self._write(text)
        except InputError as error:
            self._is_failing = True
            if not was_failing:
                self._tell(f"{error}; a restart would not carry on")

    def _write(self, text: str) -> None:
        with suppress(OSError):  # it holds a position, and a draft takes this mode
            Path(self._path).touch(0o600)
        with replacing(self._path) as file:
            file.write(text)

    def _text(self, saved: Saved) -> str:
        state = vars(saved) | {
            "verdict": saved.verdict and asdict(replace(saved.verdict, utc=None)),
            "fingerprint": self._fingerprint,
            "detector": base64.b64encode(zlib.compress(frozen(self._detector))).decode(),
        }
        opening = {"format": STATE_FORMAT, "version": STATE_VERSION}
        return json.dumps(opening | {"checksum": digest(state), "state": state}) + "\n"

    def _loaded(self) -> Saved:
        try:
            with Path(self._path).open("rb") as file:
                content = file.read(LARGEST_STATE_BYTES)
        except FileNotFoundError:
            return Saved()
        except OSError as error:
            raise InputError(f"{self._path}: {describe(error)}") from error
        try:
            return self._restored(json.loads(content))
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, RecursionError, zlib.error):
            # It may be some other file, named by mistake.
            where = ""
            if content:
                with suppress(OSError):
                    where = f", and is kept as {Path(self._path).replace(f'{self._path}.damaged')}"
            self._tell(f"{self._path}: the state is damaged{where}; starting afresh")
            return Saved()

    def _restored(self, document: Any) -> Saved:
        if document["format"] == STATE_FORMAT and document["version"] > STATE_VERSION:
            raise InputError(f"{self._path}: it is from a newer release; upgrade gnss-pads")
        if digest(state := document["state"]) != document["checksum"]:
            raise ValueError
        unsent = [Message(*each) for each in state["unsent"]]
        if not state["mark"] or not state["verdict"]:
            return Saved(outage_told=state["outage_told"], unsent=unsent)
        mark, verdict = Mark(*state["mark"]), Verdict(**state["verdict"])
        verdict = replace(verdict, reasons=tuple(verdict.reasons))
        if (age := time.time() - mark.host_time) > OLDEST_STATE_S:
            self._tell(f"{self._path}: the state is stale, {duration(age)} old; starting afresh")
            return Saved(unsent=unsent)
        snapshot = zlib.decompress(base64.b64decode(state["detector"]))
        if not (state["fingerprint"] == self._fingerprint and restore(self._detector, snapshot)):
            last = Fix(time=mark.time, source=GNSS, utc=mark.utc, lat=verdict.lat, lon=verdict.lon)
            self._detector.update(last)
            if verdict.alarm:
                resume_alarm(self._detector, verdict)
        self._tell(f"{self._path}: carrying on from a fix that was {verdict.state}")
        return Saved(mark, verdict, state["doubt_m"], state["outage_told"], unsent)
