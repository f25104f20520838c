"""MITRE ATT&CK techniques that a step clearly shows. The mapping is model-labelled."""

import re
from collections.abc import Iterable

from msgspec import Struct


class Technique(Struct, frozen=True, gc=False):
    """An ATT&CK technique, such as T1105."""

    id: str
    name: str


_RULES = (
    (Technique("T1105", "Ingress Tool Transfer"), re.compile(r"^(wget|curl|tftp|ftpget) ")),
    (Technique("T1082", "System Information Discovery"), re.compile(r"^uname\b|/proc/cpuinfo")),
)


def techniques_of(steps: Iterable[str]) -> tuple[Technique, ...]:
    """The techniques that these steps show."""
    steps = tuple(steps)
    return tuple(technique for technique, rule in _RULES if any(rule.search(step) for step in steps))
