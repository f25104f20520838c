"""A name for a signature that a person can read, such as `Download by wget, run a payload`."""

import re
from collections.abc import Iterable
from functools import cache, lru_cache

from honeywing.detection.rules import CACHED_STEPS, severity_of
from honeywing.detection.rules.shell import SOFTWARE, STOPS
from honeywing.detection.scale import Severity

MAX_NAME_CHARS = 80
MAX_DEEDS = 2  # that one name tells of

_Rank = tuple[Severity, bool]  # of a step: its severity, and whether its deed has a name

_ALWAYS_TOLD = (Severity.HIGH, True)  # even beside a worse one
_DOWNLOAD = "download"  # so many attacks do this that its programs are named too
# What a step does, by a pattern for its start. The first that fits counts. No pattern may hold a group.
_DEEDS = (
    (r"AT\*REF emergency|tello: emergency", "emergency cut-off"),
    (r"AT\*CONFIG network:|tello: (?:wifi|ap|multiwifi)$", "change the Wi-Fi"),
    (r"AT\*REF takeoff|tello: takeoff", "take off"),
    (r"AT\*REF land", "land"),
    (r"AT\*PCMD", "steer"),
    (r"AT\*CONFIG ", "change settings"),
    (r"AT\*|NAVDATA |DUMP |PARROT AUTH|tello: command", "connect"),
    (r"VIDEO stream|tello: streamon", "watch the video"),
    (rf"(?:{STOPS}|service) .*(?:{SOFTWARE})", "kill the flight software"),
    (r".*(?:<file>\.(?:plf|apj|px4|abin)|/firmware/)|flashcp|nandwrite", "replace firmware"),
    (r"commander (?:dis)?arm|commander lockdown", "force the motors"),
    (r"reboot|poweroff|halt|shutdown", "shut down"),
    (r".*authorized_keys", "plant an SSH key"),
    (r"\S*passwd|user(?:add|mod)|adduser", "change accounts"),
    (r"crontab (?!-l)|.*(?:> |tee )\S*/(?:cron|rc\.|init)", "persist"),
    (r"(?:nc|ncat|netcat) .*-[ec] |.*/dev/tcp/|u?telnetd|dropbear", "open a back door"),
    (r"(?:nc|ncat|netcat) .*< |ftpput|tftp .*(?:-p|put) |curl .*-T |scp .*(?:-f|<host>$)|RETR|sftp get", "take files"),
    (r"(?:wget|curl|fetch|tftp|ftpget) .*<(?:url|host)>", _DOWNLOAD),
    (r"STOR|APPE|scp .*-t|sftp put|(?:echo|printf) .*<bytes>.* >", "upload"),
    (r"\./<file>|(?:sh|bash|ash|perl|python\S*) .*<file>", "run a payload"),
    (r"history -c|unset .*HIST|(?:rm|shred|.*>) .*(?:/var/log|_history)", "cover tracks"),
    (r"(?:cat|grep|head|tail) .*(?:/etc/shadow|/etc/passwd|\.ssh/|config\.ini)", "read secrets"),
    (rf"(?:{STOPS}) ", "kill processes"),
    (r"mkfs|wipefs|flash_erase|dd .*of=/dev/|(?:rm|shred) (?:-\S+ )*[/~]\S*$", "wipe"),
    (r"rm |DELE|sftp rm", "delete files"),
    (r"chmod|chattr|chown", "change permissions"),
    (r"uname|nproc|lscpu|free|cat /proc/|cat /etc/\S*(?:issue|release)", "survey the system"),
    (r"busybox <\*>", "probe for BusyBox"),
)


def name_of(steps: Iterable[str]) -> str:
    """What the worst of the steps do, in their order. Names are for people: two signatures may share one."""
    deeds: dict[str, _Rank] = {}
    tools: set[str] = set()
    for step in steps:
        deed, rank = _ranked_deed(step)
        if deed == _DOWNLOAD and rank[1]:
            tools.add(step.partition(" ")[0])
        if deed not in deeds or deeds[deed] < rank:
            deeds[deed] = rank
    if not deeds:
        return "No steps"
    least = min(max(deeds.values()), _ALWAYS_TOLD)
    told = [deed for deed, rank in deeds.items() if rank >= least]
    if len(told) > MAX_DEEDS:
        worst = sorted(told, key=deeds.__getitem__, reverse=True)[:MAX_DEEDS]
        told = [deed for deed in told if deed in worst]
    name = ", ".join([f"{deed} by {'/'.join(sorted(tools))}" if deed == _DOWNLOAD and tools else deed for deed in told])
    if deeds[told[0]][1]:  # a step that speaks for itself keeps its case
        name = name[0].upper() + name[1:]
    return name if len(name) <= MAX_NAME_CHARS else name[: MAX_NAME_CHARS - 1] + "…"


@lru_cache(CACHED_STEPS)
def _ranked_deed(step: str) -> tuple[str, _Rank]:
    deed = _deed(step)
    return deed or step, (severity_of(step), deed is not None)


def _deed(step: str) -> str | None:
    if not step.startswith("flight: ") and (found := _compiled().match(step)) and found.lastindex:
        return _DEEDS[found.lastindex - 1][1]
    return step.partition(": ")[2] if step.startswith(("flight: ", "tello: ")) else None


@cache
def _compiled() -> re.Pattern[str]:
    """All in one, since most steps fit none. An empty group after each pattern tells which has matched."""
    return re.compile("|".join(f"(?:{pattern})()" for pattern, _ in _DEEDS))
