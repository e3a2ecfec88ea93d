"""Small values that all gateways share: token hashes, time zones, and what has been announced.

A note's `position` is its offset in the gateways' topic, or NULL until it has been sent there.
"""

import sqlite3
from typing import Any

import orjson


class Notes:
    """A table of JSON values by key."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def get(self, key: str) -> Any:
        """Give the value, or None."""
        row = self._db.execute("SELECT value FROM notes WHERE key = ?", (key,)).fetchone()
        return orjson.loads(row[0]) if row and row[0] is not None else None

    def under(self, prefix: str) -> dict[str, Any]:
        """Give the values whose keys start with `prefix`."""
        rows = self._db.execute(
            "SELECT key, value FROM notes WHERE key >= ?1 AND key < ?1 || x'ff' AND value IS NOT NULL",
            (prefix,),
        )
        return {key: orjson.loads(value) for key, value in rows}

    def keys_of(self, value: object) -> list[str]:
        """Give the keys that hold this value."""
        return [key for (key,) in self._db.execute("SELECT key FROM notes WHERE value = ?", (encode(value),))]

    def put(self, key: str, value: object) -> None:
        """Store a value. None removes it, leaving a marker only if other gateways have to be told."""
        if value is None:
            self._db.execute(
                "DELETE FROM notes WHERE key = ? AND NOT EXISTS (SELECT 1 FROM notes WHERE position >= 0)",
                (key,),
            )
            self._db.execute("UPDATE notes SET value = NULL, position = NULL WHERE key = ?", (key,))
        else:
            self._db.execute("REPLACE INTO notes VALUES (?, ?, NULL)", (key, encode(value)))

    def unshared(self) -> list[tuple[str, str | None]]:
        """Give the keys and encoded values that the topic has not seen."""
        return self._db.execute("SELECT key, value FROM notes WHERE position IS NULL ORDER BY key").fetchall()

    def mark_shared(self, key: str, value: str | None, position: int) -> None:
        """Record where a value went, unless it has changed again meanwhile."""
        self._db.execute("UPDATE notes SET position = ? WHERE key = ? AND value IS ?", (position, key, value))

    def adopt(self, key: str, value: object, position: int) -> None:
        """Take a value from the topic, unless ours is later there or has yet to be sent."""
        self._db.execute(
            "INSERT INTO notes VALUES (?1, ?2, ?3) ON CONFLICT (key) DO UPDATE SET value = ?2, position = ?3"
            " WHERE position < ?3",
            (key, encode(value), position),
        )

    def drop_removed(self, read_to: int) -> None:
        """Drop the markers of removals once no older value of theirs is left to read."""
        self._db.execute("DELETE FROM notes WHERE value IS NULL AND position < ?", (read_to,))

    def share_again(self) -> None:
        """Offer every value anew, to a topic that has been replaced."""
        self._db.execute("UPDATE notes SET position = NULL")


def encode(value: object) -> str | None:
    """Write a value as it is stored."""
    return None if value is None else orjson.dumps(value).decode()
