"""A crowd of new connections is taken a few at a time, and those that would wait too long are closed."""

import asyncio
import contextlib
import errno
import socket

import psutil
import pytest
import uvloop

from honeywing.station.http import accepting
from honeywing.station.http.accepting import BEGUN_AT_ONCE, LONGEST_WAIT, Newcomers
from tests.station.client import health
from tests.support import wait_for

CROWD = 5 * BEGUN_AT_ONCE


class Crowd:
    """Real connections, all made before the first is accepted. Each handshake takes `cost` on a made-up clock."""

    def __init__(self, stack):
        self.listener = stack.enter_context(socket.create_server(("127.0.0.1", 0), backlog=2 * CROWD))
        self._stack = stack
        self.clients = [self.dial() for _ in range(CROWD)]
        self.now, self.cost, self.turn, self.begun = 0.0, 0.0, 0, {}

    def dial(self):
        return self._stack.enter_context(socket.create_connection(self.listener.getsockname(), timeout=5))

    def begin(self, connection):
        with connection:
            self.begun[connection.getpeername()] = self.turn
            self.now += self.cost
            connection.send(b"!")

    async def answers(self, clients):
        """Whether each client was served, or else closed."""
        return await asyncio.to_thread(lambda: [client.recv(1) == b"!" for client in clients])

    def play(self, script, listener=None):
        def count_turns():
            self.turn += 1
            asyncio.get_running_loop().call_soon(count_turns)

        async def run():
            count_turns()
            admitting = asyncio.create_task(Newcomers(listener or self.listener, lambda: self.now).admit(self.begin))
            try:
                return await script()
            finally:
                admitting.cancel()

        return uvloop.run(run())


@pytest.fixture
def crowd():
    with contextlib.ExitStack() as stack:
        yield Crowd(stack)


def test_other_work_gets_a_turn_after_every_few_handshakes(crowd):
    assert crowd.play(lambda: crowd.answers(crowd.clients)) == [True] * CROWD
    turns = [crowd.begun[client.getsockname()] for client in crowd.clients]
    assert turns == sorted(turns)
    assert max(map(turns.count, turns)) == BEGUN_AT_ONCE
    assert crowd.listener.fileno() == -1


def test_no_handshake_is_begun_for_a_drone_that_will_have_given_up(crowd, caplog):
    crowd.cost = 0.6 * LONGEST_WAIT / BEGUN_AT_ONCE

    async def script():
        return await crowd.answers(crowd.clients), await crowd.answers([crowd.dial()])

    with caplog.at_level("INFO", accepting.log.name):
        first, later = crowd.play(script)
    assert (first, later) == ([True] * 2 * BEGUN_AT_ONCE + [False] * 3 * BEGUN_AT_ONCE, [True])
    assert caplog.messages == ["connections are turned away", "connections are taken again"]


def test_a_full_queue_closes_the_newest(crowd, monkeypatch):
    monkeypatch.setattr(accepting, "MAX_WAITING", CROWD - 1)
    assert crowd.play(lambda: crowd.answers(crowd.clients)) == [True] * (CROWD - 1) + [False]


def test_it_goes_on_after_running_out_of_files(crowd):
    faults = [OSError(errno.EMFILE, "Too many open files") for _ in range(3)]

    class ShortOfFiles(socket.socket):
        def accept(self):
            if faults:
                raise faults.pop()
            return super().accept()

    listener = ShortOfFiles(fileno=crowd.listener.detach())
    assert crowd.play(lambda: crowd.answers(crowd.clients), listener) == [True] * CROWD
    assert not faults


@pytest.mark.slow
def test_clients_that_never_finish_a_handshake_hold_up_nobody_and_leave_nothing(fleet):
    station = fleet.station()

    def connections():
        return len(psutil.Process(station.child.pid).net_connections("tcp")) - 1  # less the listener

    with contextlib.ExitStack() as stack:
        for words in [b"", b"GET / HTTP/1.1\r\n\r\n", b"\x16\x03\x01"] * CROWD:
            stack.enter_context(socket.create_connection(station.address)).sendall(words)
        assert health(station) == 200
        assert connections() >= 2 * CROWD
    wait_for(lambda: connections() == 0, timeout=20)
    assert {event["level"] for event in station.events()} == {"info"}
