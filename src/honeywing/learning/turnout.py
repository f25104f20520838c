"""How much of the budget to plan with, when the fleet does not claim quite what was planned.

A wrong pick of a large item uses up the budget, and the last drone then goes unpaid. Holding a little back shrinks
every item only slightly, so it often pays. With drones that are often away, planning with more than the budget pays.
"""

from math import fsum

import numpy as np

from honeywing.contracts import Menu
from honeywing.contracts.checks import TOLERANCE
from honeywing.learning.estimates import Floats, Indices, Picks, Rows
from honeywing.learning.planner import PROBE_SPAN

MEMORY = 64  # rounds
CAUTION = 8  # rounds: more than the budget is planned with only as far as none of the latest would have overrun it
LEAST_TURNOUT = 0.1


def measure(reward: Floats, low: Indices, high: Indices, planned: Rows, picks: Picks, max_delay: float) -> float | None:
    """What the fleet claimed, over what the `planned` drones were expected to; None if that was nothing.

    `low` and `high` are the `cost_ranges` of the items with these rewards. A pick within a drone's bounds counts as
    planned, whichever item it is: those bounds are about to narrow, so it says nothing of later rounds.
    """
    reward = np.append(reward, 0.0)
    by_cost = np.flatnonzero(low < high)
    by_cost = by_cost[high[by_cost].argsort()]
    expected = reward[by_cost[high[by_cost].searchsorted((planned["low"] + planned["high"] + 1) // 2)]]
    claim = reward[picks.item]
    _, heard, row = np.intersect1d(picks.drone, planned["drone"], assume_unique=True, return_indices=True)
    item = picks.item[heard]
    within = np.maximum(low[item], planned["low"][row]) < np.minimum(high[item], planned["high"][row])
    claim[heard[within]] = expected[row[within]]
    claim[picks.delay > max_delay] = 0
    return max(fsum(claim) / fsum(expected), LEAST_TURNOUT) if expected.any() else None


def prudent_turnout(turnouts: Floats, last: Menu) -> float:
    """The turnout to plan for: the one that would have done best in the remembered rounds, for a menu like `last`."""
    spend, utility, terms = last.spend, last.station_utility, last.terms
    if len(turnouts) < CAUTION or spend <= 0 or utility <= 0:
        return 1.0
    least = min(1.0, turnouts[-CAUTION:].max())
    candidates = np.append(least, turnouts[turnouts > least])
    # Sizes below the cap follow the spend, and satisfaction follows their logarithm, until a byte is not worth its pay.
    elastic = last.served & (last.size < terms.max_size * (1 - PROBE_SPAN))
    worth = max(spend, float(terms.satisfaction * (last.types.count / last.types.delay) @ elastic))
    planned = np.minimum(terms.budget / candidates, worth)
    gain = utility + worth * np.log(planned / spend) - (planned - spend)
    # An overrun loses whole drones.
    drones = max(1.0, float(last.types.count @ last.served))
    overrun = np.maximum(np.outer(planned, turnouts) / terms.budget - 1 - TOLERANCE, 0)
    lost = np.minimum(np.ceil(drones * overrun / (1 + overrun)) / drones, 1)
    return float(candidates[(gain * (1 - lost).mean(axis=1)).argmax()])
