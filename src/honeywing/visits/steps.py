"""A visit as its steps: what is paid for, published and matched."""

import re
from collections.abc import Container, Iterable

from honeywing.text import printable
from honeywing.visits.record import Visit

MAX_STEPS = 256
MAX_STEP_CHARS = 256

_SEPARATOR = re.compile(r"[;|&\n]+")
_VARIABLE = re.compile(r"[a-z]+://\S+|\b\d+(?:\.\d+)*(?::\d+)?\b")


def split_steps(text: str, protocol: str) -> tuple[str, ...]:
    """The distinct masked steps of one command."""
    steps = (printable(" ".join(_VARIABLE.sub("N", part).split()))[:MAX_STEP_CHARS] for part in _SEPARATOR.split(text))
    return tuple(dict.fromkeys(step for step in steps if step))[:MAX_STEPS]


def steps_of(visit: Visit) -> tuple[str, ...]:
    """The distinct steps of a visit, in order of first appearance."""
    steps = (step for command in visit.commands for step in split_steps(command.text, visit.protocol))
    return tuple(dict.fromkeys(steps))[:MAX_STEPS]


def new_bytes(steps: Iterable[str], known: Container[str]) -> int:
    """The UTF-8 size of the distinct steps that are not known."""
    return sum(len(step.encode()) for step in set(steps) if step not in known)
