"""Keeping SQLite open while Dagster writes a run's events.

Dagster makes a new engine several times for each event. Each opens the file, compiles its statement and waits for the
disk, which takes longer than a small day's steps do. SQLAlchemy's hooks let those engines share what they need.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Dialect, Engine, event


class _Kept(sqlite3.Connection):
    idle: list["_Kept"]

    def close(self) -> None:
        self.rollback()
        self.idle.append(self)


class _Statements(dict):
    """Compiled statements, whichever engine compiled them."""

    def get(self, key: Any, default: Any = None) -> Any:
        return super().get(_without_dialect(key), default)

    def __setitem__(self, key: Any, compiled: Any) -> None:
        super().__setitem__(_without_dialect(key), compiled)


def _without_dialect(key: tuple) -> tuple:
    return tuple(part for part in key if not isinstance(part, Dialect))


_STATEMENTS = _Statements()


@contextmanager
def kept_open(folder: str) -> Iterator[None]:
    """Only the SQLite files under this folder: the process may have other databases, and Dagster may use Postgres."""
    idle: dict[str, list[_Kept]] = defaultdict(list)

    def connect(dialect: Dialect, _record: Any, arguments: list, options: dict[str, Any]) -> _Kept | None:
        if dialect.name != "sqlite" or not Path(path := arguments[0]).is_relative_to(folder):
            return None
        if idle[path]:
            return idle[path].pop()
        options["check_same_thread"] = False
        connection = sqlite3.connect(path, **options, factory=_Kept)
        connection.idle = idle[path]
        if connection.execute("PRAGMA journal_mode").fetchone() == ("wal",):
            # A power cut can then lose the last events, which the sensor reports again, but cannot damage the file.
            connection.execute("PRAGMA synchronous = NORMAL")
        return connection

    def share_statements(connection: Connection) -> None:
        if isinstance(connection.connection.dbapi_connection, _Kept):
            connection.execution_options(compiled_cache=_STATEMENTS)

    hooks: dict[str, Any] = {"do_connect": connect, "engine_connect": share_statements}
    for name, hook in hooks.items():
        event.listen(Engine, name, hook)
    try:
        yield
    finally:
        for name, hook in hooks.items():
            event.remove(Engine, name, hook)
        for connection in (connection for kept in idle.values() for connection in kept):
            sqlite3.Connection.close(connection)
