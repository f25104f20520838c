"""A posted menu, and a drone's choice from it. Sizes are whole bytes and rewards whole millionths of a unit."""

from collections.abc import Sequence

from msgspec import Struct

MICRO = 1_000_000
# Utilities closer than this, in millionths, are a tie: a cost such as 0.12 has no exact binary form.
_TIE = 1e-3


class Item(Struct, frozen=True, gc=False):
    """`reward` millionths for `size` new bytes. A menu lists its items by rising size."""

    size: int
    reward: int


def to_micro(amount: float) -> int:
    """Whole millionths, rounded down, so that a budget is never exceeded."""
    return int(amount * MICRO + _TIE)


def choose(items: Sequence[Item], cost: float, fixed_cost: float) -> int | None:
    """The index of the item that a drone wants: the most useful, the larger on a tie, or None if all would lose."""
    chosen, best = None, 0.0
    for index, item in enumerate(items):
        utility = item.reward - (cost * item.size + fixed_cost) * MICRO
        if utility >= best - _TIE:
            chosen, best = index, max(best, utility)
    return chosen
