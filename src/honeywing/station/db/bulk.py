"""Running one statement for many rows, as a single statement.

A driver's `executemany` runs it once a row. PostgreSQL then parses and plans each, and SQLite hands the interpreter to
another thread at each. So the plain forms of INSERT and UPDATE are rewritten here to take all rows at once. Any other
statement runs as it is, and the result is the same either way.
"""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import Any, Protocol

import msgspec
import sqlalchemy as sa
from sqlalchemy.sql.compiler import SQLCompiler

Row = Mapping[str, Any]
_Targets = tuple[Callable[[Row], object], ...]  # each names a row of the table, which one statement changes only once

_SQLITE_ROWS_AT_ONCE = 50  # each count of rows is a statement of its own to SQLite's cache
_CACHED_STATEMENTS = 256

# As SQLAlchemy writes a statement for psycopg.
_PARAMETER = re.compile(r"%\((\w+)\)s")
_VALUE = r"%\(\w+\)s(?:::[\w ]+?)?"
_EQUALITY = rf'[\w."]+ = {_VALUE}'
_INSERT = re.compile(rf"(INSERT INTO \S+ \([^()]+\)) VALUES \(({_VALUE}(?:, {_VALUE})*)\)( ON CONFLICT .+)?", re.DOTALL)
_UPDATE = re.compile(rf"(UPDATE \S+ SET (?:(?! FROM ).)+) WHERE ({_EQUALITY}(?: AND {_EQUALITY})*)")
# And for SQLite.
_SQLITE_UPDATE = re.compile(r'(UPDATE \S+ SET (?:(?! FROM ).)+) WHERE ([\w."]+ = \?(?: AND [\w."]+ = \?)*)')


class _Plan(Protocol):
    def run(self, connection: sa.Connection, rows: Sequence[Row]) -> bool:
        """False, with nothing done, if these rows must be written one by one."""


def execute_for_each(connection: sa.Connection, statement: sa.Executable, rows: Sequence[Row]) -> None:
    """All rows have the same keys."""
    plan = _plan(connection.dialect, statement, tuple(rows[0]))
    if plan is None or not plan.run(connection, rows):
        connection.execute(statement, rows)


@dataclass(frozen=True, slots=True)
class _FromValues:
    """A SQLite statement that reads its rows from one VALUES (...), (...), ..."""

    head: str
    group: str
    tail: str
    values_of: Callable[[Row], tuple[Any, ...]]
    as_json: tuple[str, ...]
    constants: tuple[Any, ...]  # of the tail
    targets: _Targets = ()

    def run(self, connection: sa.Connection, rows: Sequence[Row]) -> bool:
        if _repeats(self.targets, rows):
            return False
        rows = _with_json_text(rows, self.as_json)
        for start in range(0, len(rows), _SQLITE_ROWS_AT_ONCE):
            some = rows[start : start + _SQLITE_ROWS_AT_ONCE]
            values = [value for row in map(self.values_of, some) for value in row]
            text = f"{self.head}{','.join([self.group] * len(some))}{self.tail}"
            connection.exec_driver_sql(text, (*values, *self.constants))
        return True


@dataclass(frozen=True, slots=True)
class _FromRecords:
    """A PostgreSQL statement that reads its rows from one JSON array."""

    text: str
    as_json: tuple[str, ...]
    constants: dict[str, Any]
    targets: _Targets

    def run(self, connection: sa.Connection, rows: Sequence[Row]) -> bool:
        if _repeats(self.targets, rows):
            return False
        records = msgspec.json.encode(_with_json_text(rows, self.as_json)).decode()
        connection.exec_driver_sql(self.text, self.constants | {"all_records": records})
        return True


def _repeats(targets: _Targets, rows: Sequence[Row]) -> bool:
    return any(len(set(map(target, rows))) < len(rows) for target in targets)


def _with_json_text(rows: Sequence[Row], keys: tuple[str, ...]) -> Sequence[Row]:
    return [{**row, **{key: json.dumps(row[key]) for key in keys}} for row in rows] if keys else rows


