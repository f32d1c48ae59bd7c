"""Does lying pay in any market?"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._base.errors import InputError
from ..._base.results import Row, Tabular, scalars
from ..._base.streams import Seed, generator
from ..._base.text import amount, count
from ...ads.market import Market
from ...core import budgets
from ...core.domain import Domain
from ...core.scenario import Scenario
from ...factories.markets import MarketLike, load_market
from ...factories.subjects import Subject, on_any_market
from ..cheater import make_cheater
from ..climbing import OutOfEpisodes
from ..options import AuditOptions
from ..procedure import Audit, Suspicion
from ..reports import AuditReport
from ..verifier import Verdict, risk_of
from .families import Case, MarketFamily, MarketsInRanges, NearbyMarkets
from .market_search import Candidate, MarketSearch

_SCREENED_MARKETS = 160
_MOST_DRAWN_MARKETS = 10 * _SCREENED_MARKETS  # The mechanism may refuse most.
_CLIMBED_CANDIDATES = 4
_CLIMBING_STEPS = 32
_AUDITED_CANDIDATES = 2  # The shrunk market, and then the original. They share the risk.
_SEARCH_SHARE = 0.7  # The part of the user's max_episodes that the search may spend. The rest is for the audits.
_NEGLIGIBLE_SHARE = 1e-5  # A gain, over the best welfare, that rounding could explain.
_MAX_BID_OVER_RESERVE = 3  # Values must be able to meet a reserve.
_AMPLE_HORIZON = 10**9  # So long that a rule will not refuse it as shorter than its exploration.
_DEFAULT_RANGES: dict[str, Any] = {"ads": (2, 5), "horizon": (2, 1000), "ctrs": (0, 1), "one_ad_each": False}


class NoMarketFitsError(InputError):
    """The mechanism refuses every market that the hunt may visit."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Counterexample(Tabular):
    """What `find_counterexample` returns.

    Attributes:
        market, audit: where a lie pays, and the audit that verified it; or None.
        share: that lie's gain over the market's best welfare, or 0.
        markets: how many were screened.
    """

    verdict: Verdict
    reason: str
    market: Market | None
    audit: AuditReport | None
    share: float
    confidence: float
    markets: int
    episodes: int

    _headline = ("verdict", "share", "ads", "horizon", "markets")

    def to_row(self) -> Row:
        row = {name: value for name, value in vars(self).items() if name not in ("market", "audit")}
        row["ads"] = self.market and self.market.n_ads
        row["horizon"] = self.market and self.market.horizon
        for name in ("advertiser", "gain", "gain_low", "gain_high"):
            row[name] = getattr(self.audit, name, None)
        return scalars(row)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data for JSON."""
        market = self.market and self.market.to_dict()
        audit = self.audit and self.audit.to_dict()
        return vars(self) | {"market": market, "audit": audit}


def find_counterexample(
    mechanism: Subject | Callable[..., Any],
    *,
    ads: tuple[int, int] | int = (2, 5),
    horizon: tuple[int, int] | int = (2, 1000),
    ctrs: tuple[float, float] | float = (0, 1),
    one_ad_each: bool = False,
    positions: ArrayLike | None = None,
    near: MarketLike | None = None,
    seed: Seed = 0,
    confidence: float = 0.95,
    max_episodes: int | None = None,
) -> Counterexample:
    """Search many markets for one in which lying pays, make it small and round, and verify it afresh.

    Args:
        mechanism: a mechanism; a rule to run under M_δ; or a function with a `market` parameter, bare or as a domain.
        ads: the least and the most ads, or one number for both. Default: (2, 5).
        horizon: the least and the most rounds, or one number. Default: (2, 1000).
        ctrs: the lowest and the highest click rate, or one number. Default: (0, 1).
        one_ad_each: only markets in which every advertiser has one ad. Default: False.
        positions: the slots of every market. Default: one slot, or those of `near`.
        near: a market to search around, with values and click rates up to 1.5 times higher or lower. It takes the
            place of `ads`, `horizon`, `ctrs` and `one_ad_each`. Default: None.
        seed: the same seed gives the same result. Default: 0.
        confidence: the chance that the whole hunt accuses no truthful mechanism. Default: 0.95.
        max_episodes: bounds the whole hunt. By default the bound follows from the mechanism's cost.
    """
    options = AuditOptions(confidence=confidence, max_episodes=max_episodes)
    domain_on = on_any_market(mechanism)
    search_rng, audit_rng = generator(seed).spawn(2)
    ranges = {"ads": ads, "horizon": horizon, "ctrs": ctrs, "one_ad_each": one_ad_each}
    family = _market_family(domain_on, ranges, positions, near)
    search_episodes = None if max_episodes is None else int(_SEARCH_SHARE * max_episodes)
    search = MarketSearch(domain_on, family, search_episodes, search_rng)
    candidates, screened, is_finished = _run_search(search)

    episodes = search.episodes
    risk = risk_of(confidence) / _AUDITED_CANDIDATES
    for candidate in candidates[:_AUDITED_CANDIDATES]:
        episodes_left = None if max_episodes is None else int(max_episodes) - episodes
        if episodes_left is not None and episodes_left < 1:
            is_finished = False
            break
        market = candidate.case.market
        report = _audit(domain_on(market), candidate.case, options, episodes_left, risk, audit_rng)
        episodes += report.episodes
        if report.verdict == "manipulable":
            share = report.gain / market.best_welfare
            return Counterexample(
                verdict="manipulable",
                reason=_reason_found(market, report, share),
                market=market,
                audit=report,
                share=share,
                confidence=confidence,
                markets=screened,
                episodes=episodes,
            )
        if max_episodes is not None and report.verdict == "inconclusive":
            is_finished = False

    return Counterexample(
        verdict="no-gain-found" if is_finished else "inconclusive",
        reason=_reason_not_found(screened, is_finished),
        market=None,
        audit=None,
        share=0.0,
        confidence=confidence,
        markets=screened,
        episodes=episodes,
    )


def check_hunt(
    mechanism: Subject, *, positions: ArrayLike | None, near: MarketLike | None, max_episodes: int | None, **ranges: Any
) -> None:
    """Refuse at once what `find_counterexample` would refuse."""
    AuditOptions(max_episodes=max_episodes)
    _market_family(on_any_market(mechanism), ranges, positions, near)


def _market_family(
    domain_on: Callable[[Market], Domain], ranges: dict[str, Any], positions: ArrayLike | None, near: MarketLike | None
) -> MarketFamily:
    if near is not None:
        for name, given in ranges.items():
            if not np.array_equal(given, _DEFAULT_RANGES[name]):
                raise InputError(f"near takes its ads, owners, horizon and click rates from the market, so not {name}")
        market = load_market(near)
        return NearbyMarkets(market if positions is None else market.replace(positions=positions))

    trial_market = load_market("demo").replace(horizon=_AMPLE_HORIZON, positions=positions)
    try:
        reserve = domain_on(trial_market).hints().reserve
    except InputError:
        reserve = 0.0
    max_bid = max(1.0, float(np.ceil(_MAX_BID_OVER_RESERVE * reserve)))
    return MarketsInRanges(**ranges, max_bid=max_bid, positions=trial_market.positions)


class _SearchOutcome(NamedTuple):
    candidates: list[Candidate]  # In the order in which to audit them. No share among them is negligible.
    screened: int  # Markets.
    is_finished: bool  # False if the budget ran out while screening or climbing.


def _run_search(search: MarketSearch) -> _SearchOutcome:
    """Screen many markets, climb from the best few, and shrink the best of all."""
    candidates: list[Candidate] = []
    screened = 0
    is_finished = False
    with contextlib.suppress(OutOfEpisodes):
        for _ in range(_MOST_DRAWN_MARKETS):
            if candidate := search.screen():
                candidates.append(candidate)
                screened += 1
            if screened == _SCREENED_MARKETS:
                break
        if search.refusal and not screened:
            raise NoMarketFitsError(f"the mechanism refuses every market of the hunt: {search.refusal}")
        candidates = _best_first(candidates)[:_CLIMBED_CANDIDATES]
        for index, candidate in enumerate(candidates):  # In place, so that running out keeps the climbs so far.
            candidates[index] = search.climb(candidate, _CLIMBING_STEPS)
        is_finished = True

    candidates = _best_first(candidates)
    if candidates and candidates[0].share > _NEGLIGIBLE_SHARE:
        # If the simpler market fails its audit, the original is next.
        candidates.insert(0, search.shrink(candidates[0]))
    promising = [candidate for candidate in candidates if candidate.share > _NEGLIGIBLE_SHARE]
    return _SearchOutcome(promising, screened, is_finished)


def _best_first(candidates: list[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: -candidate.share)


def _audit(
    domain: Domain, case: Case, options: AuditOptions, max_episodes: int | None, risk: float, rng: np.random.Generator
) -> AuditReport:
    """An audit of the case's liar that starts from its lie."""
    market, liar, bids = case
    cheater = make_cheater(Scenario.plain(domain, liar), options)
    if max_episodes is None:
        max_episodes = budgets.HUNT_AUDIT.episodes(cheater.lying.cost)
    suspicion = Suspicion(market.values[market.ads_of(liar)], bids)
    return Audit(cheater, replace(options, max_episodes=max_episodes), risk, rng, suspicion).run()


def _reason_found(market: Market, report: AuditReport, share: float) -> str:
    slots = f", {count(len(market.positions), 'slot')}" if len(market.positions) > 1 else ""
    return (
        f"Lying pays in a market of {count(market.n_ads, 'ad')}{slots} and {count(market.horizon, 'round')}: "
        f"{report.advertiser_name} gains {amount(report.gain)} per auction, {share:.2%} of the best welfare."
    )


def _reason_not_found(screened: int, is_finished: bool) -> str:
    if is_finished:
        return f"No lie was found in {count(screened, 'market')}. That is not a proof: a hunt can miss a slight gain."
    return f"The sampling budget cut the hunt short after {count(screened, 'market')}; give a larger max_episodes."
