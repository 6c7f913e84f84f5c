"""Writing to the database: one thread, and one commit for all that waited for it."""

from __future__ import annotations

import asyncio
import logging
import sqlite3
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import Any, TypeAlias

from gnss_pads.server.refusals import RefusalError
from gnss_pads.server.scheduling import Rounds
from gnss_pads.server.schema import SCHEMA_VERSION

Changes: TypeAlias = Mapping[str, Sequence[tuple[Any, ...]]]  # whole rows, by table
Statement: TypeAlias = tuple[str, Sequence[Any]]

MOST_PARAMETERS = 32_000
RETRY_AFTER_S = 10
LARGEST_REWRITE_BYTES = 50_000_000  # it takes under a second

log = logging.getLogger(__name__)


class Store:
    """Each method returns once its change is on disk, or raises `RefusalError`."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._thread = ThreadPoolExecutor(1, "store")
        self._rounds: Rounds[Changes, None] = Rounds(self._commit_group)
        limit = connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER)
        self._most_parameters = min(limit, MOST_PARAMETERS)
        self.is_failing = False

    def close(self) -> None:
        self._thread.shutdown()

    async def save(self, changes: Changes) -> None:
        await self._rounds.result(changes)

    async def replace(self, deletions: Sequence[Statement], changes: Changes) -> None:
        await self.execute(*deletions, *self._inserts([changes]))

    async def execute(self, *statements: Statement) -> None:
        await self._run(lambda: self._commit(statements))

    async def probe(self) -> None:
        """Find out with a small write whether a disk that failed works again."""
        await self.execute((f"PRAGMA user_version = {SCHEMA_VERSION}", ()))

    async def scrub(self) -> None:
        """Remove the copies that deleted rows leave behind.

        The write-ahead log has them all. And a row that SQLite once moved may linger in the slack
        of its former page, which only a rewrite clears; all writes wait for that.
        """

        def truncate() -> None:
            used_bytes = self._connection.execute(
                "SELECT (page_count - freelist_count) * page_size"
                " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
            ).fetchone()[0]
            if used_bytes <= LARGEST_REWRITE_BYTES:
                self._connection.execute("VACUUM")
            if self._connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
                raise sqlite3.OperationalError("another program is reading it")

        await self._run(truncate)

    async def _commit_group(self, group: list[Changes]) -> list[None]:
        await self.execute(*self._inserts(group))
        return [None] * len(group)

    def _inserts(self, group: list[Changes]) -> list[Statement]:
        """Many rows a statement, since the thread has to win the GIL back after each."""
        statements: list[Statement] = []
        for table in dict.fromkeys(chain.from_iterable(group)):
            if rows := [row for changes in group for row in changes.get(table, ())]:
                slots = f"({','.join('?' * len(rows[0]))})"
                step = self._most_parameters // len(rows[0])
                for start in range(0, len(rows), step):
                    part = rows[start : start + step]
                    sql = f"INSERT OR REPLACE INTO {table} VALUES {','.join([slots] * len(part))}"
                    statements.append((sql, list(chain.from_iterable(part))))
        return statements

    def _commit(self, statements: Sequence[Statement]) -> None:
        try:
            self._connection.execute("BEGIN IMMEDIATE")
            for statement in statements:
                self._connection.execute(*statement)
            self._connection.execute("COMMIT")
        finally:
            if self._connection.in_transaction:
                self._connection.execute("ROLLBACK")

    async def _run(self, job: Callable[[], None]) -> None:
        try:
            await asyncio.get_running_loop().run_in_executor(self._thread, job)
        except sqlite3.Error as error:
            message = f"the database cannot be written: {error}"
            if not self.is_failing:
                log.error(message)
            self.is_failing = True
            raise RefusalError(503, message, RETRY_AFTER_S) from error
        self.is_failing = False
