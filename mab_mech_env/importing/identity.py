"""Which rows are one ad, whose it is and what it is called."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Ints
from .._base.errors import InputError
from .._base.text import count
from .headers import AD_ROLES, COUNTS, NAME_ROLES, Heading
from .numbers import is_blank
from .table import Table, each, numbered
from .words import WORDS, fold, quoted

_UNNAMED = "(no name)"
_MEASURE = re.compile(r"\W*(?:[A-Z]{3} )?\d[\d\W]*(?:[A-Z]{3})?")  # Such as "< 10%", "0:12" or "USD 3.10".
_SPLITTING_ROLES = (*NAME_ROLES, "query", "variant", "segment", "match_type", "kind", "currency", "account")


class Identities(NamedTuple):
    ad_of_row: Ints
    names: list[str]
    advertisers: list[str]
    queries: list[str] | None  # Only if the user has named their column.


def identify(table: Table, is_log: bool, notes: list[str]) -> Identities:
    """An ad is its advertiser, its names, and its marks: the ids and texts in which namesakes may differ."""
    owner, inner = _owner_role(table), _inner_roles(table)
    owners = _owner_names(table, owner, notes)
    owner_marks = _ids(table, [owner]) + (table.having("account") if owner == "campaign" else [])
    names = [_errors_apart(table, table.names[role]) for role in inner]
    marks = _ids(table, inner) + _variants(table, inner) + table.having("query")
    if not table.names:
        marks += [heading for heading in table.having("segment") if heading.may_name]

    if is_log and not table.names and not marks:
        raise InputError(f"this log names no ads. {table.grid.header.listed()}. Pass --column ad=HEADER")

    # Nothing in a plain list of rates says that two rows are parts of one ad.
    is_list = not table.having("segment") and not any(map(table.having, COUNTS))
    ad_of_row = numbered(owners, *names, *map(table.texts, owner_marks + marks))
    if not is_list and not is_log and (more := _unrecognised_marks(table, ad_of_row, inner)):
        marks += more
        ad_of_row = numbered(ad_of_row, *map(table.texts, more))
    if is_list or not (table.names or marks or table.having("segment") or is_log):
        ad_of_row = np.arange(len(table.lines))
    first = np.unique(ad_of_row, return_index=True)[1]
    used = [table.naming(role)[0] for role in (owner, *inner) if role] + owner_marks + marks
    told_by = quoted(dict.fromkeys(heading.text for heading in used), limit=6) or "no column"
    notes.append(f"Found {count(len(first), 'ad')}, told apart by {told_by}.")

    advertisers = _told_apart(owners[first], [table.texts(heading)[first] for heading in owner_marks], [])
    parents = [advertisers, *(texts[first] for texts in names)]
    own = parents.pop() if set(inner) & set(AD_ROLES) or (inner and not marks) else np.full(len(first), "", object)
    own = _told_apart(own, [table.texts(heading)[first] for heading in marks], parents)
    if not inner and not marks and (not owner or len(set(advertisers)) < len(first)):
        own = np.array([f"ad {number}" for number in range(len(first))], object)
    notes.extend(_lookalikes(advertisers) or _lookalikes(own))
    unnamed = _UNNAMED if owner else "advertiser 0"
    named = [name or unnamed for name in advertisers]
    return Identities(ad_of_row, _ad_names(parents, own), named, _queries(table, first))


def _queries(table: Table, first_rows: Ints) -> list[str] | None:
    """People type one query in many ways, so those that differ only in case are one, under its first spelling."""
    if not table.having("query"):
        return None
    spellings: dict[str, str] = {}
    texts = table.texts(table.having("query")[0])[first_rows]
    return [spellings.setdefault(text.casefold(), text or _UNNAMED) for text in texts]


def _is_named(table: Table, *roles: str) -> bool:
    return any(heading.is_named and heading.role in roles for heading in table.headings)


def _owner_role(table: Table) -> str:
    """Each campaign is an advertiser, unless an advertiser column names several or the user has chosen."""
    if "advertiser" not in table.names:
        return "campaign" if "campaign" in table.names else ""
    has_several = len(set(table.names["advertiser"])) > 1 and not _is_named(table, "campaign")
    return (
        "advertiser" if has_several or _is_named(table, "advertiser") or "campaign" not in table.names else "campaign"
    )


def _inner_roles(table: Table) -> list[str]:
    """The roles that tell one advertiser's ads apart. Of the ad roles, names come before ids, and ids before texts."""

    def preference(role: str) -> tuple[bool, bool, bool]:
        return not _is_named(table, role), all(heading.is_id for heading in table.having(role)), not table.having(role)

    groups = [role for role in ("campaign", "group") if role in table.names and role != _owner_role(table)]
    return groups + sorted((role for role in AD_ROLES if role in table.names), key=preference)[:1]


