"""The `options` of a reset."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .config import Config

_CHECKERS_OPTION = "options"  # PettingZoo's own test passes this one, and means nothing by it.


class Chosen(NamedTuple):
    """What the options set, with NaN for whatever they leave alone."""

    values: Floats | None = None  # (batch, items)
    budgets: Floats | None = None  # (batch, agents)


def chosen_in(options: Any, config: Config, batch: int, also_known: Collection[str] = ()) -> Chosen:
    """Unknown options only warn, as PettingZoo requires."""
    if not options:
        return Chosen()
    if not isinstance(options, Mapping):
        raise checks.refuse("options", options, "a dict")
    known = ["values", "budget", *also_known]
    if unknown := [name for name in options if name not in (*known, _CHECKERS_OPTION)]:
        ignored = ", ".join(map(repr, unknown))
        warnings.warn(f"reset ignores the options {ignored}; it knows {', '.join(map(repr, known))}", stacklevel=3)
    values, budget = options.get("values"), options.get("budget")
    return Chosen(
        None if values is None else _values(values, config, batch),
        None if budget is None else _budgets(budget, config, batch),
    )


def _budgets(given: Any, config: Config, batch: int) -> Floats:
    """From a number or one for each game, which holds for every player; or from a dict of those by agent."""
    terms = config.scenario.campaign
    players = _players(config)
    budgets = np.full((batch, config.spec.n_agents), np.nan)
    for name, own in (given if isinstance(given, Mapping) else dict.fromkeys(players, given)).items():
        player = players[checks.choice("agent", name, players)]
        if terms is None or np.isinf(terms.budgets[player]):
            raise InputError("the option budget needs a campaign that was made with a budget, which is then observed")
        money = checks.floats("the option budget", own)
        if money.shape not in ((), (batch,)) or not np.all(np.isfinite(money) & (money > 0)):
            rows = f", or {batch} of them" if batch > 1 else ""
            raise checks.refuse("the option budget", own, f"a number above 0{rows}")
        budgets[:, player] = money
    return budgets


def _players(config: Config) -> dict[str, int]:
    return {f"advertiser_{player}": player for player in config.scenario.players}


def _values(given: Any, config: Config, batch: int) -> Floats:
    spec, values = config.spec, np.full((batch, config.spec.n_items), np.nan)
    if isinstance(given, Mapping):
        players = _players(config)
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
