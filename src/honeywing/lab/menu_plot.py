"""The figure of one menu."""

from pathlib import Path

from honeywing.contracts import Menu
from honeywing.lab import plots


def plot_menu(menu: Menu, title: str, path: Path) -> None:
    """Draw sizes, and rewards with what they leave a drone, against cost. Types without an item are marked apart."""
    sheet, (sizes, pay) = plots.figure(1, 2)
    cost = menu.types.cost
    order = cost.argsort()
    served = order[menu.served[order]]
    plots.line(sizes, cost[served], menu.size[served], "size of the type's item", 0)
    plots.line(pay, cost[served], menu.reward[served], "reward", 0)
    plots.line(pay, cost[served], menu.drone_utility[served], "drone's utility", 1)
    unserved = {"left out": ~menu.served & menu.on_time, "past the deadline": ~menu.on_time}
    for series, (name, which) in enumerate(unserved.items(), 2):
        if which.any():
            plots.points(sizes, cost[which], menu.size[which], name, series)
    plots.label(sizes, "Cost (units per byte)", "Size (bytes)", title)
    plots.label(pay, "Cost (units per byte)", "Per drone (units)", f"Spend {menu.spend:.6g} of {menu.terms.budget:.6g}")
    plots.save(sheet, path)
