"""`MenuLearner`: a station that learns its drones' costs from their picks, and never sees a cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import index

import numpy as np
from numpy.typing import ArrayLike

from honeywing.contracts import Menu, Terms
from honeywing.contracts.model import fault
from honeywing.errors import InputError
from honeywing.learning import estimates, storage, turnout
from honeywing.learning.estimates import BEYOND, GONE_AFTER, MAX_DRONES, STAYED_OUT, TICKS, Floats, Indices, Rows
from honeywing.learning.planner import Outlook, Planner, small_sizes

ACCESS_LATENCY = 0.1  # seconds: the delay assumed until one is seen
LEAST_DELAY = 1e-9  # seconds
MAX_DRONE_NUMBER = 2**63 - 1
OFTEN_SHORT = 0.15  # small items are on offer while some drone's share of unexplained small picks is above this
SMALL_ITEM_DISCOUNT = 1e-9  # as a share of the reward: keeps a small item from tying with the one that a drone wants

_KIND = "menu learner"


@dataclass(frozen=True, eq=False)
class Offer:
    """A round's items, by rising size. `menu` has them by estimated type, as `honeywing.contracts.audit` takes it."""

    size: Floats
    reward: Floats
    menu: Menu

    def __len__(self) -> int:
        return len(self.size)


