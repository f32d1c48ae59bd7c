"""The `options` of a reset."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .config import Config

_CHECKERS_OPTION = "options"  # PettingZoo's own test passes this one, and means nothing by it.


def chosen_values(options: Any, config: Config, batch: int, also_known: Collection[str] = ()) -> Floats | None:
    """(batch, items) money that the option `values` sets, with NaN for the items that it leaves alone.

    Unknown options only warn, as PettingZoo requires.
    """
    if not options:
        return None
    if not isinstance(options, Mapping):
        raise checks.refuse("options", options, "a dict")
    if unknown := [name for name in options if name not in ("values", _CHECKERS_OPTION, *also_known)]:
        known = ", ".join(map(repr, ["values", *also_known]))
        warnings.warn(f"reset ignores the options {', '.join(map(repr, unknown))}; it knows {known}", stacklevel=3)
    if (given := options.get("values")) is None:
        return None
    spec, values = config.spec, np.full((batch, config.spec.n_items), np.nan)
    if isinstance(given, Mapping):
        players = {f"advertiser_{player}": player for player in config.scenario.players}
        for name, own in given.items():
            items = spec.items_of(players[checks.choice("agent", name, players)])
            values[:, items] = _checked(f"the values of {name}", own, [len(items)], config, batch)
        return values
    own = np.flatnonzero(np.isin(spec.owners, config.scenario.players))
    numbers = _checked("the option values", given, sorted({len(own), spec.n_items}), config, batch)
    values[:, own if numbers.shape[-1] == len(own) else slice(None)] = numbers
    return values


def _checked(name: str, given: Any, widths: list[int], config: Config, batch: int) -> Floats:
    numbers, spec = checks.floats(name, given), config.spec
    if numbers.shape not in [shape for width in widths for shape in ((width,), (batch, width))]:
        rows = f", or {batch} rows of them" if batch > 1 else ""
        lengths = " or ".join(map(str, widths))
        raise InputError(
            f"{name} must be {lengths} numbers, one per {spec.words.item}{rows}, got shape {numbers.shape}"
        )
    checks.vector(name, numbers.ravel(), high=spec.max_bid, limit="max_bid")
    return numbers
