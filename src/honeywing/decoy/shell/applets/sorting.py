"""Applets that order and compare."""

import re
from itertools import pairwise
from typing import NamedTuple

from honeywing.decoy.shell.applets import applet
from honeywing.decoy.shell.applets.lines import write_lines
from honeywing.decoy.shell.call import Call, Failure, Options
from honeywing.decoy.shell.escapes import TO_UPPER, split_words
from honeywing.decoy.shell.formats import FLOAT, leading_float
from honeywing.decoy.shell.limits import ITEM_SIZE, Work

MAX_KEYS = 8
CONTEXT = 3

_KEY = re.compile(r"([0-9]{1,6})(?:\.([0-9]{1,6}))?([a-zA-Z]*)(?:,([0-9]{1,6})(?:\.([0-9]{1,6}))?([a-zA-Z]*))?")
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]

Rank = tuple[float, float, str]


class Key(NamedTuple):
    flags: str
    field: int = 1
    offset: int = 1
    last_field: int = 0  # 0 for the end of the line
    last_offset: int = 0


@applet("sort", "[-nrugMVcszbdfiokt] [-o FILE] [-k START[.OFS][OPTS][,END[.OFS][OPTS]] [-t CHAR] [FILE]...", failure=2)
def sort(call: Call) -> Work[None]:
    options = call.options("nrugMVcszbdfimo:k:t:S:T:")
    end, separator = "\0" if "z" in options else "\n", options.get("t", "")
    if len(separator) > 1:
        raise Failure("bad -t parameter")
    flags = "".join(options)
    keys = [_key(text, flags) for text in options.all("k")[:MAX_KEYS]] or [Key(flags)]
    lines: list[str] = []
    for name in call.arguments or ["-"]:
        call.arguments = [name]
        for _, stream in call.inputs():
            lines += yield from call.lines(stream, end)
        if call.status:
            call.status = 2
            return
    order = yield from _order(call, lines, keys, options)
    if "c" in options:
        for index in range(1, len(lines)):
            if lines[index] != lines[index - 1] and order.index(index) < order.index(index - 1):
                call.shell.warn(f"Check line {index}\n")
                call.status = 1
                return
            yield from call.pace(1 + len(lines) // 256)
    elif "o" in options:
        call.open(options["o"], "w").write("".join(lines[index] + end for index in order))
    else:
        yield from write_lines(call, [lines[index] for index in order], end)


def _key(text: str, general: str) -> Key:
    match = _KEY.fullmatch(text)
    if not match or not int(match[1]):
        raise Failure("bad field specification")
    numbers = [int(match[index] or default) for index, default in ((1, 1), (2, 1), (4, 0), (5, 0))]
    return Key(match[3] + (match[6] or "") or general, *numbers)


def _order(call: Call, lines: list[str], keys: list[Key], options: Options) -> Work[list[int]]:
    """The lines' indexes in their new order: one stable pass for each key, the least important first."""
    order = list(range(len(lines)))
    if "s" in options and "r" in options:
        order.reverse()
    elif "s" not in options:
        call.budget.spend(len(lines) // 16)
        order.sort(key=lines.__getitem__, reverse="r" in options)
    ranks: list[list[Rank]] = []
    for key in reversed(keys):
        ranks.append([])
        for line in lines:
            ranks[-1].append(_rank(_cut(line, key, options.get("t", "")), key.flags))
            call.budget.hold(ITEM_SIZE + (0 if ranks[-1][-1][2] is line else len(ranks[-1][-1][2])))
            yield from call.pace(1 + len(line) // 64)
        call.budget.spend(len(lines) // 8)
        order.sort(key=ranks[-1].__getitem__, reverse="r" in key.flags)
    if "u" not in options or "c" in options:
        return order
    yield None
    pairs = pairwise(order)
    return order[:1] + [index for before, index in pairs if any(rank[before] != rank[index] for rank in ranks)]


def _cut(line: str, key: Key, separator: str) -> str:
    if key[1:] == (1, 1, 0, 0):
        return line
    fields = line.split(separator) if separator else re.findall(r"[ \t]*+[^ \t]+|[ \t]+", line)
    chosen = fields[key.field - 1 : key.last_field or None]
    if "b" in key.flags and chosen:
        chosen[0] = chosen[0].lstrip(" \t")
    if key.last_offset and chosen:
        chosen[-1] = chosen[-1][: key.last_offset]
    return separator.join(chosen)[max(0, key.offset - 1) :]


def _rank(text: str, flags: str) -> Rank:
    if "n" in flags:
        return 0, leading_float(text), ""
    if "g" in flags:
        return bool(FLOAT.match(text[:400])), leading_float(text), ""
    if "M" in flags:
        month = text.lstrip(" \t")[:3].upper()
        return 0, _MONTHS.index(month) if month in _MONTHS else -1, ""
    text = text.strip(" \t") if "b" in flags else text
    text = re.sub(r"[^A-Za-z0-9 \t]", "", text) if "d" in flags else text
    text = re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), text) if "V" in flags else text
    return 0, 0, text.translate(TO_UPPER) if "f" in flags else text


def _both(call: Call, action: str) -> Work[list[str]]:
    texts = []
    for _, stream in call.inputs(action):
        texts.append((yield from stream.rest()))
    return texts


@applet("cmp", "[-ls] [-n NUM] FILE1 [FILE2]", failure=2)
def cmp(call: Call) -> Work[None]:
    options = call.options("ls", least=1, most=2)
    call.arguments = names = [*call.arguments, "-"][:2]
    if "s" in options and not all(name == "-" or call.find(name) for name in names):
        call.status = 2
        return
    texts = yield from _both(call, "{}")
    call.status = 2 if len(texts) < 2 else int(texts[0] != texts[1])
    if call.status != 1 or "s" in options:
        return
    for index, (one, other) in enumerate(zip(*texts, strict=False), 1):
        yield from call.pace(index % 8 == 0)
        if one != other and "l" not in options:
            call.print(f"{names[0]} {names[1]} differ: char {index}, line {texts[0].count(chr(10), 0, index - 1) + 1}")
            return
        if one != other:
            call.print(f"{index} {ord(one):3o} {ord(other):3o}")
    if len(texts[0]) != len(texts[1]):
        call.complain(f"EOF on {names[len(texts[1]) < len(texts[0])]}")


@applet("diff", "[-abBdiNqrTstw] [-L LABEL] [-S FILE] [-U LINES] FILE1 FILE2", failure=2)
def diff(call: Call) -> Work[None]:
    options = call.options("abBdiNqrstuwU:", least=2, most=2)
    for name in call.arguments:
        if name != "-" and not name.startswith("/dev/") and not call.find(name):
            raise Failure(f"can't stat '{name}': No such file or directory")
    texts = yield from _both(call, "can't open '{}'")
    call.budget.spend(sum(map(len, texts)) // 256)
    old, new = (re.findall(r"[^\n]*\n|[^\n]+", text) for text in [*texts, "", ""][:2])
    call.budget.hold((len(old) + len(new)) * 3 * ITEM_SIZE)
    marks = yield from _edits(call, *([_comparable(line, options) for line in lines] for lines in (old, new)))
    call.status = int(bool(marks.strip()))
    if "q" in options or not call.status:
        verdict = "differ" if call.status else "are identical" * ("s" in options)
        call.write("Files {} and {} {}\n".format(*call.arguments, verdict) * bool(verdict))
        return
    call.print("--- {}\n+++ {}".format(*call.arguments))
    context = (
        min(int(leading_float(options.get("U", str(CONTEXT))[:6])), 9999) if options.get("U", "0")[:1] != "-" else 0
    )
    for hunk in re.finditer(f"[-+](?: {{0,{2 * context}}}+[-+])*+", marks):
        start, end = max(0, hunk.start() - context), hunk.end() + context
        yield from _hunk(call, marks[:start], marks[start:end], old, new)


def _comparable(line: str, options: Options) -> str:
    line = ("" if "w" in options else " ").join(split_words(line)) if options.any("bw") else line
    return line.translate(TO_UPPER) if "i" in options else line


def _edits(call: Call, old: list[str], new: list[str]) -> Work[str]:
    """A shortest edit script by Myers's method: a space keeps a line, `-` drops one and `+` adds one."""
    furthest = {0: (0, "")}  # by diagonal: how many old lines are used, and the script so far
    while True:
        reached: dict[int, tuple[int, str]] = {}
        for diagonal, (at, marks) in sorted(furthest.items(), reverse=True):
            while at < len(old) and at - diagonal < len(new) and old[at] == new[at - diagonal]:
                at, marks = at + 1, marks + " "
                yield from call.pace(at % 4 == 0)
            if at == len(old) and at - diagonal == len(new):
                return marks
            if at < len(old) and at + 1 > reached.get(diagonal + 1, (-1, ""))[0]:
                reached[diagonal + 1] = at + 1, marks + "-"
            if at - diagonal < len(new):
                reached[diagonal - 1] = at, marks + "+"
            yield from call.pace(1 + len(marks) // 256)
        furthest = reached


def _hunk(call: Call, before: str, marks: str, old: list[str], new: list[str]) -> Work[None]:
    starts = [len(before) - before.count(other) for other in "+-"]
    sizes = [len(marks) - marks.count(other) for other in "+-"]
    spans = [f"{start + bool(size)}{f',{size}' * (size != 1)}" for start, size in zip(starts, sizes, strict=True)]
    call.print("@@ -{} +{} @@".format(*spans))
    for mark in re.sub(r"[-+]+", lambda run: "".join(sorted(run[0], reverse=True)), marks):
        line = new[starts[1]] if mark == "+" else old[starts[0]]
        call.write(mark + line + ("" if line.endswith("\n") else "\n\\ No newline at end of file\n"))
        starts = [starts[0] + (mark != "+"), starts[1] + (mark != "-")]
        yield from call.pace()
