"""Long jobs on the event loop give way to other requests.

Threads would not do better: these jobs hold the GIL, and the loop would wait for it after every
system call.
"""

from __future__ import annotations

import asyncio
from time import perf_counter

SLICE_S = 0.002  # a short request needs about five turns of the loop


class Pacer:
    """Use as `if pacer.is_due(): await pacer.pause()`, which costs little in a tight loop."""

    def __init__(self) -> None:
        self._until = perf_counter() + SLICE_S

    def is_due(self) -> bool:
        return perf_counter() > self._until

    async def pause(self) -> None:
        await asyncio.sleep(0)
        self._until = perf_counter() + SLICE_S
