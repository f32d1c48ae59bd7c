"""Which column plays which role."""

import re
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import NamedTuple, TypeAlias

from . import words
from .words import fold, tidy

NAME_ROLES = ("advertiser", "campaign", "group", "keyword", "ad", "search_term")
COUNTS = ("impressions", "clicks")
NUMBER_ROLES = (*COUNTS, "ctr", "value", "revenue", "cost", "cpc", "quality")
ROLES = (*NAME_ROLES, "variant", *NUMBER_ROLES)
AD_ROLES = ("keyword", "ad", "search_term", "ad_id")  # In order of preference.
MONEY_ROLES = ("value", "revenue", "cost", "cpc")
SUM_ROLES = (*COUNTS, "revenue", "cost")
CLICK_ROLES = ("clicks", "ctr", "cpc")  # Meta has each for link clicks and for all clicks.
MILLIONTH = 1e-6
THOUSAND = 1e3

# A bare "micro" is a unit only at the end: the value of micro conversions is in whole money.
_MICROS = re.compile(
    rf"(?:micros|millionths?|micro[ _-]?(?:currency|units?|amount|{words.either(words.CURRENCIES)}))(?![^\W_])"
    r"|micro(?=\W*$)"
)
_UNITS = re.compile(
    rf"{_MICROS.pattern}|{words.CURRENCY_SIGN}|{words.either(words.REMARKS)}"
    rf"|\d+[ -]?{words.either(words.DAYS)}(?![^\W_])"  # Attribution windows: "7 Day Total Sales", "sales14d".
)
_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
_WORD = re.compile(r"[^\W_]+")
_PERCENT_WORDS = frozenset({"pct", "percent", "percentage", "prozent", "procent"})
_CENTS = frozenset({"cents", "cent"})
_IGNORED = words.FILLERS | words.SUMMING | words.COUNTING | words.CURRENCIES | _PERCENT_WORDS | _CENTS
_EARNINGS = re.compile(words.either(words.EARNINGS))
_AVERAGING = re.compile(words.either(words.AVERAGING).replace(r"\*", ".*"))
_AVERAGE_SIGN = re.compile("[⌀∅]")
_CURRENCY_CODE = re.compile(words.either(code for code in words.CURRENCIES if len(code) > 2) + "$")
_PER = frozenset({"par", "por", "pro"})
_LONGEST_HEADER = 200
_INEXACT = 100  # Added to the rank of a header that matches only without its brackets.


class Traits(NamedTuple):
    """What headers.toml says of a column beyond its role; the head of that file explains each."""

    percent: bool = False
    link: bool = False
    unless: Sequence[str] = ()
    identifies: str = ""
    repeats: bool = False
    measured: bool = False


class Column(NamedTuple):
    position: int
    header: str
    rank: int  # Lower is preferred; a column that the user named has -1.
    percent: bool
    scale: float
    traits: Traits


Columns: TypeAlias = dict[str, list[Column]]


class _Meaning(NamedTuple):
    role: str
    rank: int
    traits: Traits


def _words(header: str) -> list[str]:
    text = _UNITS.sub(" ", fold(header.replace("№", " id "))).replace("/", " per ")
    return ["per" if word in _PER else word for word in _WORD.findall(text)]


def _spaced(header: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)


def _key(header: str) -> str:
    return "".join(word for word in _words(header) if word not in _IGNORED)


@cache
def _vocabulary() -> dict[str, _Meaning]:
    return {
        _key(header): _Meaning(role, rank, Traits(**{key: tier[key] for key in Traits._fields if key in tier}))
        for role, tiers in words.data_table("headers.toml").items()
        for rank, tier in enumerate(tiers)
        for language, headers in tier.items()
        if language not in Traits._fields
        for header in headers
    }


def _says_percent(header: str) -> bool:
    return "%" in fold(header) or not _PERCENT_WORDS.isdisjoint(_words(header))


def says_average(header: str) -> bool:
    return bool(_AVERAGE_SIGN.search(header)) or any(map(_AVERAGING.fullmatch, _words(_spaced(header))))


def says_id(header: str) -> bool:
    parts = _words(_spaced(header))
    ends_as_id = not words.IDS.isdisjoint(parts[-1:]) and "per" not in parts
    return "id" in parts or ends_as_id


def says_period(header: str) -> bool:
    """As "Hour of day" and "Week number" do, but not "Time on site"."""
    parts = [word for word in _words(_spaced(header)) if word not in _IGNORED]
    return bool(parts) and words.PERIODS.issuperset(parts)


def says_only_value(header: str) -> bool:
    is_per_click = re.search(words.either(words.CLICK), fold(header))
    return not is_per_click and _key(_BRACKETS.sub(" ", header)) in words.BARE_VALUES


def multiple_in(header: str, multiples: frozenset[str]) -> str | None:
    """The first of `multiples` that the header gives as its unit, as in "(k$)", "kEUR" or "in thousands"."""
    if re.search(r"\b(?:per|par|por|pro) (?:1|thousand|tausend|mil)", fold(header)):  # A price for a thousand.
        return None
    parts = _WORD.findall(fold(header.replace("T€", "TEUR")))
    units = (word if word in multiples else _CURRENCY_CODE.sub("", word) for word in parts[1:])
    return next((unit for unit in units if unit in multiples), None)


