"""Uploads on their way to the store. Those that wait together are written together, and answered once on disk."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import sqlalchemy as sa

from honeywing.common.logs import LastingFault
from honeywing.station.db.store import Store
from honeywing.station.fleet.roster import Member
from honeywing.station.ingest.intake import Arrival, Outcome, receive_together
from honeywing.station.rate_limits import Throttle
from honeywing.station.refusals import Refused
from honeywing.station.running.health import StationHealth
from honeywing.station.running.workers import Workers
from honeywing.wire.menu import MICRO
from honeywing.wire.messages import MAX_UPLOAD_BYTES, Receipt, Upload

MAX_QUEUED = 5000  # uploads waiting for the store
MAX_QUEUED_BYTES = 64 << 20
BATCH_UPLOADS = 500  # in one transaction
BATCH_BYTES = 512 << 10  # of uploads in one transaction, and then one upload more
LULL = 0.005  # seconds without a new upload, after which those that wait are written
LONGEST_GATHER = 0.6  # seconds that they wait for a lull
LARGE_UPLOAD = 4096  # bytes: one this large is cut into steps in a queue apart, where it holds up no small one

log = logging.getLogger(__name__)


class _Waiting(NamedTuple):
    arrival: Arrival
    size: int
    outcome: "asyncio.Future[Outcome]"


class UploadQueue:
    def __init__(self, store: Store, clock: Callable[[], float], health: StationHealth) -> None:
        self.full = LastingFault(log, "uploads are refused", "uploads are taken again")
        self._store = store
        self._clock = clock
        self._health = health
        self._queued = self._queued_bytes = 0
        self._waiting: deque[_Waiting] = deque()
        self._writing: asyncio.Task[None] | None = None
        self._writer = health.watch(Workers("write"))
        self._splitters = Workers("split", 2, MAX_QUEUED)
        self._uploads = Throttle("uploads", rate=10, burst=30)
        self._bytes = Throttle("bytes", rate=100_000, burst=2 * MAX_UPLOAD_BYTES)

    async def receive(self, member: Member, upload: Upload, size: int) -> Receipt:
        """Queue an upload of `size` bytes. The deadline is met on arrival, however long the queue."""
        now = self._clock()
        self._uploads.take(member.drone, now)
        self._bytes.take(member.drone, now, size)
        if cause := self.full.cause:
            raise Refused(507, cause)
        if self._queued >= MAX_QUEUED or self._queued_bytes + size > MAX_QUEUED_BYTES:
            raise Refused(503, "the station is busy")
        self._queued += 1
        self._queued_bytes += size
        try:
            prepare = partial(Arrival.of, member, upload, now)
            arrival = await self._splitters.run(prepare) if size > LARGE_UPLOAD else prepare()
            outcome: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
            self._waiting.append(_Waiting(arrival, size, outcome))
            if self._writing is None:
                self._writing = asyncio.create_task(self._write_all())
            receipt = await outcome
        finally:
            self._queued -= 1
            self._queued_bytes -= size
        if isinstance(receipt, sa.exc.DBAPIError | sa.exc.TimeoutError):  # it is logged once, as a lasting fault
            raise Refused(503, "the station's store failed; try again")
        if isinstance(receipt, Exception):
            raise receipt
        if receipt.new_bytes or receipt.reward:
            details = {"round": receipt.round, "drone": member.name, "new_bytes": receipt.new_bytes}
            log.info("upload", extra={"fields": details | {"reward": receipt.reward / MICRO, "reason": receipt.reason}})
        return receipt

    def close(self) -> None:
        self._splitters.close()
        self._writer.close()

    async def _write_all(self) -> None:
        try:
            while self._waiting:
                if len(self._waiting) < BATCH_UPLOADS:
                    await self._gather()
                batch = self._next_batch()
                arrivals = [each.arrival for each in batch]
                outcomes = await self._writer.run(partial(receive_together, self._store, arrivals))
                self._note_faults(outcomes)
                for each, outcome in zip(batch, outcomes, strict=True):
                    if not each.outcome.cancelled():
                        each.outcome.set_result(outcome)
        finally:
            self._writing = None

    async def _gather(self) -> None:
        """Let a rush come in first. Writing meanwhile would slow both, since the two threads share one interpreter."""
        end, count = time.monotonic() + LONGEST_GATHER, 0
        while count < len(self._waiting) and time.monotonic() < end:
            count = len(self._waiting)
            await asyncio.sleep(LULL)

    def _note_faults(self, outcomes: list[Outcome]) -> None:
        if faults := [each for each in outcomes if not isinstance(each, Receipt | Refused)]:
            self._health.upload_failed(faults[0])
        if any(isinstance(each, Receipt) for each in outcomes):
            self._health.upload_stored()

    def _next_batch(self) -> list[_Waiting]:
        batch, size = list[_Waiting](), 0
        while self._waiting and len(batch) < BATCH_UPLOADS and size < BATCH_BYTES:
            batch.append(self._waiting.popleft())
            size += batch[-1].size
        return batch
