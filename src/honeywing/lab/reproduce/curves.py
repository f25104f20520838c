"""The paper's three learning curves, and what it says about them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from honeywing.contracts import Menu
from honeywing.contracts.model import Floats, Indices
from honeywing.lab.reproduce.menu_claims import LITTLE
from honeywing.lab.reproduce.menus import TYPES, paper_menu
from honeywing.lab.reproduce.results import Chart, Claim, Panel, Series
from honeywing.learning import Game, TwoTierPHC

WINDOWS = 50
BAND = (25, 75)  # percentiles

PAPER, COLD, REPAIRED = "as printed, hotbooted", "as printed, cold", "repaired, hotbooted"
VARIANTS = {PAPER: (False, True), COLD: (False, False), REPAIRED: (True, True)}  # repaired, hotbooted

_ROUND = "Time (rounds)"
_NO_INCENTIVE = (
    "As printed, both sides move at once and the reward does not depend on what arrives, so within a round each side "
    "does best to give nothing."
)


def summary(name: str, by_round: Floats, ends: Indices) -> Series:
    """The median over runs, with a band, of the means of the windows that end at the rounds `ends`."""
    means = np.array([window.mean(axis=0) for window in np.split(by_round, ends)[:-1]])
    return Series(name, ends.astype(np.float64), np.median(means, axis=1), np.percentile(means, BAND, axis=1))


@dataclass(frozen=True)
class Curves:
    """Means over the paper's ten types, so what to expect of a drone drawn at random."""

    size: Series
    reward: Series
    drone_utility: Series
    station_utility: Series

    @classmethod
    def run(cls, variant: str, runs: int, rounds: int, seed: int) -> Self:
        repaired, hotbooted = VARIANTS[variant]
        types = paper_menu("complete").types
        learner = TwoTierPHC(TYPES, runs, Game(repaired), seed=seed)
        if hotbooted:
            learner.hotboot(types.cost, types.delay)
        outcome = learner.play(types.cost, types.delay, rounds)
        ends = np.arange(1, WINDOWS + 1) * rounds // WINDOWS
        return cls(**{name: summary(variant, each.mean(axis=-1), ends) for name, each in vars(outcome).items()})


def charts(curves: dict[str, Curves]) -> list[Chart]:
    ideal = paper_menu("complete")

    def panel(quantity: str, y_label: str, optimum: Floats, title: str = "") -> Panel:
        series: list[Series] = [getattr(each, quantity) for each in curves.values()]
        level = Series("optimum, complete information", series[0].x, np.full(WINDOWS, optimum.mean()))
        return Panel(y_label, [*series, level], title)

    caption = f"The mean over the ten types: the median of all runs, with a band from {BAND[0]}% to {BAND[1]}% of them."
    utilities = [
        panel("drone_utility", "Drone's utility (units)", ideal.drone_utility, "Drone"),
        panel("station_utility", "Station's utility (units per drone)", ideal.station_utility_by_type, "Station"),
    ]
    size, reward = panel("size", "Size (bytes)", ideal.size), panel("reward", "Reward (units)", ideal.reward)
    return [
        Chart("learning_size", "Size under PHC", caption, _ROUND, [size]),
        Chart("learning_reward", "Reward under PHC", caption, _ROUND, [reward]),
        Chart("learning_utility", "Utilities under PHC", caption, _ROUND, utilities),
    ]


def claims(curves: dict[str, Curves]) -> list[Claim]:
    return [*_convergence(curves, paper_menu("complete")), *_shapes(curves[PAPER]), _hotbooting(curves)]


def _fifths(series: Series) -> Floats:
    means: Floats = series.y.reshape(5, -1).mean(axis=1)
    return means


def _convergence(curves: dict[str, Curves], ideal: Menu) -> Iterator[Claim]:
    paper = curves[PAPER]
    ends = [_fifths(each)[-2:] for each in (paper.size, paper.reward)]
    change = max(np.ptp(end) / (end.max() or 1) for end in ends)
    yield Claim.checked(
        "learning_size",
        f"Under PHC, size and reward settle (the last two fifths of the run differ by at most {LITTLE:.0%}).",
        change <= LITTLE,
        f"They differ by up to {change:.1%}, after {paper.size.x[-1]:.0f} rounds.",
        "They are still moving when the run ends. The paper gives no horizon, and a longer run may settle.",
    )
    share, repaired = (
        _fifths(curves[variant].station_utility)[-1] * TYPES / ideal.station_utility for variant in (PAPER, REPAIRED)
    )
    yield Claim.checked(
        "learning_utility",
        f"PHC reaches optimal values (the station's utility comes within {LITTLE:.0%} of the optimum).",
        share >= 1 - LITTLE,
        f"In the last fifth it is {share:.0%} of that with complete information; repaired, {repaired:.0%}.",
        _NO_INCENTIVE,
    )


def _shapes(paper: Curves) -> Iterator[Claim]:
    def course(y: Floats, turn: str, value: float) -> str:
        return f"It starts at {y[0]:.1f}, its {turn} is {value:.1f}, and it ends at {y[-1]:.1f}."

    size = paper.size.y
    yield Claim.checked(
        "learning_size",
        "Under PHC, the size rises, and stays up.",
        size[-1] - size[0] > LITTLE * size.max(),
        course(size, "highest", size.max()),
        _NO_INCENTIVE,
    )
    turns = (
        ("learning_reward", "Under PHC, the reward falls, then rises.", paper.reward.y, -1),
        ("learning_utility", "Under PHC, the drone's utility falls, then rises.", paper.drone_utility.y, -1),
        ("learning_utility", "Under PHC, the station's utility rises, then falls.", paper.station_utility.y, 1),
    )
    for chart, statement, y, sign in turns:
        turn = y[(sign * y).argmax()]
        yield Claim.checked(
            chart,
            statement,
            min(abs(turn - y[0]), abs(turn - y[-1])) > LITTLE * np.abs(y).max(),
            course(y, "highest" if sign > 0 else "lowest", turn),
            f"The curve has no such turn of more than {LITTLE:.0%}. Sharing only dwindles in this game.",
        )


def _hotbooting(curves: dict[str, Curves]) -> Claim:
    hot, cold = (_fifths(curves[variant].size) for variant in (PAPER, COLD))
    hot_gap, cold_gap = abs(hot[0] - hot[-1]), abs(cold[0] - cold[-1])
    return Claim.checked(
        "learning_size",
        "Hotbooting speeds up convergence (the first fifth of the run is nearer to the last).",
        hot_gap < cold_gap,
        f"The size goes from {hot[0]:.0f} to {hot[-1]:.0f} bytes hotbooted, and {cold[0]:.0f} to {cold[-1]:.0f} cold.",
        "The tables from similar scenarios are no nearer to where the game ends than empty ones.",
    )
