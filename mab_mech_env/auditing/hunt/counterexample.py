"""Does lying pay in any market?"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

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
from .grounds import Anywhere, MarketFamily, Near
from .scout import Candidate, Scout

_MARKETS, _CLIMBED, _STEPS, _FINALISTS = 160, 4, 32, 2
_SCOUTING_SHARE = 0.7  # Of a budget that the user sets.
_NEGLIGIBLE = 1e-5  # A share that rounding could explain.
_DEFAULT_RANGES = {"ads": (2, 5), "horizon": (2, 1000), "ctrs": (0, 1), "one_ad_each": False}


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
        found = {"ads": self.market and self.market.n_ads, "horizon": self.market and self.market.horizon}
        found |= {name: getattr(self.audit, name, None) for name in ("advertiser", "gain", "gain_low", "gain_high")}
        return scalars({name: one for name, one in vars(self).items() if name not in ("market", "audit")} | found)

    def to_dict(self) -> dict[str, Any]:
        """As JSON has it."""
        return vars(self) | {
            name: part and part.to_dict() for name, part in (("market", self.market), ("audit", self.audit))
        }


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
        ads, horizon, ctrs: the least and the most of each.
        one_ad_each: only markets in which every advertiser has one ad.
        positions: of every market; by default one slot, or those of `near`.
        near: instead of the first four, this market with values and click rates up to 1.5 times higher or lower.
        confidence: the chance that the whole hunt accuses no truthful mechanism.
        max_episodes: bounds the whole hunt.
    """
    options = AuditOptions(confidence=confidence, max_episodes=max_episodes)
    domain_on, (scouting_rng, verifying_rng) = on_any_market(mechanism), generator(seed).spawn(2)
    ranges = {"ads": ads, "horizon": horizon, "ctrs": ctrs, "one_ad_each": one_ad_each}
    limit = max_episodes and int(_SCOUTING_SHARE * max_episodes)
    scout = Scout(domain_on, _grounds(domain_on, ranges, positions, near), limit, scouting_rng)
    leads, screened, finished = _scouted(scout)

    episodes, risk = scout.episodes, risk_of(confidence) / _FINALISTS
    for lead in [lead for lead in leads if lead.share > _NEGLIGIBLE][:_FINALISTS]:
        market, liar, bids = lead.case
        cheater = make_cheater(Scenario.plain(domain_on(market), liar), options)
        left = budgets.HUNT_AUDIT.episodes(cheater.lying.cost) if max_episodes is None else int(max_episodes) - episodes
        if left < 1:
            finished = False
            break
        suspicion = Suspicion(market.values[market.ads_of(liar)], bids)
        report = Audit(cheater, replace(options, max_episodes=left), risk, verifying_rng, suspicion).run()
        episodes += report.episodes
        if report.verdict == "manipulable":
            share = report.gain / market.best_welfare
            slots = f", {count(len(market.positions), 'slot')}" if len(market.positions) > 1 else ""
            reason = (
                f"Lying pays in a market of {count(market.n_ads, 'ad')}{slots} and {count(market.horizon, 'round')}: "
                f"{report.advertiser_name} gains {amount(report.gain)} per auction, {share:.2%} of the best welfare."
            )
            return Counterexample(
                verdict="manipulable",
                reason=reason,
                market=market,
                audit=report,
                share=share,
                confidence=confidence,
                markets=screened,
                episodes=episodes,
            )
        finished &= max_episodes is None or report.verdict != "inconclusive"

    reason = f"No lie was found in {count(screened, 'market')}. That is not a proof: a hunt can miss a slight gain."
    if not finished:
        reason = f"The budget cut the hunt short after {count(screened, 'market')}; give a larger max_episodes."
    return Counterexample(
        verdict="no-gain-found" if finished else "inconclusive",
        reason=reason,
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
    _grounds(on_any_market(mechanism), ranges, positions, near)


def _grounds(
    domain_on: Callable[[Market], Domain], ranges: dict[str, Any], positions: ArrayLike | None, near: MarketLike | None
) -> MarketFamily:
    if near is not None:
        if given := [name for name, one in ranges.items() if not np.array_equal(one, _DEFAULT_RANGES[name])]:  # type: ignore[arg-type]
            raise InputError(f"near takes its ads, owners, horizon and click rates from the market, so not {given[0]}")
        market = load_market(near)
        return Near(market if positions is None else market.replace(positions=positions))
    reserve, sample = 0.0, load_market("demo").replace(horizon=10**9, positions=positions)
    with contextlib.suppress(InputError):
        reserve = domain_on(sample).hints().reserve
    max_bid = max(1.0, float(np.ceil(3 * reserve)))  # Values must be able to meet a reserve.
    return Anywhere(**ranges, max_bid=max_bid, positions=sample.positions)


def _scouted(scout: Scout) -> tuple[list[Candidate], int, bool]:
    """The leads, best first; how many markets were screened; and whether the plan was finished."""
    leads: list[Candidate] = []
    screened, finished = 0, False
    with contextlib.suppress(OutOfEpisodes):
        for _ in range(10 * _MARKETS):  # The mechanism may refuse most.
            if screened < _MARKETS and (lead := scout.screen()):
                leads, screened = [*leads, lead], screened + 1
        if scout.refusal and not screened:
            raise NoMarketFitsError(f"the mechanism refuses every market of the hunt: {scout.refusal}")
        leads = _best_first(leads)[:_CLIMBED]
        for at, lead in enumerate(leads):
            leads[at] = scout.climb(lead, _STEPS)
        finished = True
    leads = _best_first(leads)
    if leads and leads[0].share > _NEGLIGIBLE:
        leads.insert(0, scout.shrink(leads[0]))  # If the simpler market fails its audit, the original is next.
    return leads, screened, finished


def _best_first(leads: list[Candidate]) -> list[Candidate]:
    return sorted(leads, key=lambda lead: -lead.share)