@lru_cache(_CACHED_STATEMENTS)
def _plan(dialect: sa.Dialect, statement: sa.Executable, keys: tuple[str, ...]) -> _Plan | None:
    if not isinstance(statement, sa.Insert | sa.Update) or not isinstance(statement.table, sa.Table):
        return None
    compiled = statement.compile(dialect=dialect, column_keys=list(keys), for_executemany=True)
    assert isinstance(compiled, SQLCompiler)
    binds = {name: bind for bind, name in compiled.bind_names.items()}
    constants = {name: bind.value for name, bind in binds.items() if name not in keys}
    if not set(keys) <= binds.keys() or not all(isinstance(each, int | float | str) for each in constants.values()):
        return None
    types = {key: binds[key].type for key in keys}
    as_json = tuple(key for key in keys if isinstance(types[key], sa.JSON))
    if dialect.name == "sqlite":
        return _plan_for_sqlite(compiled, keys, as_json, constants)
    if any(isinstance(each, sa.types.NullType) for each in types.values()):
        return None
    return _plan_for_postgresql(compiled, statement.table, types, as_json, constants)


def _plan_for_sqlite(
    compiled: SQLCompiler, keys: tuple[str, ...], as_json: tuple[str, ...], constants: dict[str, Any]
) -> _Plan | None:
    order, group = compiled.positiontup or [], f"({', '.join('?' * len(keys))})"
    values = tuple(constants[name] for name in order if name in constants)
    if len(keys) < 2:
        return None
    if update := _SQLITE_UPDATE.fullmatch(compiled.string):
        spelt = (f"r.column{keys.index(name) + 1}" if name in keys else "?" for name in order)  # SQLite's own names
        changes, condition = (re.sub(r"\?", lambda _: next(spelt), part) for part in update.groups())
        target = [name for name in order[update[1].count("?") :] if name in keys]
        head, tail = "WITH r AS (VALUES ", f") {changes} FROM r WHERE {condition}"
        if not target:
            return None
        return _FromValues(head, group, tail, itemgetter(*keys), as_json, values, (itemgetter(*target),))
    head, found, tail = compiled.string.partition(f" VALUES {group}")
    own, later = order[: len(keys)], order[len(keys) :]
    if not found or set(own) != set(keys) or not set(later) <= constants.keys():
        return None
    return _FromValues(f"{head} VALUES ", group, tail, itemgetter(*own), as_json, values)


def _plan_for_postgresql(
    compiled: SQLCompiler,
    table: sa.Table,
    types: dict[str, sa.types.TypeEngine[Any]],
    as_json: tuple[str, ...],
    constants: dict[str, Any],
) -> _Plan | None:
    def from_record(parameter: re.Match[str]) -> str:
        if (key := parameter[1]) not in types:
            return parameter[0]
        return f"""decode(r."{key}", 'base64')""" if isinstance(types[key], sa.LargeBinary) else f'r."{key}"'

    columns = (
        f'"{key}" {"text" if isinstance(kind, sa.JSON | sa.LargeBinary) else kind.compile(compiled.dialect)}'
        for key, kind in types.items()
    )
    source = f"FROM json_to_recordset(%(all_records)s::json) AS r({', '.join(columns)})"
    if (insert := _INSERT.fullmatch(compiled.string)) and not types.keys() & _PARAMETER.findall(insert[3] or ""):
        text = f"{insert[1]} SELECT {insert[2]} {source}{insert[3] or ''}"
        targets = _unique_keys(table) if "DO UPDATE" in text else []
    elif update := _UPDATE.fullmatch(compiled.string):
        text = f"{update[1]} {source} WHERE {update[2]}"
        targets = [[key for key in _PARAMETER.findall(update[2]) if key in types]]
    else:
        return None
    if not all(targets):
        return None
    getters = tuple(itemgetter(*target) for target in targets if set(target) <= types.keys())
    return _FromRecords(_PARAMETER.sub(from_record, text), as_json, constants, getters)


def _unique_keys(table: sa.Table) -> list[list[str]]:
    constraints = [
        each for each in table.constraints if isinstance(each, sa.PrimaryKeyConstraint | sa.UniqueConstraint)
    ]
    indexes = [each for each in table.indexes if each.unique]
    return [each.columns.keys() for each in constraints] + [each.columns.keys() for each in indexes]
