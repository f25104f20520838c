"""Policy hill-climbing (Bowling and Veloso, 2002): many independent tabular learners that step together."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from honeywing.errors import InputError
from honeywing.learning import storage

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


@dataclass(frozen=True, slots=True)
class Rates:
    """How a climber learns. The defaults are the paper's.

    With a `losing_step` the climber is WoLF-PHC ("win or learn fast"): it moves its policy by `step` while that does
    better than its average policy so far, and by `losing_step` otherwise. `exploration` is the chance of an action
    drawn evenly, whatever the policy says.
    """

    learning_rate: float = 0.7
    discount: float = 0.8
    step: float = 0.01
    losing_step: float | None = None
    exploration: float = 0.0

    def __post_init__(self) -> None:
        for name in self.__slots__:
            value = getattr(self, name)
            if value is not None and not 0 <= value <= 1:
                raise InputError(f"{name} must lie between 0 and 1, not {value}")


class Climbers:
    """`count` learners, each with its own Q-table and mixed policy. Arguments and results hold one entry a learner."""

    def __init__(self, count: int, states: int, actions: int, rates: Rates | None = None) -> None:
        if count < 1 or states < 1 or actions < 2:
            raise InputError("climbers need at least one learner, one state and two actions")
        self.rates = rates or Rates()
        self.q = np.zeros((count, states, actions))
        self.policy = np.full((count, states, actions), 1 / actions)
        self._average = self.policy.copy()
        self._visits = np.zeros((count, states))
        self._each = np.arange(count)

    def act(self, state: Indices, rng: np.random.Generator) -> Indices:
        """Draw each learner's action from its policy for its state."""
        policy = self.policy[self._each, state]
        if exploration := self.rates.exploration:
            policy = (1 - exploration) * policy + exploration / policy.shape[1]
        cumulative = policy.cumsum(axis=1)
        action: Indices = (cumulative > rng.random((len(policy), 1)) * cumulative[:, -1:]).argmax(axis=1)
        return action

    def learn(self, state: Indices, action: Indices, payoff: Floats, next_state: Indices) -> None:
        """One Bellman update of the Q-table, then one step of the policy toward the greedy action."""
        each, rates = self._each, self.rates
        target = payoff + rates.discount * self.q[each, next_state].max(axis=1) if rates.discount else payoff
        self.q[each, state, action] += rates.learning_rate * (target - self.q[each, state, action])
        q, policy = self.q[each, state], self.policy[each, state]
        self.policy[each, state] = _climb(policy, q, self._step(state, q, policy))

    def _step(self, state: Indices, q: Floats, policy: Floats) -> Floats | float:
        if self.rates.losing_step is None:
            return self.rates.step
        where = self._each, state
        self._visits[where] += 1
        average = self._average[where]
        average += (policy - average) / self._visits[where][:, None]
        self._average[where] = average
        winning = np.einsum("ij,ij->i", policy - average, q) > 0
        return np.where(winning, self.rates.step, self.rates.losing_step)[:, None]

    def tables(self) -> dict[str, Floats]:
        """All that was learnt, by name. These are the live arrays, not copies."""
        return {"q": self.q, "policy": self.policy, "average": self._average, "visits": self._visits}

    def restore(self, tables: storage.Arrays) -> None:
        """Go on from the `tables` of climbers of the same shape."""
        for name, own in self.tables().items():
            if tables[name].shape != own.shape:
                raise InputError(f"the saved table '{name}' has the shape {tables[name].shape}, not {own.shape}")
            if not np.isfinite(tables[name]).all():
                raise InputError(f"the saved table '{name}' holds a number that is not finite")
        if tables["policy"].min() < 0 or not np.allclose(tables["policy"].sum(axis=2), 1):
            raise InputError("the saved table 'policy' does not hold probabilities")
        for name, own in self.tables().items():
            own[...] = tables[name]


def _climb(policy: Floats, q: Floats, step: Floats | float) -> Floats:
    """Each other action hands the greedy one an equal part of `step`, or all that it has, so the sum stays 1.

    Actions that tie for greedy share the gain. Favouring the first would teach an all-zero table to do nothing.
    """
    greedy = q == q.max(axis=1, keepdims=True)
    handed = np.minimum(policy, step / (policy.shape[1] - 1)) * ~greedy
    gain = handed.sum(axis=1, keepdims=True) / greedy.sum(axis=1, keepdims=True)
    climbed: Floats = policy - handed + greedy * gain
    return climbed
