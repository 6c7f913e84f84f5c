"""A device's rows lie in two tables, and readers see one history."""

import asyncio
import sqlite3
from contextlib import closing
from functools import partial

import pytest

from gnss_pads.server import schema
from gnss_pads.server.history import SKETCH, History
from gnss_pads.server.records import StoredObservation, identity_of
from gnss_pads.server.rows import Row
from gnss_pads.server.scheduling import awaited
from gnss_pads.server.store import RECENT_ROWS, Store, table_for


def stored(device, seq):
    row = Row(float(seq), "gnss" if seq % 2 else "wifi", {"lat": 1.0, "lon": 2.0})
    state = "trusted" if seq % 2 else None
    return StoredObservation(device, seq, 100.0 + seq, True, row.stamp, *identity_of(row), state)


async def answers(history, device, last):
    rows = [each async for each in history.observations(device, 0, last)]
    return (
        rows,
        [each.seq async for each in history.observations(device, 1, last, SKETCH)],
        history.observation(device, last),
        history.copies(device, identity_of(rows[-1].row())),
        (history.first_seq(device), history.highest_stamp(device)),
        (history.last_expired(device, 100.0 + last), history.first_seq_since(device, last - 1)),
        (await history.before_fixes(device, last, 3, 99), history.time_before(device, last, 2)),
        history.has_source(device, "wifi", last - 1, last),
    )


@pytest.mark.parametrize("size", [1, 2, 35])
def test_each_query_answers_as_if_from_one_table_and_scans_neither(tmp_path, size):
    async def compare():
        for last in range(size, 71, size):
            rows = [stored(7, seq + 1) for seq in range(last - size, last)]
            await awaited(partial(split.save, {table_for(7, last - size, size): rows}))
            await awaited(partial(whole.save, {"observations": rows}))
            assert await answers(History(reader), 7, last) == await answers(History(other), 7, last)
            counts.append(writer.execute("SELECT count(*) FROM recent").fetchone()[0])

    with (
        schema.opened(tmp_path / "split.db") as (writer, reader),
        schema.opened(tmp_path / "whole.db") as (other_writer, other),
        closing(Store(writer)) as split,
        closing(Store(other_writer)) as whole,
        closing(sqlite3.connect(tmp_path / "split.db")) as planner,
    ):
        counts, queries = [], set()
        reader.set_trace_callback(queries.add)
        asyncio.run(compare())
        steps = {step[-1] for q in queries for step in planner.execute(f"EXPLAIN QUERY PLAN {q}")}
    assert max(counts) == (RECENT_ROWS - size if size < RECENT_ROWS else 0)
    assert any(step.startswith("SEARCH") for step in steps)
    assert not [step for step in steps if step.startswith("SCAN")]
