"""What picks and delays say about each drone: bounds on its cost, its speed, and whether it is still there.

A drone that takes an item prefers it to every smaller and every larger one, so its cost lies between two slopes of
the menu. Costs are counted in whole ticks of `max_cost / TICKS`, which makes every comparison of bounds exact. A
drone's cost lies above `low` and at or below `high`; `BEYOND` stands for every cost above `max_cost`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Rows = NDArray[Any]

TICKS = 100_000
BEYOND = TICKS + 1
STAYED_OUT = -1

MAX_DRONES = 100_000  # past this, those that have been silent longest are forgotten
GONE_AFTER = 8  # rounds without a timely pick, after which no budget is set aside for a drone
DELAY_MEMORY = 6  # picks
SHORTFALL_MEMORY = 16  # picks
FALSE_ALARM = 0.002  # the accepted chance that a run of small picks is taken for a rise in cost
LEAST_PATIENCE, MOST_PATIENCE = 2, 12  # picks that must agree before bounds are given up
# A cost that has moved may move again, so its bounds are then widened by some slack after each pick.
FIRST_SLACK, MOST_SLACK = 500, 10_000  # ticks
SLACK_OUTRUN, SLACK_USED, SLACK_UNUSED = 3.0, 1.5, 0.9  # its factor after a move beyond it, within it, and none

ROW = np.dtype(
    [
        ("drone", "<i8"),
        ("low", "<i4"),
        ("high", "<i4"),
        ("doubt_low", "<i4"),  # what the latest picks say instead, while they contradict the bounds
        ("doubt_high", "<i4"),
        ("patience", "<i4"),  # how many more such picks it takes to believe them; 0 when there is no doubt
        ("slack", "<i4"),  # ticks
        ("seen_low", "<i4"),  # the bounds before they were widened
        ("seen_high", "<i4"),
        ("shortfall", "<f4"),  # the share of recent picks that were smaller than the drone's cost explains
        ("speed", "<f4"),  # the mean of 1 / delay over recent timely picks
        ("timed", "<i4"),  # the number of picks in that mean
        ("silent", "<i4"),  # rounds since the last timely pick
    ]
)


@dataclass(frozen=True, slots=True)
class Picks:
    """A round's answers, one entry a drone. `item` is `STAYED_OUT` for none, and `delay` NaN if it was not measured."""

    drone: Indices
    item: Indices
    delay: Floats


def strangers(drones: Indices) -> Rows:
    """Rows for drones of which nothing is known."""
    rows = np.zeros(len(drones), ROW)
    rows["drone"], rows["high"], rows["seen_high"] = drones, BEYOND, BEYOND
    return rows


def enrol(table: Rows, drones: Indices) -> tuple[Rows, Indices]:
    """The table, sorted by drone, with a row for each of `drones`, and where those rows are."""
    new = np.setdiff1d(drones, table["drone"])
    if len(new):
        excess = len(table) + len(new) - MAX_DRONES
        if excess > 0:
            silent = np.where(np.isin(table["drone"], drones), -1, table["silent"])
            table = np.delete(table, np.argsort(-silent, kind="stable")[:excess])
        table = np.insert(table, np.searchsorted(table["drone"], new), strangers(new))
    return table, np.searchsorted(table["drone"], drones)


def cost_ranges(size: Floats, reward: Floats, fixed_cost: float, max_cost: float) -> tuple[Indices, Indices]:
    """The costs, as (low, high] in ticks, for which each item is the best. The last entry is for staying out.

    The range is empty for an item that no cost explains, such as a small one on the line to a larger one.
    """
    size, reward = np.append(size, 0.0), np.append(reward, fixed_cost)
    more = size[:, None] - size[None, :]
    slope = (reward[:, None] - reward[None, :]) / np.where(more == 0, 1, more)
    ticks = np.rint(np.clip(slope / max_cost * TICKS, 0, BEYOND)).astype(np.int64)
    low = np.where(more < 0, ticks, 0).max(axis=1)
    high = np.where(more > 0, ticks, BEYOND).min(axis=1)
    return np.minimum(low, TICKS), high


def update_bounds(rows: Rows, low: Indices, high: Indices) -> None:
    """Narrow each row's bounds by a pick's range, or give them up once enough picks in a row contradict them."""
    # Only a drone with too little to send takes an item that no cost explains. It might have liked a larger one.
    short = low >= high
    low, high = np.where(short, 0, low), np.maximum(high, 1)
    smaller, larger = low >= rows["high"], high <= rows["low"]
    agrees = ~(smaller | larger)
    rows["low"][agrees] = np.maximum(rows["low"], low)[agrees]
    rows["high"][agrees] = np.minimum(rows["high"], high)[agrees]
    rows["patience"][agrees] = 0
    convinced = _doubt(rows, low, high, smaller, larger)
    _widen(rows, agrees, convinced)
    rows["shortfall"] += ((short | smaller) - rows["shortfall"]) / SHORTFALL_MEMORY


