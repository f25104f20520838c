"""How much harm a step or a visit can do, and which of a visit's steps the fleet may learn from."""

from collections.abc import Iterable

from honeywing.detection import flight
from honeywing.detection.masking.vital import FIRMWARE_ENDINGS
from honeywing.detection.rules import severity_of
from honeywing.detection.scale import Severity
from honeywing.detection.signatures import Signature
from honeywing.detection.steps import split_steps, steps_of
from honeywing.visits.record import Visit

__all__ = [
    "caught_steps",
    "highest_severity",
    "severity_of",
    "severity_without_commands",
    "teaching_steps",
    "visit_severity",
]


def highest_severity(steps: Iterable[str], armed: bool = False) -> Severity:
    """That of the worst of some steps, such as a signature's."""
    return max([Severity.INFO, *[severity_of(step, armed) for step in steps]])


def visit_severity(visit: Visit) -> Severity:
    """The worst that a visit did. A scan or a failed login is `info`, and a file that came or went is `high`."""
    typed = [highest_severity(split_steps(each.text, visit.protocol), each.armed) for each in visit.commands]
    return max([severity_without_commands(visit), *typed])


def severity_without_commands(visit: Visit) -> Severity:
    """That of a visit's logins and files."""
    if visit.files:
        is_firmware = any(file.name.endswith(FIRMWARE_ENDINGS) for file in visit.files)
        return Severity.CRITICAL if is_firmware else Severity.HIGH
    return Severity.LOW if any(login.accepted for login in visit.credentials) else Severity.INFO


def caught_steps(signatures: Iterable[tuple[Signature, bool]]) -> dict[str, str]:
    """What a shield refuses on the fleet's word: flight steps of medium or above, each with its newest signature.

    The signatures come with whether they are muted. A step of the first form has lost its values, and is left out.
    """
    return {
        step: signature.id
        for signature, muted in signatures
        for step in signature.steps
        if not muted and step.startswith(flight.PREFIX) and severity_of(step) >= Severity.MEDIUM
    }


def teaching_steps(visit: Visit, steps: Iterable[str] | None = None) -> tuple[str, ...]:
    """Those of a visit's steps that teach the fleet and are paid. Give its `steps` if they are at hand.

    On the real link a refused sender may be a colleague, so only critical steps teach, unless it was diverted.
    """
    steps = steps_of(visit) if steps is None else steps
    if visit.real_link and not visit.diverted:
        armed = any(command.armed for command in visit.commands)
        return tuple(step for step in steps if severity_of(step, armed) is Severity.CRITICAL)
    return tuple(steps)
