"""Connecting to PostgreSQL, directly or through a pooler.

In its transaction mode, PgBouncer lends each transaction whichever server connection is free. So nothing here outlives
a transaction: there are no prepared statements, and settings are made with SET LOCAL.
"""

import contextlib
import os
import re
import socket
import weakref
from typing import Any

import sqlalchemy as sa

from honeywing.common.errors import InputError

# libpq's own parameters; the URL may override them. The kernel gives up on a peer that has vanished after 20 s or so.
_CONNECTION_DEFAULTS = {
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "3",
    "keepalives_count": "3",
    "tcp_user_timeout": "20000",
}
_SEARCH_PATH_OPTION = re.compile(r"(?:^|\s)(?:-c\s*|--)search[_-]path=((?:\\.|[^\s\\])*)")
_SET_SEARCH_PATH = sa.text("SELECT set_config('search_path', :path, true)")


class Postgresql:
    read_only = False  # a standby says so itself, when something is written

    def __init__(self, text: str, lock_wait: float, silent_wait: float) -> None:
        url, self.search_path = _take_search_path(_parse(text))
        self.name = str(url.set(query={}))
        # Without the second limit, a station that loses power or its network would hold up the others for hours.
        self._set_limits = (
            f"SELECT set_config('lock_timeout', '{lock_wait}s', true), "
            f"set_config('idle_in_transaction_session_timeout', '{silent_wait}s', true)"
        )
        self._connections: weakref.WeakSet[Any] = weakref.WeakSet()
        try:
            self.engine = sa.create_engine(
                url.set(query={**_CONNECTION_DEFAULTS, **url.query, "client_encoding": "utf8"}),
                pool_size=8,
                hide_parameters=True,
                connect_args={"prepare_threshold": None},
            )
        except (sa.exc.ArgumentError, TypeError, ValueError) as error:
            raise InputError(f"--db: {error}") from None
        except ModuleNotFoundError:
            raise InputError("PostgreSQL needs the extra 'postgres': pip install '.[postgres]'") from None
        sa.event.listen(self.engine, "connect", lambda made, _: self._connections.add(made), insert=True)
        sa.event.listen(self.engine, "handle_error", _notice_loss)

    def begin_read(self, connection: sa.Connection) -> None:
        connection.execution_options(isolation_level="REPEATABLE READ")
        self._choose_schema(connection)

    def begin_write(self, connection: sa.Connection) -> None:
        connection.exec_driver_sql(self._set_limits)
        self._choose_schema(connection)

    def check_encoding(self, connection: sa.Connection) -> None:
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar_one()
        if encoding != "UTF8":
            raise InputError(
                f"{self.name} has the encoding {encoding}, and visitors' text needs UTF8: make a database with "
                "`createdb --encoding=UTF8 --template=template0 NAME`, and move any fleet with `backup` and `restore`"
            )

    def drop_connections(self) -> None:
        """Cut every connection. A thread that waits on one gets an error at once, and the next use makes a new one."""
        for connection in list(self._connections):
            with contextlib.suppress(Exception), socket.socket(fileno=os.dup(connection.fileno())) as duplicate:
                duplicate.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self.engine.dispose()

    def _choose_schema(self, connection: sa.Connection) -> None:
        if self.search_path:
            connection.execute(_SET_SEARCH_PATH, {"path": self.search_path})


def _notice_loss(fault: sa.engine.ExceptionContext) -> None:
    """An error without a code came from the connection and not the server, even if the driver still calls it sound."""
    if isinstance(fault.sqlalchemy_exception, sa.exc.OperationalError):
        fault.is_disconnect = fault.is_disconnect or getattr(fault.original_exception, "sqlstate", None) is None


def _parse(text: str) -> sa.URL:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError("--db is not a URL such as postgresql://USER@HOST/NAME or sqlite:///FILE") from None
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise InputError(f"--db: the station runs on a SQLite file or on PostgreSQL, not on '{url.drivername}'")
    return url.set(drivername="postgresql+psycopg")


def _take_search_path(url: sa.URL) -> tuple[sa.URL, str | None]:
    """Take `search_path=X` or `options=-csearch_path=X` out of a URL, since a pooler would refuse or ignore it."""
    query = url.normalized_query
    options = " ".join(query.get("options", ()))
    paths = [re.sub(r"\\(.)", r"\1", path) for path in _SEARCH_PATH_OPTION.findall(options)]
    paths += query.get("search_path", ())
    url = url.difference_update_query(["options", "search_path"])
    if others := _SEARCH_PATH_OPTION.sub("", options).strip():
        url = url.update_query_dict({"options": others})
    return url, paths[-1] if paths else None
