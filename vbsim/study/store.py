"""A study's SQLite file. docs/running.md describes the format."""

import json
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from vbsim.errors import InputError
from vbsim.study.outcome import MEASURES, Outcome
from vbsim.study.plan import Plan, Shard

FORMAT_VERSION = 1
_APPLICATION_ID = 0x76627369  # "vbsi"
_FIT_COLUMNS = ("replicate", "error", *MEASURES)
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, started TEXT NOT NULL, shard INTEGER NOT NULL, shards INTEGER NOT NULL,
    plan TEXT NOT NULL, provenance TEXT NOT NULL, UNIQUE (started, shard));
CREATE TABLE cells (id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE);
CREATE TABLE fits (
    cell INTEGER NOT NULL, replicate INTEGER NOT NULL, error TEXT,
    {", ".join(f"{name} REAL" for name in MEASURES)},
    PRIMARY KEY (cell, replicate)) WITHOUT ROWID;
CREATE TABLE details (
    cell INTEGER NOT NULL, replicate INTEGER NOT NULL, inclusion BLOB, covered BLOB,
    PRIMARY KEY (cell, replicate));
"""
_IN_CELL = "cell = (SELECT id FROM cells WHERE key = ?)"


@dataclass(frozen=True)
class Run:
    started: str
    shard: Shard
    provenance: dict[str, Any]


class Store:
    """Safe to share among threads."""

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path, self._connection, self._lock = path, connection, threading.Lock()

    def last_plan(self) -> Plan:
        ((text,),) = self._query("SELECT plan FROM runs ORDER BY id DESC LIMIT 1")
        try:
            return Plan.from_json(text)
        except (ValueError, TypeError, KeyError) as error:
            raise _damaged(self.path, error) from None

    def runs(self) -> list[Run]:
        rows = self._query("SELECT started, shard, shards, provenance FROM runs ORDER BY id")
        return [Run(started, Shard(i, n), json.loads(facts)) for started, i, n, facts in rows]

    def fits(self, key: str, replicates: int) -> list[tuple[Any, ...]]:
        """Rows of the replicate, the error and then MEASURES."""
        query = f"SELECT {', '.join(_FIT_COLUMNS)} FROM fits WHERE {_IN_CELL} AND replicate <= ?"
        return self._query(f"{query} ORDER BY replicate", key, replicates)

    def details(self, key: str, replicates: int, column: str) -> dict[int, bytes]:
        """``column`` is inclusion or covered."""
        query = f"SELECT replicate, {column} FROM details WHERE {_IN_CELL} AND replicate <= ?"
        return dict(self._query(f"{query} AND {column} IS NOT NULL", key, replicates))

    def count(self, key: str, replicates: range) -> tuple[int, int]:
        """How many of these replicates are stored, and how many of those failed."""
        query = (
            f"SELECT COUNT(*), COUNT(error) FROM fits WHERE {_IN_CELL} "
            "AND replicate BETWEEN ? AND ? AND (replicate - ?) % ? = 0"
        )
        first, last = replicates.start, replicates.stop - 1
        return self._query(query, key, first, last, first, replicates.step)[0]

    def has(self, key: str, replicate: int, succeeded: bool) -> bool:
        query = f"SELECT error FROM fits WHERE {_IN_CELL} AND replicate = ?"
        return any(not (succeeded and error) for (error,) in self._query(query, key, replicate))

    def record_run(self, plan: Plan, shard: Shard, provenance: dict[str, Any]) -> None:
        started = datetime.now(UTC).isoformat(timespec="microseconds")
        with self._transaction() as db:
            row = (started, shard.index, shard.count, plan.to_json(), json.dumps(provenance))
            db.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?)", row)
            keys = ((key,) for _, _, key in plan.cells())
            db.executemany("INSERT OR IGNORE INTO cells (key) VALUES (?)", keys)

    def record_fit(self, key: str, replicate: int, outcome: Outcome) -> None:
        with self._transaction() as db:
            (cell,) = db.execute("SELECT id FROM cells WHERE key = ?", (key,)).fetchone()
            row = (cell, replicate, outcome.error, *map(outcome.measures.get, MEASURES))
            db.execute(f"INSERT OR REPLACE INTO fits VALUES ({', '.join('?' * len(row))})", row)
            if outcome.inclusion is not None or outcome.covered is not None:
                details = (cell, replicate, outcome.inclusion, outcome.covered)
                db.execute("INSERT OR REPLACE INTO details VALUES (?, ?, ?, ?)", details)

    def absorb(self, other: Path) -> None:
        """Add another store's runs and fits. A stored fit stays, unless it failed."""
        self._query("ATTACH ? AS other", f"{other.resolve().as_uri()}?mode=ro")
        joined = "AS t JOIN other.cells o ON t.cell = o.id JOIN main.cells c ON c.key = o.key"
        with self._transaction() as db:
            db.execute("INSERT OR IGNORE INTO main.cells (key) SELECT key FROM other.cells")
            db.execute(
                "INSERT OR REPLACE INTO main.runs SELECT NULL, started, shard, shards, plan, "
                "provenance FROM other.runs ORDER BY id"
            )
            db.execute(
                f"INSERT OR REPLACE INTO main.fits SELECT c.id, {', '.join(_FIT_COLUMNS)} "
                f"FROM other.fits {joined} WHERE NOT EXISTS (SELECT 1 FROM main.fits f "
                "WHERE f.cell = c.id AND f.replicate = t.replicate AND f.error IS NULL)"
            )
            db.execute(
                "INSERT OR IGNORE INTO main.details SELECT c.id, replicate, inclusion, covered "
                f"FROM other.details {joined}"
            )
        self._query("DETACH other")

    def _query(self, query: str, *values: Any) -> list[Any]:
        with self._lock, _explained(self.path):
            return self._connection.execute(query, values).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, _explained(self.path), self._connection:
            yield self._connection


