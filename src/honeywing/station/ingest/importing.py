"""Adding the visits of outside logs to a station's knowledge, also while the station runs.

An imported visit earns nothing and never enters the block list. Its signature reaches the fleet with the next round.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import sqlalchemy as sa
from msgspec.structs import replace

from honeywing.common.errors import InputError
from honeywing.detection.reserve import Reserve
from honeywing.detection.severity import teaching_steps
from honeywing.detection.signatures import Signature, make_signature
from honeywing.detection.steps import first_form_of, steps_of
from honeywing.station import retention
from honeywing.station.db import schema
from honeywing.station.db.schema import IMPORTED
from honeywing.station.db.store import Fleet, Store
from honeywing.station.intel import export_store, signature_store, source_rules, visit_store
from honeywing.station.intel.addresses import plain
from honeywing.station.intel.visit_store import Stored
from honeywing.visits.importers.parts import join, other_id, same_visit
from honeywing.visits.importers.spool import SAME_START_WITHIN
from honeywing.visits.record import Visit, text_size

# One transaction. An upload that meets it waits for some hundredths of a second.
BATCH_VISITS = 400
BATCH_CHARS = 50_000
BATCHES_ALONE = 10  # so many go in one transaction while no station runs, since each commit rewrites pages of indexes
CACHED_SIGNATURES = 256
RUNNING_WITHIN = 60.0  # a station is taken to run if a round was open this lately

_Key = tuple[str, str]  # a sensor, and a visit's id


@dataclass(slots=True)
class Imported:
    """What became of the visits so far."""

    added: int = 0
    extended: int = 0  # an earlier import held a part of each
    unchanged: int = 0
    signatures: int = 0

    @property
    def visits(self) -> int:
        return self.added + self.extended + self.unchanged


class _Entry(NamedTuple):
    """A visit with its steps and signature, which are worked out before the store is locked."""

    visit: Visit
    steps: tuple[str, ...] = ()
    signature: Signature | None = None

    @classmethod
    def of(cls, visit: Visit) -> "_Entry":
        if not visit.commands:
            return cls(visit)
        steps = steps_of(visit)
        teaching = teaching_steps(visit, steps)
        return cls(visit, steps, _signature_of(visit.protocol, teaching) if teaching else None)


_signature_of = lru_cache(CACHED_SIGNATURES)(make_signature)  # most visits repeat a few attacks


def import_visits(
    store: Store,
    visits: Iterable[Visit],
    on_progress: Callable[[Imported], None] | None = None,
    clock: Callable[[], float] = time.time,
    sleep: Callable[[float], None] = time.sleep,
) -> Imported:
    """Store what is not stored yet. An import that was cut short is completed by running it again."""
    imported, entries = Imported(), map(_Entry.of, visits)
    size = 1
    while batch := _next_batch(entries, size):
        with store.write_batch() as (connection, fleet):
            now = clock()
            _store_batch(connection, fleet, batch, imported, now)
            is_running = _station_runs(connection, fleet, now)
            size = 1 if is_running or _nearly_full(connection, fleet) else BATCHES_ALONE
        if is_running:
            # SQLite has no queue for its lock: a station that polls for it must find it free most of the time.
            sleep(min(max(0.0, clock() - now), 1.0))
        if on_progress:
            on_progress(imported)
    return imported


def _station_runs(connection: sa.Connection, fleet: Fleet, now: float) -> bool:
    closes_at = connection.scalar(sa.select(schema.rounds.c.closes_at).where(schema.rounds.c.number == fleet.round))
    return closes_at is not None and closes_at > now - RUNNING_WITHIN


def _nearly_full(connection: sa.Connection, fleet: Fleet) -> bool:
    """The limit is checked between batches, so a large one would overshoot it."""
    highest = connection.scalar(sa.select(sa.func.max(schema.visits.c.id))) or 0
    return highest + BATCHES_ALONE * BATCH_VISITS > fleet.settings.max_visits


def _next_batch(entries: Iterator[_Entry], size: int) -> list[_Entry]:
    batch: list[_Entry] = []
    room = size * BATCH_CHARS
    for entry in islice(entries, size * BATCH_VISITS):
        batch.append(entry)
        if (room := room - text_size(entry.visit) - len(entry.visit.commands)) <= 0:
            break
    return batch


def _store_batch(
    connection: sa.Connection, fleet: Fleet, batch: Sequence[_Entry], imported: Imported, now: float
) -> None:
    members = _members(connection, {entry.visit.sensor for entry in batch})
    outside = _not_copies(connection, _not_from_the_fleet(connection, batch, members))
    imported.unchanged += len(batch) - len(outside)
    stored = _find(connection, [entry.visit for entry in outside])
    copies = _take_copies(connection, outside)
    ignored = source_rules.ignored(connection)
    changed: dict[_Key, Stored] = {}
    teachers: list[tuple[Signature, Visit]] = []
    outgrown = {copy.signature for copy in copies.values()}
    for entry in outside:
        entry, earlier = _place(connection, entry, stored)
        if earlier is None and entry.visit.id not in copies:
            imported.added += 1
        elif earlier is None:
            imported.extended += 1
        elif _same_content(joined := join(earlier.visit, entry.visit, Reserve), earlier.visit):
            imported.unchanged += 1
            continue
        else:
            imported.extended += 1
            entry = _Entry.of(joined)
            outgrown.add(earlier.signature)
        visit, steps, signature = entry
        key = _key(visit)
        stored[key] = changed[key] = Stored(visit, steps=steps, ignored=visit.src_ip in ignored)
        if signature and not changed[key].ignored:
            changed[key].signature = signature.id
            teachers.append((signature, visit))
    if changed and (cause := retention.limit_reached(connection, fleet.settings)):
        raise InputError(f"{cause}, and import again")
    imported.signatures += _learn(connection, fleet, teachers, members, now)
    visit_store.put(connection, IMPORTED, changed.values())
    _withdraw(connection, {signature for signature in outgrown if signature})


def _key(visit: Visit) -> _Key:
    return visit.sensor, visit.id


def _find(connection: sa.Connection, visits: Iterable[Visit], drone: int = IMPORTED) -> dict[_Key, Stored]:
    ids = defaultdict(set)
    for visit in visits:
        ids[visit.sensor].add(visit.id)
    found = (
        each for sensor, keys in ids.items() for each in visit_store.find(connection, drone, sensor, keys).values()
    )
    return {_key(each.visit): each for each in found}


def _members(connection: sa.Connection, sensors: set[str]) -> dict[str, int]:
    """Those of the sensors that are drones of the fleet, with their numbers."""
    query = sa.select(schema.drones.c.name, schema.drones.c.id).where(schema.drones.c.name.in_(sensors))
    return {row.name: row.id for row in connection.execute(query)}


def _not_from_the_fleet(
    connection: sa.Connection, batch: Sequence[_Entry], members: Mapping[str, int]
) -> Sequence[_Entry]:
    """A drone's own log holds visits that it has delivered. Imported, they would count twice."""
    delivered: set[_Key] = set()
    for name, drone in members.items():
        delivered.update(_find(connection, (entry.visit for entry in batch if entry.visit.sensor == name), drone))
    return [entry for entry in batch if _key(entry.visit) not in delivered] if delivered else batch


