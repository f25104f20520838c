"""Numbers as people write them: decimal points or commas, groups of thousands, currency signs."""

import re
import unicodedata
from collections.abc import Iterable

from honeywing.contracts.cells import Cell

_PLAIN = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|infinity|nan)", re.IGNORECASE)
# 1,234 is a thousand and more in one country, and little more than one in another.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<gap>[., '\u2019])(?:\d{2,3}(?P=gap))*\d{3}(?!\d)")
_CURRENCY = re.compile(r"[$€£¥₹]|^(?:USD|EUR|GBP|CHF)|(?:USD|EUR|GBP|CHF)$")
_OTHER = {".": ",", ",": "."}


def decimal_mark(cells: Iterable[Cell], separator: str) -> str | None:
    """The decimal mark that a table's numbers show, or None if they show both or none that can be trusted."""
    marks = {_own_mark(_tidy(cell)) for cell in cells if isinstance(cell, str)} - {None}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    return "." if separator == "," else None


def parse_number(text: str, mark: str | None) -> float:
    """A cell's number. The table's `mark` decides only what the cell leaves open. `ValueError` gives the cause."""
    text = _tidy(text)
    if _AMBIGUOUS.fullmatch(text):
        if mark is None:
            whole, decimal = re.sub("[.,]", "", text), text + "0"
            raise ValueError(f"could be read in two ways; write {whole} or {decimal}")
    else:
        mark = _own_mark(text) or "."
    if (grouped := _GROUPED.match(text)) and grouped["gap"] != mark:
        text = grouped[0].replace(grouped["gap"], "") + text[grouped.end() :]
    if _OTHER[mark] in text or not _PLAIN.fullmatch(text := text.replace(",", ".")):
        raise ValueError("is not a number")
    return float(text)


def _tidy(text: str) -> str:
    """Without a currency, a spreadsheet's guard (`'1` or `="1"`), or a typographic minus."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    return _CURRENCY.sub("", text.removeprefix("'").removeprefix("=").strip('"')).strip()


def _own_mark(text: str) -> str | None:
    """The decimal mark that a number shows by itself: its last mark, unless that one repeats."""
    last = max(text.rfind("."), text.rfind(","))
    if last < 0 or _AMBIGUOUS.fullmatch(text):
        return None
    return _OTHER[text[last]] if text.count(text[last]) > 1 else text[last]
