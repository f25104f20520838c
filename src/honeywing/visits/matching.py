"""What a drone or a station knows, and whether a visit is one of those attacks."""

from collections.abc import Iterable

from msgspec import Struct

from honeywing.visits.signatures import Signature, signature_id


class Match(Struct, frozen=True, gc=False):
    """The signature that recognised a visit. `whole` means exactly its steps."""

    signature: str
    whole: bool
    why: str


class Knowledge:
    """Signatures, indexed by their steps."""

    def __init__(self) -> None:
        self._muted: dict[str, bool] = {}
        self._steps: dict[str, str] = {}

    def add(self, signature: Signature, muted: bool = False) -> None:
        """Learn a signature, or change whether it is muted."""
        self._muted[signature.id] = muted
        self._steps.update(dict.fromkeys(signature.steps, signature.id))

    def match(self, steps: Iterable[str]) -> Match | None:
        """The signature that these steps repeat or resemble."""
        distinct = tuple(dict.fromkeys(steps))
        name = signature_id(distinct)
        if distinct and name in self._muted:
            return None if self._muted[name] else Match(name, True, "the same steps")
        known = [self._steps[step] for step in distinct if step in self._steps and not self._muted[self._steps[step]]]
        if len(known) > max(1, len(distinct) / 2):
            return Match(known[0], False, f"{len(known)} of {len(distinct)} steps are known")
        return None

    def __contains__(self, step: object) -> bool:
        return step in self._steps

    def __len__(self) -> int:
        return len(self._muted)