def _not_copies(connection: sa.Connection, batch: Sequence[_Entry]) -> Sequence[_Entry]:
    """Cowrie's text log names no sensor. Its visit adds nothing to the same one from the JSON log."""
    unnamed = [entry.visit for entry in batch if not entry.visit.sensor]
    if not unnamed:
        return batch
    visits, starts = schema.visits, [visit.started for visit in unnamed]
    named = sa.select(visits.c.key, visits.c.src_ip).where(
        visits.c.started.between(min(starts) - SAME_START_WITHIN, max(starts) + SAME_START_WITHIN),
        visits.c.key.in_([visit.id for visit in unnamed]),
        visits.c.sensor != "",
    )
    known = {tuple(row) for row in connection.execute(named)}
    return [entry for entry in batch if entry.visit.sensor or (entry.visit.id, plain(entry.visit.src_ip)) not in known]


def _take_copies(connection: sa.Connection, batch: Sequence[_Entry]) -> dict[str, Stored]:
    """The other way round: delete the stored visits of a text log that these tell more of, and give them by id."""
    visits = schema.visits
    unnamed = (visits.c.drone == IMPORTED, visits.c.sensor == "")
    if not connection.scalar(sa.select(sa.exists().where(*unnamed))):
        return {}
    named = {entry.visit.id: entry.visit for entry in batch if entry.visit.sensor}
    found = visit_store.find(connection, IMPORTED, "", named)
    copies = {key: copy for key, copy in found.items() if copy.visit.src_ip == named[key].src_ip}
    copies = {key: copy for key, copy in copies.items() if len(copy.visit.commands) <= len(named[key].commands)}
    connection.execute(visits.delete().where(*unnamed, visits.c.key.in_(copies)))
    return copies


