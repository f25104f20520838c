"""Whom to serve: the best tail of the sorted types, in one pass from the cheap end.

A type's virtual price does not depend on costlier types, so each longer tail irons one more type into the blocks of
the last. A longer tail spends more at any level, so the level only falls, and the pass takes linear time.
"""

from math import log, log1p

from honeywing.contracts.model import Floats, Terms


class _Blocks:
    """The ironed blocks of a tail, as a stack with the highest ratio at the bottom.

    At `level`, blocks below `full` are at the size cap, those from `active` up have size 0, and those between have
    `ratio * level - 1`. Entry i of each list of sums covers the blocks below i.
    """

    def __init__(self, max_size: float, level: float) -> None:
        self.max_size = max_size
        self.level = level
        self.full = self.active = 0
        self.blocks: list[tuple[float, float, float]] = []  # ratio, weight, price
        self.sums = [(0.0, 0.0, 0.0)]  # of weight, price, and weight * ln(ratio)

    def push(self, weight: float, price: float) -> None:
        """Add a costlier type, pooled with every block that it would otherwise outgrow."""
        blocks, sums = self.blocks, self.sums
        while blocks and weight >= blocks[-1][0] * price:
            _, pooled_weight, pooled_price = blocks.pop()
            sums.pop()
            weight += pooled_weight
            price += pooled_price
        place, ratio = len(blocks), weight / price
        weights, prices, logs = sums[place]
        blocks.append((ratio, weight, price))
        sums.append((weights + weight, prices + price, logs + weight * log(ratio)))
        if self.full >= place:
            self.full = place + (ratio * self.level >= 1 + self.max_size)
        if self.active >= place:
            self.active = place + (ratio * self.level >= 1)

    def lower(self, room: float) -> tuple[float, float]:
        """Lower the level until the spend fits. Gives `sum(weight * ln(1 + size))` and the spend."""
        while True:
            full_weight, full_price, full_logs = self.sums[self.full]
            weights, prices, logs = self.sums[self.active]
            slope = weights - full_weight
            base = self.max_size * full_price - (prices - full_price)
            spend = base + slope * self.level if slope else self.max_size * full_price
            if spend <= room:
                break
            leaves_cap = (1 + self.max_size) / self.blocks[self.full - 1][0] if self.full else 0.0
            empties = 1 / self.blocks[self.active - 1][0] if self.active > self.full else 0.0
            if slope and (level := (room - base) / slope) > max(leaves_cap, empties):
                self.level, spend = level, room
                break
            if leaves_cap > empties:
                self.level, self.full = leaves_cap, self.full - 1
            else:
                self.level, self.active = empties, self.active - 1
        between = logs - full_logs + slope * log(self.level) if slope else 0.0
        return full_weight * log1p(self.max_size) + between, spend


def best_tail(weight: Floats, price: Floats, count: Floats, terms: Terms, ceiling: float) -> int:
    """How many of the last types to serve. The shorter tail wins a tie."""
    blocks = _Blocks(float(terms.max_size), ceiling)
    best, best_utility = 0, 0.0
    free_worth = 0.0  # of the types whose bytes cost nothing, and so are always at the cap
    fixed_costs = terms.fixed_cost * count[::-1].cumsum()
    cheapest_first = zip(weight[::-1].tolist(), price[::-1].tolist(), fixed_costs.tolist(), strict=True)
    for length, (type_weight, type_price, fixed) in enumerate(cheapest_first, 1):
        room = terms.room(fixed)
        if room < 0:
            break
        if type_price:
            blocks.push(type_weight, type_price)
        else:
            free_worth += type_weight * log1p(terms.max_size)
        worth, spend = blocks.lower(room)
        utility = terms.satisfaction * (worth + free_worth) - spend - fixed
        if utility > best_utility:
            best, best_utility = length, utility
    return best
