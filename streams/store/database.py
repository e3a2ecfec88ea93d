"""The SQLite file of a data folder: its schema, its version, and the lock that keeps to one service."""

import fcntl
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from operators.errors import InputError

FILE_NAME = "sleepstream.db"
VERSION = 1
_BUSY_TIMEOUT_S = 10

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS settings (name TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS notes (key TEXT PRIMARY KEY, value TEXT, position INTEGER) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS notes_by_value ON notes (value);
CREATE INDEX IF NOT EXISTS notes_unshared ON notes (key) WHERE position IS NULL;
CREATE TABLE IF NOT EXISTS people (user TEXT PRIMARY KEY, heard REAL) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS journal (
    id INTEGER PRIMARY KEY, user TEXT NOT NULL, arrival REAL NOT NULL, events BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS snapshots (
    user TEXT NOT NULL, stage TEXT NOT NULL, data BLOB NOT NULL, PRIMARY KEY (user, stage));
CREATE TABLE IF NOT EXISTS records (
    id INTEGER PRIMARY KEY, user TEXT NOT NULL, kind TEXT NOT NULL, key TEXT NOT NULL,
    time REAL NOT NULL, stored REAL NOT NULL, body BLOB NOT NULL, UNIQUE (user, kind, time, key));
CREATE INDEX IF NOT EXISTS states_in_order ON records (user, id) WHERE kind = 'state';
CREATE TABLE IF NOT EXISTS rejections (
    id INTEGER PRIMARY KEY, user TEXT, received REAL NOT NULL, body BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS inbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT, user TEXT NOT NULL, events BLOB, receipt BLOB);
PRAGMA user_version = {VERSION};
COMMIT;
"""


class DamagedError(InputError):
    """The database cannot be trusted. The message says how to restore it."""


def connect(folder: Path, *, create: bool) -> sqlite3.Connection:
    """Open the folder's database so that a commit survives a power cut, and only its owner can read it."""
    path = folder / FILE_NAME
    try:
        if not path.exists():
            if not create:
                raise InputError(f"{folder} holds no sleepstream data; give the --data folder of serve")
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            os.close(os.open(path, os.O_CREAT, 0o600))
        db = sqlite3.connect(path, timeout=_BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False)
        try:
            _prepare(db, path)
        except BaseException:
            db.close()
            raise
    except (OSError, sqlite3.Error) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"cannot open {path}: {reason}; check --data, its owner and free space") from error
    return db


def _prepare(db: sqlite3.Connection, path: Path) -> None:
    version = db.execute("PRAGMA user_version").fetchone()[0]
    if version > VERSION:
        raise InputError(f"{path} has format {version}, newer than {VERSION}; upgrade sleepstream")
    _use_write_ahead_log(db)
    db.execute("PRAGMA synchronous = FULL")
    db.execute("PRAGMA secure_delete = ON")
    db.execute("PRAGMA temp_store = MEMORY")
    if version < VERSION:
        db.executescript(_SCHEMA)


def _use_write_ahead_log(db: sqlite3.Connection) -> None:
    # SQLite does not wait for a lock here, and `user add` may create the file together with `serve`.
    deadline = time.monotonic() + _BUSY_TIMEOUT_S
    while True:
        try:
            db.execute("PRAGMA journal_mode = WAL")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
        else:
            return


@contextmanager
def claim(folder: Path) -> Iterator[bool]:
    """Try to become the one process that runs the stages on this folder, and say whether that worked."""
    try:
        lock = os.open(folder / "serve.lock", os.O_CREAT | os.O_RDWR, 0o600)
    except OSError as error:
        raise InputError(f"cannot lock {folder}: {error.strerror}; run as the folder's owner") from error
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            claimed = True
        except BlockingIOError:
            claimed = False
        yield claimed
    finally:
        os.close(lock)
