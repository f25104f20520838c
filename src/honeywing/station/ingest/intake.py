"""Taking uploads. Those that arrive together share a transaction, and each fares just as it would have alone."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import sqlalchemy as sa

from honeywing.market.counting import Count, count_new
from honeywing.station.accounts.payments import Payments
from honeywing.station.accounts.rounds import find_round
from honeywing.station.db.schema import drones
from honeywing.station.db.store import Fleet, Store, gathered_writes
from honeywing.station.fleet.roster import Member, check_active
from honeywing.station.ingest import knowledge
from honeywing.station.ingest.merging import Split, VisitMerger, split_commands
from honeywing.station.intel import aliases, blocklist, signature_store, source_rules, visit_store
from honeywing.station.refusals import Refused
from honeywing.wire.messages import Receipt, Upload

MAX_SIGNATURES_A_DAY = 2000  # from one drone: bounds what a liar, or a visitor who types noise, makes every drone hold
_DAY = 24 * 3600.0

_DRONES = sa.select(drones).where(drones.c.secret.in_(sa.bindparam("secrets", expanding=True)))

Outcome = Receipt | Exception


@dataclass(slots=True, eq=False)
class Arrival:
    """An upload, with what can be worked out before the store is locked."""

    member: Member
    upload: Upload
    at: float
    split: Split
    digest: str  # tells a resend from another upload under the same id

    @classmethod
    def of(cls, member: Member, upload: Upload, at: float) -> "Arrival":
        digest = hashlib.sha256(msgspec.json.encode(upload)).hexdigest()[:32]
        return cls(member, upload, at, split_commands(upload.parts), digest)


def receive(store: Store, member: Member, upload: Upload, now: float) -> Receipt:
    """Store, count and pay one upload that arrived at `now`. The same upload again gets the same receipt."""
    [outcome] = receive_together(store, [Arrival.of(member, upload, now)])
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def receive_together(store: Store, arrivals: Sequence[Arrival]) -> list[Outcome]:
    """Take uploads in this order, in one transaction. Give each one's receipt, or why nothing of it was stored."""
    try:
        with store.write_batch() as (connection, fleet):
            return [outcome for batch in _batches(arrivals) for outcome in _take(connection, fleet, batch)]
    except Exception as error:
        if len(arrivals) == 1 or isinstance(error, sa.exc.OperationalError | sa.exc.TimeoutError):
            return [error] * len(arrivals)
    # The store is there, so one upload may be the cause, as by meeting a damaged row. It must not fail the others.
    half = len(arrivals) // 2
    return receive_together(store, arrivals[:half]) + receive_together(store, arrivals[half:])


def _batches(arrivals: Sequence[Arrival]) -> Iterator[list[Arrival]]:
    """Runs in which no drone comes twice, since a drone's second upload must see what its first has stored."""
    batch: dict[int | None, Arrival] = {}
    for arrival in arrivals:
        if arrival.member.drone in batch:
            yield list(batch.values())
            batch = {}
        batch[arrival.member.drone] = arrival
    yield list(batch.values())


def _take(connection: sa.Connection, fleet: Fleet, batch: Sequence[Arrival]) -> list[Outcome]:
    """First read all that the batch needs, then work through it in memory, and last write all its rows."""
    posted = find_round(connection, fleet.round)
    if posted is None:
        return [Refused(503, "no round has opened yet")] * len(batch)
    rows = {row.secret: row for row in connection.execute(_DRONES, {"secrets": [each.member.secret for each in batch]})}
    ids = [(each.member.drone, each.upload.id) for each in batch if each.member.drone is not None]
    payments = Payments(connection, fleet.settings, posted, ids)

    outcomes: dict[Arrival, Outcome] = {}
    fresh: dict[Arrival, sa.Row[Any]] = {}
    for arrival in batch:
        upload, drone = arrival.upload, rows.get(arrival.member.secret)
        try:
            if drone is None:
                raise Refused(401, "unknown credential")
            check_active(drone.status)
            if receipt := payments.earlier(drone.id, arrival.digest):
                outcomes[arrival] = receipt
            elif upload.round == posted.number and upload.item is not None and upload.item >= len(posted.items):
                raise Refused(422, f"the menu has no item {upload.item}")
            else:
                fresh[arrival] = drone
        except Refused as refusal:
            outcomes[arrival] = refusal

    if fresh:
        filer = _VisitFiler(connection, fleet, fresh)
        with gathered_writes(connection):
            for arrival, drone in fresh.items():
                count = filer.file(arrival, drone)
                outcomes[arrival] = payments.pay(drone, arrival.upload, count, arrival.at, arrival.digest)
            payments.finish()
    return [outcomes[arrival] for arrival in batch]


