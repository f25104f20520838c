"""The severity of a step, by the rules of the protocol that it comes from."""

from functools import lru_cache

from honeywing.detection.flight import flight_severity
from honeywing.detection.rules.ardrone import ardrone_severity
from honeywing.detection.rules.first_form import first_form_severity
from honeywing.detection.rules.shell import shell_severity
from honeywing.detection.rules.tello import tello_severity
from honeywing.detection.scale import Severity

CACHED_STEPS = 1024
# The protocols by which a vehicle is watched and flown.
FLIGHT_PROTOCOLS = frozenset({"mavlink", "tello", "at", "navdata", "config", "video", "discovery"})

_FLIGHT_RULES = (flight_severity, ardrone_severity, tello_severity, first_form_severity)


@lru_cache(CACHED_STEPS)
def severity_of(step: str, armed: bool = False) -> Severity:
    """The severity of any step. That the vehicle is `armed` can only raise it."""
    severity = _on_a_flight_link(step, armed)
    return shell_severity(step) if severity is None else severity


def is_flight_step(step: str) -> bool:
    """Whether a step is a flight protocol's, and not a shell's."""
    return _on_a_flight_link(step, False) is not None


def sets_a_parameter(step: str) -> bool:
    """Whether a flight step changes one of the vehicle's named settings."""
    return step.startswith(("flight: set ", "AT*CONFIG "))


def _on_a_flight_link(step: str, armed: bool) -> Severity | None:
    for rule in _FLIGHT_RULES:
        if (severity := rule(step, armed)) is not None:
            return severity
    return None
