"""Ironing, and its other use: every type's best item in any menu without trying all pairs."""

import numpy as np

from honeywing.contracts.model import Floats, Indices


def iron(values: Floats, weights: Floats) -> Floats:
    """The nearest rising sequence: neighbours that break the order are pooled at their weighted mean."""
    if not np.count_nonzero(values[1:] < values[:-1]):
        return values
    from scipy.optimize import isotonic_regression  # not at the top: it takes longer to load than most menus to design

    ironed: Floats = isotonic_regression(values, weights=weights).x
    return ironed


def best_items(size: Floats, reward: Floats, cost: Floats) -> Indices:
    """For each cost, the index of the item with the highest `reward - cost * size`. There must be an item.

    Only items on the concave hull of the menu are ever best. Ironing the slopes between neighbours gives that hull, and
    a type moves up the hull for as long as a byte earns at least its cost.
    """
    order = np.lexsort((-reward, size))
    order = order[np.diff(size[order], prepend=-1.0) > 0]  # the best paid of each size
    steps = np.diff(size[order])
    negated_slopes = iron(-np.diff(reward[order]) / steps, steps)
    return order[negated_slopes.searchsorted(-cost, "right")]
