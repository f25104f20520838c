"""Rows written in one statement, against SQLAlchemy writing them one by one."""

import random
from contextlib import closing

import psutil
import pytest
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from honeywing.station.db import bulk
from honeywing.station.db.lookup import look_up
from honeywing.station.db.store import Store

pytestmark = pytest.mark.slow

TEXTS = ["", "'", '"\\', "%s %(a)s ?", "\U0001f41d\u202e", "null", "1e5"]
things = sa.Table(
    "things",
    sa.MetaData(),
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("key", sa.Text, unique=True),
    sa.Column("count", sa.BigInteger),
    sa.Column("at", sa.Double),
    sa.Column("body", sa.LargeBinary),
    sa.Column("steps", sa.JSON),
    sa.Column("open", sa.Boolean),
)


def make_row(rng, key):
    return {
        "key": f"{key}{TEXTS[key % len(TEXTS)]}",
        "count": rng.choice([0, -(2**40), 2**53 + 1]),
        "at": rng.choice([None, 3, rng.random() * 2e9]),
        "body": rng.choice([None, b"", rng.randbytes(100)]),
        "steps": [rng.choice(TEXTS), "\0", [1.5]],
        "open": rng.choice([None, True, False]),
    }


def statements(dialect):
    """Each with the keys that it takes from a row."""
    insert = (sqlite if dialect == "sqlite" else postgresql).insert(things)
    grow = {"count": things.c.count + insert.excluded.count + 1, "body": insert.excluded.body}
    one = things.update().where(things.c.key == sa.bindparam("which"))
    whole = {name: name for name in ("key", "count", "at", "body", "steps", "open")}
    return [
        (insert.on_conflict_do_nothing(), whole),
        (insert.on_conflict_do_update(index_elements=["key"], set_=grow), whole),
        (one, {"which": "key", "steps": "steps", "body": "body", "at": "at"}),
        (one.values(count=things.c.count + sa.bindparam("more")), {"which": "key", "more": "count"}),
        (things.update().where(things.c.key > sa.bindparam("which")), {"which": "key", "open": "open"}),
    ]


@pytest.fixture
def connection(database, tmp_path):
    with closing(Store(database or f"sqlite:///{tmp_path}/db")) as store, store.write() as (connection, _):
        yield connection


def test_rows_written_at_once_are_those_written_one_by_one(connection):
    def play(write):
        rng = random.Random(1)
        things.create(connection)
        states = []
        for turn in range(4):
            for statement, keys in statements(connection.dialect.name):
                numbers = rng.choices(range(90), k=70) if turn % 2 else rng.sample(range(90), 70)
                rows = [make_row(rng, number) for number in numbers]
                write(connection, statement, [{key: row[name] for key, name in keys.items()} for row in rows])
                states.append(connection.execute(sa.select(*list(things.c)[1:]).order_by(things.c.id)).all())
        things.drop(connection)
        return states

    assert play(bulk.execute_for_each) == play(sa.Connection.execute)


def test_the_plain_forms_take_one_statement(connection):
    things.create(connection)
    sent = []
    sa.event.listen(connection, "before_cursor_execute", lambda *details: sent.append(details[-1]))
    rows = [make_row(random.Random(0), number) for number in range(20)]
    plain = statements(connection.dialect.name)[:4]
    for statement, keys in plain:
        bulk.execute_for_each(connection, statement, [{key: row[name] for key, name in keys.items()} for row in rows])
    assert sent == [False] * len(plain)  # none is an `executemany`


def test_many_keys_are_looked_up_at_once(connection):
    things.create(connection)
    connection.execute(things.insert(), [{"key": f"k{n}", "body": bytes([n])} for n in range(200)])
    keys = [(f"k{n}", bytes([n % 256])) for n in range(0, 9000, 2)]
    found = look_up(connection, (things.c.key,), (things.c.key, things.c.body), keys)
    assert sorted(key for [key] in found) == sorted(f"k{n}" for n in range(0, 200, 2))


def test_a_batch_keeps_sqlites_copies_of_pages_off_the_disk_and_sorts_there(tmp_path):
    def writes(name):
        rng = random.Random(0)
        with closing(Store(f"sqlite:///{tmp_path / name}")) as store, getattr(store, name)() as (connection, _):
            things.create(connection)
            before = psutil.Process().io_counters().write_count
            rows = [make_row(rng, rng.getrandbits(60)) for _ in range(10_000)]
            bulk.execute_for_each(connection, things.insert(), rows)
            assert connection.exec_driver_sql("PRAGMA temp_store").scalar_one() == 0
            return psutil.Process().io_counters().write_count - before

    assert writes("write_batch") < writes("write") / 10
