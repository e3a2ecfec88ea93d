"""What the embedded stages recover from: snapshots, and the events accepted since they were taken."""

import sqlite3
import zlib
from collections.abc import Iterator

import orjson

from operators.types import Json


class Journal:
    """Everything is compressed, because fewer bytes written is a longer life for an SD card."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def append(self, user: str, arrival: float, events: bytes) -> int:
        """Add a JSON array of one user's events, and give the entry's number."""
        row = self._db.execute(
            "INSERT INTO journal (user, arrival, events) VALUES (?, ?, ?)", (user, arrival, _pack(events))
        )
        return row.lastrowid or 0

    def entries(self, user: str | None = None) -> Iterator[tuple[int, str, float, list[Json]]]:
        """Give each entry's number, user, arrival time and events, in order."""
        rows = self._db.execute(
            "SELECT id, user, arrival, events FROM journal WHERE ?1 IS NULL OR user = ?1 ORDER BY id", (user,)
        )
        for number, name, arrival, events in rows:
            yield number, name, arrival, orjson.loads(zlib.decompress(events))

    def clear(self) -> None:
        """Drop the events, in the transaction that saves the snapshots they led to."""
        self._db.execute("DELETE FROM journal")

    def save(self, user: str, stage: str, snapshot: bytes | None) -> None:
        """Store a stage's state for one user; None removes it."""
        if snapshot is None:
            self._db.execute("DELETE FROM snapshots WHERE user = ? AND stage = ?", (user, stage))
        else:
            self._db.execute("REPLACE INTO snapshots VALUES (?, ?, ?)", (user, stage, _pack(snapshot)))

    def snapshots(self, user: str | None = None) -> Iterator[tuple[str, str, bytes]]:
        """Give the user, stage and state of each snapshot."""
        rows = self._db.execute(
            "SELECT user, stage, data FROM snapshots WHERE ?1 IS NULL OR user = ?1", (user,)
        )
        for name, stage, data in rows:
            yield name, stage, zlib.decompress(data)

    def remove(self, user: str) -> None:
        """Drop one person's events and snapshots."""
        self._db.execute("DELETE FROM journal WHERE user = ?", (user,))
        self._db.execute("DELETE FROM snapshots WHERE user = ?", (user,))


def _pack(data: bytes) -> bytes:
    return zlib.compress(data, level=1)
