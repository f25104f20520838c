"""A step is confirmed once another owner's drone has met it too, or an imported log holds it."""

from collections import Counter, defaultdict

import sqlalchemy as sa

from honeywing.station.accounts.sales import SaleKey, overlaps, shared_bytes
from honeywing.station.db.schema import IMPORTED, drones, ledger, witnesses
from honeywing.station.db.schema.accounts import claims, sales
from honeywing.station.db.schema.members import OWNER
from honeywing.station.db.store import chunks, write_rows

_ROUND = sa.bindparam("round", type_=sa.BigInteger)

# Bytes that were confirmed while they were still credit, and were sold in this round.
_SOLD_CONFIRMED = (
    sa.select(ledger.c.drone, ledger.c.first_byte, shared_bytes(claims, ledger))
    .join_from(ledger, claims, overlaps(claims, ledger))
    .where(ledger.c.round == _ROUND, ledger.c.size > 0, claims.c.witness.is_not(None))
)
_OTHER = witnesses.alias("other")
_IS_SHARED = sa.exists().where(_OTHER.c.step == witnesses.c.step, _OTHER.c.drone != witnesses.c.drone)
_WITNESSES = (
    sa.select(witnesses.c.step, witnesses.c.counted, witnesses.c.drone, OWNER)  # an imported log has no owner
    .outerjoin(drones, drones.c.id == witnesses.c.drone)
    .where(witnesses.c.round == _ROUND, (witnesses.c.counted == 0) | _IS_SHARED)  # a lone new step confirms nothing
    .order_by(witnesses.c.drone)  # so that every database names the same witness
)
_UNCONFIRMED: sa.Executable = (
    sa.select(*claims.c["step", "drone", "first_byte", "owner"], sales.c.first_byte, shared_bytes(sales, claims))
    .outerjoin_from(claims, sales, overlaps(sales, claims))
    .where(claims.c.step.in_(sa.bindparam("steps", expanding=True)), claims.c.witness.is_(None))
)
_MARK = claims.update().where(claims.c.drone == sa.bindparam("of"), claims.c.first_byte == sa.bindparam("start"))


def confirm_steps(connection: sa.Connection, number: int) -> Counter[SaleKey]:
    """Mark the claims that a round's witnesses confirm. Gives how many more bytes of each sale are confirmed."""
    more: Counter[SaleKey] = Counter()
    for drone, sale, shared in connection.execute(_SOLD_CONFIRMED, {"round": number}):
        more[drone, sale] += shared
    seen, marks = _witnesses(connection, number), {}
    for steps in chunks(list(seen)):
        for step, drone, claim, owner, sale, shared in connection.execute(_UNCONFIRMED, {"steps": steps}):
            witness = next((each for name, each in seen[step].items() if name != owner and each != drone), None)
            if witness is not None:
                marks[drone, claim] = {"of": drone, "start": claim, "witness": witness}
                if sale is not None:
                    more[drone, sale] += shared
    write_rows(connection, _MARK, list(marks.values()))
    return more


def _witnesses(connection: sa.Connection, number: int) -> dict[bytes, dict[str | None, int]]:
    """For each step that the round may confirm: the owners that met it, each with one of its drones."""
    seen: defaultdict[bytes, dict[str | None, int]] = defaultdict(dict)
    new = set()
    for step, counted, drone, owner in connection.execute(_WITNESSES, {"round": number}):
        seen[step].setdefault(owner, drone)
        if counted:
            new.add(step)
    return {step: owners for step, owners in seen.items() if len(owners) > 1 or step not in new}


def corroboration(connection: sa.Connection) -> dict[int, tuple[int, int]]:
    """For each drone: the new bytes counted for it, and how many of those another owner or an imported log also saw."""
    other, its_drone = witnesses.alias("other"), drones.alias("its_drone")
    also_seen = (
        sa.exists()
        .select_from(other.outerjoin(its_drone, its_drone.c.id == other.c.drone))
        .where(other.c.step == witnesses.c.step, other.c.drone != witnesses.c.drone)
        .where((other.c.drone == IMPORTED) | (sa.func.coalesce(its_drone.c.owner, its_drone.c.name) != OWNER))
    )
    seen = sa.case((also_seen, witnesses.c.counted), else_=0)
    query = (
        sa.select(witnesses.c.drone, sa.func.sum(witnesses.c.counted), sa.func.sum(seen))
        .join_from(witnesses, drones, drones.c.id == witnesses.c.drone)
        .where(witnesses.c.counted > 0)
        .group_by(witnesses.c.drone)
    )
    return {drone: (int(counted), int(seen)) for drone, counted, seen in connection.execute(query)}
