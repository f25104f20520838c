"""A visit as the events that Cowrie would log, whole or as it grows.

What Cowrie has no field for, such as `transport`, `output` and `real_link`, goes in extra keys, which its tools ignore
and our reader takes back. Data that a visitor sends away has an event of its own, `cowrie.session.file_exfiltration`.
"""

import heapq
import json
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from functools import lru_cache

from msgspec import Struct

from honeywing.common.text import printable
from honeywing.visits.record import Command, Credential, File, Visit

LATEST_TIME = 253402300799.0  # the end of the year 9999, past which there is no ISO time
CACHED_MINUTES = 256

Event = dict[str, str | int | float]


class Progress(Struct, frozen=True):
    """How much of a visit has been written as events. The default is nothing."""

    connected: bool = False
    credentials: int = 0
    commands: int = 0
    files: int = 0
    closed: bool = False
    client_version: bool = False
    hassh: bool = False

    @classmethod
    def of(cls, visit: Visit) -> "Progress":
        """The progress once all of `events_of(visit)` is written."""
        actions = len(visit.credentials), len(visit.commands), len(visit.files)
        return cls(True, *actions, visit.ended is not None, bool(visit.client_version), bool(visit.hassh))


_NOTHING = Progress()
_encode = json.JSONEncoder(separators=(",", ":")).encode


def events_of(visit: Visit, after: Progress = _NOTHING) -> Iterator[Event]:
    """The events of a visit that come after `after`, in time order."""
    if not after.connected:
        yield _connect(visit)
    if visit.client_version and not after.client_version:
        message = f"Remote SSH version: {visit.client_version}"
        yield _event(visit, "client.version", visit.started, message, {"version": visit.client_version})
    if visit.hassh and not after.hassh:
        message = f"SSH client hassh fingerprint: {visit.hassh}"
        yield _event(visit, "client.kex", visit.started, message, {"hassh": visit.hassh})
    actions: Iterable[Credential | Command | File] = heapq.merge(
        visit.credentials[after.credentials :],
        visit.commands[after.commands :],
        visit.files[after.files :],
        key=lambda action: moment(action.at),
    )
    for action in actions:
        if isinstance(action, Credential):
            yield from _key(visit, action) if action.key else [_login(visit, action)]
        elif isinstance(action, Command):
            yield _command(visit, action)
        else:
            yield _file(visit, action)
    if visit.ended is not None and not after.closed:
        yield _closed(visit, visit.ended)


def lines_of(visit: Visit, after: Progress = _NOTHING) -> bytes:
    """The same events as JSON lines, in ASCII, so that no visitor's text can act on a terminal."""
    return json_lines(events_of(visit, after))


def json_lines(events: Iterable[Event]) -> bytes:
    return "".join(_encode(event) + "\n" for event in events).encode()


def moment(at: float) -> datetime:
    """A time in UTC, to the microsecond. That of a wild clock becomes the nearest that a date can show."""
    return datetime.fromtimestamp(at if 0 <= at <= LATEST_TIME else min(max(0.0, at), LATEST_TIME), UTC)


def timestamp(at: float) -> str:
    """A time as Cowrie writes it: `2026-12-21T10:22:08.508730Z`."""
    at = at if 0 <= at <= LATEST_TIME else min(max(0.0, at), LATEST_TIME)
    minute, rest = divmod(int(at) * 1_000_000 + round(at % 1 * 1e6), 60_000_000)
    digits = str(100_000_000 + rest)  # the quickest way to leading zeros
    return f"{spell_minute(minute)}{digits[1:3]}.{digits[3:]}Z"


def date_of(at: float) -> str:
    """As `2026-12-21`."""
    return timestamp(at)[:10]


@lru_cache(CACHED_MINUTES)  # an export writes several times for each object, and they lie close together
def spell_minute(minute: int) -> str:
    """A minute since the epoch, as `2026-12-21T10:22:`."""
    return moment(60 * minute).isoformat()[:17]


def _event(visit: Visit, name: str, at: float, message: str, fields: Event, **unless_empty: str | int) -> Event:
    return {
        "eventid": f"cowrie.{name}",
        **fields,
        **{key: value for key, value in unless_empty.items() if value},
        "message": printable(message),
        "sensor": visit.sensor,
        "timestamp": timestamp(at),
        "src_ip": visit.src_ip,
        "session": visit.id,
        "protocol": visit.protocol,
    }


def _connect(visit: Visit) -> Event:
    source, target = f"{visit.src_ip}:{visit.src_port}", f"{visit.dst_ip}:{visit.dst_port}"
    message = f"New connection: {source} ({target}) [session: {visit.id}]"
    fields: Event = {"src_port": visit.src_port, "dst_ip": visit.dst_ip, "dst_port": visit.dst_port}
    extras = {"dropped": visit.dropped, "real_link": visit.real_link, "diverted": visit.diverted}
    return _event(visit, "session.connect", visit.started, message, fields, transport=visit.transport, **extras)


def _key(visit: Visit, credential: Credential) -> Iterator[Event]:
    kind, _, fingerprint = credential.key.rpartition(" ")
    fields: Event = {"username": credential.username, "type": kind, "fingerprint": fingerprint}
    message = f"public key attempt for user {credential.username} of type {kind} with fingerprint {fingerprint}"
    yield _event(visit, "client.fingerprint", credential.at, message, fields)
    name, result = _outcome(credential)
    yield _event(visit, name, credential.at, f"public key login attempt for [{credential.username}] {result}", fields)


def _outcome(credential: Credential) -> tuple[str, str]:
    return ("login.success", "succeeded") if credential.accepted else ("login.failed", "failed")


def _login(visit: Visit, credential: Credential) -> Event:
    name, result = _outcome(credential)
    message = f"login attempt [{credential.username}/{credential.password}] {result}"
    fields: Event = {"username": credential.username, "password": credential.password}
    return _event(visit, name, credential.at, message, fields)


def _command(visit: Visit, command: Command) -> Event:
    message, fields = f"CMD: {command.text}", Event(input=command.text)
    extras = {"output": command.output, "sender": command.sender, "target": command.target}
    return _event(visit, "command.input", command.at, message, fields, armed=command.armed, **extras)


def _file(visit: Visit, file: File) -> Event:
    if file.exfiltration:
        fields: Event = {"url": file.url, "filename": file.name}
        message = f"Asked to send {file.name or 'data'} to {file.url}"
        return _event(visit, "session.file_exfiltration", file.at, message, fields, shasum=file.sha256, size=file.size)
    if file.url:
        fields = {"url": file.url, "shasum": file.sha256}
        message = f"Asked to download {file.url}"
        return _event(visit, "session.file_download", file.at, message, fields, destfile=file.name, size=file.size)
    fields = {"filename": file.name, "shasum": file.sha256}
    return _event(visit, "session.file_upload", file.at, f'Uploaded file "{file.name}"', fields, size=file.size)


def _closed(visit: Visit, ended: float) -> Event:
    duration = max(0.0, (moment(ended) - moment(visit.started)).total_seconds())
    message = f"Connection lost after {duration:.1f} seconds"
    return _event(visit, "session.closed", ended, message, {"duration": duration}, dropped=visit.dropped)
