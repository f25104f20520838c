"""The `honeywing` command: finds a subcommand's module on use, and turns bad input into one message."""

import importlib
import os
import sys

import click

from honeywing import __version__
from honeywing.cli.settings import add_settings
from honeywing.common.errors import InputError
from honeywing.common.text import printable

# Each command is `command` in the module of its name. The summaries stand here so that `--help` loads none of them.
COMMANDS = {
    "demo": "Run a station and a fleet on loopback, attack it, and report.",
    "drone": "Run the decoy, the journal and the uplink on a drone.",
    "shield": "Stand between the real autopilot and its ground stations.",
    "pilots": "List those who became pilots by arming the vehicle, or remove one.",
    "inspect": "Say whether a flight was tampered with, from its telemetry log.",
    "station": "Run the ground station and its console.",
    "invite": "Print a one-use invitation for a drone.",
    "token": "Print a new operator's token for the console.",
    "fleet": "List the drones, or suspend, resume or revoke one.",
    "alerts": "List or acknowledge alerts, or send a test alert.",
    "sources": "Block, allow or ignore a source.",
    "mute": "Mute a signature, or bring it back.",
    "ledger": "Show or verify what was paid, and why.",
    "compact": "Fold old rounds of the ledger, and retire old signatures.",
    "status": "Show how a drone or a station is doing.",
    "check": "Verify a drone's or a station's state, and repair it.",
    "import": "Add honeypot logs or flights to a station's knowledge.",
    "export": "Write visits, signatures or the block list for other tools.",
    "match": "Say which visits are recognised, and why.",
    "backup": "Save a drone's or a station's state to one file.",
    "restore": "Make a state folder from a backup.",
    "deploy": "Write the service and firewall files for a drone or a station.",
    "design": "Design and audit a menu for a table of types.",
    "simulate": "Fly a simulated fleet through rounds.",
    "sweep": "Simulate over many settings and seeds.",
    "evaluate": "Measure on real logs how much more a sharing fleet recognises.",
    "reproduce": "Draw the paper's figures and check its claims.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = importlib.import_module(f"honeywing.cli.commands.{'import_' if cmd_name == 'import' else cmd_name}")
        return add_settings(module.command, cmd_name, COMMANDS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 110},
)
@click.version_option(__version__, prog_name="honeywing")
def cli() -> None:
    """Decoys and a flight-link shield for drone fleets, with fair pay for what they share.

    \b
    Examples:
      honeywing demo
      honeywing station --state station
      honeywing drone --help
    """


def main() -> None:
    """Run the command line and exit: 0 on success, 2 on bad input."""
    try:
        sys.exit(cli.main(prog_name="honeywing", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return
    except click.Abort:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again on its way out
        sys.exit(1)
    except click.ClickException as error:
        message = " ".join(error.format_message().split())
    except InputError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except ModuleNotFoundError as error:
        message = f"this needs the package '{error.name}', which is not installed (see docs/deploying.md, Installing)"
    click.echo(f"Error: {printable(message)}", err=True)
    sys.exit(2)
