"""Filling the templates, and writing a deployment's folder."""

from collections.abc import Sequence
from pathlib import Path
from string import Template
from typing import NamedTuple

from honeywing.common.errors import InputError
from honeywing.common.files import write_atomically

TEMPLATES = Path(__file__).parent / "templates"
PUBLIC, SECRET, SCRIPT = 0o644, 0o600, 0o755


class File(NamedTuple):
    content: bytes
    mode: int = PUBLIC


class _Template(Template):
    delimiter = "@@"  # systemd, nft and the shell all have their own use for $


def fill(template: str, **values: object) -> str:
    """A line that holds nothing but an empty value is left out."""
    lines = []
    for line in (TEMPLATES / template).read_text().splitlines():
        filled = _Template(line).substitute(values)
        if filled.strip() or not line.strip():
            lines.append(filled)
    return "\n".join(lines)


def render(template: str, mode: int = PUBLIC, /, **values: object) -> File:
    return File(f"{fill(template, **values)}\n".encode(), mode)


def unit(template: str, **values: object) -> File:
    """A systemd unit, with the hardening that all of them share."""
    return render(template, hardening=fill("hardening.conf"), **values)


def installation(user: str, programs: Sequence[str], interface: str | None, files: dict[str, File]) -> dict[str, File]:
    """`files`, with the account that the service runs as and the script that installs them."""
    script = render(
        "install.sh",
        SCRIPT,
        user=user,
        units=" ".join(name for name in files if name.endswith(".service")),
        settings=" ".join(name for name in files if not name.endswith(".service")),
        programs=" ".join(programs),
        check_network=fill("check-network.sh", interface=interface) if interface else "",
        check_shield='nft -c -f shield.nft || fail "this host cannot load shield.nft"' if "shield.nft" in files else "",
    )
    return {**files, "user.conf": render("user.conf", user=user), "install.sh": script}


def write_folder(out: Path, files: dict[str, File]) -> None:
    """Into a new or empty folder, so that no file of an earlier deployment gets installed with these."""
    existed = out.exists()
    if existed and any(out.iterdir()):
        raise InputError(f"{out}: this folder is not empty; deploy overwrites nothing")
    out.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        for name, file in files.items():
            write_atomically(out / name, file.content, file.mode)
    except BaseException:
        for name in files:
            (out / name).unlink(missing_ok=True)
        if not existed:
            out.rmdir()
        raise
