"""The station's database, SQLite or PostgreSQL: connections, locks and migrations."""

import json
import re
import secrets
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from honeywing.common.errors import InputError
from honeywing.station.db.bulk import execute_for_each
from honeywing.station.db.postgresql import Postgresql
from honeywing.station.db.schema import fleet, metadata, rounds
from honeywing.station.db.settings import Settings
from honeywing.station.db.sqlite import PREFIX, Sqlite

# The newest migration, told by the scripts' names so that an up-to-date store opens without loading Alembic.
VERSION = max(script.name[:4] for script in Path(__file__).parent.glob("migrations/versions/[0-9]*.py"))
LOCK_WAIT = 15  # seconds
SILENT_WAIT = 10  # seconds after which PostgreSQL ends a writer that says nothing, and frees its locks
_MIGRATION_LOCK = 0x486F6E6579  # any number that all stations agree on
_SQLITE_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_POSTGRESQL_DAMAGE = ("XX001", "XX002")  # data_corrupted and index_corrupted, in appendix A of its manual
_GATHERED = "gathered writes"  # a key of `Connection.info`
_CHUNK = 5000  # values in one IN (...), well within both databases' limits

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Fleet:
    """The fleet's row, as it stands in one transaction."""

    epoch: str
    round: int
    revision: int
    roster: int
    settings: Settings


_FLEET = sa.select(fleet.c.epoch, fleet.c.round, fleet.c.revision, fleet.c.roster, fleet.c.settings)
_SHARE_FLEET = _FLEET.with_for_update(read=True)
_HOLD_FLEET = _FLEET.with_for_update()


def read_fleet(connection: sa.Connection, query: sa.Executable = _FLEET) -> Fleet:
    row = connection.execute(query).one()
    return Fleet(row.epoch, row.round, row.revision, row.roster, msgspec.json.decode(row.settings, type=Settings))


class Damaged(InputError):
    """A database that cannot be opened because of what it holds."""

    def __init__(self, fault: str, advice: str = "; see `honeywing check`") -> None:
        super().__init__(fault + advice)
        self.fault = fault


