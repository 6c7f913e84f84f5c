"""Local workers for `evaluate`. joblib can send them a class that a notebook defined."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from gnss_pads.batch.workers import Call, Lost

ATTEMPTS = 3


class Pool:
    def __init__(self, jobs: int | None) -> None:
        self._jobs = jobs or -1

    def run(self, calls: Iterable[Call]) -> Iterator[tuple[int, Any]]:
        from joblib import Parallel, delayed
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        # joblib replaces a worker that has grown, as by compiling. No work is lost.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs", module="joblib")
        left, failures = {call.key: call for call in calls}, 0
        while left and failures < ATTEMPTS:
            parallel = Parallel(self._jobs, return_as="generator_unordered", batch_size=1)
            try:
                for key, result in parallel([delayed(_keyed)(call) for call in left.values()]):
                    del left[key]
                    failures = 0
                    yield key, result
            except TerminatedWorkerError:  # one worker's death ends them all
                failures += 1
        yield from ((key, Lost()) for key in left)

    def close(self) -> None:
        """joblib keeps its idle workers for the next call, and ends them itself."""


def _keyed(call: Call) -> tuple[int, Any]:
    return call.key, call.function()
