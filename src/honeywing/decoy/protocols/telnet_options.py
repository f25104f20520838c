"""Telnet's commands (RFC 854), taken out of the stream. Nothing here ever waits for the client to negotiate."""

IAC, DONT, DO, WONT, WILL, SB, INTERRUPT, SE = 255, 254, 253, 252, 251, 250, 244, 240
ECHO, SUPPRESS_GO_AHEAD, WINDOW_SIZE = 1, 3, 31
MAX_SUBNEGOTIATION = 256  # one that runs longer is given up, so that it cannot hide what follows from the record

# What BusyBox's telnetd offers on connecting. It answers nothing that the client says about options.
OFFER = bytes([IAC, DO, ECHO, IAC, DO, WINDOW_SIZE, IAC, WILL, ECHO, IAC, WILL, SUPPRESS_GO_AHEAD])


def escape(data: bytes) -> bytes:
    return data.replace(b"\xff", b"\xff\xff")


class OptionFilter:
    """Gives back the text of a Telnet stream that arrives in any pieces, and notes the window's width."""

    __slots__ = ("_partial", "columns")

    def __init__(self) -> None:
        self.columns = 0
        self._partial = b""  # a command that the last piece ended in

    def feed(self, data: bytes) -> bytes:
        if not self._partial and IAC not in data:
            return data
        data, self._partial = self._partial + data, b""
        text = bytearray()
        at = 0
        while (start := data.find(IAC, at)) >= 0:
            text += data[at:start]
            at = self._skip_command(data, start, text)
            if at > len(data):
                self._partial = data[start:]
        return bytes(text + data[at:])

    def _skip_command(self, data: bytes, start: int, text: bytearray) -> int:
        """Where the command at `start` ends; past the end of `data` if it is not all there."""
        verb = data[start + 1] if start + 1 < len(data) else None
        if verb == IAC:
            text.append(IAC)
        elif verb == INTERRUPT:
            text += b"\x03"
        elif verb in (DO, DONT, WILL, WONT):
            return start + 3
        elif verb == SB:
            return self._skip_subnegotiation(data, start + 2)
        return start + 2

    def _skip_subnegotiation(self, data: bytes, start: int) -> int:
        end = data.find(bytes([IAC, SE]), start, start + MAX_SUBNEGOTIATION)
        if end < 0:
            return start + MAX_SUBNEGOTIATION
        body = data[start:end].replace(b"\xff\xff", b"\xff")
        if len(body) == 5 and body[0] == WINDOW_SIZE:
            self.columns = int.from_bytes(body[1:3])
        return end + 2
