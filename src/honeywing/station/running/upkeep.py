"""Chores, once a round after its deadline: write contacts, drop what has expired, and remake the block list."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Callable
from functools import partial

import msgspec

from honeywing.common.logs import LastingFault
from honeywing.station import retention
from honeywing.station.clock import forget_future, settled_time
from honeywing.station.db.store import Store, cause_of
from honeywing.station.fleet import roster
from honeywing.station.intel import blocklist
from honeywing.station.running.round_clock import RoundClock
from honeywing.station.running.workers import Workers
from honeywing.wire.messages import Health

SHARE_OF_TIME = 0.05  # at most, goes to upkeep
LONGEST_REST = 10.0  # seconds, however long the last pass took: well within the silence after which a drone alerts

Contacts = dict[int, tuple[float, Health]]  # by drone: when it was heard, and what it said of itself

log = logging.getLogger(__name__)


class Upkeep:
    def __init__(self, store: Store, clock: Callable[[], float], rounds: RoundClock, full: LastingFault) -> None:
        """`full` is told when the store reaches a limit."""
        self.heard: Contacts = {}  # since the last pass
        self.blocked = b"[]"  # the block list, as sent
        self.blocked_count = 0
        self.blocked_tag = ""  # changes when drones should fetch the list again
        self._store = store
        self._clock = clock
        self._rounds = rounds
        self._full = full
        self._worker = Workers("upkeep")

    async def run(self) -> None:
        fault = LastingFault(log, "upkeep failed", "upkeep works again")
        while True:
            heard, self.heard = self.heard, {}
            began = time.monotonic()
            try:
                await self._worker.run(partial(self._tidy, heard))
            except Exception as error:
                self.heard = heard | self.heard
                fault.note(cause_of(error))
            else:
                fault.clear()
            await asyncio.sleep(min(LONGEST_REST, (time.monotonic() - began) / SHARE_OF_TIME))
            await self._rounds.pass_deadline()

    async def finish(self) -> None:
        """Write the contacts that the last pass has not."""
        try:
            await self._worker.run(partial(self._record, self.heard))
        finally:
            self._worker.close()

    def _tidy(self, heard: Contacts) -> None:
        now, settings = self._clock(), self._rounds.fleet.settings
        with self._store.write(alone=False) as (connection, fleet):
            forget_future(connection, fleet, now)
            roster.record_contacts(connection, heard)
            settled = settled_time(connection, fleet, now)
        retention.forget_old(self._store, settled)
        with self._store.read() as connection:
            if cause := retention.limit_reached(connection, settings):
                self._full.note(cause)
            else:
                self._full.clear()
            blocked = blocklist.block_list(connection, settings, now)
        # A renewed entry changes the tag only once in a while, or every visit would make every drone fetch the list.
        outline = [(entry.source, entry.expires // (settings.block_for / 4)) for entry in blocked]
        self.blocked, self.blocked_count = msgspec.json.encode(blocked), len(blocked)
        self.blocked_tag = hashlib.sha256(repr(outline).encode()).hexdigest()[:8] if blocked else ""
        self._store.checkpoint()

    def _record(self, heard: Contacts) -> None:
        if heard:
            with self._store.write(alone=False) as (connection, _):
                roster.record_contacts(connection, heard)
