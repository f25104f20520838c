"""Water-filling: the sizes that make `sum(level * weight * ln(1 + size) - price * size)` largest within a budget.

Every scheme ends here. With `ratio = weight / price`, a size is `clip(ratio * level - 1, 0, max_size)`, and the level
is the highest that the budget allows, up to a ceiling.
"""

import numpy as np

from honeywing.contracts.model import ROUNDING, Floats


def sizes_at(level: float, ratio: Floats, max_size: float) -> Floats:
    return np.minimum(np.maximum(ratio * level - 1.0, 0.0), max_size)


def fill(ratio: Floats, price: Floats, room: float, max_size: float, ceiling: float) -> Floats:
    """The best sizes with `price @ size <= room`. The ratios must rise, and the prices be above 0."""
    size = sizes_at(min(ceiling, _level(ratio, price, room, max_size)), ratio, max_size)
    spend = float(price.dot(size))
    if spend > room * (1 + ROUNDING):  # sizes far below one byte lose their digits in `ratio * level - 1`
        size *= room / spend
    return size


def _level(ratio: Floats, price: Floats, room: float, max_size: float) -> float:
    """The level that spends `room`, by the variable fixing of Bitran and Hax.

    Solve as if nothing in `low:high` were clipped. Clipping at 0 would add to the spend and clipping at the cap would
    take from it. The types on the side that weighs more are clipped in the answer too: fix them, and solve again.
    """
    # Each sum starts at the end where its terms are small, so that differences keep their digits.
    weights, prices = np.zeros(len(ratio) + 1), np.zeros(len(ratio) + 1)
    np.add.accumulate(ratio * price, out=weights[1:])
    np.add.accumulate(price[::-1], out=prices[-2::-1])
    weight_before, price_from = weights.item, prices.item

    level, top, low, high = 0.0, 1.0 + max_size, 0, len(ratio)
    while (weight := weight_before(high) - weight_before(low)) > 0:
        level = (room + price_from(low) - top * price_from(high)) / weight
        if level <= 0:
            break
        empty = min(max(int(ratio.searchsorted(1 / level)), low), high)
        full = min(max(int(ratio.searchsorted(top / level, "right")), low), high)
        if empty == low and full == high:
            break
        added = price_from(low) - price_from(empty) - level * (weight_before(empty) - weight_before(low))
        taken = level * (weight_before(high) - weight_before(full)) - top * (price_from(full) - price_from(high))
        if full == high or (empty > low and added > taken):
            low = empty
        else:
            high = full
    return level
