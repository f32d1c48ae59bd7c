"""The keywords that every environment takes, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.plugins import check_options
from ..markets.loading import load_market
from ..markets.market import Market
from ..mechanisms.mechanism import Mechanism, make_mechanism
from .rivals import Rivals, make_rivals

RENDER_MODES = ["ansi", "rgb_array"]
REWARDS = ("realized", "smoothed", "paired")
SOURCES = ("market", "uniform")

_AUCTION: dict[str, Any] = {
    "market": "demo",
    "rule": "all",
    "rule_kwargs": None,
    "payment": "implicit",
    "delta": 0.1,
    "values": "uniform",
    "ctrs": "market",
    "observe": ("values",),
    "reward": "realized",
    "reward_scale": None,
    "symmetric": False,
    "render_mode": None,
}
_ONE_SEAT: dict[str, Any] = {"advertiser": 0, "rival_values": "market", "rivals": "truthful"}
_CAMPAIGN: dict[str, Any] = {"auctions": 20, "budget": None}


@dataclass(frozen=True)
class Config:
    market: Market
    mechanism: Mechanism
    seats: tuple[int, ...]  # The advertisers who act.
    rivals: Rivals
    draw_values: bool
    draw_rival_values: bool
    draw_ctrs: bool
    observe: frozenset[str]  # Besides own values.
    reward: str
    reward_scale: float
    symmetric: bool
    render_mode: str | None
    auctions: int | None  # None is the one-auction game, which observes no history.
    budgets: Floats | None  # (advertisers,), infinite for those without one.
    keywords: dict[str, Any]  # As given, with the defaults filled in.
    reward_samples: int = 1  # How many auctions a smoothed or paired reward averages.
    rivals_learn: bool = True


def asks_for_campaign(keywords: Mapping[str, Any]) -> bool:
    return any(keywords.get(name) is not None for name in _CAMPAIGN)


def make_config(keywords: Mapping[str, Any], *, campaign: bool | None = None, every_seat: bool = False) -> Config:
    """With `campaign` None, it is one if the keywords give `auctions` or `budget`."""
    if campaign is None:
        campaign = asks_for_campaign(keywords)
        keywords = {name: value for name, value in keywords.items() if name not in _CAMPAIGN or value is not None}
    elif not campaign and keywords.keys() & _CAMPAIGN:
        raise InputError("auctions and budget are keywords of mab_mech_env/Campaign-v0, not of a single auction")
    defaults = _AUCTION | ({} if every_seat else _ONE_SEAT) | (_CAMPAIGN if campaign else {})
    check_options("the environment", keywords, defaults)
    given = defaults | dict(keywords)

    market = load_market(given["market"])
    options = given["rule_kwargs"] or {}
    if not isinstance(options, Mapping) or options.keys() & {"rule", "payment", "delta"}:
        raise checks.refuse("rule_kwargs", options, "a dict of the rule's own options")
    mechanism = make_mechanism(given["rule"], payment=given["payment"], delta=given["delta"], **options)
    seats = tuple(range(market.n_advertisers))
    if not every_seat:
        seats = (checks.integer("advertiser", given["advertiser"], 0, seats[-1]),)

    reward = checks.choice("reward", given["reward"], REWARDS)
    budgets = _budgets(given.get("budget"), seats, market)
    if budgets is not None and reward != "realized":
        raise InputError(f"with a budget only reward='realized' is unbiased, got reward={reward!r}")
    scale = 1 / (market.horizon * market.max_bid) if given["reward_scale"] is None else given["reward_scale"]
    if not isinstance(given["symmetric"], bool | np.bool_):
        raise checks.refuse("symmetric", given["symmetric"], "True or False")
    mode = given["render_mode"]

    def drawn(name: str) -> bool:
        return checks.choice(name, given.get(name, "market"), SOURCES) == "uniform"

    return Config(
        market=market,
        mechanism=mechanism,
        seats=seats,
        rivals=make_rivals(given.get("rivals", "truthful"), market, seats),
        draw_values=drawn("values"),
        draw_rival_values=drawn("rival_values"),
        draw_ctrs=drawn("ctrs"),
        observe=_observed(given["observe"], every_seat),
        reward=reward,
        reward_scale=checks.number("reward_scale", scale, above=True),
        symmetric=bool(given["symmetric"]),
        render_mode=None if mode is None else checks.choice("render_mode", mode, RENDER_MODES),
        auctions=checks.integer("auctions", given["auctions"], 1, 10**9) if campaign else None,
        budgets=budgets,
        keywords=given,
    )


def _observed(observe: Any, every_seat: bool) -> frozenset[str]:
    if not isinstance(observe, list | tuple):
        raise checks.refuse("observe", observe, "a list such as ['values', 'ctrs']")
    fields = frozenset(checks.choice("observe field", field, ("values", "ctrs", "rival_bids")) for field in observe)
    if every_seat and "rival_bids" in fields:
        raise InputError("observe cannot hold 'rival_bids' when every advertiser bids at the same time")
    return fields - {"values"}


def _budgets(budget: Any, seats: tuple[int, ...], market: Market) -> Floats | None:
    if budget is None:
        return None
    each = list(budget) if isinstance(budget, list | tuple) or np.ndim(budget) else [budget] * len(seats)
    if len(each) != len(seats):
        raise checks.refuse("budget", budget, f"a number, or a list of {len(seats)} with one per agent")
    budgets = np.full(market.n_advertisers, np.inf)
    budgets[list(seats)] = [np.inf if one is None else checks.number("budget", one, above=True) for one in each]
    return budgets if np.isfinite(budgets).any() else None


def recorded(config: Config) -> dict[str, Any]:
    """The settings to store with a result."""
    mechanism = config.mechanism
    return config.keywords | {
        "market": config.market.to_dict(),
        "rule": str(mechanism.rule),
        "rule_kwargs": None,
        "payment": str(mechanism.payment),
    }