class _VisitFiler:
    """Stores a batch's visits, learns from them, and counts their new bytes. It reads only when it is made."""

    def __init__(self, connection: sa.Connection, fleet: Fleet, batch: dict[Arrival, sa.Row[Any]]) -> None:
        self._connection = connection
        self._fleet = fleet
        keys = {(drone.id, drone.name, key) for each, drone in batch.items() for key in _visit_ids(each.upload)}
        self._earlier = knowledge.earlier_parts(connection, keys)
        named = {key for each in batch for key in _named(each.upload)}
        self._signatures = signature_store.find_named(connection, named)
        self._ignored = source_rules.ignored(connection)
        self._missing = named - self._signatures.keys()
        self._mergers = {drone.id: self._merge(arrival, drone) for arrival, drone in batch.items()}
        by_drone = {drone: merger.all_steps() for drone, merger in self._mergers.items()}
        self._steps = knowledge.KnownSteps(connection, by_drone, fleet.round)
        self._made = knowledge.signatures_made(connection, by_drone, min(each.at for each in batch) - _DAY)

    def file(self, arrival: Arrival, row: sa.Row[Any]) -> Count:
        connection, settings, now, drone = self._connection, self._fleet.settings, arrival.at, row.id
        merger = self._mergers[drone]
        if self._missing and any(key in self._signatures for key in self._missing.intersection(_named(arrival.upload))):
            merger = self._merge(arrival, row)  # it names a signature that an earlier upload of the batch has made
        published, reported = self._steps.published, self._steps.reported[drone]
        novelty = merger.learn(published, reported, MAX_SIGNATURES_A_DAY - self._made.get(drone, 0))

        count = count_new(novelty.offered, published=published, sent=reported, now=now, freshness=settings.freshness)
        count.passed_over.update(novelty.passed_over)
        if novelty.over_limit:
            count.passed_over[f"past the limit of {MAX_SIGNATURES_A_DAY} new signatures a day"] = novelty.over_limit
        seen = {step: count.new.get(step, 0) for step in novelty.seen - reported}
        signature_store.record_steps(connection, seen, drone, self._fleet.round)
        signature_store.add_signatures(connection, novelty.signatures.values(), drone, now)
        signature_store.add_first_forms(connection, novelty.first_forms, self._fleet.round)
        aliases.add_successions(connection, novelty.successions)
        self._signatures.update(novelty.signatures)
        visit_store.put(connection, drone, merger.visits())
        blocklist.report(connection, drone, merger.visits(), settings, now)
        return count

    def _merge(self, arrival: Arrival, drone: sa.Row[Any]) -> VisitMerger:
        merger = VisitMerger(drone.name, self._earlier.get(drone.id, {}), self._signatures, self._ignored)
        merger.add(arrival.upload.parts, arrival.upload.sightings, arrival.split)
        return merger


def _visit_ids(upload: Upload) -> list[str]:
    return [part.visit.id for part in upload.parts] + [sighting.visit.id for sighting in upload.sightings]


def _named(upload: Upload) -> list[str]:
    """The signatures that an upload says its visits matched."""
    named = [key for each in upload.sightings for key in (each.signature, each.recognised)]
    return [key for key in (*named, *(part.recognised for part in upload.parts)) if key]
