"""Versions of the store, and membership."""

import secrets
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from honeywing.common.errors import InputError
from honeywing.station.accounts import rounds
from honeywing.station.db import schema, store
from honeywing.station.db.state import open_station
from honeywing.station.db.store import VERSION, Store, read_fleet
from honeywing.station.fleet import roster
from honeywing.station.refusals import Refused
from honeywing.wire.messages import Enrolment


def test_the_migrations_make_the_tables_of_the_schema(station):
    with station.store.read() as connection:
        context = MigrationContext.configure(connection)
        assert compare_metadata(context, schema.metadata) == []
        assert context.get_current_revision() == VERSION


def test_a_store_from_a_newer_release_is_refused(station, tmp_path):
    with station.store.write() as (connection, _):
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="newer Honeywing"):
        open_station(tmp_path / "station")


def test_an_invitation_works_once_but_survives_a_lost_reply(station):
    code = roster.invite(station.store, "scout", station.now).code
    mine, theirs = (Enrolment(code, secrets.token_urlsafe(32)) for _ in range(2))
    assert roster.enrol(station.store, mine, station.now) == roster.enrol(station.store, mine, station.now) == "scout"
    with pytest.raises(Refused, match="already been used"):
        roster.enrol(station.store, theirs, station.now)


def test_an_invitation_expires(station):
    enrolment = Enrolment(roster.invite(station.store, "scout", station.now).code, secrets.token_urlsafe(32))
    with pytest.raises(Refused, match="expired"):
        roster.enrol(station.store, enrolment, station.now + roster.INVITATION_LIFE + 1)


def test_a_name_is_taken_over_only_on_purpose_and_keeps_its_earnings(station):
    old = station.enrol("scout")
    station.send(old, station.visit("cat /proc/cpuinfo"))
    with pytest.raises(InputError, match="already joined"):
        roster.invite(station.store, "scout", station.now)
    code = roster.invite(station.store, "scout", station.now, replace=True).code
    roster.enrol(station.store, Enrolment(code, secrets.token_urlsafe(32)), station.now)
    with pytest.raises(Refused, match="unknown credential"):
        station.send(old)
    assert station.standings()["scout"].earned > 0


def test_only_a_new_invitation_undoes_a_revocation(station):
    station.enrol("scout")
    roster.set_status(station.store, "scout", "revoked")
    with pytest.raises(InputError, match="revoked"):
        roster.set_status(station.store, "scout", "active")
    assert station.enrol("scout").status == "active"


@pytest.mark.slow
@pytest.mark.parametrize("alone", [True, False])
def test_a_station_that_falls_silent_in_a_transaction_does_not_hold_up_the_others(postgres_server, monkeypatch, alone):
    monkeypatch.setattr(store, "SILENT_WAIT", 1)
    url = postgres_server.new_database()
    with closing(Store(url)) as silent, closing(Store(url)) as other, other.read() as export:
        before = read_fleet(export).round
        with pytest.raises(sa.exc.DBAPIError, match=r"idle-in-transaction|closed"), silent.write(alone=alone):
            rounds.current_round(other, 1_800_000_000.0)
        assert rounds.current_round(silent, 1_800_000_000.0)[1].number == before + 1
        assert read_fleet(export).round == before  # a slow reader holds no lock, and is left alone


@pytest.mark.parametrize("database", [None])
def test_a_checkpoint_copies_sqlites_log_into_its_file(station):
    file = Path(station.store.name)
    station.send(station.enrol("scout"), station.visit("cat /only/in/the/log"))
    assert b"/only/in/the/log" not in file.read_bytes()
    station.store.checkpoint()
    assert b"/only/in/the/log" in file.read_bytes()


def test_a_connection_that_fails_before_libpq_notices_is_given_up(postgres_server, monkeypatch, caplog):
    """Psycopg may see a socket's error in the instant before the reset, and then calls the connection sound."""

    def fail_once_sent(exchange, *_, **__):
        monkeypatch.undo()
        next(exchange)
        raise psycopg.OperationalError("connection socket closed")

    def read_and_fail(opened):
        with opened.read() as connection:
            read_fleet(connection)
            monkeypatch.setattr(psycopg.waiting, "wait", fail_once_sent)
            connection.exec_driver_sql("SELECT pg_sleep(0.2)")

    with closing(Store(postgres_server.new_database())) as opened:
        with pytest.raises(sa.exc.OperationalError, match="socket closed"):
            read_and_fail(opened)
        assert opened.settings().period
    assert caplog.records == []
