"""How another tool can find a signature's attack in raw commands.

Steps are normalised, and other tools see lines as they were typed, one at a time. So a line is recognised by the words
of its steps that masking left alone, in any order and with anything between them. A search for plain words also gives
a visitor no way to plant a pattern that is slow to match.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import msgspec
from msgspec import Struct

from honeywing.detection.evidence import INQUIRY, TELLING, weight_of
from honeywing.detection.rules import FLIGHT_PROTOCOLS
from honeywing.detection.scale import Severity
from honeywing.detection.severity import highest_severity
from honeywing.detection.signatures import Signature
from honeywing.detection.steps import PLACEHOLDER, split_steps
from honeywing.visits.record import Visit

MAX_LINES = 5  # in one rule
MAX_WORDS = 16  # in one line: the longest are kept
MAX_EXACT_CHARS = 200
MAX_PIECES = 3  # of a shape: each wildcard between them multiplies the cost of a regular expression
TELLING_CHARS = 16  # of words, for a line to be unlikely in harmless use
SEARCHABLE_CHARS = 5  # a shorter word is found inside too many others
CACHED_STEPS = 1024
CACHED_WORDS = 4096  # as each format spells them: rules share most of their words

# Where a step's text may differ from what was typed: `~` also stands for /root, and `./` for any folder.
_GAP = re.compile(rf"(?:\./)?(?:{PLACEHOLDER.pattern})|[ ~]")
# Steps that do nothing or only leave. Every visitor has them, so a rule for them would find everyone.
_IDLE = re.compile(r"(?:exit|logout|quit|bye)(?: \S+)?|true|false|:|clear|NOOP|HEARTBEAT|AT\*COMWDG", re.IGNORECASE)
_OTHER_VALUES = ("0", "1", "2")  # tried in place of a flight command's later values, to see whether those matter


class Words(Struct, frozen=True, tag=True, array_like=True):
    """A line that holds all of these."""

    words: tuple[str, ...]


class Shape(Struct, frozen=True, tag=True, array_like=True):
    """A line that is these pieces from end to end, with anything between them."""

    pieces: tuple[str, ...]


class Rule(Struct, frozen=True, omit_defaults=True):
    """Any one of `patterns` finds the attack. With none, it has no rule. A station stores this, as JSON."""

    first_seen: float
    severity: Severity  # of the attack
    patterns: tuple[Words | Shape, ...] = ()
    level: Severity = Severity.LOW  # of a match: `medium` or more only if harmless commands are unlikely to match

    @property
    def telling(self) -> bool:
        return self.level >= Severity.MEDIUM

    def content(self) -> bytes:
        """The same for two rules that match the same lines."""
        forms = ((True, *sorted(p.words)) if isinstance(p, Words) else (False, *p.pieces) for p in self.patterns)
        return encode_rule(sorted(forms))


encode_rule = msgspec.json.Encoder().encode
decode_rule = msgspec.json.Decoder(Rule).decode


class _Line(NamedTuple):
    severity: Severity
    weight: int
    chars: int  # of its words
    words: Words | None  # None for a flight command, whose step is not spelt in its words
    shape: Shape

    def telling_pattern(self) -> Words | Shape | None:
        if self.words is None:
            return self.shape if self.severity >= Severity.HIGH else None
        if self.weight >= TELLING.exact and self.chars >= TELLING_CHARS:
            return self.words
        return self.shape if self.severity is Severity.CRITICAL else None


def make_rule(signature: Signature, visit: Visit | None, created: float) -> Rule:
    """Without a visit that has all the signature's steps, each step is taken for a line of its own."""
    lines = _typed_lines(signature, visit) if visit else None
    first_seen = min(visit.started, created) if visit else created
    if lines is None:
        steps = () if signature.protocol in FLIGHT_PROTOCOLS else signature.steps
        lines = [_line_of(step) for step in steps if not _IDLE.fullmatch(step)]
    severity = max([highest_severity(signature.steps), *(line.severity for line in lines)])
    if not lines:
        return Rule(first_seen, severity)
    lines.sort(key=lambda line: (line.severity, min(line.weight, TELLING.exact), line.chars), reverse=True)
    telling = [(pattern, line.severity) for line in lines if (pattern := line.telling_pattern())]
    if not telling:
        return Rule(first_seen, severity, (_best_effort(lines),))
    patterns = tuple(dict.fromkeys(pattern for pattern, _ in telling))[:MAX_LINES]
    return Rule(first_seen, severity, patterns, max(Severity.MEDIUM, telling[0][1]))


def _best_effort(lines: Sequence[_Line]) -> Words | Shape:
    """For an attack with no telling line. Everyday commands, such as `ls`, have to match a line whole."""
    for line in lines:
        if (
            line.words
            and line.weight >= INQUIRY.exact
            and max(map(len, line.words.words), default=0) >= SEARCHABLE_CHARS
        ):
            return line.words
    return lines[0].shape


def _typed_lines(signature: Signature, visit: Visit) -> list[_Line] | None:
    lines, wanted, found = [], set(signature.steps), set()
    for text, armed in dict.fromkeys((command.text, command.armed) for command in visit.commands):
        steps = [step for step in split_steps(text, visit.protocol) if step in wanted]
        found.update(steps)
        if not (steps := [step for step in steps if not _IDLE.fullmatch(step)]):
            continue
        severity = highest_severity(steps, armed)
        if visit.protocol in FLIGHT_PROTOCOLS:
            lines.append(_Line(severity, 0, 0, None, _flight_shape(text, visit.protocol)))
            continue
        words = _longest([word for step in steps for word in _words_and_weight(step)[0] if word in text])
        weight = sum(_words_and_weight(step)[1] for step in steps)
        lines.append(_Line(severity, weight, sum(map(len, words.words)), words, _whole(text)))
    return lines if found == wanted else None


def _whole(text: str) -> Shape:
    return Shape((text,) if len(text) <= MAX_EXACT_CHARS else (text[:MAX_EXACT_CHARS], ""))


def _flight_shape(text: str, protocol: str) -> Shape:
    """The command as far as its values decide what it asks. So a forced disarm's rule does not match arming."""
    steps, words = split_steps(text, protocol), text.split(" ")
    for count in range(1, min(len(words), MAX_WORDS)):
        others = (" ".join(words[:count] + [value] * (len(words) - count)) for value in _OTHER_VALUES)
        start = " ".join(words[:count])
        if len(start) < MAX_EXACT_CHARS and all(split_steps(other, protocol) == steps for other in others):
            return Shape((f"{start} ", ""))
    return _whole(text)


def _line_of(step: str) -> _Line:
    """A step that is all placeholders would match every line, so it stands for itself."""
    pieces = PLACEHOLDER.split(step)
    if len(pieces) > MAX_PIECES:
        pieces[MAX_PIECES - 1 :] = [""]
    shape = Shape(tuple(pieces) if "".join(pieces).strip() else (step,))
    found, weight = _words_and_weight(step)
    words = _longest(found)
    return _Line(highest_severity([step]), weight, sum(map(len, words.words)), words, shape)


@lru_cache(CACHED_STEPS)
def _words_and_weight(step: str) -> tuple[list[str], int]:
    return _GAP.split(step), weight_of(step).exact


def _longest(words: Sequence[str]) -> Words:
    """The longest words that are not inside others, in their first order."""
    distinct = list(dict.fromkeys(word for word in words if len(word) > 1))
    kept: list[str] = []
    for word in sorted(distinct, key=len, reverse=True):
        if len(kept) < MAX_WORDS and not any(word in longer for longer in kept):
            kept.append(word)
    return Words(tuple(word for word in distinct if word in kept))
