"""From a line to its steps: each simple command, without its wrappers, masked, and with no argument twice."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from honeywing.detection.masking.arguments import RUN_FILE, mask_arguments
from honeywing.detection.masking.paths import mask_own, mask_read
from honeywing.detection.masking.placeholders import BYTES, FILE, HOST, URL, VALUE, spell
from honeywing.detection.masking.splitting import SimpleCommand, simple_commands, tidy
from honeywing.detection.masking.tokens import is_number, mask_word
from honeywing.detection.masking.vital import vital_step
from honeywing.detection.masking.vocabulary import ENVIRONMENT, KEYWORDS, PROGRAMS, SHELLS, SYSTEM_NAMES, WRAPPERS

MAX_STEP_CHARS = 512
MAX_SCRIPT_DEPTH = 3  # of `sh -c '...'` within `sh -c "..."`
MAX_PASSES = 4
CACHED_STEPS = 512
CACHED_COMMANDS, MAX_CACHED_CHARS = 256, 80
LONGEST_PLACEHOLDER = len(spell(BYTES))

_OPENERS = frozenset({*WRAPPERS, *SHELLS, *KEYWORDS, "eval", "busybox"})
_ASSIGNMENT = re.compile(rf"([A-Za-z_{VALUE}][\w{VALUE}]*)=(.*)", re.DOTALL)
_SYSTEM_PROGRAM = re.compile(r"/+(?:(?:usr/+|usr/+local/+|system/+)?s?bin/+(?:\./)*)?([^/]+)")
_INIT_SCRIPT = re.compile(r"/etc/(?:rc\.d/)?init\.d/(.+)")
_SCRIPT_OPTION = re.compile(r"-[a-z]{0,3}c")
# A step holds no character that a shell would act on, so it needs no quotes and reads back as itself.
_SYNTAX = re.compile(r"""\\{1,4}[nrt]|[;&|<>()`\n]""")
_QUOTED_URL = re.compile(r"\b[a-zA-Z][a-zA-Z0-9+]{1,9}://(?:[^\s;&|<>()`\\]|[&;](?=\w+=))*")
_PLAIN = re.compile(r"([a-z]{2,10}+://[A-Za-z0-9_./:+=,~*?%-]*+)|[A-Za-z0-9_./+=,~*-]++")  # a URL, or a word
_QUOTING = re.compile(r"""['"\\]""")
# A new password, typed twice for `passwd`, perhaps after the old one.
_PASSWORD_TWICE = re.compile(r"(?:[^\\]{0,64}\\{1,2}n)?([^\\]{1,64})\\{1,2}n\1(?:\\{1,2}n)?")


class Masked(NamedTuple):
    """One simple command."""

    step: str
    first_form: str  # the same, unless the command names something vital
    words: Sequence[str]  # as they were typed, less quotes and wrappers
    substituted: bool  # it stands in `$(...)` or backquotes


def mask_line(text: str) -> Iterator[Masked]:
    """The steps of a line, in order, with any repeats."""
    return _steps(tidy(text), MAX_SCRIPT_DEPTH)


def _steps(text: str, depth: int) -> Iterator[Masked]:
    commands = simple_commands(text)
    for command, substituted in commands.items():
        start, is_script = _skip_wrappers(command.words)
        words = command.words[start:]
        if is_script and depth:
            yield from _steps(" ".join(words), depth - 1)
        elif step := _settle(command, text if len(commands) == 1 else None):
            vital = (words and vital_step(words, step, text)) or _vital_when_masked(step)
            yield Masked(vital or step, step, words, substituted)


@lru_cache(CACHED_STEPS)
def _vital_when_masked(step: str) -> str | None:
    """Masking splits quoted words, which can bring out a vital name."""
    return vital_step(step.split(), step, step)


def _settle(command: SimpleCommand, whole_line: str | None) -> str:
    """Mask a command until masking changes it no more, so that a step sent back as a command is never new."""
    step = _mask(command)
    return spell(step) if step == whole_line else _settled(step)  # masking has just left that very text as it was


@lru_cache(CACHED_STEPS)  # lines differ far more than their steps do
def _settled(step: str) -> str:
    for _ in range(MAX_PASSES):
        again = "".join(map(_mask, simple_commands(step)))
        if again == step:
            return spell(step)
        step = again
    return spell(VALUE)


def _mask(command: SimpleCommand) -> str:
    quoted = command.words[_skip_wrappers(command.words)[0] :]
    if len(quoted) == 1 and _ASSIGNMENT.match(quoted[0]):
        quoted = ("".join(_plain_words(quoted[0])),)  # the words of a quoted value are no command
    words = tuple([plain for word in quoted for plain in _plain_words(word)])
    if command.redirections or sum(map(len, words)) > MAX_CACHED_CHARS:
        return _mask_plain(words, command.redirections)
    return _mask_plain_cached(words, ())


