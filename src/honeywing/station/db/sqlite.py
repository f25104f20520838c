"""Connecting to a SQLite file, also one on a read-only mount."""

import contextlib
import os
import shutil
import sqlite3
import tempfile
from pathlib import Path
from typing import Any

import sqlalchemy as sa

PREFIX = "sqlite:///"  # the rest of such a URL is a path, whatever it holds
CACHE_KIB = 8192  # of each connection: room for the pages that one batch of uploads changes
LOG_PAGES = 16_000  # 63 MiB: the log holds a round's uploads, so that it is copied back after the deadline


class Sqlite:
    def __init__(self, path: Path, lock_wait: float) -> None:
        self.name = str(path)
        self.read_only = path.exists() and not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK))
        self._path = path
        self._lock_wait = lock_wait
        self._copy: tempfile.TemporaryDirectory[str] | None = None
        if not path.exists():  # made here so that only its owner reads it; the log and index files take the same mode
            os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
        self.engine = sa.create_engine(
            "sqlite://",
            creator=self._connect,
            poolclass=sa.QueuePool,
            pool_size=8,
            pool_use_lifo=True,  # a connection's cache is void once another has written
            hide_parameters=True,
        )

    def begin_read(self, connection: sa.Connection) -> None:
        connection.exec_driver_sql("BEGIN")

    def begin_write(self, connection: sa.Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    def begin_batch(self, connection: sa.Connection) -> None:
        """For a transaction whose statements each change a few dozen rows.

        SQLite copies every page that such a statement changes, in case the statement fails, and by default to a file.
        It chooses the place at BEGIN, so these copies stay in memory while large sorts still go to the disk.
        """
        connection.exec_driver_sql("PRAGMA temp_store=MEMORY")
        try:
            self.begin_write(connection)
        finally:
            connection.exec_driver_sql("PRAGMA temp_store=DEFAULT")

    def work_on_a_copy(self) -> None:
        """From here on, use a temporary copy of a read-only file, so that it can be migrated."""
        if self._copy is None:
            copy = tempfile.TemporaryDirectory(prefix="honeywing-")
            target = Path(copy.name) / self._path.name
            with contextlib.closing(self._connect()) as source, contextlib.closing(sqlite3.connect(target)) as made:
                source.backup(made)
            self.engine.dispose()
            self._copy, self._path = copy, target

    def drop_connections(self) -> None:
        """A file has no connection that could fall silent."""

    def close(self) -> None:
        self.engine.dispose()
        if self._copy is not None:
            self._copy.cleanup()

    def _connect(self) -> sqlite3.Connection:
        if self.read_only and self._copy is None:
            return self._connect_read_only()
        connection = self._open("mode=rw")
        connection.execute("PRAGMA journal_mode=WAL")
        connection.execute("PRAGMA synchronous=FULL")  # a receipt must outlive a power cut
        connection.execute(f"PRAGMA wal_autocheckpoint={LOG_PAGES}")
        connection.execute(f"PRAGMA cache_size=-{CACHE_KIB}")
        return connection

    def _connect_read_only(self) -> sqlite3.Connection:
        """The three cases of https://sqlite.org/wal.html#read_only_databases."""
        log, index = (Path(f"{self._path}-{suffix}") for suffix in ("wal", "shm"))
        if log.exists() and index.exists():  # a station runs, or was killed
            return self._open("mode=ro")
        if not log.exists():  # it stopped cleanly, so the file holds everything
            return self._open("immutable=1")
        self._copy = tempfile.TemporaryDirectory(prefix="honeywing-")  # reading the log takes a new index
        for file in (self._path, log):
            shutil.copyfile(file, Path(self._copy.name) / file.name)
        self._path = Path(self._copy.name) / self._path.name
        return self._connect()

    def _open(self, mode: str) -> sqlite3.Connection:
        options: dict[str, Any] = {"isolation_level": None, "check_same_thread": False}  # Store says BEGIN itself
        connection: sqlite3.Connection = sqlite3.connect(
            f"{self._path.absolute().as_uri()}?{mode}", self._lock_wait, uri=True, **options
        )
        return connection
