"""The keywords that every environment takes, checked once."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .._base import checks
from .._base.errors import InputError, unknown_name
from ..core.advice import advise
from ..core.coalition import Coalition, checked_members, separate
from ..core.domain import VALUE_SOURCES, Domain, Revealing, with_memory
from ..core.spec import Spec
from ..core.utility import Utility, utility_for
from ..factories.subjects import MECHANISM_KEYWORDS, domain_from_keywords, recorded_keywords
from .campaign_terms import CAMPAIGN_KEYWORDS, CampaignTerms, asks_for_a_campaign, make_terms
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
KEYWORDS = (*MECHANISM_KEYWORDS, *_GAME, *_ONE_AGENT, *CAMPAIGN_KEYWORDS)


class Reward(NamedTuple):
    kind: str
    scale: float
    samples: int = 1  # How many auctions a smoothed or paired reward averages.
    alone: bool = False  # Whether nothing else is read of a step, so that its auction need not be run.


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
        return recorded_keywords(separate(self.domain), self.keywords) | own


def check_keywords(keywords: Iterable[str], known: Collection[str] = KEYWORDS) -> None:
    for name in keywords:
        if name not in known:
            cause = unknown_name("option", name, known)
            if name in CAMPAIGN_KEYWORDS and "auctions" not in known:
                cause = InputError(f"{name} is among the keywords of mab_mech_env/Campaign-v0, not of a single auction")
            # TorchRL looks for these words, and then tries again without the keyword.
            raise TypeError(f"the environment got an unexpected keyword argument {name!r}: {cause}")


def make_config(keywords: Mapping[str, Any], *, campaign: bool | None = None, everyone: bool = False) -> Config:
    """With `campaign` None, it is one if the keywords use any of a campaign's. With `everyone`, all agents act."""
    if campaign is None:
        campaign = asks_for_a_campaign(keywords)
        unused = [name for name in CAMPAIGN_KEYWORDS if not campaign or keywords.get(name) is None]
        keywords = {name: value for name, value in keywords.items() if name not in unused}
    defaults = _GAME | ({} if everyone else _ONE_AGENT) | (CAMPAIGN_KEYWORDS if campaign else {})
    if everyone:
        defaults.pop("rival_budgets", None)
    check_keywords(keywords, [*MECHANISM_KEYWORDS, *defaults])
    given = defaults | dict(keywords)

    domain = domain_from_keywords(given)
    if campaign and checks.flag("memory", given["memory"]):
        domain = with_memory(domain)
    advise(domain.spec)
    members = [] if everyone else checked_members(domain.spec, given["advertiser"])
    rivals = make_rivals(given.get("rivals", "truthful"), domain.spec, members or range(domain.spec.n_agents))
    if len(members) > 1:
        domain = Coalition(domain, members)
        rivals = replace(rivals, policies={int(domain.numbers[agent]): one for agent, one in rivals.policies.items()})
    spec = domain.spec
    players = tuple(range(spec.n_agents)) if everyone else (members[0],)
    reward = checks.choice("reward", given["reward"], REWARDS)
    terms = make_terms(given, domain, players) if campaign else None
    if terms and (limit := terms.limits(players)) and reward != "realized":
        raise InputError(f"with {limit} only reward='realized' is unbiased, got reward={reward!r}")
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
        campaign=terms,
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
