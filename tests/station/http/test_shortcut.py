"""The short way for drones' requests, against the framework's own."""

import asyncio
import gc
import secrets
import tracemalloc

import httpx
import msgspec
import pytest

from honeywing.station.application import create_app
from honeywing.station.fleet import roster
from honeywing.station.http.shortcut import SMALL_BODY_BYTES, Shortcut
from honeywing.station.running import RunningStation
from honeywing.wire import idle
from honeywing.wire.messages import Enrolment, Round

pytestmark = pytest.mark.slow


@pytest.fixture
def database():
    return None


def test_it_answers_the_plain_cases_itself_and_all_as_the_routes_do(station):
    keys = {name: secrets.token_urlsafe(32) for name in ("scout", "suspended", "revoked")}
    for name, secret in keys.items():
        roster.enrol(station.store, Enrolment(roster.invite(station.store, name, station.now).code, secret), 0)
        roster.set_status(station.store, name, "active" if name == "scout" else name)
    keys |= {"operator": roster.new_token(station.store, "operator", 0), "stranger": "x"}
    station.send(station.enrol("teacher"), station.visit("uname -a"))
    station.next_round()
    service = RunningStation(station.store, lambda: station.now)
    app, passed_on = create_app(service), []
    upload = msgspec.json.encode(station.upload(station.visit("cat /proc/mounts")))

    async def routes(scope, receive, send):
        passed_on.append(scope["path"])
        await app(scope, receive, send)

    async def ask(way, who, path, body=None, headers=None):
        async with httpx.AsyncClient(transport=httpx.ASGITransport(way), base_url="http://station") as client:
            headers = {"Authorization": f"Bearer {keys[who]}", **(headers or {})}
            reply = await client.request("GET" if body is None else "POST", path, content=body, headers=headers)
        kept = {key: value for key, value in reply.headers.items() if reply.content or not key.startswith("content-")}
        return reply.status_code, kept, reply.content

    async def compare():
        tag = idle.news_tag(msgspec.json.decode((await ask(app, "scout", "/v1/round"))[2], type=Round))
        plain = [
            ("scout", "/v1/round?waiting=3&link=relay"),
            ("scout", f"/v1/round?idle={tag}"),
            ("scout", "/v1/round?waiting=-1"),
            ("scout", "/v1/signatures?after=0&form=2"),
            ("scout", "/v1/signatures?after=1"),
            ("scout", "/v1/uploads", upload),
            ("scout", "/v1/uploads", upload.replace(b"mounts", b"meminfo")),
            ("suspended", "/v1/uploads", upload),
        ]
        others = [
            *((who, "/v1/round") for who in ("revoked", "operator", "stranger")),
            ("scout", "/v1/signatures?after=" + "9" * 30),
            ("scout", "/v1/signatures?after=0", None, {"Accept-Encoding": "identity"}),
            ("scout", "/v1/uploads", b'{"id": 1}'),
            ("scout", "/v1/uploads", upload + b" " * SMALL_BODY_BYTES),
        ]
        statuses = []
        for request in plain + others:
            passed_on.clear()
            short = await ask(Shortcut(service, routes), *request)
            assert (short, bool(passed_on)) == (await ask(app, *request), request in others), request
            statuses.append(short[0])
        return statuses

    assert asyncio.run(compare()) == [200, 204, 400, 200, 200, 200, 409, 403, 403, 403, 401, 400, 200, 400, 200]


@pytest.mark.parametrize(("start", "status"), [(b"[", 400), (b'{"id": "0123456789ab", "round": 1, "item": null}', 200)])
def test_no_body_outlives_its_request(station, start, status):
    """The server keeps each connection's last scope, and garbage is collected only once in a while."""
    secret, scopes = secrets.token_urlsafe(32), []
    roster.enrol(station.store, Enrolment(roster.invite(station.store, "scout", station.now).code, secret), 0)
    service = RunningStation(station.store, lambda: station.now)
    shortcut = Shortcut(service, create_app(service))

    async def server(scope, receive, send):
        scopes.append(scope)
        await shortcut(scope, receive, send)

    async def pieces(count):
        yield start
        for _ in range(count):
            yield b" " * 100_000

    async def kept_after(count):
        async with httpx.AsyncClient(transport=httpx.ASGITransport(server), base_url="http://station") as client:
            headers = {"Authorization": f"Bearer {secret}"}
            assert (await client.post("/v1/uploads", content=pieces(count), headers=headers)).status_code == status
        await asyncio.sleep(0.05)
        return tracemalloc.get_traced_memory()[0]

    async def growth():
        await kept_after(1)
        tracemalloc.start()
        return await kept_after(15)

    gc.disable()
    try:
        assert asyncio.run(growth()) < 300_000
    finally:
        tracemalloc.stop()
        gc.enable()
