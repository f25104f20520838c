"""What a drone or a station knows, and whether a visit is one of those attacks.

A visit is recognised if it repeats a signature whole, or if its known steps weigh enough (see `evidence`). Each step
is looked up in an index, so the cost of a match does not depend on the number of signatures.
"""

from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from hashlib import blake2b
from typing import NamedTuple

from msgspec import Struct

from honeywing.visits.evidence import FILTER, TELLING, Weight, outline_of, weight_of
from honeywing.visits.signatures import Signature, signature_id

MAX_SIGNATURES = 200_000
MAX_KEYS = 500_000  # distinct steps and outlines
MAX_ENTRIES = 5_000_000  # the steps of all signatures together

ENOUGH = 8  # the weight of known steps that recognises a visit,
MIN_SHARE = 0.5  # if those steps make up this share of the visit's weight
PLENTY = 20  # the weight that recognises a visit however much else it does
STRANGE_FILTER = 3  # what each unknown filter takes off: attacks repeat their pipelines, and harmless lines do not
VOTERS = 8  # of the signatures that hold a step, the newest few are asked to name the visit


class Match(Struct, frozen=True, gc=False):
    """The signature that recognised a visit. `whole` means that the visit has exactly its steps."""

    signature: str
    whole: bool
    why: str


class _Keys(NamedTuple):
    """A step as the index sees it. Digests take the place of texts, so that an entry's size is fixed."""

    step: int
    outline: int
    weight: Weight


class _Hit(NamedTuple):
    """A step of a visit that signatures hold, exactly or nearly."""

    holders: Sequence[int]
    exact: bool
    weight: Weight

    @property
    def credit(self) -> int:
        return self.weight.exact if self.exact else self.weight.near


class Knowledge:
    """Signatures, indexed by their steps. `refused` counts those that the limits left out."""

    def __init__(self) -> None:
        self._ids: list[str] = []
        self._numbers: dict[str, int] = {}
        self._muted: set[int] = set()
        # From a step or an outline to the signatures that have it and are not muted. Most steps have just one.
        self._index: dict[int, int | array[int]] = {}
        self._entries = 0
        self.refused = 0

    def __len__(self) -> int:
        return len(self._ids)

    def __contains__(self, step: object) -> bool:
        """Whether any signature has this step, even a muted one."""
        return isinstance(step, str) and _keys_of(step).step in self._index

    def add(self, signature: Signature, muted: bool = False) -> None:
        """Learn a signature, or change whether it is muted."""
        number = self._numbers.get(signature.id)
        if number is not None and muted == (number in self._muted):
            return
        keys = {key for step in signature.steps for key in _keys_of(step)[:2]}
        if number is None:
            if not self._has_room(signature, keys):
                self.refused += 1
                return
            number = self._numbers[signature.id] = len(self._ids)
            self._ids.append(signature.id)
            self._entries += len(signature.steps)
        elif muted:
            self._withdraw(number, keys)
        if muted:
            self._muted.add(number)
            self._index.update((key, array("I")) for key in keys if key not in self._index)
        else:
            self._muted.discard(number)
            self._enter(number, keys)

    def match(self, steps: Iterable[str]) -> Match | None:
        """The signature that these steps repeat or most resemble, if they are recognised."""
        distinct = tuple(dict.fromkeys(steps))
        if not distinct:
            return None
        number = self._numbers.get(signature_id(distinct))
        if number is None:
            return self._match_partly([_keys_of(step) for step in distinct])
        # A muted attack stays quiet, even where other signatures resemble it.
        return None if number in self._muted else Match(self._ids[number], True, "it repeats the signature whole")

    def _match_partly(self, steps: Sequence[_Keys]) -> Match | None:
        actions = [step for step in steps if step.weight != FILTER]
        filters = [self._holders(step.step) for step in steps if step.weight == FILTER]
        hits = self._hits(actions)
        if not _is_enough(hits, actions, sum(not holders for holders in filters)):
            return None
        exact, near = sum(hit.exact for hit in hits) + sum(map(bool, filters)), sum(not hit.exact for hit in hits)
        why = f"{exact} of {len(steps)} steps known" + (f", and {near} nearly" if near else "")
        return Match(self._ids[_likeliest(hits)], False, why)

    def _hits(self, steps: Sequence[_Keys]) -> list[_Hit]:
        """The known steps, and then the nearly known. An outline counts once, however many steps share it."""
        hits, counted = [], set()
        for step in steps:
            if holders := self._holders(step.step):
                hits.append(_Hit(holders, True, step.weight))
                counted.add(step.outline)
        for step in steps:
            if step.outline not in counted and (holders := self._holders(step.outline)):
                hits.append(_Hit(holders, False, step.weight))
                counted.add(step.outline)
        return hits

    def _holders(self, key: int) -> Sequence[int]:
        holders = self._index.get(key, ())
        return (holders,) if isinstance(holders, int) else holders[-VOTERS:]

    def _has_room(self, signature: Signature, keys: set[int]) -> bool:
        return (
            len(self._ids) < MAX_SIGNATURES
            and len(self._index) + len(keys) <= MAX_KEYS
            and self._entries + len(signature.steps) <= MAX_ENTRIES
        )

    def _enter(self, number: int, keys: set[int]) -> None:
        for key in keys:
            holders = self._index.get(key)
            if holders is None:
                self._index[key] = number
            elif isinstance(holders, int):
                self._index[key] = array("I", (holders, number))
            else:
                holders.append(number)

    def _withdraw(self, number: int, keys: set[int]) -> None:
        for key in keys:
            holders = self._index[key]
            if isinstance(holders, int):
                self._index[key] = array("I")
            else:
                holders.remove(number)


def _is_enough(hits: Sequence[_Hit], actions: Sequence[_Keys], strange_filters: int) -> bool:
    known = sum(hit.credit for hit in hits)
    if known >= PLENTY:
        return True
    if len(hits) == 1 and len(actions) > 1 and hits[0].weight != TELLING:
        return False  # one ordinary step in common
    share_is_enough = sum(hit.weight.near for hit in hits) >= MIN_SHARE * sum(step.weight.near for step in actions)
    return share_is_enough and known - STRANGE_FILTER * strange_filters >= ENOUGH


def _likeliest(hits: Sequence[_Hit]) -> int:
    """The signature with most votes. A step's vote is split among its holders, so that rare steps decide."""
    votes: Counter[int] = Counter()
    for hit in hits:
        votes.update(dict.fromkeys(hit.holders, round(1000 * hit.credit / len(hit.holders))))
    return max(votes, key=lambda number: (votes[number], -number))


@lru_cache(512)
def _keys_of(step: str) -> _Keys:
    return _Keys(_digest(step), _digest(f"\n{outline_of(step)}"), weight_of(step))


def _digest(text: str) -> int:
    """60 bits, which is the most that Python keeps in an integer of two digits."""
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest()) >> 4
