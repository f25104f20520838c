"""Running `honeywing deploy`, and reading what it wrote."""

import json
import sys
from pathlib import Path

from click.testing import CliRunner

from honeywing.cli.main import cli

PROGRAM = Path(sys.executable).with_name("honeywing")
OWNER_MAC = "02:00:5e:10:00:01"
SHIELD = ("--vehicle", "tcp:127.0.0.1:5760", "--shield-listen", "udpin:0.0.0.0:14550")
MODES = {
    "access-point": ("--interface", "wlan1", "--country", "de"),
    "shared": ("--mode", "shared", "--interface", "wlan0", "--controller", f"192.168.1.2={OWNER_MAC}"),
    "shield": ("--mode", "shield", *SHIELD),
    "station": ("--mode", "station", "--address", "station.example:8443"),
}


def run(*arguments):
    """A command in this process, which is quicker than a new one. Bad input raises."""
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False, standalone_mode=False)
    return result.stdout


def deploy(out, *flags):
    return json.loads(run("deploy", "--out", out, "--program", PROGRAM, "--json", *flags))


def relocate(settings, state):
    """Point a file of settings at its own folder in place of /etc, and at `state` in place of /var/lib."""
    text = settings.read_text().replace("/etc/honeywing", str(settings.parent))
    settings.write_text(text.replace("/var/lib/honeywing", str(state)))


def commands_of(out, unit, key="ExecStart"):
    """A unit's commands, with the folder `out` in place of /etc."""
    lines = (out / f"honeywing-{unit}.service").read_text().replace("/etc/honeywing", str(out)).splitlines()
    return [line.removeprefix(f"{key}=").lstrip("-") for line in lines if line.startswith(f"{key}=")]
