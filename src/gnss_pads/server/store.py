"""Writing to the database: one thread, and one commit for all that waited for it.

A row in `observations` costs two pages of its own, there and in the index. So single rows first
go to the small table `recent`, where devices share pages, and move on together.
"""

from __future__ import annotations

import asyncio
import logging
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain
from typing import Any, TypeAlias

from gnss_pads.server.refusals import RefusalError
from gnss_pads.server.scheduling import Rounds, Then, awaited
from gnss_pads.server.schema import SCHEMA_VERSION

Changes: TypeAlias = dict[str, list[Any]]  # whole rows, by table
Statement: TypeAlias = tuple[str, Sequence[Any]]

MOST_PARAMETERS = 4096
RETRY_AFTER_S = 10
LARGEST_REWRITE_BYTES = 50_000_000  # it takes under a second
RECENT_ROWS = 32  # a device has fewer
_MOVE_RECENT = (
    "INSERT OR ROLLBACK INTO observations SELECT * FROM recent WHERE device IN (VALUES {})",
    "DELETE FROM recent WHERE device IN (VALUES {})",
)

log = logging.getLogger(__name__)


def table_for(device: int, last_seq: int, count: int) -> str:
    """Return where so many new rows go. Devices that began together move at different times."""
    return "recent" if (device + last_seq) % RECENT_ROWS + count < RECENT_ROWS else "observations"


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

    def save(self, changes: Changes, then: Then[None]) -> None:
        """Call back in place of returning. The observations must be new."""
        self._rounds.add(changes, then)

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

    def _commit_group(self, group: list[Changes], then: Then[Sequence[None]]) -> None:
        job = partial(self._commit, self._inserts(group, new=("observations", "recent")))
        self._start(job, lambda error: then(error or [None] * len(group)))

    def _inserts(self, group: list[Changes], new: Container[str] = ()) -> list[Statement]:
        """The rows for the tables in `new` replace none."""
        tables: defaultdict[str, list[tuple[Any, ...]]] = defaultdict(list)
        for changes in group:
            for table, rows in changes.items():
                tables[table] += rows
        devices = list({row[:1] for row in tables["observations"]})
        statements = [each for sql in _MOVE_RECENT for each in self._for_rows(sql, devices)]
        for table, rows in tables.items():
            # To be able to undo a REPLACE, SQLite copies each page that it touches.
            conflict = "ROLLBACK" if table in new else "REPLACE"
            statements += self._for_rows(f"INSERT OR {conflict} INTO {table} VALUES {{}}", rows)
        return statements

    def _for_rows(self, sql: str, rows: list[tuple[Any, ...]]) -> Iterator[Statement]:
        """Many rows a statement, since the thread has to win the GIL back after each."""
        while rows:
            # With powers of two, a few prepared statements serve every count.
            count = 1 << min(len(rows), self._most_parameters // len(rows[0])).bit_length() - 1
            slots = ",".join([f"({','.join('?' * len(rows[0]))})"] * count)
            yield sql.format(slots), list(chain(*rows[:count]))
            rows = rows[count:]

    def _commit(self, statements: Sequence[Statement]) -> None:
        try:
            self._transaction(statements)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode not in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE):
                raise
            # Only a commit that succeeds starts a checkpoint, which lets the log reuse its space.
            self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
            self._transaction(statements)

    def _transaction(self, statements: Sequence[Statement]) -> None:
        try:
            self._connection.execute("BEGIN IMMEDIATE")
            for statement in statements:
                self._connection.execute(*statement)
            self._connection.execute("COMMIT")
        finally:
            if self._connection.in_transaction:
                self._connection.execute("ROLLBACK")

    async def _run(self, job: Callable[[], None]) -> None:
        await awaited(partial(self._start, job))

    def _start(self, job: Callable[[], None], then: Then[None]) -> None:
        done = asyncio.get_running_loop().run_in_executor(self._thread, job)
        done.add_done_callback(lambda _: then(self._error_of(done)))

    def _error_of(self, done: asyncio.Future[None]) -> Exception | None:
        try:
            done.result()
        except sqlite3.Error as error:
            message = f"the database cannot be written: {error}"
            if not self.is_failing:
                log.error(message)
            self.is_failing = True
            return RefusalError(503, message, RETRY_AFTER_S)
        except Exception as error:
            return error
        self.is_failing = False
        return None
