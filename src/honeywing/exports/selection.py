"""The part of a state that an export covers. What must be sorted or counted waits in a temporary database."""

import hashlib
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from operator import itemgetter
from typing import Any, TypeVar

import msgspec

from honeywing.common.errors import InputError
from honeywing.detection.scale import Severity
from honeywing.detection.signatures import Signature
from honeywing.exports.attacks import Attack
from honeywing.exports.rules import Rule
from honeywing.exports.states import Exportable, Filters
from honeywing.visits.record import Visit
from honeywing.visits.sightings import SIGNATURE, Sighting, key_of
from honeywing.wire.messages import Blocked

CACHE_KIB = 8192
REPORT_EVERY = 200  # items, between two reports of progress

T = TypeVar("T")
OnProgress = Callable[[str, int, int | None], None]  # the stage, how much of it is done, and of how much

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(tuple[Signature, float, Rule]).decode

_TABLES = f"""
    PRAGMA journal_mode = OFF;
    PRAGMA temp_store = FILE;
    PRAGMA cache_size = -{CACHE_KIB};
    CREATE TABLE rules (content BLOB, key BLOB, signature TEXT, body BLOB);
    CREATE TABLE sights (key BLOB, kind, value, first, last, visits, on_real_link, changed, forgotten);
"""
_SUM_UP = """
    CREATE TABLE sightings (key BLOB PRIMARY KEY, kind, value, first, last, visits, on_real_link, changed)
        WITHOUT ROWID;
    INSERT INTO sightings SELECT key, max(kind), max(value), min(first), max(last), sum(visits), sum(on_real_link),
        max(changed) FROM sights GROUP BY key;
    CREATE INDEX by_content ON rules (content);
"""
# Each rule, in the place of the first signature to have it, with the sightings of all that have it. CROSS JOIN and the
# index fix the plan: left to itself, SQLite may compare every rule with every other.
_ATTACKS = """
    SELECT oldest.rowid, iif(same.rowid = oldest.rowid, oldest.body, NULL), same.key, same.signature,
        first, last, visits, on_real_link, changed
    FROM rules AS oldest CROSS JOIN rules AS same INDEXED BY by_content ON same.content = oldest.content
    LEFT JOIN sightings ON sightings.key = same.key
    WHERE oldest.rowid = (SELECT min(rowid) FROM rules WHERE content = oldest.content)
    ORDER BY oldest.rowid, same.rowid
"""
_INDICATORS = f"FROM sightings WHERE kind != '{SIGNATURE}'"


@dataclass(frozen=True, slots=True)
class Selection:
    state: Exportable
    filters: Filters
    now: float
    on_progress: OnProgress | None = None

    @property
    def is_whole(self) -> bool:
        return self.state.is_whole(self.filters)

    def visits(self) -> Iterator[tuple[Visit, Severity]]:
        return self.reporting("Writing visits", self.state.graded_visits(self.filters), self._totals()[0])

    def blocked(self) -> list[Blocked]:
        return self.state.blocked(self.filters)

    @contextmanager
    def findings(self, *, with_sightings: bool = True) -> Iterator["Findings"]:
        visits, signatures = self._totals()
        try:
            # With no name, SQLite makes a private file that vanishes with the process, however that ends.
            with closing(sqlite3.connect("", check_same_thread=False)) as database:
                database.executescript(_TABLES)
                rules = self.reporting("Reading signatures", self.state.rules(self.filters), signatures)
                database.executemany("INSERT INTO rules VALUES (?, ?, ?, ?)", _rule_rows(rules))
                if with_sightings:
                    found = self.reporting("Reading visits", self.state.sightings(self.filters), visits)
                    rows = (sighting for sightings in found for sighting in sightings)
                    database.executemany("INSERT INTO sights VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
                database.executescript(_SUM_UP)
                yield Findings(self, database)
        except sqlite3.OperationalError as error:
            raise InputError(
                f"cannot sort the export in the temporary folder: {error}; set TMPDIR to another"
            ) from None

    def reporting(self, stage: str, items: Iterable[T], total: int | None) -> Iterator[T]:
        for done, item in enumerate(items):
            if self.on_progress and not done % REPORT_EVERY:
                self.on_progress(stage, done, total)
            yield item

    def _totals(self) -> tuple[int | None, int | None]:
        return (self.on_progress and self.state.totals(self.filters)) or (None, None)


class Findings:
    """The attacks and the indicators of a selection."""

    def __init__(self, selection: Selection, database: sqlite3.Connection) -> None:
        self._selection = selection
        self._database = database

    def attacks(self) -> Iterator[Attack]:
        """One for each distinct rule, oldest first."""
        total = self._scalar("SELECT count(DISTINCT content) FROM rules") if self._selection.on_progress else None
        for _, rows in self._selection.reporting("Writing rules", groupby(self._rows(_ATTACKS), itemgetter(0)), total):
            (_, body, *first), *others = rows
            seen = (row for row in (first, *(other[2:] for other in others)) if row[2] is not None)
            yield Attack(*_decode(body), [Sighting(row[0], SIGNATURE, *row[1:]) for row in seen])

    def indicators(self) -> Iterator[Sighting]:
        """The passwords, URLs and hashes of the stored visits, in order of first sight."""
        rows = self._rows(f"SELECT * {_INDICATORS} ORDER BY first, key")
        total = self._scalar(f"SELECT count(*) {_INDICATORS}")
        return (Sighting(*row) for row in self._selection.reporting("Writing indicators", rows, total))

    def last_change(self) -> float:
        """When a visit was last stored or deleted."""
        return float(self._scalar("SELECT coalesce(max(max(changed), max(forgotten)), 0) FROM sights"))

    def _rows(self, query: str) -> Iterator[Any]:
        return self._database.execute(query)

    def _scalar(self, query: str) -> Any:
        return self._database.execute(query).fetchone()[0]


def total_of(sightings: Iterable[Sighting]) -> Sighting:
    return reduce(Sighting.plus, sightings)


def _rule_rows(rules: Iterable[tuple[Signature, float, Rule]]) -> Iterator[tuple[bytes, bytes, str, bytes]]:
    for each in rules:
        signature, _, rule = each
        if rule.patterns:
            content = hashlib.blake2b(rule.content(), digest_size=16).digest()
            yield content, key_of(SIGNATURE, signature.id), signature.id, _encode(each)
