"""Numbers as people and platforms write them, and the one decimal mark of a file."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from . import words
from .words import fold, tidy

MARK_NAMES = {".": "point", ",": "comma"}

_CURRENCY = rf"(?:{words.CURRENCY_SIGN}|{words.either(words.CURRENCIES)}\.?|s/\.?)"
_NUMBER = re.compile(
    rf"(?P<sign>[-+(]?) ?(?P<before>{_CURRENCY})? ?(?P<inner_sign>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?)(?P<exponent>e[-+]?\d{1,3})?(?:[.,]-{0,2})?"
    rf" ?(?:(?P<percent>%)|(?P<after>{_CURRENCY}(?: ?{_CURRENCY})?))?\)?",
    re.ASCII,
)
_PLAIN = re.compile(r"\d{1,15}(\.\d\d?)?", re.ASCII)
_SPELLINGS = str.maketrans("−’ʼ", "-''")


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    # Groups of three, or India's groups of two before the last three.
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:{re.escape(group)}\d\d)+{re.escape(group)}\d{{3}}"
    return re.compile(rf"({whole})(?:{re.escape(mark)}(\d+))?")


_GRAMMARS = (_grammar(".", ","), _grammar(",", "."))
_NO_GROUPS = str.maketrans("", "", ".,' ")


class Reading(NamedTuple):
    """What a cell means with a decimal point, and with a decimal comma; None where it cannot be written so."""

    with_point: float | None
    with_comma: float | None
    percent: bool = False
    currency: str = ""

    def given(self, mark: str) -> float | None:
        return self.with_point if mark == "." else self.with_comma

    @property
    def is_number(self) -> bool:
        return self is not BLANK and (self.with_point is not None or self.with_comma is not None)

    @property
    def as_count(self) -> float:
        """For use before the mark is known: counts are whole, so 1.200 is 1200. Text counts as 0."""
        return max(self.with_point or 0.0, self.with_comma or 0.0, key=abs)

    @property
    def proven_mark(self) -> str | None:
        if (self.with_point is None) == (self.with_comma is None):
            return None
        return "," if self.with_point is None else "."

    @property
    def is_ambiguous(self) -> bool:
        return self.with_point is not None and self.with_comma is not None and self.with_point != self.with_comma


BLANK = Reading(0.0, 0.0)  # Told from a written zero by identity.
TEXT = Reading(None, None)


def read_number(cell: object) -> Reading:
    if type(cell) is float or type(cell) is int:
        return Reading(float(cell), float(cell)) if math.isfinite(cell) else TEXT
    if not isinstance(cell, str) or len(cell) > 80:
        return TEXT
    if plain := _PLAIN.fullmatch(cell):
        return Reading(float(cell), None if plain[1] else float(cell))
    # ="12" and '12 are how exports stop a spreadsheet from reformatting a cell.
    text = fold(tidy(cell)).translate(_SPELLINGS).lstrip("='").strip('"')
    if not text or text in words.MISSING:
        return BLANK
    found = _NUMBER.fullmatch(text)
    if not found or (found["sign"] == "(") != text.endswith(")"):
        return BLANK if re.fullmatch(rf"{_CURRENCY} ?-+|-+ ?(?:{_CURRENCY}|%)", text) else TEXT
    sign = "-" if found["sign"] in ("-", "(") or found["inner_sign"] else ""
    meanings: list[float | None] = []
    for grammar in _GRAMMARS:
        parts = grammar.fullmatch(found["digits"])
        if parts is None or (found["exponent"] and not (parts[1] or "0").isdigit()):
            meanings.append(None)
        else:
            number = float(f"{sign}0{parts[1].translate(_NO_GROUPS)}.{parts[2] or 0}{found['exponent'] or ''}")
            meanings.append(number if math.isfinite(number) else None)
    if found["exponent"]:  # No thousands are set off before an exponent, so either mark is a decimal one.
        meanings = [meanings[1] if meanings[0] is None else meanings[0]] * 2
    return Reading(meanings[0], meanings[1], bool(found["percent"]), found["before"] or found["after"] or "")


class Readings(dict[object, Reading]):
    """Each distinct cell is read once."""

    def __missing__(self, cell: object) -> Reading:
        reading = read_number(cell)
        if isinstance(cell, str):  # As keys, True and 1.0 would be one cell.
            self[cell] = reading
        return reading


def proofs(cells: Iterable[tuple[object, Reading]]) -> dict[str, object]:
    """For each decimal mark, the first cell that can only be read with it."""
    found: dict[str, object] = {}
    for cell, reading in cells:
        if mark := reading.proven_mark:
            found.setdefault(mark, cell)
    return found
