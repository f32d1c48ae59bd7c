"""Which rows are one ad, whose it is and what it is called."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._base.arrays import Ints
from .._base.text import count
from .headers import COUNTS
from .repeats import warn_of_repeats
from .rows import Rows
from .unread_columns import warn_of_merged_rows, warn_of_unread_names
from .words import ERRORS, fold, quoted

_UNNAMED = "(no name)"


class Identities(NamedTuple):
    ad_of_row: Ints
    names: list[str]
    advertisers: list[str]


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
    return owner, inner + [role for role in ("group", rows.ad_role) if role and role in names]


def identify(rows: Rows, notes: list[str]) -> Identities:
    size = len(rows.lines)
    owner, inner = _identity_roles(rows)
    names = {role: _errors_apart(rows, role, notes) for role in filter(None, (owner, *inner))}
    _warn_of_namesakes(rows, names, notes)
    columns = [names[owner] if owner else [""] * size, *(names[role] for role in inner)]
    # Nothing in a plain list of rates says that two rows are parts of one ad.
    is_list = not rows.segments and rows.cells.keys().isdisjoint(COUNTS)
    columns[0] = _advertisers(rows, owner, columns[0], notes)
    if inner:
        told_by = " and ".join(repr(rows.column(role).header) for role in inner)
        texts = f", with {quoted(column.header for column in rows.variants)}" if rows.variants else ""
        notes.append(f"Ads are told apart by {told_by}{texts}.")
        if is_list and all(role == "advertiser" or rows.column(role).traits.unless for role in names):
            columns[-1] = _repeats_apart(rows, columns)
    else:
        columns += _invented_names(rows, owner, columns[0], notes, is_list=is_list)
    if lookalikes := _lookalikes(columns[0]) or _lookalikes(columns[-1]):
        notes.append(f"Warning: {quoted(lookalikes)} differ only in case, accents or a full stop, and stay apart.")
    numbers: dict[tuple[str, ...], int] = {}
    ad_of_row = np.array([numbers.setdefault(key, len(numbers)) for key in zip(*columns, strict=True)])
    keys = list(numbers)
    ad_names = _ad_names(keys)
    if len(keys) < size:
        _note_merged(rows, ad_of_row, list(names), notes)
        warned_of = warn_of_merged_rows(rows, ad_of_row, list(names), notes)
        if not is_list:
            warn_of_repeats(rows, ad_of_row, ad_names, warned_of, notes)
    if is_list and len(keys) < size:
        repeated = quoted(ad_names[ad] for ad in np.flatnonzero(np.bincount(ad_of_row) > 1))
        notes.append(
            f"Warning: the rows of {repeated} are averaged, though no date or device splits them. If they are "
            "different ads, give each its own name in a column 'Ad'."
        )
    return Identities(ad_of_row, ad_names, [key[0] or (_UNNAMED if owner else "advertiser 0") for key in keys])


def _advertisers(rows: Rows, owner: str | None, names: list[str], notes: list[str]) -> list[str]:
    if owner is None:
        notes.append("Assumed one advertiser: no campaign column is recognised. --column campaign=HEADER names one.")
        return names
    if owner == "advertiser":
        names = _one_spelling_each(names, notes)
    notes.append(f"Advertisers are told apart by {rows.column(owner).header!r}.")
    if blanks := names.count(""):
        notes.append(f"Warning: {count(blanks, 'row')} with a blank {owner} went to the advertiser {_UNNAMED!r}.")
    return names


def _repeats_apart(rows: Rows, columns: list[list[str]]) -> list[str]:
    """The last column, with its line added to each name whose row repeats another's names."""
    keys = list(zip(*columns, strict=True))
    uses = Counter(keys)
    return [_with_line(rows, index, key[-1]) if uses[key] > 1 else key[-1] for index, key in enumerate(keys)]


def _invented_names(
    rows: Rows, owner: str | None, advertisers: list[str], notes: list[str], *, is_list: bool
) -> list[list[str]]:
    """For a report that names no ads: a column of names, or none where each owner is one ad."""
    size = len(rows.lines)
    if owner:
        by_row, whole = is_list and owner == "advertiser" and len(set(advertisers)) < size, f"each {owner}"
    else:
        by_row, whole = not rows.segments, "the whole report"
    one_ad = "each row" if by_row else whole
    notes.append(f"Assumed that {one_ad} is one ad: no name of an ad is recognised. --column ad=HEADER gives one.")
    if not by_row:
        return [] if owner else [["ad 0"] * size]
    if not is_list:
        warn_of_unread_names(rows, notes)
    return [[f"ad {index}" for index in range(size)]]


def _note_merged(rows: Rows, ad_of_row: Ints, identity_roles: list[str], notes: list[str]) -> None:
    first_rows = np.unique(ad_of_row, return_index=True)[1]
    leaders = first_rows[ad_of_row].tolist()
    columns = [(rows.column(role), cells) for role, cells in rows.names.items() if role not in identity_roles]
    columns += zip(rows.table.header.columns.get("segment", ()), rows.segments, strict=True)
    across = [
        column.header
        for column, cells in columns
        if any(cell != cells[leader] for cell, leader in zip(cells, leaders, strict=True))
    ]
    verb = "Summed" if "impressions" in rows.cells else "Averaged"
    summary = f"{verb} {count(len(ad_of_row), 'row')} into {count(len(first_rows), 'ad')}"
    notes.append(f"{summary}, across {quoted(across)}." if across else f"{summary}.")


def _with_line(rows: Rows, index: int, name: str) -> str:
    return f"{name} ({rows.table.unit} {rows.lines[index]})".lstrip()


def _errors_apart(rows: Rows, role: str, notes: list[str]) -> list[str]:
    """A spreadsheet's error has replaced the name, so two such rows need not belong together."""
    names = rows.names[role]
    if ERRORS.isdisjoint(names):
        return names
    lost = [index for index, name in enumerate(names) if name in ERRORS]
    notes.append(
        f"Warning: a spreadsheet error hides the name in {count(len(lost), 'row')}, the first {names[lost[0]]!r} in "
        f"{rows.place(lost[0], role)}; each such row stays apart. Excel does this to names that start with +, - or =: "
        "import the file as it was downloaded."
    )
    return [_with_line(rows, index, name) if name in ERRORS else name for index, name in enumerate(names)]


def _warn_of_namesakes(rows: Rows, names: dict[str, list[str]], notes: list[str]) -> None:
    """Names decide what is one campaign or ad, even where an id or an account says otherwise."""
    roles = list(names)
    for column, ids in rows.ids:
        if (role := column.traits.identifies) not in names:
            continue
        paths = zip(*(names[outer] for outer in roles[: roles.index(role) + 1]), strict=True)
        uses = Counter(path for path, known in dict.fromkeys(zip(paths, ids, strict=True)) if known)
        if shared := [path[-1] or _UNNAMED for path, number in uses.items() if number > 1]:
            is_account = column in rows.table.header.columns.get("account", ())
            flag = f'--column "{"advertiser" if is_account else role}={column.header}"'
            notes.append(
                f"Warning: rows that differ in {column.header!r} count as one {role}, as they share the name "
                f"{quoted(shared)}. {flag} keeps them apart."
            )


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
