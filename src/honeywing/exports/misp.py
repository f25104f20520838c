"""Rules, indicators and their sightings as MISP events (the MISP core format, draft-dulaunoy-misp-core-format)."""

from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import Any

from honeywing.common.text import printable
from honeywing.detection.scale import Severity
from honeywing.exports import sigma, stix
from honeywing.exports.attacks import EDITION, Attack, as_json, how_often, stable_uuid
from honeywing.exports.selection import Selection, total_of
from honeywing.visits.cowrie import date_of, timestamp
from honeywing.visits.sightings import EXFILTRATION, Sighting

MAX_VALUE_BYTES = 65_535  # MISP's column for a value
MAX_ATTRIBUTES = 1000  # in one event of indicators

ORGANISATION = {"name": "Honeywing", "uuid": stable_uuid("organisation")}

Event = dict[str, Any]

_HIGH, _MEDIUM, _LOW = "1", "2", "3"
_COMPLETED = "2"
_SEEN = "0"  # the type of a sighting that is neither a false positive nor an expiry
_DAY = 24 * 3600
_REAL_LINK = {"name": "honeywing:real-link", "colour": "#cc0033"}
# Of each kind of indicator: MISP's type and category, whether it is fit for detection, and what it is.
_KINDS = {
    "url": ("url", "Payload delivery", True, "A visitor asked a decoy to fetch this."),
    EXFILTRATION: ("url", "Network activity", True, "Exfiltration: a visitor asked a decoy to send data here."),
    "sha256": ("sha256", "Payload delivery", True, "A visitor left this file on a decoy."),
    "password": ("text", "Other", False, "A password that a visitor tried."),
}


def write(selection: Selection) -> Iterator[bytes]:
    """The form in which MISP itself exports and imports several events."""
    before = b'{"response": [\n'
    for event in events(selection):
        yield before + as_json({"Event": event})
        before = b",\n"
    yield b"\n]}\n" if before == b",\n" else b'{"response": [\n]}\n'


def events(selection: Selection) -> Iterator[Event]:
    """One for each rule, and then one for each day on which indicators were first seen."""
    is_whole = selection.is_whole
    with selection.findings() as findings:
        yield from map(_attack_event, findings.attacks())
        # Retention takes an indicator out of its event, and an older log moves it, so any change may touch them all.
        stamp = _stamp(findings.last_change())
        for _, of_a_day in groupby(findings.indicators(), lambda sighting: sighting.first_seen // _DAY):
            part = 1
            while sightings := list(islice(of_a_day, MAX_ATTRIBUTES)):
                yield _indicator_event(sightings, part, stamp, is_whole)
                part += 1


def _attack_event(attack: Attack) -> Event:
    rule, title, techniques = attack.rule, attack.title, attack.techniques
    seen = total_of(attack.sightings) if attack.sightings else None
    made, stamp = _stamp(attack.created), _stamp(max(attack.created, seen.changed if seen else 0))
    steps = "\n".join(map(printable, attack.signature.steps)).encode()[:MAX_VALUE_BYTES].decode(errors="ignore")
    values = (
        ("text", "Other", steps, "The steps, with what varies masked."),
        ("sigma", "Payload installation", sigma.rule_of(attack, title, techniques), "For Cowrie-style events."),
        ("stix2-pattern", "Payload installation", stix.pattern_of(rule), "For command lines."),
    )
    attributes = [
        _attribute(attack.uuid(f"misp {kind}"), kind, category, rule.telling and kind != "text", comment, value, made)
        for kind, category, value, comment in values
        if len(value.encode()) <= MAX_VALUE_BYTES
    ]
    tags = [
        {"name": f'misp-galaxy:mitre-attack-pattern="{technique.name} - {technique.id}"', "colour": "#0088cc"}
        for technique in techniques
    ]
    tags.append({"name": f'honeywing:severity="{rule.severity}"', "colour": "#666666"})
    if seen:
        _add_sightings(attributes[0], seen, stamp)
        tags += [_REAL_LINK] if seen.on_real_link else []
    threat = _HIGH if rule.level >= Severity.HIGH else _MEDIUM if rule.telling else _LOW
    return _event(attack.uuid("misp"), title, rule.first_seen, threat, stamp, tags, attributes)


def _indicator_event(sightings: Sequence[Sighting], part: int, stamp: str, is_whole: bool) -> Event:
    """Under a filter it holds only some of the day's indicators, so it is another event than the one with all."""
    first = sightings[0].first_seen
    info = f"Honeywing indicators first seen on {date_of(first)}" + (f", part {part}" if part > 1 else "")
    uuid = stable_uuid(info if is_whole else f"{info} {' '.join(each.key.hex() for each in sightings)}")
    attributes = []
    for each in sightings:
        kind, value, changed = _KINDS[each.kind or ""], printable(each.value or ""), _stamp(each.changed)
        attributes.append(_attribute(stable_uuid(f"{uuid} {each.key.hex()}"), *kind, value, changed))
        _add_sightings(attributes[-1], each, changed)
    tags = [{"name": "honeywing:indicators", "colour": "#666666"}]
    return _event(uuid, info, first, _MEDIUM, stamp, tags, attributes)


def _event(
    uuid: str, info: str, first: float, threat: str, stamp: str, tags: list[dict[str, str]], attributes: list[Event]
) -> Event:
    return {
        "uuid": uuid,
        "info": info,
        "date": date_of(first),
        "threat_level_id": threat,
        "analysis": _COMPLETED,
        "published": True,
        "timestamp": stamp,
        "publish_timestamp": stamp,
        "Orgc": ORGANISATION,
        "Tag": tags,
        "Attribute": attributes,
    }


def _attribute(uuid: str, kind: str, category: str, to_ids: bool, comment: str, value: str, stamp: str) -> Event:
    return {
        "uuid": uuid,
        "type": kind,
        "category": category,
        "value": value,
        "comment": comment,
        "to_ids": to_ids,
        "timestamp": stamp,
    }


def _add_sightings(attribute: Event, seen: Sighting, stamp: str) -> None:
    """A MISP sighting has no count, so the first and the latest stand for all, and the comment counts them."""
    first, last, uuid = int(seen.first_seen), int(seen.last_seen), attribute["uuid"]
    sights = {first: f"{uuid} first"} if first == last else {first: f"{uuid} first", last: f"{uuid} {last}"}
    attribute["comment"] += f" {how_often(seen)}"
    attribute["timestamp"] = stamp
    attribute["first_seen"] = since = timestamp(seen.first_seen)
    attribute["last_seen"] = since if seen.last_seen == seen.first_seen else timestamp(seen.last_seen)
    attribute["Sighting"] = [
        {"uuid": stable_uuid(name), "type": _SEEN, "date_sighting": str(at), "source": "Honeywing"}
        for at, name in sights.items()
    ]


def _stamp(at: float) -> str:
    return str(int(max(0.0, at)) + EDITION)