def _doubt(rows: Rows, low: Indices, high: Indices, smaller: Flags, larger: Flags) -> Flags:
    """One contradiction may be a slip. A run of them that agree with each other is a new cost."""
    repeats = (smaller | larger) & (rows["patience"] > 0) & (low < rows["doubt_high"]) & (high > rows["doubt_low"])
    first = (smaller | larger) & ~repeats
    rows["patience"][first] = np.where(smaller, _patience(rows["shortfall"]), LEAST_PATIENCE)[first]
    rows["doubt_low"] = np.where(repeats, np.maximum(rows["doubt_low"], low), low)
    rows["doubt_high"] = np.where(repeats, np.minimum(rows["doubt_high"], high), high)
    rows["patience"][first | repeats] -= 1
    convinced: Flags = repeats & (rows["patience"] == 0)
    rows["low"][convinced], rows["high"][convinced] = rows["doubt_low"][convinced], rows["doubt_high"][convinced]
    return convinced


def _widen(rows: Rows, agrees: Flags, convinced: Flags) -> None:
    """Leave room for a cost that wanders. A drone that is paid exactly its cost is lost at the smallest rise."""
    believed = agrees | convinced
    moved = (rows["low"] >= rows["seen_high"]) | (rows["high"] <= rows["seen_low"])
    factor = np.where(convinced, SLACK_OUTRUN, np.where(moved, SLACK_USED, SLACK_UNUSED))
    slack = np.maximum(rows["slack"] * factor, FIRST_SLACK * convinced)
    rows["slack"][believed] = np.minimum(slack, MOST_SLACK)[believed]
    rows["seen_low"][believed], rows["seen_high"][believed] = rows["low"][believed], rows["high"][believed]
    room = rows["slack"] * (believed & (rows["low"] < TICKS))
    rows["low"] = np.maximum(rows["low"] - room, 0)
    rows["high"] = np.maximum(rows["high"], np.minimum(rows["high"] + room, TICKS))


def _patience(shortfall: Floats) -> Floats:
    """Small picks prove less of a drone that often has little to send: wait for a run that chance rarely gives."""
    run = np.log(FALSE_ALARM) / np.log(np.clip(shortfall, FALSE_ALARM, 1 - FALSE_ALARM))
    patience: Floats = np.clip(np.rint(run), LEAST_PATIENCE, MOST_PATIENCE)
    return patience


def update_speed(rows: Rows, delay: Floats, max_delay: float) -> None:
    """Average 1 / delay, to which the station's satisfaction is proportional."""
    timely = delay <= max_delay
    rows["timed"][timely] = np.minimum(rows["timed"][timely] + 1, DELAY_MEMORY)
    rows["speed"][timely] += (1 / delay[timely] - rows["speed"][timely]) / rows["timed"][timely]
    late = delay > max_delay
    rows["silent"][~late] = 0
    rows["silent"][late & (rows["timed"] == 0)] = GONE_AFTER


def rescale(table: Rows, factor: float) -> None:
    """Count the bounds in the ticks of a `max_cost` that is 1 / `factor` times the old one."""
    high = np.where(table["high"] == BEYOND, BEYOND, np.ceil(table["high"] * factor))
    table["low"], table["high"] = np.minimum(np.floor(table["low"] * factor), TICKS), np.minimum(high, BEYOND)
    table["seen_low"], table["seen_high"], table["patience"] = table["low"], table["high"], 0


def is_sound(table: Rows) -> bool:
    """Whether a table that was read from outside keeps the rules that the code relies on."""
    doubted = table[table["patience"] > 0]
    return bool(
        len(table) <= MAX_DRONES
        and (np.diff(table["drone"]) > 0).all()
        and _are_ranges(table["low"], table["high"])
        and _are_ranges(doubted["doubt_low"], doubted["doubt_high"])
        and (table["slack"] >= 0).all()
        and np.isfinite(table["speed"] + table["shortfall"]).all()
        and ((table["timed"] == 0) | ((table["timed"] > 0) & (table["speed"] > 0))).all()
    )


def _are_ranges(low: Indices, high: Indices) -> bool:
    return bool(((low >= 0) & (low < high) & (high <= BEYOND)).all())
