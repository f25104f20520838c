"""The one record of a visit, whatever its protocol. Times are seconds since the epoch, UTC."""

from typing import Literal

from msgspec import Struct

# What one visit may hold. Whoever builds a visit keeps to these, and counts the rest in `Visit.dropped`.
MAX_COMMANDS = 1000
MAX_CREDENTIALS = 100
MAX_FILES = 100
MAX_COMMAND_CHARS = 16384
MAX_OUTPUT_CHARS = 512
MAX_FIELD_CHARS = 1024  # a user name, password, file name or URL
MAX_VISIT_CHARS = 131072  # all of a visit's text together
# Beyond those, a severe command is kept all the same (see `detection.reserve`).
RESERVED_COMMANDS = 192
RESERVED_CHARS = 98304

Transport = Literal["tcp", "udp"]


class Credential(Struct, frozen=True, omit_defaults=True, gc=False):
    """One attempt to log in."""

    at: float
    username: str
    password: str
    accepted: bool = False
    key: str = ""  # in place of a password: the type and fingerprint of an SSH key


class Command(Struct, frozen=True, omit_defaults=True, gc=False):
    """One thing that the visitor said: a shell line, an FTP line, or a flight command spelt out as `NAME arg ...`."""

    at: float
    text: str
    output: str = ""  # the start of the answer, for the transcript
    sender: str = ""  # of a MAVLink message: the system and component that it claimed, as in 255/190
    target: str = ""  # and those that it addressed, if it names any
    armed: bool = False  # the vehicle was armed then, which can raise the command's severity


class File(Struct, frozen=True, omit_defaults=True, gc=False):
    """A file that the visitor uploaded (it has a hash), or asked the device to fetch or send (it has a URL)."""

    at: float
    name: str = ""
    url: str = ""
    sha256: str = ""
    size: int = 0
    exfiltration: bool = False  # data was to be sent to the URL, and not fetched from it


Event = Credential | Command | File


class Visit(Struct, kw_only=True, omit_defaults=True):
    """One visitor's stay on one service. While it is open, `ended` is None and its lists only grow."""

    id: str  # unique for its sensor, at most 64 characters
    protocol: str  # telnet, ssh, ftp, at, navdata, config, video, discovery, mavlink, ...
    src_ip: str
    started: float
    src_port: int = 0
    dst_ip: str = ""
    dst_port: int = 0
    transport: Transport = "tcp"
    sensor: str = ""  # the drone's name, or the sensor of an imported log
    ended: float | None = None
    credentials: list[Credential] = []
    commands: list[Command] = []
    files: list[File] = []
    client_version: str = ""  # of an SSH client: what it called itself,
    hassh: str = ""  # and the fingerprint of the algorithms that it offered
    dropped: int = 0  # events that the limits above left out or cut short
    real_link: bool = False  # the shield saw it on the real flight link; all else comes from a decoy
    diverted: bool = False  # the shield handed this sender to the decoy's autopilot

    @property
    def last_seen(self) -> float:
        """The time of the latest thing known of the visit."""
        events: tuple[Event, ...] = (*self.credentials[-1:], *self.commands[-1:], *self.files[-1:])
        return max(self.started, self.ended or self.started, *(event.at for event in events))


def text_size(visit: Visit) -> int:
    """The characters of a visit that count toward `MAX_VISIT_CHARS`."""
    size = 0
    for login in visit.credentials:
        size += len(login.username) + len(login.password) + len(login.key)
    for command in visit.commands:
        size += len(command.text) + len(command.output)
    for file in visit.files:
        size += len(file.name) + len(file.url) + len(file.sha256)
    return size


def is_oversized(visit: Visit) -> bool:
    """Whether a visit is past the limits. Its text gets some slack: builders check the total before they add to it."""
    return (
        len(visit.commands) > MAX_COMMANDS + RESERVED_COMMANDS
        or len(visit.credentials) > MAX_CREDENTIALS
        or len(visit.files) > MAX_FILES
        or any(len(command.text) > MAX_COMMAND_CHARS for command in visit.commands)
        or max(len(visit.client_version), len(visit.hassh)) > MAX_FIELD_CHARS
        or text_size(visit) > 2 * MAX_VISIT_CHARS
    )
