"""Welfare, revenue, utilities and rebates over many auctions, each with its standard error."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import chunks
from .._base.streams import Seed, generator
from .._base.text import count
from ..markets.loading import MarketLike, load_market
from ..mechanisms.mechanism import Mechanism, as_mechanism
from ..simulation.auction import Auction
from ..simulation.sampling import checked_bids, simulate
from .accounts import MIN_EVENTS, Account, Estimate, Tally

_MOST_DEFAULT_EPISODES = 100_000
_USUAL_SECONDS, _LONGEST_SECONDS, _SECONDS_PER_BLOCK = 15, 45, 4
_CELLS_PER_BLOCK = 1 << 20


@dataclass(frozen=True)
class Summary:
    """What `summarize` returns. `notes` say which errors are missing, and why."""

    rule: str
    payment: str
    delta: float
    episodes: int
    best_welfare: float
    total: Account
    advertisers: tuple[Account, ...] = field(repr=False)
    names: tuple[str, ...] = field(repr=False)
    notes: tuple[str, ...]

    @property
    def welfare_share(self) -> Estimate:
        """Welfare as a share of always showing the best ad."""
        best = self.best_welfare
        return Estimate(*(None if number is None or not best else number / best for number in self.total.value))

    def to_dict(self, advertiser: int | None = None) -> dict[str, Any]:
        """Plain data, with every advertiser or just one."""
        totals = {
            key.replace("value", "welfare").replace("payment", "revenue"): number
            for key, number in self.total.to_dict().items()
        }
        accounts = [
            {"advertiser": seat, "name": self.names[seat]} | account.to_dict()
            for seat, account in enumerate(self.advertisers)
            if advertiser in (None, seat)
        ]
        settings = {name: getattr(self, name) for name in ("rule", "payment", "delta", "episodes", "best_welfare")}
        share = {"welfare_share": self.welfare_share.mean, "welfare_share_se": self.welfare_share.se}
        return settings | totals | share | {"advertisers": accounts, "notes": list(self.notes)}


def summarize(
    mechanism: Mechanism,
    market: MarketLike,
    bids: ArrayLike | None = None,
    *,
    episodes: int | None = None,
    seed: Seed = 0,
    progress: Callable[[str], object] | None = None,
) -> Summary:
    """Run auctions as `simulate` does and keep only their means, so that memory does not grow with `episodes`.

    Args:
        episodes: by default 100,000, or what the rule's estimated cost allows in 15 seconds; up to 45 seconds
            where standard errors need more.
        progress: called with a line now and then.
    """
    market, mechanism = load_market(market), as_mechanism(mechanism)
    auction, bids, rng = Auction(mechanism, market), checked_bids(bids, market), generator(seed)
    per_episode, per_call = _seconds(auction)
    resamples = _may_resample(auction)
    if episodes is None:
        episodes = _default_episodes(per_episode, 2 * MIN_EVENTS / mechanism.delta if resamples else MIN_EVENTS)
    episodes = checks.integer("episodes", episodes, 1)
    affordable = int(max(_SECONDS_PER_BLOCK, 10 * per_call) / per_episode)
    block = max(1, min(_CELLS_PER_BLOCK // market.n_ads, affordable))
    report = progress or (lambda line: None)
    seconds = episodes * per_episode + per_call
    report(f"{mechanism.rule}: {count(episodes, 'auction')}" + (f", roughly {seconds:,.0f} s" if seconds > 5 else ""))

    tally, reported = Tally(market.n_advertisers, market.max_bid), 0
    for done in range(0, episodes, block):
        if (done - reported) * per_episode >= _USUAL_SECONDS:
            report(f"{mechanism.rule}: {done:,} of {episodes:,} done")
            reported = done
        runs = simulate(mechanism, market, bids, episodes=min(block, episodes - done), seed=rng)
        clicks, values = (auction.setting.per_advertiser(runs.clicks * worth) for worth in (1.0, market.values))
        tally.add(clicks, values, runs.payments, runs.resampled)

    resamples |= bool(tally.resampled.any())
    may_rebate = auction.payment.bounds(auction.setting)[0] < 0
    *accounts, total = tally.accounts(mechanism.delta if resamples else 0, may_rebate)
    return Summary(
        str(mechanism.rule),
        str(mechanism.payment),
        mechanism.delta,
        episodes,
        market.best_welfare,
        total,
        tuple(accounts),
        market.advertiser_names,
        _notes(accounts, total, episodes, resamples),
    )


def _seconds(auction: Auction) -> tuple[float, float]:
    """Rough seconds per realised auction, and per batch. No clock is read, so a seed fixes the result."""
    setting = auction.setting
    per_call = auction.rule._call_cost(setting)
    batch = chunks(_MOST_DEFAULT_EPISODES, setting.n_ads)[0].stop
    return (auction.rule._cost(setting) + 2 * auction.draw_cost() + per_call / batch) / 1e9, per_call / 1e9


def _default_episodes(per_episode: float, enough_for_errors: float) -> int:
    episodes = max(_USUAL_SECONDS / per_episode, min(_LONGEST_SECONDS / per_episode, enough_for_errors), 1)
    return int(float(f"{min(episodes, _MOST_DEFAULT_EPISODES):.2g}"))


def _may_resample(auction: Auction) -> bool:
    """Ask the payment about both ends of the unit interval, where a tiny chance that no sample met would lie."""
    ends = np.repeat([[0.0], [np.nextafter(1, 0)]], auction.setting.n_advertisers, axis=1)
    return bool(auction.payment._perturbed(ends)[1].any())


def _notes(accounts: list[Account], total: Account, episodes: int, resamples: bool) -> tuple[str, ...]:
    if episodes < MIN_EVENTS:
        return (f"{count(episodes, 'auction')} cannot give standard errors; use more episodes.",)
    notes = []
    if unclicked := sum(account.clicks.mean == 0 for account in accounts):
        notes.append(f"{count(unclicked, 'advertiser')} got no click in any auction.")
    unsure = sum(account.payment.se is None and account.payment.mean != 0 for account in accounts)
    if unsure and resamples:
        affected = "their payments and utilities" + (", and the revenue," if total.payment.se is None else "")
        notes.append(
            f"Rebates are too rarely sampled: for {count(unsure, 'advertiser')}, fewer than {MIN_EVENTS} of the "
            f"{episodes:,} auctions moved money after resampling. Those auctions weigh 1/δ, so {affected} may be far "
            "off. Use more episodes or a larger δ."
        )
    if any(estimate.se is None for account in (total, *accounts) for estimate in account if estimate.mean is not None):
        notes.append(f"Means that rest on fewer than {MIN_EVENTS} events, or never varied, have no standard error.")
    return tuple(notes)
