"""Sharing the event loop."""

import asyncio
import time

import pytest

from gnss_pads.server.scheduling import BUSY_TURN_S, Pacer


@pytest.mark.parametrize("can_wait", [False, True])
def test_only_a_job_that_can_wait_leaves_a_busy_loop_more_than_one_turn(can_wait):
    turns = []

    async def busy():
        while True:
            turns.append(time.sleep(2 * BUSY_TURN_S))
            await asyncio.sleep(0)

    async def pause():
        task = asyncio.create_task(busy())
        await Pacer(can_wait=can_wait).pause()
        task.cancel()

    asyncio.run(pause())
    assert (len(turns) > 1) == can_wait
