"""Sharing the event loop."""

import asyncio
import time

import pytest

from gnss_pads.server.scheduling import BUSY_TURN_S, Pacer, Rounds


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


def test_a_full_round_is_queued_at_once_and_the_rest_waits_for_all_before_it():
    rounds, told, failure = [], [], OSError()

    async def send():
        queue = Rounds(lambda jobs, then: rounds.append((jobs, then)), most_jobs=3)
        queue.add(0, told.append)
        await asyncio.sleep(0.01)
        for job in range(1, 6):
            queue.add(job, told.append)
        assert [jobs for jobs, _ in rounds] == [[0], [1, 2, 3]]
        rounds[0][1](["lone"])
        await asyncio.sleep(0.01)
        assert len(rounds) == 2
        rounds[1][1](failure)
        assert rounds[2][0] == [4, 5]
        rounds[2][1](["fourth", "fifth"])

    asyncio.run(send())
    assert told == ["lone", failure, failure, failure, "fourth", "fifth"]


def test_a_round_that_cannot_start_tells_its_jobs_and_so_does_the_next():
    async def send():
        queue = Rounds(lambda jobs, _: 1 / 0)
        for job in range(2):
            with pytest.raises(ZeroDivisionError):
                await asyncio.wait_for(queue.result(job), 60)

    asyncio.run(send())
