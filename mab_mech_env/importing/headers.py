"""Which column plays which role."""

import re
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from .words import CURRENCY_SIGN, WORDS, any_of, data_table, fold, tidy

AD_ROLES = ("keyword", "ad", "search_term")  # In order of preference.
NAME_ROLES = ("advertiser", "campaign", "group", *AD_ROLES)
COUNTS = ("impressions", "clicks")
MONEY_ROLES = ("value", "revenue", "cost", "cpc")  # In order of preference.
SUM_ROLES = (*COUNTS, "revenue", "cost")
NUMBER_ROLES = (*COUNTS, "ctr", *MONEY_ROLES, "quality")
ROLES = (*NAME_ROLES, "query", "variant", "segment", *NUMBER_ROLES)  # The roles that a user may name.
MILLIONTH = 1e-6

# A bare "micro" is a unit only at the end: the value of micro conversions is in whole money.
_MICROS = re.compile(
    rf"(?:micros|millionths?|micro[ _-]?(?:currency|units?|amount|{any_of('currencies')}))(?![^\W_])|micro(?=\W*$)"
)
_ATTRIBUTION_WINDOW = rf"\d+[ -]?{any_of('days')}(?![^\W_])"  # As in "7 Day Total Sales" and "sales14d".
_UNITS = re.compile(rf"{_MICROS.pattern}|{CURRENCY_SIGN}|{any_of('remarks')}|{_ATTRIBUTION_WINDOW}")
_THOUSANDS = re.compile(rf"[\s(\[_$€£]{any_of('thousands')}(?:eur|usd|gbp|chf)?(?![^\W_])")
_MULTIPLES = re.compile(rf"[\s(\[_$€£]{any_of('multiples')}(?:eur|usd|gbp|chf)?(?![^\W_])")
_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
_SIGNS = str.maketrans({"№": " id ", "/": " per ", "%": " percent ", "％": " percent ", "⌀": " ø ", "∅": " ø "})
_IGNORED = frozenset().union(*(WORDS[name] for name in ("fillers", "summing", "counting", "currencies", "units")))
_LONGEST_HEADER = 200
_INEXACT = 100  # Added to the rank of a header that matches only without its brackets.


class Heading(NamedTuple):
    """A column's header and its meaning. The head of headers.toml explains the fields from `is_id` on."""

    position: int = 0
    text: str = ""
    role: str = ""  # Empty if the header is not recognised.
    rank: float = 0  # Lower is preferred; a column that the user named has -1.
    scale: float = 1.0
    is_id: bool = False
    percent: bool = False
    link: bool = False
    measured: bool = False
    event: bool = False
    may_name: bool = False
    unless: Sequence[str] = ()

    @property
    def is_named(self) -> bool:
        return self.rank < 0


def _words(header: str) -> list[str]:
    text = _UNITS.sub(" ", fold(header.translate(_SIGNS)))
    return ["per" if word in WORDS["per"] else word for word in re.findall(r"[^\W_]+", text)]


def _spaced(header: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)


def _key(header: str) -> str:
    return "".join(word for word in _words(header) if word not in _IGNORED)


@cache
def _vocabulary() -> dict[str, Heading]:
    vocabulary: dict[str, Heading] = {}
    for role, tiers in data_table("headers.toml").items():
        for rank, tier in enumerate(tiers):
            traits = {key: tier.pop(key) for key in Heading._fields if key in tier}
            for headers in tier.values():
                vocabulary |= dict.fromkeys(map(_key, headers), Heading(role=role, rank=rank, **traits))
    return vocabulary


