"""From a designed menu to a posted one: whole bytes, whole millionths, and audited again.

A live drone takes the larger item on a tie, so types of equal cost always pick alike, whatever their delays. They are
pooled here, and every item is priced so that `wire.menu.choose` gives each type its own.
"""

from collections.abc import Sequence
from math import ceil, floor

import numpy as np

from honeywing.contracts.checks import audit
from honeywing.contracts.model import ROUNDING, Floats, Menu, Terms, Types
from honeywing.contracts.schemes import solve
from honeywing.wire.menu import MICRO, Item, choose

# Small items double from this size, up to the smallest designed item.
SMALLEST_ITEM = 4
MAX_SMALL_ITEMS = 8
# Sizes and rewards stay where a float, and so any JSON reader, holds whole numbers exactly.
MAX_SIZE = 1 << 40
MAX_REWARD = 1 << 53
# In millionths: a type must lose this much by taking the next item, well over what `choose` calls a tie.
_MARGIN = 0.01
# In bytes: how finely the point between rounding up and rounding down is sought.
_SHIFT_STEP = 1 / 32


def best_posting(
    types: Types, terms: Terms, *, serve_all: bool = False, spend_all: bool = False, small_items: bool = False
) -> tuple[Item, ...]:
    """Design the screening menu for the picks that live drones can make, and post it."""
    pooled, _ = _pool(types, terms, np.zeros(len(types)))
    return post(solve(pooled, terms, serve_all=serve_all, spend_all=spend_all), small_items=small_items)


def post(menu: Menu, *, small_items: bool = False) -> tuple[Item, ...]:
    """The items to post for a menu's sizes, at the least rewards that keep every type honest.

    Sizes go to the nearest byte, or down as far as the budget requires. `small_items` adds some below the first, which
    no type prefers, for a drone that has too little to fill its own. What would fail the audit is not posted.
    """
    types, size = _pool(menu.types, menu.terms, menu.size)
    size = np.minimum.accumulate(size[::-1])[::-1]
    items = _round(np.minimum(size, MAX_SIZE), types, menu.terms)
    if not audit(picked(items, menu.types, menu.terms)):
        return ()
    return (*_small_items(items[0], types.cost, menu.terms), *items) if small_items and items else items


def picked(items: Sequence[Item], types: Types, terms: Terms) -> Menu:
    """The menu that results when every type within the deadline picks from posted items: the one to audit."""
    order = (types.delay <= terms.max_delay).nonzero()[0]
    order = order[types.cost[order].argsort()]
    costs = types.cost[order].tolist()
    menu = Menu(np.zeros(len(types)), np.zeros(len(types)), types, terms)
    # A cheaper type never takes a smaller item, so the middle type's pick halves the items for both sides of it.
    spans = [(0, len(order), 0, len(items))]
    while spans:
        low, high, first, stop = spans.pop()
        if low == high:
            continue
        middle = (low + high) // 2
        pick = choose(items[first:stop], costs[middle], terms.fixed_cost)
        if pick is None:
            spans.append((low, middle, first, stop))
            continue
        pick += first
        start = low if pick == stop - 1 else middle
        takers = order[start : middle + 1]
        menu.size[takers], menu.reward[takers] = items[pick].size, items[pick].reward / MICRO
        spans += [(low, start, pick, stop), (middle + 1, high, first, pick + 1)]
    return menu


def _pool(types: Types, terms: Terms, size: Floats) -> tuple[Types, Floats]:
    """One type for each cost that can deliver, costliest first and worth as much to the station, with its mean size."""
    able = types.able(terms).nonzero()[0]
    fleet = types.take(able)
    negated, group = np.unique(-fleet.cost, return_inverse=True)
    count = np.bincount(group, fleet.count).astype(np.float64)
    delay = np.minimum(count / np.bincount(group, fleet.count / fleet.delay), terms.max_delay)
    return Types(-negated, delay, count), np.bincount(group, fleet.count * size[able]) / count