class Emptied(Damaged):
    """A database that should hold a fleet holds none."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"{name} is empty, but this station has run before. Restore a backup into a new folder with "
            "`honeywing restore FILE --state NEW` (and --db for PostgreSQL). A new fleet, which every drone must join "
            "again, needs a new folder",
            advice="",
        )


class Store:
    """An open database, brought up to the current version."""

    def __init__(self, url: str, *, used: bool = False, upgrade: bool = True) -> None:
        """A `used` database must hold a fleet already. Without `upgrade`, it stays at its `version`, for a backup."""
        self._database = _database_at(url, used)
        self.engine = self._database.engine
        self.name = self._database.name
        self.is_sqlite = isinstance(self._database, Sqlite)
        self.read_only = False
        self.version = VERSION
        try:
            self._prepare(used, upgrade)
        except (sa.exc.DBAPIError, sqlite3.Error, UnicodeError, MemoryError) as error:
            self.close()
            fault = f"cannot open the database {self.name}: {cause_of(error)}"
            raise (Damaged if is_damage(error) or self._is_garbled(error) else InputError)(fault) from None
        except InputError:
            self.close()
            raise
        self.read_only = self._database.read_only

    def close(self) -> None:
        self._database.close()

    def drop_connections(self) -> None:
        """Make all that waits for a silent database fail now."""
        self._database.drop_connections()

    @contextmanager
    def reporting_faults(self) -> Iterator[None]:
        """Turn a fault of the database, or a row that cannot be read, into one message for a command's user."""
        try:
            yield
        except (sa.exc.SQLAlchemyError, msgspec.DecodeError, json.JSONDecodeError) as error:
            raise InputError(f"{self.name}: {cause_of(error)}{advice_on(error)}") from None

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """One consistent view, which holds up no writer."""
        with self.engine.connect() as connection:
            self._database.begin_read(connection)
            yield connection

    @contextmanager
    def write(self, *, alone: bool = True) -> Iterator[tuple[sa.Connection, Fleet]]:
        """One transaction, during which no round opens. Unless `alone`, PostgreSQL runs others like it at once."""
        with self._transaction() as connection:
            yield connection, read_fleet(connection, _HOLD_FLEET if alone else _SHARE_FLEET)

    @contextmanager
    def write_batch(self) -> Iterator[tuple[sa.Connection, Fleet]]:
        """As `write`, and quicker for many rows, provided that no one statement changes a large part of a table."""
        with self._transaction(batch=True) as connection:
            yield connection, read_fleet(connection, _HOLD_FLEET)

    def settings(self) -> Settings:
        with self.read() as connection:
            return read_fleet(connection).settings

    def save_settings(self, settings: Settings) -> None:
        """The open round keeps its menu and budget, but lasts no longer than the new period."""
        with self.write() as (connection, state):
            connection.execute(fleet.update().values(settings=msgspec.json.encode(settings)))
            end = rounds.c.opened_at + settings.period
            too_long = (rounds.c.number == state.round) & (rounds.c.closes_at > end)
            connection.execute(rounds.update().where(too_long).values(closes_at=end))

    @contextmanager
    def _transaction(self, *, batch: bool = False) -> Iterator[sa.Connection]:
        if self.read_only:
            raise InputError(f"{self.name} is read-only, and this needs to write to it")
        with self.engine.begin() as connection:
            if batch and isinstance(self._database, Sqlite):
                self._database.begin_batch(connection)
            else:
                self._database.begin_write(connection)
            yield connection

    @contextmanager
    def long_transaction(self) -> Iterator[sa.Connection]:
        """For a migration, a restore or a repair, which may pause for long between statements, or wait for another."""
        with self._transaction() as connection:
            if not self.is_sqlite:
                connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
                connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            yield connection

    def checkpoint(self) -> None:
        """Copy SQLite's log into its file, as far as that waits for nobody. PostgreSQL does so by itself."""
        if self.is_sqlite:
            with self.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)")

    def update_statistics(self, connection: sa.Connection) -> None:
        """After a migration or a restore. Until PostgreSQL did so by itself, each upload would scan whole tables."""
        if not self.is_sqlite:
            connection.exec_driver_sql(f"ANALYZE {', '.join(metadata.tables)}")

    def _prepare(self, used: bool, upgrade: bool) -> None:
        database, found = self._database, self._find_version()
        if used and found is None and isinstance(database, Postgresql) and database.search_path:
            database.search_path = None  # 0.1.0 ignored it, so a fleet that it made is in the default schema
            found = self._find_version()
        if used and found is None:
            raise Emptied(self.name)
        if found is not None and not re.fullmatch(r"\d{4}", str(found)):
            raise Damaged(f"{self.name} has lost its version")
        if found is not None and found > VERSION:
            raise InputError(f"{self.name} has format {found}, from a newer Honeywing; this one reads {VERSION}")
        with self.read() as connection:
            if found is not None and connection.scalar(sa.select(fleet.c.id)) is None:
                raise Emptied(self.name)
            if upgrade and isinstance(database, Postgresql):
                database.check_encoding(connection)
        if not upgrade:
            self.version = found or VERSION
        elif found != VERSION:
            if isinstance(database, Sqlite) and database.read_only:
                database.work_on_a_copy()
            self._migrate()

    def _is_garbled(self, error: Exception) -> bool:
        """Damage to SQLite's header or its list of tables shows as a plain error, or as text that is not UTF-8."""
        original = getattr(error, "orig", None) or error
        return self.is_sqlite and getattr(original, "sqlite_errorcode", sqlite3.SQLITE_ERROR) == sqlite3.SQLITE_ERROR

    def _find_version(self) -> str | None:
        with self.read() as connection:
            return _version(connection)

    def _migrate(self) -> None:
        from honeywing.station.db import migrations  # Alembic is slow to load, and seldom needed

        with self.long_transaction() as connection:
            if not self.is_sqlite:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            found = _version(connection)
            if found is not None and not migrations.is_known(found):
                raise InputError(f"{self.name} has format {found}, which this Honeywing does not know")
            migrations.upgrade(connection)
            if found is None:
                first = {"id": 1, "epoch": new_epoch(), "round": 0, "revision": 0, "roster": 0}
                connection.execute(fleet.insert().values(**first, settings=msgspec.json.encode(Settings())))
            else:
                self.update_statistics(connection)


