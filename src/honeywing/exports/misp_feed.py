"""MISP events as a feed: a folder with a file for each event, a manifest of them, and the hashes of their values."""

import hashlib
import os
import re
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO

import msgspec

from honeywing.common.errors import InputError
from honeywing.common.files import write_atomically
from honeywing.exports import misp
from honeywing.exports.attacks import as_json
from honeywing.exports.selection import Selection

MANIFEST = "manifest.json"
HASHES = "hashes.csv"
CHUNK_BYTES = 1 << 16
MAX_ENTRY_START_BYTES = 1024  # of an entry of the manifest, up to the end of its `Orgc`

_IN_MANIFEST = ("Orgc", "Tag", "info", "date", "analysis", "threat_level_id", "timestamp")
# A quote inside a JSON string is escaped, so no text in a manifest can pass for the start of an entry.
_ENTRY = re.compile(rb'(?:"([0-9a-f-]{36})"\s*:\s*\{\s*)?(?<!\\)"Orgc"\s*:\s*\{([^}]*)\}')
_EMPTY = re.compile(rb"\s*\{\s*\}\s*")


def save(selection: Selection, folder: Path, mode: int) -> None:
    """Write a feed, or bring one up to date. At any moment the manifest names only events that are there."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder, which a MISP feed is; without --out the events are one document")
    with closing(sqlite3.connect("")) as earlier, tempfile.TemporaryFile() as hashes, tempfile.TemporaryFile() as index:
        earlier.execute("CREATE TABLE events (uuid TEXT PRIMARY KEY) WITHOUT ROWID")
        earlier.executemany("INSERT OR IGNORE INTO events VALUES (?)", earlier_events(folder / MANIFEST))
        is_update, is_empty = earlier.total_changes > 0, True
        for event in misp.events(selection):
            uuid = event["uuid"]
            if is_empty:
                folder.mkdir(parents=True, exist_ok=True)
            if is_update and earlier.execute("DELETE FROM events WHERE uuid = ?", (uuid,)).rowcount:
                _update(f"{folder}/{uuid}.json", event, mode)
            else:
                _create(f"{folder}/{uuid}.json", as_json({"Event": event}), mode)
            entry = as_json({key: event[key] for key in _IN_MANIFEST})
            index.write(b'%s\n"%s":%s' % (b"{" if is_empty else b",", uuid.encode(), entry))
            is_empty = False
            for attribute in event["Attribute"]:
                digest = hashlib.md5(attribute["value"].encode(), usedforsecurity=False).hexdigest()
                hashes.write(f"{digest},{uuid}\n".encode())
        index.write(b"{}\n" if is_empty else b"\n}\n")
        folder.mkdir(parents=True, exist_ok=True)
        for name, file in ((HASHES, hashes), (MANIFEST, index)):
            file.seek(0)
            write_atomically(folder / name, _chunks(file), mode, durable=False)
        for (gone,) in earlier.execute("SELECT uuid FROM events"):
            (folder / f"{gone}.json").unlink(missing_ok=True)


def _create(path: str, data: bytes, mode: int) -> None:
    """The manifest does not name it yet, so nobody reads it half written."""
    file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOFOLLOW, mode)
    try:
        while data:  # Python's own files would ask the system three more things about each
            data = data[os.write(file, data) :]
    finally:
        os.close(file)


def _update(path: str, event: misp.Event, mode: int) -> None:
    """MISP fetches an event again only if its timestamp has grown. So it grows if, and only if, the event changed."""
    try:
        with open(path, "rb") as file:
            data = file.read()
        if data == as_json({"Event": event}):
            return
        old = msgspec.json.decode(data)["Event"]
        stamp = int(old["timestamp"])
    except (FileNotFoundError, ValueError, KeyError, TypeError, RecursionError):
        old, stamp = None, 0
    newest = max(int(event["timestamp"]), stamp + 1)
    event["timestamp"] = event["publish_timestamp"] = str(stamp)
    if event != old:
        event["timestamp"] = event["publish_timestamp"] = str(newest)
        write_atomically(Path(path), as_json({"Event": event}), mode, durable=False)


def earlier_events(path: Path) -> Iterator[tuple[str]]:
    """Only a feed of our own is updated, since events that have left it are deleted."""
    refusal = InputError(f"{path}: not the manifest of a feed that Honeywing wrote; choose another folder")
    if not path.exists():
        return
    rest, is_empty = b"", True
    with path.open("rb") as file:
        for chunk in _chunks(file):
            text, end = rest + chunk, 0
            for entry in _ENTRY.finditer(text):
                if not entry[1] or misp.ORGANISATION["uuid"].encode() not in entry[2]:
                    raise refusal
                end, is_empty = entry.end(), False
                yield (entry[1].decode(),)
            rest = text[end:][-MAX_ENTRY_START_BYTES:]
    if is_empty and not _EMPTY.fullmatch(rest):
        raise refusal


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    while chunk := file.read(CHUNK_BYTES):
        yield chunk
