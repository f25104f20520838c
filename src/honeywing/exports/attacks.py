"""What STIX, MISP and Sigma all say of a signature or an indicator, and the ids and JSON that they say it in."""

import hashlib
import json
import re
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from honeywing.common.text import counted, printable
from honeywing.detection.names import name_of
from honeywing.detection.signatures import Signature
from honeywing.detection.techniques import Technique, techniques_of
from honeywing.exports.rules import Rule
from honeywing.visits.sightings import Sighting

# Raise this whenever a release words an exported signature differently. It is added to the object's time of change,
# in that format's smallest unit, so that a platform which holds the old wording takes the new one.
EDITION = 1

_NOT_IN_A_NAME = re.compile(r"[^\w-]")
_VARIANT = dict(zip("0123456789abcdef", "89ab" * 4, strict=True))  # sets the two highest bits of a digit to 10

_encode = msgspec.json.Encoder().encode


class Attack(NamedTuple):
    """A signature with its rule. `sightings` has those of the later signatures with the same rule too."""

    signature: Signature
    created: float
    rule: Rule
    sightings: Sequence[Sighting] = ()

    @property
    def techniques(self) -> Sequence[Technique]:
        return techniques_of(self.signature.steps)

    @property
    def title(self) -> str:
        return f"{printable(name_of(self.signature.steps))}: Honeywing signature {self.signature.id}"

    def description(self, techniques: Sequence[Technique]) -> str:
        """The visitor's text is indented, so that a tool which reads Markdown shows it as code."""
        steps = "\n    ".join(map(printable, self.signature.steps))
        protocol = _NOT_IN_A_NAME.sub("", self.signature.protocol)
        labelled = "The severity and the ATT&CK techniques are" if techniques else "The severity is"
        return (
            f"An attack of {self.rule.severity} severity, first met over {protocol}. {labelled} model-labelled. "
            f"Its steps, with what varies masked:\n\n    {steps}"
        )

    def uuid(self, purpose: str) -> str:
        return stable_uuid(f"{purpose} {self.signature.id}")


def stable_uuid(name: str) -> str:
    """The same for a name on every station, in the form of version 4 (RFC 9562), which all three formats ask for."""
    digits = hashlib.sha256(f"honeywing {name}".encode()).hexdigest()
    return f"{digits[:8]}-{digits[8:12]}-4{digits[13:16]}-{_VARIANT[digits[16]]}{digits[17:20]}-{digits[20:32]}"


def how_often(sighting: Sighting) -> str:
    real = f", {sighting.on_real_link} of them on the real flight link" if sighting.on_real_link else ""
    return f"Seen in {counted(sighting.visits, 'visit')}{real}."


def as_json(value: object) -> bytes:
    """In ASCII, so that no visitor's text can act on a terminal."""
    data = _encode(value)
    return data if data.isascii() and b"\x7f" not in data else json.dumps(value, separators=(",", ":")).encode()
