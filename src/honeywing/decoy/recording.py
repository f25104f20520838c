"""Writing down a visit while it happens, within the limits of the record."""

import hashlib
from collections.abc import Callable
from typing import Protocol

from honeywing.visits import record
from honeywing.visits.record import Command, Credential, File, Visit

EVENT_BYTES = 200  # what Python spends on an event beyond its text
ANSWER_WAIT = 0.5  # seconds that a command waits for its answer, so that it is in the journal within one


class Sink(Protocol):
    """Where the decoy's catch goes. Both methods are called on the event loop and must not block."""

    def changed(self, visit: Visit) -> None:
        """The visit opened, gained an event or ended. It is the same object each time."""

    def keep(self, sha256: str, data: bytes) -> None:
        """The content of a file that a visitor uploaded."""


class Recorder:
    """Adds events to one visit and tells the sink. What does not fit is counted in `Visit.dropped`."""

    __slots__ = ("_answer", "_asked", "_clock", "_room", "_sink", "held", "visit")

    def __init__(self, visit: Visit, sink: Sink, clock: Callable[[], float]) -> None:
        self.visit = visit
        self.held = 0  # bytes of memory, roughly
        self._sink = sink
        self._clock = clock
        self._room = record.MAX_VISIT_CHARS
        self._asked: tuple[float, str] | None = None
        self._answer = ""

    @property
    def overdue(self) -> bool:
        """Whether a command has waited long enough for its answer."""
        return self._asked is not None and self._clock() - self._asked[0] > ANSWER_WAIT

    def open(self) -> None:
        self._sink.changed(self.visit)

    def close(self) -> None:
        self.settle()
        self.visit.ended = max(self._clock(), self.visit.last_seen)
        self._sink.changed(self.visit)

    def command(self, text: str, output: str = "") -> None:
        self.ask(text)
        self.answer(output)
        self.settle()

    def ask(self, text: str) -> None:
        """Begin a command whose answer is still to come. A recorded command never changes, so this one waits."""
        self.settle()
        self._asked, self._answer = (self._clock(), text[: record.MAX_COMMAND_CHARS]), ""

    def answer(self, output: str) -> None:
        self._answer = (self._answer + output)[: record.MAX_OUTPUT_CHARS]

    def settle(self) -> None:
        """Record the waiting command, with as much of its answer as has come."""
        if self._asked is None:
            return
        (at, text), self._asked = self._asked, None
        # Answers give way first, so that a visitor cannot push its later commands out of the record with output.
        output = self._answer if self._room > record.MAX_VISIT_CHARS // 2 else ""
        if self._fits(len(self.visit.commands) < record.MAX_COMMANDS, text + output):
            self.visit.commands.append(Command(at, text, output))
            self._sink.changed(self.visit)

    def credential(self, username: str, password: str, *, accepted: bool) -> None:
        username, password = username[: record.MAX_FIELD_CHARS], password[: record.MAX_FIELD_CHARS]
        if self._fits(len(self.visit.credentials) < record.MAX_CREDENTIALS, username + password):
            self.visit.credentials.append(Credential(self._clock(), username, password, accepted))
            self._sink.changed(self.visit)

    def download(self, url: str, name: str = "") -> None:
        """The visitor asked the device to fetch something. Nothing is fetched."""
        url, name = url[: record.MAX_FIELD_CHARS], name[: record.MAX_FIELD_CHARS]
        if self._fits(len(self.visit.files) < record.MAX_FILES, url + name):
            self.visit.files.append(File(self._clock(), name=name, url=url))
            self._sink.changed(self.visit)

    def upload(self, name: str, data: bytes) -> None:
        name, sha256 = name[: record.MAX_FIELD_CHARS], hashlib.sha256(data).hexdigest()
        if self._fits(len(self.visit.files) < record.MAX_FILES, name + sha256):
            self._sink.keep(sha256, data)
            self.visit.files.append(File(self._clock(), name=name, sha256=sha256, size=len(data)))
            self._sink.changed(self.visit)

    def _fits(self, list_has_room: bool, text: str) -> bool:
        if not list_has_room or len(text) > self._room:
            self.visit.dropped += 1
            return False
        self._room -= len(text)
        self.held += EVENT_BYTES + len(text) * (1 if text.isascii() else 4)
        return True
