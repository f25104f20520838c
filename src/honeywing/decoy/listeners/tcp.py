"""A visit over TCP."""

import asyncio
from typing import cast

from honeywing.decoy.listeners.passive import PassivePort
from honeywing.decoy.listeners.visit import OpenVisit, Site, plain
from honeywing.decoy.protocols.conversation import DataChannel

MAX_BACKLOG = 16384  # unread input past this waits in the kernel, and then at the visitor
MAX_UNSENT = 16384  # no more output is made while this much waits for the visitor
PARTING_SECONDS = 3.0  # how long answers are waited for once the visitor has closed its half, and has probably gone


class Connection(OpenVisit, asyncio.Protocol):
    """Joins a conversation to a connection, and holds back whichever side runs ahead of the other."""

    transport: asyncio.Transport

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._reading = True
        self.visitor_done = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.transport.set_write_buffer_limits(MAX_UNSENT)
        peer, local = transport.get_extra_info("peername"), transport.get_extra_info("sockname")
        if not (peer and local and self.begin(plain(peer), plain(local))):
            self.transport.abort()

    def data_received(self, data: bytes) -> None:
        if self.is_open:
            self.heard = self.site.loop.time()
            self.run(self.conversation.receive, data)

    def eof_received(self) -> bool:
        """A visitor may send all its lines and close its half; it still gets the answers."""
        self.visitor_done, self.heard = True, self.site.loop.time()
        self.take_turn()
        return True

    def overdue(self, now: float) -> bool:
        return super().overdue(now) or (self.visitor_done and now - self.heard > PARTING_SECONDS)

    def connection_lost(self, error: Exception | None) -> None:
        self.abort()

    def pause_writing(self) -> None:
        self.stalled = True

    def resume_writing(self) -> None:
        self.stalled = False
        self.site.loop.call_soon(self.take_turn)

    def open_data_channel(self) -> DataChannel | None:
        try:
            return PassivePort(self, self.recorder.visit.dst_ip)
        except OSError:
            return None

    def deliver(self, outbox: list[bytes]) -> int:
        transport, conversation = self.transport, self.conversation
        if transport.is_closing():
            return transport.get_write_buffer_size()
        if outbox:
            transport.write(b"".join(outbox))
        if conversation.finished or (self.visitor_done and not conversation.owes_answer):
            transport.close()  # once the rest is sent; if that never happens, the guard ends the visit as idle
        else:
            self.set_reading(conversation.backlog <= MAX_BACKLOG and not self.stalled)
        return transport.get_write_buffer_size()

    def set_reading(self, wanted: bool) -> None:
        if wanted != self._reading and not self.visitor_done:
            self._reading = wanted
            (self.transport.resume_reading if wanted else self.transport.pause_reading)()

    def disconnect(self) -> None:
        self.transport.abort()