def _listed(header: str) -> Heading:
    """The entry of headers.toml for a header, for it with the number 1, or for it without its brackets."""
    vocabulary = _vocabulary()
    if found := vocabulary.get(_key(header)) or vocabulary.get(_key(_spaced(header))):
        return found
    first = vocabulary.get(re.sub(r"\d+$", "1", _key(header)), Heading())
    if first.role == "variant":
        return first._replace(rank=first.rank + int(re.findall(r"\d+", _key(header))[-1][:2]) / 100)
    found = vocabulary.get(_key(_BRACKETS.sub(" ", fold(header))), Heading())
    # "CPC (cost per click)" only spells itself out.
    asides = [aside for aside in _BRACKETS.findall(fold(header)) if vocabulary.get(_key(aside)) != found]
    if WORDS["other_measures"].intersection(_words(" ".join(asides))):
        return Heading()
    return found._replace(rank=found.rank + _INEXACT * bool(asides))


@lru_cache(maxsize=4096)
def _meaning(header: str) -> Heading:
    parts = _words(_spaced(header))
    if "per" not in parts and ("id" in parts or WORDS["ids"].intersection(parts[-1:])):
        named = _listed(" ".join(word for word in parts if word not in WORDS["ids"]))
        found = _listed(header) if _listed(header).role else named
        if found.role not in NUMBER_ROLES:
            return found._replace(is_id=True)
    found = _listed(_THOUSANDS.sub(" ", fold(header).replace("t€", "teur")))
    if found.role not in MONEY_ROLES or _MULTIPLES.search(fold(header)):
        found = _listed(header)
    if "percent" in parts or "pct" in parts:
        return found._replace(percent=True) if found.role == "ctr" else Heading()
    if found.role in NUMBER_ROLES and _MULTIPLES.search(fold(header)):
        return Heading()
    if WORDS["counting"].intersection(parts) and found.role in (*NAME_ROLES, *MONEY_ROLES):
        return Heading(role="detail")  # "Number of ads" is no name, and "Number of sales" no money.
    if WORDS["summing"].intersection(parts) and found.role in NAME_ROLES:
        return Heading(role="detail")
    if WORDS["summing"].intersection(parts) and found.role == "value" and "per" not in parts:
        return found._replace(role="revenue")
    return found


def role_of(header: str) -> str:
    return _meaning(header[:_LONGEST_HEADER]).role


def is_bare_value(header: str) -> bool:
    """Whether the header leaves open if a value is per click or a sum."""
    return _key(_BRACKETS.sub(" ", header)) in WORDS["bare_values"] and "per" not in _words(header)


def _scale(header: str) -> float:
    text = fold(_spaced(header)).replace("t€", "teur")
    if _MICROS.search(text):
        return MILLIONTH
    if _THOUSANDS.search(text) and "per" not in _words(header):
        return 1000.0
    return 0.01 if re.search(r"(?<![a-z])cents?(?![a-z])", text) else 1.0


def _position(headers: Sequence[str], wanted: str) -> int | None:
    for spelling in (str, fold, _key):
        target = spelling(tidy(wanted))
        spelt = list(map(spelling, headers))
        if target and target in spelt:
            return spelt.index(target)
    return None


def match_headers(cells: Sequence[object], named: Mapping[str, str]) -> list[Heading]:
    """A heading for each cell of a row. `named` holds the user's headers by role, where "" switches a role off."""
    headers = [tidy(cell)[:_LONGEST_HEADER] for cell in cells]
    headings = []
    for role, wanted in named.items():
        if (position := _position(headers, wanted)) is not None:
            meaning = _meaning(headers[position])
            headings.append(meaning._replace(position=position, role=role, rank=-1, is_id=False, unless=()))
    taken = {heading.position for heading in headings}
    present = {_meaning(header).role for header in headers if not _meaning(header).unless} | set(named)
    for position, header in enumerate(headers):
        heading = _meaning(header)._replace(position=position)
        adds_to_users = heading.role in ("variant", "segment") and named.get(heading.role)
        if present.intersection(heading.unless):
            heading = Heading(position, is_id=heading.is_id)
        elif heading.role in named and not adds_to_users:
            heading = Heading(position, role="detail")
        if position not in taken:
            headings.append(heading)
    return [
        heading._replace(text=headers[heading.position], scale=_scale(headers[heading.position]))
        if heading.role in MONEY_ROLES
        else heading._replace(text=headers[heading.position])
        for heading in sorted(headings)
    ]
