"""The visits that the station keeps."""

import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import IntEnum
from functools import cache, lru_cache
from typing import Any

import msgspec
import sqlalchemy as sa
from msgspec.structs import replace
from sqlalchemy.dialects import postgresql, sqlite

from honeywing.common.text import printable
from honeywing.detection.scale import Severity
from honeywing.detection.severity import highest_severity, severity_without_commands, visit_severity
from honeywing.detection.steps import MAX_STEPS, steps_of
from honeywing.detection.techniques import techniques_of
from honeywing.station.db.schema import IMPORTED, visits
from honeywing.station.db.store import chunks, write_rows
from honeywing.station.intel.addresses import host_of
from honeywing.visits.record import Visit

SEARCH_CHARS = 4096  # of each visit, that the console's search looks at
ROWS_AT_ONCE = 200
CACHED_STEPS = 4096


class Pending(IntEnum):
    """What a running station has still to make of a visit. It does so in the background, where no upload waits."""

    INDICATORS = 1
    ALERT = 2  # to see whether it deserves one
    BOTH = 3


class Stored(msgspec.Struct, omit_defaults=True):
    """A visit with what the station knows of it. A sighting has steps but no commands."""

    visit: Visit
    signature: str | None = None  # the one that it made or matched
    recognised: str | None = None  # the one that the drone knew it by while it was open
    sighting: bool = False
    steps: tuple[str, ...] = ()  # so that a later part need not split it all again; not kept of an imported visit
    first_form: tuple[str, ...] = ()  # the steps that teach as a released drone has them, where that differs
    provisional: int = 0  # the steps in `signature`, if the visit made that while it was open and may yet outgrow it
    withheld: bool = False  # the drone would not sell it, or its latest commands, and only reported that it happened
    reported: Severity = Severity.INFO  # the severity that the drone gave it, knowing what the station was not sent
    armed: bool = False  # the drone says that the vehicle was armed during a command which the station was not sent
    ignored: bool = False  # an operator's rule said to take no notice of its source
    stored_at: float = 0.0

    @property
    def in_flight(self) -> bool:
        """The shield refused it, or would have under `enforce`, while the real vehicle was armed."""
        return self.visit.real_link and (self.armed or any(command.armed for command in self.visit.commands))

    def all_steps(self) -> tuple[str, ...]:
        return self.steps or (steps_of(self.visit) if self.visit.commands else ())

    def severity(self, steps: Sequence[str] | None = None) -> Severity:
        """Give `all_steps()` if they are at hand."""
        visit, steps = self.visit, self.all_steps() if steps is None else steps
        found = max(self.reported, highest_severity(steps)) if steps else self.reported
        if visit.commands and (len(steps) >= MAX_STEPS or any(command.armed for command in visit.commands)):
            return max(found, visit_severity(visit))
        return max(found, severity_without_commands(visit))  # the steps say all that the commands would


decode = msgspec.json.Decoder(Stored).decode
_encode = msgspec.json.Encoder().encode

_BY_KEY = sa.select(visits.c.body).where(
    visits.c.drone == sa.bindparam("drone"),
    visits.c.sensor == sa.bindparam("sensor"),
    visits.c.key.in_(sa.bindparam("keys", expanding=True)),
)


def find(connection: sa.Connection, drone: int, sensor: str, keys: Collection[str]) -> dict[str, Stored]:
    """Those of a sensor's visits that are already stored, by their id."""
    batches = ({"drone": drone, "sensor": sensor, "keys": chunk} for chunk in chunks(list(keys)))
    found = (decode(body) for batch in batches for body in connection.scalars(_BY_KEY, batch))
    return {stored.visit.id: stored for stored in found}


