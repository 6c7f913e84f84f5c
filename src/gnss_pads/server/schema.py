"""The database's tables, and opening it: private, locked, and at this release's version."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from gnss_pads.io.files import describe
from gnss_pads.model.errors import InputError

APPLICATION_ID = int.from_bytes(b"PADS")
# Script n takes a database from version n to n + 1. A released script is never changed.
MIGRATIONS = (
    """
    CREATE TABLE devices (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE,
        received REAL NOT NULL,  -- like every `received`, Unix seconds by the server's clock
        last_seq INTEGER NOT NULL,
        judged_seq INTEGER NOT NULL  -- of the newest verdict that was not late, or 0
    );
    CREATE TABLE observations (
        device INTEGER NOT NULL,
        seq INTEGER NOT NULL,  -- counts from 1, in the order of judging
        received REAL NOT NULL,
        has_own_clock INTEGER NOT NULL,
        time REAL NOT NULL,  -- as it was judged
        stamp REAL NOT NULL,  -- as it was sent
        source TEXT NOT NULL,
        fields TEXT NOT NULL,  -- the other native columns, as a JSON object
        checksum INTEGER NOT NULL,  -- CRC-32 of `fields`
        state TEXT,  -- from here on, the verdict of a GNSS fix
        score REAL,
        probability REAL,
        recovered_lat REAL,
        recovered_lon REAL,
        radius REAL,
        reasons TEXT,  -- joined by semicolons
        PRIMARY KEY (device, seq)
    ) WITHOUT ROWID;
    CREATE INDEX repeats ON observations (device, stamp, checksum);
    CREATE TABLE episodes (
        device INTEGER NOT NULL,
        first_seq INTEGER NOT NULL,
        last_seq INTEGER NOT NULL,
        received REAL NOT NULL,  -- of its first fix
        start_time REAL NOT NULL,
        end_time REAL NOT NULL,
        fixes INTEGER NOT NULL,
        largest_offset REAL NOT NULL,
        reasons TEXT NOT NULL,
        PRIMARY KEY (device, first_seq)
    ) WITHOUT ROWID;
    CREATE TABLE snapshots (  -- a cache, which may be emptied at any time
        device INTEGER PRIMARY KEY,
        seq INTEGER NOT NULL,
        fingerprint TEXT NOT NULL,
        content BLOB NOT NULL
    );
    """,
    """
    CREATE TABLE alerts (  -- that have not left yet
        number INTEGER PRIMARY KEY,
        device INTEGER NOT NULL,
        id TEXT NOT NULL UNIQUE,
        target TEXT NOT NULL,  -- "webhook", or the digest of a --notify URL
        created REAL NOT NULL,
        body TEXT NOT NULL
    );
    CREATE TABLE revisions (  -- that are due, since rows have arrived late
        device INTEGER PRIMARY KEY,
        since REAL NOT NULL  -- the earliest `time` among them
    );
    """,
    """
    CREATE TABLE recent (  -- each device's newest rows, until they move to `observations`
        device INTEGER NOT NULL,
        seq INTEGER NOT NULL,
        received REAL NOT NULL,
        has_own_clock INTEGER NOT NULL,
        time REAL NOT NULL,
        stamp REAL NOT NULL,
        source TEXT NOT NULL,
        fields TEXT NOT NULL,
        checksum INTEGER NOT NULL,
        state TEXT,
        score REAL,
        probability REAL,
        recovered_lat REAL,
        recovered_lon REAL,
        radius REAL,
        reasons TEXT,
        PRIMARY KEY (device, seq)
    ) WITHOUT ROWID;
    """,
)
SCHEMA_VERSION = len(MIGRATIONS)
BUSY_S = 2.0  # how long a write waits for another program, such as a backup
# Four times SQLite's own, since the log holds the few pages of `recent` over and over.
CHECKPOINT_PAGES = 4000


@contextmanager
def opened(path: Path) -> Iterator[tuple[sqlite3.Connection, sqlite3.Connection]]:
    """Give a connection for writing and one for reading, or raise `InputError`."""
    with ExitStack() as stack:
        try:
            path = path.resolve()
            if not path.exists():
                path.touch(0o600)
            _version(path)
            stack.enter_context(closing(_lock(path)))
            for suffix in ("", "-wal", "-shm"):
                if (file := Path(f"{path}{suffix}")).exists() and file.stat().st_mode & 0o077:
                    file.chmod(0o600)
            writer = stack.enter_context(closing(_writer(path)))
            reader = stack.enter_context(closing(sqlite3.connect(path, isolation_level=None)))
        except (OSError, sqlite3.Error, InputError) as error:
            cause = describe(error) if isinstance(error, OSError) else error
            raise InputError(f"{path}: {cause}") from error
        yield writer, reader


def _version(path: Path) -> int:
    """Look without writing, and refuse what is not ours or is from a later release."""
    if not path.is_file():
        raise InputError("it is not a file")
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as connection:
        application, version, tables = connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    if application != APPLICATION_ID and (application or version or tables):
        raise InputError("it is another program's database")
    if version > SCHEMA_VERSION:
        raise InputError(
            f"the database has version {version}, which is newer than this program reads "
            f"({SCHEMA_VERSION}); upgrade gnss-pads"
        )
    return int(version)


def _lock(path: Path) -> sqlite3.Connection:
    """Keep a second server out. SQLite's lock works on every system, and ends with the process."""
    os.close(os.open(name := f"{path}-lock", os.O_CREAT | os.O_WRONLY, 0o600))
    connection = sqlite3.connect(name, timeout=0, isolation_level=None)
    try:
        connection.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.OperationalError:
        connection.close()
        raise InputError("another gnss-pads server is using it") from None
    return connection


def _writer(path: Path) -> sqlite3.Connection:
    version = _version(path)
    connection = sqlite3.connect(
        path, BUSY_S, isolation_level=None, check_same_thread=False, cached_statements=96
    )
    connection.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
        "PRAGMA secure_delete = ON; PRAGMA cache_size = -32768; PRAGMA temp_store = MEMORY;"
        f"PRAGMA wal_autocheckpoint = {CHECKPOINT_PAGES}"
    )
    if version < SCHEMA_VERSION:
        connection.executescript(
            f"BEGIN; {''.join(MIGRATIONS[version:])} PRAGMA application_id = {APPLICATION_ID};"
            f"PRAGMA user_version = {SCHEMA_VERSION}; COMMIT"
        )
    return connection
