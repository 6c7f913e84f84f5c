"""Calls that queue for a real child, on both kinds of event loop."""

import asyncio
import operator
import os
from functools import partial

import pytest
import uvloop

from gnss_pads.server.child_process import ChildProcess
from gnss_pads.server.scheduling import awaited


@pytest.mark.parametrize("run", [asyncio.run, uvloop.run])
def test_queued_calls_are_answered_in_order_until_the_child_ends(run):
    async def answers(process, *functions):
        calls = (awaited(partial(process.call, each)) for each in functions)
        return await asyncio.wait_for(asyncio.gather(*calls, return_exceptions=True), 60)

    async def ask():
        process = ChildProcess("os")
        sizes = [1, 3_000_000, 2, 300_000]  # some are more than a pipe holds, either way
        echoes = [partial(bytes, b"x" * size) for size in sizes]
        failure, *found = await answers(process, partial(operator.truediv, 1, 0), *echoes)
        assert (type(failure), list(map(len, found))) == (ZeroDivisionError, sizes)
        lost = await answers(process, partial(os._exit, 1), os.getpid)
        lost += await answers(process, os.getpid)
        assert list(map(type, lost)) == [EOFError] * 3
        await asyncio.wait_for(process.close(), 60)

    run(ask())
