"""The parts of a running station, put together."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from functools import partial
from typing import Any, TypeVar

from honeywing.common.logs import LastingFault
from honeywing.station.accounts.rounds import PostedRound
from honeywing.station.db.store import Fleet, Store, cause_of
from honeywing.station.fleet.roster import Member
from honeywing.station.rate_limits import BodyAllowance
from honeywing.station.running import errands
from honeywing.station.running.feed_pages import FeedPages
from honeywing.station.running.health import StationHealth
from honeywing.station.running.members import Members
from honeywing.station.running.round_clock import RoundClock
from honeywing.station.running.upkeep import Upkeep
from honeywing.station.running.upload_queue import UploadQueue
from honeywing.station.running.workers import Workers
from honeywing.wire.messages import MAX_UPLOAD_BYTES, Health, Round

MAX_ARRIVING_BYTES = 256 << 20  # of bodies that have begun and not ended
MAX_READS = 200  # requests waiting for the store, other than uploads
SPREAD_A_DRONE = 0.005  # seconds; lets a large fleet's idle drones leave the start of a round to those that upload
LAST_WRITE_WAIT = 2.0  # seconds that the store gets at a stop

T = TypeVar("T")
Job = Callable[[], Coroutine[Any, Any, None]]
log = logging.getLogger(__name__)


class RunningStation:
    """What the routes call."""

    def __init__(self, store: Store, clock: Callable[[], float] = time.time) -> None:
        self.store = store
        self.clock = clock
        self._readers = Workers("read", 3, MAX_READS)
        self.members = Members(store, clock, self._readers)
        self.fault = StationHealth(store)
        self.rounds = RoundClock(store, clock, self.members, self.fault)
        self.uploads = UploadQueue(store, clock, self.fault)
        self.upkeep = Upkeep(store, clock, self.rounds, self.uploads.full)
        self.arriving = BodyAllowance(each=2 * MAX_UPLOAD_BYTES, total=MAX_ARRIVING_BYTES)
        self.strangers = self.members.strangers
        self.authenticate = self.members.authenticate
        self.receive = self.uploads.receive
        self._feed = FeedPages(store, self._readers)
        self._jobs: list[Job] = [self.fault.run, self.rounds.run, self.upkeep.run]
        self.errands = errands.Errands(store)
        self.repeat("errands", self.errands.refresh, errands.PAUSE)

    @property
    def fleet(self) -> Fleet:
        return self.rounds.fleet

    @property
    def round(self) -> PostedRound:
        return self.rounds.round

    @property
    def blocked(self) -> bytes:
        """The block list, as sent."""
        return self.upkeep.blocked

    def add_job(self, job: Job) -> None:
        """Run a coroutine from the station's start to its stop."""
        self._jobs.append(job)

    def repeat(self, name: str, work: Callable[[], object], pause: float) -> None:
        """Call blocking `work` over and over in a thread of its own, `pause` seconds apart. A failure is logged."""
        self.add_job(partial(_repeat, name, work, partial(asyncio.sleep, pause)))

    def after_each_deadline(self, name: str, work: Callable[[], object]) -> None:
        """As `repeat`, for work that can wait until the round's uploads are in."""
        self.add_job(partial(_repeat, name, work, self.rounds.pass_deadline))

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Run the background jobs."""
        tasks = [asyncio.create_task(job()) for job in self._jobs]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            with contextlib.suppress(Exception):
                await asyncio.wait_for(self.upkeep.finish(), LAST_WRITE_WAIT)
            self.uploads.close()
            self._readers.close()

    async def read(self, work: Callable[[], T]) -> T:
        """Run blocking work on the store off the event loop. Uploads have a queue of their own."""
        return await self._readers.run(work)

    async def feed(self, after: int, form: int = 1) -> bytes:
        """A page of signatures, as gzipped JSON. Released drones name no `form` of steps, and know only the first."""
        return await self._feed.page(self.fleet, after, form)

    async def announce(self, member: Member, health: Health) -> Round:
        """The open round, for one drone."""
        posted = await self.rounds.open_round()
        fleet, now = self.fleet, self.clock()
        if member.drone is not None:
            self.upkeep.heard[member.drone] = (now, health)
        return Round(
            number=posted.number,
            now=now,
            opened_at=posted.opened_at,
            due_at=posted.due_at,
            closes_at=posted.closes_at,
            items=posted.items,
            fixed_cost=fleet.settings.fixed_cost,
            freshness=fleet.settings.freshness,
            epoch=fleet.epoch,
            revision=fleet.revision,
            block_list=self.upkeep.blocked_tag,
            spread=round(min(0.8 * fleet.settings.period, SPREAD_A_DRONE * len(self.members)), 3),
            suspended=member.status == "suspended",
            ignore_list=self.errands.ignored_tag,
            wanted=self.errands.wanted.get(member.drone, ()),
        )


async def _repeat(name: str, work: Callable[[], object], rest: Job) -> None:
    fault = LastingFault(log, f"{name} failed", f"{name} works again")
    with contextlib.closing(Workers(name)) as worker:
        while True:
            try:
                await worker.run(work)
            except Exception as error:  # the job must go on once the cause has passed
                fault.note(cause_of(error))
            else:
                fault.clear()
            await rest()
