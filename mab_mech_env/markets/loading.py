"""From whatever names a market to the market."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from .._base import checks
from .._base.errors import InputError, unknown_name
from .._base.files import PathLike
from .market import Market
from .presets import PRESETS

MarketLike: TypeAlias = Market | Mapping[str, Any] | PathLike

_REQUIRED = ("values", "ctrs", "owners", "horizon")


def load_market(market: MarketLike) -> Market:
    """A market from a preset's name, a dict of `Market`'s arguments, or a `Market`."""
    if isinstance(market, Market):
        return market
    if isinstance(market, Mapping):
        for key in market:
            checks.choice("market key", key, Market.__dataclass_fields__)
        if missing := [key for key in _REQUIRED if key not in market]:
            raise InputError(f"a market given as a dict needs the keys {', '.join(missing)}")
        return Market(**market)
    if isinstance(market, str) and market in PRESETS:
        return PRESETS[market].market
    raise unknown_name("market", market, PRESETS)
