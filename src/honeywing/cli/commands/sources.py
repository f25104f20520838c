"""`honeywing sources`."""

import time
from pathlib import Path
from typing import Literal

import click

from honeywing.cli.options import Number, echo_json, json_option, state_option
from honeywing.cli.state import open_store
from honeywing.cli.tables import echo_table
from honeywing.common.errors import InputError
from honeywing.common.text import counted
from honeywing.station.db.store import read_fleet
from honeywing.station.intel import blocklist, source_rules

_HOUR = 3600.0


@click.command()
@click.argument("action", type=click.Choice(["list", "block", "allow", "ignore", "clear"]), default="list")
@click.argument("sources", nargs=-1, metavar="[ADDRESS|NETWORK]...")
@state_option
@click.option("--note", default="", metavar="TEXT", help="Why, for whoever reads the rule later.")
@click.option(
    "--hours",
    type=Number(min=0, min_open=True, max=source_rules.LONGEST_BLOCK / _HOUR),
    help="End a block after this long.  [default: when it is cleared]",
)
@json_option
def command(
    action: Literal["list", "block", "allow", "ignore", "clear"],
    sources: tuple[str, ...],
    state: Path,
    note: str,
    hours: float | None,
    as_json: bool,
) -> None:
    """List the rules for sources and the block list, or change a source's rule. It applies from the next round.

    \b
      block   puts it on the block list, which enforcing shields and your firewalls read
      allow   keeps it off the block list; its visits still make signatures and alerts
      ignore  is for your own scanners: their visits make no signature, pay or alert
      clear   removes its rule

    \b
    Examples:
      honeywing sources --state station
      honeywing sources block 203.0.113.7 --hours 48 --note "tried to stop the motors" --state station
      honeywing sources ignore 192.0.2.0/28 --note "our scanners" --state station
    """
    if bool(sources) == (action == "list"):
        raise InputError("'list' takes no address" if sources else f"name an address or a network to {action}")
    now = time.time()
    with open_store(state) as store:
        if action == "clear":
            source_rules.remove_rules(store, sources, now)
        elif action != "list":
            lasts = hours and hours * _HOUR
            source_rules.set_rules(store, action, sources, now, author="command line", note=note, lasts=lasts)
        with store.read() as connection:
            settings = read_fleet(connection).settings
            rules = source_rules.rules(connection, settings, now)
            listed = blocklist.block_list(connection, settings, now)
    if as_json:
        echo_json({"rules": rules, "block_list": listed})
        return
    if rules:
        rows = ((rule.network, rule.action, _until(rule.expires), rule.author or "-", rule.note) for rule in rules)
        echo_table(("Source", "Rule", "Until (UTC)", "By", "Note"), rows, "<<<<<")
    else:
        click.echo("No source has a rule.")
    how = "`honeywing export --format blocklist` writes it"
    click.echo(f"\nThe block list holds {counted(len(listed), 'source')}: {how}.")


def _until(expires: float | None) -> str:
    return "no end" if expires is None else time.strftime("%Y-%m-%d %H:%M", time.gmtime(expires))