def _mask_plain(words: Sequence[str], redirections: Sequence[tuple[str, str]]) -> str:
    words = words[_skip_wrappers(words)[0] :]
    parts = _mask_words(words) if words else []
    return _fit([*parts, *_mask_redirections(redirections)] if redirections else parts)


_mask_plain_cached = lru_cache(CACHED_COMMANDS)(_mask_plain)  # by now a URL is masked, so most commands repeat


def _plain_words(word: str) -> list[str]:
    """A word without quoting: several words, if it held spaces or shell syntax."""
    if word.isalnum():
        return [word]
    if found := _PLAIN.fullmatch(word):
        return [URL if found.lastindex else word]
    if "\\" in word and _PASSWORD_TWICE.fullmatch(word):
        return [VALUE]
    words = _QUOTING.sub("", _SYNTAX.sub(" ", _QUOTED_URL.sub(URL, word))).split()
    return [plain for word in words if (plain := word.lstrip("#"))]


def _skip_wrappers(words: Sequence[str]) -> tuple[int, bool]:
    """Where the command proper starts, after such as `then`, `A=1`, `sudo` and `busybox`, and if it is a script."""
    if words and words[0] not in _OPENERS and not words[0].startswith("/") and "=" not in words[0]:
        return 0, False
    start, is_script = 0, False
    while start < len(words) and not is_script:
        name = _system_program(words[start]) or words[start]
        after = start + 1
        if name in WRAPPERS:
            after = _skip_options(words, after)
        elif name in SHELLS and after < len(words) and _SCRIPT_OPTION.fullmatch(words[after]):
            after += 1
        elif name not in KEYWORDS and name not in ("eval", "busybox") and not _ASSIGNMENT.fullmatch(name):
            break
        if name not in KEYWORDS and (after == len(words) or (name == "busybox" and words[after] not in PROGRAMS)):
            break
        start, is_script = after, name in SHELLS or name == "eval"
    return start, is_script


def _skip_options(words: Sequence[str], start: int) -> int:
    """The place after a wrapper's own options, as in `sudo -u pilot` and `timeout 5s`."""
    while start < len(words) and (words[start].startswith("-") or is_number(words[start].rstrip("smh"))):
        start += 2 if words[start] in ("-u", "-g") else 1
    return min(start, len(words))


def _system_program(word: str) -> str | None:
    """`ls` for `/bin/ls`."""
    found = _SYSTEM_PROGRAM.fullmatch(word)
    return found[1] if found and found[1] in PROGRAMS else None


def _mask_words(words: Sequence[str]) -> list[str]:
    if (script := _INIT_SCRIPT.fullmatch(words[0])) and script[1] in SYSTEM_NAMES:
        words = ["service", script[1], *words[1:]]
    program = _mask_program(words[0])
    if program == "busybox" and len(words) > 1 and not words[1].startswith("-"):
        return [program, VALUE]  # bots ask for a made-up applet, to find the end of an answer
    if program == BYTES:
        return [BYTES]  # another protocol's binary greeting, typed at a shell
    parts: list[str] = []
    for part in mask_arguments(program, [word for word in words[1:] if word != words[0] or program == RUN_FILE]):
        if not (part == VALUE and parts[-1:] == [HOST]):  # a port belongs to its address
            parts.append(part)
    return [program, *parts]


def _mask_program(word: str) -> str:
    if assignment := _ASSIGNMENT.fullmatch(word):
        name, value = assignment.groups()
        return f"{name}={mask_word(value)}" if name in ENVIRONMENT else f"{VALUE}={VALUE}"
    if BYTES in word:
        return BYTES
    if word in PROGRAMS:
        return word
    if word.startswith("./"):
        return RUN_FILE
    if name := _system_program(word):
        return name
    masked = mask_word(word)
    return RUN_FILE if ("/" in word and masked != URL) or masked == FILE else masked


def _mask_redirections(redirections: Iterable[tuple[str, str]]) -> list[str]:
    """The file that is read and the file that is written. Silencing a command does not make it another one."""
    read = written = ""
    for operator, target in redirections:
        name = "".join(_plain_words(target))
        operator = operator.removeprefix("1") if operator.startswith("1>") else operator
        if not name or name == "/dev/null" or operator[0] == "2" or "<<" in operator:
            continue
        if operator.endswith("&") and (name == "-" or is_number(name)):
            continue
        if ">" in operator:
            written = f"{'>>' if '>>' in operator else '>'} {mask_own(name)}"
        else:
            read = f"< {mask_read(name)}"
    return [part for part in (read, written) if part]


def _fit(parts: Iterable[str]) -> str:
    """Join the distinct parts, as far as a step has room."""
    distinct = dict.fromkeys(parts)
    if len(whole := " ".join(distinct)) <= MAX_STEP_CHARS // LONGEST_PLACEHOLDER:
        return whole
    kept, room = [], MAX_STEP_CHARS + 1
    for part in distinct:
        room -= len(spell(part)) + 1
        if room < 0:
            break
        kept.append(part)
    return " ".join(kept)
