"""`index.html`: the claims and the figures on one page that needs no network and no script."""

from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from honeywing import __version__
from honeywing.lab.reproduce.results import Chart, Claim
from honeywing.learning import Game, Rates
from honeywing.learning.two_tier import HOTBOOT_ROUNDS, HOTBOOT_SCENARIOS, HOTBOOT_SPREAD


def write_page(charts: list[Chart], claims: list[Claim], settings: dict[str, int], folder: Path) -> None:
    numbers = {chart.name: number for number, chart in enumerate(charts, 1)}
    template = Template(files(__package__).joinpath("index.html").read_text(encoding="utf-8"))
    game, rates = Game(), Rates()
    page = template.substitute(
        settings,
        version=__version__,
        held=sum(claim.holds for claim in claims),
        checked=len(claims),
        claims="\n".join(_row(claim, numbers[claim.chart]) for claim in claims),
        figures="\n".join(_figure(chart, numbers[chart.name]) for chart in charts),
        levels=game.size_levels,
        max_reward=f"{game.max_reward:g}",
        rates=f"learning rate {rates.learning_rate:g}, discount {rates.discount:g} and step {rates.step:g}",
        hotboot=f"{HOTBOOT_SCENARIOS} scenarios of {HOTBOOT_ROUNDS} rounds",
        spread=f"{HOTBOOT_SPREAD:.0%}",
    )
    (folder / "index.html").write_text(page, encoding="utf-8")


def _row(claim: Claim, number: int) -> str:
    kind, verdict = ("holds", "holds") if claim.holds else ("fails", "does not hold")
    reason = f"<p><b>Why not:</b> {escape(claim.reason)}</p>" if claim.reason else ""
    return (
        f'<tr class="{kind}"><td><a href="#{claim.chart}">{number}</a></td><td>{escape(claim.statement)}</td>'
        f'<td class="verdict">{verdict}</td><td>{escape(claim.evidence)}{reason}</td></tr>'
    )


def _figure(chart: Chart, number: int) -> str:
    title = escape(chart.title)
    return (
        f'<figure id="{chart.name}" class="{"wide" if len(chart.panels) > 1 else "narrow"}">'
        f'<img src="{chart.name}.png" alt="{title}"><figcaption><b>{number}. {title}.</b> {escape(chart.caption)} '
        f'<a href="{chart.name}.csv">CSV</a></figcaption></figure>'
    )
