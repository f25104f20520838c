"""A short way for the three requests that every drone makes in every round.

The web framework's routing and validation cost several times what these requests do themselves, and a large fleet makes
thousands a second. This answers the plain case of each. Anything else, such as an unknown secret or a body that is
large or faulty, goes on untouched to the same routes in `drone_routes`, which alone say why a request is refused.
"""

import asyncio
import re
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple, cast
from urllib.parse import parse_qsl

import msgspec
from litestar.types import ASGIApp

from honeywing.detection.steps import FORM
from honeywing.station.fleet.roster import Member
from honeywing.station.http import requests
from honeywing.station.http.drone_routes import answer_poll
from honeywing.station.refusals import Refused
from honeywing.station.running import RunningStation
from honeywing.wire import idle
from honeywing.wire.messages import Round, Upload

SMALL_BODY_BYTES = 16 << 10  # one TLS record
_LENGTH = re.compile(rb"\d{1,9}")
_FEED_QUERY = re.compile(rb"after=(?P<after>\d{1,18})(?:&form=(?P<form>[1-9]))?")

_JSON = (b"content-type", b"application/json")
_encode = msgspec.json.Encoder().encode
_decode_upload = msgspec.json.Decoder(Upload).decode

_Message = dict[str, Any]
_Receive = Callable[[], Awaitable[_Message]]
_Send = Callable[[_Message], Awaitable[None]]


class _Reply(NamedTuple):
    status: int
    headers: list[tuple[bytes, bytes]]
    body: bytes = b""

    @classmethod
    def of(cls, body: bytes, *headers: tuple[bytes, bytes], status: int = 200) -> "_Reply":
        return cls(status, [*headers, _JSON, (b"content-length", b"%d" % len(body))], body)


class _Request:
    def __init__(self, scope: _Message, receive: _Receive) -> None:
        self.query: bytes = scope["query_string"]
        self.headers: dict[bytes, bytes] = dict(scope["headers"])
        self._receive = receive
        self._first: _Message | None = None

    async def peek(self) -> _Message:
        """The first piece of the body, which `receive` will still give."""
        async with asyncio.timeout(requests.BODY_WAIT):
            self._first = await self._receive()
        return self._first

    async def receive(self) -> _Message:
        first, self._first = self._first, None
        return first or await self._receive()


class Shortcut:
    """An ASGI application in front of the station's own."""

    def __init__(self, service: RunningStation, app: ASGIApp) -> None:
        self._service = service
        self._app: Any = app
        self._routes: dict[tuple[object, object], Callable[[Member, _Request], Awaitable[_Reply | None]]] = {
            ("GET", "/v1/round"): self._round,
            ("GET", "/v1/signatures"): self._signatures,
            ("POST", "/v1/uploads"): self._upload,
        }

    async def __call__(self, scope: _Message, receive: _Receive, send: _Send) -> None:
        route = self._routes.get((scope.get("method"), scope.get("path")))
        if route is None:
            return await self._pass_on(scope, receive, send)
        request = _Request(scope, receive)
        try:
            member = self._drone(request)
            reply = member and await route(member, request)
        except Exception as error:
            reply = _refusal(error)
        if not reply:
            return await self._pass_on(scope, request.receive, send)
        await send({"type": "http.response.start", "status": reply.status, "headers": reply.headers})
        return await send({"type": "http.response.body", "body": reply.body})

    async def _pass_on(self, scope: _Message, receive: _Receive, send: _Send) -> None:
        try:
            await self._app(scope, receive, send)
        finally:
            # The framework keeps the body there, and the server keeps the scope for as long as the connection lasts.
            if scope["type"] == "http":
                scope.pop("state", None)

    def _drone(self, request: _Request) -> Member | None:
        scheme, _, credential = request.headers.get(b"authorization", b"").decode("latin-1").partition(" ")
        return self._service.members.known_drone(credential) if scheme == "Bearer" else None

    async def _round(self, member: Member, request: _Request) -> _Reply:
        query = dict(parse_qsl(request.query.decode("latin-1"), keep_blank_values=True))
        answer = await answer_poll(self._service, member, query)
        if isinstance(answer, Round):
            return _Reply.of(_encode(answer))
        return _Reply(204, [(idle.HEADER.encode(), answer.encode().encode())])

    async def _signatures(self, _: Member, request: _Request) -> _Reply | None:
        query = _FEED_QUERY.fullmatch(request.query)
        if not query or b"gzip" not in request.headers.get(b"accept-encoding", b""):
            return None
        page = await self._service.feed(int(query["after"]), min(int(query["form"] or 1), FORM))
        return _Reply.of(page, (b"content-encoding", b"gzip"))

    async def _upload(self, member: Member, request: _Request) -> _Reply | None:
        length = request.headers.get(b"content-length", b"")
        if not _LENGTH.fullmatch(length) or int(length) > SMALL_BODY_BYTES:
            return None
        try:
            body = (await request.peek()).get("body", b"")
        except TimeoutError:
            raise Refused(408, "the body came too slowly") from None
        try:
            upload = _decode_upload(body) if len(body) == int(length) else None
        except (msgspec.DecodeError, RecursionError, UnicodeError):
            return None
        return None if upload is None else _Reply.of(_encode(await self._service.receive(member, upload, len(body))))


def _refusal(error: Exception) -> _Reply:
    response = requests.refuse(cast(requests.AnyRequest, None), error)
    headers = ((name.lower().encode(), str(value).encode()) for name, value in response.headers.items())
    return _Reply.of(_encode(response.content), *headers, status=response.status_code or 500)
