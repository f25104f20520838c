"""A visit as its steps: what is paid for, published and matched.

A step is one action with all that varies masked. Splitting, joining or reordering commands makes no new step, and the
steps of an open visit only grow.

Steps have had two forms. The first masked every value, so that a forced disarm was the same step as arming. Released
drones still use it, so the masking itself must never change: the second form is laid over it.
"""

import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from honeywing.detection import flight
from honeywing.detection.masking.lines import MAX_STEP_CHARS as MAX_STEP_CHARS
from honeywing.detection.masking.lines import Masked, mask_line
from honeywing.detection.masking.placeholders import PLACEHOLDER as PLACEHOLDER
from honeywing.detection.masking.placeholders import spell
from honeywing.detection.rules import FLIGHT_PROTOCOLS, ardrone, severity_of, tello
from honeywing.detection.scale import Severity
from honeywing.visits.record import Command, Visit

FORM = 2
MAX_STEPS = 256
RESERVED_STEPS = 64  # past those, this many more of each grade of severity from medium up
CACHED_LINES = 512
MAX_CACHED_CHARS = 640

_MESSAGE = re.compile(r"[A-Z][A-Z0-9]*_[A-Z0-9_]+(?: |$)|HEARTBEAT$|UNKNOWN \d+$")  # no shell's command, such as PING
# A step of the first form, sent back. A real message has a number beside any text that its sender chose.
_WITHOUT_VALUES = re.compile(r"(?!FILE_TRANSFER)(?=.*<\*>)(?!.* (?:[-\d.][\d.e+-]*|nan|-?inf)(?: |$)).*")
_NOTE = re.compile(r" (?:mode|current|base)=\S*$")  # which released drones do not write after a message
_SHELL_LINE = re.compile(r"SERIAL_CONTROL \d+ (.+)", re.DOTALL)
_FLIGHT_STEP = re.compile(rf"{flight.PREFIX}(?:[\w: ]|<\*>){{1,80}}(?<! )", re.ASCII)


class _Line(NamedTuple):
    steps: tuple[str, ...]
    first_form: tuple[str, ...] | None  # None for a flight command's, which is worked out only when it is asked for
    substituted: tuple[str, ...] = ()


def split_steps(text: str, protocol: str) -> tuple[str, ...]:
    """The distinct steps of one command.

    The `protocol` only settles bare words, such as a Tello's `reboot`. All else is the same step on any protocol, so
    that it cannot be sold again under another's name.
    """
    return _read(text, protocol).steps


def first_form(text: str, protocol: str) -> tuple[str, ...]:
    """The steps of one command as a released drone has them."""
    steps = _read(text, protocol).first_form
    return _first_form_of_message(text) if steps is None else steps


def is_of_second_form(step: str) -> bool:
    """Whether a step would mean nothing to a released drone."""
    return step.startswith((flight.PREFIX, tello.PREFIX))


def steps_of(visit: Visit) -> tuple[str, ...]:
    """The distinct steps of a visit, in order of appearance."""
    return distinct_steps(step for command in visit.commands for step in split_steps(command.text, visit.protocol))


def first_form_of(visit: Visit) -> tuple[str, ...]:
    """The steps of a visit as a released drone has them."""
    steps = (step for command in visit.commands for step in first_form(command.text, visit.protocol))
    return tuple(dict.fromkeys(steps))[:MAX_STEPS]


def distinct_steps(steps: Iterable[str]) -> tuple[str, ...]:
    """The first `MAX_STEPS` that differ, and then only severe ones, which no flood of others may hide."""
    found = dict.fromkeys(steps)
    if len(found) <= MAX_STEPS:
        return tuple(found)
    kept = _KeptSteps()
    return tuple(filter(kept.admit, found))


def new_bytes(steps: Iterable[str], known: Container[str]) -> int:
    """The UTF-8 size of the distinct steps that are not known."""
    return sum(len(step.encode()) for step in set(steps) if step not in known)


class _KeptSteps:
    """Counts the steps of one visit against its limits."""

    __slots__ = ("_count", "_reserved")

    def __init__(self) -> None:
        self._count = 0
        self._reserved: Counter[tuple[Severity, Severity]] | None = None

    def admit(self, step: str) -> bool:
        if self._count < MAX_STEPS:
            self._count += 1
            return True
        grades, self._reserved = (severity_of(step), severity_of(step, armed=True)), self._reserved or Counter()
        self._reserved[grades] += 1
        return max(grades) >= Severity.MEDIUM and self._reserved[grades] <= RESERVED_STEPS