def _ids(table: Table, roles: Iterable[str]) -> list[Heading]:
    return [heading for role in roles if role for heading in table.having(role) if heading.is_id]


def _variants(table: Table, inner: list[str]) -> list[Heading]:
    """Headlines belong to ads, not to keywords. Where the user names the ads, that is what an ad is."""
    are_telling = "ad" in inner and not _is_named(table, "ad")
    return [heading for heading in table.having("variant") if are_telling or heading.is_named]


def _owner_names(table: Table, owner: str, notes: list[str]) -> Array:
    if not owner:
        notes.append("Assumed one advertiser: no campaign column is recognised. --column campaign=HEADER names one.")
        return np.full(len(table.lines), "", object)
    names = _errors_apart(table, table.names[owner])
    if blanks := int(np.sum(names == "")):
        notes.append(f"Warning: {count(blanks, 'row')} with a blank {owner} went to the advertiser {_UNNAMED!r}.")
    if owner == "campaign":
        return names
    # An advertiser column is typed by hand, so "alder" is "Alder". A platform's campaigns may well differ by case.
    first: dict[str, str] = {}
    return each(
        lambda name: first.setdefault(unicodedata.normalize("NFKC", name).casefold().removesuffix("."), name),
        names,
        object,
    )


def _errors_apart(table: Table, names: Array) -> Array:
    """Excel makes #NAME? of the keyword "+wool +socks", so two such rows need not belong together."""
    names = names.copy()
    for row in np.flatnonzero(names.astype("U1") == "#"):
        if names[row].isupper() and fold(names[row]) in WORDS["errors"]:
            names[row] += f" ({table.grid.unit} {table.lines[row]})"
    return names


def _unrecognised_marks(table: Table, ad_of_row: Ints, inner: list[str]) -> list[Heading]:
    """The unrecognised columns that tell ads apart. Text that alone tells rows apart may not, so it is refused."""
    ad_roles = set(inner) & set(AD_ROLES)
    unknown = [heading for heading in table.headings if not heading.role]
    if not unknown or _ids(table, ad_roles) or _is_named(table, *AD_ROLES, "variant", "segment"):
        return []
    splits = [table.texts(heading) for heading in table.headings if heading.role in _SPLITTING_ROLES]
    parts = numbered(ad_of_row, *splits) if table.names else ad_of_row
    marks = []
    for heading in sorted(unknown, key=lambda heading: not heading.is_id):
        texts = table.texts(heading)
        words = [text for text in dict.fromkeys(texts) if not is_blank(text) and not _MEASURE.fullmatch(text)]
        if not words and not heading.is_id:
            continue
        finer = numbered(parts, texts)
        is_telling, is_unique = finer.max() > parts.max(), len(set(texts)) == len(texts)
        if (heading.is_id and (is_telling or not is_unique)) or (
            is_telling and is_unique and not splits
        ):  # Otherwise it only numbers the rows.
            marks.append(heading)
        elif is_telling:
            role = "variant" if ad_roles else "ad"
            raise InputError(
                f"the column {heading.text!r} is not recognised, and it alone tells some rows apart ({quoted(words)}). "
                f'If those are different ads, pass --column "{role}={heading.text}"; '
                f'if they are parts of one, pass --column "segment={heading.text}"'
            )
        parts = finer
    return marks


def _told_apart(names: Array, marks: list[Array], parents: list[Array]) -> Array:
    """Each name, followed by the marks in which it differs from namesakes with the same parents."""
    for texts in marks:
        namesakes = numbered(names, *parents)
        one_of_each_text = np.unique(numbered(namesakes, texts), return_index=True)[1]
        differs = np.bincount(namesakes[one_of_each_text])[namesakes] > 1
        is_added = differs & (texts != "") & (texts != names)
        names = np.where(names == "", texts, np.where(is_added, names + " | " + texts, names))
    return names


def _lookalikes(names: Array) -> list[str]:
    first: dict[str, str] = {}
    for name in dict.fromkeys(names):
        if (other := first.setdefault(fold(name).removesuffix("."), name)) != name:
            return [f"Warning: {quoted([other, name])} differ only in case, accents or a full stop, and stay apart."]
    return []


def _ad_names(parents: list[Array], own: Array) -> list[str]:
    """An ad's own name; with its group where the name is blank, or where its advertiser has it twice."""
    namesakes = numbered(parents[0], own)
    names: list[str] = own.tolist()
    for ad in np.flatnonzero((own == "") | (np.bincount(namesakes)[namesakes] > 1)):
        owner, *path = (texts[ad] for texts in (*parents, own))
        names[ad] = " / ".join(filter(None, path)) or owner or _UNNAMED
    return names