def put(connection: sa.Connection, drone: int, batch: Iterable[Stored]) -> None:
    """Store visits, in place of any with the same sensor and id. Ids, sensors and addresses must hold no NUL."""
    rows, now = [], time.time()
    for stored in batch:
        visit, row = stored.visit, _described(stored, drone)
        if drone != IMPORTED and (visit.real_link or not stored.ignored):
            row["pending"] = int(Pending.BOTH if row["pending"] else Pending.ALERT)
        kept = replace(stored, stored_at=now, steps=() if drone == IMPORTED else stored.steps)
        row.update(
            drone=drone,
            sensor=visit.sensor,
            key=visit.id,
            started=visit.started,
            protocol=visit.protocol,
            signature=stored.signature,
            recognised=stored.recognised,
            sighting=stored.sighting,
            body=_encode(kept),
        )
        rows.append(row)
    write_rows(connection, _upsert(connection.dialect.name), rows)


def describe_all(connection: sa.Connection) -> None:
    """Work out anew the columns that follow from each body. Migrations call this, so it may use no newer column."""
    after = 0
    batch = sa.select(visits.c.id, visits.c.drone, visits.c.body).order_by(visits.c.id).limit(ROWS_AT_ONCE)
    while found := connection.execute(batch.where(visits.c.id > after)).all():
        rows = [{"number": row.id, **_described(stored, row.drone)} for row in found if (stored := readable(row.body))]
        write_rows(connection, visits.update().where(visits.c.id == sa.bindparam("number")), rows)
        after = found[-1].id


def readable(body: bytes) -> Stored | None:
    """None for a damaged body, which is left for `honeywing check` and must not hold up the other visits."""
    try:
        return decode(body)
    except (msgspec.DecodeError, UnicodeError):
        return None


def within(since: float | None, until: float | None, sensor: str | None) -> list[sa.ColumnElement[bool]]:
    """Conditions for the visits that started in [since, until) at one sensor."""
    conditions = []
    if since is not None:
        conditions.append(visits.c.started >= since)
    if until is not None:
        conditions.append(visits.c.started < until)
    if sensor is not None:
        conditions.append(visits.c.sensor == sensor)
    return conditions


def scan(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> Iterator[Stored]:
    """Visits in order of their start, streamed."""
    query = sa.select(visits.c.body).where(*conditions).order_by(visits.c.started, visits.c.sensor, visits.c.key)
    return map(decode, connection.scalars(query.execution_options(yield_per=ROWS_AT_ONCE)))


def search_text(texts: Iterable[str]) -> str:
    """Texts as a `search` column holds them."""
    return printable(" ".join(dict.fromkeys(texts))[:SEARCH_CHARS]).lower()


def _described(stored: Stored, drone: int) -> dict[str, Any]:
    visit, steps = stored.visit, stored.all_steps()
    host = host_of(visit.src_ip)
    texts = [visit.src_ip, visit.protocol, *_technique_ids(steps), visit.client_version, visit.hassh]
    texts += [f"{each.username} pw={each.password} {each.key}" for each in visit.credentials]
    texts += [f"{each.name} {each.url} {each.sha256}" for each in visit.files]
    if stored.sighting or visit.protocol == "mavlink":  # there a step says "forced disarm", and its command 21196
        texts += steps
    texts += [each.text for each in visit.commands]
    return {
        "src_ip": host.text if host else visit.src_ip,
        "address": host.packed if host else None,
        "severity": int(stored.severity(steps)),
        "open": visit.ended is None and drone != IMPORTED,
        "real_link": visit.real_link,
        "withheld": stored.withheld,
        "search": search_text(texts),
        "pending": int(Pending.INDICATORS) if (visit.credentials or visit.files) and not stored.ignored else None,
    }


def _technique_ids(steps: Iterable[str]) -> list[str]:
    return [number for step in steps for number in _techniques_of_step(step)]


@lru_cache(CACHED_STEPS)
def _techniques_of_step(step: str) -> tuple[str, ...]:
    return tuple(technique.id for technique in techniques_of((step,)))


@cache
def _upsert(dialect: str) -> sa.Executable:
    """A visit that grows keeps its number, and what has been made of it so far."""
    statement = sqlite.insert(visits) if dialect == "sqlite" else postgresql.insert(visits)
    keys = ("drone", "sensor", "key")
    kept = (*keys, "id", "indexed", "alert")
    changes = {column.name: statement.excluded[column.name] for column in visits.c if column.name not in kept}
    return statement.on_conflict_do_update(index_elements=keys, set_=changes)