class Circumstances(NamedTuple):
    """What recognition needs to know of a step beyond its text."""

    armed: bool = False  # it came at least once while the vehicle was armed
    substituted: bool = False  # it only ever fed another command
    first_form: tuple[str, ...] = ()  # where that differs


PLAIN = Circumstances()


class VisitSteps:
    """The steps of a visit with their circumstances. It is fed the commands as they come."""

    __slots__ = ("_kept", "_protocol", "circumstances", "on_flight_link")

    def __init__(self, protocol: str, commands: Iterable[Command] = ()) -> None:
        self.circumstances: dict[str, Circumstances] = {}
        self.on_flight_link = protocol in FLIGHT_PROTOCOLS
        self._protocol = protocol
        self._kept = _KeptSteps()
        for command in commands:
            self.add(command)

    def __iter__(self) -> Iterator[str]:
        return iter(self.circumstances)

    def __len__(self) -> int:
        return len(self.circumstances)

    def __contains__(self, step: object) -> bool:
        return step in self.circumstances

    def add(self, command: Command) -> None:
        line = _read(command.text, self._protocol)
        for step in line.steps:
            substituted = step in line.substituted
            if before := self.circumstances.get(step):
                if command.armed > before.armed or substituted < before.substituted:
                    armed = command.armed or before.armed
                    self.circumstances[step] = Circumstances(
                        armed, substituted and before.substituted, before.first_form
                    )
            elif self._kept.admit(step):
                earlier = () if line.first_form is line.steps else first_form(command.text, self._protocol)
                earlier = () if step in earlier else tuple(each for each in earlier if each not in line.steps)
                found = Circumstances(command.armed, substituted, earlier)
                self.circumstances[step] = PLAIN if found == PLAIN else found


def _read(text: str, protocol: str) -> _Line:
    return (_line_cached if len(text) <= MAX_CACHED_CHARS else _line)(
        text, protocol if protocol in FLIGHT_PROTOCOLS else ""
    )


def _line(text: str, protocol: str) -> _Line:
    if protocol == "tello" and (step := tello.tello_step(text)):
        return _Line((step,), ())  # released drones have no Tello
    if steps := (protocol == "mavlink" or ";" not in text) and _flight_steps(text, protocol == "mavlink"):
        return _Line(steps, () if is_of_second_form(text) else None)
    if spelt := ardrone.spell_out(text):
        return _Line(_shell_line(spelt).steps, None)
    return _shell_line(text)


_line_cached = lru_cache(CACHED_LINES)(_line)


def _flight_steps(text: str, is_message: bool = False) -> tuple[str, ...]:
    """Those of a MAVLink message, or of a published step that is sent back. Nothing for any other text."""
    if text.startswith(tello.PREFIX):
        return (step,) if (step := tello.tello_step(text)) else ()
    if _FLIGHT_STEP.fullmatch(text):
        return (text,)
    if not (is_message or _MESSAGE.match(text)) or _WITHOUT_VALUES.fullmatch(text):
        return ()
    if not (step := flight.flight_step(text)):
        return ()
    line = _SHELL_LINE.match(text)
    typed = [each.step for each in mask_line(line[1] if line else "")]
    # A line for the vehicle's shell may itself look like a message, and would be read as one when it is sent back.
    return distinct_steps((step, *(read for each in typed for read in _flight_steps(each) or (each,))))


def _first_form_of_message(text: str) -> tuple[str, ...]:
    return _first_forms(mask_line(_NOTE.sub("", text)))


def _shell_line(text: str) -> _Line:
    masked = list(mask_line(text))
    typed: dict[str, bool] = {}  # whether a step stands anywhere outside a substitution
    for each in masked:
        may_fly = each.step[0].isupper() or is_of_second_form(each.step)
        flown = may_fly and (_flight_steps(spell(" ".join(each.words))) or _flight_steps(each.step))
        for step in flown or (each.step,):
            typed[step] = typed.get(step, False) or not each.substituted
    steps, first = distinct_steps(typed), _first_forms(masked)
    return _Line(steps, steps if first == steps else first, tuple(step for step in steps if not typed[step]))


def _first_forms(masked: Iterable[Masked]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each.first_form for each in masked))[:MAX_STEPS]
