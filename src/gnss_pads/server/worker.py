"""What runs in a child process, which holds the `Judge` of each of its devices."""

from __future__ import annotations

import gc
import logging
import pickle
import traceback
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar

from gnss_pads.api.promises import Promise, fulfil
from gnss_pads.model.outages import Outage
from gnss_pads.model.verdicts import Verdict
from gnss_pads.server.judge import Judge
from gnss_pads.server.judging import Judging
from gnss_pads.server.records import NO_VERDICT, identity_of, verdict_columns, verdict_text
from gnss_pads.server.refusals import RefusalError, worker_stopped
from gnss_pads.server.rows import Row

T = TypeVar("T")
Call: TypeAlias = tuple[Any, ...]  # the name of a method of `Judges`, and its arguments
Arrival: TypeAlias = tuple[float, str, dict[str, Any], float, bool]  # a `Row`, when, and its clock
# A `StoredObservation` but for its device and seq, and any verdict as JSON. They are made here,
# since the process that takes requests is the busier one.
Outcome: TypeAlias = tuple[tuple[Any, ...], bytes]
Judged: TypeAlias = tuple[list[Outcome], Outage | None, bytes | None]  # the last is a snapshot
_Begun: TypeAlias = list[tuple[tuple[Any, ...], Verdict | Promise | None]]

log = logging.getLogger(__name__)


class _ByDevice(dict[int, Judge]):
    def __missing__(self, device: int) -> Judge:
        """Its call was meant for the process that this one replaces."""
        raise worker_stopped()


class Judges:
    def __init__(self, judging: Judging) -> None:
        self._judging = judging
        self._judges = _ByDevice()

    def start(self, device: int, snapshot: bytes | None) -> bool:
        """Tell whether it starts from the snapshot, and not afresh."""
        thawed = None if snapshot is None else self._judging.thaw(snapshot)
        self._judges[device] = thawed or self._judging.start()
        return thawed is not None

    def start_again(self, device: int) -> None:
        """Forget all but what tells a late row from a false time."""
        clock, self._judges[device] = self._judges[device].clock, self._judging.start()
        self._judges[device].clock = clock

    def take(self, device: int, arrivals: list[Arrival], _freezes: bool) -> _Begun:
        begin, begun = self._judges[device].begin, []
        for stamp, source, fields, received, has_own_clock in arrivals:
            time, verdict = begin(row := Row(stamp, source, fields), received, has_own_clock)
            begun.append(((received, has_own_clock, time, *identity_of(row)), verdict))
        return begun

    def _finish(self, call: Call, begun: _Begun, verdicts: Iterator[Verdict | Exception]) -> Judged:
        found = [next(verdicts) if isinstance(each, Promise) else each for _, each in begun]
        outcomes = []
        for (columns, _), verdict in zip(begun, found, strict=True):
            if isinstance(verdict, Exception):
                raise verdict
            if verdict:
                outcomes.append((columns + verdict_columns(verdict), verdict_text(verdict)))
            else:
                outcomes.append((columns + NO_VERDICT, b""))
        _, device, _, freezes = call
        return outcomes, self._judges[device].outage(), self.freeze(device) if freezes else None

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
        """All rows are taken first, so that one compiled call judges them."""
        begun = [_tried(self.take, *call[1:]) if call[0] == "take" else None for call in calls]
        given = (verdict for rows in begun if isinstance(rows, list) for _, verdict in rows)
        verdicts = iter(fulfil([each for each in given if isinstance(each, Promise)]))
        return [
            _tried(self._finish, call, rows, verdicts)
            if isinstance(rows, list)
            else rows or _tried(getattr(self, call[0]), *call[1:])
            for call, rows in zip(calls, begun, strict=True)
        ]


def _tried(function: Callable[..., T], *arguments: object) -> T | Exception:
    try:
        return function(*arguments)
    except RefusalError as error:
        return error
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
