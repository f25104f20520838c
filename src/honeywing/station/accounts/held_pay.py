"""Held pay in the store: making it, and releasing, lapsing or cancelling it. `market.holding` has the rules.

An upload is paid as if none of its steps were confirmed. All else happens here when its round closes, in the
transaction that opens the next, so nothing can be released twice.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import sqlalchemy as sa

from honeywing.common.errors import InputError
from honeywing.common.text import counted
from honeywing.market.holding import Account, Limit, Sale, rounds_held
from honeywing.market.payment import settle_deferred
from honeywing.station.accounts import confirming
from honeywing.station.accounts.posted import PostedRound
from honeywing.station.accounts.sales import IS_HELD, SaleKey, read_accounts, write_accounts
from honeywing.station.db.lookup import look_up
from honeywing.station.db.schema import drones, ledger, rounds
from honeywing.station.db.schema.accounts import Kind, owners, sales
from honeywing.station.db.settings import Settings
from honeywing.station.db.store import Store, chunks, gathered_writes, upsert, write_rows
from honeywing.wire.menu import MICRO, Item

SALES_AT_ONCE = 1000  # that lapse in one round, or that one owner gets released; the rest follow

_HELD_SALES = sa.select(sales).where(IS_HELD).order_by(sales.c.round, sales.c.drone).limit(SALES_AT_ONCE)
_OF_OWNER = _HELD_SALES.where(sales.c.owner == sa.bindparam("owner"))
_DUE = _HELD_SALES.where(sales.c.round <= sa.bindparam("last"), sales.c.at <= sa.bindparam("before"))
_HOLDERS = sa.select(owners.c.name).where(owners.c.held > 0)
_ENTER = ledger.insert()
_SET_CREDIT = drones.update().where(drones.c.id == sa.bindparam("drone"))
_PAY_DRONE = _SET_CREDIT.values(earned=drones.c.earned + sa.bindparam("amount"))
_DEBIT = (
    rounds.update()
    .where(rounds.c.number == sa.bindparam("round"))
    .values(spent=rounds.c.spent + sa.bindparam("paid"), held=rounds.c.held + sa.bindparam("more_held"))
)


@dataclass(slots=True, kw_only=True)
class _StoredSale(Sale):
    drone: int
    first_byte: int
    owner: str
    upload: str
    round: int
    at: float


def close_round(
    connection: sa.Connection, posted: PostedRound, uploads: Sequence[sa.Row[Any]], settings: Settings, now: float
) -> None:
    """Settle what waited for the end of a round. `uploads` are its rows of the ledger, in order."""
    books = _Books(connection, posted.number, now)
    books.hold(posted, uploads)
    books.confirm(confirming.confirm_steps(connection, posted.number))
    books.release_within(posted.limit)
    last = posted.number - rounds_held(settings.hold_for, settings.period)
    for sale in books.sales_of(connection.execute(_DUE, {"last": last, "before": now - settings.hold_for})):
        books.void(sale, "lapsed", "nobody confirmed its steps in time")
    books.write()


def decide(
    store: Store, owner: str, now: float, *, release: bool, drone: str | None = None, upload: str | None = None
) -> float:
    """Release or cancel an owner's held pay on the operator's word: all, or one drone's or upload's. Gives the sum."""
    query = _OF_OWNER
    if drone is not None:
        query = query.where(sales.c.drone == sa.select(drones.c.id).where(drones.c.name == drone).scalar_subquery())
    if upload is not None:
        query = query.where(sales.c.upload == upload.partition(":")[0])
    total = 0
    while f"{owner}{drone}{upload}".isprintable():  # no stored name is otherwise, and PostgreSQL refuses some
        with store.write() as (connection, fleet):
            books = _Books(connection, fleet.round, now)
            found = books.sales_of(connection.execute(query, {"owner": owner}))
            for sale in found:
                total += sale.held
                if release:
                    books.grant(sale)
                else:
                    books.void(sale, "cancelled", "by the operator")
            books.write()
        if len(found) < SALES_AT_ONCE:
            break
    if not total:
        narrowed = "" if drone is None and upload is None else " for that drone or upload"
        hint = "`honeywing ledger --owners` shows what is held"
        raise InputError(f"no pay is held for an owner named '{owner}'{narrowed}: {hint}")
    return total / MICRO


class _Books:
    """The sales and accounts that one transaction changes, and the rows that it adds to the ledger."""

    def __init__(self, connection: sa.Connection, open_round: int, now: float) -> None:
        self._connection = connection
        self._open_round = open_round
        self._now = now
        self._accounts: dict[str, Account] = {}
        self._sales: dict[SaleKey, _StoredSale] = {}
        self._rows: list[dict[str, Any]] = []

    def hold(self, posted: PostedRound, uploads: Sequence[sa.Row[Any]]) -> None:
        """Buy what was deferred, out of what the round has left. Owners with the least held pay come first."""
        deferred = {row.drone: row for row in uploads if row.deferred}
        if not deferred:
            return
        bought = {row.drone: Item(row.size, row.reward) for row in uploads if row.size}
        self._load(row.owner for row in deferred.values())
        query = sa.select(drones.c.id, drones.c.credit, drones.c.counted)
        found = (self._connection.execute(query.where(drones.c.id.in_(ids))) for ids in chunks(list(deferred)))
        credits = {drone.id: drone for rows in found for drone in rows}
        left, changed = posted.budget - posted.spent, []
        for row in sorted(deferred.values(), key=lambda row: self._accounts[row.owner].held):
            drone = credits[row.drone]
            if outcome := settle_deferred(posted.tariff, row.item, bought.get(row.drone), drone.credit, left):
                item, credit = outcome
                left -= item.reward
                first_byte = drone.counted - sum(size for _, size in drone.credit)
                self._add_sale(row, item, first_byte, sum(size for _, size in credit))
                changed.append({"drone": drone.id, "credit": credit})
        write_rows(self._connection, _SET_CREDIT, changed)
        self.write()  # so that these sales are found when steps are confirmed

    def confirm(self, more_bytes: Counter[SaleKey]) -> None:
        found = look_up(self._connection, tuple(sales.c), (sales.c.drone, sales.c.first_byte), more_bytes)
        for sale in self.sales_of(found):
            confirmed = sale.confirmed_bytes + more_bytes[sale.drone, sale.first_byte]
            if amount := self._accounts[sale.owner].confirm(sale, confirmed):
                self._enter(sale, "released", amount, -amount, f"{confirmed} of its {sale.size} bytes are confirmed")

    def release_within(self, limit: Limit) -> None:
        holders = self._connection.scalars(_HOLDERS).all()
        self._load(holders)
        for owner in holders:
            account = self._accounts[owner]
            if account.held and account.room(limit):
                oldest = self.sales_of(self._connection.execute(_OF_OWNER, {"owner": owner}))
                for sale, amount in account.release_within(limit, oldest):
                    self._enter(sale, "released", amount, -amount, "the allowance has room for it")

    def grant(self, sale: _StoredSale) -> None:
        amount = self._accounts[sale.owner].grant(sale)
        self._enter(sale, "granted", amount, -amount, "by the operator")

    def void(self, sale: _StoredSale, kind: Kind, reason: str) -> None:
        if amount := self._accounts[sale.owner].void(sale):
            self._enter(sale, kind, 0, -amount, reason)

    def sales_of(self, rows: Iterable[Sequence[Any]]) -> list[_StoredSale]:
        """From whole rows of `sales`. One that this transaction has changed already is given as it is now."""
        names = sales.c.keys()
        read = (_StoredSale(**dict(zip(names, row, strict=True))) for row in rows)
        found = [self._sales.setdefault((sale.drone, sale.first_byte), sale) for sale in read]
        self._load(sale.owner for sale in found)
        return found

    def write(self) -> None:
        connection = self._connection
        with gathered_writes(connection):
            upsert(connection, sales, [asdict(sale) for sale in self._sales.values()], "drone", "first_byte")
            write_accounts(connection, {sale.owner: self._accounts[sale.owner] for sale in self._sales.values()})
            for row in self._rows:
                write_rows(connection, _ENTER, [row])
                debit = {"round": row["round"], "paid": row["reward"], "more_held": row["held"]}
                write_rows(connection, _DEBIT, [debit])
                if row["reward"]:
                    write_rows(connection, _PAY_DRONE, [{"drone": row["drone"], "amount": row["reward"]}])
        self._sales, self._rows = {}, []

    def _load(self, names: Iterable[str]) -> None:
        self._accounts |= read_accounts(self._connection, set(names) - self._accounts.keys())

    def _add_sale(self, upload: sa.Row[Any], item: Item, first_byte: int, credit: int) -> None:
        origin = {name: getattr(upload, name) for name in ("drone", "owner", "upload", "round", "at")}
        sale = _StoredSale(item.size, item.reward, paid=0, held=item.reward, first_byte=first_byte, **origin)
        self._sales[sale.drone, first_byte] = sale
        self._accounts[sale.owner].add(sale)
        self._enter(sale, "held", 0, item.reward, f"for {counted(item.size, 'byte')} past the allowance")
        self._rows[-1] |= {"size": item.size, "credit": credit, "item": upload.item}

    def _enter(self, sale: _StoredSale, kind: Kind, reward: int, held: int, reason: str) -> None:
        """What is still held only falls, so it makes the id unique, and the store would refuse the same row again."""
        self._rows.append(
            {
                "kind": kind,
                "drone": sale.drone,
                "owner": sale.owner,
                "upload": f"{sale.upload}:{kind}:{sale.held}",
                "round": sale.round,
                "entered": self._open_round,
                "at": self._now,
                "first_byte": sale.first_byte,
                "reward": reward,
                "held": held,
                "reason": reason,
                "digest": "",
                "receipt": b"",
                "offering": False,
                "item": None,
                "new_bytes": 0,
                "size": 0,
                "credit": 0,
            }
        )
