"""The keywords that every environment takes, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.plugins import check_options
from ..core.coalition import Coalition, checked_members, separate
from ..core.domain import VALUE_SOURCES, Domain, Revealing
from ..core.progress import advise
from ..core.spec import Spec
from ..core.utility import Utility, utility_for
from ..factories.subjects import MECHANISM_KEYWORDS, domain_from_keywords, recorded_keywords
from .rivals import Rivals, make_rivals

RENDER_MODES = ["ansi", "rgb_array"]
REWARDS = ("realized", "smoothed", "paired")

_GAME: dict[str, Any] = {
    "values": "uniform",
    "observe": ("values",),
    "reward": "realized",
    "reward_scale": None,
    "symmetric": False,
    "render_mode": None,
    "risk_aversion": 0.0,
}
_ONE_AGENT: dict[str, Any] = {"advertiser": 0, "rival_values": "market", "rivals": "truthful"}
_CAMPAIGN: dict[str, Any] = {"auctions": 20, "budget": None}


class Reward(NamedTuple):
    kind: str
    scale: float
    samples: int = 1  # How many auctions a smoothed or paired reward averages.
    alone: bool = False  # Whether nothing else is read of a step, so that its auction need not be run.


class CampaignTerms(NamedTuple):
    auctions: int
    budgets: Floats | None  # (agents,), infinite for those without one.


@dataclass(frozen=True)
class Config:
    domain: Domain
    players: tuple[int, ...]  # The agents who act. The others are rivals.
    members: list[int]  # The agents of the given domain who are one player here, if not everyone acts.
    utility: Utility
    rivals: Rivals
    draw_values: bool
    draw_rival_values: bool
    observe: frozenset[str]  # Besides own values.
    symmetric: bool
    reward: Reward
    campaign: CampaignTerms | None
    render_mode: str | None
    keywords: dict[str, Any]  # As given, with the defaults of those that are not the mechanism's.

    @property
    def spec(self) -> Spec:
        return self.domain.spec

    def recorded(self) -> dict[str, Any]:
        """The settings to store with a result."""
        own = {name: value for name, value in self.keywords.items() if name not in MECHANISM_KEYWORDS}
        if self.utility.linear:  # A new key is written only when it is used.
            del own["risk_aversion"]
        return recorded_keywords(separate(self.domain), self.keywords) | own


def make_config(keywords: Mapping[str, Any], *, campaign: bool | None = None, everyone: bool = False) -> Config:
    """With `campaign` None, it is one if the keywords give `auctions` or `budget`. With `everyone`, all agents act."""
    if campaign is None:
        campaign = any(keywords.get(name) is not None for name in _CAMPAIGN)
        keywords = {name: value for name, value in keywords.items() if name not in _CAMPAIGN or value is not None}
    elif not campaign and keywords.keys() & _CAMPAIGN:
        raise InputError("auctions and budget are keywords of mab_mech_env/Campaign-v0, not of a single auction")
    defaults = dict(_GAME)
    if not everyone:
        defaults |= _ONE_AGENT
    if campaign:
        defaults |= _CAMPAIGN
    check_options("the environment", keywords, [*MECHANISM_KEYWORDS, *defaults])
    given = defaults | dict(keywords)

    domain = domain_from_keywords(given)
    advise(domain.spec)
    members = [] if everyone else checked_members(domain.spec, given["advertiser"])
    rivals = make_rivals(given.get("rivals", "truthful"), domain.spec, members or range(domain.spec.n_agents))
    if len(members) > 1:
        domain = Coalition(domain, members)
        rivals = replace(rivals, policies={int(domain.numbers[agent]): one for agent, one in rivals.policies.items()})
    spec = domain.spec
    players = tuple(range(spec.n_agents)) if everyone else (members[0],)
    reward = checks.choice("reward", given["reward"], REWARDS)
    budgets = _budgets(given.get("budget"), players, spec)
    if budgets is not None and reward != "realized":
        raise InputError(f"with a budget only reward='realized' is unbiased, got reward={reward!r}")
    scale = 1 / spec.money_scale if given["reward_scale"] is None else given["reward_scale"]
    mode = given["render_mode"]

    def drawn(name: str) -> bool:
        return checks.choice(name, given.get(name, "market"), VALUE_SOURCES) == "uniform"

    return Config(
        domain=domain,
        players=players,
        members=members,
        utility=utility_for(given["risk_aversion"]),
        rivals=rivals,
        draw_values=drawn("values"),
        draw_rival_values=drawn("rival_values"),
        observe=_observed(given["observe"], domain, everyone),
        symmetric=checks.flag("symmetric", given["symmetric"]),
        reward=Reward(reward, checks.number("reward_scale", scale, above=True)),
        campaign=CampaignTerms(checks.integer("auctions", given["auctions"], 1, 10**9), budgets) if campaign else None,
        render_mode=None if mode is None else checks.choice("render_mode", mode, RENDER_MODES),
        keywords=given,
    )


def _observed(observe: Any, domain: Domain, everyone: bool) -> frozenset[str]:
    if not isinstance(observe, list | tuple):
        raise checks.refuse("observe", observe, "a list such as ['values', 'ctrs']")
    known = ("values", *(domain.fact_names if isinstance(domain, Revealing) else ()), "rival_bids")
    fields = frozenset(checks.choice("observe field", field, known) for field in observe)
    if everyone and "rival_bids" in fields:
        raise InputError(f"observe cannot hold 'rival_bids' when every {domain.spec.words.agent} bids at the same time")
    return fields - {"values"}


def _budgets(budget: Any, players: tuple[int, ...], spec: Spec) -> Floats | None:
    if budget is None:
        return None
    each = list(budget) if isinstance(budget, list | tuple) or np.ndim(budget) else [budget] * len(players)
    if len(each) != len(players):
        raise checks.refuse("budget", budget, f"a number, or a list of {len(players)} with one per agent")
    budgets = np.full(spec.n_agents, np.inf)
    budgets[list(players)] = [np.inf if one is None else checks.number("budget", one, above=True) for one in each]
    return budgets if np.isfinite(budgets).any() else None