def new_epoch() -> str:
    return secrets.token_hex(4)


def cause_of(error: Exception) -> str:
    """A database's own words for a fault, without the statement and its values, which may hold secrets."""
    return str(getattr(error, "orig", None) or error).strip().partition("\n")[0] or repr(error)


def is_damage(error: BaseException) -> bool:
    """Whether the database says that its own files are damaged."""
    original = getattr(error, "orig", None) or error
    code = getattr(original, "sqlite_errorcode", 0) & 0xFF  # the rest is the extended code
    return code in _SQLITE_DAMAGE or getattr(original, "sqlstate", None) in _POSTGRESQL_DAMAGE


def advice_on(error: BaseException) -> str:
    """To follow `cause_of`."""
    unreadable = isinstance(error, msgspec.DecodeError | json.JSONDecodeError)
    return "; see `honeywing check`" if unreadable or is_damage(error) else ""


def write_rows(connection: sa.Connection, statement: sa.Executable, rows: Sequence[Mapping[str, Any]]) -> None:
    """Run a statement once for each row: now, or inside `gathered_writes` at its end. Build the statement only once."""
    if not rows:
        return
    if (gathered := connection.info.get(_GATHERED)) is not None:
        gathered.setdefault((statement, tuple(rows[0])), []).extend(rows)
    else:
        execute_for_each(connection, statement, rows)


@contextmanager
def gathered_writes(connection: sa.Connection) -> Iterator[None]:
    """Hold back what `write_rows`, `insert_new` and `upsert` write, and send each statement's rows together at the end.

    The statements run in the order of their first use. Until then, no query sees their rows.
    """
    gathered: dict[tuple[sa.Executable, tuple[str, ...]], list[Mapping[str, Any]]] = {}
    info = connection.info
    info[_GATHERED] = gathered
    try:
        yield
    finally:
        del info[_GATHERED]
    for (statement, _), rows in gathered.items():
        write_rows(connection, statement, rows)


def insert_new(connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert the rows that are not there yet."""
    write_rows(connection, _on_conflict(connection.dialect.name, table, (), None), rows)


def upsert(
    connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]], *keys: str, newer: str | None = None
) -> None:
    """Insert rows in place of any with the same keys; with `newer`, only where that column has grown."""
    write_rows(connection, _on_conflict(connection.dialect.name, table, keys, newer), rows)


@cache  # building one of these costs more than running it
def _on_conflict(dialect: str, table: sa.Table, keys: tuple[str, ...], newer: str | None) -> sa.Executable:
    statement = sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)
    if not keys:
        return statement.on_conflict_do_nothing()
    changes = {
        each.name: statement.excluded[each.name] for each in table.c if not each.primary_key and each.name not in keys
    }
    condition = statement.excluded[newer] > table.c[newer] if newer else None
    return statement.on_conflict_do_update(index_elements=keys, set_=changes, where=condition)


def chunks(values: Sequence[T]) -> Iterator[Sequence[T]]:
    """Slices short enough for one IN (...)."""
    return (values[start : start + _CHUNK] for start in range(0, len(values), _CHUNK))


def _version(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    version: str | None = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    return version


def _database_at(url: str, used: bool) -> Sqlite | Postgresql:
    if not url.startswith(PREFIX):
        return Postgresql(url, LOCK_WAIT, SILENT_WAIT)
    path = Path(url.removeprefix(PREFIX))
    if used and not path.exists():
        raise Damaged(f"{path} is missing: restore the station from a backup", advice="")
    if used and not path.stat().st_size:  # SQLite would write to it, and delete the log beside it
        raise Emptied(str(path))
    return Sqlite(path, LOCK_WAIT)
