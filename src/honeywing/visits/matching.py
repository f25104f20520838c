"""What a drone or a station knows, and whether a visit is one of those attacks.

A visit is recognised if it repeats a signature whole, or if its known steps weigh enough (see `evidence`). Each step
is looked up in an index, so the cost of a match does not depend on the number of signatures.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from hashlib import blake2b
from typing import NamedTuple

from msgspec import Struct

from honeywing.visits.evidence import FILTER, TELLING, Weight, outline_of, weight_of
from honeywing.visits.index import Index
from honeywing.visits.placeholders import PLACEHOLDER
from honeywing.visits.signatures import Signature, signature_id

# At any of these limits, the older half of the signatures is forgotten.
MAX_SIGNATURES = 100_000
MAX_KEYS = 400_000  # distinct steps and outlines
MAX_ENTRIES = 5_000_000  # the steps and outlines of all signatures together

ENOUGH = 8  # the weight of known steps that recognises a visit,
MIN_SHARE = 0.5  # if those steps make up this share of the visit's weight
ENOUGH_IF_TYPED = 6  # for several steps, all known and with nothing masked; their filters bring 1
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
    masked: bool


class _Hit(NamedTuple):
    """A step of a visit that signatures hold, exactly or nearly."""

    holders: Sequence[int]
    exact: bool
    weight: Weight

    @property
    def credit(self) -> int:
        return self.weight.exact if self.exact else self.weight.near


class Knowledge:
    """Signatures, indexed by their steps."""

    def __init__(self) -> None:
        self._ids: list[str] = []
        self._numbers: dict[str, int] = {}
        self._index = Index()  # a muted signature's steps are there, but it is not among their holders
        self._muted: dict[str, set[int]] = {}

    def __len__(self) -> int:
        return len(self._ids)

    def __contains__(self, step: object) -> bool:
        """Whether any signature has this step, even a muted one."""
        return isinstance(step, str) and _digest(step) in self._index

    def add(self, signature: Signature, muted: bool = False) -> None:
        """Learn a signature, or change whether it is muted."""
        if signature.id in self._numbers and muted == (signature.id in self._muted):
            return
        keys = {key for step in map(_keys_of, signature.steps) for key in (step.step, step.outline)}
        if signature.id not in self._numbers:
            self._make_room()
            self._numbers[signature.id] = len(self._ids)
            self._ids.append(signature.id)
            self._index.enter(self._numbers[signature.id], keys)
        elif not muted:
            self._index.enter(self._numbers[signature.id], self._muted.pop(signature.id))
        if muted:
            self._muted[signature.id] = keys
            self._index.withdraw(self._numbers[signature.id], keys)

    def match(self, steps: Iterable[str]) -> Match | None:
        """The signature that these steps repeat or most resemble, if they are recognised."""
        distinct = tuple(dict.fromkeys(steps))
        if not distinct:
            return None
        name = signature_id(distinct)
        if name in self._muted:
            return None  # even where other signatures resemble it
        if name in self._numbers:
            return Match(name, True, "it repeats the signature whole")
        return self._match_partly([_keys_of(step) for step in distinct])

    def _match_partly(self, steps: Sequence[_Keys]) -> Match | None:
        hits = self._hits([step for step in steps if step.weight != FILTER])
        filters = [bool(self._holders(step.step)) for step in steps if step.weight == FILTER]
        if not (_is_enough(steps, hits, filters) or _was_all_typed_before(steps, hits, filters)):
            return None
        exact, near = sum(hit.exact for hit in hits) + sum(filters), sum(not hit.exact for hit in hits)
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
        return self._index.newest(key, VOTERS)

    def _make_room(self) -> None:
        if len(self._ids) < MAX_SIGNATURES and len(self._index) < MAX_KEYS and self._index.entries < MAX_ENTRIES:
            return
        for name, keys in self._muted.items():  # for the moment, so that their keys go or stay with them
            self._index.enter(self._numbers[name], keys)
        count = (len(self._ids) + 1) // 2
        self._index.forget(count)
        del self._ids[:count]
        self._numbers = {name: number for number, name in enumerate(self._ids)}
        self._muted = {name: keys for name, keys in reversed(self._muted.items()) if name in self._numbers}
        for name, keys in self._muted.items():
            self._index.withdraw(self._numbers[name], keys)


def _is_enough(steps: Sequence[_Keys], hits: Sequence[_Hit], filters: Sequence[bool]) -> bool:
    """`filters` says of each of the visit's filters whether it is known; `hits` are among its other steps."""
    known = sum(hit.credit for hit in hits)
    if known >= PLENTY:
        return True
    if len(hits) == 1 and len(steps) - len(filters) > 1 and hits[0].weight != TELLING:
        return False  # one ordinary step in common
    share_is_enough = sum(hit.weight.near for hit in hits) >= MIN_SHARE * sum(step.weight.near for step in steps)
    return share_is_enough and known - STRANGE_FILTER * filters.count(False) >= ENOUGH


def _was_all_typed_before(steps: Sequence[_Keys], hits: Sequence[_Hit], filters: Sequence[bool]) -> bool:
    """A short look around, such as `ls; exit` or `lscpu | grep Model`, of which attackers have typed every word."""
    if len(steps) < 2 or any(step.masked for step in steps):
        return False
    all_known = sum(hit.exact for hit in hits) + sum(filters) == len(steps)
    return all_known and sum(hit.credit for hit in hits) + any(filters) >= ENOUGH_IF_TYPED


def _likeliest(hits: Sequence[_Hit]) -> int:
    """The signature with most votes. A step's vote is split among its holders, so that rare steps decide."""
    votes: Counter[int] = Counter()
    for hit in hits:
        votes.update(dict.fromkeys(hit.holders, round(1000 * hit.credit / len(hit.holders))))
    return max(votes, key=lambda number: (votes[number], -number))


@lru_cache(512)
def _keys_of(step: str) -> _Keys:
    return _Keys(_digest(step), _digest(f"\n{outline_of(step)}"), weight_of(step), bool(PLACEHOLDER.search(step)))


def _digest(text: str) -> int:
    """60 bits, which is the most that Python keeps in an integer of two digits."""
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest()) >> 4
