"""A reply's head and body leave in one write, and nothing is held back for long."""

import asyncio

from honeywing.station.http.whole_replies import HeadHolder

HEAD = b"HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\n"


class Wire:
    def __init__(self):
        self.written, self.closed = [], False

    def write(self, data):
        assert not self.closed
        self.written.append(data)

    def close(self):
        self.closed = True

    def is_closing(self):
        return self.closed


def written_by(play):
    async def run():
        play(HeadHolder(wire := Wire()), wire)
        await asyncio.sleep(0)
        return wire.written

    return asyncio.run(run())


def test_a_head_goes_with_the_first_piece_of_its_body():
    pieces = [b"HTTP/1.1 100 Continue\r\n\r\n", HEAD, b"{", b"}"]
    assert written_by(lambda holder, _: list(map(holder.write, pieces))) == [pieces[0], HEAD + b"{", b"}"]


def test_a_head_does_not_wait_for_a_slow_body():
    assert written_by(lambda holder, _: holder.write(HEAD)) == [HEAD]


def test_closing_loses_no_head():
    assert written_by(lambda holder, _: (holder.write(HEAD), holder.close())) == [HEAD]


def test_nothing_is_written_to_a_lost_connection():
    assert written_by(lambda holder, wire: (holder.write(HEAD), wire.close())) == []
