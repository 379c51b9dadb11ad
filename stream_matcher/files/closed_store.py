"""Closed instances in a scratch file, which goes when the process does."""

import sqlite3


class DiskStore:
    """The engine's `ClosedStore`. It is a cache of the journal or the stream, so nothing is synced."""

    def __init__(self) -> None:
        # SQLite takes the empty name for a private temporary file. One thread uses it at a time.
        self.database = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        self.database.execute("PRAGMA journal_mode = OFF")
        # Never committed: pages still go to the file as the cache fills, and not after each write.
        self.database.execute("BEGIN")
        self.database.execute("CREATE TABLE packed (name TEXT PRIMARY KEY, packed BLOB)")

    def get(self, name: str, /) -> bytes | None:
        row = self.database.execute("SELECT packed FROM packed WHERE name = ?", (name,)).fetchone()
        return None if row is None else bytes(row[0])

    def __setitem__(self, name: str, packed: bytes, /) -> None:
        self.database.execute("REPLACE INTO packed VALUES (?, ?)", (name, packed))

    def __delitem__(self, name: str, /) -> None:
        self.database.execute("DELETE FROM packed WHERE name = ?", (name,))

    def close(self) -> None:
        self.database.close()
