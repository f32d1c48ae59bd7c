"""The verdict on a given bidder: its gain over truthful bidding, on fresh paired auctions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Floats, rows_per_chunk
from .._base.streams import Seed, generator
from ..envs.bidders import Bidder, Truthful
from ..envs.config import Config, make_config
from ..envs.game import Game
from ..envs.policies import as_bidder
from ..markets.market import Market
from ..mechanisms.mechanism import Mechanism
from ..rules.clicks import ClickSource
from ..simulation.auction import Auction
from .options import AuditOptions
from .reasons import bidder_notes, bidder_reason, seat_notes
from .reports import BidderReport, judgement_fields
from .seat import Field
from .verifier import Source, ask, check_limits, risk_of, verify

_PILOT_EPISODES, _PILOT_TIME = 16_384, 1e9
_POLICY_COST = 500


def evaluate_bidder(
    policy: Any,
    *,
    seed: Seed = 0,
    confidence: float = 0.95,
    tolerance: float | None = None,
    max_episodes: int | None = None,
    max_gain: float | str | None = None,
    **env_keywords: Any,
) -> BidderReport:
    """Measure a frozen bidder's gain over truthful bidding, with an interval that holds at any sample size.

    Args:
        policy: a callable from one observation, or a batch, to the action; an SB3 model or its path; a ready bidder.
        env_keywords: the environment's. With `auctions` or `budget` it is a campaign, and gains are per campaign.
            `symmetric` gives a callable's scale; an SB3 model states its own.

    The other arguments are those of `audit`.
    """
    config = make_config(env_keywords)
    limits = check_limits(tolerance, max_episodes)
    bidder = as_bidder(policy, config.symmetric)
    return judge(bidder, config, generator(seed), confidence, risk_of(confidence), *limits, max_gain)


def evaluate_on_each(
    policy: Any, mechanisms: Sequence[Mechanism], market: Market, advertiser: int, seed: Seed, options: AuditOptions
) -> list[BidderReport]:
    """One bidder against several mechanisms, with the risk shared among the reports."""
    bidder, risk = as_bidder(policy), risk_of(options.confidence) / len(mechanisms)
    seat = {"market": market, "advertiser": advertiser, "values": options.values, "rival_values": options.rival_values}
    configs = [make_config(seat | {"rule": one.rule, "payment": one.payment, "delta": one.delta}) for one in mechanisms]
    limits = (*check_limits(options.tolerance, options.max_episodes), options.max_gain)
    return [judge(bidder, config, generator(seed), options.confidence, risk, *limits) for config in configs]


def judge(
    bidder: Bidder,
    config: Config,
    rng: np.random.Generator,
    confidence: float,
    risk: float,
    tolerance: float | None,
    budget: int | None,
    max_gain: float | str | None = None,
) -> BidderReport:
    """`confidence` is what the report states, and `risk` this bidder's share of it."""
    trial = Trial(bidder, config, rng)
    source = trial.source()
    pilot = int(np.clip(_PILOT_TIME / source.cost, 1, _PILOT_EPISODES))
    pilot = pilot if budget is None else min(pilot, budget // 10)
    click_value, market_value = trial.click_values(max(pilot, 1))
    question = replace(ask(tolerance, max_gain, click_value, market_value), must_match=True)
    evidence = verify(source, question, risk, None if budget is None else budget - pilot)

    verdict, needed = question.verdict(evidence), evidence.needed and evidence.needed + _PILOT_EPISODES
    return BidderReport(
        **judgement_fields(config.mechanism, config.market, trial.seat, question, evidence),
        verdict=verdict,
        truthful_utility=trial.truthful_utility / evidence.episodes,
        click_value=click_value,
        confidence=confidence,
        episodes=pilot + evidence.episodes,
        episodes_needed=needed,
        reason=bidder_reason(evidence, question, needed, "auction" if config.auctions is None else "campaign"),
        notes=(*seat_notes(click_value), *bidder_notes(verdict, trial.bid_error)),
        bid_error=trial.bid_error,
    )


def field_of(config: Config) -> Field:
    """The rivals and the clicks of an environment."""
    market = config.market

    def draw(batch: int, rng: np.random.Generator) -> tuple[Floats, Floats, ClickSource]:
        game = started(config, batch, rng)
        return game.values, np.asfortranarray(game.bids), game.source

    top_ctrs = np.ones(market.n_ads) if config.draw_ctrs else market.ctrs
    return Field(draw, config.rivals.ceiling(market, config.draw_rival_values), top_ctrs, None)


def started(config: Config, batch: int, rng: np.random.Generator) -> Game:
    game = Game(config, batch)
    game.seed(rng)
    game.reset()
    return game


class Trial:
    """Plays a bidder and the truth on the same randomness, and keeps running totals."""

    def __init__(self, bidder: Bidder, config: Config, rng: np.random.Generator) -> None:
        reward = "smoothed" if config.budgets is None else "realized"
        self._config = replace(config, symmetric=False, reward=reward, reward_scale=1.0, rivals_learn=False)
        self._bidder, self._rng = bidder, rng
        self._auction = Auction(config.mechanism, config.market)
        self._batch = max(256, rows_per_chunk(config.market.n_ads))
        (self.seat,) = config.seats
        self.truthful_utility = self._error = 0.0
        self._bids = 0

    @property
    def bid_error(self) -> float:
        return self._error / self._bids / self._config.market.max_bid

    def source(self) -> Source:
        config, auction, market = self._config, self._auction, self._config.market
        own, field = auction.ads_of[self.seat], field_of(config)
        top_bids = np.where(market.owners == self.seat, market.max_bid, field.top_bids)
        cost = auction.paired_cost() + _POLICY_COST
        auctions = config.auctions or 1
        if config.budgets is None:
            values = None if config.draw_values else market.values[own]
            either_end = np.array([top_bids, top_bids * (market.owners != self.seat)])
            low, high = auctions * np.array(auction.gain_range(self.seat, field.top_ctrs, values, either_end))
        else:
            least, most = auction.payment._bounds(auction.setting)
            paid = min(auctions * max(most, 0), config.budgets[self.seat] + max(most, 0)) - auctions * min(least, 0)
            high = (
                auctions * market.horizon * (market.max_bid if config.draw_values else market.values[own].max()) + paid
            )
            low = -high
        if config.auctions:
            cost = auctions * (2 * cost + 1500 * market.n_ads)
        return Source(self.gains, float(low), float(high), cost, int(auction.call_cost() / auction.cost()) + 1)

    def gains(self, count: int) -> Floats:
        batch = min(count, self._batch)
        if self._config.auctions is None:
            game = started(self._config, batch, self._rng)
            own = game.columns[self.seat]
            game.bids[:, own] = self._bid(self._bidder._restarted(), game, self._rng, tally=True)
            draw = game.auction.draw(game.source, batch, self._rng)
            gains, truthful = game.auction.paired(game.values[:, own], game.bids, draw, self.seat)
        else:
            seed = self._rng.integers(2**63)
            truthful = self._play(Truthful(), batch, seed)[0]
            gains = self._play(self._bidder, batch, seed, tally=True)[0] - truthful
        self.truthful_utility += float(truthful.sum())
        return gains

    def click_values(self, episodes: int) -> tuple[float, float]:
        """The seat's and the whole market's mean, when the seat bids the truth."""
        sizes = [min(self._batch, episodes - start) for start in range(0, episodes, self._batch)]
        played = np.hstack([self._play(Truthful(), size, self._rng.integers(2**63)) for size in sizes])
        return float(played[1].mean()), float(played[2].mean())

    def _play(self, bidder: Bidder, batch: int, seed: Any, *, tally: bool = False) -> Floats:
        """(3, batch): each episode's return, own click value and the market's."""
        game, bidder = started(self._config, batch, np.random.default_rng(seed)), bidder._restarted()
        totals = np.zeros((3, batch))
        while (running := ~game.over()).any():
            (result,) = game.play([self._bid(bidder, game, self._rng, tally=tally)], keyed=bool(self._config.auctions))
            assert game.last is not None
            totals += running * np.array([result.reward, result.value, np.sum(game.values * game.last[0].clicks, 1)])
        return totals

    def _bid(self, bidder: Bidder, game: Game, rng: np.random.Generator, *, tally: bool) -> Floats:
        shape = (game.batch, game.sizes[self.seat])
        bids = game.decode(self.seat, bidder._act(game.observe(self.seat), shape[1], rng), shape)
        if tally:
            errors = abs(bids - game.values[:, game.columns[self.seat]])[~game.over()]
            self._error, self._bids = self._error + float(errors.sum()), self._bids + errors.size
        return bids
