"""Numbers as people and platforms write them, and the one decimal mark of a file."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

from babel import Locale
from babel.numbers import NumberFormatError, parse_decimal

from .words import CURRENCY_SIGN, any_of, fold

MARK_NAMES = {".": "point", ",": "comma"}

_STYLES = {".": (Locale("en"), Locale("en", "IN")), ",": (Locale("de"),)}
_GROUP_MARKS = {".": ",", ",": "."}
_CURRENCY = rf"(?:{CURRENCY_SIGN}|{any_of('currencies')}\.?|s/\.?)"
# ="12" and '12 are how exports stop a spreadsheet from reformatting a cell.
_NUMBER = re.compile(
    rf"""(?:="|')?(?P<sign>[-−+(]?) ?(?P<before>{_CURRENCY})?? ?(?P<inner_sign>[-−]?)"""
    r"(?P<digits>[.,]?[0-9](?:[0-9.,'’ʼ ]{0,40}[0-9])?(?:e[-+]?[0-9]{1,2})?)(?:[.,]-{0,2})?"
    rf""" ?(?:(?P<percent>%)|(?P<after>{_CURRENCY}(?: ?{_CURRENCY})?))?\)?"?"""
)
_NO_NUMBER = re.compile(rf"|{any_of('missing')}|{_CURRENCY} ?-+|-+ ?(?:{_CURRENCY}|%)")
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPACES_AS_GROUPS = {mark: str.maketrans("'’ʼ ", 4 * group) for mark, group in _GROUP_MARKS.items()}
_ONES = str.maketrans("23456789", "11111111")


def is_number(cell: object) -> bool:
    """Whether a cell has the look of a number, under either decimal mark."""
    return not isinstance(cell, str) or bool(_NUMBER.fullmatch(fold(cell)))


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and bool(_NO_NUMBER.fullmatch(fold(cell)))


def unit_of(cell: object) -> str:
    """The percent sign or the currency that is written with a number, if any."""
    found = _NUMBER.fullmatch(fold(cell)) if isinstance(cell, str) and cell.strip("0123456789.,") else None
    return (found["percent"] or found["before"] or found["after"] or "") if found else ""


def read_number(cell: object, mark: str) -> float:
    """NaN for a blank, and infinity for what is no number with this decimal mark."""
    if isinstance(cell, float):
        return cell
    found = _NUMBER.fullmatch(fold(str(cell)))
    if not found:
        return math.nan if is_blank(cell) else math.inf
    sign = -1 if found["sign"] in ("-", "−", "(") or found["inner_sign"] else 1
    digits = found["digits"].translate(_SPACES_AS_GROUPS[mark])
    if "e" in digits:  # No thousands are set off before an exponent, so either mark is a decimal one.
        digits = digits.replace(_GROUP_MARKS[mark], mark)
    if not _fits_style(digits.translate(_ONES), mark):
        return math.inf
    return sign * float(digits.replace(_GROUP_MARKS[mark], "").replace(mark, "."))


@lru_cache(maxsize=1 << 14)
def _fits_style(layout: str, mark: str) -> bool:
    """Babel is asked once for each layout of digits and marks. Asking for each cell doubles the time of an import."""
    for style in _STYLES[mark]:
        with suppress(NumberFormatError):
            return parse_decimal(layout, style, strict=True).is_finite()
    return False


def is_ambiguous(cell: object) -> bool:
    """As 1.200 is."""
    found = _NUMBER.fullmatch(fold(cell)) if isinstance(cell, str) else None
    return bool(found and _AMBIGUOUS.fullmatch(found["digits"]))


def mark_shown_by(cells: Iterable[object]) -> tuple[str, object] | None:
    """The decimal mark of the first cell that can be read with only one, and that cell."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in MARK_NAMES if math.isfinite(read_number(cell, mark))]
            if len(marks) == 1:
                return marks[0], cell
    return None


def mark_shown_by_counts(cells: Iterable[object]) -> tuple[str, object] | None:
    """Counts are whole, so 1.200 impressions show a decimal comma, unless every count is rounded to 12.000."""
    numbers = list(filter(is_number, cells))
    if all(str(cell).endswith((".000", ",000")) for cell in numbers):
        return None
    return next((("." if "," in str(cell) else ",", cell) for cell in numbers if is_ambiguous(cell)), None)
