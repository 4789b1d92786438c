"""Engines share their SQLite connections while a run writes, and nothing else changes."""

import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sql

from wcl_pipeline.orchestration.connections import kept_open

ROWS = sql.table("rows", sql.column("value"))


def connection_to(path):
    """As Dagster makes one."""
    return sql.create_engine(f"sqlite:///{path}", poolclass=sql.NullPool).connect()


def stored(path):
    with closing(sqlite3.connect(path)) as connection:
        return [value for (value,) in connection.execute("SELECT value FROM rows")]


@pytest.fixture
def database(tmp_path):
    path = tmp_path / "home" / "log.db"
    path.parent.mkdir()
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript("PRAGMA journal_mode = WAL; CREATE TABLE rows (value)")
    return path


def test_engines_share_one_connection_and_each_statement_keeps_its_own_values(database):
    used = []
    with kept_open(str(database.parent)):
        for value in ("a", "b'", "c"):
            with connection_to(database) as connection, connection.begin():
                connection.execute(ROWS.insert().values(value=value))
                used.append(connection.connection.dbapi_connection)
        assert stored(database) == ["a", "b'", "c"]
    assert len(set(used)) == 1
    assert [path.name for path in database.parent.iterdir()] == [database.name]


def test_a_connection_within_a_transaction_does_not_end_it_and_an_unfinished_one_is_undone(database):
    with kept_open(str(database.parent)):
        with connection_to(database) as outer, outer.begin():
            outer.execute(ROWS.insert().values(value="kept"))
            with connection_to(database) as inner:
                assert inner.execute(ROWS.select()).all() == []
        with connection_to(database) as unfinished:
            unfinished.execute(ROWS.insert().values(value="undone"))
        with connection_to(database) as later:
            later.commit()
    assert stored(database) == ["kept"]


def test_other_databases_and_later_connections_are_left_alone(database, tmp_path):
    with kept_open(str(tmp_path / "elsewhere")), connection_to(database) as other:
        assert type(other.connection.dbapi_connection) is sqlite3.Connection
    with kept_open(str(database.parent)):
        pass
    with connection_to(database) as later:
        assert type(later.connection.dbapi_connection) is sqlite3.Connection
