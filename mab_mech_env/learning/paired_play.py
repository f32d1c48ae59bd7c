"""Samples of what one bidder gains over another, or over the truth, on the same luck."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Floats, rows_per_chunk
from .._base.errors import InputError
from ..auditing.verifier import SampleStream
from ..core import budgets
from ..core.bidders import Bidder, Hindsight, Truthful
from ..core.bounds import Range, likely_most
from ..core.campaign_terms import CampaignTerms
from ..core.m_delta import payment_range
from ..core.utility import of_money
from ..envs.baselines import HINDSIGHT_RUNS, fitted, in_hindsight
from ..envs.config import Config, Reward
from ..envs.game import Game
from ..envs.games import started

_POLICY_COST = 500  # Nominal nanoseconds for a row.
_LEAST_BATCH = 256
_MOST_CHANGES = 10**7  # Factors of traffic or drift in a batch.
_CENTRING_CAMPAIGNS = 32
_FLOAT32_ROUNDING = 1e-6  # A bidder sees its values in float32.


class PolicyEvaluation:
    """Plays a bidder and its baseline, and keeps running totals of the samples.

    Attributes:
        cost: nominal nanoseconds for a sample.
        baseline_utility: the sum over the samples.
    """

    def __init__(self, bidder: Bidder, config: Config, rng: np.random.Generator, against: Bidder | None = None) -> None:
        terms = self._terms = config.scenario.campaign
        self._is_limited = bool(terms and terms.limits(config.scenario.players))
        reward = Reward("realized" if self._is_limited else "smoothed", scale=1.0)
        frozen_rivals = replace(config.scenario, rivals=replace(config.scenario.rivals, learn=False))
        self._config = replace(config, scenario=frozen_rivals, reward=reward, render_mode=None)
        self._bidder = fitted(bidder, self._config)
        self._against = against and fitted(against, self._config)
        self._rng = rng
        self._spec = config.spec
        self._batch = max(_LEAST_BATCH, rows_per_chunk(config.spec.n_items))
        if terms and (terms.traffic or terms.drift):
            self._batch = min(self._batch, _MOST_CHANGES // (terms.auctions * config.spec.n_queries))
        (self.agent,) = config.scenario.players
        self.cost = self._cost()
        self._forget_samples()

    def _forget_samples(self) -> None:
        self.baseline_utility = 0.0
        self._count = self._bid_count = 0
        self._mean = self._squares = self._total_bid_error = 0.0

    @property
    def bid_error(self) -> float:
        return self._total_bid_error / self._bid_count / self._spec.max_bid

    @property
    def standard_error(self) -> float | None:
        return (self._squares / self._count / (self._count - 1)) ** 0.5 if self._count > 1 else None

    def source(self, pilot: int) -> SampleStream:
        """A campaign's gain is often far larger than its spread, so up to `pilot` of them first centre the interval."""
        stream = SampleStream(self.gains, *self._gain_range(), self.cost, self._spec.cost.least_batch)
        if self._terms is None or not pilot:
            return stream
        centre = float(self.gains(min(pilot, _CENTRING_CAMPAIGNS)).mean())
        self._forget_samples()
        return stream._replace(centre=centre, sharpening=budgets.CAMPAIGN_SHARPENING)

    def gains(self, count: int) -> Floats:
        batch = min(count, self._batch)
        if self._terms:
            seed = int(self._rng.integers(2**63))
            baseline = self._play(self._against or Truthful(), batch, seed)[0]
            gains = self._play(self._bidder, batch, seed, tally=True)[0] - baseline
        else:
            gains, baseline = self._in_one_auction(batch)
        self.baseline_utility += float(baseline.sum())
        self._add(gains)
        return np.asarray(gains)

    def truthful_play(self, episodes: int) -> tuple[float, float, float]:
        """The mean value that the player gets from the truth, the value that everyone then gets, and its utility."""
        sizes = [min(self._batch, episodes - start) for start in range(0, episodes, self._batch)]
        played = np.hstack([self._play(Truthful(), size, int(self._rng.integers(2**63))) for size in sizes])
        utility, value, total_value = played.mean(axis=1).tolist()
        return value, total_value, utility

    def _add(self, gains: Floats) -> None:
        """Chan's update of the mean and of the sum of squares around it."""
        shift = float(gains.mean()) - self._mean
        total = self._count + len(gains)
        self._squares += len(gains) * (float(gains.var()) + shift**2 * self._count / total)
        self._mean += shift * len(gains) / total
        self._count = total

    def _cost(self) -> float:
        costs = self._spec.cost
        rehearsals = HINDSIGHT_RUNS * sum(isinstance(one, Hindsight) for one in (self._bidder, self._against))
        if self._terms is None:
            if rehearsals:
                raise InputError("the bidder hindsight needs a campaign")
            return (costs.paired + _POLICY_COST) * (2 if self._against else 1)
        step = costs.draw + costs.paired_run + (0 if self._is_limited else costs.estimate) + _POLICY_COST
        return (2 + rehearsals) * self._terms.auctions * step

    def _in_one_auction(self, batch: int) -> tuple[Floats, Floats]:
        """(batch,) gains, and utilities of the baseline."""
        game = started(self._config, batch, self._rng)
        bids = [self._ask(self._bidder.restarted(), game, tally=True)]
        if self._against is None:
            return game.gains(self.agent, bids)[0]
        bids.append(self._ask(self._against.restarted(), game, tally=False))
        (gains, truthful), (theirs, _) = game.gains(self.agent, bids)
        return gains - theirs, truthful + theirs

    def _play(self, bidder: Bidder, batch: int, seed: int, *, tally: bool = False) -> Floats:
        """(3, batch): each episode's return, the value of the player's amounts, and that of everyone's."""
        if isinstance(bidder, Hindsight):
            bidder = in_hindsight(self._config, batch, seed, self._rng)
        game = started(self._config, batch, np.random.default_rng(seed))
        bidder = bidder.restarted()
        totals = np.zeros((3, batch))
        while (running := ~game.over()).any():
            (step,) = game.play([self._ask(bidder, game, tally=tally)], paired=bool(self._terms))
            assert game.last is not None
            totals += running * np.array([step.reward, step.value, game.last.gained.sum(axis=1)])
        return totals

    def _ask(self, bidder: Bidder, game: Game, *, tally: bool) -> Floats:
        bids = game.ask(self.agent, bidder, self._rng)
        if tally:
            errors = abs(bids - game.own_values(self.agent))[~game.over()]
            self._total_bid_error += float(errors.sum())
            self._bid_count += errors.size
        return bids

    def _gain_range(self) -> Range:
        if self._terms and self._is_limited:
            span = self._span_of_returns(self._terms)
            return -span, span
        scenario, spec, terms = self._config.scenario, self._spec, self._terms
        drifts = bool(terms and terms.drift)
        rivals_bids = np.full(spec.n_items, spec.max_bid) if drifts else scenario.highest_bids
        either_end = np.array([np.where(spec.owners == self.agent, end, rivals_bids) for end in (self._top_bids(), 0)])
        values = scenario.highest_values[scenario.own_items] if scenario.values.is_fixed and not drifts else None
        low, high = spec.bounds.gain(self.agent, values, either_end, scenario.utility)
        if self._against:
            low, high = low - high, high - low
        auctions = terms.auctions if terms else 1
        return auctions * low, auctions * high

    def _top_bids(self) -> Floats:
        """(items,) no lower than the values and than either bidder's bids. Under a loose cap, that is far below it."""
        spec, values = self._spec, self._config.scenario.highest_values
        multipliers = [one.most_multiplier for one in (self._bidder, self._against or Truthful())]
        if None in multipliers:
            return np.full(spec.n_items, spec.max_bid)
        highest = self._terms.highest_values(values, spec) if self._terms else values
        return np.minimum(highest * max([1, *filter(None, multipliers)]) * (1 + _FLOAT32_ROUNDING), spec.max_bid)

    def _span_of_returns(self, terms: CampaignTerms) -> float:
        """How far apart the realised returns of two campaigns can be."""
        scenario, spec, agent = self._config.scenario, self._spec, self.agent
        own = scenario.own_items
        top_values = terms.highest_values(scenario.highest_values[own], spec)
        caps = self._top_bids()[own]

        def most_worth(prices: Floats, loads: Floats | float = 1.0) -> float:
            likely = likely_most(float(spec.bounds.worth(loads * prices, own)), float(prices.max()))
            return min(likely, float(spec.bounds.realized_worth(loads * prices, own)))

        most_won = most_worth(top_values, terms.loads(spec)[own])
        if terms.targets[agent]:
            return most_won
        least, most = spec.bounds.payments.payment_range(agent)
        if spec.bounds.within_bids:
            most = min(most, most_worth(caps))
            if spec.is_m_delta and spec.label.uses_delta:
                least = payment_range(most, spec.label.delta)[0]
        if not scenario.utility.linear:
            best = of_money(scenario.utility, most_worth(top_values) - least)
            return terms.auctions * (best - of_money(scenario.utility, -most))
        beyond_budget = max(most, 0) if terms.overspend else 0
        most_paid = min(terms.auctions * max(most, 0), terms.budgets[agent] + beyond_budget)
        return float(most_won + terms.auctions * max(-least, 0) + most_paid)
