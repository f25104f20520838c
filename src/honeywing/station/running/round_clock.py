"""Keeping rounds turning, whether or not any drone asks."""

import asyncio
from collections.abc import Callable

from honeywing.station.accounts import rounds
from honeywing.station.db.store import Fleet, Store, advice_on, cause_of
from honeywing.station.running.health import StationHealth
from honeywing.station.running.members import Members
from honeywing.station.running.workers import Workers

REFRESH = 0.5  # seconds until a station sees what another, or a command, has changed
LONGEST_WAIT = 6.0  # seconds for a round's deadline, however long the rounds


class RoundClock:
    """Holds the open round and the fleet's row, as they were at most `REFRESH` seconds ago."""

    def __init__(self, store: Store, clock: Callable[[], float], members: Members, health: StationHealth) -> None:
        self.fleet, self.round = rounds.current_round(store, clock())
        self._health = health
        self._store = store
        self._clock = clock
        self._members = members
        self._refreshing = asyncio.Lock()
        self._worker = health.watch(Workers("rounds"))

    async def open_round(self) -> rounds.PostedRound:
        """The round that is open now. If the last one has just ended, this waits for the next."""
        if not self.round.is_open(self._clock()):
            self._health.require_rounds()
            async with self._refreshing:
                if not self.round.is_open(self._clock()):
                    self._health.require_rounds()
                    await self._refresh()
        return self.round

    async def pass_deadline(self) -> None:
        """Wait for the next deadline, after which slow work holds up no upload."""
        await asyncio.sleep(min(LONGEST_WAIT, (self.round.due_at - self._clock()) % self.fleet.settings.period))

    async def run(self) -> None:
        try:
            while True:
                await asyncio.sleep(await self._tick())
        finally:
            self._worker.close()

    async def _tick(self) -> float:
        """Give the seconds until the next tick."""
        try:
            async with self._refreshing:
                await self._refresh()
        except Exception as error:  # rounds must go on once the cause has passed
            self._health.rounds.note(cause_of(error) + advice_on(error))
            return REFRESH
        self._health.rounds.clear()
        return min(REFRESH, max(0.001, self.round.closes_at - self._clock()))

    async def _refresh(self) -> None:
        self.fleet, self.round = await self._worker.run(self._read)

    def _read(self) -> tuple[Fleet, rounds.PostedRound]:
        fleet, posted = rounds.current_round(self._store, self._clock())
        self._members.reload(fleet.roster)
        return fleet, posted
