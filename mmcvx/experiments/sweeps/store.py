"""Finished trials, in one SQLite file for each version of a trial function.

Format 1, which is the file's `user_version`:
    points(id, key, settings)    `key` digests the settings and the seed; `settings` is for people
    trials(point, trial, warning)
    numbers(point, name, trial, type, shape, data)    raw bytes of NumPy `type`, in C order
A batch of trials is one transaction, so a sweep that is killed leaves whole trials or none.
"""

import json
import sqlite3
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mmcvx.experiments.sweeps.worker import Done, SweepError
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

VERSION = 1
LOCK_SECONDS = 60  # to wait for another process that is writing
# Sums are taken a block at a time, so a fixed size keeps their rounding the same for everyone.
BLOCK = 128
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS points (id INTEGER PRIMARY KEY, key TEXT UNIQUE, settings TEXT);
CREATE TABLE IF NOT EXISTS trials (
    point INTEGER, trial INTEGER, warning TEXT, PRIMARY KEY (point, trial)
);
CREATE TABLE IF NOT EXISTS numbers (
    point INTEGER, name TEXT, trial INTEGER, type TEXT, shape TEXT, data BLOB,
    PRIMARY KEY (point, name, trial)
);
PRAGMA user_version = {VERSION};
COMMIT;
"""


class Store:
    """With no `path`, a temporary file that goes when this object does."""

    def __init__(self, path: Path | None, create: bool = True) -> None:
        """Without `create`, it only reads what is stored by now."""
        self._path = path
        try:
            if path and create:
                path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path or "", timeout=LOCK_SECONDS, check_same_thread=False)
            weakref.finalize(self, self._db.close)
            (version,) = self._db.execute("PRAGMA user_version").fetchone()
            if version not in (0, VERSION):
                raise InputError(
                    f"store: expected format {VERSION}, got format {version} in {path}"
                )
            if version == 0:  # one that may not be written gets its empty tables in memory
                self._db = self._db if create else sqlite3.connect(":memory:")
                self._db.executescript(_SCHEMA)
            if not create:
                self.freeze()
        except (OSError, sqlite3.OperationalError) as error:
            raise InputError(f"store: expected a place to write, got {path}: {error}") from None
        except sqlite3.DatabaseError as error:
            raise InputError(f"store: {path} is damaged ({error}). Delete it.") from None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """One transaction, which leaves nothing behind if it fails."""
        try:
            with self._db:
                yield
        except sqlite3.DatabaseError as error:
            raise SweepError(
                f"cannot write to the store {self._path or 'in the temporary folder'}: {error}. "
                "The trials in it are whole, and the next call resumes from them."
            ) from None

    def require_writable(self) -> None:
        """So that no trial is run only to be lost."""
        with self._writing():
            self._db.execute("DELETE FROM points WHERE 0")

    def points(self, described: list[tuple[str, str]]) -> list[int]:
        """The id of each (key, settings), which is added if new."""
        with self._writing():
            known = dict(self._db.execute("SELECT key, id FROM points"))
            if new := [point for point in described if point[0] not in known]:
                self._db.executemany("INSERT OR IGNORE INTO points VALUES (NULL, ?, ?)", new)
                known = dict(self._db.execute("SELECT key, id FROM points"))
        return [known[key] for key, _ in described]

    def described(self) -> list[tuple[int, str]]:
        """Each point's id and settings, in the order in which they came."""
        return self._db.execute("SELECT id, settings FROM points ORDER BY id").fetchall()

    def counts(self) -> dict[int, tuple[int, int]]:
        """For each point that has trials: how many, and how many were asked for at least."""
        query = "SELECT point, count(*), max(trial) + 1 FROM frozen_trials GROUP BY point"
        return {point: (count, asked) for point, count, asked in self._db.execute(query)}

    def finished(self, point: int, trials: int) -> Array:
        """Which of the first `trials` are stored."""
        query = "SELECT trial FROM trials WHERE point = ? AND trial < ?"
        done = np.zeros(trials, bool)
        for (trial,) in self._db.execute(query, (point, trials)):
            done[trial] = True
        return done

    def add(self, batch: Iterable[tuple[int, Done]]) -> None:
        with self._writing():
            for point, done in batch:
                new = "INSERT OR IGNORE INTO trials VALUES (?, ?, ?)"
                if self._db.execute(new, (point, done.trial, done.warning)).rowcount:
                    rows = [
                        (point, name, done.trial, x.dtype.str, json.dumps(x.shape), x.tobytes())
                        for name, x in done.numbers.items()
                    ]
                    self._db.executemany("INSERT INTO numbers VALUES (?, ?, ?, ?, ?, ?)", rows)

    def freeze(self) -> None:
        """Read only what is stored by now, so that a later sweep cannot change a result."""
        for table in ("trials", "numbers"):
            (last,) = self._db.execute(f"SELECT ifnull(max(rowid), 0) FROM {table}").fetchone()
            rows = f"SELECT * FROM {table} WHERE rowid <= {last}"
            self._db.execute(f"CREATE TEMP VIEW frozen_{table} AS {rows}")

    def names(self, point: int, trials: int) -> list[str]:
        query = "SELECT DISTINCT name FROM frozen_numbers WHERE point = ? AND trial < ?"
        return [name for (name,) in self._db.execute(query, (point, trials))]

    def warnings(self, point: int, trials: int) -> Iterable[tuple[str, int]]:
        """Each warning, with the number of trials that gave it."""
        rows = "FROM frozen_trials WHERE point = ? AND trial < ? AND warning > ''"
        return self._db.execute(f"SELECT warning, count(*) {rows} GROUP BY 1", (point, trials))

    def blocks(self, point: int, name: str, trials: int) -> Iterator[tuple[Array, Array]]:
        """For each `BLOCK` of indices: the trials that returned `name`, and what they returned."""
        rows = "FROM frozen_numbers WHERE point = ? AND name = ? AND trial >= ? AND trial < ?"
        query = f"SELECT DISTINCT type, shape {rows}"
        if not (forms := self._db.execute(query, (point, name, 0, trials)).fetchall()):
            return
        if len(shapes := {shape for _, shape in forms}) > 1:
            raise SweepError(f"{name!r} must have one shape in every trial, got {sorted(shapes)}")
        common, shape = np.result_type(*(kind for kind, _ in forms)), json.loads(shapes.pop())
        query = f"SELECT trial, type, data {rows} ORDER BY trial"
        for first in range(0, trials, BLOCK):
            found = self._db.execute(query, (point, name, first, min(first + BLOCK, trials)))
            values = {trial: np.frombuffer(raw, kind) for trial, kind, raw in found}
            block = np.array([*values.values()], common).reshape(len(values), *shape)
            yield np.array([*values], int), block
