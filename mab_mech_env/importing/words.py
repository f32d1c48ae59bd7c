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


def data_table(name: str) -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath(name).read_text(encoding="utf-8"))


def tidy(cell: object) -> str:
    """A cell as a reader sees it: on one line, without invisible characters, and empty if it is only dashes."""
    text = str(int(cell) if type(cell) is float and cell.is_integer() else cell)
    text = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())
    return text if text.strip(_DASHES) else ""


def fold(text: str) -> str:
    """Without case, accents and typographic variants."""
    return text.lower() if text.isascii() else _ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold())


def either(words: Iterable[str]) -> str:
    """A regular expression for any of `words`, preferring the longest."""
    return f"(?:{'|'.join(re.escape(word) for word in sorted(words, key=len, reverse=True))})"


def quoted(texts: Iterable[object], limit: int = 3) -> str:
    """Some of a user's texts for a message, kept short. Repeats count, so those shown and the rest add up."""
    every = list(map(str, texts))
    shown = ", ".join(repr(text if len(text) <= 60 else f"{text[:57]}...") for text in every[:limit])
    return shown + (f" and {len(every) - limit:,} more" if len(every) > limit else "")


def _folded(entry: str | list[str]) -> frozenset[str]:
    return frozenset(map(fold, entry.split() if isinstance(entry, str) else entry))


_WORDS = data_table("words.toml")
CURRENCIES = _folded(_WORDS["currencies"])
FILLERS = _folded(_WORDS["fillers"])
SUMMING = _folded(_WORDS["summing"])
COUNTING = _folded(_WORDS["counting"])
REMARKS = _folded(_WORDS["remarks"])
DAYS = _folded(_WORDS["days"])
OTHER_MEASURES = _folded(_WORDS["other_measures"])
EARNINGS = _folded(_WORDS["earnings"])
CLICK = _folded(_WORDS["click"])
AVERAGING = _folded(_WORDS["averaging"])
RATIOS = _folded(_WORDS["ratios"])
BARE_VALUES = _folded(_WORDS["bare_values"])
THOUSANDS = _folded(_WORDS["thousands"])
MULTIPLES = _folded(_WORDS["multiples"])
IDS = _folded(_WORDS["ids"])
PERIODS = _folded(_WORDS["periods"])
NEGATIVE = _folded(_WORDS["negative"])
ERRORS = frozenset(_WORDS["errors"].split())  # As written: "#name?" is a hashtag.
MISSING = _folded(_WORDS["missing"])
TOTAL_LABELS = _folded(_WORDS["totals"]["labels"])
WILDCARDS = _folded(_WORDS["totals"]["wildcards"])
OVERALL = _folded(_WORDS["totals"]["overall"])
AVERAGES = _folded(_WORDS["totals"]["averages"])
TOTAL_SCOPES = _folded(_WORDS["totals"]["scopes"])
# A sign, with the letters of "US$" or "R$". The cent sign is left out: it changes the amount.
CURRENCY_SIGN = r"(?:(?<![a-z])[a-z]{1,3})?[$£¤¥฿\u20a0-\u20c0]"