@lru_cache(maxsize=4096)
def _meaning(header: str) -> _Meaning | None:
    vocabulary = _vocabulary()
    found = vocabulary.get(_key(header)) or vocabulary.get(_key(_spaced(header)))
    if found is None and (first := vocabulary.get(re.sub(r"\d+$", "1", _key(header)))) and first.role == "variant":
        return first
    if found is None and (found := vocabulary.get(_key(_BRACKETS.sub(" ", fold(header))))):
        asides = _BRACKETS.findall(fold(header))
        # "CPC (cost per click)" only spells itself out.
        asides = [aside for aside in asides if vocabulary.get(_key(aside), ("",))[0] != found.role]
        if not words.OTHER_MEASURES.isdisjoint(_words(" ".join(asides))):
            return None
        if found.role in SUM_ROLES and says_average(header):
            return None
        found = found._replace(rank=found.rank + _INEXACT * bool(asides))
    if found is None or (found.role != "ctr" and _says_percent(header)):
        return None
    if found.role in SUM_ROLES and _AVERAGE_SIGN.search(header):
        return None
    if not words.COUNTING.isdisjoint(_words(header)) and found.role not in COUNTS:
        return None
    if not words.SUMMING.isdisjoint(_words(header)):
        if found.role == "value" and "per" not in _words(header):
            return found._replace(role="revenue")  # A total value is not one per click.
        return found if found.role in NUMBER_ROLES else None
    return found


def role_of(header: str) -> str | None:
    return meaning.role if (meaning := _meaning(header[:_LONGEST_HEADER])) else None


def _scale(header: str) -> float:
    if _MICROS.search(fold(header)) or _MICROS.search(fold(_spaced(header))):
        return MILLIONTH
    if multiple_in(header, words.THOUSANDS) and not multiple_in(header, words.MULTIPLES):
        return THOUSAND
    return 1.0 if _CENTS.isdisjoint(_words(_spaced(header))) else 0.01


def _column(role: str, position: int, header: str, rank: int, traits: Traits) -> Column:
    scale = _scale(header) if role in MONEY_ROLES else 1.0
    return Column(position, header, rank, traits.percent or _says_percent(header), scale, traits)


def _position(headers: Sequence[str], wanted: str) -> int | None:
    for spelling in (str, fold, _key):
        target = spelling(tidy(wanted))
        for position, header in enumerate(headers):
            if target and spelling(header) == target:
                return position
    return None


def match_columns(cells: Sequence[object], named: Mapping[str, str]) -> Columns:
    """Each role's columns in a row of headers, best first. `named` is the user's choice; "" switches a role off."""
    headers = [text if len(text := tidy(cell)) <= _LONGEST_HEADER else "" for cell in cells]
    columns: Columns = {}
    for role, wanted in named.items():
        if (position := _position(headers, wanted)) is not None:
            meaning = _meaning(headers[position])
            traits = meaning.traits._replace(unless=()) if meaning else Traits()
            columns[role] = [_column(role, position, headers[position], -1, traits)]
    taken = {found[0].position for found in columns.values()}
    for position, header in enumerate(headers):
        meaning = _meaning(header) if header and position not in taken else None
        # A variant that the user names adds to the headlines; any other choice replaces what is recognised.
        if meaning and (meaning.role not in named or (meaning.role == "variant" and named["variant"])):
            role, rank, traits = meaning
            columns.setdefault(role, []).append(_column(role, position, header, rank, traits))
    return _best_first(columns, named)


def _best_first(columns: Columns, named: Mapping[str, str]) -> Columns:
    present = {role for role, found in columns.items() if not all(column.traits.unless for column in found)}
    present.update(named)
    ranked = {
        role: sorted(serving, key=lambda column: column.rank)
        for role, found in columns.items()
        if (serving := [column for column in found if present.isdisjoint(column.traits.unless)])
    }
    # A rate and a price should be of the same clicks as the count.
    leader, *followers = [ranked[role] for role in CLICK_ROLES if role in ranked] or [[]]
    for found in followers:
        found.sort(key=lambda column: column.traits.link != leader[0].traits.link)
    return ranked


def with_headlines_as_names(columns: Columns, named: Mapping[str, str]) -> Columns:
    """Where nothing else names the ads, the first headline does. In a bare list, each row is an ad anyway."""
    if "variant" not in columns or "ad" in named or not columns.keys().isdisjoint(AD_ROLES):
        return columns
    if "variant" not in named and columns.keys().isdisjoint((*COUNTS, "campaign", "group", "segment")):
        return columns
    return columns | {"ad": columns["variant"][:1]}


def in_millionths(columns: Columns) -> Columns:
    """With money in millionths, wherever the header does not give another unit."""
    return columns | {
        role: [column._replace(scale=MILLIONTH) if column.scale == 1 else column for column in columns[role]]
        for role in MONEY_ROLES
        if role in columns
    }


def likely_value_role(header: str) -> str | None:
    """The role that an unrecognised header hints at: "value" for earnings per click, "revenue" for their sum."""
    parts = _words(_spaced(header))
    if _meaning(header) or _says_percent(header) or not _EARNINGS.search(" ".join(parts)):
        return None
    if "per" in parts:
        return "value" if parts[-1] in words.CLICK else None
    others = (words.OTHER_MEASURES | words.RATIOS | words.COUNTING) - words.THOUSANDS - words.MULTIPLES
    if says_average(header) or not others.isdisjoint(parts):
        return None
    return None if any(found.role == "cost" for found in map(_meaning, parts) if found) else "revenue"


def has_click_rate(columns: Columns) -> bool:
    return "ctr" in columns or ("impressions" in columns and "clicks" in columns)
