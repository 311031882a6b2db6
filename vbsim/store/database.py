"""Reading and writing the rows of an open store."""

import json
import sqlite3
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from vbsim.errors import InputError
from vbsim.store.faults import damaged, explained
from vbsim.store.moving import located, seen_from
from vbsim.store.outcome import Outcome
from vbsim.store.paths import sqlite_address
from vbsim.store.plan import Plan, Shard
from vbsim.store.schema import columns, quoted, upgrade

_IN_CELL = "cell = (SELECT id FROM cells WHERE key = ?)"
_DETAILS = ("inclusion", "covered", "estimates", "ranking", "selected", "risk")
_FITS_AT_A_TIME = 20


@dataclass(frozen=True)
class Run:
    """One run of a study: when it started, its shard, and the software that it used."""

    started: str
    shard: Shard
    provenance: dict[str, Any]


class Store:
    """An open store, safe to share among threads.

    A cell is one method in one case, and is given by its key (see ``Plan.key``).
    """

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path, self._connection, self._lock = path, connection, threading.Lock()
        with explained(path):
            self._columns = {table: columns(connection, table) for table in ("fits", "details")}

    def last_plan(self) -> Plan:
        """Return the plan of the latest run."""
        return self.plans(most=1)[0]

    def plans(self, most: int = -1) -> list[Plan]:
        """Return the distinct plans that were run, the latest first. ``most`` of -1 means all."""
        rows = self._query(
            "SELECT plan FROM runs GROUP BY plan ORDER BY MAX(id) DESC LIMIT ?", most
        )
        try:
            return [located(Plan.from_json(text), self.path) for (text,) in rows]
        except (ValueError, TypeError, KeyError) as error:
            raise damaged(self.path, error) from None

    def runs(self) -> list[Run]:
        """Return every run, the earliest first."""
        rows = self._query("SELECT started, shard, shards, provenance FROM runs ORDER BY id")
        return [Run(started, Shard(i, n), json.loads(facts)) for started, i, n, facts in rows]

    def fits(self, key: str, replicates: int, wanted: Sequence[str]) -> list[tuple[Any, ...]]:
        """Rows of the replicate and then the ``wanted`` columns: metrics, or others of `fits`."""
        chosen = ", ".join(self._column("fits", name) for name in wanted)
        query = f"SELECT replicate, {chosen} FROM fits WHERE {_IN_CELL} AND replicate <= ?"
        return self._query(f"{query} ORDER BY replicate", key, replicates)

    def has_column(self, name: str) -> bool:
        """Whether the table of fits has this column."""
        return name in self._columns["fits"]

    def beyond(self, key: str, replicates: int) -> tuple[int, int]:
        """The number of the cell's fits past that replicate, and the last of them, or 0."""
        query = f"SELECT COUNT(*), IFNULL(MAX(replicate), 0) FROM fits WHERE {_IN_CELL}"
        return self._query(f"{query} AND replicate > ?", key, replicates)[0]

    def details(self, key: str, replicates: range, name: str) -> dict[int, bytes]:
        """Return one packed detail of each of the cell's fits. ``name`` is one of _DETAILS."""
        column = self._column("details", name)
        query = (
            f"SELECT replicate, {column} FROM details WHERE {_IN_CELL} "
            f"AND replicate >= ? AND replicate < ? AND {column} IS NOT NULL ORDER BY replicate"
        )
        return dict(self._query(query, key, replicates.start, replicates.stop))

    def streamed(self, key: str, replicates: int, name: str) -> Iterator[dict[int, bytes]]:
        """``details`` for a few fits at a time, since all of them may not fit in memory."""
        every = range(1, replicates + 1)
        for first in range(0, replicates, _FITS_AT_A_TIME):
            if blobs := self.details(key, every[first : first + _FITS_AT_A_TIME], name):
                yield blobs

    def having(self, key: str, *names: str, table: str = "fits") -> list[int]:
        """The cell's replicates that have a value in all these columns."""
        filled = "".join(f" AND {self._column(table, name)} IS NOT NULL" for name in names)
        rows = self._query(f"SELECT replicate FROM {table} WHERE {_IN_CELL}{filled}", key)
        return [replicate for (replicate,) in rows]

    def filled_cells(self) -> set[str]:
        """Return the keys of the cells that have at least one fit."""
        query = "SELECT key FROM cells WHERE EXISTS (SELECT 1 FROM fits WHERE cell = cells.id)"
        return {key for (key,) in self._query(query)}

    def record_run(self, plan: Plan, shard: Shard, provenance: dict[str, Any]) -> None:
        """Record the start of a run, and add its plan's cells."""
        started = datetime.now(UTC).isoformat(timespec="microseconds")
        text = seen_from(plan, self.path).to_json()
        with self._transaction() as db:
            row = (started, shard.index, shard.count, text, json.dumps(provenance))
            db.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?)", row)
            keys = ((key,) for _, _, key in plan.cells())
            db.executemany("INSERT OR IGNORE INTO cells (key) VALUES (?)", keys)

    def record_worker(self, software: Mapping[str, Any]) -> None:
        """Add to the provenance of the run in progress, unless another worker had the same."""
        with self._transaction() as db:
            run, text = db.execute("SELECT MAX(id), provenance FROM runs").fetchone()
            facts = json.loads(text)
            if software not in facts.setdefault("workers", []):
                facts["workers"].append(software)
                db.execute("UPDATE runs SET provenance = ? WHERE id = ?", (json.dumps(facts), run))

    def record_fit(self, key: str, replicate: int, outcome: Outcome) -> None:
        """Store one fit, in place of any earlier one of that cell and replicate."""
        row = {
            "error": outcome.error,
            "warning": outcome.warning,
            "stored_at": time.time(),
            "extras": json.dumps(outcome.extras, separators=(",", ":")) if outcome.extras else None,
            "set_sizes": " ".join(map(str, outcome.set_sizes)) or None,
        }
        details = {name: getattr(outcome, name) for name in _DETAILS}
        self._add_metrics(outcome.measures)
        with self._transaction() as db:
            (cell,) = db.execute("SELECT id FROM cells WHERE key = ?", (key,)).fetchone()
            place = {"cell": cell, "replicate": replicate}
            _put(db, "fits", {**place, **row, **outcome.measures})
            db.execute("DELETE FROM details WHERE cell = :cell AND replicate = :replicate", place)
            if any(blob is not None for blob in details.values()):
                _put(db, "details", place | details)

    def record_scores(self, key: str, replicate: int, scores: Mapping[str, float | str]) -> None:
        """Add metrics to a stored fit."""
        self._add_metrics(scores)
        row = {"stored_at": time.time(), **scores}
        changes = ", ".join(f"{quoted(name)} = ?" for name in row)
        with self._transaction() as db:
            query = f"UPDATE fits SET {changes} WHERE {_IN_CELL} AND replicate = ?"
            db.execute(query, (*row.values(), key, replicate))

    def forget(self, cells: Mapping[str, range]) -> None:
        """Delete these replicates of these cells, at once."""
        rows = [(key, each.start, each.step) for key, each in cells.items()]
        with self._transaction() as db:
            for table in self._columns:
                query = f"DELETE FROM {table} WHERE {_IN_CELL} AND (replicate - ?) % ? = 0"
                db.executemany(query, rows)

    def absorb(self, other: "Store") -> None:
        """Add another store's runs and fits. Of two fits a success wins, then the later one."""
        self._add_metrics(other._columns["fits"])
        file = other._query("PRAGMA database_list")[0][2]  # a copy, if its folder is read-only
        self._query("ATTACH ? AS other", sqlite_address(Path(file), "ro"))
        their_time = "t.stored_at" if "stored_at" in other._columns["fits"] else "NULL"
        with self._transaction() as db:
            db.execute("INSERT OR IGNORE INTO main.cells (key) SELECT key FROM other.cells")
            db.execute(
                "INSERT OR REPLACE INTO main.runs SELECT NULL, started, shard, shards, plan, "
                "provenance FROM other.runs ORDER BY id"
            )
            db.execute(
                "CREATE TEMP TABLE taken AS SELECT c.id AS ours, t.cell, t.replicate "
                "FROM other.fits t JOIN other.cells o ON t.cell = o.id "
                "JOIN main.cells c ON c.key = o.key WHERE NOT EXISTS (SELECT 1 FROM main.fits f "
                "WHERE f.cell = c.id AND f.replicate = t.replicate AND "
                "(f.error IS NULL, IFNULL(f.stored_at, 0)) "
                f">= (t.error IS NULL, IFNULL({their_time}, 0)))"
            )
            for table, names in other._columns.items():
                rest = ", ".join(quoted(name) for name in names if name != "cell")
                db.execute(
                    f"DELETE FROM main.{table} "
                    "WHERE (cell, replicate) IN (SELECT ours, replicate FROM taken)"
                )
                db.execute(
                    f"INSERT INTO main.{table} (cell, {rest}) SELECT ours, {rest} "
                    f"FROM taken JOIN other.{table} USING (cell, replicate)"
                )
            db.execute("DROP TABLE taken")
        self._query("DETACH other")

    def make_last(self, run: Run) -> None:
        """Make this run the latest, so that it decides what a table shows."""
        with self._transaction() as db:
            db.execute(
                "UPDATE runs SET id = (SELECT MAX(id) + 1 FROM runs) "
                "WHERE started = ? AND shard = ?",
                (run.started, run.shard.index),
            )

    def copy_to(self, path: Path, change: Callable[[Plan], Plan], last: Plan) -> None:
        """Copy the store to one file, with ``change`` applied to each run's plan.

        ``last`` first takes the place of the last run's plan.
        """
        with self._lock, explained(self.path), closing(sqlite3.connect(path)) as copy:
            self._connection.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            with copy:
                rows = copy.execute("SELECT id, plan FROM runs ORDER BY id").fetchall()
                for run, text in rows:
                    text = change(last if run == rows[-1][0] else Plan.from_json(text)).to_json()
                    copy.execute("UPDATE runs SET plan = ? WHERE id = ?", (text, run))
            upgrade(copy)  # an older release could not read the plans
            copy.execute("VACUUM")  # so that no trace of the old paths is left

    def close(self) -> bool:
        """Fold the log into the file. Returns whether the file alone now holds every fit."""
        is_whole = False
        # Under the lock, since no thread may be inside the connection when it closes.
        with self._lock, closing(self._connection) as db, suppress(sqlite3.Error):
            db.execute("PRAGMA busy_timeout = 2000")
            _, logged, folded = db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
            is_whole = logged == folded >= 0
            db.execute("PRAGMA journal_mode = DELETE")  # fails while any other connection is open
        return is_whole

    def _add_metrics(self, keys: Iterable[str]) -> None:
        """Add a column to the table of fits for each key that has none."""
        with self._lock, explained(self.path):
            known = self._columns["fits"]
            if not (new := [key for key in keys if key not in known]):
                return
            if len(known) + len(new) > self._connection.getlimit(sqlite3.SQLITE_LIMIT_COLUMN):
                raise InputError(f"{self.path}: no room for more metrics. Use another --out.")
            with self._connection as db:
                db.execute("BEGIN IMMEDIATE")
                for key in new:
                    db.execute(f"ALTER TABLE fits ADD COLUMN {quoted(key)} REAL")
            known += new

    def _column(self, table: str, name: str) -> str:
        """Return the column's quoted name for a query, or NULL if this store lacks it."""
        return quoted(name) if name in self._columns[table] else "NULL"

    def _query(self, query: str, *values: Any) -> list[Any]:
        with self._lock, explained(self.path):
            return self._connection.execute(query, values).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, explained(self.path), self._connection:
            yield self._connection


def _put(db: sqlite3.Connection, table: str, row: Mapping[str, Any]) -> None:
    names, marks = ", ".join(map(quoted, row)), ", ".join("?" * len(row))
    db.execute(f"INSERT OR REPLACE INTO {table} ({names}) VALUES ({marks})", tuple(row.values()))
