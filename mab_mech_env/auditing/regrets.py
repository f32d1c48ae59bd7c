"""Regret: what the best deviation from a strategy gains, on average over everyone's values."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.files import plain
from .._base.results import Row, Tabular, scalars
from .._base.streams import Seed, generator
from ..core import budgets
from ..core.coalition import checked_members
from ..core.domain import Domain, Situation
from ..core.priors import Prior
from ..factories.markets import MarketLike
from ..factories.scenarios import make_scenario
from ..factories.strategies import Strategies, make_strategies
from ..factories.subjects import Subject, as_domain
from .auctions import RivalDistribution
from .estimator import Estimator
from .mean_gain import mean_over_profiles
from .responses import Gains, ResponseSearch, Types, fresh_gains, or_scaled_baselines
from .verifier import check_limits, risk_of

Kind: TypeAlias = Literal["ex-post", "interim"]
KINDS = ("ex-post", "interim")

UNDERSTATES = "A search can only understate regret, since it may miss a better deviation."

_MOST_PROFILES = 100_000
_SCALING_SHARE = 0.2  # This share of the episodes tries scaling all bids alike.
_VALUE_AUCTIONS = 32  # For each profile, to estimate the click value.
_EVENLY_DRAWN_ITEMS = 32  # Among more items, evenly spread rivals are hardly better than independent ones.


@dataclass(frozen=True, kw_only=True, repr=False)
class RegretReport(Tabular):
    """What `regret` returns, in money per auction. A search can only understate regret.

    Attributes:
        delta: None if the payment has none.
        mean: the best deviation's gain, averaged over the profiles and then over the advertisers.
        mean_low, mean_high: its interval, which covers the sampling of profiles and of auctions.
        worst: the largest gain of any advertiser at any profile. Where auctions are sampled, their noise inflates it.
        advertisers, advertiser_names: whose regret was measured.
        by_advertiser, click_values: (advertisers,) each one's mean regret, and its mean click value before deviating.
        profiles: how many were searched. A prior may have fewer than were asked for.
        finished: False if the budget cut a search short.
    """

    rule: str
    payment: str
    delta: float | None
    kind: Kind
    mean: float
    mean_low: float
    mean_high: float
    worst: float
    advertisers: tuple[int, ...]
    advertiser_names: tuple[str, ...]
    by_advertiser: Floats
    click_values: Floats
    profiles: int
    confidence: float
    episodes: int
    finished: bool
    notes: tuple[str, ...]

    _headline = ("kind", "mean", "mean_low", "mean_high", "worst", "rule", "payment")

    def to_dict(self) -> dict[str, Any]:
        """As JSON has it."""
        return plain(asdict(self))

    def to_row(self) -> Row:
        return scalars(vars(self) | {"notes": " ".join(self.notes)})


def regret(
    mechanism: Subject,
    market: MarketLike | None = None,
    *,
    values: Any = "uniform",
    kind: Kind = "ex-post",
    strategies: Any = None,
    advertiser: int | Sequence[int] | None = None,
    profiles: int = 256,
    seed: Seed = 0,
    confidence: float = 0.95,
    max_episodes: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> RegretReport:
    """How much does the best deviation gain, on average? A search finds it, and so can only understate the regret.

    Args:
        mechanism: a mechanism from `make_mechanism`, a rule or its name to run under M_δ, or a domain.
        market: a `Market`, a preset's name, a path or a dict. Leave it out for a domain.
        values: everyone's prior: "uniform", the default, "around", "market", a table, a CSV file, SciPy distributions
            or a function.
        kind: "ex-post", the default, if a deviation knows the others' values; "interim" if it knows only their prior,
            which must then be independent.
        strategies: for each advertiser, a function from (batch, own items) values to bids in money, or None for the
            truth. Give a list, a dict by advertiser, or one for all. Default: everyone bids the truth.
        advertiser: a number or a list of numbers, each of whom deviates alone. Default: everyone.
        profiles: how many profiles of values are drawn. Default: 256.
        seed: the same seed gives the same report. Default: 0.
        confidence: the chance that the interval holds. Default: 0.95.
        max_episodes: the most to spend on each advertiser's search. By default it follows from the mechanism's cost.
        progress: called with the share of the work that is done. Default: nothing is.
    """
    scenario = make_scenario({"domain": as_domain(mechanism, market), "values": values}, everyone=True)
    domain, prior, spec = scenario.domain, scenario.values, scenario.spec
    checks.choice("kind", kind, KINDS)
    if kind == "interim" and not (prior.is_independent or prior.is_fixed):
        raise InputError(
            f"interim regret needs independent values, and the prior values={prior} may tie them together. "
            "Give a named prior or SciPy distributions, or ask for ex-post regret"
        )
    playing = make_strategies(strategies, spec)
    agents = list(range(spec.n_agents)) if advertiser is None else checked_members(spec, advertiser)
    count = 1 if prior.is_fixed else checks.integer("profiles", profiles, 2, _MOST_PROFILES)
    risk = risk_of(confidence)
    _, budget = check_limits(None, max_episodes)

    profile_rng, *agent_rngs = generator(seed).spawn(1 + spec.n_agents)
    drawn = prior.spread(profile_rng, count, np.arange(spec.n_items))
    bids = playing.bids(drawn)
    rivals = _rivals(domain, prior, playing, drawn, bids)
    measured = []
    for agent in agents:
        own = spec.items_of(agent)
        knows_rivals = kind == "ex-post" and not prior.is_fixed
        types = Types(drawn[:, own], bids[:, own], bids if knows_rivals else None)
        estimator = Estimator(domain, agent, rivals, exact=True)
        allowed = budget or budgets.REGRET.episodes(estimator.cost * len(agents))
        measured.append(_Deviations(estimator, types, allowed, agent_rngs[agent]))
        if progress:
            progress(len(measured) / len(agents))

    each = np.array([one.gains for one in measured])  # (advertisers, the three parts of Gains, profiles)
    means, variances, slack = each.mean(axis=0)
    mean = mean_over_profiles(
        Gains(means, variances / len(agents), slack), risk, is_whole=prior.has_at_most(len(drawn))
    )
    finished = all(one.finished for one in measured)
    cut_short = (
        "The sampling budget cut the search short, so the regret may be much higher. "
        "Give more max_episodes or fewer profiles."
    )
    return RegretReport(
        rule=spec.label.rule,
        payment=spec.label.payment,
        delta=spec.label.delta_if_used,
        kind=kind,
        mean=mean.mean,
        mean_low=mean.low,
        mean_high=mean.high,
        worst=max(0.0, float(each[:, 0].max())),
        advertisers=tuple(agents),
        advertiser_names=tuple(spec.agent_names[agent] for agent in agents),
        by_advertiser=np.maximum(each[:, 0].mean(axis=1), 0),
        click_values=np.array([one.click_value for one in measured]),
        profiles=len(drawn),
        confidence=confidence,
        episodes=sum(one.episodes for one in measured),
        finished=finished,
        notes=(UNDERSTATES,) if finished else (cut_short, UNDERSTATES),
    )


class _Deviations:
    """One agent's best deviations at each profile, searched for and then measured afresh."""

    def __init__(self, estimator: Estimator, types: Types, episodes: int, rng: np.random.Generator) -> None:
        def search_and_measure() -> tuple[Gains, bool]:
            search = ResponseSearch(estimator, types, rng)
            bids = search.run(int((budgets.SEARCH_SHARE - _SCALING_SHARE) * episodes)).bids
            bids = or_scaled_baselines(estimator, types, bids, int(_SCALING_SHARE * episodes), rng)
            gains = fresh_gains(estimator, types, bids, max(0, episodes - estimator.episodes), rng)
            return gains, search.has_climbed

        self.gains, self.finished = estimator.computing_if_possible(search_and_measure)
        auctions = 1 if estimator.spec.deterministic and types.everyones_bids is not None else _VALUE_AUCTIONS
        amounts, _ = estimator.table_on(estimator.sample(auctions, rng), types.baselines, types.everyones_bids)
        self.click_value = float(np.sum(types.values * amounts, axis=1).mean())
        self.episodes = estimator.episodes


def _rivals(domain: Domain, prior: Prior, playing: Strategies, drawn: Floats, bids: Floats) -> RivalDistribution:
    """Everyone's values come from the prior, and are bid by the strategies. `drawn` and `bids` are a sample of that."""
    items = np.arange(domain.spec.n_items)
    is_spread = prior.is_independent and len(items) <= _EVENLY_DRAWN_ITEMS

    def draw(batch: int, rng: np.random.Generator) -> Situation:
        values = rng.permutation(prior.spread(rng, batch, items)) if is_spread else prior.draw(rng, batch, items)
        values = np.asfortranarray(values)
        return Situation(values, playing.bids(values), domain.start(batch, rng))

    top_bids = bids[0] if prior.is_fixed else np.full(len(items), domain.spec.max_bid)
    return RivalDistribution(draw, top_bids, np.median(drawn, axis=0), np.quantile(bids, 0.9, axis=0), prior.is_fixed)
