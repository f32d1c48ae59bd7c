"""Welfare, revenue, utilities and rebates over many auctions, each with its standard error."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import rows_per_chunk
from .._base.limits import EPISODE_LIMIT, checked_count
from .._base.streams import Seed, generator
from .._base.text import count
from ..ads.market_auction import MarketAuction
from ..core import budgets
from ..core.domain import Domain
from ..core.ownership import Words
from ..core.spec import Spec
from ..factories.markets import MarketLike
from ..factories.simulation import run_auctions
from ..factories.subjects import Subject, as_domain
from .accounts import MIN_EVENTS, Account, SampleMean, Tally
from .smoothed_payments import with_smoothed_payments

_TIME_PER_BLOCK = 4 * budgets.SECOND  # Progress is reported after each block.
_CELLS_PER_BLOCK = 1 << 20  # Auctions times items, which bounds the memory.
_CALLS_PER_BLOCK = 5  # A block may take this many times a call's fixed cost, so that this cost does not dominate.
_MOST_NAMED = 5  # Agents in one note.
_SMOOTHED_NOTE = (
    "Rebates are too rarely sampled, or too large, for plain means. So payments and utilities are smoothed: they weigh "
    "each case of resampling by its chance."
)


@dataclass(frozen=True)
class Summary:
    """What `summarize` returns. `notes` say which errors are missing, and why."""

    rule: str
    payment: str
    delta: float
    episodes: int
    best_welfare: float | None  # Known only for an ad auction.
    total: Account
    advertisers: tuple[Account, ...] = field(repr=False)
    names: tuple[str, ...] = field(repr=False)
    notes: tuple[str, ...]
    words: Words = field(repr=False)

    @property
    def welfare_share(self) -> SampleMean:
        """Welfare as a share of always placing the best ads."""
        best = self.best_welfare
        return SampleMean(*(None if number is None or not best else number / best for number in self.total.value))

    def to_dict(self, advertiser: int | None = None) -> dict[str, Any]:
        """Plain data, with every advertiser or just one."""
        totals = {
            key.replace("value", "welfare").replace("payment", "revenue"): number
            for key, number in self.total.to_dict().items()
        }
        accounts = [
            {"advertiser": agent, "name": self.names[agent]} | account.to_dict()
            for agent, account in enumerate(self.advertisers)
            if advertiser in (None, agent)
        ]
        settings = {name: getattr(self, name) for name in ("rule", "payment", "delta", "episodes", "best_welfare")}
        share = {"welfare_share": self.welfare_share.mean, "welfare_share_se": self.welfare_share.se}
        return settings | totals | share | {"advertisers": accounts, "notes": list(self.notes)}


def summarize(
    mechanism: Subject,
    market: MarketLike | None = None,
    bids: ArrayLike | None = None,
    *,
    episodes: int | None = None,
    seed: Seed = 0,
    smooth: bool = False,
    advance: Callable[[int], None] = lambda auctions: None,
) -> Summary:
    """Run auctions as `simulate` does and keep only their means, so that memory does not grow with `episodes`.

    Args:
        episodes: by default 100,000, or what the rule's estimated cost allows in 15 seconds; up to 45 seconds
            where standard errors need more.
        smooth: take payments from smoothed estimates where the realised ones settle nothing.
        advance: is told each number of auctions that has been run.
    """
    domain = as_domain(mechanism, market)
    spec = domain.spec
    label = domain.spec.label
    bids = spec.checked_bids(bids)
    rng = generator(seed)
    cost = _episode_cost(spec)
    resamples = _may_resample(domain)
    episodes = planned_episodes(domain, episodes)
    block_time = max(_TIME_PER_BLOCK, _CALLS_PER_BLOCK * spec.cost.call)
    block = max(1, min(_CELLS_PER_BLOCK // spec.n_items, int(block_time / cost)))
    tally = Tally(spec.n_agents, spec.max_bid)
    for done in range(0, episodes, block):
        runs = run_auctions(domain, bids, min(block, episodes - done), rng)
        clicks, values = (spec.ownership.per_agent(runs.clicks * worth) for worth in (1.0, spec.values))
        tally.add(clicks, values, runs.payments, runs.resampled)
        advance(len(clicks))

    resamples |= bool(tally.resampled.any())
    may_rebate = any(spec.bounds.payments.payment_range(agent)[0] < 0 for agent in range(spec.n_agents))
    *accounts, total = tally.accounts(label.delta if resamples else 0, may_rebate)
    notes: tuple[str, ...] = ()
    may_smooth = smooth and resamples and episodes >= MIN_EVENTS
    if may_smooth and (smoothed := with_smoothed_payments(domain, bids, accounts, total, episodes, rng)):
        *accounts, total = smoothed
        notes = (_SMOOTHED_NOTE,)
    return Summary(
        rule=label.rule,
        payment=label.payment,
        delta=label.delta,
        episodes=episodes,
        best_welfare=domain.market.best_welfare if isinstance(domain, MarketAuction) else None,
        total=total,
        advertisers=tuple(accounts),
        names=spec.agent_names,
        notes=notes + _notes(accounts, total, episodes, resamples, spec),
        words=spec.words,
    )


def _episode_cost(spec: Spec) -> float:
    """Nominal nanoseconds for a realised auction, with its share of its batch's."""
    return spec.cost.draw + spec.cost.run + spec.cost.call / 2 / rows_per_chunk(spec.n_items)


def planned_episodes(domain: Domain, asked: int | None) -> int:
    if asked is not None:
        return checked_count("episodes", asked, EPISODE_LIMIT)
    cost = _episode_cost(domain.spec)
    enough_for_errors = 2 * MIN_EVENTS / domain.spec.label.delta if _may_resample(domain) else MIN_EVENTS
    episodes = max(budgets.SUMMARY.episodes(cost), min(budgets.LONGEST_SUMMARY.episodes(cost), enough_for_errors))
    return int(float(f"{episodes:.2g}"))


def _may_resample(domain: Domain) -> bool:
    """Whether the mechanism can resample, even with a chance so tiny that no sample meets it."""
    rng = np.random.default_rng(0)
    return len(domain.branches(domain.draw(1, rng, domain.start(1, rng)), 0)) > 1


def _notes(accounts: list[Account], total: Account, episodes: int, resamples: bool, spec: Spec) -> tuple[str, ...]:
    if episodes < MIN_EVENTS:
        return (f"{count(episodes, 'auction')} cannot give standard errors; use more episodes.",)
    notes = []
    words = spec.words
    if idle := [name for name, account in zip(spec.agent_names, accounts, strict=True) if account.clicks.mean == 0]:
        names = ", ".join(idle[:_MOST_NAMED]) + (", …" if len(idle) > _MOST_NAMED else "")
        notes.append(
            f"{count(len(idle), words.agent)} got no {words.amounts.removesuffix('s')} in any auction: {names}."
        )
    unsure = sum(account.payment.se is None and account.payment.mean != 0 for account in accounts)
    if unsure and resamples:
        affected = "their payments and utilities" + (", and the revenue," if total.payment.se is None else "")
        notes.append(
            f"Rebates are too rarely sampled: for {count(unsure, words.agent)}, fewer than {MIN_EVENTS} of the "
            f"{episodes:,} auctions moved money after resampling. Those auctions weigh 1/δ, so {affected} may be far "
            "off. Use more episodes or a larger δ."
        )
    if any(estimate.se is None for account in (total, *accounts) for estimate in account if estimate.mean is not None):
        notes.append(f"Means that rest on fewer than {MIN_EVENTS} events, or never varied, have no standard error.")
    return tuple(notes)
