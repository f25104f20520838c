"""How much of the budget to plan with, when the fleet does not claim quite what was planned.

A wrong pick of a large item uses up the budget, and the last drone then goes unpaid. Holding a little back shrinks
every item only slightly, so it often pays. With drones that are often away, planning with more than the budget pays.
"""

import numpy as np

from honeywing.contracts import Menu
from honeywing.learning.estimates import Floats

MEMORY = 64  # rounds
CAUTION = 8  # rounds: more than the budget is planned with only as far as none of the latest would have overrun it
LEAST_TURNOUT = 0.1


def remember(turnouts: Floats, claimed: float, planned: float) -> Floats:
    """Add a round's turnout: what the fleet claimed, over what was planned."""
    return np.append(turnouts, max(claimed / planned, LEAST_TURNOUT))[-MEMORY:] if planned > 0 else turnouts


def prudent_turnout(turnouts: Floats, last: Menu) -> float:
    """The turnout to plan for: the one that would have done best in the remembered rounds, for a menu like `last`."""
    spend, utility, terms = last.spend, last.station_utility, last.terms
    if len(turnouts) < CAUTION or spend <= 0 or utility <= 0:
        return 1.0
    least = min(1.0, turnouts[-CAUTION:].max())
    candidates = np.append(least, turnouts[turnouts > least])
    # Sizes below the cap follow the spend, and satisfaction follows their logarithm, until a byte is not worth its pay.
    elastic = last.served & (last.size < terms.max_size * 0.9)
    worth = max(spend, float(terms.satisfaction * (last.types.count / last.types.delay) @ elastic))
    planned = np.minimum(terms.budget / candidates, worth)
    gain = utility + worth * np.log(planned / spend) - (planned - spend)
    # An overrun loses whole drones.
    drones = max(1.0, float(last.types.count @ last.served))
    overrun = np.maximum(np.outer(planned, turnouts) / terms.budget - 1 - 1e-9, 0)
    lost = np.minimum(np.ceil(drones * overrun / (1 + overrun)) / drones, 1)
    return float(candidates[(gain * (1 - lost).mean(axis=1)).argmax()])
