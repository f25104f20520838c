"""What the paper says about its figures with known types, each statement checked against the run."""

from collections.abc import Iterator

import numpy as np

from honeywing.contracts import design
from honeywing.contracts.model import Floats
from honeywing.lab.reproduce.menus import TYPES, Menus, paper_menu, surplus, utility_by_item
from honeywing.lab.reproduce.results import Claim

EQUAL = 1e-6  # closer values are the same
LITTLE = 0.05  # the share that "very little" and "approximately" are taken to mean
SLOW_DELAY = 1.0  # seconds

# Types are sorted costliest first. The paper calls a costly drone a low type.
_COSTLY, _CHEAP, _MIDDLE_AND_CHEAP = slice(TYPES // 2), slice(TYPES // 2, None), slice(TYPES // 3, None)


def claims(menus: Menus) -> list[Claim]:
    checks = (_items, _picks, _drones, _station, _surplus, _effectiveness)
    return [claim for check in checks for claim in check(menus)] + list(_budget())


def _rises(values: Floats) -> bool:
    return bool((np.diff(values) > EQUAL).all())


def _span(values: Floats) -> str:
    return f"{values[0]:.1f} to {values[-1]:.1f}"


def _bends_down(size: Floats) -> int:
    return int((np.diff(size, 2) < -EQUAL).sum())


def _ahead(chart: str, statement: str, ours: Floats, theirs: Floats, otherwise: str) -> Claim:
    ahead = ours > theirs + EQUAL
    return Claim.checked(chart, statement, ahead.all(), f"True for {ahead.sum()} of {len(ahead)} types.", otherwise)


def _items(menus: Menus) -> Iterator[Claim]:
    screening, complete, linear, uniform = menus.by_scheme.values()
    for chart, values in (("size", screening.size), ("reward", screening.reward)):
        yield Claim.checked(
            chart,
            f"Under screening, the {chart} falls as the cost rises.",
            _rises(values),
            f"{_span(values)}, from the costliest type to the cheapest.",
            "Neighbouring types share an item.",
        )
    bends = sum(_bends_down(menu.size) for menu in (screening, complete))
    below_cap = sum(_bends_down(menu.size[menu.size < menu.terms.max_size]) for menu in (screening, complete))
    yield Claim.checked(
        "size",
        "The size is a convex function of the cost, under screening and with complete information.",
        not bends,
        f"The two curves bend the other way at {bends} points, {below_cap} of them away from the size cap.",
        "The size cap flattens the cheap end of a curve.",
    )
    for name, menu, most in (("linear", linear, LITTLE), ("uniform", uniform, EQUAL)):
        spread = max(np.ptp(values) / values.mean() for values in (menu.size, menu.reward))
        yield Claim.checked(
            "reward",
            f"Under the {name} scheme, size and reward {'vary very little' if most == LITTLE else 'do not vary'}.",
            spread <= most,
            f"They vary by {spread:.1%} of their mean.",
            "The types' delays differ.",
        )


def _picks(menus: Menus) -> Iterator[Claim]:
    utility = utility_by_item(menus.by_scheme["screening"])
    own, best = utility.diagonal(), utility.max(axis=1)
    yield Claim.checked(
        "utility_by_item",
        "No type gains by another type's item, and none loses by its own.",
        (own >= best - EQUAL).all() and own.min() >= -EQUAL,
        f"The most gained by another item is {(best - own).max():.2f}; the least utility is {abs(own.min()):.2f}.",
        "The menu fails its audit.",
    )
    tied = int(((utility >= best[:, None] - EQUAL).sum(axis=1) > 1).sum())
    yield Claim.checked(
        "utility_by_item",
        "A type reaches its highest utility only with its own item.",
        not tied,
        f"{tied} of {TYPES} types do as well with another item.",
        "The least rewards that keep a type honest leave it indifferent to the item of the next costlier type.",
    )
    yield Claim.checked(
        "utility_by_item",
        "A cheaper type gets more from any one item, and more from its best.",
        _rises(utility.T) and _rises(best),
        f"The best utility runs from {_span(np.abs(best))}.",
        "Some item has size 0, which is worth the same to all.",
    )


def _drones(menus: Menus) -> Iterator[Claim]:
    screening, complete, linear, uniform = (menu.drone_utility for menu in menus.by_scheme.values())
    yield Claim.checked(
        "drone_utility",
        "With complete information, every drone's utility is zero.",
        np.abs(complete).max() <= EQUAL,
        f"The largest is {np.abs(complete).max():.2f}.",
        "Some drone is paid more than its costs.",
    )
    yield _ahead(
        "drone_utility",
        "Costly drones (the costlier half) get more under screening than under the linear scheme.",
        screening[_COSTLY],
        linear[_COSTLY],
        "The linear scheme pays every byte at the highest cost, and gives costly drones larger items.",
    )
    yield _ahead(
        "drone_utility",
        "Cheap drones (the cheaper half) get more under screening than under the uniform scheme.",
        screening[_CHEAP],
        uniform[_CHEAP],
        "They share the costliest type's item under both.",
    )


def _station(menus: Menus) -> Iterator[Claim]:
    totals = {scheme: menu.station_utility for scheme, menu in menus.by_scheme.items()}
    screening, _, linear, uniform = (menu.station_utility_by_type for menu in menus.by_scheme.values())
    evidence = ", ".join(f"{scheme} {total:.0f}" for scheme, total in totals.items()).capitalize() + ", in all."
    yield Claim.checked(
        "station_utility",
        "The station gets most with complete information.",
        totals["complete"] == max(totals.values()),
        evidence,
        "Another scheme pays some drones less than their costs.",
    )
    yield Claim.checked(
        "station_utility",
        "The station gets more under screening than under the uniform scheme.",
        screening.sum() > uniform.sum(),
        evidence,
        "Spending the whole budget buys bytes that cost more than they are worth.",
    )
    yield Claim.checked(
        "station_utility",
        "Under screening, a cheaper type brings the station more.",
        _rises(screening),
        f"{_span(screening)}, from the costliest type to the cheapest.",
        "The rent of a cheaper type outgrows the worth of its extra bytes.",
    )
    yield _ahead(
        "station_utility",
        "Middle and cheap types (the cheaper two thirds) bring more under screening than under the linear scheme.",
        screening[_MIDDLE_AND_CHEAP],
        linear[_MIDDLE_AND_CHEAP],
        "Screening shrinks the items of middle types to save rent on the cheap ones.",
    )


def _surplus(menus: Menus) -> Iterator[Claim]:
    screening, complete, linear, uniform = (surplus(menu) for menu in menus.by_scheme.values())
    yield Claim.checked(
        "surplus",
        "The cheapest type's surplus is the same under screening as with complete information.",
        abs(screening[-1] - complete[-1]) <= EQUAL,
        f"{screening[-1]:.1f} and {complete[-1]:.1f}.",
        "Rents use up budget, so even the cheapest type's item is smaller.",
    )
    shortfall = (1 - screening / complete).max()
    yield Claim.checked(
        "surplus",
        f"Every type's surplus under screening is close to that with complete information (within {LITTLE:.0%}).",
        shortfall <= LITTLE,
        f"The largest shortfall is {shortfall:.1%}.",
        "Screening shrinks items to save rent, and the rent that remains comes out of the same budget.",
    )
    yield Claim.checked(
        "surplus",
        "The linear and the uniform scheme give less surplus than screening.",
        screening.sum() > max(linear.sum(), uniform.sum()),
        f"Screening {screening.sum():.0f}, linear {linear.sum():.0f}, uniform {uniform.sum():.0f}, in all.",
        "Screening serves the station's utility, not the surplus.",
    )
    yield Claim.checked(
        "surplus",
        "Under the uniform scheme, the surplus does not change with the type.",
        np.ptp(uniform) <= EQUAL,
        f"{_span(uniform)}, from the costliest type to the cheapest.",
        "The item is the same, but its bytes cost a cheap drone less. Only the station's utility is constant.",
    )


def _effectiveness(menus: Menus) -> Iterator[Claim]:
    low, high = menus.effectiveness.values()
    lead = np.array([each["screening"] - np.maximum(each["linear"], each["uniform"]) for each in (low, high)])
    gap = np.array([each["complete"] - each["screening"] for each in (low, high)])
    yield Claim.checked(
        "effectiveness",
        "Screening is more effective than the linear and the uniform scheme.",
        lead.min() > EQUAL,
        f"Its least lead is {lead.min():.2f}.",
        "In some fleet, the budget buys more bytes at one price for all.",
    )
    yield Claim.checked(
        "effectiveness",
        "The gap in effectiveness between screening and complete information is smaller in smaller fleets.",
        _rises(gap),
        f"From the largest fleet to the smallest: {gap[0, -1]:.2f} to {gap[0, 0]:.2f} at the low budget, "
        f"{gap[1, -1]:.2f} to {gap[1, 0]:.2f} at the high one.",
        "The gap also depends on how many types are at the size cap.",
    )
    gain = high["screening"] - low["screening"]
    yield Claim.checked(
        "effectiveness",
        "A higher budget makes screening more effective.",
        gain.min() > EQUAL,
        f"The least gain is {gain.min():.2f}.",
        "Every item is at the size cap.",
    )


def _budget() -> Iterator[Claim]:
    printed = paper_menu("printed-screening")
    yield Claim.checked(
        "reward",
        "The closed form of Theorem 4 spends exactly the budget.",
        abs(printed.spend - printed.terms.budget) <= EQUAL,
        f"It spends {printed.spend:.2f} of {printed.terms.budget:.0f}.",
        "It fixes the level of all sizes first, and clips them at the cap afterwards.",
    )
    spent = paper_menu("screening", delay=SLOW_DELAY)
    thrifty = design(spent.types.cost, SLOW_DELAY, serve_all=True)
    yield Claim.checked(
        "station_utility",
        "The station does best to spend its whole budget (Lemma 2).",
        spent.station_utility >= thrifty.station_utility - EQUAL,
        f"At a delay of {SLOW_DELAY:g} s, spending {spent.spend:.0f} gives it {spent.station_utility:.1f}, "
        f"and spending {thrifty.spend:.0f} gives it {thrifty.station_utility:.1f}.",
        "Satisfaction grows with the logarithm of size, so past some size a byte costs more than it is worth.",
    )
