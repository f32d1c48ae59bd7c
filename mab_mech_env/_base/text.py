"""Users' text, made safe to show."""

import unicodedata

_DIRECTION_OVERRIDES = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
_ESCAPED = _DIRECTION_OVERRIDES | {"\ufffe", "\uffff"}  # XML, and so SVG, forbids those two.


def printable(text: object) -> str:
    """One line, with control characters written as escapes so that they cannot drive a terminal."""
    return "".join(
        character.encode("unicode_escape").decode()
        if unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") or character in _ESCAPED
        else character
        for character in str(text)
    )


def shortened(text: object, longest: int) -> str:
    """`printable`, cut in the middle, since the names in an account often differ only at the end."""
    whole = printable(text)
    tail = (longest - 3) // 2
    return whole if len(whole) <= longest else f"{whole[: longest - 3 - tail]}...{whole[-tail:]}"


def amount(value: float) -> str:
    """Four significant digits, and no exponent for the sums of money that real markets have."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
