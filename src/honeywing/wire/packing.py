"""What a drone puts into an upload. The live drone and the evaluation both decide with this."""

from collections.abc import Container, Iterable
from typing import Literal

Form = Literal["whole", "sighting", "hold"]


class Filler:
    """Fills one item: offered the waiting visits in turn, it says in what form each one travels."""

    def __init__(self, wanted: int, known: Container[str], *, share_all: bool = False) -> None:
        """`wanted` is the item's size less the drone's credit, or 0 for a drone that stays out."""
        self.holding = False
        self._wanted = wanted
        self._known = known
        self._share_all = share_all
        self._packed: set[str] = set()

    def offer(self, steps: Iterable[str], *, fresh: bool = True) -> Form:
        new = {step for step in steps if step not in self._known}
        if self._share_all:
            return "whole"
        if not new:
            return "sighting"
        if self._wanted <= 0:
            self.holding = True
            return "hold"
        if fresh:
            self._wanted -= sum(len(step.encode()) for step in new - self._packed)
            self._packed |= new
        return "whole"
