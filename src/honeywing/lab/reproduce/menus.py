"""The paper's experiments with known types: its ten types under four schemes, and the seven figures of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from honeywing.contracts import Menu, design
from honeywing.contracts.model import Floats
from honeywing.lab.reproduce.results import Chart, Panel, Series
from honeywing.learning.learner import ACCESS_LATENCY

TYPES = 10
LEAST_COST, MOST_COST = 0.01, 1.0
SCHEMES = {"screening": "screening", "complete": "complete information", "linear": "linear", "uniform": "uniform"}
FLEET_SIZES = (2, 4, 6, 8, 10)
BUDGETS_PER_DRONE = {"low": 46, "high": 80}
SHOWN_TYPES = (1, 3, 5, 7, 10)

_COST = "Drone's cost (units per byte)"


def paper_menu(scheme: str, types: int = TYPES, delay: float = ACCESS_LATENCY, budget: float = 460) -> Menu:
    """Costliest type first, and by the paper's rules: every type is served and the whole budget spent."""
    cost = np.linspace(MOST_COST, LEAST_COST, types)
    return design(cost, delay, budget=budget, scheme=scheme, serve_all=True, spend_all=True)


@dataclass(frozen=True)
class Menus:
    """`effectiveness` goes by budget and scheme, with one value for each of `FLEET_SIZES`."""

    by_scheme: dict[str, Menu]
    effectiveness: dict[str, dict[str, Floats]]

    @classmethod
    def run(cls) -> Self:
        def effectiveness(scheme: str, each: float) -> Floats:
            return np.array([paper_menu(scheme, size, budget=each * size).effectiveness() for size in FLEET_SIZES])

        return cls(
            {scheme: paper_menu(scheme) for scheme in SCHEMES},
            {name: {key: effectiveness(key, each) for key in SCHEMES} for name, each in BUDGETS_PER_DRONE.items()},
        )


def surplus(menu: Menu) -> Floats:
    """The social surplus of each type's trade."""
    return menu.station_utility_by_type + menu.drone_utility


def utility_by_item(menu: Menu) -> Floats:
    """What each type (rows) would get from each type's item (columns)."""
    return menu.reward - np.outer(menu.types.cost, menu.size) - menu.terms.fixed_cost


def charts(menus: Menus) -> list[Chart]:
    def by_cost(name: str, title: str, y_label: str, value: Callable[[Menu], Floats], caption: str) -> Chart:
        series = [Series(SCHEMES[key], menu.types.cost, value(menu)) for key, menu in menus.by_scheme.items()]
        return Chart(name, title, caption, _COST, [Panel(y_label, series)])

    return [
        by_cost("size", "Size of each type's item", "Size (bytes)", lambda menu: menu.size, "The cap is 300 bytes."),
        by_cost(
            "reward",
            "Reward of each type's item",
            "Reward (units)",
            lambda menu: menu.reward,
            "Every scheme but the uniform one spends the whole budget.",
        ),
        _items_chart(menus.by_scheme["screening"]),
        by_cost(
            "drone_utility",
            "Drone's utility",
            "Utility (units)",
            lambda menu: menu.drone_utility,
            "The reward, less the cost of the bytes and the fixed cost.",
        ),
        by_cost(
            "station_utility",
            "Station's utility from each type",
            "Utility (units)",
            lambda menu: menu.station_utility_by_type,
            "The satisfaction from a drone's bytes, less its reward.",
        ),
        by_cost("surplus", "Social surplus", "Surplus (units)", surplus, "The sum of both sides' utilities."),
        _effectiveness_chart(menus),
    ]


def _items_chart(menu: Menu) -> Chart:
    utility, items = utility_by_item(menu), np.arange(1.0, TYPES + 1)
    series = [Series(f"type {n} (cost {menu.types.cost[n - 1]:.2f})", items, utility[n - 1]) for n in SHOWN_TYPES]
    # The largest items lose a costly type so much that they would flatten the peaks, which are the point.
    peaks = [Series(each.name, items[each.y > -10], each.y[each.y > -10]) for each in series]
    return Chart(
        "utility_by_item",
        "Drone's utility by the item that it picks",
        "Under screening. Type 1 is the costliest. A type's own item ties with the one before it.",
        "Item picked (number of the type that it is meant for)",
        [Panel("Utility (units)", series, "Every item"), Panel("Utility above -10 (units)", peaks, "Near the peaks")],
    )


def _effectiveness_chart(menus: Menus) -> Chart:
    drones = np.array(FLEET_SIZES, np.float64)
    panels = [
        Panel(
            "Effectiveness (bytes shared per 800 wanted)",
            [Series(SCHEMES[scheme], drones, values) for scheme, values in schemes.items()],
            f"{budget.capitalize()} budget: {BUDGETS_PER_DRONE[budget]} units a drone",
        )
        for budget, schemes in menus.effectiveness.items()
    ]
    caption = "Each fleet has one drone of each type, with costs evenly spread from 0.01 to 1."
    return Chart("effectiveness", "Defensive effectiveness", caption, "Fleet size (drones)", panels)
