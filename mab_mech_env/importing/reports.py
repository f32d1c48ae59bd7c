"""Import an ad-platform report as a market."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.files import PathLike
from .._base.limits import read_limited
from .._base.results import Row, Tabular, scalars
from .._base.text import count
from ..ads.market import MAX_HORIZON, Market
from ..ads.market_file import is_market_file
from ..ads.positions import ONE_SLOT, checked_positions, written_positions
from .ads import sum_rows
from .bulk_sheets import drop_negatives, keep_one_level
from .headers import COUNTS, MILLIONTH, ROLES, in_millionths, with_headlines_as_names
from .measures import check_stored, check_whole, choose_roles, decimal_mark, read_measures
from .own_totals import OwnTotals
from .rows import Rows, read_rows
from .shaping import shape_market
from .subtotals import find_sum_rows
from .summed_values import is_value_a_sum, stated_value_totals
from .table import Table, check_header
from .text_files import read_text
from .totals import drop_totals
from .units import settle_units
from .unread_columns import check_recognised
from .warnings import report_warnings
from .words import quoted
from .workbooks import read_workbook

_DECIMAL_MARKS = {"point": ".", "comma": ",", "dot": ".", ".": ".", ",": ","}
_ROLE_ALIASES = {
    "ad_group": "group",
    "targeting": "keyword",
    "spend": "cost",
    "sales": "revenue",
    "conversion_value": "revenue",
    "click_rate": "ctr",
    "quality_score": "quality",
}
_UNREAD_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old xls workbook, or one with a password; save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF; download the report as CSV or xlsx",
}
_FLOOR = "observed cost is only a floor on value, so true values are likely higher"
_VALUE_NOTES = {
    "value": "Values per click are {header!r}.",
    "revenue": "Values are {header!r} per click.",
    "cost": f"Values are {{header!r}} per click: {_FLOOR}.",
    "cpc": f"Values are {{header!r}}: {_FLOOR}.",
}


@dataclass(frozen=True, repr=False)
class ImportedReport(Tabular):
    """What `import_report` made of a file.

    Attributes:
        market: the market.
        impressions, clicks: sums over the data rows as written, before any cap or drop; None without that column.
        rows: the number of data rows.
        columns: the header that was read for each role.
        value_source: the role that gave the values: "value", "revenue", "cost" or "cpc".
        notes: what was read, assumed, capped and dropped, one sentence each.
    """

    market: Market
    impressions: int | None
    clicks: int | None
    rows: int
    columns: dict[str, str]
    value_source: str
    notes: tuple[str, ...]

    _headline = ("ads", "advertisers", "impressions", "clicks", "value_source", "warnings")

    def to_row(self) -> Row:
        size = {"ads": self.market.n_ads, "advertisers": self.market.n_advertisers}
        warnings = sum(note.startswith("Warning") for note in self.notes)
        return scalars(size | vars(self) | {"warnings": warnings, "notes": " ".join(self.notes)})


@dataclass(frozen=True)
class _Options:
    columns: Mapping[str, str]
    decimal: str | None = None
    top: int | None = None
    min_impressions: int = 1
    horizon: int | None = None
    positions: Floats = field(default_factory=lambda: ONE_SLOT)
    sheet: str | None = None
    encoding: str | None = None
    micros: bool = False
    margin: float | None = None
    shrink: bool = False


def import_report(
    path: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    top: int | None = None,
    min_impressions: int = 1,
    horizon: int | None = None,
    positions: ArrayLike | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    micros: bool = False,
    margin: float | None = None,
    shrink: bool = False,
) -> ImportedReport:
    """Read a CSV, TSV or xlsx report from an ad platform, or a table typed by hand, as a market.

    Args:
        columns: headers by role, for columns that are not recognised, as in `{"clicks": "Interactions"}`.
            An empty header leaves the role unfilled.
        decimal: "point" or "comma"; by default the file's own evidence decides.
        top: keep only this many ads, those with the most impressions.
        min_impressions: drop the ads with fewer.
        horizon: the number of rounds; by default the impressions of the ads that are kept.
        positions: the market's slots; by default one.
        sheet: a workbook's sheet; by default the first with click rates.
        encoding: a text file's encoding; by default it is detected.
        micros: money is in millionths, in every column whose header gives no other unit.
        margin: the share of sales or value that is profit, in (0, 1]; values are multiplied by it.
        shrink: pull click rates and measured values towards the report's means, by empirical Bayes.
    """
    options = _Options(
        columns=_named_columns({} if columns is None else columns),
        decimal=None if decimal is None else _DECIMAL_MARKS[checks.choice("decimal mark", decimal, _DECIMAL_MARKS)],
        top=None if top is None else checks.integer("top", top, 1),
        min_impressions=checks.integer("min_impressions", min_impressions, 0, MAX_HORIZON),
        horizon=None if horizon is None else checks.integer("horizon", horizon, 1, MAX_HORIZON),
        positions=checked_positions(positions),
        sheet=sheet,
        encoding=_known_encoding(encoding),
        micros=checks.flag("micros", micros),
        margin=None if margin is None else checks.number("margin", margin, 0, 1, above=True),
        shrink=checks.flag("shrink", shrink),
    )
    content = read_limited(path)
    if is_market_file(content, path):
        raise InputError(f"{path} is a market file, not a report; pass it to --market as it is")
    return parse_report(content, path, options)


def parse_report(content: bytes, path: PathLike, options: _Options | None = None) -> ImportedReport:
    """`import_report`, for a file that is already read."""
    try:
        return _import(content, options or _Options({}))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _named_columns(columns: Mapping[str, str]) -> dict[str, str]:
    if not isinstance(columns, Mapping) or not all(isinstance(text, str) for item in columns.items() for text in item):
        raise checks.refuse("columns", columns, "a dict of headers by role")
    named = {}
    for spelling, header in columns.items():
        role = "_".join(spelling.lower().replace("-", " ").split())
        named[checks.choice("column role", _ROLE_ALIASES.get(role, role), ROLES)] = header.strip()
    return named


def _known_encoding(encoding: str | None) -> str | None:
    try:
        if encoding is not None:
            b"text".decode(encoding, errors="replace")
    except (LookupError, TypeError, ValueError):
        raise checks.refuse("encoding", encoding, "the name of a text encoding, such as cp1250") from None
    return encoding


def _table(content: bytes, options: _Options) -> Table:
    """The kind of file is told by its content: exports often carry the wrong extension."""
    for start, kind in _UNREAD_KINDS.items():
        if content.startswith(start):
            raise InputError(f"this file is {kind}")
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, options.columns, options.sheet)
    if options.sheet is not None:
        raise InputError("--sheet is for workbooks, and this is a text file")
    return read_text(content, options.columns, options.encoding)


def _import(content: bytes, options: _Options) -> ImportedReport:
    notes: list[str] = []
    table = _table(content, options)
    check_header(table.header, options.columns)
    found = with_headlines_as_names(table.header.columns, options.columns)
    header = table.header._replace(columns=in_millionths(found) if options.micros else found)
    rows = read_rows(replace(table, header=header), options.columns, notes)
    drop_negatives(rows, notes)
    keep_one_level(rows, notes)
    had_rows = bool(rows.lines)
    total_rows = drop_totals(rows, notes)
    if not rows.lines:
        cause = "only totals, or rows without a name," if had_rows else "no data rows"
        raise InputError(f"there are {cause} below the header on {table.unit} {table.header.line}")
    if fault := next((rows.faults[line] for line in rows.lines if line in rows.faults), None):
        raise InputError(fault)

    check_recognised(rows, options.columns, notes)
    roles = choose_roles(rows, notes)
    check_stored(rows, roles)
    mark = options.decimal or decimal_mark(rows, roles, notes)
    settle_units(rows, roles, mark, notes)
    numbers = read_measures(rows, roles, mark, notes)
    totals = OwnTotals(rows, total_rows, numbers, mark)
    is_sum = find_sum_rows(rows, numbers, totals, notes)
    if is_value_a_sum(rows, numbers, is_sum, stated_value_totals(rows, total_rows, mark), notes):
        return _import_as_sum(content, options, rows.column("value").header)
    notes.extend(totals.notes(~is_sum))
    if is_sum.any():
        rows.drop(is_sum.tolist())
        numbers = {role: column[~is_sum] for role, column in numbers.items()}
    check_whole(rows, numbers)

    source = roles[-1]
    ads = sum_rows(rows, numbers, source, notes)
    notes.append(_value_note(rows.column(source).header, source, options.margin))
    notes.extend(report_warnings(rows, roles, ads))
    market = shape_market(
        replace(ads, values=ads.values * (options.margin or 1.0)),
        top=options.top,
        min_impressions=options.min_impressions,
        horizon=options.horizon,
        shrink=options.shrink,
        notes=notes,
    )
    if len(options.positions) > 1:
        market = market.replace(positions=options.positions)
        notes.append(
            f"Assumed that the report's click rates are those of the top slot, and that each round fills "
            f"{len(options.positions)} slots, with positions {written_positions(options.positions)}."
        )
    impressions, clicks = (int(np.nansum(numbers[role])) if role in numbers else None for role in COUNTS)
    columns = {role: rows.column(role).header for role in (*rows.names, *roles)}
    if options.columns.get("variant"):
        columns["variant"] = rows.column("variant").header
    notes[:0] = _what_was_read(rows, columns)
    return ImportedReport(market, impressions, clicks, len(rows.lines), columns, source, tuple(notes))


def _import_as_sum(content: bytes, options: _Options, header: str) -> ImportedReport:
    """Start again, since the roles decide which totals are checked. Sales that the user names come first."""
    named = {"value": ""} if "revenue" in options.columns else {"revenue": header}
    imported = _import(content, replace(options, columns={**options.columns, **named}))
    note = f'Took {header!r} for a sum, as the file adds it up. If it is per click, pass --column "value={header}".'
    return replace(imported, notes=(*imported.notes, note))


def _value_note(header: str, source: str, margin: float | None) -> str:
    note = _VALUE_NOTES[source].format(header=header)
    if margin is None:
        return f"{note} Sales are not profit: --margin gives the share that is." if source == "revenue" else note
    if source in ("cost", "cpc"):
        raise InputError(
            f"--margin is the share of sales that is profit, but the values come from the cost in {header!r}; "
            "leave it out, or name the sales with --column revenue=HEADER"
        )
    return f"{note} They are multiplied by the margin, {margin:g}."


def _what_was_read(rows: Rows, columns: Mapping[str, str]) -> list[str]:
    table = rows.table
    lines = [
        f"Read {count(len(rows.lines), 'data row')} from {table.description}.",
        f"Columns: {', '.join(f'{role}={header!r}' for role, header in columns.items())}.",
    ]
    read = [*(column for role in columns for column in rows.sources(role)), *rows.variants]
    used = {column.position for column in (*read, *table.header.columns.get("entity", ()))}
    if unused := [cell for position, cell in enumerate(table.header.cells) if cell and position not in used]:
        lines.append(f"Not used: {quoted(unused, limit=12)}.")
    if in_micros := [column.header for column in read if column.scale == MILLIONTH]:
        lines.append(f"Read {quoted(in_micros)} as millionths.")
    for role in columns:
        best, *others = table.header.columns[role]
        if equals := [other.header for other in others if other.rank == best.rank and other.position not in used]:
            lines.append(f"Assumed that {role} is the first such column, {best.header!r}, and not {quoted(equals)}.")
    return lines
