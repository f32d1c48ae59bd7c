"""The word lists of words.toml, and the spelling in which text is compared with them."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from importlib import resources
from typing import Any

_INVISIBLE = re.compile("[\x00\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_ACCENTS = re.compile("[\u0300-\u036f]")
_DASHES = "-‐‑‒–—― "

# A sign, with the letters of "US$" or "R$". The cent sign is left out: it changes the amount.
CURRENCY_SIGN = r"(?:(?<![a-z])[a-z]{1,3})?[$£¤¥฿\u20a0-\u20c0]"


def data_table(name: str) -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath(name).read_text(encoding="utf-8"))


def tidy(cell: object) -> str:
    """A cell as a reader sees it: on one line, without invisible characters, and empty if it is only dashes."""
    text = str(int(cell) if type(cell) is float and cell.is_integer() else cell)
    if not text.isascii() or "\0" in text:
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    text = " ".join(text.split())
    return text if text.strip(_DASHES) else ""


def fold(text: str) -> str:
    """Without case, accents and typographic variants."""
    if text.isascii():
        return text.lower()
    return _ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold()).replace("ı", "i")


WORDS = {
    name: frozenset(map(fold, entry.split() if isinstance(entry, str) else entry))
    for name, entry in data_table("words.toml").items()
}


def any_of(name: str) -> str:
    """A regular expression for any word of a list, preferring the longest."""
    longest_first = sorted(WORDS[name], key=len, reverse=True)
    return f"(?:{'|'.join(map(re.escape, longest_first))})"


def quoted(texts: Iterable[object], limit: int = 3) -> str:
    """Some of a user's texts for a message, kept short. Repeats count, so those shown and the rest add up."""
    every = list(map(str, texts))
    shown = ", ".join(repr(text if len(text) <= 60 else f"{text[:57]}...") for text in every[:limit])
    return shown + (f" and {len(every) - limit:,} more" if len(every) > limit else "")
