"""Sending a reply's head and body together.

Uvicorn writes them apart, which makes two TLS records, two system calls and two packets of even the shortest reply.
"""

import asyncio
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_HEAD = b"HTTP/1.1 200 "  # the replies that drones get in every round, and that have a body


class WholeReplies(HttpToolsProtocol):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(cast(asyncio.Transport, HeadHolder(transport)))


class HeadHolder:
    """A transport that holds a reply's head back until the next write, and at most for one turn of the event loop."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._head = b""
        self._soon: asyncio.Handle | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if self._soon:
            self._send(data)
        elif data.startswith(_HEAD):
            self._head, self._soon = data, asyncio.get_running_loop().call_soon(self._send)
        else:
            self._transport.write(data)

    def close(self) -> None:
        self._send()
        self._transport.close()

    def _send(self, body: bytes = b"") -> None:
        if self._soon:
            self._soon.cancel()
            head, self._head, self._soon = self._head, b"", None
            if not self._transport.is_closing():
                self._transport.write(head + body)
