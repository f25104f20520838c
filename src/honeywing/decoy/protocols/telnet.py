"""Telnet straight into a root shell, as `telnetd -l /bin/sh` gives."""

from honeywing.decoy.protocols.conversation import Context, Conversation
from honeywing.decoy.protocols.lines import Lines
from honeywing.decoy.protocols.telnet_options import OFFER, OptionFilter, escape
from honeywing.decoy.shell import terminal
from honeywing.decoy.shell.events import Answered, Download, Event, Typed, Wrote
from honeywing.text import decode
from honeywing.visits.record import MAX_COMMAND_CHARS, MAX_COMMANDS

GREETING = OFFER + b"\r\r\n"


def converse(context: Context) -> Conversation:
    return Shell(context) if context.emulate else Prompt(context)


def preload() -> None:
    terminal.preload()


class Shell(Conversation):
    """The emulated shell, over the source's own files."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        visit = self.recorder.visit
        self._options = OptionFilter()
        self._sleeping = False
        files = self.device.sources.borrow(visit.src_ip)
        self._terminal = terminal.Terminal(self.device.machine, files, peer=f"{visit.src_ip}:{visit.src_port}")

    @property
    def backlog(self) -> int:
        return self._terminal.backlog

    @property
    def owes_answer(self) -> bool:
        return self.busy or self._sleeping

    def open(self) -> None:
        self.outbox.append(GREETING)
        self.busy = True

    def receive(self, data: bytes) -> None:
        text = self._options.feed(data)
        if self._options.columns:
            self._terminal.columns = self._options.columns
        if text:
            self._terminal.feed(text)
            self.busy = True

    def ring(self) -> None:
        self.busy = True

    def work(self) -> None:
        turn = self._terminal.run()
        if turn.screen:
            self.outbox.append(escape(turn.screen))
        self._record(turn.events)
        self.busy, self._sleeping = turn.wake == 0, bool(turn.wake)
        if turn.wake:
            self.alarm = max(turn.wake - self.device.clock(), 0.001)
        if not self.busy:
            self.recorder.settle()

    def close(self) -> None:
        try:
            self._record(self._terminal.close())
        finally:
            self.device.sources.give_back(self.recorder.visit.src_ip)

    def _record(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Typed):
                self.recorder.ask(event.text)
            elif isinstance(event, Answered):
                self.recorder.answer(event.text)
                self.recorder.settle()
            elif isinstance(event, Download):
                self.recorder.download(event.url, event.name)
            elif isinstance(event, Wrote):
                self.recorder.upload(event.path, event.content)
            else:
                self.finished = True


class Prompt(Conversation):
    """The `low` level: the same greeting, and then only an echo and a new prompt for each line."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._options = OptionFilter()
        self._lines = Lines(MAX_COMMAND_CHARS)
        self._prompt = b""

    @property
    def backlog(self) -> int:
        return self._lines.backlog

    @property
    def held(self) -> int:
        return len(self._lines)

    def open(self) -> None:
        source = self.recorder.visit.src_ip
        banner = terminal.Terminal(self.device.machine, self.device.sources.borrow(source)).run().screen
        self.device.sources.give_back(source)
        self._prompt = banner.rpartition(b"\n")[2]
        self.outbox.append(GREETING + banner)

    def receive(self, data: bytes) -> None:
        self._lines.feed(self._options.feed(data))
        self.busy = True

    def work(self) -> None:
        line = self._lines.next()
        self.busy = line is not None
        if line is None:
            return
        if line.strip():
            self.recorder.command(decode(line))
        self.finished = line.strip() == b"exit"
        self.outbox.append(escape(line) + b"\r\n" + (b"" if self.finished else self._prompt))

    def close(self) -> None:
        for line in self._lines.rest(MAX_COMMANDS):
            self.recorder.command(decode(line))