class MenuLearner:
    """Call `offer` to open a round, then `observe` for each drone that answers.

    `drones` is the size of the fleet at the start; others may join under any number. `max_cost` is the most that is
    ever paid for a byte, so a costlier drone stays out. The other terms are those of `honeywing.contracts.design`.
    `live` plans short menus whose items are whole bytes apart, for a station that rounds them.
    """

    def __init__(
        self,
        drones: int = 10,
        budget: float = Terms.budget,
        max_cost: float = 1.0,
        fixed_cost: float = Terms.fixed_cost,
        max_size: float = Terms.max_size,
        max_delay: float = Terms.max_delay,
        satisfaction: float = Terms.satisfaction,
        *,
        seed: int = 0,
        live: bool = False,
    ) -> None:
        if cause := fault(max_cost, positive=True):
            raise InputError(f"max_cost {cause}: {max_cost}")
        self._planner = Planner(Terms(budget, fixed_cost, max_size, max_delay, satisfaction), max_cost, live)
        self._table = estimates.strangers(np.arange(_whole("drones", drones, MAX_DRONES)))
        self._seed = _whole("seed", seed, MAX_DRONE_NUMBER)
        self._rounds = 0
        self._turnouts = np.zeros(0)
        self._open: Offer | None = None
        self._picks: dict[int, tuple[int, float]] = {}

    def offer(self, drones: Sequence[int] | None = None) -> Offer:
        """Learn from the last round's picks, and open a round for the drones lately heard, or for exactly `drones`."""
        self._close_round()
        terms = self._planner.terms
        outlook, budget = self._outlook(drones), terms.budget
        if drones is None and self._open is not None:
            expected = turnout.prudent_turnout(self._turnouts, self._open.menu)
            outlook, budget = replace(outlook, weight=outlook.weight * min(expected, 1)), budget / max(expected, 1)
        self._rounds += 1
        menu = self._planner.plan(outlook, np.random.default_rng([self._seed, self._rounds]), budget)
        self._open = _items(menu, small_items=bool((self._present()["shortfall"] > OFTEN_SHORT).any()))
        return self._open

    def observe(self, drone: int, item: int | None, delay: float | None) -> None:
        """Note a drone's pick: an index into the open offer, or None for staying out. A drone's last pick counts."""
        if self._open is None:
            raise InputError("observe() needs an open round: call offer() first")
        drone = _whole("drone", drone, MAX_DRONE_NUMBER)
        pick = STAYED_OUT if item is None else _whole("item", item, len(self._open) - 1)
        if delay is None or not delay > 0:
            if item is not None:
                raise InputError(f"delay must be above 0 seconds, not {delay}")
            delay = math.nan
        if len(self._picks) >= MAX_DRONES and drone not in self._picks:
            raise InputError(f"more than the limit of {MAX_DRONES} drones in one round")
        self._picks[drone] = pick, delay

    def learn(self, size: ArrayLike, reward: ArrayLike, drone: Indices, item: Indices, delay: Floats) -> None:
        """Take in a whole round that was run elsewhere: its items, then each drone once, with item -1 for none."""
        terms = self._planner.terms
        low, high = estimates.cost_ranges(
            np.asarray(size, float), np.asarray(reward, float), terms.fixed_cost, self._planner.max_cost
        )
        self._table, places = estimates.enrol(self._table, drone)
        self._table["silent"] = np.minimum(self._table["silent"], np.iinfo(np.int32).max - 1) + 1
        rows = self._table[places]
        estimates.update_bounds(rows, low[item], high[item])
        estimates.update_speed(rows, np.maximum(delay, LEAST_DELAY), terms.max_delay)
        self._table[places] = rows

    def bounds(self) -> dict[int, tuple[float, float]]:
        """Each drone's cost is believed to lie above the first number and at most at the second, which may be `inf`.

        The picks of the open round count from the next `offer` on.
        """
        tick = self._planner.max_cost / TICKS
        rows = self._table[["drone", "low", "high"]].tolist()
        return {drone: (low * tick, math.inf if high == BEYOND else high * tick) for drone, low, high in rows}

    def save(self) -> bytes:
        """All that was learnt, the picks observed so far included, as an `.npz` archive for `load`."""
        self._close_round()
        return storage.pack(_KIND, self._arrays())

    def load(self, saved: bytes) -> None:
        """Go on from `save`, under this learner's terms, which may differ. The next call is `offer`."""
        arrays = storage.unpack(_KIND, saved, self._arrays())
        table, max_cost, turnouts = arrays["table"], float(arrays["max_cost"]), arrays["turnouts"][-turnout.MEMORY :]
        numbers = [max_cost, int(arrays["rounds"]) + 1, *turnouts.tolist()]
        if not estimates.is_sound(table) or any(fault(number, positive=True) for number in numbers):
            raise InputError(f"the saved {_KIND} is damaged: a number is out of range")
        if max_cost != self._planner.max_cost:
            estimates.rescale(table, max_cost / self._planner.max_cost)
        self._table, self._turnouts, self._rounds = table, turnouts, int(arrays["rounds"])
        self._open, self._picks = None, {}

    def _arrays(self) -> storage.Arrays:
        return {
            "table": self._table,
            "max_cost": np.array(self._planner.max_cost, np.float64),
            "turnouts": self._turnouts,
            "rounds": np.array(self._rounds, np.int64),
        }

    def _close_round(self) -> None:
        """Learn from the open round's picks. A round in which nobody answered says nothing about who has left."""
        if self._open is None or not self._picks:
            return
        drone = np.array(list(self._picks))
        item, delay = (np.array(column) for column in zip(*self._picks.values(), strict=True))
        self._picks = {}
        before = self._present()
        self._note_turnout(self._open, before, drone, item, delay)
        self.learn(self._open.size, self._open.reward, drone, item, delay)

    def _note_turnout(self, offer: Offer, planned: Rows, drone: Indices, item: Indices, delay: Floats) -> None:
        """Compare the round's claims with the plan. A pick within a drone's bounds counts as planned: they will narrow."""
        terms = self._planner.terms
        low, high = estimates.cost_ranges(offer.size, offer.reward, terms.fixed_cost, self._planner.max_cost)
        reward = np.append(offer.reward, 0.0)
        claim = reward[item] * ~(delay > terms.max_delay)
        explained = (low < high).nonzero()[0]
        explained = explained[high[explained].argsort()]
        middle = (planned["low"] + planned["high"] + 1) // 2
        expected = reward[explained[high[explained].searchsorted(middle)]]
        _, heard, known = np.intersect1d(drone, planned["drone"], assume_unique=True, return_indices=True)
        least, most = planned["low"][known], planned["high"][known]
        as_planned = (low[item[heard]] < np.minimum(most, high[item[heard]])) & (high[item[heard]] > least)
        as_planned &= ~(delay[heard] > terms.max_delay)
        claim[heard[as_planned]] = expected[known[as_planned]]
        self._turnouts = turnout.remember(self._turnouts, math.fsum(claim), math.fsum(expected))

    def _present(self) -> Rows:
        return self._table[self._table["silent"] < GONE_AFTER]

    def _outlook(self, drones: Sequence[int] | None) -> Outlook:
        if drones is None:
            rows = self._present()
        else:
            self._table, places = estimates.enrol(self._table, np.unique(np.array(drones, np.int64))[:MAX_DRONES])
            rows = self._table[places]
        weight = np.ones(len(rows))
        if not len(rows):  # plan for one drone, which may be any that was ever heard, or a stranger
            rows = np.append(self._table, estimates.strangers(np.array([-1])))
            weight = np.full(len(rows), 1 / len(rows))
        timed = self._table["speed"][self._table["timed"] > 0]
        speed = np.where(rows["timed"] > 0, rows["speed"], timed.mean() if len(timed) else 1 / ACCESS_LATENCY)
        return Outlook(rows["low"].astype(np.int64), rows["high"].astype(np.int64), speed.astype(np.float64), weight)


def _items(menu: Menu, *, small_items: bool) -> Offer:
    size, first = np.unique(menu.size[menu.served], return_index=True)
    reward = menu.reward[menu.served][first]
    if small_items:
        small = small_sizes(size)
        on_line = np.interp(small, np.append(0.0, size), np.append(menu.terms.fixed_cost, reward))
        places = size.searchsorted(small)
        size, reward = np.insert(size, places, small), np.insert(reward, places, on_line * (1 - SMALL_ITEM_DISCOUNT))
    size.flags.writeable = reward.flags.writeable = False
    return Offer(size, reward, menu)


def _whole(name: str, value: int, most: int) -> int:
    try:
        number = index(value)
    except TypeError:
        number = -1
    if not 0 <= number <= most:
        raise InputError(f"{name} must be a whole number from 0 to {most}, not {value!r}")
    return number
