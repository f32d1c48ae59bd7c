"""Everyone's strategies from `equilibrium`, as a JSON file."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

from .._base.errors import InputError
from .._base.files import PathLike, load_result
from ..core.bid_functions import Strategy
from ..core.spec import Spec


def load_strategies(path: PathLike) -> list[Strategy]:
    """Read saved strategies: for each advertiser, a function from (batch, own items) values to bids in money.

    Args:
        path: a file from an equilibrium's `save_strategies`, or a strategies.json from `mab-mech equilibrium`.
    """
    document = load_result(path)
    records = document.get("strategies")
    if not isinstance(records, list):
        raise InputError(f"{path} holds no strategies; `mab-mech equilibrium` writes them to strategies.json")
    if document.get("converged") is False:
        warnings.warn(f"the strategies in {path} did not converge, so they are no equilibrium", stacklevel=2)
    try:
        return list(map(Strategy.restored, records))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def everyones_strategies(given: Any, spec: Spec) -> list[Strategy] | None:
    """From an equilibrium's strategies, their records or their file's path. None if `given` is none of those."""
    if isinstance(given, str | os.PathLike) and os.fspath(given).lower().endswith(".json"):
        given = load_strategies(given)
    if not (isinstance(given, list | tuple) and given and all(isinstance(one, Strategy | Mapping) for one in given)):
        return None
    if len(given) != spec.n_agents:
        raise InputError(
            f"there must be a strategy for each of the {spec.n_agents} {spec.words.agent}s, got {len(given)}"
        )
    strategies = [one if isinstance(one, Strategy) else Strategy.restored(one) for one in given]
    for agent, strategy in enumerate(strategies):
        check_fit(strategy, agent, spec)
    return strategies


def check_fit(strategy: Strategy, agent: int, spec: Spec) -> None:
    items, max_bid = len(spec.ownership.items[agent]), strategy.functions.max_bid
    if (strategy.n_items, max_bid) != (items, spec.max_bid):
        raise InputError(
            f"the strategy of {spec.words.agent} {agent} is from another market: it bids on {strategy.n_items} "
            f"{spec.words.item}(s) with max_bid = {max_bid:g}, not on {items} with max_bid = {spec.max_bid:g}"
        )
