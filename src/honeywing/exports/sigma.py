"""Signatures as Sigma rules (Sigma specification 2.0) over Cowrie's `command.input` events, which drones write too.

The YAML is written here, in one fixed layout with every text quoted, since a YAML library takes ten times as long.
"""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache

from honeywing.detection.techniques import Technique
from honeywing.exports.attacks import Attack
from honeywing.exports.rules import CACHED_WORDS, Shape, Words
from honeywing.exports.selection import Selection
from honeywing.visits.cowrie import date_of

_SPECIAL = re.compile(r"[\\*?]")
_ESCAPED = re.compile(r"[^ !#-\[\]-~]")
_MODIFIERS = {(False, False): "", (False, True): "|startswith", (True, False): "|endswith", (True, True): "|contains"}


def write(selection: Selection) -> Iterator[bytes]:
    with selection.findings(with_sightings=False) as findings:
        for attack in findings.attacks():
            yield b"---\n" + rule_of(attack, attack.title, attack.techniques).encode()


def rule_of(attack: Attack, title: str, techniques: Sequence[Technique]) -> str:
    """One rule, as YAML in ASCII."""
    rule = attack.rule
    tags = "".join(f"  - attack.{technique.id.lower()}\n" for technique in techniques)
    tags = tags and f"tags:\n{tags}"
    lines = "".join(f"  line_{n}:\n    {_selection(pattern)}\n" for n, pattern in enumerate(rule.patterns, start=1))
    return (
        f"title: {_quoted(title)}\n"
        f"id: {attack.uuid('sigma')}\n"
        "status: experimental\n"
        f"description: {_paragraphs(attack.description(techniques))}\n"
        "author: Honeywing\n"
        f"date: {date_of(attack.created)}\n"
        f"{tags}"
        "logsource:\n  product: cowrie\n"
        f"detection:\n  command:\n    eventid: cowrie.command.input\n{lines}"
        f"  condition: command and {'1 of line_*' if len(rule.patterns) > 1 else 'line_1'}\n"
        f"falsepositives:\n  - {'Your own scanners' if rule.telling else 'Everyday use of the same commands'}\n"
        f"level: {rule.level}\n"
    )


def _selection(pattern: Words | Shape) -> str:
    if isinstance(pattern, Shape):
        # Sigma prefers a modifier to a wildcard at either end.
        modifier = _MODIFIERS[not pattern.pieces[0], not pattern.pieces[-1]]
        return f"input{modifier}: {_quoted('*'.join(_literal(piece) for piece in pattern.pieces if piece))}"
    words = list(map(_word, pattern.words))
    return f"input|contains|all: [{', '.join(words)}]" if len(words) > 1 else f"input|contains: {words[0]}"


@lru_cache(CACHED_WORDS)
def _word(word: str) -> str:
    return _quoted(_literal(word))


def _literal(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", text) if _SPECIAL.search(text) else text


def _paragraphs(text: str) -> str:
    """A literal block (YAML 1.2, 8.1.2), for a text that is printable but for its line breaks."""
    return "|-\n  " + text.replace("\n", "\n  ").replace("\n  \n", "\n\n") if text.isascii() else _quoted(text)


def _quoted(text: str) -> str:
    """A double-quoted scalar (YAML 1.2, 7.3.1)."""
    return f'"{_ESCAPED.sub(_escape, text)}"'


def _escape(character: re.Match[str]) -> str:
    code = ord(character[0])
    if character[0] in '"\\':
        return f"\\{character[0]}"
    return f"\\x{code:02x}" if code < 0x100 else f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}"