@contextmanager
def reading(path: Path) -> Iterator[Store]:
    """A snapshot of a sound store, also while a run writes to it."""
    with ExitStack() as stack:
        with _explained(path):
            _check_header(path)
            # Only a writer can undo a transaction that a crash left half done.
            mode = "rw" if path.with_name(f"{path.name}-journal").exists() else "ro"
            connection = stack.enter_context(closing(_connect(path, mode)))
            connection.execute("BEGIN")
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise _damaged(path, " ".join(verdict.split()))
            _check_version(path, connection.execute("PRAGMA user_version").fetchone()[0])
            has_run = connection.execute("SELECT COUNT(*) FROM runs").fetchone()[0]
            if not has_run:
                raise _damaged(path, "it records no run")
        yield Store(path, connection)


@contextmanager
def writing(path: Path, first_write: Callable[[Store], None]) -> Iterator[Store]:
    """The store, under a lock that ends with this process however it ends.

    A new file gets its name only after ``first_write``, so none is ever seen half made.
    """
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        with _explained(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(path.with_suffix(".lock"), timeout=0))
            except Timeout:
                raise InputError(
                    f"{path}: another vbsim is writing to it. Wait for that, or use another --out."
                ) from None
            is_new = not path.exists()
            if is_new:
                _create(path, first_write)
            with reading(path):
                pass
            connection = stack.enter_context(closing(_connect(path, "rw")))
            # With a write-ahead log a commit is cheap, and never waits for a reader.
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = NORMAL")
        store = Store(path, connection)
        stack.callback(_fold_log, store)
        if not is_new:
            first_write(store)
        yield store


def _create(path: Path, first_write: Callable[[Store], None]) -> None:
    draft = path.with_suffix(".draft")
    for leftover in (
        draft,
        *(path.with_name(path.name + end) for end in ("-wal", "-shm", "-journal")),
    ):
        leftover.unlink(missing_ok=True)
    try:
        with closing(_connect(draft, "rwc")) as connection:
            connection.executescript(f"PRAGMA journal_mode = MEMORY; {_SCHEMA}")
            first_write(Store(path, connection))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _fold_log(store: Store) -> None:
    """Leave a single file that can be copied. If a reader is in the way, the log stays valid."""
    with suppress(InputError):
        store._query("PRAGMA busy_timeout = 2000")
        store._query("PRAGMA journal_mode = DELETE")
    with store._lock:  # no thread may be inside the connection when it closes
        store._connection.close()


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    address = f"{path.resolve().as_uri()}?mode={mode}"
    return sqlite3.connect(address, uri=True, timeout=60, check_same_thread=False)


def _check_header(path: Path) -> None:
    """Before SQLite sees the file, since even reading may leave files beside it."""
    with path.open("rb") as stream:
        header = stream.read(100)
    if (
        not header.startswith(b"SQLite format 3\0")
        or int.from_bytes(header[68:72]) != _APPLICATION_ID
    ):
        raise _damaged(path, "it is not a vbsim store")
    _check_version(path, int.from_bytes(header[60:64]))


def _check_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: a newer vbsim wrote it, in format {version}; this one reads format "
            f"{FORMAT_VERSION}. It was left untouched. Upgrade vbsim, or use another --out."
        )


def _damaged(path: Path, reason: object) -> InputError:
    return InputError(
        f"{path}: the store is damaged ({reason}). It was left untouched. "
        "Restore it from a copy, or move it away and run the study again."
    )


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
            raise _damaged(path, error) from None
        raise InputError(
            f"{path}: {getattr(error, 'strerror', None) or error}. Check that the folder can be "
            "written and the disk has room. Stored fits are safe, and the same command goes on."
        ) from None
