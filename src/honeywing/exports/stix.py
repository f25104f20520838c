"""Rules, indicators and their sightings as STIX 2.1 objects (OASIS, 2021; sections 4.7, 5.2 and 9)."""

import hashlib
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from honeywing.common.text import printable
from honeywing.exports.attacks import EDITION, Attack, as_json, how_often, stable_uuid
from honeywing.exports.rules import CACHED_WORDS, Rule, Shape, Words
from honeywing.exports.selection import Selection
from honeywing.visits.cowrie import LATEST_TIME, spell_minute
from honeywing.visits.sightings import EXFILTRATION, Sighting

MEDIA_TYPE = "application/stix+json;version=2.1"
MAX_COUNT = 999_999_999  # of a sighting
MAX_NAME_CHARS = 120

# An object's `created` may never change, and yet the first sight of a password moves when an older log is imported.
# So what has the same id everywhere, and no date of its own, was created at this time.
FIXED_CREATION = 1767225600.0  # 2026-01-01

Object = dict[str, Any]

_NOT_LITERAL = re.compile(r"[\\^$.|?*+()\[\]{}\0-\x1f\x7f-\xa0\xad]")
_SECONDS = [f"{each:02}." for each in range(60)]
_THOUSANDTHS = [f"{each:03}Z" for each in range(1000)]
_CREATED = "2026-01-01T00:00:00.000Z"
_MAKER = f"identity--{stable_uuid('identity')}"

# A bundle may not be empty, so it always holds its maker.
_IDENTITY = {
    "type": "identity",
    "spec_version": "2.1",
    "id": _MAKER,
    "created": _CREATED,
    "modified": _CREATED,
    "name": "Honeywing",
    "description": "Decoys on a fleet of drones.",
    "identity_class": "system",
}
# Of each kind of indicator: its name, its description, its type and the property that holds its value.
_KINDS = {
    "url": ("Download", "A visitor asked a decoy to fetch this.", "malicious-activity", "url:value"),
    EXFILTRATION: ("Exfiltration", "A visitor asked a decoy to send data here.", "malicious-activity", "url:value"),
    "sha256": ("File", "A visitor left this file on a decoy.", "malicious-activity", "file:hashes.'SHA-256'"),
    "password": ("Password", "A visitor tried this on a decoy.", "anomalous-activity", "user-account:credential"),
}


def write(selection: Selection) -> Iterator[bytes]:
    """The bundle's id follows from its content, so it comes last."""
    content, before = hashlib.sha256(), b'{"type": "bundle", "objects": [\n'
    for each in objects(selection):
        line = as_json(each)
        content.update(line)
        yield before + line
        before = b",\n"
    yield f'\n], "id": "bundle--{stable_uuid(content.hexdigest())}"}}\n'.encode()


def objects(selection: Selection) -> Iterator[Object]:
    """Each comes after those that it refers to."""
    is_whole = selection.is_whole
    with selection.findings() as findings:
        yield _IDENTITY
        for attack in findings.attacks():
            yield (indicator := _rule_indicator(attack))
            for sighting in attack.sightings:
                yield _sighting(sighting, indicator["id"], is_whole)
        for sighting in findings.indicators():
            yield (indicator := _value_indicator(sighting))
            yield _sighting(sighting, indicator["id"], is_whole)


def pattern_of(rule: Rule) -> str:
    return " OR ".join(map(_observation, rule.patterns))


def _rule_indicator(attack: Attack) -> Object:
    techniques, rule = attack.techniques, attack.rule
    indicator: Object = {
        "type": "indicator",
        "spec_version": "2.1",
        "id": f"indicator--{attack.uuid('stix')}",
        "created_by_ref": _MAKER,
        "created": milliseconds(attack.created),
        "modified": milliseconds(attack.created + EDITION / 1000),
        "name": attack.title,
        "description": attack.description(techniques),
        "labels": [f"severity:{rule.severity}"],
        "indicator_types": ["malicious-activity" if rule.telling else "anomalous-activity"],
        "pattern": pattern_of(rule),
        "pattern_type": "stix",
        "valid_from": milliseconds(rule.first_seen),
    }
    if techniques:
        indicator["external_references"] = [
            {"source_name": "mitre-attack", "external_id": each.id, "description": each.name} for each in techniques
        ]
    return indicator


def _value_indicator(sighting: Sighting) -> Object:
    kind, value = sighting.kind or "", sighting.value or ""
    name, description, indicator_type, path = _KINDS[kind]
    return {
        "type": "indicator",
        "spec_version": "2.1",
        "id": f"indicator--{stable_uuid(f'stix {sighting.key.hex()}')}",
        "created_by_ref": _MAKER,
        "created": _CREATED,
        "modified": milliseconds(max(FIXED_CREATION, sighting.changed)),
        "name": f"{name}: {printable(value, MAX_NAME_CHARS)}",
        "description": description,
        "labels": [name.lower()],
        "indicator_types": [indicator_type],
        "pattern": f"[{path} = {_quoted(value)}]",
        "pattern_type": "stix",
        "valid_from": milliseconds(sighting.first_seen),
    }


def _sighting(sighting: Sighting, indicator: str, is_whole: bool) -> Object:
    """Under a filter it counts only some visits, so it is another object than the one that counts all."""
    first = milliseconds(sighting.first_seen)
    name = f"sighting {sighting.key.hex()} {indicator}" + ("" if is_whole else f" {first} {sighting.visits}")
    found: Object = {
        "type": "sighting",
        "spec_version": "2.1",
        "id": f"sighting--{stable_uuid(name)}",
        "created_by_ref": _MAKER,
        "created": _CREATED,
        "modified": milliseconds(max(FIXED_CREATION, sighting.changed)),
        "description": how_often(sighting),
        "first_seen": first,
        "last_seen": first if sighting.last_seen == sighting.first_seen else milliseconds(sighting.last_seen),
        "count": min(sighting.visits, MAX_COUNT),
        "sighting_of_ref": indicator,
        "where_sighted_refs": [_MAKER],
    }
    if sighting.on_real_link:
        found["labels"] = ["real-link"]
    return found


def milliseconds(at: float) -> str:
    """As `2026-12-21T10:22:08.508Z`."""
    whole = round((at if 0 <= at <= LATEST_TIME else min(max(0.0, at), LATEST_TIME)) * 1e6) // 1000
    return f"{spell_minute(whole // 60_000)}{_SECONDS[whole // 1000 % 60]}{_THOUSANDTHS[whole % 1000]}"


def _observation(pattern: Words | Shape) -> str:
    """MATCHES, because LIKE has no way to escape a visitor's `%` and `_`."""
    if isinstance(pattern, Shape):
        end = "$" if pattern.pieces[-1] else ""
        return f"[{_matches('^' + '.*'.join(map(_literal, pattern.pieces)) + end)}]"
    return f"[{' AND '.join(map(_holds, pattern.words))}]"


@lru_cache(CACHED_WORDS)
def _holds(word: str) -> str:
    return _matches(_literal(word))


def _matches(expression: str) -> str:
    return f"process:command_line MATCHES {_quoted(expression)}"


def _literal(text: str) -> str:
    return _NOT_LITERAL.sub(_escape, text)


def _escape(character: re.Match[str]) -> str:
    return f"\\{character[0]}" if character[0].isprintable() else f"\\x{ord(character[0]):02x}"


def _quoted(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"
