"""From rows to ads: who owns each, its click rate, its value and its quality."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.errors import InputError
from ..._base.text import count
from .rows import Rows
from .words import fold, quoted

_UNNAMED = "(no name)"
_AD_ROLES = ("keyword", "ad", "search_term", "ad_id")


@dataclass(frozen=True)
class Ads:
    """Arrays are (ads,), in order of first appearance. NaN is a quantity that the report does not give."""

    names: list[str]
    advertisers: list[str]
    impressions: Floats | None
    ctrs: Floats
    values: Floats
    costs: Floats | None
    quality: Floats | None


def sum_rows(rows: Rows, numbers: Mapping[str, Floats], source: str, notes: list[str]) -> Ads:
    """Sum the rows of each ad. `source` is the role that gives values."""
    ad_of_row, keys = _identify(rows, notes)
    size = len(keys)
    if size < len(ad_of_row):
        verb = "Summed" if "impressions" in numbers else "Averaged"
        notes.append(f"{verb} {count(len(ad_of_row), 'row')} into {count(size, 'ad')}.")

    def total(column: Floats) -> Floats:
        return np.bincount(ad_of_row, np.nan_to_num(column), size).astype(float)

    def mean(column: Floats, weights: Floats) -> Floats:
        known = ~np.isnan(column)
        weights = np.nan_to_num(weights) * known
        weights = np.where(total(weights)[ad_of_row] > 0, weights, known)
        # Normalised first, so that an ad with one row keeps its number to the last digit.
        shares = _ratio(weights, total(weights)[ad_of_row])
        return np.where(total(weights) > 0, total(column * shares), np.nan)

    shown, clicked = _counts(numbers)
    ctrs = mean(numbers["ctr"], shown) if "ctr" in numbers else _ratio(total(clicked), total(shown))

    def per_click(role: str) -> Floats:
        if role in ("value", "cpc"):
            return mean(numbers[role], clicked)
        return np.nan_to_num(_ratio(total(numbers[role]), total(clicked)))

    values = per_click(source)
    if (unpriced := np.flatnonzero(np.isnan(values) & (ctrs > 0))).size:
        first_row = int(np.argmax(ad_of_row == unpriced[0]))
        raise InputError(f"{rows.place(first_row, source)}: this ad gets clicks but has no value; write 0 for none")
    cost_role = next((role for role in ("cost", "cpc") if role in numbers and role != source), None)
    return Ads(
        names=_ad_names(keys),
        advertisers=[key[0] or _UNNAMED for key in keys],
        impressions=total(shown) if "impressions" in numbers else None,
        ctrs=ctrs,
        values=np.nan_to_num(values),
        costs=per_click(cost_role) if cost_role else None,
        quality=mean(numbers["quality"], shown) if "quality" in numbers else None,
    )


def _ratio(above: Floats, below: Floats) -> Floats:
    ratios = np.full(len(above), np.nan)
    np.divide(above, below, out=ratios, where=below > 0)
    return ratios


def _counts(numbers: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """Each row's impressions and clicks; where one is missing, as its click rate implies."""
    if "ctr" not in numbers:
        return numbers["impressions"], numbers["clicks"]
    if "clicks" in numbers:
        return _ratio(numbers["clicks"], numbers["ctr"]), numbers["clicks"]
    shown = numbers.get("impressions", np.ones(len(numbers["ctr"])))
    return shown, shown * numbers["ctr"]


def _identity_roles(rows: Rows) -> tuple[str | None, list[str]]:
    """The role that names advertisers, and those that tell one advertiser's ads apart."""
    names = rows.names
    chosen = {role for role in names if rows.column(role).rank < 0}
    owner = next((role for role in ("campaign", "advertiser") if role in names), None)
    inner = []
    if owner == "campaign" and "advertiser" in names:
        has_several = len(set(names["advertiser"])) > 1 and "campaign" not in chosen
        if has_several or "advertiser" in chosen:
            owner, inner = "advertiser", ["campaign"]
    ad_roles = sorted((role for role in _AD_ROLES if role in names), key=lambda role: role not in chosen)
    return owner, inner + ["group"] * ("group" in names) + ad_roles[:1]


def _identify(rows: Rows, notes: list[str]) -> tuple[Ints, list[tuple[str, ...]]]:
    size = len(rows.lines)
    owner, inner = _identity_roles(rows)
    columns = [rows.names[owner] if owner else ["advertiser 0"] * size, *(rows.names[role] for role in inner)]
    if owner == "advertiser":
        columns[0] = _one_spelling_each(columns[0], notes)
    if owner:
        notes.append(f"Advertisers are told apart by {rows.column(owner).header!r}.")
        if blanks := columns[0].count(""):
            notes.append(f"Warning: {count(blanks, 'row')} with a blank {owner} went to the advertiser {_UNNAMED!r}.")
    else:
        notes.append("Assumed one advertiser: there is no campaign column. --column campaign=HEADER names one.")
    if inner:
        notes.append(f"Ads are told apart by {' and '.join(repr(rows.column(role).header) for role in inner)}.")
    else:
        whole = f"each {owner}" if owner else "the whole report" if rows.segments else "each row"
        notes.append(f"Assumed that {whole} is one ad: no column names ads. --column ad=HEADER names one.")
        if not owner:
            columns.append([f"ad {0 if rows.segments else index}" for index in range(size)])
    if lookalikes := _lookalikes(columns[0]) or _lookalikes(columns[-1]):
        notes.append(f"Warning: {quoted(lookalikes)} differ only in case, accents or a full stop, and stay apart.")
    numbers: dict[tuple[str, ...], int] = {}
    ad_of_row = np.array([numbers.setdefault(key, len(numbers)) for key in zip(*columns, strict=True)])
    return ad_of_row, list(numbers)


def _one_spelling_each(advertisers: list[str], notes: list[str]) -> list[str]:
    """An advertiser column is typed by hand, so "alder" is "Alder". A platform's campaigns may well differ by case."""
    first: dict[str, str] = {}
    spellings = {
        name: first.setdefault(unicodedata.normalize("NFKC", name).casefold().removesuffix("."), name)
        for name in dict.fromkeys(advertisers)
    }
    if changed := [name for name, spelling in spellings.items() if name != spelling]:
        notes.append(f"Assumed that {quoted(changed)} only respells {quoted(spellings[name] for name in changed)}.")
    return [spellings[name] for name in advertisers]


def _lookalikes(names: Iterable[str]) -> list[str]:
    first: dict[str, str] = {}
    for name in dict.fromkeys(names):
        if (other := first.setdefault(fold(name).removesuffix("."), name)) != name:
            return [other, name]
    return []


def _ad_names(keys: list[tuple[str, ...]]) -> list[str]:
    """An ad's own name; with its group where the name is blank, or where its advertiser has it twice."""
    uses = Counter((key[0], key[-1]) for key in keys)
    return [
        key[-1] if key[-1] and uses[key[0], key[-1]] == 1 else " / ".join(filter(None, key[1:])) or key[0] or _UNNAMED
        for key in keys
    ]
