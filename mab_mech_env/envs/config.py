"""A scenario, and how an environment shows and rewards it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._base import checks
from .._base.errors import InputError
from .._base.files import plain
from ..core.actions import Actions
from ..core.scenario import Scenario
from ..core.spec import Spec
from ..factories.keywords import (
    CAMPAIGN_KEYWORDS,
    DEFAULTS,
    BidderKeywords,
    CampaignKeywords,
    GameKeywords,
    ParallelKeywords,
    asks_for_a_campaign,
    check_keywords,
    defaults_of,
)
from ..factories.scenarios import make_scenario
from ..factories.subjects import changed_keywords
from .tasks import TASKS, Task

RENDER_MODES = ["ansi", "rgb_array"]
REWARDS = ("realized", "smoothed", "paired")
_OF_A_CAMPAIGN = ("cpc", "pace")
INTERFACE_KEYWORDS = ("action", "levels", "observe", "reward", "reward_scale", "symmetric", "render_mode")


class Reward(NamedTuple):
    kind: str
    scale: float | None  # None until a pilot has set it.
    samples: int = 1  # How many auctions a smoothed or paired reward averages.
    alone: bool = False  # Whether nothing else is read of a step, so that its auction need not be run.


@dataclass(frozen=True)
class Config:
    scenario: Scenario
    actions: Actions
    observe: frozenset[str]  # Besides own values.
    symmetric: bool
    reward: Reward
    render_mode: str | None
    keywords: Mapping[str, Any]  # As given, and enough to tell a campaign.

    @property
    def spec(self) -> Spec:
        return self.scenario.spec

    def recorded(self) -> dict[str, Any]:
        """The settings to store with a result."""
        interface = {name: self.keywords.get(name, DEFAULTS[name]) for name in INTERFACE_KEYWORDS}
        return self.scenario.to_dict() | plain(interface)


def make_config(keywords: Mapping[str, Any], *, campaign: bool | None = None, everyone: bool = False) -> Config:
    """With `campaign` None, it is one if the keywords use any of a campaign's. With `everyone`, all agents act."""
    if campaign is None:
        campaign = asks_for_a_campaign(keywords)
        unused = [name for name in CAMPAIGN_KEYWORDS if not campaign or keywords.get(name) is None]
        keywords = {name: one for name, one in keywords.items() if name not in unused}
    if everyone:
        check_keywords(keywords, defaults_of(ParallelKeywords if campaign else GameKeywords))
    else:
        check_keywords(keywords, defaults_of(CampaignKeywords if campaign else BidderKeywords))
    return config_for(make_scenario(keywords, campaign=campaign, everyone=everyone), keywords)


def task_of(id: object) -> Task:
    """An id may begin with the module that registers it, as Gymnasium allows, and may leave out its namespace."""
    name = str(id).removeprefix("mab_mech_env:")
    in_full = f"mab_mech_env/{name}"
    return TASKS[checks.choice("environment", in_full if in_full in TASKS else name, TASKS)]


def keywords_in(env: Any, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `env`, which is None, an id or an environment, with some changed."""
    if env is None:
        return dict(changes)
    if isinstance(env, str):
        task = task_of(env)
        return changed_keywords({"auctions": DEFAULTS["auctions"]} | task.keywords if task.is_campaign else {}, changes)
    config = getattr(getattr(env, "unwrapped", env), "game_config", None)
    if config is None:
        raise checks.refuse("env", env, "the id of one of this package's environments, or such an environment")
    return changed_keywords(config.keywords, changes)


def config_for(scenario: Scenario, keywords: Mapping[str, Any]) -> Config:
    """Only the keywords of the interface are read."""
    given = DEFAULTS | dict(keywords)
    mode = given["render_mode"]
    return Config(
        scenario=scenario,
        actions=Actions.checked(given["action"], given["levels"]),
        observe=_observed(given["observe"], scenario),
        symmetric=checks.flag("symmetric", given["symmetric"]),
        reward=_reward(given["reward"], given["reward_scale"], scenario),
        render_mode=None if mode is None else checks.choice("render_mode", mode, RENDER_MODES),
        keywords={"auctions": scenario.campaign.auctions, **keywords} if scenario.campaign else dict(keywords),
    )


def _reward(kind: Any, scale: Any, scenario: Scenario) -> Reward:
    checks.choice("reward", kind, REWARDS)
    limit = scenario.campaign and scenario.campaign.limits(scenario.players)
    if limit and kind != "realized":
        raise InputError(f"with {limit} only reward='realized' is unbiased, got reward={kind!r}")
    if scale is None:
        scale = 1 / scenario.spec.money_scale
    if isinstance(scale, str):
        if scale != "auto":
            raise checks.refuse("reward_scale", scale, "a number above 0, or 'auto'")
        return Reward(kind, None)
    return Reward(kind, checks.number("reward_scale", scale, above=True))


def _observed(observe: Any, scenario: Scenario) -> frozenset[str]:
    if not isinstance(observe, list | tuple):
        raise checks.refuse("observe", observe, "a list such as ['values', 'ctrs']")
    known = ("values", *scenario.domain.fact_names, "rival_bids", *_OF_A_CAMPAIGN)
    fields = frozenset(checks.choice("observe field", field, known) for field in observe)
    if scenario.campaign is None and (refused := sorted(fields & set(_OF_A_CAMPAIGN))):
        raise InputError(f"observe can hold {refused[0]!r} only in a campaign, as it tells of the last auction")
    if not scenario.members and "rival_bids" in fields:
        agent = scenario.spec.words.agent
        raise InputError(f"observe cannot hold 'rival_bids' when every {agent} bids at the same time")
    return fields - {"values"}
