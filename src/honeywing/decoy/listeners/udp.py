"""Visits over UDP: the datagrams from one address and port, until they stop."""

import asyncio
from typing import Any, cast

from honeywing.decoy.listeners.visit import Address, OpenVisit, Site, plain

MAX_DATAGRAM = 4096  # no client of any protocol here sends more; the rest is cut off
FIRST_CLIENT_PORT = 1024  # a lower source port belongs to a server, which would answer the answer


class DatagramPort(asyncio.DatagramProtocol):
    """Sorts one port's datagrams into visits."""

    transport: asyncio.DatagramTransport

    def __init__(self, site: Site) -> None:
        self.site = site
        self.visits: dict[Address, DatagramVisit] = {}

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.DatagramTransport, transport)

    def datagram_received(self, data: bytes, address: Any) -> None:
        visit = self.visits.get(address)
        if visit is None:
            visit = self.visits[address] = DatagramVisit(self, address)
            if not visit.begin(plain(address), plain(self.transport.get_extra_info("sockname"))):
                del self.visits[address]
        if visit.is_open and visit.conversation.backlog <= MAX_DATAGRAM:
            visit.heard = self.site.loop.time()
            self.site.allowance.hear(visit.source, visit.heard)
            visit.run(visit.conversation.receive, data[:MAX_DATAGRAM])


class DatagramVisit(OpenVisit):
    """Sends a conversation's datagrams as far as the allowance goes, and drops the rest."""

    udp = True

    def __init__(self, port: DatagramPort, address: Address) -> None:
        super().__init__(port.site)
        self._port = port
        self._address = address

    def deliver(self, outbox: list[bytes]) -> int:
        site, transport = self.site, self._port.transport
        for datagram in outbox:
            if (
                self._address[1] >= FIRST_CLIENT_PORT
                and not cast(asyncio.WriteTransport, transport).get_write_buffer_size()  # never queue
                and site.allowance.spend(self.source, len(datagram), site.loop.time())
            ):
                transport.sendto(datagram, self._address)
            else:
                site.counts["replies_withheld"] += 1
        return 0

    def disconnect(self) -> None:
        del self._port.visits[self._address]
