"""A scripted Telnet visitor. It only ever dials loopback, and only a decoy that its caller has started."""

import contextlib
import socket
from collections.abc import Iterable

PROMPT_WAIT = 2.0  # seconds before it gives up on a command and presses Ctrl-C
GREETING_WAIT = 20.0
_PROMPTS = (b"# ", b"> ", b"$ ")


class Visitor:
    def __init__(self, port: int, source: str = "127.0.0.1") -> None:
        self._socket = socket.socket()
        with contextlib.suppress(OSError):  # outside Linux, only 127.0.0.1 is loopback
            self._socket.bind((source, 0))
        try:
            self._socket.connect(("127.0.0.1", port))
        except OSError:
            self.close()
            raise
        self.greeting = self._until_prompt(GREETING_WAIT)

    def type(self, line: str) -> bytes:
        """Send a line and give what the screen shows, up to the next prompt."""
        self._socket.sendall(line.encode(errors="replace") + b"\r\n")
        screen = self._until_prompt(PROMPT_WAIT, echoed=False)
        if screen and not screen.endswith(_PROMPTS):
            with contextlib.suppress(ConnectionError):
                self._socket.sendall(b"\x03")
            screen += self._until_prompt(PROMPT_WAIT)
        return screen

    def close(self) -> None:
        self._socket.close()

    def _until_prompt(self, wait: float, *, echoed: bool = True) -> bytes:
        screen = b""
        self._socket.settimeout(wait)
        with contextlib.suppress(TimeoutError, ConnectionError):
            while data := self._socket.recv(65536):
                screen = screen[-65536:] + data
                if screen.endswith(_PROMPTS) and (echoed or b"\n" in screen):
                    break
        return screen


def visit(port: int, lines: Iterable[str], source: str = "127.0.0.1") -> bytes:
    """One whole visit. It ends early if the decoy hangs up, as after `exit`."""
    with contextlib.closing(Visitor(port, source)) as visitor:
        screen = visitor.greeting
        with contextlib.suppress(ConnectionError):
            for line in lines:
                screen += visitor.type(line)
        return screen
