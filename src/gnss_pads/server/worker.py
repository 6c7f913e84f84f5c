"""What runs in a child process, which holds the `Judge` of each of its devices."""

from __future__ import annotations

import gc
import logging
import pickle
import traceback
from typing import Any, TypeAlias

from gnss_pads.api.promises import Promise, fulfil
from gnss_pads.model.outages import Outage
from gnss_pads.model.verdicts import Verdict
from gnss_pads.server.judge import Judge
from gnss_pads.server.judging import Judging
from gnss_pads.server.records import verdict_columns, verdict_text
from gnss_pads.server.rows import Row

Call: TypeAlias = tuple[Any, ...]  # the name of a method of `Judges`, and its arguments
Arrival: TypeAlias = tuple[float, str, dict[str, Any], float, bool]  # a `Row`, when, and its clock
# A row's time, and its verdict as columns and as JSON: the server is spared an object for each.
Outcome: TypeAlias = tuple[float, tuple[Any, ...], bytes]

log = logging.getLogger(__name__)


class Judges:
    def __init__(self, judging: Judging) -> None:
        self._judging = judging
        self._judges: dict[int, Judge] = {}
        self._begun: list[list[Any]] = []

    def start(self, device: int, snapshot: bytes | None) -> bool:
        """Tell whether it starts from the snapshot, and not afresh."""
        thawed = None if snapshot is None else self._judging.thaw(snapshot)
        self._judges[device] = thawed or self._judging.start()
        return thawed is not None

    def start_again(self, device: int) -> None:
        """Forget all but what tells a late row from a false time."""
        clock, self._judges[device] = self._judges[device].clock, self._judging.start()
        self._judges[device].clock = clock

    def take(self, device: int, arrivals: list[Arrival]) -> list[Any]:
        """Take one or more. `_finish` makes an `Outcome` of each."""
        begin = self._judges[device].begin
        begun = [begin(Row(*each[:3]), *each[3:]) for each in arrivals]
        self._begun.append(begun)
        return begun

    def _finish(self) -> None:
        """A device that fails gets its error in place of the first outcome."""
        calls, self._begun = self._begun, []
        open_ = [verdict for each in calls for _, verdict in each if isinstance(verdict, Promise)]
        verdicts = iter(fulfil(open_))
        for begun in calls:
            for i, (time, given) in enumerate(begun):
                found = next(verdicts) if isinstance(given, Promise) else given
                if isinstance(found, Verdict):
                    begun[i] = time, verdict_columns(found), verdict_text(found)
                else:
                    begun[i] = time, (), b""
                    begun[0] = found or begun[0]

    def outage(self, device: int) -> Outage | None:
        return self._judges[device].outage()

    def resume_alarm(self, device: int, verdict: Verdict) -> None:
        self._judges[device].resume_alarm(verdict)

    def freeze(self, device: int) -> bytes | None:
        try:
            return self._judging.freeze(self._judges[device])
        except (
            TypeError,
            RecursionError,
            pickle.PicklingError,
        ) as error:  # a cache must not cost a batch
            log.warning("a restart will be slower: %s", error)
            return None

    def forget(self, device: int) -> None:
        self._judges.pop(device, None)

    def answer(self, calls: list[Call]) -> list[object]:
        """All rows come first, so that one compiled call judges them."""
        taken = [self._outcome(call) if call[0] == "take" else None for call in calls]
        self._finish()
        return [found or self._outcome(call) for found, call in zip(taken, calls, strict=True)]

    def _outcome(self, call: Call) -> object:
        try:
            return getattr(self, call[0])(*call[1:])
        except Exception:  # one device's trouble is no other's
            return RuntimeError(traceback.format_exc())


_judges: Judges


def start(*options: Any) -> str:
    """Compile the kernels, and return the fingerprint of the code and the options."""
    global _judges
    judging = Judging(*options)
    judging.warm_up()
    gc.freeze()
    _judges = Judges(judging)
    return judging.fingerprint


def answer(calls: list[Call]) -> list[object]:
    return _judges.answer(calls)