def _round(size: Floats, types: Types, terms: Terms) -> tuple[Item, ...]:
    """Price `floor(size + shift)` at the highest shift, up to half a byte, that keeps to the budget."""
    cheaper_drones = types.count[::-1].cumsum()[::-1]
    budget = _millionths(terms.budget)

    def attempt(shift: float) -> tuple[Item, ...] | None:
        whole = np.clip(np.floor(size + shift), 0, floor(terms.max_size))
        items, first_takers = _price(whole, types.cost, terms)
        spend = np.diff([0, *(item.reward for item in items)]) @ cheaper_drones[first_takers]
        return items if spend <= budget else None

    if (items := attempt(0.5)) is not None:
        return items
    low, high = 0.0, 0.5
    if (items := attempt(low)) is None:
        low, high, items = -float(size[-1]), 0.0, ()
    while high - low > _SHIFT_STEP:
        shift = (low + high) / 2
        if (fitting := attempt(shift)) is None:
            high = shift
        else:
            low, items = shift, fitting
    return items


def _price(size: Floats, cost: Floats, terms: Terms) -> tuple[tuple[Item, ...], list[int]]:
    """Items for rising whole sizes, and the costliest type that takes each."""
    items: list[Item] = []
    first_takers: list[int] = []
    index = int(size.searchsorted(1))
    while index < len(size):
        last = items[-1] if items else None
        item = _next_item(last, int(size[index]), cost.item(index), terms)
        if item and index and _tempts(item, last, cost.item(index - 1), terms):
            index += 1  # a millionth cannot tell this type from the one before, so it picks as that one does
            continue
        if item:
            items.append(item)
            first_takers.append(index)
        index = int(size.searchsorted(size[index], "right"))
    return tuple(items), first_takers


def _next_item(last: Item | None, size: int, cost: float, terms: Terms) -> Item | None:
    """The cheapest item that a type would take over `last`, made smaller if the budget could not pay it even once."""
    limit = min(_millionths(terms.budget), MAX_REWARD)
    rent = _utility(last, cost, terms)
    if cost:
        size = min(size, floor((limit - rent - terms.fixed_cost * MICRO) / (cost * MICRO) * (1 + ROUNDING)))
    price = rent + _outlay(size, cost, terms)
    # 0.1 * 3 comes out a little above 0.3, which is no reason to pay a millionth more.
    reward = max(ceil(price - min(price * ROUNDING, _MARGIN / 100)), last.reward + 1 if last else 1)
    return Item(size, reward) if size > (last.size if last else 0) and reward <= limit else None


def _small_items(first: Item, cost: Floats, terms: Terms) -> list[Item]:
    """Items below the first, at the price of the costliest type that takes it, so that they cover any taker's costs."""
    takers = first.reward - (cost * first.size + terms.fixed_cost) * MICRO > -_MARGIN / 10
    costliest = int(takers.argmax())
    taker = cost.item(costliest)
    sizes = [SMALLEST_ITEM << doublings for doublings in range(MAX_SMALL_ITEMS)]
    items = [Item(size, floor(_outlay(size, taker, terms) + _MARGIN / 100)) for size in sizes if size < first.size]
    left_out = cost[:costliest][-1:].tolist()
    return [item for item in items if item.reward and not any(_tempts(item, None, each, terms) for each in left_out)]


def _tempts(item: Item, own: Item | None, cost: float, terms: Terms) -> bool:
    return _utility(item, cost, terms) > _utility(own, cost, terms) - _MARGIN


def _utility(item: Item | None, cost: float, terms: Terms) -> float:
    return item.reward - _outlay(item.size, cost, terms) if item else 0.0


def _outlay(size: int, cost: float, terms: Terms) -> float:
    return (cost * size + terms.fixed_cost) * MICRO


def _millionths(amount: float) -> int:
    """Rounded down, but 4.35 is 4,350,000 although its float is a little less."""
    return floor(amount * MICRO + _MARGIN / 100)
