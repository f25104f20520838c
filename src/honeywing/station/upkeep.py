"""Keeping the store within its bounds."""

import sqlalchemy as sa

from honeywing.station import blocklist
from honeywing.station.schema import visits
from honeywing.station.settings import Settings
from honeywing.station.store import Store

BATCH = 500  # visits deleted in one transaction, so that uploads never wait long
BATCHES = 20  # in one go


def forget_old(store: Store, now: float) -> None:
    """Delete expired reports, and visits past the retention period. The ledger and the signatures stay."""
    with store.write(alone=False) as (connection, fleet):
        blocklist.forget_expired(connection, fleet.settings, now)
    if fleet.settings.retention is None:
        return
    old = sa.select(visits.c.id).where(visits.c.started < now - fleet.settings.retention).limit(BATCH)
    for _ in range(BATCHES):
        with store.write(alone=False) as (connection, _fleet):
            if connection.execute(visits.delete().where(visits.c.id.in_(old))).rowcount < BATCH:
                return


def is_full(connection: sa.Connection, settings: Settings) -> bool:
    """Whether the store holds its limit of visits. It counts only when the highest id says that it might."""
    if (connection.scalar(sa.select(sa.func.max(visits.c.id))) or 0) < settings.max_visits:
        return False
    return connection.execute(sa.select(sa.func.count()).select_from(visits)).scalar_one() >= settings.max_visits
