"""What outlives a restart: the pilots, the flight, the peers, and the highest time stamps of signed frames."""

import os
import struct
import time
from collections.abc import Iterable
from pathlib import Path

import msgspec

from honeywing.common.errors import InputError
from honeywing.common.files import write_atomically
from honeywing.mavlink.framing import Ids
from honeywing.mavlink.signing import Stamp

MEMORY_FILE = "shield-memory.json"
STAMPS_FILE = "shield-stamps"
REMOVALS_FOLDER = "shield-removals"
FORMAT = 1
STAMPS_MARK = b"honeywing stamps 1\n"
STAMP = struct.Struct("<3BQ")
SYNC_SECONDS = 2.0  # a power cut loses at most this much of the stamps


class Memory(msgspec.Struct):
    """`source_ports` and `peers` are by endpoint."""

    format: int = FORMAT
    learnt: list[str] = []
    for_flight: list[str] = []
    in_doubt: bool = False
    return_ordered: bool = False
    vehicle: Ids | None = None
    autopilot: int = 0
    type: int = 0
    armed: bool = False
    source_ports: dict[str, int] = {}
    peers: dict[str, list[tuple[str, int]]] = {}


def read_memory(state: Path) -> Memory:
    path = state / MEMORY_FILE
    try:
        memory = msgspec.json.decode(path.read_bytes(), type=Memory)
    except FileNotFoundError:
        return Memory()
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    if memory.format > FORMAT:
        raise InputError(f"{path} has format {memory.format}, from a newer Honeywing; this one reads {FORMAT}")
    return memory


def write_memory(state: Path, memory: Memory) -> None:
    """The new file takes its place before the disk is waited for, since a kill is likelier than a power cut."""
    write_atomically(state / MEMORY_FILE, msgspec.json.encode(memory), durable=False)
    with (state / MEMORY_FILE).open("rb") as file:
        os.fsync(file.fileno())


class StampsFile:
    """It changes with every signed frame, so it is written in place, which spares a memory card."""

    def __init__(self, state: Path) -> None:
        self._path = state / STAMPS_FILE
        self._file: int | None = None  # open from one sync to the next
        self._written = STAMPS_MARK
        self._synced = STAMPS_MARK
        self._synced_at = 0.0

    def read(self) -> list[Stamp]:
        try:
            data = self._path.read_bytes() or STAMPS_MARK
        except FileNotFoundError:
            return []
        if not data.startswith(STAMPS_MARK):
            raise InputError(f"{self._path} is damaged, or from a newer Honeywing")
        rows = data[len(STAMPS_MARK) :]
        whole = STAMP.iter_unpack(rows[: len(rows) - len(rows) % STAMP.size])
        return [Stamp((system, component, link), stamp) for system, component, link, stamp in whole]

    def write(self, stamps: Iterable[Stamp]) -> None:
        data = STAMPS_MARK + b"".join(STAMP.pack(*stamp.stream, stamp.time) for stamp in stamps)
        if data == self._written == self._synced:
            return
        if self._file is None:
            self._file = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        file, self._file = self._file, None
        try:
            os.pwrite(file, data, 0)
            self._written = data
            if time.monotonic() - self._synced_at > SYNC_SECONDS:
                os.fsync(file)
                self._synced, self._synced_at = data, time.monotonic()
            else:
                self._file = file
        finally:
            if self._file is None:  # synced, or failed: the next write finds the file by its name again
                os.close(file)


def ask_to_remove(state: Path, who: str) -> None:
    """Only the shield writes its memory, so it is left a note, which it finds at once or at its next start."""
    folder = state / REMOVALS_FOLDER
    folder.mkdir(exist_ok=True)
    if os.geteuid() == 0:  # the shield, which deletes the note, need not be root
        os.chown(folder, state.stat().st_uid, state.stat().st_gid, follow_symlinks=False)
    write_atomically(folder / f"{os.urandom(8).hex()}.pilot", who.encode(), 0o644)


def removals(state: Path) -> dict[Path, str]:
    return {path: path.read_text(errors="replace") for path in (state / REMOVALS_FOLDER).glob("*.pilot")}
