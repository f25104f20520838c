"""Cutting a stream into lines, in time that grows only with its length."""

import re

_LINE_END = re.compile(rb"\r\n|\r\0|[\r\n]")


class Lines:
    """Lines ended by LF, CR, CR LF or CR NUL, however the pieces fall. What passes the limit of a line is dropped."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._unread = bytearray()
        self._line = b""
        self._after_return = False

    def __len__(self) -> int:
        return len(self._unread) + len(self._line)

    @property
    def backlog(self) -> int:
        """Bytes that `next` has not yet looked at."""
        return len(self._unread)

    def feed(self, data: bytes) -> None:
        self._unread += data

    def next(self) -> bytes | None:
        """The next whole line, without its end."""
        unread = self._unread
        if self._after_return and unread:
            self._after_return = False
            if unread[0] in b"\n\0":
                del unread[0]
        end = _LINE_END.search(unread)
        length, used = end.span() if end else (len(unread), len(unread))
        self._line += unread[: min(length, self._limit - len(self._line))]
        self._after_return |= end is not None and end[0] == b"\r"
        del unread[:used]
        if end is None:
            return None
        line, self._line = self._line, b""
        return line

    def rest(self, most: int) -> list[bytes]:
        """When the stream has ended: the lines left that are not empty, the last even without its end."""
        self.feed(b"\n")
        lines: list[bytes] = []
        for _ in range(most):
            if (line := self.next()) is None:
                break
            lines.append(line)
        return [line for line in lines if line]
