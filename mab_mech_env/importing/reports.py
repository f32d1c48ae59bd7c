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
from .bulk_sheets import one_level
from .columns import choose_columns, is_log, with_interactions_as_clicks
from .grid import Grid
from .headers import COUNTS, ROLES, Heading
from .identity import identify
from .measures import as_fractions, check_column, decimal_mark, mixed_currencies, read_column
from .shaping import shape_market
from .table import Table, check_cells, read_table
from .text_files import read_text
from .totals import MEASURES, all_totals, labelled_totals
from .values import is_value_a_sum, unit_of_price, value_source
from .words import quoted
from .workbooks import WORKBOOK_STARTS, read_workbook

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
    shrink: bool = True
    ctr_unit: str | None = None
    unclear_rows: str | None = None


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
    shrink: bool = True,
    ctr_unit: str | None = None,
    unclear_rows: str | None = None,
) -> ImportedReport:
    """Read an ad platform's report, or a table typed by hand, as a market. It may be text, xlsx, xls or ods.

    Args:
        path: the report's file.
        columns: headers by role, for columns that are not recognised, as in `{"clicks": "Interactions"}`.
            An empty header leaves the role unfilled.
        decimal: "point" or "comma"; by default the file's own evidence decides.
        top: keep only this many ads, those with the most impressions. Default: all are kept.
        min_impressions: drop the ads with fewer. Default: 1.
        horizon: the number of rounds; by default the impressions of the ads that are kept.
        positions: the market's slots; by default one.
        sheet: a workbook's sheet; by default the first with click rates.
        encoding: a text file's encoding; by default it is detected.
        micros: money is in millionths, in every column whose header gives no other unit. Default: False.
        margin: the share of sales or value that is profit, in (0, 1]; values are multiplied by it. Default: all of it.
        shrink: pull click rates and measured values towards the report's means, by empirical Bayes. Default: True.
        ctr_unit: "percent" or "fraction", for click rates without a % sign; by default the file's evidence decides.
        unclear_rows: "skip" or "keep", for rows that could be totals or ads; by default they are refused.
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
        ctr_unit=None if ctr_unit is None else checks.choice("ctr_unit", ctr_unit, ("percent", "fraction")),
        unclear_rows=None if unclear_rows is None else checks.choice("unclear_rows", unclear_rows, ("skip", "keep")),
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


def _grid(content: bytes, options: _Options) -> Grid:
    """The kind of file is told by its content: exports often carry the wrong extension."""
    if content.startswith(WORKBOOK_STARTS):
        return read_workbook(content, options.columns, options.sheet)
    if options.sheet is not None:
        raise InputError("--sheet is for workbooks, and this is a text file")
    return read_text(content, options.columns, options.encoding)


def _read(content: bytes, options: _Options, notes: list[str]) -> tuple[Table, dict[str, Heading], dict[str, Floats]]:
    """The data rows, and by role the number columns and their numbers. A log has impressions, but no such column."""
    whole = one_level(read_table(_grid(content, options), options.columns, notes), notes)
    is_total = labelled_totals(whole)
    whole = with_interactions_as_clicks(whole, is_total, notes)
    rows = whole.select(~is_total)
    columns = choose_columns(rows, options.micros)
    check_cells(rows)

    mark, reason = (options.decimal, "") if options.decimal else decimal_mark(whole, columns, notes)
    numbers = {role: read_column(whole, heading, mark) for role, heading in columns.items()}
    if is_log(rows):
        numbers["impressions"] = np.ones(len(whole.lines))
        notes.append("Read the file as a log, in which each row is one impression.")
    else:
        measures = np.column_stack([numbers.get(role, np.full(len(whole.lines), np.nan)) for role in MEASURES])
        is_total = all_totals(whole, measures, is_total, options.unclear_rows, notes)
    if "value" in columns and is_value_a_sum(whole, columns, numbers, is_total):
        columns["revenue"] = columns.pop("value")._replace(role="revenue")
        numbers["revenue"] = numbers.pop("value")

    rows = whole.select(~is_total)
    numbers = {role: column[~is_total] for role, column in numbers.items()}
    for role, heading in columns.items():
        check_column(rows, heading, numbers[role], mark, reason, notes)
    if "ctr" in columns:
        numbers["ctr"] = as_fractions(rows, columns, numbers["ctr"], options.ctr_unit, notes)
    if "cpc" in columns:
        numbers["cpc"] *= unit_of_price(columns["cpc"], numbers["cpc"])
    return rows, columns, numbers


def _import(content: bytes, options: _Options) -> ImportedReport:
    notes: list[str] = []
    table, columns, numbers = _read(content, options, notes)
    identities = identify(table, is_log(table), notes)
    source = value_source(columns, numbers, options.margin, notes)
    notes.extend(mixed_currencies(table))
    ads = sum_rows(table, columns, numbers, identities, source)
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
    read = [table.naming(role)[0]._replace(role=role) for role in table.names]
    read += [heading for heading in table.headings if heading.is_named] + list(columns.values())
    headers = {heading.role: heading.text for heading in read}
    notes[:0] = _what_was_read(table, headers, columns)
    return ImportedReport(market, impressions, clicks, len(table.lines), headers, source, tuple(notes))


def _what_was_read(table: Table, headers: Mapping[str, str], columns: Mapping[str, Heading]) -> list[str]:
    lines = [
        f"Read {count(len(table.lines), 'data row')} from {table.grid.description}.",
        f"Columns: {', '.join(f'{role}={header!r}' for role, header in headers.items())}.",
    ]
    if unknown := [heading.text for heading in table.headings if heading.text and not heading.role]:
        lines.append(f"Not recognised: {quoted(unknown, limit=12)}.")
    return lines + [
        f"Multiplied {column.text!r} by {column.scale:g}." for column in columns.values() if column.scale != 1
    ]
