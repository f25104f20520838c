"""`--tournament`, as `simulate` and `evaluate` both take it."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import click
from rich.console import Console
from rich.progress import Progress

from honeywing.cli.options import echo_json
from honeywing.cli.rows import write_csv
from honeywing.cli.tables import echo_table
from honeywing.common.errors import InputError
from honeywing.lab.tournament.arrivals import Setting
from honeywing.lab.tournament.results import CATCH_COST, TRIES, Results, hold, seasons_to_play

MAX_OWNERS = 200

_Command = Callable[..., None]


def tournament_options(command: _Command) -> _Command:
    tries = click.option(
        "--search",
        "tries",
        type=click.IntRange(0, 100_000),
        default=TRIES,
        metavar="N",
        help="In a tournament, the strategies that each search for a best response tries.",
    )
    flag = click.option(
        "--tournament", is_flag=True, help="Let owners cheat in every way, and show what each way gains over honesty."
    )
    return flag(tries(command))


def check_size(owners: int) -> None:
    if owners > MAX_OWNERS:
        raise InputError(f"a tournament has at most {MAX_OWNERS} drones, not {owners}")


def run_tournament(setting: Setting, tries: int, plot: Path | None, csv: Path | None, as_json: bool) -> None:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Playing seasons", total=seasons_to_play(tries))
        results = hold(setting, tries, lambda: progress.advance(task))
    if csv:
        write_csv(map(asdict, results.gains), csv)
    if plot:
        from honeywing.lab.tournament.figure import plot_tournament  # not at the top: Matplotlib is slow to load

        plot_tournament(results, plot)
    if as_json:
        echo_json({"tournament": results})
    else:
        _echo(results, setting)


def _echo(results: Results, setting: Setting) -> None:
    costs = ", ".join(f"{cost:.2f}" for cost in results.seats)
    click.echo(f"One of {len(setting.costs)} owners cheats, in turn those of cost {costs}. Policy: {setting.policy}.")
    click.echo("Undefended, the station always screens and holds no pay.\n")
    click.echo(f"Mean gain over honesty in a season, in which honesty nets {results.honest_net:,.0f}:\n")
    gains = ((each.strategy, *map(_signed, (each.undefended, each.defended, each.most))) for each in results.gains)
    echo_table(("Strategy", "Undefended", "Defended", "Its best seat"), gains, "<>>>")
    click.echo()
    for each in results.gains:
        if each.moves:
            click.echo(f"Best {each.strategy}: {each.moves}")
    click.echo(f"Once costs are learnt, posing gains an owner at most {results.posing_ceiling:.1f} a screened round.")

    click.echo("\nWhen every owner is honest:\n")
    seasons = (
        (
            each.rules,
            *map(_whole, (each.bytes, each.station_pays, each.station_utility, each.owners_net)),
            "-" if each.received is None else f"{each.received:.1%}",
        )
        for each in results.honest_seasons
    )
    echo_table(("Rules", "Bytes", "Station pays", "Its utility", "Owners net", "Paid of earned"), seasons, "<>>>>>")

    if results.catches:
        cost = CATCH_COST * setting.top_price
        click.echo(f"\nNet of one confirmed catch at a cost of {cost:g}, sent at once and under the best plan:\n")
        catches = (
            (size, *(f"{net:.1f}" for net in nets))
            for size, *nets in (asdict(each).values() for each in results.catches)
        )
        echo_table(("Bytes", "Undefended: at once", "best", "Defended: at once", "best"), catches, ">>>>>")


def _signed(amount: float) -> str:
    return f"{round(amount):+,}" if round(amount) else "0"


def _whole(amount: float | None) -> str:
    return "-" if amount is None else f"{amount:,.0f}"
