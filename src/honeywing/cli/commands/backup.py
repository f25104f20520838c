"""`honeywing backup`."""

import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import click

from honeywing.cli.options import echo_json, json_option, state_option
from honeywing.common import backup_format
from honeywing.common.errors import InputError
from honeywing.common.files import write_atomically
from honeywing.common.state_folders import Kind, require
from honeywing.common.text import printable


@click.command()
@state_option
@click.option(
    "--out",
    required=True,
    metavar="FILE",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    help="The file, or - for standard output. Only an earlier backup is replaced.",
)
@json_option
def command(state: Path, out: Path, as_json: bool) -> None:
    """Save a drone's or a station's state to one file, also while it runs.

    The file holds the drone's secret or the station's key, unencrypted. Only its owner can read it.

    \b
    Examples:
      honeywing backup --state station --out station.backup
      honeywing backup --state scout --out - | ssh archive.example 'cat > scout.backup'
    """
    kind, piped = require(state), str(out) == "-"
    if piped and (as_json or sys.stdout.isatty()):
        raise InputError("--out - needs a pipe or a file as standard output, and no --json")
    if not piped and out.exists() and not _is_backup(out):
        raise InputError(f"{out}: this exists and is not a backup, so it is not replaced")
    counts: Counter[str] = Counter()
    with _dump(state, kind) as (schema, records):
        header = backup_format.Header(backup_format.FORMAT, kind, schema, time.time())
        chunks = backup_format.pack(header, backup_format.counted(records, counts))
        if piped:
            sys.stdout.buffer.writelines(chunks)
            sys.stdout.buffer.flush()
        else:
            write_atomically(out.resolve(), chunks)
    report(header, counts, f"Saved the {kind} to {'standard output' if piped else out}", as_json, err=piped)


def report(header: backup_format.Header, counts: Counter[str], deed: str, as_json: bool, *, err: bool = False) -> None:
    """What a backup holds."""
    names = ("visits", "signatures", "uploads" if header.kind == "drone" else "drones")
    held = {name: counts[name] for name in names}
    if as_json:
        echo_json({"kind": header.kind, "made_at": header.made_at, **held})
    else:
        words = {name.replace("uploads", "uploaded files"): count for name, count in held.items()}
        listed = ", ".join(f"{count} {name[:-1] if count == 1 else name}" for name, count in words.items())
        click.echo(printable(f"{deed}: {listed}."), err=err)


def _is_backup(path: Path) -> bool:
    """An empty file counts, as `mktemp` makes one."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(backup_format.MARK)) in (backup_format.MARK, b"")


@contextmanager
def _dump(state: Path, kind: Kind) -> Iterator[tuple[str, Iterator[backup_format.Record]]]:
    """Only the side that the state belongs to is loaded."""
    if kind == "drone":
        from honeywing.drone import backup as drone

        with closing(drone.dump(state)) as records:
            yield drone.schema_version(), records
    else:
        from honeywing.station import backup as station
        from honeywing.station.db.state import open_station

        # It is not migrated, so the backup also serves to go back to the release that wrote the store.
        store = open_station(state, upgrade=False)
        with closing(store), store.reporting_faults(), closing(station.dump(store)) as records:
            yield store.version, records
