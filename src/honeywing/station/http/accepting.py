"""Accepting connections no faster than their TLS handshakes can be done.

After a restart, a whole fleet dials at once. A station that took every connection in turn would reach each only after
its drone had given up and dialled again, and so would never catch up. Here newcomers wait in a short queue, a few begin
in each turn of the event loop, and the rest are closed before they have cost anything. Their drones come back later.
"""

import asyncio
import contextlib
import logging
import socket
import time
from collections import deque
from collections.abc import Callable

import uvicorn

from honeywing.common.logs import LastingFault

BEGUN_AT_ONCE = 8  # handshakes in one turn of the event loop
MAX_WAITING = 2048  # connections
LONGEST_WAIT = 1.5  # seconds: half of what a drone allows for its handshake
REST = 0.1  # seconds after the system has refused a connection, as when there are too many open files

log = logging.getLogger(__name__)


class Newcomers:
    """The connections that wait for their handshake, the oldest first."""

    def __init__(self, listener: socket.socket, clock: Callable[[], float] = time.monotonic) -> None:
        listener.setblocking(False)
        self._listener = listener
        self._clock = clock
        self._waiting: deque[tuple[float, socket.socket]] = deque()
        self._crowded = LastingFault(log, "connections are turned away", "connections are taken again")

    async def admit(self, begin: Callable[[socket.socket], None]) -> None:
        """Hand each connection to `begin` in its turn. Once cancelled, this closes the listener."""
        try:
            while True:
                try:
                    await self._gather()
                except OSError as error:
                    self._crowded.note(error.strerror or str(error))
                    await asyncio.sleep(0 if self._waiting else REST)
                while self._waiting and self._clock() - self._waiting[0][0] > LONGEST_WAIT:
                    self._turn_away(self._waiting.popleft()[1])
                for _ in range(min(BEGUN_AT_ONCE, len(self._waiting))):
                    begin(self._waiting.popleft()[1])
                await asyncio.sleep(0)
        finally:
            for _, connection in self._waiting:
                connection.close()
            self._listener.close()

    async def _gather(self) -> None:
        """Empty the system's own queue, in which nobody can tell how long a connection has waited."""
        if not self._waiting:
            first, _ = await asyncio.get_running_loop().sock_accept(self._listener)
            self._waiting.append((self._clock(), first))
            self._crowded.clear()
        with contextlib.suppress(BlockingIOError):
            for _ in range(MAX_WAITING):
                connection, _ = self._listener.accept()
                if len(self._waiting) < MAX_WAITING:
                    self._waiting.append((self._clock(), connection))
                else:
                    self._turn_away(connection)

    def _turn_away(self, connection: socket.socket) -> None:
        connection.close()
        self._crowded.note("they come faster than their TLS handshakes can be done")


class PacedServer(uvicorn.Server):
    """Uvicorn, given its connections by `Newcomers`."""

    def __init__(self, config: uvicorn.Config, listener: socket.socket) -> None:
        super().__init__(config)
        self._newcomers = Newcomers(listener)
        self._handshakes: set[asyncio.Task[None]] = set()

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup([])

    async def main_loop(self) -> None:
        async with asyncio.TaskGroup() as group:
            admitting = group.create_task(self._newcomers.admit(self._begin))
            await super().main_loop()
            admitting.cancel()

    def _begin(self, connection: socket.socket) -> None:
        self._handshakes.add(handshake := asyncio.create_task(self._shake_hands(connection)))
        handshake.add_done_callback(self._handshakes.discard)

    async def _shake_hands(self, connection: socket.socket) -> None:
        with contextlib.suppress(OSError):  # the client left, or speaks no TLS
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await asyncio.get_running_loop().connect_accepted_socket(self._protocol, connection, ssl=self.config.ssl)

    def _protocol(self) -> asyncio.Protocol:
        kind: Callable[..., asyncio.Protocol] = self.config.http_protocol_class
        return kind(config=self.config, server_state=self.server_state, app_state=self.lifespan.state)
