"""Every keyword of the environments, with its type, default and meaning. Entry points take their signatures from here.

The mechanism's keywords make a Domain, and with the bidder's and a campaign's a Scenario. The rest shape what an
environment shows and rewards.
"""

import inspect
import textwrap
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Annotated, Any, NamedTuple, TypeAlias, TypedDict, TypeVar, get_args

from .._base.errors import InputError, unknown_name
from ..core import budgets
from ..core.m_delta import DEFAULT_DELTA

Function = TypeVar("Function", bound=Callable[..., Any])
Money: TypeAlias = float | Sequence[float | None] | None
Budgets: TypeAlias = float | str | Sequence[float | str | None] | None


class About(NamedTuple):
    default: Any
    meaning: str


_PRIOR = '"market", "uniform", "around", a table, a CSV file, SciPy distributions or a function (rng, n)'
_REWARD_SCALE = 'multiplies rewards; None is 1 / (horizon × max_bid), and "auto" brings them near 1.'
_BUDGET = 'money for a whole campaign, or a range to draw it from, as "between,low=5e4,high=2e5".'


class MechanismKeywords(TypedDict, total=False):
    market: Annotated[Any, About("demo", "a preset's name, a market file, an ad report, a dict or a Market.")]
    rule: Annotated[Any, About("all", "the allocation rule: a name, a class or an object.")]
    rule_kwargs: Annotated[Mapping[str, Any] | None, About(None, "the rule's options.")]
    payment: Annotated[Any, About("implicit", "the payment: a name, a class or an object.")]
    delta: Annotated[float, About(DEFAULT_DELTA, "M_δ's chance of resampling.")]
    domain: Annotated[Any, About(None, "any mechanism from `make_domain`, or its name, in place of `rule`.")]
    ctrs: Annotated[Any, About("market", "the prior of the click rates, in the forms of `values`.")]


class GameKeywords(MechanismKeywords, total=False):
    values: Annotated[Any, About("uniform", f"the prior of own values: {_PRIOR}.")]
    risk_aversion: Annotated[float, About(0.0, "a in the utility (1 − exp(−a·money)) / a.")]
    action: Annotated[str, About("bid", '"bid", a "multiplier" of each value, or one "shared" multiplier of all.')]
    levels: Annotated[int | None, About(None, "makes a multiplier a choice among this many.")]
    observe: Annotated[Sequence[str], About(("values",), 'may add "ctrs", "rival_bids", "cpc" and "pace".')]
    reward: Annotated[str, About("realized", '"realized", "smoothed" or "paired".')]
    reward_scale: Annotated[float | str | None, About(None, _REWARD_SCALE)]
    symmetric: Annotated[bool, About(False, "puts observations and bids on [-1, 1].")]
    render_mode: Annotated[str | None, About(None, '"ansi" or "rgb_array".')]


class OneBidderKeywords(TypedDict, total=False):
    advertiser: Annotated[int | Sequence[int], About(0, "the bidder's number, or a list for a coalition.")]
    rival_values: Annotated[Any, About("market", "the prior of the rivals' values, in the forms of `values`.")]
    rivals: Annotated[
        Any, About("truthful", "how they bid: one bidder, a dict by advertiser, strategies, or fixed bids.")
    ]


class TermsKeywords(TypedDict, total=False):
    auctions: Annotated[int, About(budgets.CAMPAIGN_AUCTIONS, "the most auctions in a campaign.")]
    memory: Annotated[bool, About(False, "whether the mechanism keeps its counts between a campaign's auctions.")]
    budget: Annotated[Budgets, About(None, _BUDGET)]
    overspend: Annotated[bool, About(False, "whether the charge that crosses a budget is made in full.")]
    target_roas: Annotated[Money, About(None, "maximise value at this return on spend, instead of profit.")]
    traffic: Annotated[Any, About("steady", '"steady", "daily", or factors on the horizon by auction and query.')]
    drift: Annotated[float, About(0.0, "the standard deviation of the log of how far a query's values wander.")]


class BidderKeywords(GameKeywords, OneBidderKeywords, total=False):
    """Bidder-v0's keywords."""


class CampaignKeywords(BidderKeywords, TermsKeywords, total=False):
    """Campaign-v0's keywords, which are all that there are."""

    rival_budgets: Annotated[Budgets | Mapping[int, Any], About(None, "the rivals' budgets: one for all, or one each.")]


class ParallelKeywords(GameKeywords, TermsKeywords, total=False):
    """The keywords of a game in which every advertiser acts."""


def defaults_of(keywords: type) -> dict[str, Any]:
    return {name: get_args(annotation)[1].default for name, annotation in keywords.__annotations__.items()}


DEFAULTS = defaults_of(CampaignKeywords)
MECHANISM_KEYWORDS = tuple(defaults_of(MechanismKeywords))
CAMPAIGN_KEYWORDS = (*defaults_of(TermsKeywords), "rival_budgets")


def asks_for_a_campaign(keywords: Mapping[str, Any]) -> bool:
    given = {name: keywords[name] for name in CAMPAIGN_KEYWORDS if keywords.get(name) is not None}
    return "auctions" in given or not all(_is_default(name, value) for name, value in given.items())


def _is_default(name: str, value: Any) -> bool:
    return isinstance(value, str | int | float) and value == DEFAULTS[name]


def check_keywords(keywords: Iterable[str], known: Collection[str] = DEFAULTS) -> None:
    for name in keywords:
        if name not in known:
            cause = unknown_name("option", name, known)
            if name in CAMPAIGN_KEYWORDS and "auctions" not in known:
                cause = InputError(f"{name} is among the keywords of mab_mech_env/Campaign-v0, not of a single auction")
            # TorchRL looks for these words, and then tries again without the keyword.
            raise TypeError(f"the environment got an unexpected keyword argument {name!r}: {cause}")


def spelled_out(**own_defaults: Any) -> Callable[[Function], Function]:
    """Lists a function's `**keywords: Unpack[...]` one by one in its signature and at the end of its docstring.

    The function still gets only the keywords that were given. `own_defaults` are those in which it differs.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *parameters, packed = signature.parameters.values()
        lines = [inspect.cleandoc(function.__doc__ or ""), "", "Keyword Args:"]
        for name, annotation in get_args(packed.annotation)[0].__annotations__.items():
            kind, about = get_args(annotation)
            default = own_defaults.get(name, about.default)
            parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind))
            entry = f"{name}: {about.meaning} Default: {default!r}."
            lines += textwrap.wrap(entry, 112, initial_indent=" " * 4, subsequent_indent=" " * 8)
        vars(function)["__signature__"] = signature.replace(parameters=parameters)
        function.__doc__ = "\n".join(lines)
        return function

    return decorate
