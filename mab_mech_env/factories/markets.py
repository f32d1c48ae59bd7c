"""From whatever names a market to the market."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from .._base import checks
from .._base.errors import InputError, unknown_name
from .._base.files import PathLike
from .._base.limits import read_limited
from ..ads.market import Market
from ..ads.presets import PRESETS

MarketLike: TypeAlias = Market | Mapping[str, Any] | PathLike

_REQUIRED = ("values", "ctrs", "owners", "horizon")


def load_market(market: MarketLike) -> Market:
    """Make a `Market` from any form in which one can be given.

    Args:
        market: a preset's name, the path of a market file or an ad report, a dict of `Market`'s arguments, or a
            `Market`. A report is read as `import_report` reads it by default.
    """
    return load_market_with_notes(market)[0]


def load_market_with_notes(market: MarketLike) -> tuple[Market, list[str]]:
    """`load_market`, and for a report the lines that say what was read, assumed, capped and dropped."""
    if isinstance(market, Market):
        return market, []
    if isinstance(market, Mapping):
        for key in market:
            checks.choice("market key", key, Market.__dataclass_fields__)
        if missing := [key for key in _REQUIRED if key not in market]:
            raise InputError(f"a market given as a dict needs the keys {', '.join(missing)}")
        return Market(**market), []
    if not isinstance(market, str | os.PathLike):
        raise checks.refuse("market", market, "a preset's name, a file's path, a dict or a Market")
    if isinstance(market, str):
        if market in PRESETS:
            return PRESETS[market].market, []
        if re.fullmatch(r"[\w -]{0,100}", market) and not Path(market).is_file():
            raise InputError(f"{unknown_name('market', market, PRESETS)}, or the path of a market file or a report")

    # The readers are imported here, so that a preset does not load their libraries.
    from ..ads.market_file import is_market_file, parse_market_file

    content = read_limited(market)
    if is_market_file(content, market):
        return parse_market_file(content, market), []

    from ..importing.reports import parse_report

    imported = parse_report(content, market)
    return imported.market, list(imported.notes)