def _place(connection: sa.Connection, entry: _Entry, stored: dict[_Key, Stored]) -> tuple[_Entry, Stored | None]:
    """The entry, renamed if another visit has its id, and what is already stored of it."""
    earlier = stored.get(_key(entry.visit))
    if earlier is None or same_visit(earlier.visit, entry.visit):
        return entry, earlier
    visit = replace(entry.visit, id=other_id(entry.visit))
    return entry._replace(visit=visit), stored.get(_key(visit)) or _find(connection, [visit]).get(_key(visit))


def _same_content(one: Visit, other: Visit) -> bool:
    """What the limits left out of a visit is left out again each time, and is no change."""
    return replace(one, dropped=other.dropped) == other


def _learn(
    connection: sa.Connection,
    fleet: Fleet,
    teachers: Sequence[tuple[Signature, Visit]],
    members: Mapping[str, int],
    now: float,
) -> int:
    """Add signatures, and count the new ones. Their steps earn no drone anything from the next round on.

    The log is a witness of those steps, which confirms them. A drone's own log speaks only for that drone.
    """
    firsts = {signature.id: (signature, visit) for signature, visit in reversed(teachers)}
    known = signature_store.find_signatures(connection, firsts)
    new = [first for key, first in firsts.items() if key not in known]
    export_store.keep_rules(connection, known)
    signature_store.add_signatures(connection, [signature for signature, _ in new], IMPORTED, now)
    export_store.keep_new_rules(connection, new, now)
    forms = ((signature, first_form_of(visit)) for signature, visit in new)
    differing = [
        (each.id, make_signature(each.protocol, steps)) for each, steps in forms if steps and steps != each.steps
    ]
    signature_store.add_first_forms(connection, differing, fleet.round)  # which released drones get
    seen: defaultdict[int, dict[str, int]] = defaultdict(dict)
    for signature, witness in {(signature, members.get(visit.sensor, IMPORTED)) for signature, visit in teachers}:
        seen[witness].update(dict.fromkeys(signature.steps, 0))
    for witness, steps in seen.items():
        signature_store.record_steps(connection, steps, witness, fleet.round)
    return len(new)


def _withdraw(connection: sa.Connection, ids: set[str]) -> None:
    """Take back the signatures of half visits that are now whole, unless the fleet or another visit has them."""
    if ids:
        signatures = schema.signatures
        unpublished = signatures.c.revision.is_(None) & ~signatures.c.muted & (signatures.c.drone == IMPORTED)
        in_use = sa.exists().where(schema.visits.c.signature == signatures.c.id)
        connection.execute(signatures.delete().where(signatures.c.id.in_(ids), unpublished, ~in_use))
        export_store.drop_rules(connection, ids)
